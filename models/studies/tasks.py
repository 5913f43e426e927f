"""Perform one task of a study: simulate its samples, fit them, and answer every question."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from censoring_ops.batch import Batch

from ..density.problem import Problem
from ..diagnostics import EstimationError
from ..families.parameters import Parameters
from ..inference.methods import METHODS
from ..inference.result import Result
from ..losses import SquaredError
from ..quantities import Quantity
from .partition import Partition, Task
from .shortfalls import shortfalls
from .spec import RESAMPLE_MEAN, Estimator, MethodRun, StudySpec, generator

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of one task. The last axis of each array is the replications.

    `values` is (quantities, `MethodRun.width`, ...), with NaN for no value. `reasons` has the same
    shape and says why; `doubts` says what was amiss with a fit. Both hold indices of `texts`.
    `mles` has the maximum-likelihood value of each quantity, if the run needs it. Under a composite
    model the first run also has `shortfalls`, which marks the samples that have each kind and
    description in `shortfall_names`. `set_by_tail` is (quantities, estimators, ...), and marks the
    estimates that a far tail sets, if there are any. Checkpoints store the arrays by these names.
    """

    truths: Array
    values: Array
    reasons: Array
    doubts: Array
    texts: Array
    mles: Array | None = None
    shortfalls: Array | None = None
    shortfall_names: Array | None = None
    set_by_tail: Array | None = None


def simulated(
    spec: StudySpec, partition: Partition, scheme: int, start: int, stop: int
) -> tuple[Parameters, Batch]:
    """Return the true parameters and the samples, by arm, of replications in one block."""
    block, offset = divmod(start, partition.blocks[scheme])
    size = min(partition.blocks[scheme], spec.replications - start + offset)
    rng, part = generator(partition.seed, scheme, block), slice(offset, offset + stop - start)
    truths, batch = spec.experiment(scheme).simulate(size, rng)
    return truths[part], batch[part]


def problem_of(spec: StudySpec, run: MethodRun, scheme: int, batch: Batch) -> Problem:
    """Pose the problem of fitting a run's model to samples that were simulated under a scheme."""
    experiment = spec.experiment(scheme)
    return Problem(run.models[scheme], experiment.for_fitting(batch), experiment.scheme)


def fitted(spec: StudySpec, partition: Partition, task: Task, batch: Batch) -> Result:
    """Fit the task's method to the samples. Every set of priors gets the same random numbers."""
    run = spec.runs[task.run]
    problem = problem_of(spec, run, task.scheme, batch)
    rng = generator(partition.seed, task.scheme, task.start, *run.name.encode())
    return run.method(problem, rng, **{**run.options, "progress": False})


@np.errstate(all="ignore")
def mle_values(spec: StudySpec, partition: Partition, task: Task) -> Array:
    """Return each quantity's maximum-likelihood value in the task's replications."""
    _, batch = simulated(spec, partition, task.scheme, task.start, task.stop)
    result = METHODS["mle"](problem_of(spec, spec.runs[task.run], task.scheme, batch))
    return np.array([result.estimate(q, SquaredError()) for q in spec.quantities(task.scheme)])


def point_estimates(result: Result, quantity: Quantity, estimator: Estimator) -> tuple[Array, Any]:
    """Return each sample's estimate, and whether a far tail sets it."""
    if estimator.label == RESAMPLE_MEAN:
        return result.mean(quantity), False  # type: ignore[attr-defined]
    return result.marked_estimate(quantity, estimator.loss)  # type: ignore[arg-type]


class _Answer(NamedTuple):
    """An estimate or an interval's ends as (rows, samples), with why any value is missing."""

    values: Array
    reasons: Array
    set_by_tail: Array


@np.errstate(all="ignore")
def perform(spec: StudySpec, partition: Partition, task: Task) -> Outcome:
    """Simulate the task's replications, fit them, and answer every question."""
    truths, batch = simulated(spec, partition, task.scheme, task.start, task.stop)
    result, run = fitted(spec, partition, task, batch), spec.runs[task.run]
    answers = [list(_answers(result, q, run, spec.prob)) for q in spec.quantities(task.scheme)]
    result.forget()
    places = {"": 0}

    def coded(sentences: Array) -> Array:
        codes, said = np.zeros(sentences.shape, np.int16), sentences != ""
        codes[said] = [places.setdefault(text, len(places)) for text in sentences[said]]
        return codes

    reasons = np.array([np.vstack([coded(x.reasons) for x in row]) for row in answers])
    doubts = coded(result.doubts())
    marks = np.array([[x.set_by_tail for x in row[: len(run.estimators)]] for row in answers])
    fell_short, shortfall_names = _shortfall_arrays(spec, task, batch)
    return Outcome(
        truths=np.array([quantity(truths) for quantity in spec.true_quantities(task.scheme)]),
        values=np.array([np.vstack([x.values for x in row]) for row in answers]),
        reasons=reasons,
        doubts=doubts,
        texts=np.array(list(places)),
        mles=mle_values(spec, partition, task) if run.needs_mle else None,
        shortfalls=fell_short,
        shortfall_names=shortfall_names,
        set_by_tail=marks if marks.any() else None,
    )


def _shortfall_arrays(
    spec: StudySpec, task: Task, batch: Batch
) -> tuple[Array | None, Array | None]:
    """Return an `Outcome`'s shortfalls and their names. All runs share samples, so one reports."""
    if task.run or spec.is_plain:
        return None, None
    found = list(shortfalls(spec.experiment(task.scheme), spec.models[task.scheme], batch))
    if not found:
        return None, None
    names = [(kind, text) for kind, text, _ in found]
    return np.array([samples for _, _, samples in found]), np.array(names)


def _answers(result: Result, quantity: Quantity, run: MethodRun, prob: float) -> Iterator[_Answer]:
    """Yield each estimate, and then each interval."""

    def answer(question: Callable[[], tuple[Array, Any]], rows: int, why: Array | str) -> _Answer:
        values, marks = np.full((rows, len(result.reasons)), np.nan), False
        if (found := result.reasons == "").any():
            try:
                given, marks = question()
                values[:] = np.where(found, given, np.nan)
            except EstimationError as error:
                why = str(error)
        lost = np.isnan(values).any(axis=0)
        reasons = np.where(found & lost, np.array(why, dtype=object), result.reasons)
        return _Answer(
            np.where(lost, np.nan, values),
            np.broadcast_to(reasons, values.shape),
            marks & np.isfinite(values[0]),  # An infinite estimate is counted as such.
        )

    def interval(kind: str) -> tuple[Array, bool]:
        return result.interval(quantity, prob, kind), False

    for estimator in run.estimators:
        why: Array | str = "the method gives no value"
        if estimator.leans_on_mle:
            no_mle = result.maximum.reasons  # type: ignore[attr-defined]
            why = np.where(no_mle == "", why, "the balanced loss has no MLE to lean on: " + no_mle)
        yield answer(partial(point_estimates, result, quantity, estimator), 1, why)
    for kind in run.kinds:
        yield answer(partial(interval, kind), 2, f"the method gives no {kind} interval")
