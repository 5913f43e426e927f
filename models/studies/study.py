"""A Monte Carlo study in one declaration."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from censoring_ops import DataError

from ..density.specification import make_model
from ..families.catalogue import find_family
from ..fitting import checked_prob
from ..inference.doubts import listen, warn
from ..inference.fit import checked_seed
from ..losses import as_loss
from ..progress import track
from .audit import audit
from .checkpoint import Checkpoint
from .record import Record
from .spec import StudySpec, as_fittings, as_schemes, checked_count, listed
from .study_file import read_cases
from .study_result import StudyResult
from .tasks import Cut, perform
from .truth import Truth
from .workers import perform_all

#: The most numbers that a study may keep, at ten bytes each.
MAX_KEPT = 500_000_000


class Study:
    """Simulate life tests from a known truth, and measure how well each method recovers it.

    Parameters
    ----------
    family : str or class
        The family that is fitted.
    truth : dict or "prior"
        The true value of each parameter. A prior in place of a value is drawn from afresh for
        each replication, and "prior" does so with `priors`. Values in `fixed` may be left out.
    schemes : list, or dict that labels them
    methods : list of str
        Any method of `fit`, and "bootstrap-mean" for the mean of the bootstrap's resamples.
    priors, fixed : dict, optional
        As for `fit`.
    losses : list, optional
        For the Bayesian methods; squared error by default.
    quantities : list, or dict that labels them, optional
        By default the parameters, or B10 and the median if the true family is another.
    replications : int
        The number of samples from each scheme. Every method sees the same ones.
    seed : int, optional
        Without one, each run chooses a seed and records it, or takes its checkpoint's.
    intervals : list of str, optional
        Kinds of interval; each method gives those that it has. By default, only its own default.
    prob : float
        The probability of the intervals.
    true_family : str or class, optional
        The family that `truth` describes, if it is not the fitted one.
    **options
        Options of `fit`, such as `draws` or `resamples`, for the methods that take them.

    Examples
    --------
    >>> study = lt.Study("exponential", {"scale": 2}, [lt.TypeII(20, 10)], ["mle"], seed=1)
    >>> study.run().table[["quantity", "mse", "coverage"]].round(1)
      quantity  mse  coverage
    0    scale  0.4       0.9
    """

    def __init__(
        self,
        family: Any,
        truth: Any,
        schemes: Any,
        methods: Any = ("mle", "exact"),
        priors: dict[str, Any] | None = None,
        losses: Any = None,
        quantities: Any = None,
        replications: int = 1000,
        seed: int | None = None,
        *,
        fixed: dict[str, float] | None = None,
        intervals: Any = None,
        prob: float = 0.95,
        true_family: Any = None,
        **options: Any,
    ) -> None:
        model = make_model(family, priors, fixed)
        source = model.family if true_family is None else find_family(true_family)
        same = source == model.family
        if quantities is None:
            quantities = model.reported if same else ["B10", "median"]
        losses = [as_loss(loss) for loss in listed(losses)] or [as_loss(None)]
        self._seed = None if seed is None else checked_seed(seed)
        self._design = design = StudySpec(
            model,
            Truth.of(source, truth, priors, fixed) if same else Truth.of(source, truth, {}, {}),
            as_schemes(schemes),
            as_fittings(methods, losses, intervals, options),
            dict(quantities) if isinstance(quantities, dict) else listed(quantities),
            checked_prob(prob),
            checked_count(replications, "replications", MAX_KEPT),
        )
        if not (design.schemes and design.fittings and design.quantities):
            raise DataError("A study needs at least one scheme, one method and one quantity.")
        try:
            rows = len(design.schemes) * len(design.true_quantities)
        except DataError as error:
            raise DataError(f"Each quantity needs a value under the true family. {error}") from None
        kept = rows * design.replications * sum(1 + fitting.width for fitting in design.fittings)
        if kept > MAX_KEPT:
            raise DataError(
                f"This study would keep {kept:,} numbers, past the limit of {MAX_KEPT:,}. Use "
                "fewer replications, or split it by scheme."
            )

    @classmethod
    def read(cls, path: str | Path, replications: int | None = None) -> dict[str, "Study"]:
        """Read a study file, and return its studies by the names of its cases.

        `replications` replaces the file's own number.
        """
        return read_cases(path, cls, {} if replications is None else {"replications": replications})

    def run(
        self,
        workers: int | None = None,
        client: Any = None,
        checkpoint: str | Path | None = None,
        progress: bool | None = None,
    ) -> StudyResult:
        """Run the study. The results are the same however it is run.

        Parameters
        ----------
        workers : int, optional
            The number of processes. By default every core is used once the study proves long.
        client : dask.distributed.Client, optional
            Run on its cluster instead.
        checkpoint : folder, optional
            Keep finished work here, and take up any that is here already.
        progress : bool, optional
            Force the progress bar on or off. By default a long run shows it to a person.

        Warns
        -----
        DiagnosticWarning
            If a figure should not be taken at face value. See the result's `warnings`.
        """
        if workers is not None:
            workers = checked_count(workers, "workers", 4096)
        if client is not None and (workers or not hasattr(client, "get_executor")):
            raise DataError("Give either workers, or as client a dask.distributed.Client.")
        design, store = self._design, None

        def new_cut() -> Cut:
            return Cut.of(design, checked_seed(self._seed))

        if checkpoint is not None:
            store = Checkpoint.open(checkpoint, design, self._seed, new_cut)
        cut = store.cut if store else new_cut()
        doubts, record, left = audit(design, cut), Record(design), []
        # Every scheme and method starts early, so that one which cannot be run is refused early.
        for task in sorted(cut.tasks(design.replications), key=lambda task: task.start):
            if outcome := store and store.load(task):
                record.add(task, outcome)
            else:
                left.append(task)
        finished = perform_all(partial(perform, design, cut), left, workers, client)
        with closing(finished), listen(False):
            steps = track(left, "Simulating", progress)
            for _, (task, outcome) in zip(steps, finished, strict=True):
                record.add(task, outcome)
                if store:
                    store.save(task, outcome)
        result = StudyResult(record, cut, doubts)
        for sentence in result.warnings:
            warn(sentence)
        return result

    def __repr__(self) -> str:
        design = self._design
        methods = dict.fromkeys(e.label for f in design.fittings for e in f.estimates)
        return (
            f"Study of {design.model.family.name} by {', '.join(methods)}: "
            f"{design.replications:,} replications of {'; '.join(design.schemes)}"
        )
