"""Cut a study into tasks whose sizes and random numbers depend on the study alone.

Samples are simulated in blocks, each from its own stream. A task simulates a block again and
fits one method to a part of it, so every method sees the same samples in batches that suit it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from censoring_ops.batch import Batch
from censoring_ops.scheme import Scheme

from ..density.problem import Problem
from ..density.specification import Model
from ..errors import EstimationError
from ..families.law import Law
from ..inference.frequentist.bootstrap import BootstrapResult
from ..inference.mcmc.draws import MCMCResult
from ..inference.result import Result
from ..losses import Balanced
from ..quantities import Quantity
from .spec import RESAMPLE_MEAN, Estimate, Fitting, StudySpec, generator

Array = np.ndarray

_BLOCK, _BLOCK_CELLS = 4000, 400_000
# Samples fitted at once with one, two, and more free parameters, where a block is too many.
_BATCHES = {
    "exact": (4000, 200, 8),
    "em": (500, 200, 50),
    "bootstrap": (100, 50, 8),
    "nuts": (10, 10, 10),
    "metropolis": (4, 4, 4),
}
_USUAL_ROWS = 50

DIVERGED = "the sampler had divergences"
RESAMPLES_LOST = "resamples that had no estimate were left out"


class Task(NamedTuple):
    """The replications `start` to `stop` of the scheme and the fitting in the given places."""

    scheme: int
    fitting: int
    start: int
    stop: int


@dataclass(frozen=True)
class Cut:
    """The seed, each scheme's block size, and each of its fittings' batch size."""

    seed: int
    blocks: list[int]
    batches: list[list[int]]

    @classmethod
    def of(cls, design: StudySpec, seed: int) -> "Cut":
        blocks, batches = [], []
        for scheme in design.schemes.values():
            rows = design.truth.simulate(scheme, 2, generator(seed))[1].count.shape[1]
            blocks.append(block_size(rows))
            batches.append([batch_size(f.name, design.model, rows) for f in design.fittings])
        return cls(seed, blocks, batches)

    def tasks(self, replications: int) -> Iterator[Task]:
        for scheme, (block, batches) in enumerate(zip(self.blocks, self.batches)):
            for first in range(0, replications, block):
                last = min(first + block, replications)
                for fitting, batch in enumerate(batches):
                    for start in range(first, last, batch):
                        yield Task(scheme, fitting, start, min(start + batch, last))


def block_size(rows: int) -> int:
    return int(np.clip(_BLOCK_CELLS // rows, 1, _BLOCK))


def batch_size(method: str, model: Model, rows: int) -> int:
    """Return how many samples a method fits at once in a few seconds and little memory."""
    if method not in _BATCHES:
        return _BLOCK
    size = _BATCHES[method][min(len(model.branches[0][1].free), 3) - 1]
    # Two at least, since a lone sample is given a finer and slower integration.
    return max(2, size // max(1, len(model.branches) // 4) // max(1, rows // _USUAL_ROWS))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a task found. The last axis of each array is the replications.

    `values` is (quantities, `Fitting.width`, ...), with NaN for no value. `reasons` has the same
    shape and says why; `doubts` says what was amiss with a fit. Both hold places in `texts`.
    """

    truths: Array
    values: Array
    reasons: Array
    doubts: Array
    texts: Array


def simulated(design: StudySpec, cut: Cut, scheme: int, start: int, stop: int) -> tuple[Law, Batch]:
    """Return the true laws and the samples of replications that lie in one block."""
    block, offset = divmod(start, cut.blocks[scheme])
    size = min(cut.blocks[scheme], design.replications - start + offset)
    rng, part = generator(cut.seed, scheme, block), slice(offset, offset + stop - start)
    law, batch = design.truth.simulate(scheme_at(design, scheme), size, rng)
    return Law(law.family, law.logs[:, part]), batch[part]


def scheme_at(design: StudySpec, place: int) -> Scheme:
    return list(design.schemes.values())[place]


def fitted(design: StudySpec, cut: Cut, task: Task, batch: Batch) -> Result:
    fitting, problem = (
        design.fittings[task.fitting],
        Problem(design.model, batch, scheme_at(design, task.scheme)),
    )
    rng = generator(cut.seed, task.scheme, task.start, *fitting.name.encode())
    return fitting.method(problem, rng, **{**fitting.options, "progress": False})


def point_estimates(result: Result, quantity: Quantity, estimate: Estimate) -> Array:
    if estimate.label == RESAMPLE_MEAN:
        return result.mean(quantity)  # type: ignore[attr-defined]
    return result.estimate(quantity, estimate.loss)  # type: ignore[arg-type]


@np.errstate(all="ignore")
def perform(design: StudySpec, cut: Cut, task: Task) -> Outcome:
    """Simulate the task's replications, fit them, and answer every question."""
    law, batch = simulated(design, cut, task.scheme, task.start, task.stop)
    result, fitting = fitted(design, cut, task, batch), design.fittings[task.fitting]
    answers = [list(_answers(result, q, fitting, design.prob)) for q in design.quantities]
    result.forget()
    places = {"": 0}

    def coded(sentences: Array) -> Array:
        codes, said = np.zeros(sentences.shape, np.int16), sentences != ""
        codes[said] = [places.setdefault(text, len(places)) for text in sentences[said]]
        return codes

    return Outcome(
        np.array([quantity(law) for quantity in design.true_quantities]),
        np.array([np.vstack([values for values, _ in row]) for row in answers]),
        np.array([np.vstack([coded(reasons) for _, reasons in row]) for row in answers]),
        coded(_doubts(result)),
        np.array(list(places)),
    )


def _answers(
    result: Result, quantity: Quantity, fitting: Fitting, prob: float
) -> Iterator[tuple[Array, Array]]:
    """Yield the values and the reasons of each estimate, and then of each interval's ends."""

    def answer(question: Callable[[], Array], rows: int, why: Array | str) -> tuple[Array, Array]:
        values = np.full((rows, len(result.reasons)), np.nan)
        if (found := result.reasons == "").any():
            try:
                values[:] = np.where(found, question(), np.nan)
            except EstimationError as error:
                why = str(error)
        lost = np.isnan(values).any(axis=0)
        reasons = np.where(found & lost, np.array(why, dtype=object), result.reasons)
        return np.where(lost, np.nan, values), np.broadcast_to(reasons, values.shape)

    for estimate in fitting.estimates:
        why: Array | str = "the method gives no value"
        if isinstance(estimate.loss, Balanced) and estimate.loss.weight:
            no_mle = result.maximum.reasons  # type: ignore[attr-defined]
            why = np.where(no_mle == "", why, "the balanced loss has no MLE to lean on: " + no_mle)
        yield answer(partial(point_estimates, result, quantity, estimate), 1, why)
    for kind in fitting.kinds:
        question = partial(result.interval, quantity, prob, kind)
        yield answer(question, 2, f"the method gives no {kind} interval")


def _doubts(result: Result) -> Array:
    doubts = np.full(len(result.reasons), "", dtype=object)
    if isinstance(result, MCMCResult) and "diverging" in result.stats:
        doubts[result.stats["diverging"].any(axis=(0, 1))] = DIVERGED
    if isinstance(result, BootstrapResult):
        lost = [i for i, refits in result.refits.items() if any(refits.reasons)]
        doubts[lost] = RESAMPLES_LOST
    return doubts
