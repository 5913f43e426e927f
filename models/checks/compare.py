"""Rank models by how well each predicts a unit that was left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from censoring_ops import DataError, Sample

from ..arguments import checked_seed
from ..density.problem import Problem
from ..diagnostics import Checked
from ..inference.analysis import Analysis
from ..inference.frequentist.mle import MLEResult, mle
from ..progress import track
from ..quantities import Quantity
from .assumptions import contradictions
from .attempts import as_note, attempt, is_costly, quantiles, whole_posterior
from .candidates import Candidate, candidates
from .figures import Ranking
from .leave_one_out import LeftOut, leave_one_out
from .noted import shell_wording
from .recommendation import Recommendation, Tie, recommend

Array = np.ndarray

#: The most distinct rows of a sample that can be cross-validated.
MAX_ROWS = 200_000
#: A smaller difference in elpd means little (Sivula, Magnusson, Matamoros and Vehtari, 2020).
SMALL = 4.0
#: The draws of the Bayesian bootstrap behind the weights and the ties.
_BOOTSTRAPS = 1000
#: A model that is ahead in a larger share of the bootstrap than this ties, however far behind.
_AHEAD = 0.025
#: The default of `max_refits`, and that for a model whose every fit compiles a PyMC model.
_MOST_REFITS, _MOST_COSTLY_REFITS = 10, 3
#: What a table of many models says in place of some kinds of warning.
_BRIEFLY = {"default prior": "Its default priors sway the fit.", "time unit": "", "reading": ""}


@dataclass(frozen=True, eq=False)
class _Score:
    """One model's row.

    `answers` holds the median and the interval of each quantity, and `contradicted` a sentence for
    each of the model's assumptions that the data contradict.
    """

    left_out: LeftOut
    aic: float = np.nan
    bic: float = np.nan
    answers: Mapping[str, list[float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    contradicted: tuple[str, ...] = ()


def compare(
    sample: Any,
    families: Any = None,
    seed: int | None = None,
    *,
    quantities: Any = (),
    priors: Mapping[str, Any] | None = None,
    max_refits: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Rank models by leave-one-out cross-validation (LOO), and show where their answers differ.

    Parameters
    ----------
    sample : Sample, or a list or dict of fits of one sample
        A fit keeps its own priors and posterior. The keys of a dict label the rows.
    families : list or dict, optional
        Names, classes, models such as ``lt.regression("weibull", "log(kv)")``, or fits of the
        sample. By default, 18 families of the catalogue; "all" adds the other seven.
    seed : int, optional
        Without one, the same sample always gives the same table.
    quantities : list, or dict that names them
        Each adds a column of the models' posterior medians.
    priors : dict, optional
        Priors such as ``{"B10": "LogNormal(8, 1)"}``, for every model that has the parameter; or
        a dict of such dicts by row. The rest are the defaults.
    max_refits : int, optional
        A model is refitted without each unit whose Pareto k is above 0.7, if there are at most
        this many: by default 10, or 3 for a model that has to be compiled for each fit.
    progress : bool, optional
        Force a progress bar on or off.

    Returns
    -------
    DataFrame
        A row for each model, best first. `elpd` is the expected log predictive density, and
        `difference` its shortfall from the best; `se` and `se_difference` are their standard
        errors. `weight` is the pseudo-BMA+ weight. `refits` counts the rows that were refitted,
        and above a `pareto_k` of 0.7 among the others, `elpd` is unreliable. `aic` and `bic` are
        at the maximum of the likelihood. `recommended` marks the simplest standard model among
        those that the data cannot tell apart. `note` names the ties, and says why a figure is
        missing or in doubt. If the ties disagree on a quantity, or the data contradict an
        assumption of the recommended model, ``attrs["caution"]`` says so and is shown above the
        figures. The table's ``plot()`` draws it.

    Examples
    --------
    >>> table = lt.compare(lt.load("insulating-fluid"), ["rayleigh", "weibull"], quantities=["B10"])
    >>> table.index.tolist(), table["recommended"].idxmax()
    (['weibull', 'rayleigh'], 'weibull')
    """
    seed = 0 if seed is None else checked_seed(seed)
    if max_refits is not None and not (isinstance(max_refits, Integral) and int(max_refits) >= 0):
        raise DataError(f"max_refits must be a whole number, 0 or more, not {max_refits!r}.")
    sample, models = candidates(sample, families, priors)
    asked, unanswered = _asked(models, quantities)
    first, count = _distinct(sample, models)
    # Models that explain the causes too can be set against others only on the times.
    times_alone = len({x.model.structure.cause for x in models.values()}) > 1
    scores = {}
    for label in track(list(models), "Comparing models", progress):
        candidate = models[label]
        try:
            whole = Problem.of(candidate.model, sample)
            problem = replace(whole, batch=replace(whole.batch.take_rows(first), count=count[None]))
            score = _score(candidate, problem, first, asked[label], seed, max_refits, times_alone)
        except Exception as error:  # A defined family's formula can raise anything.
            cause = error if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
            score = _Score(LeftOut(count * np.nan), notes=(f"The fit failed: {cause}",))
        scores[label] = replace(score, notes=(*score.notes, *candidate.notes, *unanswered[label]))
    by_name = {q.name: q for some in asked.values() for q in some}
    return _table(models, scores, by_name, count, np.random.default_rng(seed))


def _asked(
    models: Mapping[Any, Candidate], quantities: Any
) -> tuple[dict[Any, list[Quantity]], dict[Any, list[str]]]:
    """Return the quantities that each model has, and why it lacks the others."""
    if isinstance(quantities, Mapping):
        items: list[Any] = [{name: x} for name, x in quantities.items()]
    else:
        several = np.iterable(quantities) and not isinstance(quantities, str)
        items = list(quantities) if several else [] if quantities is None else [quantities]
    asked: dict[Any, list[Quantity]] = {label: [] for label in models}
    lacking: dict[Any, list[str]] = {label: [] for label in models}
    for item in items:
        refusals = {}
        for label, candidate in models.items():
            try:
                (q,) = candidate.model.quantities(
                    [item] if callable(item) else item, candidate.setting
                )
                asked[label].append(replace(q, name=item) if isinstance(item, str) else q)
            except DataError as refusal:
                refusals[label] = refusal
        if len(refusals) == len(models):
            raise next(iter(refusals.values()))
        name = next(x[-1].name for label, x in asked.items() if label not in refusals)
        for label in refusals:
            lacking[label].append(f"It has no {name}.")
    return asked, lacking


def _distinct(sample: Sample, models: Mapping[Any, Candidate]) -> tuple[Array, Array]:
    """Return one of each set of rows that no model tells apart, and the units in the set."""
    used = np.flatnonzero(sample.count > 0)
    cells = (x.model.cells for x in models.values())
    keys = [sample.lower, sample.upper, sample.entry, sample.cutoff]
    keys += [x for table in cells for x in (table.index, table.causes) if x is not None]
    _, first, which = np.unique(
        np.array(keys)[:, used], axis=1, return_index=True, return_inverse=True
    )
    if len(first) > MAX_ROWS:
        raise DataError(
            f"compare takes at most {MAX_ROWS:,} distinct rows, not {len(first):,}. With so "
            "many, the AIC of a fit by the method mle ranks models as well."
        )
    return used[first], np.bincount(which.ravel(), sample.count[used])


@np.errstate(all="ignore")
def _score(
    candidate: Candidate,
    problem: Problem,
    rows_of_sample: Array,
    quantities: list[Quantity],
    seed: int,
    most_refits: int | None,
    times_alone: bool,
) -> _Score:
    structure = problem.model.structure

    def cross_validate() -> Checked[_Score]:
        posterior = candidate.fit or whole_posterior(problem, seed)
        usual = _MOST_COSTLY_REFITS if is_costly(posterior) else _MOST_REFITS
        most = usual if most_refits is None else most_refits
        left_out, doubts = leave_one_out(
            posterior, problem, rows_of_sample, most, seed, times_alone
        )
        answers = {q.name: attempt(_answer, posterior, q) for q in quantities}
        found = {name: x.result for name, x in answers.items() if x.result}
        own = [_BRIEFLY.get(x.kind, x) for x in posterior.diagnostics]
        against = tuple(contradictions(posterior))
        notes = [*against, *own, *doubts, *(note for x in answers.values() for note in x.notes)]
        return Checked(_Score(left_out, answers=found, contradicted=against), notes)  # type: ignore[arg-type]

    loo = attempt(cross_validate)
    score, notes = loo.result or _Score(LeftOut(problem.batch.count[0] * np.nan)), loo.notes
    if not structure.unit_free:
        notes.append("It has no scale parameter, so its rank depends on the unit of time.")
    if structure.random:
        notes.append("Each unit is predicted from the rest of its own batch, not for a new batch.")
    if times_alone and structure.cause:
        why = "not every model explains the causes, so only the times are predicted"
    elif MLEResult.obstacle(problem):
        why = "maximum likelihood does not apply to this model"
    elif not (why := (best := mle(problem)).reasons[0]):
        aic, bic = (float(x[0]) for x in best.criteria().values())
        return replace(score, aic=aic, bic=bic, notes=(*notes, *best.review()))
    return replace(score, notes=(*notes, f"No AIC or BIC: {why}."))


def _answer(posterior: Analysis, quantity: Quantity) -> Checked[list[float]]:
    return Checked(quantiles(posterior, quantity, [0.5, 0.025, 0.975]).tolist(), [])


def _table(
    models: Mapping[Any, Candidate],
    scores: Mapping[Any, _Score],
    quantities: Mapping[str, Quantity],
    count: Array,
    rng: np.random.Generator,
) -> pd.DataFrame:
    elpd = {label: x.left_out.pointwise @ count for label, x in scores.items()}
    labels = sorted(scores, key=lambda x: np.nan_to_num(-elpd[x], nan=np.inf))
    rows = [scores[label] for label in labels]
    pointwise = np.array([x.left_out.pointwise for x in rows])
    behind, ranked = pointwise[0] - pointwise, ~np.isnan(pointwise[:, 0])

    def standard_error(x: Array) -> Array:
        return np.sqrt((x - np.average(x, 1, count, keepdims=True)) ** 2 @ count)

    # The Bayesian bootstrap over units: a row's weight is the sum of its units' exponentials.
    weights = (rng.gamma(count) for _ in range(_BOOTSTRAPS))
    gaps = np.array([behind @ w * count.sum() / w.sum() for w in weights])
    weight, difference = np.zeros(len(labels)), behind @ count
    if ranked.any():
        weight[ranked] = softmax(-gaps[:, ranked], axis=1).mean(axis=0)

    def tied_with(leader: int) -> Array:
        sometimes_ahead = np.mean(gaps < gaps[:, [leader]], axis=0) > _AHEAD
        return (difference - difference[leader] < SMALL) | sometimes_ahead

    close = tied_with(0)
    verdicts = [f"The data cannot tell it from {labels[0]}." * bool(x) for x in close]
    verdicts[0] = _on_the_leader([str(x) for x, tied in zip(labels[1:], close[1:]) if tied])
    answers = {q: np.array([x.answers.get(q, [np.nan] * 3) for x in rows]) for q in quantities}
    # Ties are counted from the best model whose rank is the same in every unit of time.
    eligible, choice = ranked & [models[x].model.structure.unit_free for x in labels], None
    found = Recommendation()
    if eligible.any():
        places = np.flatnonzero(eligible & tied_with(int(eligible.argmax())))
        tied = ((labels[x], rows[x]) for x in places)
        ties = [Tie(str(label), models[label], x.answers, x.contradicted) for label, x in tied]
        found = recommend(ties, quantities)
        choice = places[found.place]
        if len(ties) > 1 or choice:  # A clear leader needs no reason.
            verdicts[choice] += f" {found.reason}"
    columns = {
        "elpd": pointwise @ count,
        "se": standard_error(pointwise),
        "difference": difference,
        "se_difference": standard_error(behind),
        "weight": weight,
        "pareto_k": [x.left_out.pareto_k for x in rows],
        "aic": [x.aic for x in rows],
        "bic": [x.bic for x in rows],
        "refits": [x.left_out.refits for x in rows],
        "recommended": np.arange(len(labels)) == choice,
    }
    if taken := answers.keys() & {*columns, "note"}:
        raise DataError(f"The table has a column {taken.pop()} already. Rename that quantity.")
    columns |= {name: x[:, 0] for name, x in answers.items()}
    columns["note"] = [as_note(verdict.strip(), *x.notes) for verdict, x in zip(verdicts, rows)]
    table = Ranking(columns, pd.Index(labels, name="family", tupleize_cols=False))
    table.attrs = {"recommended": None if choice is None else labels[choice], "small": SMALL}
    table.attrs |= {"caution": found.caution, "disagreements": found.disagreements}
    table.attrs["for_shell"] = shell_wording(note for x in rows for note in x.notes)
    table.intervals = {name: dict(zip(labels, x[:, 1:])) for name, x in answers.items()}
    return table


def _on_the_leader(rivals: list[str]) -> str:
    """Name the models that tie with the best one, for its note."""
    named = ", ".join(rivals[:3]) + (f" and {len(rivals) - 3} more" if len(rivals) > 3 else "")
    return f"The data cannot tell it from {named}." if rivals else ""
