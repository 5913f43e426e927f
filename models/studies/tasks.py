"""Divide a study into tasks whose sizes and random numbers depend on the study alone.

Samples are simulated in blocks, each from its own stream. A task simulates a block again and
fits one method to a part of it, so every method sees the same samples in batches that suit it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from censoring_ops.batch import Batch

from ..density.problem import Problem
from ..density.specification import Model
from ..diagnostics import EstimationError
from ..families.parameters import Parameters
from ..inference.methods import METHODS
from ..inference.result import Result
from ..losses import SquaredError
from ..quantities import Quantity
from .memory import BATCH_NUMBERS, check_task_count, numbers_per_replication
from .shortfalls import shortfalls
from .spec import RESAMPLE_MEAN, Estimator, MethodRun, StudySpec, generator

Array = np.ndarray

#: The most samples that are simulated at once, and the most rows that they may have in all.
_BLOCK, _BLOCK_CELLS = 4000, 400_000
#: For the methods that cannot take a whole block, the samples that are fitted at once with one, two
#: and more free parameters. Each such batch takes a few seconds at most.
_BATCHES = {
    "exact": (4000, 200, 8),
    "em": (500, 200, 50),
    "bootstrap": (100, 50, 8),
    "nuts": (10, 10, 10),
    "metropolis": (4, 4, 4),
}
#: Those sizes suit samples of this many rows, and a Discrete prior of this many values.
_USUAL_ROWS, _USUAL_BRANCHES = 50, 4
#: About how many arrays of its largest size a method holds at once.
_WORKING_COPIES = 8


class Task(NamedTuple):
    """A batch to fit: the replications `start` to `stop`, of a scheme and a run by index."""

    scheme: int
    run: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Partition:
    """The division of a study into tasks, which with the seed fixes all its random numbers.

    `blocks` has each scheme's block size, and `batches` each scheme's batch size for each run.
    """

    seed: int
    blocks: list[int]
    batches: list[list[int]]

    @classmethod
    def of(cls, spec: StudySpec, seed: int) -> "Partition":
        blocks, batches = [], []
        for place, experiment in enumerate(spec.experiments.values()):
            rows = experiment.simulate(2, generator(seed))[1].count.shape[1]
            blocks.append(block_size(rows))
            batches.append([_batch_in_memory(spec, run, place, rows) for run in spec.runs])
        sizes = [min(block, size) for block, own in zip(blocks, batches) for size in own]
        check_task_count(sum(spec.replications // size for size in sizes))
        return cls(seed, blocks, batches)

    def tasks(self, replications: int) -> Iterator[Task]:
        for scheme, (block, batches) in enumerate(zip(self.blocks, self.batches)):
            for first in range(0, replications, block):
                last = min(first + block, replications)
                for run, batch in enumerate(batches):
                    for start in range(first, last, batch):
                        yield Task(scheme, run, start, min(start + batch, last))


def _batch_in_memory(spec: StudySpec, run: MethodRun, scheme: int, rows: int) -> int:
    """Return the usual size of a batch, or a smaller one if there are many draws or resamples."""
    fitting_in_memory = BATCH_NUMBERS // numbers_per_replication(spec, run)
    return max(1, min(batch_size(run.name, run.models[scheme], rows), fitting_in_memory))


def block_size(rows: int) -> int:
    """Return how many samples of this many rows are simulated at once."""
    return int(np.clip(_BLOCK_CELLS // rows, 1, _BLOCK))


def batch_size(method: str, model: Model, rows: int) -> int:
    """Return how many samples a method fits at once in a few seconds and little memory."""
    if method not in _BATCHES:
        # Third derivatives, and the points for a quantity's Hessian, grow as the parameters cubed.
        numbers = _WORKING_COPIES * len(model.structure.names) ** 3
        return int(np.clip(BATCH_NUMBERS // numbers, 1, _BLOCK))
    if model.structure.random:  # Each fit builds a PyMC model, which takes seconds.
        return 2
    size = _BATCHES[method][min(len(model.branches[0][1].free), 3) - 1]
    # Two at least, since a lone sample is given a finer and slower integration.
    return max(
        2, size // max(1, len(model.branches) // _USUAL_BRANCHES) // max(1, rows // _USUAL_ROWS)
    )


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

    marks = np.array([[x.set_by_tail for x in row[: len(run.estimators)]] for row in answers])
    return Outcome(
        np.array([quantity(truths) for quantity in spec.true_quantities(task.scheme)]),
        np.array([np.vstack([x.values for x in row]) for row in answers]),
        np.array([np.vstack([coded(x.reasons) for x in row]) for row in answers]),
        coded(result.doubts()),
        np.array(list(places)),
        mle_values(spec, partition, task) if run.needs_mle else None,
        *_shortfall_arrays(spec, task, batch),
        marks if marks.any() else None,
    )


def _shortfall_arrays(
    spec: StudySpec, task: Task, batch: Batch
) -> tuple[Array | None, Array | None]:
    """Return an `Outcome`'s shortfalls and their names. All runs share samples, so one reports."""
    if task.run or spec.is_plain:
        return None, None
    if not (
        found := list(shortfalls(spec.experiment(task.scheme), spec.models[task.scheme], batch))
    ):
        return None, None
    return np.array([x[2] for x in found]), np.array([x[:2] for x in found])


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
