"""The parametric bootstrap: replay the sample's own scheme from the fit, and fit again."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...density.coordinates import ValueCoordinates
from ...density.problem import Problem
from ...density.simulate import simulate
from ...diagnostics import Diagnostic, option
from ...families.parameters import Parameters
from ...progress import track
from ...quantities import Quantity
from ..optimize.maximum import Maximum, maximum_of, refit
from .mle import MLEResult, standard_error

Array = np.ndarray

_CELLS = 1_000_000  # Rows times resamples that are fitted at once.


def bootstrap(
    problem: Problem,
    rng: np.random.Generator,
    *,
    resamples: int = 1000,
    progress: bool | None = None,
) -> "BootstrapResult":
    best = maximum_of(problem)
    fitted = np.flatnonzero(best.reasons == "")
    sample_of, parts = fitted.repeat(resamples), []
    chunk = max(1, _CELLS // (2 * problem.batch.count.shape[1]))
    for done in track(range(0, len(sample_of), chunk), "Resampling", progress):
        own = sample_of[done : done + chunk]
        coordinates, z = best.coordinates[own], best.z[:, own]
        batch = simulate(
            problem.model.cells, problem.design, coordinates.parameters(z), len(own), rng
        )
        parts.append(refit(coordinates, z, batch).arrays)
    joined = [np.concatenate(pieces, axis=-1) for pieces in zip(*parts)]

    refits = {}
    for i, first in zip(fitted.tolist(), range(0, len(sample_of), resamples)):
        home: Any = best.coordinates[np.array([i])]
        z, value, matrix, reasons = (x[..., first : first + resamples] for x in joined)
        # Under a threshold each resample has its own coordinates, so `refit` returns values.
        home = ValueCoordinates(home.model) if home.thresholds else home
        refits[i] = Maximum(home, z, value, matrix, reasons)
    return BootstrapResult(problem, best, refits)


@dataclass(eq=False)
class BootstrapResult(MLEResult):
    """A maximum with `refits`, its resamples' maxima, for each sample that has one itself."""

    refits: dict[int, Maximum]

    kinds = ("percentile", "t")
    uncertainty = "bootstrap resamples"

    @cached_property
    def _usable(self) -> dict[int, Maximum]:
        """The refits that have an estimate, for each sample that has at least two."""
        good = {i: refits.reasons == "" for i, refits in self.refits.items()}
        return {i: self.refits[i].take(kept) for i, kept in good.items() if kept.sum() > 1}

    @np.errstate(all="ignore")
    def _each(self, quantity: Quantity, statistic: Any, shape: tuple[int, ...] = ()) -> Array:
        """Apply a statistic to the sample's index, its usable refits and their values."""
        result = np.full((*shape, len(self.problem)), np.nan)
        for i, kept in self._usable.items():
            result[..., i] = statistic(i, kept, quantity(kept.parameters))
        return result

    def mean(self, quantity: Quantity) -> Array:
        """Return the mean of the resamples' estimates."""
        return self._each(quantity, lambda i, kept, values: values.mean())

    def sd(self, quantity: Quantity) -> Array:
        return self._each(
            quantity, lambda i, kept, x: x.std(ddof=1) if np.isfinite(x).all() else np.inf
        )

    def interval(self, quantity: Quantity, prob: float, kind: str) -> Array:
        tails = np.array([1 - prob, 1 + prob]) / 2
        if kind == "percentile":
            return self._each(quantity, lambda i, kept, x: _quantile(x, tails), (2,))
        value, se = self.estimate(quantity), standard_error(quantity, self.best)

        def studentised(i: int, kept: Maximum, values: Array) -> Array:
            pivots = (values - value[i]) / np.nan_to_num(standard_error(quantity, kept))
            return (
                value[i] - _quantile(np.where(values == value[i], 0, pivots), tails[::-1]) * se[i]
            )

        return self._each(quantity, studentised, (2,))

    def columns(self, quantity: Quantity, prob: float, kind: str | None = None) -> dict[str, Array]:
        return super().columns(quantity, prob, kind) | {"resample_mean": self.mean(quantity)}

    def draws(self, size: int, rng: np.random.Generator) -> Parameters:
        refits = self.refits[0]
        chosen = np.resize(rng.permutation(np.flatnonzero(refits.reasons == "")), size)
        return refits.coordinates.parameters(refits.z[:, chosen])

    def random_part(self) -> dict[str, Any]:
        names = ("resamples", "loglik", "covariance", "reasons")
        return dict(zip(names, self.refits[0].in_values().arrays))

    @classmethod
    def from_random_part(cls, problem: Problem, part: dict[str, Any]) -> "BootstrapResult":
        own: Any = ValueCoordinates(problem.model)
        refits = Maximum(
            own, part["resamples"], part["loglik"], part["covariance"], part["reasons"]
        )
        return cls(problem, maximum_of(problem), {0: refits})

    def kept_draws(self) -> Parameters:
        refits = self.refits[0]
        return refits.coordinates.parameters(refits.z[:, refits.reasons == ""])[None]

    def resamples(self, quantities: list[Quantity]) -> dict[str, Array]:
        """Return each resample's estimates, and under "failed" why it has none."""
        refits = self.refits[0]
        values = {
            q.name: np.where(refits.reasons == "", q(refits.parameters), np.nan) for q in quantities
        }
        return values | {"failed": refits.reasons}

    @property
    def failed(self) -> Counter[str]:
        """How many resamples have no estimate, by reason."""
        return Counter(why for refits in self.refits.values() for why in refits.reasons if why)

    def facts(self) -> dict[str, Any]:
        counts = {"resamples": len(self.refits[0].reasons), "failed": self.failed.total()}
        return super().facts() | counts

    def doubts(self) -> Array:
        doubts, lost = super().doubts(), [i for i, x in self.refits.items() if any(x.reasons)]
        doubts[lost] = "resamples that had no estimate were left out"
        return doubts

    def review(self) -> Iterator[Diagnostic]:
        yield from super().review()
        if failed := self.failed:
            causes = "; ".join(f"in {count:,}, {why}" for why, count in failed.most_common())
            yield Diagnostic(
                "failed resamples",
                f"{failed.total():,} of {len(self.refits[0].reasons):,} resamples have no "
                f"maximum-likelihood estimate ({causes}). The intervals rest on the others and "
                f"may be too narrow. Use profile intervals ({option('method', 'mle')}) or a "
                "Bayesian fit.",
            )


def _quantile(values: Array, probs: Array) -> Array:
    """Return quantiles that are infinite, not NaN, where the values are."""
    huge = np.finfo(float).max / 4
    found = np.quantile(np.clip(np.nan_to_num(values, nan=np.inf), -huge, huge), probs)
    return np.where(np.abs(found) > 1e-9 * huge, np.sign(found) * np.inf, found)
