"""Every replication's results, gathered from the tasks in whatever order they finish."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .spec import NONE, StudySpec
from .tasks import Outcome, Task

Array = np.ndarray

KEYS = ["scheme", "method", "loss", "quantity", "interval"]


@dataclass(frozen=True, eq=False)
class Row:
    """The replications behind one row of the table. `key` has an entry for each of `KEYS`.

    `ends` is None with no interval. `reason` and `doubt` hold places in the record's texts.
    """

    key: tuple[str, ...]
    truth: Array
    estimate: Array
    ends: Array | None
    reason: Array
    doubt: Array


class Record:
    """The arrays of an `Outcome` for the whole study: one for each fitting, the schemes first.

    Each fitting keeps its own truths, since a run may be resumed where NumPy draws otherwise.
    """

    def __init__(self, design: StudySpec) -> None:
        schemes, quantities, size = len(design.schemes), len(design.quantities), design.replications
        shapes = [(schemes, quantities, fitting.width, size) for fitting in design.fittings]
        self.design, self.texts = design, {"": 0}
        self.truths = np.empty((len(shapes), schemes, quantities, size))
        self.values = [np.empty(shape) for shape in shapes]
        self.reasons = [np.zeros(shape, np.int16) for shape in shapes]
        self.doubts = np.zeros((len(shapes), schemes, size), np.int16)

    def add(self, task: Task, outcome: Outcome) -> None:
        texts = outcome.texts.tolist()
        codes = np.array([self.texts.setdefault(text, len(self.texts)) for text in texts])
        place = (task.scheme, ..., slice(task.start, task.stop))
        self.truths[task.fitting][place] = outcome.truths
        self.values[task.fitting][place] = outcome.values
        self.reasons[task.fitting][place] = codes[outcome.reasons]
        self.doubts[task.fitting][place] = codes[outcome.doubts]

    def rows(self) -> Iterator[Row]:
        for s, scheme in enumerate(self.design.schemes):
            for f, fitting in enumerate(self.design.fittings):
                for e, estimate in enumerate(fitting.estimates):
                    for q, quantity in enumerate(self.design.quantities):
                        values, reasons = self.values[f][s, q], self.reasons[f][s, q]
                        for kind in estimate.kinds or [NONE]:
                            ends, reason = None, reasons[e]
                            if kind != NONE:
                                low = len(fitting.estimates) + 2 * fitting.kinds.index(kind)
                                ends = values[low : low + 2]
                                reason = np.where(reason > 0, reason, reasons[low])
                            key = (scheme, estimate.label, estimate.loss_label, quantity.name, kind)
                            truth, doubt = self.truths[f, s, q], self.doubts[f, s]
                            yield Row(key, truth, values[e], ends, reason, doubt)
