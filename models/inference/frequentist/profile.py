"""Profile-likelihood intervals for any quantity.

The likelihood is maximised with a penalty that pulls the quantity toward a target. Wherever the
result lands, it is the maximum for the value that it has there, and the penalty's pull is the
slope of the profile. Newton's method on the signed root of the deviance then moves the target.
"""

import numpy as np

from ...density.problem import LogDensity
from ...quantities import REAL, Quantity
from ..optimize.differences import core_derivatives, spread
from ..optimize.maximum import Maximum
from ..optimize.newton import Function, maximize

Array = np.ndarray

_STIFFNESS = 8.0  # The penalty is this many times narrower than the likelihood.
_ROUNDS = 40


@np.errstate(all="ignore")
def profile_interval(
    quantity: Quantity, density: LogDensity, best: Maximum, score: float, failures: Array
) -> Array:
    """Return where the signed root reaches -`score` and `score`, for each sample."""
    # Step just off a boundary, since the coordinates have no slope on it.
    z = np.where(best.held, np.sign(best.z) * (4 + np.log1p(failures)), best.z)
    core, gradient = core_derivatives(quantity, best.coordinates, z, 1)
    se = spread(gradient, best.covariance + best.held * np.eye(len(z))[..., None])
    ends = np.array([core, core])
    ends[:, np.isnan(se)] = np.nan
    chosen = np.flatnonzero((best.reasons == "") & (se > 0) & np.isfinite(core + se))
    if len(chosen):
        centre = (z[:, chosen], best.value[chosen], core[chosen], se[chosen])
        for row, side in enumerate((-1, 1)):
            ends[row, chosen] += side * _distance(quantity, density[chosen], side, score, *centre)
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
    """Return how far the core moves to one side before the signed root reaches `score`."""
    logarithmic = quantity.link is not REAL
    far = np.clip(20 * se, 60, 800) if logarithmic else 1e9 * (se + np.abs(core))
    se = np.minimum(se, 1) if logarithmic else se
    distance, slope = score * se, score / se
    inside, outside = np.zeros_like(se), np.full_like(se, np.inf)
    z, i = centre.copy(), np.arange(len(se))
    for _ in range(_ROUNDS):
        width = np.maximum(se[i], distance[i] / 2) / _STIFFNESS
        target = core[i] + side * (distance[i] + slope[i] * width**2)
        point, loglik, value = _pull(quantity, density[i], z[:, i], target, width)
        reached, pull = side * (value - core[i]), side * (target - value) / width**2
        root = np.sqrt(2 * np.maximum(top[i] - loglik, 1e-12))
        within = root < score
        inside[i] = np.where(within, np.maximum(reached, inside[i]), inside[i])
        outside[i] = np.where(within, outside[i], np.fmin(reached, outside[i]))
        z[:, i] = np.where(within | (root < 1.3 * score), point, z[:, i])
        newton = reached + (score - root) * root / np.maximum(pull, 1e-300)
        usable = (newton >= inside[i]) & (newton <= outside[i])
        new = np.where(usable, newton, (inside[i] + outside[i]) / 2)
        new = np.minimum(new, 2.5 * distance[i])
        done = usable & ((np.abs(score - root) < 3e-4) | (np.abs(new - reached) < 1e-7 * new))
        done |= outside[i] - inside[i] < 1e-7 * new
        slope[i] = np.nan_to_num(pull * np.clip(score / root, 0.25, 4)).clip(0)
        # A profile that has levelled off has reached a limit of the family.
        level = logarithmic & within & (reached > 12) & (np.abs(pull) * reached < 1e-3)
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
            core, slope, bend = _core(quantity, part, z)
            miss, slope, bend = (x / width[i] for x in (core - target[i], slope, bend))
            return [
                value - miss**2 / 2,
                gradient - miss * slope,
                hessian - slope * slope[:, None] - miss * bend,
            ]

        return penalised

    z = maximize(objective, start, tolerance=1e-4).z
    parameters = density.coordinates.parameters(z)
    return z, density.terms.loglik(parameters.values)[0], quantity.core(parameters)


def _core(quantity: Quantity, density: LogDensity, z: Array) -> list[Array]:
    """Return the core with two derivatives, which for a parameter need no differences."""
    places = density.coordinates.model.structure.places
    if quantity.kind == "parameter" and quantity.argument in places and not quantity.setting:
        return density.entry(places[str(quantity.argument)], z)
    return core_derivatives(quantity, density.coordinates, z, 2)
