"""Nodes and weights that hold a posterior, and how accurately they do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from ...families.parameters import Parameters

Array = np.ndarray

_WORTH_COUNTING = 1e-4  # A steep fall leaves up to this much mass on the last nodes before it.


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
        """Return points between the nodes, along one axis that is followed by the samples.

        A function with a jump is integrated only as well as the nodes are spaced, and these do
        better. The cells are chosen by weight, and filled evenly by a Kronecker sequence. Another
        `offset`, between 0 and 1, gives other points.
        """
        found = [self._points_of(sample, size, offset) for sample in range(len(self.closed))]
        values, log_weights = (np.stack(arrays, axis=-1) for arrays in zip(*found))
        return Grid(Parameters(self.parameters.structure, values), log_weights, self.closed)

    @np.errstate(all="ignore")
    def _points_of(self, sample: int, size: int, offset: float) -> tuple[Array, Array]:
        """Return one sample's scattered points, and their log weights."""
        from scipy.ndimage import map_coordinates

        log_weights = np.fmax(self.log_weights[..., sample] - self.log_evidence[sample], -60)
        turns = np.arange(size) + offset
        cumulative = np.cumsum(np.exp(log_weights))
        cells = np.searchsorted(cumulative, turns / size * cumulative[-1])
        cells = np.unravel_index(cells, log_weights.shape)
        places = cells + np.sqrt([2, 3, 5])[: len(cells), None] * turns % 1 - 0.5
        *values, between = (
            map_coordinates(at_nodes, places, order=1, mode="nearest")
            for at_nodes in (*self.parameters.values[..., sample], log_weights)
        )
        change = between - log_weights[cells]
        return np.array(values), change - logsumexp(change) + self.log_evidence[sample]

    @cached_property
    @np.errstate(all="ignore")
    def margins(self) -> list[Array]:
        """For each axis, the mass at each of its nodes, as (nodes, samples)."""
        weights, axes = (
            np.exp(self.log_weights - self.log_evidence),
            range(self.log_weights.ndim - 1),
        )
        return [weights.sum(axis=tuple(j for j in axes if j != i)) for i in axes]

    @cached_property
    def cut_off(self) -> Array:
        """The mass that may lie beyond the grid, judged by that on the last nodes that have any."""
        samples, worst = np.arange(len(self.closed)), np.zeros(len(self.closed))
        for margin in self.margins:
            for ordered in (margin, margin[::-1]):
                last = ordered[(ordered > 0).argmax(axis=0), samples]
                # As if it went on for a further eighth of the axis.
                worst = np.fmax(worst, np.where(last > _WORTH_COUNTING, last * len(margin) / 8, 0))
        return worst

    @cached_property
    @np.errstate(all="ignore")
    def error(self) -> Array:
        """How far the halved grid is off, in mass and in each parameter's mean, or `cut_off`."""
        moments = []
        for grid in (self, self.halved):
            weights = np.exp(grid.log_weights - self.log_evidence).reshape(-1, len(self.closed))
            logs = np.where(weights > 0, grid.parameters.values.reshape(-1, *weights.shape), 0)
            if grid is self:
                mean = (weights * logs).sum(axis=1, keepdims=True)
                sd = np.sqrt((weights * (logs - mean) ** 2).sum(axis=1)) + 1e-6
            moments.append([weights.sum(axis=0), *((weights * (logs - mean)).sum(axis=1) / sd)])
        return np.maximum(np.ptp(np.array(moments), axis=0).max(axis=0), self.cut_off)


def resampled(grids: list[Grid], size: int, rng: np.random.Generator) -> Parameters:
    """Draw from a single sample's scattered points, by strata of weight and in random order."""
    log_weights = np.concatenate([x.log_weights[:, 0] for x in grids])
    values = np.hstack([x.parameters.values[..., 0] for x in grids])
    levels = (rng.permutation(size) + rng.random(size)) / size
    chosen = np.searchsorted(np.cumsum(softmax(log_weights))[:-1], levels)
    return Parameters(grids[0].parameters.structure, values[:, chosen])
