"""The names that generated source may use, as NumPy understands them.

`native.py` gives the same names their meaning under Numba.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special

# Below this many elements, looking for a way around `np.where` costs more than it saves.
_WORTH_COUNTING = 500


def _where(condition: Any, yes: Any, no: Any) -> Any:
    """Do as `np.where`, but quickly when the condition holds everywhere or nowhere."""
    if type(condition) is np.ndarray and condition.size > _WORTH_COUNTING:
        count = np.count_nonzero(condition)
        same = yes if count == condition.size else None if count else no
        if type(same) is np.ndarray and same.shape == condition.shape:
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


#: `widen` adds a last axis for the nodes of a quadrature rule, and `total` sums over that axis.
#: `at_nodes` marks a helper's call on that axis. Numba lacks the name, so NumPy runs such a kernel.
NUMPY: dict[str, Any] = {
    "np": np,
    "inf": np.inf,
    "nan": np.nan,
    "where": _where,
    "or_else": _or_else,
    "every": np.all,
    "widen": lambda x: np.asarray(x)[..., None],
    "at_nodes": lambda x: x,
    "total": lambda x: np.einsum("...i->...", x),
    "hurwitz_zeta": scipy.special.zeta,
} | {f"special_{name}": getattr(scipy.special, name) for name in scipy.special.__all__}
