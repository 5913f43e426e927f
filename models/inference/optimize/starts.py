"""Where the searches for a maximum begin."""

import numpy as np

from ...density.coordinates import Coordinates
from ...density.problem import LogDensity
from ...families.catalogue import is_built_in
from ...families.structure import split_name

Array = np.ndarray

#: How far the near and the far starts move the logarithm of a shape.
_NEAR, _FAR = 1.2, 4.0
#: The logit of a term's share at which it has all but vanished.
_VANISHED = 8.0
#: Further starts for a threshold, as the logit of its ratio to the first failure.
_THRESHOLDS = (-2.0, 2.0, 4.0)


def _may_have_several_maxima(coordinates: Coordinates) -> bool:
    structure = coordinates.model.structure
    families = [part.family for part in structure.parts if part.family]
    if not all(map(is_built_in, families)):
        return True
    simple = structure.kinds <= {"regression", "groups", "random"}
    return coordinates.size > 2 and not (simple and all(len(x.parameters) < 3 for x in families))


@np.errstate(all="ignore")
def first_start(density: LogDensity) -> Array:
    """Return the point that the other starts lie around, as (coordinates, samples).

    Shapes start at 1. But in a family that depends on the unit of time, exp(t^shape) or
    exp(shape t) may then overflow, so there the shapes 1 / log t0 and 1 / t0 are tried too.
    """
    coordinates = density.coordinates
    start = coordinates.start()
    log_t0 = np.zeros_like(start)
    for block in coordinates.blocks:
        part = block.kernels.part
        if part.part.family and not part.part.family.unit_free:
            for i, coordinate in block.own.items():
                if part.parameters[i].role == "shape" and not part.parameters[i].power:
                    log_t0[coordinate] = coordinates.time_scale(block).log_t0
    if not (log_t0 > 1).any():
        return start
    log_t0 = np.maximum(log_t0, 0)
    tried = np.stack([start, start - np.log(np.maximum(log_t0, 1)), start - log_t0], axis=1)
    best = np.nan_to_num(density.loglik(tried)[0], nan=-np.inf).argmax(axis=0)
    return tried[:, best, np.arange(len(best))]


def starts(density: LogDensity, far: bool = False) -> Array:
    """Return the points to search from, as (coordinates, starts, samples).

    The groups' copies of a parameter move together, so the starts do not grow with the groups.
    """
    coordinates = density.coordinates
    moves = [np.zeros(coordinates.size)]
    if far or _may_have_several_maxima(coordinates):
        directions: dict[tuple, Array] = {}
        for block in coordinates.blocks:
            part = block.kernels.part
            for i, coordinate in block.own.items():
                key = part.parameters[i].role, split_name(part.names[i])[0], part.part.component
                directions.setdefault(key, np.zeros(coordinates.size))[coordinate] = 1
        steps = [(_FAR if far else _NEAR) * x for key, x in directions.items() if key[0] == "shape"]
        steps += [*(_VANISHED * np.eye(coordinates.size)[coordinates.shares])] * far
        moves += [sign * step for sign in (1, -1) for step in steps]
        thresholds = [x for key, x in directions.items() if key[0] == "threshold"]
        moves += [step * x for x in thresholds for step in _THRESHOLDS]
    return first_start(density)[:, None] + np.array(moves).T[..., None]
