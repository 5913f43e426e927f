"""Every replication's results, gathered from the tasks in whatever order they finish."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..losses import Loss
from .partition import Task
from .shortfalls import COUNTED
from .spec import NONE, StudySpec
from .tasks import Outcome

Array = np.ndarray

#: The columns that name a row of a study's table. Only a study with sets of priors has `priors`.
KEYS = ["scheme", "priors", "method", "loss", "quantity", "interval"]

OUT_OF_RANGE = "the estimate lies outside the quantity's range"
SET_BY_TAIL = "the estimate rests on an expectation that is infinite, or is set by a far tail"
#: How far rounding alone may carry an estimate past the end of its range, as past a chance of 1.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class RowReplications:
    """The replications behind one row of a study's table.

    Attributes
    ----------
    key
        The row's entry for each of `KEYS` that the study has.
    ends
        The lower and upper ends of the intervals; None if the row has no interval.
    mle
        The maximum-likelihood values, if the loss needs them.
    reason, warning
        Why a value is missing, and what was amiss with a fit or its estimate, as codes of
        `Replications.texts`.
    shortfalls
        For each kind in `shortfalls.COUNTED`, the samples that have it. A plain study has no kinds.
    """

    key: dict[str, str]
    loss: Loss | None
    truth: Array
    estimate: Array
    ends: Array | None
    mle: Array | None
    reason: Array
    warning: Array
    shortfalls: dict[str, Array]


class Replications:
    """The results of all of a study's replications: the arrays of an `Outcome` for each run.

    Each array has the schemes as its first axis. Each run keeps its own true values, since a
    study may be resumed under a NumPy that draws other numbers.

    Attributes
    ----------
    texts
        The code of each reason and warning. The empty text has the code 0.
    out_of_range
        For each run, scheme, quantity and estimator, how many estimates were impossible.
    set_by_tail
        For each run, scheme, quantity, estimator and replication, whether a far tail sets it.
    shortfalls, shortfall_counts
        The samples of each scheme that have each kind of shortfall, and for each scheme how many
        have each description.
    """

    def __init__(self, spec: StudySpec) -> None:
        schemes, quantities, size = len(spec.schemes), len(spec.quantities()), spec.replications
        shapes = [(schemes, quantities, run.width, size) for run in spec.runs]
        self.spec, self.texts = spec, {"": 0, SET_BY_TAIL: 1}
        self.truths = np.zeros((len(shapes), schemes, quantities, size))
        self.values = [np.zeros(shape) for shape in shapes]
        self.reasons = [np.zeros(shape, np.int16) for shape in shapes]
        self.warnings = np.zeros((len(shapes), schemes, size), np.int16)
        self.mles = [np.zeros(self.truths.shape[1:]) if r.needs_mle else None for r in spec.runs]
        self.out_of_range = [
            np.zeros((schemes, quantities, len(r.estimators)), int) for r in spec.runs
        ]
        self.set_by_tail = [np.zeros((*x.shape, size), bool) for x in self.out_of_range]
        kinds = () if spec.is_plain else COUNTED
        self.shortfalls: dict[str, Array] = {x: np.zeros((schemes, size), bool) for x in kinds}
        self.shortfall_counts = [Counter[str]() for _ in range(schemes)]
        self._ranges = np.array([(q.link.low, q.link.high) for q in spec.quantities()]).T

    def add(self, task: Task, outcome: Outcome) -> None:
        codes = np.array([self._code(text) for text in outcome.texts.tolist()])
        place = (task.scheme, ..., slice(task.start, task.stop))
        self.truths[task.run][place] = outcome.truths
        self.values[task.run][place] = outcome.values
        self.reasons[task.run][place] = codes[outcome.reasons]
        self.warnings[task.run][place] = codes[outcome.doubts]
        if (mles := self.mles[task.run]) is not None:
            mles[place] = outcome.mles
        if outcome.set_by_tail is not None:
            self.set_by_tail[task.run][place] = outcome.set_by_tail
        if outcome.shortfalls is not None and outcome.shortfall_names is not None:
            for (kind, text), samples in zip(outcome.shortfall_names.tolist(), outcome.shortfalls):
                self.shortfall_counts[task.scheme][text] += int(samples.sum())
                if kind in self.shortfalls:
                    self.shortfalls[kind][place] |= samples
        self._discard_impossible(task)

    def _code(self, text: str) -> int:
        return self.texts.setdefault(text, len(self.texts))

    def _discard_impossible(self, task: Task) -> None:
        """Count an estimate such as a negative shape as no estimate, so that it is not averaged."""
        count = len(self.spec.runs[task.run].estimators)
        place = (task.scheme, slice(None), slice(count), slice(task.start, task.stop))
        estimates, (low, high) = self.values[task.run][place], self._ranges[..., None, None]
        impossible = (estimates < low * (1 - _ROUNDING)) | (estimates > high * (1 + _ROUNDING))
        if impossible.any():
            estimates[impossible] = np.nan
            self.reasons[task.run][place][impossible] = self._code(OUT_OF_RANGE)
            self.out_of_range[task.run][task.scheme] += impossible.sum(axis=-1)

    def rows(self) -> Iterator[RowReplications]:
        """Yield the rows of the table. A likelihood method appears under every set of priors."""
        for s, scheme in enumerate(self.spec.schemes):
            for priors in self.spec.prior_sets or [None]:
                key = {"scheme": scheme} | ({} if priors is None else {"priors": priors})
                for r, run in enumerate(self.spec.runs):
                    if run.prior_set in (None, priors):
                        yield from self._rows_of(s, r, key)

    def _rows_of(self, s: int, r: int, key: dict[str, str]) -> Iterator[RowReplications]:
        """Yield the rows of the scheme and the run that are in the places `s` and `r`."""
        run, mles, quantities = self.spec.runs[r], self.mles[r], self.spec.quantities()
        for e, estimator in enumerate(run.estimators):
            names = key | {"method": estimator.label, "loss": estimator.loss_label}
            for q, quantity in enumerate(quantities):
                values, reasons = self.values[r][s, q], self.reasons[r][s, q]
                warning = self.warnings[r, s]
                if (marks := self.set_by_tail[r][s, q, e]).any():
                    warning = np.where(marks, self.texts[SET_BY_TAIL], warning)
                for kind in estimator.kinds or [NONE]:
                    ends, reason = None, reasons[e]
                    if kind != NONE:
                        lower = len(run.estimators) + 2 * run.kinds.index(kind)
                        ends = values[lower : lower + 2]
                        reason = np.where(reason > 0, reason, reasons[lower])
                    yield RowReplications(
                        key=names | {"quantity": quantity.name, "interval": kind},
                        loss=estimator.loss,
                        truth=self.truths[r, s, q],
                        estimate=values[e],
                        ends=ends,
                        mle=None if mles is None else mles[s, q],
                        reason=reason,
                        warning=warning,
                        shortfalls={name: x[s] for name, x in self.shortfalls.items()},
                    )
