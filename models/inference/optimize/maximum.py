"""Find the maximum of the likelihood, or say why there is none."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from censoring_ops.batch import Batch

from ...density.coordinates import Coordinates
from ...density.problem import LogDensity, Problem, terms_of
from ...diagnostics import Diagnostic, kind_of
from ...families.catalogue import is_built_in
from ...families.links import LOG_ZERO
from ...families.parameters import Parameters
from .differences import parameters_around
from .newton import Function, Optimum, covariance, holding, maximize, maximize_one

Array = np.ndarray

NO_FAILURES = Diagnostic("no failures", "no unit failed")
_LONE_FAILURE = Diagnostic(
    "lone failure",
    "the only failure time is also the last time seen, so the likelihood rises without bound as "
    "the distribution narrows onto it",
)
_AT_LIMIT = 12.0  # The logarithm of a shape at which a family cannot be told from its limit.


@dataclass(frozen=True, eq=False)
class Maximum:
    """`held` marks the coordinates that lie on a boundary, and so have no variance."""

    coordinates: Coordinates
    z: Array
    value: Array
    covariance: Array
    reasons: Array

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.z, self.value, self.covariance, self.reasons

    def take(self, samples: Array) -> "Maximum":
        """Return some of the results. The chart is kept whole."""
        return Maximum(self.coordinates, *(array[..., samples] for array in self.arrays))

    def put(self, samples: Array, other: "Maximum") -> None:
        """Replace some of the results in place, before anything is asked of them."""
        for result, part in zip(self.arrays, other.arrays):
            result[..., samples] = part

    @cached_property
    def parameters(self) -> Parameters:
        return self.coordinates.parameters(self.z)

    @cached_property
    def around(self) -> Parameters:
        """The parameters at the points from which a quantity's gradient is taken."""
        return parameters_around(self.coordinates, self.z, 1)

    @cached_property
    def held(self) -> Array:
        return np.abs(self.z) == -LOG_ZERO


def starts(coordinates: Coordinates, far: bool = False) -> Array:
    """Return where to search from, as (coordinates, starts, samples)."""
    family, moves = coordinates.model.family, [np.zeros(coordinates.size)]
    if coordinates.size > 2 or not is_built_in(family):  # These may have several maxima.
        shapes = np.eye(coordinates.size)[[p.role == "shape" for p in coordinates.model.free]]
        # Far starts also lie near each boundary, where one of two terms has all but vanished.
        steps = (
            [*(4 * shapes), *(8 * np.eye(coordinates.size)[coordinates.shares])]
            if far
            else 1.2 * shapes
        )
        moves += [sign * step for sign in (1, -1) for step in steps]
    return coordinates.start()[:, None] + np.array(moves).T[..., None]


def best_of(optimum: Optimum, samples: int) -> Array:
    """Choose for each sample the highest maximum among its starts, or else the first start."""
    value = np.where(optimum.found, optimum.value, -np.inf).reshape(-1, samples)
    return value.argmax(axis=0) * samples + np.arange(samples)


def _loglik(
    density: LogDensity, sample_of: Array, held: Array | None
) -> Callable[[Array], Function]:
    def objective(problems: Array) -> Function:
        whole = len(problems) == len(sample_of) == len(density)
        function = partial((density if whole else density[sample_of[problems]]).loglik, order=2)
        return function if held is None else lambda z: holding(function(z), held[:, problems])

    return objective


def find_maximum(density: LogDensity, start: Array | None = None) -> Maximum:
    """Return the best local maximum, inside the range of the parameters or on its boundary."""
    coordinates, samples = density.coordinates, len(density)
    start = (starts(coordinates) if start is None else start).reshape(coordinates.size, -1)
    small = start.shape[1] == 1 and 0 < len(density.terms) < 5000
    if small and (one := maximize_one(density.loglik_at_a_point(), start[:, 0])):
        return Maximum(
            coordinates, one.z, one.value, covariance(one.hessian), np.array([""], object)
        )
    sample_of = np.arange(start.shape[1]) % samples
    rising = {limit.parameter for limit in coordinates.model.family.limits if limit.direction > 0}
    ceiling = np.array(
        [[_AT_LIMIT if p.name in rising else np.inf] for p in coordinates.model.free]
    )
    optimum = maximize(
        _loglik(density, sample_of, None), start, ceiling=ceiling if rising else None
    )
    reasons = np.full(len(sample_of), "", dtype=object)
    if not optimum.found.all():
        _settle_on_boundary(density, sample_of, optimum)
        lost = np.flatnonzero(~optimum.found)
        reasons[lost] = _explain(coordinates, optimum.z[:, lost], start[:, lost])
    if len(sample_of) > samples:
        chosen = best_of(optimum, samples)
        for name in reversed(list(dict.fromkeys(x.name for x in coordinates.model.family.limits))):
            reached = np.reshape([is_toward(why, name) for why in reasons], (-1, samples)).any(
                axis=0
            )
            reasons[chosen[reached & ~optimum.found[chosen]]] = [_toward(name)]
        optimum, reasons = optimum.take(chosen), reasons[chosen]
    free = np.abs(optimum.z) != -LOG_ZERO
    matrix = covariance(optimum.hessian) * (free & free[:, None])
    return Maximum(coordinates, optimum.z, optimum.value, matrix, reasons)


def _settle_on_boundary(density: LogDensity, sample_of: Array, optimum: Optimum) -> None:
    """Where a search was heading for a term of 0, set it to 0 and finish, in place."""
    coordinates = density.coordinates
    held = np.zeros(optimum.z.shape, bool)
    for i, p in enumerate(coordinates.model.free):
        if i in coordinates.shares:  # The share of one of two terms.
            held[i] = np.abs(optimum.z[i]) > 5
        elif p.may_vanish and i not in coordinates.levels and coordinates.size > 1:
            held[i] = optimum.z[i] < -5
    lost = np.flatnonzero(held.any(axis=0) & ~optimum.found)
    if len(lost):
        held, z = held[:, lost], optimum.z[:, lost]
        start = np.where(held, -LOG_ZERO * np.sign(z), z)
        edge = maximize(_loglik(density, sample_of[lost], held), start)
        edge.z[held] = start[held]
        good = edge.found & (edge.value > optimum.value[lost] - 1e-6)
        for result, part in zip(vars(optimum).values(), vars(edge).values()):
            result[..., lost[good]] = part[..., good]


def _toward(limit: str) -> Diagnostic:
    return Diagnostic("limit", f"the likelihood rises toward the {limit} limit", limit)


def is_toward(reason: Any, limit: str) -> bool:
    """Say whether a search failed because it ran toward the named limit of the family."""
    return kind_of(reason) == "limit" and reason.subject == limit


def _explain(coordinates: Coordinates, z: Array, start: Array) -> Array:
    names = [p.name for p in coordinates.model.free]
    moved = np.nan_to_num(z - start)
    shapes = np.array([[p.role == "shape"] for p in coordinates.model.free])
    furthest = np.abs(moved * np.where(shapes, 1, 1e-3)).argmax(axis=0)
    ends = [
        Diagnostic(
            "unbounded",
            f"the likelihood does not fall as {name} goes to an extreme, so the data do not bound it",
            name,
        )
        for name in names
    ]
    reasons = np.array(ends, dtype=object)[furthest]
    for limit in reversed(coordinates.model.family.limits):
        if limit.parameter in names:
            reasons[limit.direction * z[names.index(limit.parameter)] > 4] = [_toward(limit.name)]
    return reasons


def _may_be_lone(problem: Problem) -> bool:
    times = next((term.log_times[0] for term in problem.terms if term.kind == "exact"), None)
    return times is not None and (len(problem) > 1 or times[0, 0] == times[-1, 0])


def maximum_of(problem: Problem, density: LogDensity | None = None) -> Maximum:
    """Return `find_maximum`, with the plainer reason where the data alone show one."""
    density = density or problem.density(problem.model.without_priors)
    found = find_maximum(density)
    if found.coordinates.size > 2 and len(
        lost := np.flatnonzero([kind_of(x) == "unbounded" for x in found.reasons])
    ):
        far = find_maximum(density[lost], starts(density.coordinates[lost], far=True))
        good = far.reasons == ""
        found.put(lost[good], far.take(good))
    if found.coordinates.size > 1 and problem.model.structure.is_plain and _may_be_lone(problem):
        batch, used = problem.batch, problem.batch.count > 0
        first = batch.lower.min(axis=1, where=used & (batch.upper < np.inf), initial=np.inf)
        last = np.where(batch.upper < np.inf, batch.upper, batch.lower)
        lone = (first == last.max(axis=1, where=used, initial=0)) & ~found.held.any(axis=0)
        found.reasons[lone] = [_LONE_FAILURE]
    found.reasons[problem.failures == 0] = [NO_FAILURES]
    return found


def refit(coordinates: Coordinates, z: Array, batch: Batch) -> Maximum:
    """Maximise the likelihood of samples that were drawn at z: one point, or one for each."""
    scales = np.broadcast_to(
        coordinates.time_scales, (*coordinates.time_scales.shape[:2], len(batch))
    )
    density = LogDensity(
        replace(coordinates, time_scales=scales), terms_of(coordinates.model, batch, scales)
    )
    inside = np.where(np.abs(z) > 700, 2 * np.sign(z), z)  # Off any boundary.
    found = find_maximum(density, np.broadcast_to(inside, (len(z), len(batch))))
    # A search that ran to the family's first limit is settled; the others get every start.
    first = [limit.name for limit in coordinates.model.family.limits[:1]]
    lost = [bool(why) and not any(is_toward(why, name) for name in first) for why in found.reasons]
    if len(again := np.flatnonzero(lost)):
        found.put(again, find_maximum(density[again]))
    found.reasons[~((batch.count > 0) & (batch.upper < np.inf)).any(axis=1)] = [NO_FAILURES]
    return replace(found, coordinates=coordinates)
