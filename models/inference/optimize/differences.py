"""The gradient and Hessian of a quantity.

The likelihood and prior are differentiated by PyTensor. A quantity may be any Python function,
so its smooth core is differenced, to about ten digits.
"""

from functools import cache

import numpy as np

from ...density.coordinates import Coordinates
from ...families.parameters import Parameters
from ...quantities import Quantity

Array = np.ndarray

# Central differences of fourth order: the offsets, and the weights for each derivative.
_STEP = 2e-3
_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0]) * _STEP
_FIRST = np.array([1, -8, 8, -1]) / (12 * _STEP)
_SECOND = np.array([-1, 16, 16, -1]) / (12 * _STEP**2)


@cache
def _stencil(size: int, order: int) -> tuple[Array, Array]:
    """Return points along each axis and each diagonal, and the line that serves each pair."""
    first, second = np.triu_indices(size if order > 1 else 0, 1)
    lines = np.concatenate([np.eye(size), np.eye(size)[first] + np.eye(size)[second]])
    line_of = np.diag(np.arange(size))
    line_of[first, second] = line_of[second, first] = np.arange(size, len(lines))
    points = (lines.T[:, :, None] * _OFFSETS).reshape(size, -1)
    return np.hstack([np.zeros((size, 1)), points])[..., None], line_of


def points_around(z: Array, order: int) -> Array:
    """Return z, of shape (k, samples), and the points of the stencil, as (k, points, samples)."""
    return z[:, None] + _stencil(len(z), order)[0]


def parameters_around(coordinates: Coordinates, z: Array, order: int) -> Parameters:
    """Return the parameters at z, of shape (k, samples), and at the points of the stencil."""
    return coordinates.parameters(points_around(z, order))


def core_derivatives(
    quantity: Quantity, coordinates: Coordinates, z: Array, order: int
) -> list[Array]:
    """Return the core, its gradient and (for order 2) its Hessian."""
    return differences(quantity, parameters_around(coordinates, z, order), len(z), order)


@np.errstate(all="ignore")
def differences(quantity: Quantity, around: Parameters, size: int, order: int) -> list[Array]:
    """Return the core and its derivatives, from the result of `parameters_around`."""
    return from_values(quantity.core(around), size, order)


@np.errstate(all="ignore")
def from_values(values: Array, size: int, order: int) -> list[Array]:
    """Return a function's value and derivatives, from its values at `points_around`."""
    changes = np.where(values[1:] == values[0], 0, values[1:] - values[0])
    changes = changes.reshape(-1, len(_OFFSETS), values.shape[1])
    result = [values[0], _FIRST @ changes[:size]]
    if order > 1:
        along_lines = _SECOND @ changes
        own = along_lines[:size]
        mixed = (along_lines[_stencil(size, order)[1]] - own - own[:, None]) / 2
        result.append(np.where(np.eye(size, dtype=bool)[..., None], own, mixed))
    return result


@np.errstate(all="ignore")
def derivatives(
    quantity: Quantity, coordinates: Coordinates, z: Array, order: int, log: bool = False
) -> list[Array]:
    """Do as `core_derivatives` does, for the quantity itself or for its logarithm."""
    core, gradient, *hessian = core_derivatives(quantity, coordinates, z, order)
    value, first, second = (quantity.link.log_taylor if log else quantity.link.taylor)(core)
    return [
        value,
        first * gradient,
        *(first * x + second * gradient * gradient[:, None] for x in hessian),
    ]


def spread(gradient: Array, covariance: Array) -> Array:
    """Return the standard deviation by the delta method, safe from overflow in any unit."""
    size = np.abs(gradient).max(axis=0) + 1e-300
    unit = gradient / size
    return size * np.sqrt(np.abs(np.einsum("ib,ijb,jb->b", unit, covariance, unit)))
