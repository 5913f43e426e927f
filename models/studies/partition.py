"""Divide a study into tasks whose sizes and random numbers depend on the study alone.

Samples are simulated in blocks, each from its own stream. A task simulates a block again and
fits one method to a part of it, so every method sees the same samples in batches that suit it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..density.specification import Model
from .memory import BATCH_NUMBERS, check_task_count, numbers_per_replication
from .spec import MethodRun, StudySpec, generator

#: The most samples that are simulated at once, and the most rows that they may have in all.
_BLOCK, _BLOCK_ROWS = 4000, 400_000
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
    return int(np.clip(_BLOCK_ROWS // rows, 1, _BLOCK))


def batch_size(method: str, model: Model, rows: int) -> int:
    """Return how many samples a method fits at once in a few seconds and little memory."""
    if method not in _BATCHES:
        # Third derivatives, and the points for a quantity's Hessian, grow as the parameters cubed.
        numbers = _WORKING_COPIES * len(model.structure.names) ** 3
        return int(np.clip(BATCH_NUMBERS // numbers, 1, _BLOCK))
    if model.structure.random:  # Each fit builds a PyMC model, which takes seconds.
        return 2
    free_parameters = len(model.branches[0][1].free)
    usual_size = _BATCHES[method][min(free_parameters, 3) - 1]
    times_slower = max(1, len(model.branches) // _USUAL_BRANCHES) * max(1, rows // _USUAL_ROWS)
    # Two at least, since a lone sample is given a finer and slower integration.
    return max(2, usual_size // times_slower)
