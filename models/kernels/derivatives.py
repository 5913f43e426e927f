"""Ask for the derivatives of a PyTensor formula, and for the inverse of one."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import toposort

Tensor = Any


def scalars(count: int) -> list[Tensor]:
    """Return `count` new symbolic numbers."""
    return [pt.dscalar() for _ in range(count)]


def slopes(output: Tensor, inputs: Sequence[Tensor]) -> list[Tensor]:
    """Return the first derivatives of an elementwise formula, as ordinary PyTensor graphs.

    The derivative with respect to an input that the formula ignores is zero.
    """
    known = {output: pt.ones_like(output)}
    return grad(None, list(inputs), known_grads=known, disconnected_inputs="ignore")


def with_derivatives(output: Tensor, inputs: Sequence[Tensor], order: int) -> list[Tensor]:
    """Return `output` and its distinct partial derivatives up to `order`, lowest first.

    The results are meant for a kernel, whose writer works them out much faster than PyTensor
    would. Pass them through `expand_derivatives` before giving them to PyTensor itself.
    """
    output = pt.as_tensor(output).astype("float64")
    if not order or not inputs:
        return [output]
    return [output, *Derivatives(order)(output, *inputs, return_list=True)]


class Derivatives(Op):
    """A placeholder for the derivatives of its first input with respect to the others."""

    __props__ = ("order",)

    def __init__(self, order: int) -> None:
        self.order = order

    def make_node(self, *inputs: Tensor) -> Apply:
        count = comb(len(inputs) - 1 + self.order, self.order) - 1
        return Apply(self, list(inputs), [inputs[0].type() for _ in range(count)])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        raise NotImplementedError("Call expand_derivatives before evaluating this graph.")


def expand_derivatives(outputs: Sequence[Tensor]) -> list[Tensor]:
    """Replace the placeholders of `with_derivatives` by PyTensor's own derivatives."""
    while node := next((x for x in toposort(outputs) if isinstance(x.op, Derivatives)), None):
        expanded = _by_pytensor(node.inputs[0], node.inputs[1:], node.op.order)
        outputs = clone_replace(list(outputs), dict(zip(node.outputs, expanded[1:])))
    return list(outputs)


def _by_pytensor(output: Tensor, inputs: Sequence[Tensor], order: int) -> list[Tensor]:
    partials: dict[tuple[int, ...], Tensor] = {(): output}
    for level in range(order):
        if level and all(x.owner is None for x in inputs):
            # Without merging, repeated terms would multiply with each order.
            merged = FunctionGraph(outputs=list(partials.values()), copy_inputs=False)
            MergeOptimizer().rewrite(merged)
            partials = dict(zip(partials, merged.outputs))
        for index in combinations_with_replacement(range(len(inputs)), level):
            first = index[-1] if index else 0
            for offset, derivative in enumerate(slopes(partials[index], inputs[first:])):
                partials[(*index, first + offset)] = derivative
    return list(partials.values())


class Inverse(Op):
    """The inverse of an increasing ``function(x, *parameters)``, and its derivatives.

    This much is all that the kernel writer needs. `root.Root` adds the means to evaluate it.
    """

    __props__ = ("key",)

    def __init__(
        self,
        key: str,
        function: Callable[..., Tensor],
        quick: Callable[..., Tensor] | None = None,
        slope: Callable[..., Tensor] | None = None,
    ) -> None:
        self.key, self.function, self.quick, self.slope = key, function, quick, slope

    def make_node(self, *inputs: Tensor) -> Apply:
        inputs = pt.broadcast_arrays(*(pt.as_tensor(x).astype("float64") for x in inputs))
        return Apply(self, list(inputs), [inputs[0].type()])

    def infer_shape(self, *context: Any) -> list:
        return [context[-1][0]]  # The input shapes come last in every PyTensor version.

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], seeds: list[Tensor]) -> list:
        # The implicit function theorem. Copies keep each input apart from what it was made of.
        x, *parameters = (value.copy() for value in (outputs[0], *inputs[1:]))
        by_x, *by_parameter = slopes(self.function(x, *parameters), [x, *parameters])
        if self.slope is not None:
            by_x = self.slope(outputs[0], *inputs)
        return [seeds[0] / by_x, *(-seeds[0] * slope / by_x for slope in by_parameter)]

    if not hasattr(Op, "pullback"):  # Its name in PyTensor 2.
        L_op = pullback
