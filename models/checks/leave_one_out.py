"""Leave-one-out cross-validation: by importance sampling, and by refits where that fails."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ..density.problem import Problem
from ..diagnostics import Checked, Diagnostic, EstimationError, either, kind_of
from ..families.parameters import Parameters
from ..inference.analysis import Analysis
from ..inference.mcmc.draws_marginal import MAX_PARETO_K, arviz
from .attempts import attempt, is_own, whole_posterior

Array = np.ndarray

_SMOOTHED = 300  # Past this many rows, the less influential have weights that need no smoothing.
_DRAWS, _DRAWS_FOR_MANY_ROWS, _MANY_ROWS = 4000, 1000, 1000
#: A unit that needs a refit is an outlier, whose chance comes from the posterior's far tail.
_DRAWS_OF_A_REFIT = 40_000
#: The kinds of warning that make a refit useless.
_UNSOUND = ("improper", "r-hat")


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The result of leaving out one unit of each row in turn.

    Attributes
    ----------
    pointwise
        That unit's log predictive density.
    pareto_k
        The worst among the units that were not refitted.
    refits
        How many rows were refitted.
    """

    pointwise: Array
    pareto_k: float = np.nan
    refits: int = 0


def leave_one_out(
    posterior: Analysis,
    problem: Problem,
    rows_of_sample: Array,
    most_refits: int,
    seed: int,
    times_alone: bool = False,
) -> Checked[LeftOut]:
    """Cross-validate a posterior on `problem`, which holds the same units in distinct rows.

    `rows_of_sample` has a row of the sample for each of those. With `times_alone` a unit is left
    out whole, but only its time is predicted, not its cause.
    """
    size, rng = problem.batch.count.shape[1], np.random.default_rng(seed)
    draws = posterior.result.draws(_DRAWS if size < _MANY_ROWS else _DRAWS_FOR_MANY_ROWS, rng)
    predicted = problem
    if times_alone and problem.batch.cause is not None:
        predicted = replace(problem, batch=replace(problem.batch, cause=0 * problem.batch.cause))
    pointwise, pareto_k = _by_importance(draws, problem, predicted)
    if "shifted" in problem.model.structure.kinds:
        pareto_k[_lone_first_failure(problem)] = np.inf

    def refit_without(row: int) -> Checked[Array]:
        """Return the log-likelihood of a unit of the row, at draws from a fit that lacks it."""
        if is_own(posterior):
            again = posterior.part_of_result("sampled_without")(row := rows_of_sample[row], rng)
            target = again.problem
        else:
            count = problem.batch.count - (np.arange(size) == row)
            again = whole_posterior(
                replace(problem, batch=replace(problem.batch, count=count)), seed
            )
            target = predicted
        values = target.unit_logliks(again.result.draws(_DRAWS_OF_A_REFIT, rng), np.array([row]))
        return Checked(values, again.diagnostics)

    doubtful, refits = np.flatnonzero(pareto_k > MAX_PARETO_K), 0
    for row in doubtful if len(doubtful) <= most_refits and problem.batch.count.sum() > 1 else ():
        run = attempt(refit_without, row)
        if run.result is not None and not any(kind_of(x) in _UNSOUND for x in run.notes):
            values = np.nan_to_num(run.result, nan=-np.inf)
            pointwise[row] = logsumexp(values) - np.log(len(values))
            pareto_k[row], refits = np.nan, refits + 1
    if not np.isfinite(pointwise).all():
        raise EstimationError("The posterior gives a unit no chance, so there is no elpd.")
    found = []
    if left := len(doubtful) - refits:
        cure = (
            either(f"Give max_refits={left} to refit them.", "That is too many to refit.")
            if len(doubtful) > most_refits
            else "The model could not be refitted without them."
        )
        text = f"Pareto k is above {MAX_PARETO_K} in {left} of the rows, so elpd may be too high."
        found.append(Diagnostic("pareto k", f"{text} {cure}"))
    return Checked(LeftOut(pointwise, float(np.fmax.reduce(pareto_k)), refits), found)


def _lone_first_failure(problem: Problem) -> Array:
    """Return the row of a failure that alone bounds a threshold.

    Without it the threshold could lie where no draw does, which no Pareto k would show.
    """
    (upper,), (count,) = problem.batch.upper, problem.batch.count
    first = np.flatnonzero(upper == upper.min())
    return first if count[first].sum() == 1 else first[:0]


def _by_importance(draws: Parameters, problem: Problem, predicted: Problem) -> tuple[Array, Array]:
    """Return each row's log predictive density, and its Pareto k where that was worked out."""

    def logliks(rows: Array) -> tuple[Array, Array]:
        own = problem.unit_logliks(draws, rows)
        return own, own if predicted is problem else predicted.unit_logliks(draws, rows)

    size = problem.batch.count.shape[1]
    (pointwise, influence), pareto_k = np.empty((2, size)), np.full(size, np.nan)
    for rows in np.array_split(np.arange(size), size // _SMOOTHED + 1):
        own, target = logliks(rows)
        pointwise[rows] = logsumexp(target - own, axis=0) - logsumexp(-own, axis=0)
        influence[rows] = own.mean(axis=0) - own.min(axis=0)
    pareto_k[~np.isfinite(pointwise)] = np.inf
    rows = np.argsort(-influence)[:_SMOOTHED]
    # A row whose likelihood is the same at every draw has equal weights, with no tail to smooth.
    rows = rows[(influence[rows] > 1e-6) & np.isfinite(pointwise[rows])]
    for row, own, target in zip(rows, *(x.T for x in logliks(rows))):
        try:
            log_weights, pareto_k[row] = arviz().psislw(own)  # It takes the negative log ratios.
        except ValueError:  # The largest weights are equal, so they have no tail.
            continue
        pointwise[row] = logsumexp(log_weights + target) - logsumexp(log_weights)
    return pointwise, pareto_k
