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
from .smoothing import Quantiles, cell_widths, counted_quantile

Array = np.ndarray

#: The most nodes for a quantity that is itself an integral, and the points for one that jumps.
_MOMENT_NODES, _SCATTERED = 40_000, 400_000
#: The points for such a quantity in each sample of a quick integration, by the grid's dimension.
_QUICKLY_SCATTERED = {1: 1000, 2: 6000, 3: 20_000}
#: A share of the posterior that is too small for a jump at its border to matter.
_SLIGHT = 1e-4
#: With fewer nodes than this along an axis, smoothing would blur an edge of the posterior.
_FINE_NODES = 65
#: A side is an edge if from its 5% point to its 0.01% point is less than this times the way from
#: the median to the first. For a normal distribution that ratio is 1.26, and for a uniform 0.11.
_EDGE = 0.75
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

    @property
    def is_cut(self) -> bool:
        """Whether the posterior may end abruptly, at the end of a prior or at the first failure."""
        return any(mode.density.coordinates.is_cut for mode in self.modes)

    @cached_property
    def _scattered(self) -> dict[int, list[Grid]]:
        return {}

    def scattered(self, size: int) -> list[Grid]:
        """Return so many points between the nodes, which the quantities that need them share."""
        if size not in self._scattered:
            self._scattered[size] = [x.scattered(size // len(self.grids)) for x in self.grids]
        return self._scattered[size]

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
        """Say whether the quantity is infinite in part, or has a step that the grid feels."""
        if self._is_partly_at_an_end and self._is_part(np.isinf(self.values)):
            return True
        if self.quantity.function is None and not self._is_partly_at_an_end:
            return False
        if self.posterior.quick:  # Its halved grid is too coarse to judge by.
            return self._is_partly_at_an_end or self._is_partly_level()
        mean, sd = self.mean()[0], np.sqrt(self.variance()[0])
        bounded = np.abs(self.values - mean)[self.weights > 0].max() < 1e3 * sd
        return bounded and abs(self.halved.mean()[0] - mean) > 1e-3 * sd

    def _is_partly_level(self) -> bool:
        """Say whether, in any sample, the quantity is constant over a part of the posterior."""
        level = self._flat([cell_widths(core) == 0 for core in self._cores])
        return bool(np.any(self._average(level) > 0.01))

    def _is_part(self, nodes: Array) -> bool:
        """Say whether, in any sample, these nodes hold some of the posterior but not all."""
        share = self._average(nodes) if nodes.any() else 0
        return bool(np.any((share > _SLIGHT) & (share < 1 - _SLIGHT)))

    @cached_property
    def _is_partly_at_an_end(self) -> bool:
        """Whether it is in part at an end of its range, as a hazard is 0 before a threshold."""
        return self._is_part(np.isinf(self.core))

    def _has_blurred_edge(self) -> bool:
        """Say whether a threshold or a prior cuts the posterior off, and the grid is coarse."""
        if len(self.grids[0].log_weights) >= _FINE_NODES or not self.posterior.is_cut:
            return False
        # A threshold's edge blurs even the quantities that do not show it themselves.
        if self.posterior.quick and self.posterior.modes[0].density.coordinates.thresholds:
            return True
        probs = np.array([1e-4, 0.05, 0.5, 0.95, 1 - 1e-4])[:, None]
        ways = np.diff(counted_quantile(*self._counted, probs), axis=0)
        return bool(np.any(ways[[0, 3]] < _EDGE * ways[[1, 2]]))

    def scattered(self) -> "GridMarginal":
        """Return the same marginal from points between the nodes."""
        size = _MOMENT_NODES if self.quantity.is_moment else _SCATTERED
        if self.posterior.quick:
            size = _QUICKLY_SCATTERED[self.grids[0].log_weights.ndim - 1]
        return GridMarginal(self.posterior, self.quantity, self.posterior.scattered(size), False)

    @cached_property
    @np.errstate(all="ignore")
    def _for_quantiles(self) -> "GridMarginal":
        """Itself, or its scattered points where the quantiles cannot be smoothed."""
        is_rough = self.regular and (self._is_partly_at_an_end or self._has_blurred_edge())
        return self.scattered() if is_rough else self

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
        if not self.regular or self._for_quantiles is not self:
            return None
        points, near_edges = (13, False) if self.posterior.quick else (65, self.posterior.is_cut)
        with np.errstate(all="ignore"):
            return Quantiles.of(self._cores, self.weights, *self._counted, points, near_edges)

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
        core = (
            self._smooth(p) if self._smooth else counted_quantile(*self._for_quantiles._counted, p)
        )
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
        # Counted quantiles rise in steps, so their slope needs a wider span, and many points in it.
        reach, span = (4.0, 1e-4) if self._smooth else (2.8, 0.1)
        scores = np.linspace(-reach, reach, 801)[:, None]
        probs = [ndtr(scores + d) for d in (-span, 0, span)]
        below, values, above = (self.quantile(p)[:, 0] for p in probs)
        usable = (above > below) & (above < np.inf)
        return values[usable], ((probs[2] - probs[0])[:, 0] / (above - below))[usable]

    def distance(self, d: Array) -> Array:
        """Average over the quantiles, since the grid would feel the kink at d."""
        if self._for_quantiles is not self:
            return self._for_quantiles.distance(d)
        if not self._smooth:
            return super().distance(d)
        scores = np.linspace(-5.2, 5.2, 4161)[:, None]
        shortfall = np.maximum(d - self.quantile(ndtr(scores)), 0)
        weights = np.exp(-(scores**2) / 2)
        return self.mean() - d + 2 * (weights * shortfall).sum(axis=0) / weights.sum()
