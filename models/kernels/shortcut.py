"""Give a formula a cheaper equivalent, for kernels that need no derivatives."""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.rewriting.basic import register_canonicalize

from .derivatives import Tensor


def with_shortcut(
    exact: Callable[..., Tensor], quick: Callable[..., Tensor], *arguments: Tensor
) -> Tensor:
    """Return ``exact(*arguments)``. A kernel may use `quick` instead, wherever that is finite."""
    return Shortcut(exact, quick)(exact(*arguments), *map(pt.as_tensor, arguments))


class Shortcut(Op):
    """A marker for the kernel writer. To PyTensor it is just its first input."""

    __props__ = ("exact", "quick")
    view_map = {0: [0]}

    def __init__(self, exact: Callable[..., Tensor], quick: Callable[..., Tensor]) -> None:
        self.exact, self.quick = exact, quick

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = inputs[0]

    def infer_shape(self, *context: Any) -> list:
        return [context[-1][0]]  # The input shapes come last in every PyTensor version.

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i == 0] for i in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, seeds: Any) -> list:
        return [seeds[0], *(DisconnectedType()() for _ in inputs[1:])]

    if not hasattr(Op, "pullback"):  # Its name in PyTensor 2.
        L_op = pullback


@_vectorize_node.register(Shortcut)
def _vectorize_shortcut(op: Shortcut, node: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)


@node_rewriter([Shortcut])
def lifetest_drop_shortcut(graph: Any, node: Apply) -> list[Tensor]:
    """Remove the marker before PyTensor compiles, so that every backend can run the graph."""
    return [node.inputs[0]]


register_canonicalize(lifetest_drop_shortcut, "fast_compile")
