"""The maximum product of spacings (Cheng and Amin, 1983; Ranneby, 1984).

With the failures in order, it maximises the sum of log[F(x_i) - F(x_i-1)] for i = 1 ... m + 1,
where F(x_0) = 0 and F(x_m+1) = 1, plus log S(c) for each survivor. A tied failure gives its log
density. That is the log-likelihood of a sample in which each failure is known only to lie after
the one before it, with one more survivor at the last failure. So it is maximised as that.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from censoring_ops.batch import Batch

from ...density.problem import Problem
from ...diagnostics import option
from ...quantities import Quantity
from ..optimize.maximum import Maximum, maximum_of
from .mle import MLEResult

Array = np.ndarray

#: Failures closer than this, relative to their time, are tied: their spacing is lost to rounding.
_TIED = 1e-9


def mps(problem: Problem) -> "SpacingsResult":
    spaced = replace(problem, batch=spacings(problem.batch))
    return SpacingsResult(problem, maximum_of(spaced), spaced)


def spacings(batch: Batch) -> Batch:
    """Return the samples whose likelihood is the product of spacings of the given ones."""
    failed = (batch.count > 0) & (batch.lower == batch.upper)
    last = batch.lower.max(axis=1, where=failed, initial=0, keepdims=True)
    order = np.argsort(np.where(failed, batch.lower, np.inf), axis=1)
    order = order[:, : failed.sum(axis=1).max()]
    times = np.take_along_axis(np.where(failed, batch.lower, last), order, axis=1)
    count = np.take_along_axis(np.where(failed, batch.count, 0), order, axis=1)
    before = np.hstack([0 * last, times])[:, :-1]
    is_new = (count > 0) & (times > before * (1 + _TIED))
    survivors = np.where(batch.upper == np.inf, batch.count, 0)
    rows = [
        (before, times, is_new),
        (times, times, count - is_new),
        (last, last + np.inf, last > 0),
        (batch.lower, np.full(survivors.shape, np.inf), survivors),
    ]
    lower, upper, counts = (np.hstack(field, dtype=float) for field in zip(*rows))
    cell = None if batch.cell is None else np.zeros(lower.shape[1], int)
    return Batch(lower, upper, counts, np.zeros_like(lower), cell=cell)


@dataclass(eq=False)
class SpacingsResult(MLEResult):
    """The estimate that maximises the product of spacings, with errors from its curvature."""

    spaced: Problem

    kinds = ("log-wald", "wald")
    point_name = "maximum product of spacings"
    refusal = (
        "The product of spacings, which stands for the likelihood here, has no maximum: {}. A "
        f"Bayesian fit with proper priors, such as {option('method', 'nuts')}, still works."
    )

    @classmethod
    def obstacle(cls, problem: Problem) -> str:
        structure, batch = problem.model.structure, problem.batch
        used, advice = batch.count > 0, f"Use {option('method', 'mle')}"
        if cause := super().obstacle(problem):
            return cause
        if not structure.kinds <= {"shifted", "cured"}:
            return f"spacings need one population, and {structure.name} has several. {advice}"
        rows = {
            "left- or interval-censored rows": batch.kind == 1,
            "left truncation": batch.entry > 0,
            "right truncation": batch.cutoff is not None and batch.cutoff < np.inf,
        }
        if found := [name for name, present in rows.items() if (used & present).any()]:
            return (
                "spacings need timed failures and right censoring, and this sample has "
                f"{' and '.join(found)}. {advice}"
            )
        return ""

    @property
    def maximised(self) -> Problem:
        return self.spaced

    @property
    def loglik(self) -> Array:
        """The ordinary log-likelihood at this estimate."""
        return self.problem.terms.loglik(self.parameters.values)[0]

    def refitted(self, batch: Batch) -> Maximum:
        return super().refitted(spacings(batch))

    def notes(self, quantities: list[Quantity]) -> list[str]:
        if not self.best.coordinates.thresholds:
            return []
        first = self.problem.batch.upper.min(where=self.problem.batch.count > 0, initial=np.inf)
        return [
            f"The threshold cannot exceed the first failure, {first:g}, though its interval may. "
            "With a threshold the standard errors are only a guide; a Bayesian fit does better."
        ]

    def facts(self) -> dict[str, Any]:
        return {"log product of spacings": float(self.best.value[0])} | super().facts()
