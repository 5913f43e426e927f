"""A Monte Carlo study in one declaration. The work is done in `studies`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from censoring_ops import DataError

from .arguments import checked_prob, checked_seed
from .density.specification import Model
from .diagnostics import warn
from .losses import as_loss
from .studies.audit import audit, check_losses_apply, check_methods_apply
from .studies.checkpoint import Checkpoint
from .studies.experiments import (
    Experiment,
    as_tests,
    fitted_models,
    make_experiments,
    naming_scheme,
)
from .studies.memory import MAX_KEPT, check_size
from .studies.partition import Partition
from .studies.runner import run_tasks
from .studies.spec import NONE, StudySpec, as_runs, checked_count, listed
from .studies.study_file import read_cases
from .studies.study_quantities import check_quantities, default_quantities
from .study_result import StudyResult

#: More processes than any one machine has cores for.
_MOST_WORKERS = 4096
_NEEDS_ONE_OF_EACH = "A study needs at least one scheme, one method and one quantity."


class Study:
    """Simulate life tests from a known truth, and measure how well each method recovers it.

    Parameters
    ----------
    family : str, class or model
        What is fitted: a family, or a composite model such as `regression` or `competing` makes.
    truth : dict or "prior"
        The true value of each parameter, named as in `priors`: "scale", "scale[A]" or
        "life[log(kv)]". A prior in place of a value is drawn from afresh for each replication,
        and "prior" does so with `priors`. Values in `fixed` may be left out. Where one family
        serves all the causes, these names give the causes' labels.
    schemes : list, or dict that labels them
        `Arms` and `Joint` supply the columns that the model uses. A pair (scheme, steps) runs a
        regression under those steps of stress.
    methods : list of str
        Any method of `fit`, and "bootstrap-mean" for the mean of the bootstrap's resamples.
    priors, fixed : dict, optional
        As for `fit`.
    losses : list, optional
        For the Bayesian methods; squared error by default.
    quantities : list, or dict that labels them, optional
        By default the parameters, with a rate or a percentile that only the truth names; or B10
        and the median if the true family is another.
    replications : int
        The number of samples from each scheme. Every method sees the same ones.
    seed : int, optional
        Without one, each run chooses a seed and records it, or takes its checkpoint's.
    intervals : list of str, optional
        Kinds of interval; each method gives those that it has. By default, only its own default.
    prob : float
        The probability of the intervals.
    true_family : str, class or model, optional
        The model that `truth` describes, if it is not the fitted one.
    prior_sets : dict, optional
        Several dicts of priors to compare, by name. Every set sees the same samples, and the
        table gains the column `priors`. What a set leaves out is taken from `priors`.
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
        prior_sets: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if prior_sets is not None and isinstance(truth, str) and truth == "prior" and not priors:
            raise DataError(
                "Every set of priors sees the same samples, so the truth cannot follow each. Give "
                "the priors to draw it from as the truth: truth={'alpha': 'Gamma(2, 2)', ...}."
            )
        if isinstance(priors, Mapping) and any(isinstance(x, Mapping) for x in priors.values()):
            raise DataError(
                "priors gives one prior for each parameter. To compare named sets of priors, give "
                f"them as prior_sets={priors!r}."
            )
        experiments = make_experiments(as_tests(schemes), family, truth, priors, fixed, true_family)
        if not experiments:
            raise DataError(_NEEDS_ONE_OF_EACH)
        shared = fitted_models(experiments, priors, fixed)
        models: dict[str | None, tuple[Model, ...]] = {None: shared}
        if prior_sets is not None:
            models = _under_each_set(experiments, priors, fixed, prior_sets)
        if quantities is None:
            true = next(iter(experiments.values())).truth.model
            quantities = default_quantities(true, [each[0] for each in models.values()])
        losses = [as_loss(loss) for loss in listed(losses)] or [as_loss(None)]
        self._seed = None if seed is None else checked_seed(seed)
        self._spec = spec = StudySpec(
            experiments=experiments,
            models=shared,
            runs=as_runs(methods, models, losses, intervals, options),
            prior_sets=tuple(label for label in models if label is not None),
            asked=dict(quantities) if isinstance(quantities, dict) else listed(quantities),
            prob=checked_prob(prob),
            replications=checked_count(replications, "replications", MAX_KEPT),
        )
        if not (spec.runs and spec.quantities()):
            raise DataError(_NEEDS_ONE_OF_EACH)
        for place, label in enumerate(experiments):
            with naming_scheme(label, not spec.is_plain):
                check_quantities(spec, place)
        check_size(spec)

    @classmethod
    def read(cls, path: str | Path, replications: int | None = None) -> dict[str, "Study"]:
        """Read a study file, and return its studies by the names of its cases.

        `replications` replaces the file's own number.
        """
        changes = {} if replications is None else {"replications": replications}
        return {name: case.study for name, case in read_cases(path, cls, changes).items()}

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
            Force the progress bar on or off. By default a long run shows it to a person, and
            says on stderr how long it expects to take.

        Raises
        ------
        DataError
            If the checkpoint is of another study, or cannot be written.
        EstimationError
            If a worker dies, or memory runs out. The checkpoint keeps the finished work.

        Warns
        -----
        DiagnosticWarning
            If a figure should not be taken at face value. See the result's `warnings`.
        """
        if workers is not None:
            workers = checked_count(workers, "workers", _MOST_WORKERS)
        if client is not None and not hasattr(client, "get_executor"):
            raise DataError(
                f"client must be a dask.distributed.Client, not a {type(client).__name__}. For a "
                "cluster or its address, give client=Client(cluster)."
            )
        if client is not None and workers:
            raise DataError("Give either workers or a client, since a cluster has its own workers.")
        spec, store = self._spec, None
        check_methods_apply(spec)
        for sentence in (foreseen := check_losses_apply(spec)):
            warn(sentence)

        def new_partition() -> Partition:
            return Partition.of(spec, checked_seed(self._seed))

        if checkpoint is not None:
            store = Checkpoint.open(checkpoint, spec, self._seed, new_partition)
        partition = store.partition if store else new_partition()
        audited = audit(spec, partition)
        results = run_tasks(spec, partition, store, workers, client, progress)
        result = StudyResult(results, partition, foreseen + audited)
        for sentence in result.warnings[len(foreseen) :]:
            warn(sentence)
        return result

    def __repr__(self) -> str:
        spec = self._spec
        methods = dict.fromkeys(e.label for run in spec.runs for e in run.estimators)
        return (
            f"Study of {spec.models[0].structure.name} by {', '.join(methods)}: "
            f"{spec.replications:,} replications of {'; '.join(spec.schemes)}"
        )


def _under_each_set(
    experiments: Mapping[str, Experiment], shared: Any, fixed: Any, prior_sets: Any
) -> dict[str | None, tuple[Model, ...]]:
    """Return the models under each set of priors, with the `shared` ones for what it leaves out."""
    sets = prior_sets.values() if isinstance(prior_sets, Mapping) else ()
    if not sets or not all(isinstance(priors, Mapping | None) for priors in sets):
        raise DataError(
            "prior_sets must be a dict of named dicts of priors, such as {'default': {}, "
            f"'informed': {{'alpha': 'Gamma(8, 4)'}}}}, not {prior_sets!r}."
        )
    models: dict[str | None, tuple[Model, ...]] = {}
    for label, priors in prior_sets.items():
        if str(label) in (*models, NONE, ""):
            raise DataError(f"A set of priors needs a name of its own, not {label!r}.")
        try:
            models[str(label)] = fitted_models(
                experiments, {**(shared or {}), **(priors or {})}, fixed
            )
        except DataError as error:
            raise DataError(f"In the set of priors {label!r}: {error}") from None
    return models
