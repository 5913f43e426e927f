"""Where the searches for a maximum begin."""

from collections.abc import Iterator

import numpy as np

from ...density.coordinates import Block, Coordinates
from ...density.problem import LogDensity
from ...families.catalogue import is_built_in
from ...families.structure import Structure, split_name

Array = np.ndarray

#: How far the near and the far starts move the logarithm of a shape.
_NEAR, _FAR = 1.2, 4.0
#: The log H at which a survival probability found as 1 - F has only three digits left.
_FAR_OUT = np.log(30)
#: The moves of the logarithms of all shapes, where the usual start lies too far out.
_OTHER_SHAPES = (0.0, -2.0, -4.0, 2.0, 4.0)
#: The logit of a term's share at which it has all but vanished.
_VANISHED = 8.0
#: Further starts for a threshold, as the logit of its ratio to the first failure.
_THRESHOLDS = (-2.0, 2.0, 4.0)


def _has_own_family(structure: Structure) -> bool:
    return not all(is_built_in(part.family) for part in structure.parts if part.family)


def _may_have_several_maxima(coordinates: Coordinates) -> bool:
    structure = coordinates.model.structure
    if _has_own_family(structure):
        return True
    families = [part.family for part in structure.parts if part.family]
    simple = structure.kinds <= {"regression", "groups", "random"}
    return coordinates.size > 2 and not (simple and all(len(x.parameters) < 3 for x in families))


def _shapes(coordinates: Coordinates) -> Iterator[tuple[Block, int]]:
    """Yield the block and the coordinate of each shape that has no unit."""
    for block in coordinates.blocks:
        for i, coordinate in block.own.items():
            if (p := block.kernels.part.parameters[i]).role == "shape" and not p.power:
                yield block, coordinate


def _most_likely(density: LogDensity, points: list[Array]) -> Array:
    """Return for each sample the first of the points at which its likelihood is highest."""
    tried = np.stack(points, axis=1)
    best = np.nan_to_num(density.loglik(tried)[0], nan=-np.inf).argmax(axis=0)
    return tried[:, best, np.arange(len(best))]


def _without_overflow(density: LogDensity, start: Array) -> Array:
    """In a family that depends on the unit of time, try the shapes 1 / log t0 and 1 / t0 too.

    At a shape of 1, exp(t^shape) or exp(shape t) may overflow.
    """
    log_t0 = np.zeros_like(start)
    for block, coordinate in _shapes(density.coordinates):
        if (family := block.kernels.part.part.family) and not family.unit_free:
            log_t0[coordinate] = density.coordinates.time_scale(block).log_t0
    if not (log_t0 > 1).any():
        return start
    log_t0 = np.maximum(log_t0, 0)
    return _most_likely(density, [start, start - np.log(np.maximum(log_t0, 1)), start - log_t0])


def _out_of_the_tails(density: LogDensity, start: Array) -> Array:
    """Where a start lies too far out, try H(t0) = 1 with smaller and larger shapes.

    An exponential fit puts widely spread times far into its tails, where a user's formula may
    have rounded to 0 or 1.
    """
    levels = density.coordinates.levels
    usable = np.isfinite(density.loglik(start)[0]) & (start[levels] < _FAR_OUT).all(axis=0)
    if usable.all():
        return start
    central, shapes = start.copy(), np.zeros_like(start)
    central[levels] = np.minimum(start[levels], 0)
    shapes[[coordinate for _, coordinate in _shapes(density.coordinates)]] = 1
    others = [central + step * shapes for step in _OTHER_SHAPES]
    return np.where(usable, start, _most_likely(density, [start, *others]))


@np.errstate(all="ignore")
def first_start(density: LogDensity) -> Array:
    """Return the point that the other starts lie around, as (coordinates, samples).

    It stands for an exponential fit, with shapes of 1, unless the formulas fail there.
    """
    start = _without_overflow(density, density.coordinates.start())
    if _has_own_family(density.coordinates.model.structure):
        return _out_of_the_tails(density, start)
    return start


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
