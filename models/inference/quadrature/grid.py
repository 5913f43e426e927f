"""Nodes and weights for integrating a posterior in up to three coordinates.

The integral is nested. Each line of nodes is centred on the mode of the coordinates that are
still free and scaled by its curvature, so the grid follows a bent ridge. Along a line the
nodes spread out as sinh, which reaches long tails, and the trapezoid rule converges
geometrically. Every second node makes a coarser grid, which gives the error estimate.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from ...density.problem import LogDensity
from ...families.parameters import Parameters
from ..optimize.mode import WIDEST, Mode
from ..optimize.newton import Function, covariance, holding, maximize
from ..tail_probe import DEPTH

Array = np.ndarray

_RUNGS = np.concatenate([np.arange(2, 8, 0.75), np.arange(8, 25, 1.5)])


def _reach(s: Array) -> Array:
    return 2 * np.sinh(s / 2)


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes with their weights. Both have an axis for each coordinate, and then the samples."""

    parameters: Parameters
    log_weights: Array
    closed: Array  # Whether the posterior died away within reach.

    @cached_property
    def log_evidence(self) -> Array:
        return logsumexp(self.log_weights.reshape(-1, len(self.closed)), axis=0)

    @cached_property
    def halved(self) -> "Grid":
        size = self.log_weights.ndim - 1
        every_other = (slice(None, None, 2),) * size
        parameters = Parameters(self.parameters.structure, self.parameters.values[:, *every_other])
        return Grid(parameters, self.log_weights[every_other] + size * np.log(2), self.closed)

    def scattered(self, size: int, offset: float = 0.5) -> "Grid":
        """Return points between the nodes of a single sample's grid, along one axis.

        A function with a jump is integrated only as well as the nodes are spaced, and these do
        better. The cells are chosen by weight, and filled evenly by a Kronecker sequence. Another
        `offset`, between 0 and 1, gives other points.
        """
        from scipy.ndimage import map_coordinates

        log_weights = np.maximum(self.log_weights[..., 0] - self.log_evidence, -60)
        turns = np.arange(size) + offset
        cumulative = np.cumsum(np.exp(log_weights))
        cells = np.searchsorted(cumulative, turns / size * cumulative[-1])
        cells = np.unravel_index(cells, log_weights.shape)
        places = cells + np.sqrt([2, 3, 5])[: len(cells), None] * turns % 1 - 0.5
        *values, between = (
            map_coordinates(at_nodes, places, order=1, mode="nearest")
            for at_nodes in (*self.parameters.values[..., 0], log_weights)
        )
        change = between - log_weights[cells]
        change = (change - logsumexp(change))[:, None] + self.log_evidence
        parameters = Parameters(self.parameters.structure, np.array(values)[..., None])
        return Grid(parameters, change, self.closed)

    @cached_property
    @np.errstate(all="ignore")
    def error(self) -> Array:
        """How far the halved grid is off, in mass and in each log parameter's mean."""
        moments = []
        for grid in (self, self.halved):
            weights = np.exp(grid.log_weights - self.log_evidence).reshape(-1, len(self.closed))
            logs = np.where(weights > 0, grid.parameters.values.reshape(-1, *weights.shape), 0)
            if grid is self:
                mean = (weights * logs).sum(axis=1, keepdims=True)
                sd = np.sqrt((weights * (logs - mean) ** 2).sum(axis=1)) + 1e-6
            moments.append([weights.sum(axis=0), *((weights * (logs - mean)).sum(axis=1) / sd)])
        return np.ptp(np.array(moments), axis=0).max(axis=0)


def resampled(grids: list[Grid], size: int, rng: np.random.Generator) -> Parameters:
    """Draw from a single sample's scattered points, by strata of weight and in random order."""
    log_weights = np.concatenate([x.log_weights[:, 0] for x in grids])
    values = np.hstack([x.parameters.values[..., 0] for x in grids])
    levels = (rng.permutation(size) + rng.random(size)) / size
    chosen = np.searchsorted(np.cumsum(softmax(log_weights))[:-1], levels)
    return Parameters(grids[0].parameters.structure, values[:, chosen])


@np.errstate(all="ignore")
def build_grid(mode: Mode, nodes: int) -> Grid:
    """Return a grid with `nodes` along each coordinate."""
    density, coordinates = mode.density, mode.density.coordinates
    # Shapes go outside; given them, the other coordinates have one simple peak.
    inner = coordinates.levels or [
        i for i, p in enumerate(coordinates.model.free) if p.role != "shape"
    ]
    order = sorted(
        range(coordinates.size),
        key=lambda i: (i in inner, i in coordinates.levels + coordinates.shares),
    )
    floor, closed = mode.optimum.value - DEPTH, mode.optimum.found.copy()
    z, spread = mode.optimum.z[:, None], mode.covariance[:, :, None]  # Each has an axis of lines.
    log_cell, held = np.zeros(z.shape[1:]), np.zeros((coordinates.size, 1), bool)
    for axis in order:
        held[axis] = True
        sd = np.sqrt(spread[axis, axis])
        line = _Lines(density, z, spread[axis] / sd, held.copy())
        (low, left), (high, right) = line.end(-1, floor), line.end(1, floor)
        closed &= left & right
        s = low + (high - low) * np.linspace(0, 1, nodes)[:, None]
        width = sd[:, None] * np.cosh(s / 2) * (high - low) / (nodes - 1)
        log_cell = (log_cell[:, None] + np.log(width)).reshape(-1, len(density))
        z, value, spread = line.at(_reach(s))
    log_weights = np.nan_to_num(value + log_cell + mode.log_mass, nan=-np.inf, neginf=-np.inf)
    log_weights[value < floor - 10] = -np.inf
    shape = (*[nodes] * coordinates.size, len(density))
    return Grid(coordinates.parameters(z.reshape(-1, *shape)), log_weights.reshape(shape), closed)


@dataclass(frozen=True, eq=False)
class _Lines:
    """Lines through `centres`, along which the coordinates that are not `held` follow."""

    density: LogDensity
    centres: Array
    direction: Array
    held: Array

    def at(self, distances: Array) -> tuple[Array, Array, Array]:
        """Return the points at (nodes, samples) distances, the log posterior, and the spread."""
        size, samples = len(self.held), len(self.density)
        moves = self.direction[:, :, None] * distances
        z = (self.centres[:, :, None] + moves).reshape(size, -1, samples)
        if self.held.all():
            return z, self.density.posterior(z)[0], z
        # Far out, a ridge may have turned: start from the better of straight on and not moving.
        level = (self.centres[:, :, None] + moves * self.held[..., None, None]).reshape(z.shape)
        heights = np.nan_to_num(self.density.posterior(np.stack([z, level], 1))[0], nan=-np.inf)
        start = np.where(heights[0] > heights[1], z, level).reshape(size, -1)

        def objective(i: Array) -> Function:
            part = self.density[i % samples]
            return lambda point: holding(part.posterior(point, 2), self.held)

        optimum = maximize(objective, start, tolerance=0.03, steps=50, longest=np.inf)
        free = ~(self.held | self.held.T)[..., None]
        spread = covariance(optimum.hessian, WIDEST) * free
        shape = z.shape[1:]
        return (
            optimum.z.reshape(z.shape),
            optimum.value.reshape(shape),
            spread.reshape(size, -1, *shape),
        )

    def end(self, side: int, floor: Array) -> tuple[Array, Array]:
        """Return the s at which every line has fallen below `floor`, and whether there is one."""
        samples = len(floor)
        # A few lines across the grid stand for all, since neighbours are alike.
        few = slice(None, None, max(3, 1 + 2 * (self.centres.shape[1] // 120)))
        some = replace(self, centres=self.centres[:, few], direction=self.direction[:, few])
        heights = np.empty((0, samples))
        for rungs in np.split(_RUNGS, [6, 10]):
            distances = side * _reach(rungs)[:, None].repeat(samples, axis=1)
            values = some.at(distances)[1].reshape(-1, len(rungs), samples)
            heights = np.vstack([heights, np.nan_to_num(values, nan=-np.inf).max(axis=0)])
            if (heights < floor).any(axis=0).all():
                break
        below = heights < floor
        first, i = np.where(below.any(axis=0), below.argmax(axis=0), 9), np.arange(samples)
        before = np.maximum(first - 1, 0)
        falls = np.log(np.maximum(floor + DEPTH - heights[[before, first], i], 1e-3))
        part = np.nan_to_num((np.log(DEPTH) - falls[0]) / (falls[1] - falls[0]), nan=1)
        part = np.where(falls[1] < 10, np.clip(part, 0, 1), 1)
        return side * (_RUNGS[before] + part * (_RUNGS[first] - _RUNGS[before])), below.any(axis=0)
