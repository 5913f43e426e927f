"""A kernel: a PyTensor formula of scalars, evaluated on arrays that broadcast together."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache as memoize
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import scipy.special

from . import cache

Formula = Callable[..., Sequence[Any]]


def _where(condition: Any, yes: Any, no: Any) -> Any:
    """Most conditions guard a far tail and hold nowhere, and `np.where` is slow to see that."""
    if type(condition) is np.ndarray and condition.size > 500:
        count = np.count_nonzero(condition)
        same = yes if count == condition.size else None if count else no
        if type(same) is np.ndarray and same.shape == condition.shape:
            return same
    return np.where(condition, yes, no)


#: The names that generated source may use, as NumPy understands them.
NUMPY: dict[str, Any] = {
    "np": np,
    "inf": np.inf,
    "nan": np.nan,
    "where": _where,
    "every": np.all,
    "widen": lambda x: np.asarray(x)[..., None],
    "total": lambda x: np.einsum("...i->...", x),
} | {f"special_{name}": getattr(scipy.special, name) for name in scipy.special.__all__}

_KERNELS: dict[str, "Kernel"] = {}


@dataclass(frozen=True)
class Kernel:
    """`source` is None for a formula that only PyTensor itself can evaluate."""

    function: Callable[..., tuple]
    source: str | None

    @np.errstate(all="ignore")
    def stack(self, *inputs: np.ndarray) -> np.ndarray:
        """Return the outputs along a new first axis."""
        outputs = self.function(*inputs)
        stacked = np.empty((len(outputs), *np.broadcast(*inputs, 0.0).shape))
        for i, output in enumerate(outputs):
            stacked[i] = output
        return stacked


def kernel(key: str, arity: int, formula: Formula) -> Kernel:
    """Return the kernel of `formula`, built only if `key` is new to this process and the disk."""
    if key not in _KERNELS:
        _KERNELS[key] = _load(key) or build(arity, formula, key)
    return _KERNELS[key]


def build(arity: int, formula: Formula, key: str | None = None) -> Kernel:
    """Return the kernel of `formula`, and store it if it has a key."""
    import pytensor.tensor as pt

    from .codegen import translate
    from .derivatives import scalars

    inputs = scalars(arity)
    outputs = [pt.as_tensor(output) for output in formula(*inputs)]
    try:
        source = translate(inputs, outputs)
    except NotImplementedError:
        return Kernel(_compiled_by_pytensor(inputs, outputs), None)
    if key is not None:
        cache.store(key, lambda folder: (folder / "kernel.py").write_text(source))
    return _from_source(source)


def _load(key: str) -> Kernel | None:
    with suppress(OSError):
        if folder := cache.find(key):
            return _from_source((folder / "kernel.py").read_text())
    return None


def _from_source(source: str) -> Kernel:
    namespace = dict(NUMPY)
    exec(compile(source, "<lifetest kernel>", "exec"), namespace)
    return Kernel(namespace["kernel"], source)


def _compiled_by_pytensor(inputs: list[Any], outputs: list[Any]) -> Callable[..., tuple]:
    import pytensor
    from pytensor.graph.replace import vectorize_graph

    vectors = [pytensor.tensor.dvector() for _ in inputs]
    graph = vectorize_graph(outputs, dict(zip(inputs, vectors)))
    compiled = pytensor.function(vectors, graph, on_unused_input="ignore")

    def function(*arrays: np.ndarray) -> tuple:
        arrays = np.broadcast_arrays(*arrays)
        results = compiled(*(np.array(array, dtype=float).ravel() for array in arrays))
        return tuple(y.reshape(arrays[0].shape) if y.size > 1 else y.item() for y in results)

    return function


@memoize
def derivative_slots(size: int, order: int) -> list[np.ndarray]:
    """Say where `with_derivatives` puts each entry of the value, gradient, Hessian and so on."""
    levels = range(order + 1)
    listed = [i for level in levels for i in combinations_with_replacement(range(size), level)]
    return [
        np.array(
            [listed.index(tuple(sorted(i))) for i in product(range(size), repeat=level)], dtype=int
        ).reshape((size,) * level)
        for level in levels
    ]
