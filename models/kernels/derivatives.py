"""What the kernels need of PyTensor beyond its own operations: derivatives and a root."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor import config
from pytensor.gradient import grad
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import MergeOptimizer

Tensor = Any


def scalars(count: int) -> list[Tensor]:
    """Return `count` new symbolic numbers."""
    return [pt.dscalar() for _ in range(count)]


def slopes(output: Tensor, inputs: Sequence[Tensor]) -> list[Tensor]:
    """Differentiate an elementwise formula; an input that it ignores has slope zero."""
    known = {output: pt.ones_like(output)}
    with config.change_flags(traceback__limit=0):  # Stack traces would be a third of the work.
        return grad(None, list(inputs), known_grads=known, disconnected_inputs="ignore")


def with_derivatives(output: Tensor, inputs: Sequence[Tensor], order: int) -> list[Tensor]:
    """Return `output` and its distinct partial derivatives up to `order`, lowest first."""
    partials: dict[tuple[int, ...], Tensor] = {(): pt.as_tensor(output).astype("float64")}
    for level in range(order):
        if level:  # Repeated terms would multiply with each order.
            merged = FunctionGraph(outputs=list(partials.values()), copy_inputs=False)
            MergeOptimizer().rewrite(merged)
            partials = dict(zip(partials, merged.outputs))
        for index in combinations_with_replacement(range(len(inputs)), level):
            first = index[-1] if index else 0
            for offset, slope in enumerate(slopes(partials[index], inputs[first:])):
                partials[(*index, first + offset)] = slope
    return list(partials.values())


class Root(Op):
    """The x at which an increasing ``function(x, *parameters)`` reaches a target, elementwise.

    It is infinite where the function never gets there. `key` identifies the function.
    """

    __props__ = ("key",)

    def __init__(self, key: str, function: Callable[..., Tensor]) -> None:
        self.key, self.function = key, function

    def make_node(self, *inputs: Tensor) -> Apply:
        inputs = pt.broadcast_arrays(*(pt.as_tensor(x).astype("float64") for x in inputs))
        return Apply(self, list(inputs), [inputs[0].type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list]) -> None:
        from .kernel import kernel

        solve = kernel(f"root {self.key}", len(inputs), lambda *x: [self(*x)])
        outputs[0][0] = solve.stack(*inputs)[0, ...]

    def infer_shape(self, *context: Any) -> list:
        return [context[-1][0]]  # The input shapes come last in every PyTensor version.

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], seeds: list[Tensor]) -> list:
        # The implicit function theorem. Copies keep each input apart from what it was made of.
        x, *parameters = (value.copy() for value in (outputs[0], *inputs[1:]))
        by_x, *by_parameter = slopes(self.function(x, *parameters), [x, *parameters])
        return [seeds[0] / by_x, *(-seeds[0] * slope / by_x for slope in by_parameter)]

    if not hasattr(Op, "pullback"):  # Its name in PyTensor 2.
        L_op = pullback


@_vectorize_node.register(Root)
def _vectorize_root(op: Root, node: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)
