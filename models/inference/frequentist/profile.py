"""Profile-likelihood intervals for any quantity.

The likelihood is maximised with a penalty that pulls the quantity toward a target. Wherever the
result lands, it is the maximum for the value that it has there, and the penalty's pull is the
slope of the profile. Newton's method on the signed root of the deviance then moves the target.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ...density.problem import LogDensity
from ...priors.defaults import TimeScale
from ...quantities import REAL, Quantity
from ..optimize.differences import core_derivatives, spread
from ..optimize.maximum import Maximum
from ..optimize.newton import Function, maximize

Array = np.ndarray

_STIFFNESS = 8.0  # The penalty is this many times narrower than the likelihood.
_ROUNDS, _STEPS = 40, 40  # The most targets for one end, and the most steps toward each.
#: Where a part's log H(t0) is this far from 0 it is a spike, and the interval is left open.
_SPIKE = 100.0
_STALLED = 3  # After this many targets that gain nothing, the quantity can go no further.
#: An end is found when the signed root is this close to its goal, or its bracket is this narrow.
_ROOT_TOLERANCE, _BRACKET_TOLERANCE = 3e-4, 1e-5
_GROWTH = 2.5  # No target is more than this many times as far out as the last.
#: A profile has levelled off if, this far out in logarithms, going as far again costs so little.
_FAR_OUT, _NO_FALL = 12.0, 1e-3
#: The logarithms of the ages, beside one in the data, between which an infinite percentile's lower
#: end is looked for.
_LOG_AGES = np.array([-20.0, -3, 0, 3, 30])


@dataclass(frozen=True, eq=False)
class Profiler:
    """Finds profile intervals around the maximum of each sample, which has so many `failures`."""

    density: LogDensity
    best: Maximum
    failures: Array
    _ever: dict[tuple, Array] = field(default_factory=dict)

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, score: float) -> Array:
        """Return where the signed root of the deviance reaches -`score` and `score`."""
        value = quantity(self.best.parameters)
        open_below = open_above = np.isinf(value)
        for part in quantity.parts if self.best.coordinates.model.family.may_never_fail else ():
            # A percentile leaps to infinity where too few units can fail, which no slope shows.
            if part.kind == "percentile":
                open_above = open_above | (100 * self._least_ever(part, score) <= part.argument)
                open_below = open_below if part is quantity else open_above
        lower, upper = self._ends(quantity, score, ~open_below, ~open_above)
        # Beside a boundary a moment may be infinite, and then nothing is known of it.
        lower = np.where(open_below | (lower == np.inf), quantity.link.low, lower)
        upper = np.where(open_above, np.inf, upper)
        if quantity.kind == "percentile":
            for i in np.flatnonzero((value == np.inf) & (self.best.reasons == "")).tolist():
                lower[i] = self._of_sample(i)._earliest(quantity, score)
        return np.array([np.minimum(lower, value), np.maximum(upper, value)])

    def _of_sample(self, i: int) -> "Profiler":
        one = np.array([i])
        best = replace(self.best.take(one), coordinates=self.best.coordinates[one])
        return Profiler(self.density[one], best, self.failures[one])

    def _earliest(self, percentile: Quantity, score: float) -> float:
        """Return the lower end for a percentile that one sample's fit never reaches.

        It is the time at which the upper end for F(t) comes up to the percentile's level.
        """
        from scipy.optimize import brentq  # Slow to import, and seldom needed.

        model = self.best.coordinates.model

        def excess(log_t: float) -> float:
            failed = model.quantity(f"F({float(np.exp(log_t))!r})", percentile.setting)
            most = np.nan_to_num(self._ends(failed, score, False, True)[1, 0], nan=1)
            return 100 * most - percentile.argument

        ages = TimeScale(*self.best.coordinates.time_scales[0]).log_t0[0] + _LOG_AGES
        if excess(ages[-1]) <= 0:
            return np.inf
        # From the latest age down, look for one at which too few units can have failed.
        for low, high in reversed(list(pairwise(ages))):
            if excess(low) < 0:
                return np.exp(brentq(excess, low, high, xtol=_BRACKET_TOLERANCE))
        return 0.0

    def _least_ever(self, quantity: Quantity, score: float) -> Array:
        """Return the lower end for the share of units that ever fail, in a quantity's setting."""
        if (key := (quantity.setting, score)) not in self._ever:
            ever = self.best.coordinates.model.quantity("F(1e300)", quantity.setting)
            self._ever[key] = self._ends(ever, score, True, False)[0]
        return self._ever[key]

    def _ends(self, quantity: Quantity, score: float, *wanted: Array | bool) -> Array:
        """Return the lower and upper ends, for the samples in which each is wanted."""
        best = self.best
        # Step just off a boundary, since the coordinates have no slope on it.
        z = np.where(best.held, np.sign(best.z) * (4 + np.log1p(self.failures)), best.z)
        core, gradient = core_derivatives(quantity, best.coordinates, z, 1)
        se = spread(gradient, best.covariance + best.held * np.eye(len(z))[..., None])
        ends = np.array([core, core])
        ends[:, np.isnan(se)] = np.nan
        usable = (best.reasons == "") & (se > 0) & np.isfinite(core + se)
        for end, side, own in zip(ends, (-1, 1), wanted):
            if len(i := np.flatnonzero(usable & own)):
                centre = (z[:, i], best.value[i], core[i], se[i])
                end[i] += side * _distance(quantity, self.density[i], side, score, *centre)
        return quantity.link.value(ends)


def _distance(
    quantity: Quantity,
    density: LogDensity,
    side: int,
    score: float,
    centre: Array,
    top: Array,
    core: Array,
    se: Array,
) -> Array:
    """Return how far the core moves to one side before the signed root reaches `score`.

    At the maximum the point is `centre`, the log-likelihood is `top`, and the core has the value
    `core` with the standard error `se`. `inside` and `outside` bracket the answer.
    """
    logarithmic = quantity.link is not REAL
    # An end further away than this is taken to be infinite. exp(800) overflows.
    far = np.clip(20 * se, 60, 800) if logarithmic else 1e9 * (se + np.abs(core))
    se = np.minimum(se, 1) if logarithmic else se
    distance, slope = score * se, score / se
    inside, outside = np.zeros_like(se), np.full_like(se, np.inf)
    z, i, stalls = centre.copy(), np.arange(len(se)), np.zeros(len(se), int)
    for _ in range(_ROUNDS):
        width = np.maximum(se[i], distance[i] / 2) / _STIFFNESS
        target = core[i] + side * (distance[i] + slope[i] * width**2)
        point, loglik, value = _pull(quantity, density[i], z[:, i], target, width)
        reached, pull = side * (value - core[i]), side * (target - value) / width**2
        root = np.sqrt(2 * np.maximum(top[i] - loglik, 1e-12))
        within = root < score
        stalls[i] = np.where(within & (reached < inside[i] * (1 + 1e-6)), stalls[i] + 1, 0)
        inside[i] = np.where(within, np.maximum(reached, inside[i]), inside[i])
        outside[i] = np.where(within, outside[i], np.fmin(reached, outside[i]))
        # The next search starts from this point, unless it overshot by far.
        z[:, i] = np.where(within | (root < 1.3 * score), point, z[:, i])
        newton = reached + (score - root) * root / np.maximum(pull, 1e-300)
        usable = (newton >= inside[i]) & (newton <= outside[i])
        new = np.where(usable, newton, (inside[i] + outside[i]) / 2)
        new = np.minimum(new, _GROWTH * distance[i])
        done = usable & (
            (np.abs(score - root) < _ROOT_TOLERANCE) | (np.abs(new - reached) < 1e-7 * new)
        )
        done |= outside[i] - inside[i] < _BRACKET_TOLERANCE * new
        done |= (stalls[i] >= _STALLED) & (outside[i] == np.inf)
        slope[i] = np.nan_to_num(pull * np.clip(score / root, 0.25, 4)).clip(0)
        # A profile that has levelled off has reached a limit of the family.
        level = logarithmic & within & (reached > _FAR_OUT) & (np.abs(pull) * reached < _NO_FALL)
        level |= within & (np.abs(point[density.coordinates.levels]) > _SPIKE).any(axis=0)
        distance[i] = np.where(level | (inside[i] > far[i]), np.inf, new)
        if not len(i := i[~done & (distance[i] < np.inf)]):
            break
    return distance


def _pull(
    quantity: Quantity, density: LogDensity, start: Array, target: Array, width: Array
) -> tuple[Array, Array, Array]:
    """Maximise with the penalty. Return the point, and the log-likelihood and the core there."""

    def objective(i: Array) -> Function:
        part = density if len(i) == len(target) else density[i]

        def penalised(z: Array) -> list[Array]:
            value, gradient, hessian = part.loglik(z, 2)
            core, *by_z = _core(quantity, part, z)
            miss, first, second = (x / width[i] for x in (core - target[i], *by_z))
            return [
                value - miss**2 / 2,
                gradient - miss * first,
                hessian - first * first[:, None] - miss * second,
            ]

        return penalised

    z = maximize(objective, start, tolerance=1e-4, steps=_STEPS).z
    parameters = density.coordinates.parameters(z)
    return z, density.terms.loglik(parameters.values)[0], quantity.core(parameters)


def _core(quantity: Quantity, density: LogDensity, z: Array) -> list[Array]:
    """Return the core with two derivatives, which for a parameter need no differences."""
    places = density.coordinates.model.structure.places
    if quantity.kind == "parameter" and quantity.argument in places and not quantity.setting:
        return density.entry(places[str(quantity.argument)], z)
    return core_derivatives(quantity, density.coordinates, z, 2)
