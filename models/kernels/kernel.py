"""A kernel: a PyTensor formula of scalars, evaluated on arrays that broadcast together."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from censoring_ops.global_state import isolated

from . import cache
from .isolation import building_graphs
from .namespace import NUMPY

Formula = Callable[..., Sequence[Any]]

_KERNELS: dict[str, "Kernel"] = {}
_MOST_BROADCAST = 64  # NumPy's limit on the arguments of `np.broadcast`.


@dataclass(frozen=True)
class Kernel:
    """A formula as a function of arrays, which returns a tuple of arrays.

    `source` is the function's Python source, or None if only PyTensor can evaluate the formula.
    """

    function: Callable[..., tuple]
    source: str | None

    @np.errstate(all="ignore")
    def stack(self, *inputs: Any) -> np.ndarray:
        """Return the outputs along a new first axis."""
        # Python's own numbers would raise an error where NumPy's give infinity or NaN.
        outputs = self.function(*[np.float64(x) if type(x) in (int, float) else x for x in inputs])
        if len(inputs) < _MOST_BROADCAST:
            shape = np.broadcast(*inputs, 0.0).shape
        else:
            shape = np.broadcast_shapes(*{np.shape(x) for x in inputs})
        stacked = np.empty((len(outputs), *shape))
        for i, output in enumerate(outputs):
            stacked[i] = output
        return stacked


def kernel(key: str, arity: int, formula: Formula) -> Kernel:
    """Return the kernel of `formula`, built only if `key` is new to this process and the disk."""
    if key not in _KERNELS:
        with isolated():
            if key not in _KERNELS:  # Another thread may have built it while this one waited.
                _KERNELS[key] = _load(key) or build(arity, formula, key)
    return _KERNELS[key]


def build(arity: int, formula: Formula, key: str | None = None) -> Kernel:
    """Return the kernel of `formula`, and store it if it has a key."""
    with building_graphs():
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
        edition = cache.package_edition()
        cache.store(key, edition, lambda folder: (folder / "kernel.py").write_text(source))
    return from_source(source)


def _load(key: str) -> Kernel | None:
    with suppress(OSError):
        if folder := cache.find(key, cache.package_edition()):
            return from_source((folder / "kernel.py").read_text())
    return None


def from_source(source: str, **functions: Callable) -> Kernel:
    """Return the function `kernel` of some source, which may call the given functions by name."""
    namespace = NUMPY | functions
    exec(compile(source, "<lifetest kernel>", "exec"), namespace)
    return Kernel(namespace["kernel"], source)


def _compiled_by_pytensor(inputs: list[Any], outputs: list[Any]) -> Callable[..., tuple]:
    import pytensor
    from pytensor.graph.replace import vectorize_graph

    from .derivatives import expand_derivatives

    vectors = [pytensor.tensor.dvector() for _ in inputs]
    graph = vectorize_graph(expand_derivatives(outputs), dict(zip(inputs, vectors)))
    compiled = pytensor.function(vectors, graph, on_unused_input="ignore")
    lock = threading.Lock()  # A compiled function keeps its working values in itself.

    def function(*arrays: np.ndarray) -> tuple:
        shape = np.broadcast_shapes(*{np.shape(x) for x in arrays})
        with lock:
            results = compiled(*(np.broadcast_to(x, shape).astype(float).ravel() for x in arrays))
        return tuple(y.item() if y.size == 1 else y.reshape(shape) for y in results)

    return function
