"""The marginal posterior of a quantity, from its values on the grids."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...quantities import Quantity
from ..optimize.mode import Mode
from ..posterior import Factor
from ..weighted import WeightedMarginal, WeightedPosterior
from .grid import Grid
from .smoothing import Quantiles, counted_quantile

Array = np.ndarray

#: The most nodes for a quantity that is itself an integral, and the points for one that jumps.
_MOMENT_NODES, _SCATTERED = 40_000, 400_000
#: A node with less weight than the first is in the far tail, and one with more than the second is
#: in the bulk.
_FAR, _BULK = 1e-13, 1e-9


class GridPosterior(WeightedPosterior):
    """A posterior held as a grid for each value of a Discrete prior, or else as one grid.

    With `quick`, the grids and the quantiles are just fine enough for three digits.
    """

    quick: bool

    @cached_property
    def grids(self) -> list[Grid]:
        return [self._grid_about(mode) for mode in self.modes]

    @abstractmethod
    def _grid_about(self, mode: Mode) -> Grid: ...


class GridMarginal(WeightedMarginal):
    """The posterior of one quantity, from its value at each node."""

    posterior: GridPosterior

    def __init__(
        self,
        posterior: GridPosterior,
        quantity: Quantity,
        grids: list[Grid] | None = None,
        regular: bool = True,
    ) -> None:
        super().__init__(posterior, quantity)
        self._given, self.regular = grids, regular

    @cached_property
    def grids(self) -> list[Grid]:
        grids = self._given or self.posterior.grids
        while self.quantity.is_moment and grids[0].log_weights[..., 0].size > _MOMENT_NODES:
            grids = [grid.halved for grid in grids]
        return grids

    @cached_property
    def halved(self) -> "GridMarginal":
        halves = [grid.halved for grid in self.grids]
        return GridMarginal(self.posterior, self.quantity, halves, self.regular)

    @np.errstate(all="ignore")
    def jumps(self) -> bool:
        """Say whether the quantity is infinite in part, or is a user's function with a step."""
        if self.quantity.is_moment:
            return 1e-4 < self._infinite_share() < 1 - 1e-4
        if self.quantity.function is None:
            return False
        mean, sd = self.mean()[0], np.sqrt(self.variance()[0])
        bounded = np.abs(self.values - mean)[self.weights > 0].max() < 1e3 * sd
        return bounded and abs(self.halved.mean()[0] - mean) > 1e-3 * sd

    def scattered(self) -> "GridMarginal":
        grids = self.posterior.grids
        size = (_MOMENT_NODES if self.quantity.is_moment else _SCATTERED) // len(grids)
        return GridMarginal(
            self.posterior, self.quantity, [x.scattered(size) for x in grids], False
        )

    @cached_property
    def _cores(self) -> list[Array]:
        with np.errstate(all="ignore"):
            return [self.quantity.core(grid.parameters) for grid in self.grids]

    def _flat(self, parts: list[Array]) -> Array:
        return np.concatenate([part.reshape(-1, part.shape[-1]) for part in parts])

    @cached_property
    def core(self) -> Array:  # type: ignore[override]
        return self._flat(self._cores)

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        logs = self._flat([grid.log_weights for grid in self.grids])
        with np.errstate(all="ignore"):
            weights = np.exp(logs - logs.max(axis=0))
            return weights / weights.sum(axis=0)

    @cached_property
    def _counted(self) -> tuple[Array, Array]:
        order = np.argsort(self.core, axis=0)
        ordered, weights = (np.take_along_axis(x, order, 0) for x in (self.core, self.weights))
        return ordered, np.cumsum(weights, axis=0)

    @cached_property
    def _smooth(self) -> Quantiles | None:
        if not self.regular:
            return None
        points = 13 if self.posterior.quick else 65
        with np.errstate(all="ignore"):
            return Quantiles.of(self._cores, self.weights, *self._counted, points)

    @cached_property
    def _is_far(self) -> Array:
        return self.weights < _FAR

    def _rests_on_tail(self, sizes: Array) -> Array:
        outer = self._average(np.where(self._is_far, sizes, 0))
        return (outer >= 0.01 * self._average(sizes)) & (outer > 0)

    def _bulk_average(self, values: Array) -> Array:
        """Leave out the outermost nodes, as a sampler does.

        The mean would otherwise depend only on where the grid happens to end. It is doubted still.
        """
        kept = (self.weights > _BULK) | np.isinf(self.core)
        return self._average(np.where(kept, values, 0))

    def _too_heavy(self, factor: Factor) -> bool:
        """Say whether nodes that hold no mass to speak of still carry part of the mean."""
        values, weights = self.values[:, 0], self.weights[:, 0]
        logs = np.where(
            weights > 0, factor(np.log(np.abs(values)), values) + np.log(weights), -np.inf
        )
        terms = np.exp(np.minimum(logs - logs.max(), 0))
        return logs.max() == np.inf or terms[weights < _FAR].sum() > 0.01 * terms.sum()

    def quantile(self, p: Any) -> Array:
        core = self._smooth(p) if self._smooth else counted_quantile(*self._counted, p)
        return self.quantity.link.value(core)

    def hdi(self, prob: float) -> Array:
        samples = np.arange(self.weights.shape[1])
        below, reach = np.full(len(samples), (1 - prob) / 2), (1 - prob) / 2
        for _ in range(4 if self.posterior.quick else 12):  # Close in on the lower tail's mass.
            tries = np.clip(below + reach * np.linspace(-1, 1, 5)[:, None], 1e-11, 1 - prob)
            ends = np.array([self.quantile(tries), self.quantile(tries + prob)])
            best = np.nan_to_num(ends[1] - ends[0], nan=np.inf).argmin(axis=0)
            below, reach = tries[best, samples], reach / 3
        return ends[:, best, samples]

    @np.errstate(all="ignore")
    def density(self) -> tuple[Array, Array]:
        probs = ndtr(np.linspace(-4, 4, 801))[:, None]
        below, values, above = (self.quantile(probs + d)[:, 0] for d in (-1e-6, 0, 1e-6))
        usable = (above > below) & (above < np.inf)
        return values[usable], 2e-6 / (above - below)[usable]

    def distance(self, d: Array) -> Array:
        """Average over the quantiles, since the grid would feel the kink at d."""
        if not self._smooth:
            return super().distance(d)
        scores = np.linspace(-5.2, 5.2, 4161)[:, None]
        shortfall = np.maximum(d - self.quantile(ndtr(scores)), 0)
        weights = np.exp(-(scores**2) / 2)
        return self.mean() - d + 2 * (weights * shortfall).sum(axis=0) / weights.sum()
