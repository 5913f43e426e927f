"""The names that generated source may use, as NumPy understands them.

`native.py` gives the same names their meaning under Numba.
"""

from collections.abc import Callable, Iterable
from math import prod
from typing import Any

import numpy as np
import scipy.special

# Below this many elements, looking for a way around `np.where` costs more than it saves.
_WORTH_COUNTING = 500
# Above this many, the cost of a call of NumPy for each node is small beside the arithmetic.
_NODE_BY_NODE = 1000


def _where(condition: Any, yes: Any, no: Any) -> Any:
    """Do as `np.where`, but quickly when the condition holds everywhere or nowhere."""
    if type(condition) is np.ndarray and condition.size > _WORTH_COUNTING:
        count = np.count_nonzero(condition)
        same = yes if count == condition.size else None if count else no
        fits = type(same) is np.ndarray and same.shape == condition.shape
        if fits and max(np.ndim(yes), np.ndim(no)) == condition.ndim:  # No axis of nodes is lost.
            return same
    return np.where(condition, yes, no)


def _or_else(value: Any, function: Callable[..., tuple], arguments: tuple) -> Any:
    """Return `value` where it is finite, and call `function` for the other elements only."""
    if (finite := np.isfinite(value)).all():
        return value
    value, finite, *arrays = np.broadcast_arrays(value, finite, *arguments)
    result = value.copy()
    result[~finite] = function(*(array[~finite] for array in arrays))[0]
    return result


def _nodes(count: int, *inputs: Any) -> Iterable[Any]:
    """Return the indices that a loop over the nodes of a quadrature rule runs through.

    Large inputs take one node at a time, so that their arrays stay in the processor's cache. Small
    ones take all the nodes at once, along a new first axis.
    """
    shape = np.broadcast_shapes(*{np.shape(x) for x in inputs})
    return range(count) if prod(shape) > _NODE_BY_NODE else [(slice(None), *[None] * len(shape))]


def _total(summand: Any, node: Any) -> Any:
    """Return the sum over the nodes that one index from `_nodes` stands for."""
    return summand if type(node) is int else summand.sum(axis=0)


NUMPY: dict[str, Any] = {
    "np": np,
    "inf": np.inf,
    "nan": np.nan,
    "where": _where,
    "or_else": _or_else,
    "every": np.all,
    "nodes": _nodes,
    "total": _total,
    "hurwitz_zeta": scipy.special.zeta,
} | {f"special_{name}": getattr(scipy.special, name) for name in scipy.special.__all__}
