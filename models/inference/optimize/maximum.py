"""Find the maximum of the likelihood, inside the range of the parameters or on its boundary."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from censoring_ops.batch import Batch

from ...density.coordinates import Coordinates, ValueCoordinates
from ...density.label_order import unlabelled_mixtures
from ...density.problem import LogDensity, Problem, terms_of
from ...diagnostics import kind_of
from ...families.links import LOG_ZERO
from ...families.parameters import Parameters
from .differences import parameters_around
from .multistart import Search, all_starts, climb, put
from .newton import Optimum, covariance, eigen, maximize_one
from .no_maximum import (
    LONE_FAILURE,
    NO_PARTS,
    explain,
    has_lone_failure,
    is_toward,
    name_missing_failures,
    toward,
)
from .starts import starts

Array = np.ndarray

_AT_LIMIT = 12.0  # The logarithm of a shape at which a family cannot be told from its limit.
#: The logits of a threshold's ratio to the first failure at which a search stops, and at which the
#: two can only just be told apart.
_NEAR_FIRST, _NEAREST_FIRST = 18.0, 25.0
_FEW_ROWS = 5000  # Past this, a plain family gains more from working in blocks of rows.
_HEADING_OUT = 5.0  # A coordinate that a failed search left beyond this is tried on its boundary.
_NEARLY_FLAT = 1e-4  # The curvature at which a coordinate has a standard error of 100.
_NO_FALL = 1e-9  # A fall in the log-likelihood that rounding could make.


@dataclass(frozen=True, eq=False)
class Maximum:
    """The maximum of each sample's likelihood, or in `reasons` why there is none.

    For a single sample under a mixture, `rivals` has the other searches that ended neither in a
    spike nor at this height, the highest first.
    """

    coordinates: Coordinates
    z: Array
    value: Array
    covariance: Array
    reasons: Array
    rivals: Optimum | None = None

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.z, self.value, self.covariance, self.reasons

    def take(self, samples: Array) -> "Maximum":
        """Return some of the results. The coordinates are kept whole."""
        z, value, matrix, reasons = (array[..., samples] for array in self.arrays)
        return Maximum(self.coordinates, z, value, matrix, reasons)

    def put(self, samples: Array, other: "Maximum") -> None:
        """Replace some of the results in place, before anything is asked of them."""
        for result, part in zip(self.arrays, other.arrays):
            result[..., samples] = part

    @np.errstate(all="ignore")
    def in_values(self) -> "Maximum":
        """Return the same in the parameters' own values, which no sample's time scale affects."""
        values, slopes = self.coordinates.taylor("values", self.z, 1)
        matrix = np.einsum("aib,ijb,cjb->acb", slopes, self.covariance, slopes, optimize=True)
        own: Any = ValueCoordinates(self.coordinates.model)
        return Maximum(own, values, self.value, matrix, self.reasons)

    @cached_property
    def parameters(self) -> Parameters:
        return self.coordinates.parameters(self.z)

    @cached_property
    def around(self) -> Parameters:
        """The parameters at the points from which a quantity's gradient is taken."""
        return parameters_around(self.coordinates, self.z, 1)

    @cached_property
    def held(self) -> Array:
        """Which coordinates lie on a boundary, and so have no variance."""
        return np.abs(self.z) == -LOG_ZERO


def find_maximum(density: LogDensity, start: Array | None = None) -> Maximum:
    """Return the best local maximum that the usual starts, or the given ones, lead to."""
    coordinates, samples = density.coordinates, len(density)
    start = all_starts(density) if start is None else start.reshape(coordinates.size, -1)
    is_mixture = bool(unlabelled_mixtures(coordinates.model))
    if start.shape[1] == 1 and len(density.terms) and not (is_mixture or coordinates.thresholds):
        start = _from_fewer_rows(density, start)
        at_once = len(density.terms) < _FEW_ROWS or not density.terms.is_plain
        if at_once and (one := maximize_one(density.loglik_at_a_point(), start[:, 0])):
            no_reason = np.array([""], object)
            return Maximum(coordinates, one.z, one.value, covariance(one.hessian), no_reason)
    search = Search.run(density, LogDensity.loglik, start, ceiling=_ceiling(coordinates))
    ends, reasons = search.ends, np.full(start.shape[1], "", dtype=object)
    _reject_level_ridges(search)
    if not ends.found.all():
        _settle_on_boundary(search)
    if is_mixture:
        reasons[~ends.found | search.spikes] = [NO_PARTS]
    elif len(lost := np.flatnonzero(~ends.found)):
        reasons[lost] = explain(density[search.sample_of[lost]], ends.z[:, lost], start[:, lost])
    chosen, rivals = search.best(ends.found & ~search.spikes), None
    if len(reasons) > samples:
        # With no maximum, a limit that any search ran to says more than the first search's reason.
        for name in reversed(dict.fromkeys(limit.name for _, limit in coordinates.limits)):
            reached = np.reshape([is_toward(why, name) for why in reasons], (-1, samples))
            reasons[chosen[reached.any(axis=0) & ~ends.found[chosen]]] = [toward(name)]
    if is_mixture and samples == 1:
        usable = ~search.spikes & np.isfinite(ends.value)
        rivals = ends.take(np.array(search.rivals(chosen[0], usable), dtype=int))
    best = ends.take(chosen)
    free = np.abs(best.z) != -LOG_ZERO
    matrix = covariance(best.hessian) * (free & free[:, None])
    return Maximum(coordinates, best.z, best.value, matrix, reasons[chosen], rivals)


def _from_fewer_rows(density: LogDensity, start: Array) -> Array:
    """Return a better start for a large sample: the maximum for some of its rows, if any."""
    if (step := len(density.terms) // _FEW_ROWS) < 8:
        return start
    thinned = LogDensity(density.coordinates, density.terms.thinned(step))
    rough = maximize_one(thinned.loglik_at_a_point(), start[:, 0])
    return rough.z if rough else start


def _ceiling(coordinates: Coordinates) -> Array | None:
    """Return the value of each coordinate past which nothing more is to be learnt."""
    ceiling = np.full((coordinates.size, 1), np.inf)
    ceiling[[i for i, limit in coordinates.limits if limit.direction > 0]] = _AT_LIMIT
    ceiling[coordinates.thresholds] = _NEAR_FIRST
    return ceiling if (ceiling < np.inf).any() else None


def _reject_level_ridges(search: Search) -> None:
    """Where a maximum is nearly flat, check that the likelihood falls on both sides, in place.

    As a distribution narrows between two inspections, the likelihood nears its limit so fast that
    rounding makes the ridge look like a maximum.
    """
    ends = search.ends
    curvature, axes = eigen(ends.hessian)
    for side in (-1, 1):
        if not len(flat := np.flatnonzero(ends.found & (curvature[:, 0] < _NEARLY_FLAT))):
            return
        along = axes[flat, :, 0].T
        held = np.abs(along) == np.abs(along).max(axis=0)
        start = ends.z[:, flat] + side * along / 2
        beside = climb(search.density, LogDensity.loglik, start, search.sample_of[flat], held)
        ends.found[flat[beside.value > ends.value[flat] - _NO_FALL]] = False


def _settle_on_boundary(search: Search) -> None:
    """Where a search was heading for a boundary, hold it there and finish, in place."""
    density, ends = search.density, search.ends
    below, above = density.coordinates.boundaries
    held = (ends.z < -_HEADING_OUT) & below[:, None] | (ends.z > _HEADING_OUT) & above[:, None]
    if not len(lost := np.flatnonzero(held.any(axis=0) & ~ends.found)):
        return
    held, z, sample_of = held[:, lost], ends.z[:, lost], search.sample_of[lost]
    start = np.where(held, -LOG_ZERO * np.sign(z), z)
    if len(own := density.coordinates.thresholds):
        # A threshold can rest on the first failure only if the density is finite at age zero.
        near = start.copy()
        near[own] = np.minimum(near[own], _NEAREST_FIRST)
        at_edge, beside = (density[sample_of].loglik(x)[0] for x in (start, near))
        finite = np.isclose(at_edge, beside, rtol=0, atol=1e-3)
        lost, held, start, sample_of = (x[..., finite] for x in (lost, held, start, sample_of))
    if len(lost):
        edge = climb(density, LogDensity.loglik, start, sample_of, held)
        good = edge.found & (edge.value > ends.value[lost] - 1e-6)
        put(ends, lost[good], edge.take(good))


def maximum_of(problem: Problem, density: LogDensity | None = None) -> Maximum:
    """Return `find_maximum`, with the plainer reason where the data alone show one."""
    density = density or problem.density(problem.model.without_priors)
    found = find_maximum(density)
    lost = np.flatnonzero([kind_of(x) == "unbounded" for x in found.reasons])
    if found.coordinates.size > 2 and len(lost):
        far = find_maximum(density[lost], starts(density[lost], far=True))
        good = far.reasons == ""
        found.put(lost[good], far.take(good))
    if found.coordinates.size > 1 and problem.model.structure.is_plain:
        found.reasons[has_lone_failure(problem) & ~found.held.any(axis=0)] = [LONE_FAILURE]
    name_missing_failures(problem, found.reasons)
    return found


def refit(coordinates: Coordinates, z: Array, batch: Batch) -> Maximum:
    """Maximise the likelihood of samples that were drawn at z: one point, or one for each."""
    problem = Problem(coordinates.model, batch)
    if coordinates.thresholds:  # Each sample's own first failure bounds them.
        return maximum_of(problem).in_values()
    scales = np.broadcast_to(
        coordinates.time_scales, (*coordinates.time_scales.shape[:2], len(batch))
    )
    density = LogDensity(
        replace(coordinates, time_scales=scales), terms_of(coordinates.model, batch, scales)
    )
    inside = np.where(np.abs(z) == -LOG_ZERO, 2 * np.sign(z), z)  # Off any boundary.
    found = find_maximum(density, np.broadcast_to(inside, (len(z), len(batch))))
    # A search that ran to the family's first limit is settled; the others get every start.
    first = [limit.name for _, limit in coordinates.limits[:1]]
    lost = [bool(why) and not any(is_toward(why, name) for name in first) for why in found.reasons]
    if len(again := np.flatnonzero(lost)):
        found.put(again, find_maximum(density[again]))
    name_missing_failures(problem, found.reasons)
    return replace(found, coordinates=coordinates)
