"""Where the nodes go, to integrate a posterior in up to three coordinates.

The integral is nested. Each line of nodes is centred on the mode of the coordinates that are
still free and scaled by its curvature, so the grid follows a bent ridge. Along a line the
nodes spread out as sinh, which reaches long tails, and the trapezoid rule converges
geometrically. Every second node makes a coarser grid, which gives the error estimate.

A posterior that branches, or has several peaks, has no one ridge to follow. It gets a plain box.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_expit

from ...density.label_order import in_order, unlabelled_mixtures
from ...density.problem import Problem
from ...families.parameters import Parameters
from ..optimize.mode import WIDEST, Mode, highest_mode
from ..optimize.newton import Function, covariance, holding, maximize
from ..tail_probe import DEPTH
from .grid import Grid

Array = np.ndarray

#: The values of s at which the end of a line is looked for. The last is 100,000 sds out.
_RUNGS = np.concatenate([np.arange(2, 8, 0.75), np.arange(8, 25, 1.5)])
#: Two parts of a mixture are plainly in order when their log medians are several times this apart.
_ORDER_BLUR = 0.1


@dataclass(frozen=True, eq=False)
class Spacing:
    """The map from evenly spaced values of s to distances from a line's centre, in its sds."""

    offset: Array | float = 0.0
    stretch: Array | float = 1.0

    def distances(self, s: Array) -> Array:
        return self.offset + self.stretch * 2 * np.sinh(s / 2)

    def slopes(self, s: Array) -> Array:
        return self.stretch * np.cosh(s / 2)

    def about(self, s: Array, masses: Array) -> "Spacing":
        """Return the spacing that is finest where nodes at s, (nodes, samples), found the mass."""
        below = np.cumsum(masses, axis=0) - masses / 2
        pairs = zip(below.T, self.distances(s).T)
        # The median, and the quantiles that lie one sd to either side of it in a normal.
        low, middle, high = np.transpose([np.interp([0.16, 0.5, 0.84], *pair) for pair in pairs])
        width = np.sqrt((middle - low) * (high - middle))
        return Spacing(np.nan_to_num(middle), np.where(width > 0, width, 1))


@dataclass(frozen=True, eq=False)
class NodeLayout:
    """A way to place nodes about a mode, with a spacing for each axis from the outermost in."""

    mode: Mode
    nested: bool = True
    spacings: tuple[Spacing, ...] = (Spacing(),) * 3

    @classmethod
    def usual(cls, mode: Mode) -> "NodeLayout":
        return cls(mode, nested=not unlabelled_mixtures(mode.density.coordinates.model))

    def alternatives(self, problem: Problem) -> list["NodeLayout"]:
        """Return the layouts to try if this one integrates badly."""
        coordinates, modes = self.mode.density.coordinates, [self.mode]
        other = problem.density(coordinates.model, not coordinates.anchored)
        if coordinates.levels or other.coordinates.levels:
            modes.append(highest_mode(other, self.mode.log_mass))
        kinds = (True, False) if self.nested and coordinates.size > 1 else (self.nested,)
        return [NodeLayout(mode, nested) for mode in modes for nested in kinds][1:]

    def _order(self) -> list[int]:
        """Shapes go outside; given them, the other coordinates have one simple peak."""
        coordinates = self.mode.density.coordinates
        solved = coordinates.levels + coordinates.shares
        inner = coordinates.levels or [
            i for i, p in enumerate(coordinates.model.free) if p.role != "shape"
        ]
        return sorted(range(coordinates.size), key=lambda i: (i in inner, i in solved))

    @np.errstate(all="ignore")
    def grid(self, nodes: int) -> tuple[Grid, list[Array]]:
        """Return a grid with `nodes` along each coordinate, and the values of s on each axis."""
        mode, density = self.mode, self.mode.density
        size, samples = density.coordinates.size, len(density)
        floor, closed = mode.optimum.value - DEPTH, mode.optimum.found.copy()
        z, spread = mode.optimum.z[:, None], mode.covariance[:, :, None]  # With an axis of lines.
        log_cell, held, places = np.zeros(z.shape[1:]), np.zeros((size, 1), bool), []
        for axis, spacing in zip(self._order(), self.spacings):
            alone = np.eye(size, dtype=bool)[:, [axis]]
            held = held | alone
            sd = np.sqrt(spread[axis, axis])
            # A box reaches as far as the highest ridge does in each coordinate.
            centres = z if self.nested else mode.optimum.z[:, None]
            line = _Lines(mode, centres, spread[axis] / sd, held if self.nested else alone)
            (low, left), (high, right) = (line.end(side, floor, spacing) for side in (-1, 1))
            closed &= left & right
            places.append(s := low + (high - low) * np.linspace(0, 1, nodes)[:, None])
            width = sd[:, None] * spacing.slopes(s) * (high - low) / (nodes - 1)
            log_cell = (log_cell[:, None] + np.log(width)).reshape(-1, samples)
            if self.nested and not held.all():
                z, _, spread = line.at(spacing.distances(s))
            else:  # No other coordinate follows this one.
                moves = (alone[..., None] * sd)[:, :, None] * spacing.distances(s)
                z = (z[:, :, None] + moves).reshape(size, -1, samples)
        parameters, (value,) = density.parameters_and_posterior(z)
        value = _unless_swamped(mode, value)
        log_weights = np.nan_to_num(value + log_cell + mode.log_mass, nan=-np.inf, neginf=-np.inf)
        log_weights[value < floor - 10] = -np.inf
        shape = (*[nodes] * size, samples)
        parameters = Parameters(parameters.structure, parameters.values.reshape(-1, *shape))
        return self._labelled(parameters, log_weights.reshape(shape), closed), places

    def _labelled(self, parameters: Parameters, log_weights: Array, closed: Array) -> Grid:
        """Count each of a mixture's mirror images once, where its parts are in order."""
        model = self.mode.density.coordinates.model
        for mixture in (x for x in unlabelled_mixtures(model) if x.is_exchangeable):
            # A point and its image share a weight of 2, smoothly, so that no step is integrated.
            apart = np.diff(mixture.log_percentiles(parameters), axis=0) / _ORDER_BLUR
            log_weights = log_weights + (np.log(2) + log_expit(np.nan_to_num(apart))).sum(axis=0)
        return Grid(in_order(model, parameters), log_weights, closed)

    def recentred(self, grid: Grid, places: list[Array]) -> "NodeLayout":
        """Return the layout that is finest where one of its grids found the mass."""
        triples = zip(self.spacings, places, grid.margins)
        return replace(self, spacings=tuple(x.about(s, masses) for x, s, masses in triples))


@np.errstate(all="ignore")
def best_layout(
    usual: NodeLayout, built: tuple[Grid, list[Array]], problem: Problem
) -> tuple[NodeLayout, Grid]:
    """Try other layouts beside one that was `built`, and return the best with its grid.

    A grid that has missed a part of the posterior may not show it in its own error. It does in
    its total mass, beside a grid that has found that part.
    """
    tried, nodes = [], len(built[1][0])
    for layout in (usual, *usual.alternatives(problem)):
        grid, places = built if layout is usual else layout.grid(nodes)
        if grid.closed.any():
            moved = layout.recentred(grid, places)
            tried += [(layout, grid), (moved, moved.grid(nodes)[0])]
    if not tried:
        return usual, built[0]
    errors = np.array([np.where(x.closed, np.fmin(x.error, 1), 1) for _, x in tried])
    masses = np.nan_to_num([x.log_evidence for _, x in tried], nan=-np.inf)
    surely_there = (masses + np.log1p(-errors)).max(axis=0)
    missed = np.nan_to_num(-np.expm1(np.minimum(masses - surely_there, 0)), nan=1)
    return tried[int((errors + 4 * missed).mean(axis=1).argmin())]


def _unless_swamped(mode: Mode, value: Array) -> Array:
    """Return a log posterior, with -inf where rounding has swamped it.

    Under truncation, far out, it is the difference of two huge terms, and may come out as anything.
    """
    return np.where(value < mode.optimum.value + 2 * DEPTH, value, -np.inf)


def _log_posterior(mode: Mode, z: Array, order: int = 0) -> list[Array]:
    value, *derivatives = mode.density.posterior(z, order)
    return [_unless_swamped(mode, value), *derivatives]


@dataclass(frozen=True, eq=False)
class _Lines:
    """Lines through `centres`, along which the coordinates that are not `held` follow."""

    mode: Mode
    centres: Array
    direction: Array
    held: Array

    def at(self, distances: Array) -> tuple[Array, Array, Array]:
        """Return the points at (nodes, samples) distances, the log posterior, and the spread."""
        size, samples = len(self.held), len(self.mode.density)
        moves = self.direction[:, :, None] * distances
        z = (self.centres[:, :, None] + moves).reshape(size, -1, samples)
        if self.held.all():
            return z, _log_posterior(self.mode, z)[0], z
        # Far out, a ridge may have turned: start from the better of straight on and not moving.
        level = (self.centres[:, :, None] + moves * self.held[..., None, None]).reshape(z.shape)
        heights = _log_posterior(self.mode, np.stack([z, level], 1))[0]
        start = np.where(heights[0] > heights[1], z, level).reshape(size, -1)

        def objective(i: Array) -> Function:
            part = Mode(self.mode.density[i % samples], self.mode.optimum.take(i % samples), 0)
            return lambda point: holding(_log_posterior(part, point, 2), self.held)

        optimum = maximize(objective, start, tolerance=0.03, steps=50, longest=np.inf)
        free = ~(self.held | self.held.T)[..., None]
        spread = covariance(optimum.hessian, WIDEST) * free
        shape = z.shape[1:]
        return (
            optimum.z.reshape(z.shape),
            optimum.value.reshape(shape),
            spread.reshape(size, -1, *shape),
        )

    def end(self, side: int, floor: Array, spacing: Spacing) -> tuple[Array, Array]:
        """Return the s at which every line has fallen below `floor`, and whether there is one."""
        samples = len(floor)
        # A few lines across the grid stand for all, since neighbours are alike.
        few = slice(None, None, max(3, 1 + 2 * (self.centres.shape[1] // 120)))
        some = replace(self, centres=self.centres[:, few], direction=self.direction[:, few])
        heights = np.empty((0, samples))
        for rungs in np.split(_RUNGS, [6, 10]):
            distances = spacing.distances(side * rungs[:, None].repeat(samples, axis=1))
            values = some.at(distances)[1].reshape(-1, len(rungs), samples)
            heights = np.vstack([heights, np.nan_to_num(values, nan=-np.inf).max(axis=0)])
            if (heights < floor).any(axis=0).all():
                break
        below = heights < floor
        # Between the two rungs about the floor, interpolate in the log of the fall from the mode.
        first, i = np.where(below.any(axis=0), below.argmax(axis=0), 9), np.arange(samples)
        before = np.maximum(first - 1, 0)
        falls = np.log(np.maximum(floor + DEPTH - heights[[before, first], i], 1e-3))
        part = np.nan_to_num((np.log(DEPTH) - falls[0]) / (falls[1] - falls[0]), nan=1)
        part = np.where(falls[1] < 10, np.clip(part, 0, 1), 1)
        return side * (_RUNGS[before] + part * (_RUNGS[first] - _RUNGS[before])), below.any(axis=0)
