"""A PyTensor operation that solves an equation, for families with no formula for a quantile."""

from typing import Any

from pytensor.graph.basic import Apply
from pytensor.graph.replace import _vectorize_node

from .codegen import solver
from .derivatives import Inverse, Tensor, with_derivatives
from .kernel import from_source, kernel


class Root(Inverse):
    """The x at which an increasing ``function(x, *parameters)`` reaches a target, elementwise.

    ``Root(key, function)(target, *parameters)`` is infinite where the function never gets there.
    `key` identifies the function in caches. ``quick(target, *parameters)``, if given, is a
    cheaper formula for x. The equation is then solved only where that formula is not finite.
    ``slope(x, target, *parameters)``, if given, is a cheaper formula for the function's derivative.
    """

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        def with_slope(x: Tensor, *parameters: Tensor) -> list[Tensor]:
            return with_derivatives(self.function(x, *parameters), [x], 1)

        function = kernel(f"root function {self.key}", len(inputs), with_slope)
        if function.source is None:  # A kernel of this operation would come back here for ever.
            solve = from_source(solver("kernel", len(inputs)), kernel_function=function.stack)
        else:
            solve = kernel(f"root {self.key}", len(inputs), lambda *x: [self(*x)])
        outputs[0][0] = solve.stack(*inputs)[0, ...]


@_vectorize_node.register(Root)
def _vectorize_root(op: Root, node: Apply, *inputs: Tensor) -> Apply:
    return op.make_node(*inputs)
