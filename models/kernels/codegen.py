"""Translate a PyTensor formula of scalars into plain Python.

The same text runs on arrays under NumPy, with nothing to compile, and on numbers under Numba.
A formula may sum over one axis of quadrature nodes, which becomes a loop; everything else is
elementwise. A special function that has a quadrature of its own, and is needed at those nodes, is
called as a helper.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from itertools import count as numbering
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, NullType, grad
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.graph.utils import MethodNotDefined
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import Elemwise

from .chain_rule import ChainRule
from .derivatives import Derivatives, Inverse, Tensor, scalars, with_derivatives
from .elementwise import elementwise
from .expression import HELD, Expression, Graph, evaluate_upward
from .printing import print_function
from .shortcut import Shortcut
from .slots import derivative_slots

_UNCHANGED = {"ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "DeepCopyOp"}

# Newton's method, kept inside a bracket that widens until it holds the root. The bracket is
# halved instead where a step is not 10% shorter than the last. A NaN is taken for an overflow
# beyond the last number seen. No step is longer than `reach`, so |x| at most doubles, and 200
# steps are enough to pass 1e9, where the search gives up, or to narrow any bracket to 1e-11.
# The root is infinity if the function stays below the target, and minus infinity if it stays above.
# If it overflows past the target instead, the target's own sign says at which end. If it jumps over
# the target, as log H may within rounding of a threshold, the root is at the jump.
_SOLVER = """
def {name}({arguments}):
    undefined = {undefined}
    x = 0.0 * undefined
    low, high, seen, step = x - inf, x + inf, x + inf, x + inf
    least_gap = most_gap = gap_at_high = x + nan
    for _ in range(200):
        value, slope = {name}_function({at_x})
        gap = value - target
        above = where(np.isnan(gap), x > seen, gap > 0.0)
        seen = where(np.isnan(gap), seen, x)
        least_gap, most_gap = np.fmin(least_gap, gap), np.fmax(most_gap, gap)
        low, high = where(above, low, x), where(above, x, high)
        gap_at_high = where(above, gap, gap_at_high)
        reach = 2.0 + np.abs(x)
        newton = -np.minimum(np.maximum(gap / slope, -reach), reach)
        halved = np.minimum(np.maximum(0.5 * (low + high) - x, -reach), reach)
        inside = (x + newton >= low) & (x + newton <= high) & np.isfinite(slope)
        shrinks = np.abs(newton) < 0.9 * np.abs(step) + 1e-11 * reach
        step = where(inside & shrinks, newton, halved)
        x = x + step
        if every((np.abs(step) < 1e-11 * reach) | (reach > 1e9) | undefined):
            break
    beyond = (most_gap < 0.0) | (np.logical_not(least_gap > 0.0) & (target > 0.0))
    missed = where(undefined, nan, where(beyond, inf, -inf))
    jumps = (high - low < 1e-9 * reach) & np.isfinite(gap_at_high)
    return (where(np.abs(gap) < 1e-6 * (np.abs(slope) + 1.0), x, where(jumps, high, missed)),)
"""


def solver(name: str, count: int) -> str:
    """Return the source of a root finder, which calls `name`_function for a value and its slope."""
    parameters = [f"p{i}" for i in range(count - 1)]
    return _SOLVER.format(
        name=name,
        arguments=", ".join(["target", *parameters]),
        at_x=", ".join(["x", *parameters]),
        undefined=" | ".join(f"np.isnan({x})" for x in ["target", *parameters]),
    )


def translate(inputs: Sequence[Tensor], outputs: Sequence[Tensor], name: str = "kernel") -> str:
    """Return the source of a function `name`; raise NotImplementedError for other operations."""
    if any(output.ndim for output in outputs):
        raise NotImplementedError("an output that is not a single number")
    # A shortcut has no derivatives, and saves nothing once the exact formula is needed for them.
    nodes = list(toposort(outputs))
    differentiated = any(isinstance(node.op, Derivatives) for node in nodes)
    nested = any(isinstance(node.op, Shortcut) and node.outputs[0].ndim for node in nodes)
    translator = _Translator(name, len(inputs), nested or not differentiated)
    graph, arguments = translator.graph, translator.inputs
    results = list(map(graph.number, translator.read(outputs, dict(zip(inputs, arguments)))))
    return "\n".join([*translator.preamble, print_function(name, arguments, results)])


@cache
def _partial_derivatives(op: Elemwise, count: int, i: int) -> tuple[list[Tensor], Tensor]:
    """Return symbolic arguments of `op`, and PyTensor's derivative with respect to the i-th."""
    x = scalars(count)
    kind = type(op.scalar_op).__name__
    if kind == "PolyGamma":
        x[0] = pt.lscalar()  # Its order must be an integer.
    output = op(*x)
    if kind == "I1e":  # PyMC's scaled Bessel function, which Rice priors use, has no derivative.
        ratio = pt.switch(pt.eq(x[0], 0), 0.5, output / x[0])
        return x, pt.ive(0, x[0]) - pt.sign(x[0]) * output - ratio
    options: Any = {"disconnected_inputs": "ignore", "null_gradients": "return"}
    try:
        derivative: Tensor = grad(None, x[i], known_grads={output: pt.ones_like(output)}, **options)
    except MethodNotDefined as error:
        raise NotImplementedError(f"the derivative of {op}") from error
    if isinstance(derivative.type, NullType | DisconnectedType):
        raise NotImplementedError(f"the derivative of {op}")
    return x, derivative


@lru_cache(maxsize=256)
def _traced(function: Callable[..., Tensor], count: int) -> tuple[list[Tensor], Tensor]:
    """Return symbolic arguments and the result of `function`. Calling it is the slow part."""
    x = scalars(count)
    return x, function(*x)


@dataclass(frozen=True)
class _Partial:
    """A partial derivative of a shortcut's exact formula, in the arguments that `index` lists."""

    shortcut: Shortcut
    index: tuple[int, ...]


class _Translator:
    """The state of one translation: its expressions, and the helper functions that they call."""

    def __init__(self, name: str, arity: int, take_shortcuts: bool) -> None:
        self.take_shortcuts = take_shortcuts
        self.name, self.graph, self.numbering = name, Graph(), numbering()
        self.inputs = [self.graph.leaf(f"x{i}") for i in range(arity)]
        self.preamble: list[str] = []
        self.helpers: dict[Any, str] = {}
        self.arrays: dict[bytes, Expression] = {}
        self.chain_rules: dict[tuple[Expression, ...], ChainRule] = {}
        self.partials: dict[tuple[Expression, int], Expression] = {}
        self.gradients: dict[str, tuple[list[Expression], list[Expression]]] = {}

    def read(self, goals: Sequence[Tensor], given: dict[Tensor, Expression]) -> list[Expression]:
        """Return the expressions of PyTensor variables, given those of their inputs."""
        known: dict[Tensor, Any] = dict(given)

        def needs(variable: Tensor) -> Sequence[Tensor]:
            if (node := variable.owner) is None:
                return ()
            return node.inputs[self.take_shortcuts and isinstance(node.op, Shortcut) :]

        def compute(variable: Tensor) -> Any:
            if (node := variable.owner) is None:
                return self.constant(variable)
            if isinstance(node.op, Derivatives):
                known.update(zip(node.outputs, self.derivatives(node, given, known)))
                return known[variable]
            return self.operation(node, [known[x] for x in needs(variable)])

        return [evaluate_upward(goal, needs, compute, known) for goal in goals]

    def derivatives(self, node: Any, given: dict, known: dict) -> list[Expression]:
        output, *inputs = node.inputs
        if all(x.owner is None and known[x] in self.inputs for x in inputs):
            return self.differentiate(known[output], [known[x] for x in inputs], node.op.order)
        # An intermediate value may share its expression with others, which must be held constant.
        # So the formula is read again with a symbol in its place.
        symbols = self.symbols(len(inputs))
        (value,) = self.read([output], given | dict(zip(inputs, symbols)))
        values = {symbol: known[x] for symbol, x in zip(symbols, inputs)}
        found = self.differentiate(value, symbols, node.op.order)
        return [self.graph.substitute(x, values) for x in found]

    def symbols(self, count: int) -> list[Expression]:
        return [self.graph.leaf(f"symbol{next(self.numbering)}") for _ in range(count)]

    def differentiate(
        self, output: Expression, inputs: Sequence[Expression], order: int
    ) -> list[Expression]:
        if (key := tuple(inputs)) not in self.chain_rules:
            self.chain_rules[key] = ChainRule(self.graph, key, self.partial)
        return self.chain_rules[key].up_to(output, order)[1:]

    def constant(self, variable: Tensor) -> Expression:
        value = np.asarray(variable.data if isinstance(variable, Constant) else None)
        if value.dtype.kind not in "biuf" or value.ndim > 1 or not value.size:
            raise NotImplementedError(variable)
        if value.size == 1:
            return self.graph.constant(value.item())
        if (key := value.astype(float).tobytes()) not in self.arrays:
            name = f"{self.name}_{len(self.preamble)}"
            self.preamble.append(f"{name} = np.array({value.astype(float).tolist()})")
            self.arrays[key] = self.graph.leaf(f"{name}[node]", length=value.size)
        return self.graph.truth(self.arrays[key]) if value.dtype == bool else self.arrays[key]

    def operation(self, node: Any, arguments: list[Any]) -> Any:
        g, op, kind, output = self.graph, node.op, type(node.op).__name__, node.outputs[0]
        if len(node.outputs) > 1 or getattr(output.type, "ndim", 2) > 1:
            raise NotImplementedError(op)
        # PyMC gathers a distribution's conditions in a vector, and asks whether all of them hold.
        if kind == "MakeVector":
            return arguments
        if kind == "All" and isinstance(arguments[0], list) and not output.type.ndim:
            return self.all_of(arguments[0])
        if any(isinstance(x, list) for x in arguments):
            raise NotImplementedError(op)
        if isinstance(op, Elemwise):
            return elementwise(g, op, output.dtype, arguments)
        if isinstance(op, Inverse):
            return self.call_helper(op, self.write_solver, arguments)
        if isinstance(op, Shortcut):
            if not self.take_shortcuts:
                return arguments[0]
            return self.call_helper(op, self.write_shortcut, list(map(g.number, arguments)))
        if isinstance(op, CheckAndRaise):
            return g.where(self.all_of(arguments[1:]), arguments[0], g.constant(np.nan))
        x, source = arguments[0], node.inputs[0].type
        if kind in _UNCHANGED:
            return x
        if kind in ("DisconnectedGrad", "ZeroGrad"):
            return g.apply(HELD, x, is_bool=x.is_bool)
        if kind == "All" and not source.ndim:
            return g.truth(x)
        if kind in ("DimShuffle", "Alloc") and output.type.ndim > source.ndim:
            return x
        if kind in ("DimShuffle", "Alloc", "Sum") and output.type.ndim == source.ndim:
            return g.number(x) if kind == "Sum" else x
        if kind in ("DimShuffle", "Sum") and source.shape[0]:
            total = g.total(x, source.shape[0])
            return g.truth(total) if output.dtype == "bool" else total
        raise NotImplementedError(op)

    def all_of(self, conditions: list[Expression]) -> Expression:
        def both(x: Expression, y: Expression) -> Expression:
            return self.graph.apply("({0} & {1})", x, y, is_bool=True)

        return reduce(both, map(self.graph.truth, conditions or [self.graph.one]))

    def partial(self, y: Expression, i: int) -> Expression:
        """Return the derivative of the operation that made `y`, in its i-th argument."""
        if (y, i) not in self.partials:
            if isinstance(y.op, Inverse):
                self.partials[y, i] = self.partial_of_inverse(y, i)
            elif isinstance(y.op, Shortcut | _Partial):
                so_far = y.op if isinstance(y.op, _Partial) else _Partial(y.op, ())
                op = _Partial(so_far.shortcut, tuple(sorted((*so_far.index, i))))
                self.partials[y, i] = self.call_helper(op, self.write_partial, list(y.arguments))
            else:
                x, derivative = _partial_derivatives(y.op, len(y.arguments), i)
                (self.partials[y, i],) = self.read([derivative], dict(zip(x, y.arguments)))
        return self.partials[y, i]

    def partial_of_inverse(self, y: Expression, i: int) -> Expression:
        """Apply the implicit function theorem to y = inverse(target, *parameters)."""
        g, op = self.graph, y.op
        if op.key not in self.gradients:
            symbols = self.symbols(len(y.arguments))
            value = self.formula(op.function, symbols)
            self.gradients[op.key] = symbols, self.differentiate(value, symbols, 1)
        symbols, gradient = self.gradients[op.key]
        values = dict(zip(symbols, [y, *y.arguments[1:]]))
        if op.slope is None:
            by_x = g.substitute(gradient[0], values)
        else:
            by_x = self.formula(op.slope, [y, *y.arguments])
        return g.divide(g.negate(g.substitute(gradient[i], values)) if i else g.one, by_x)

    def formula(self, function: Callable[..., Tensor], values: list[Expression]) -> Expression:
        x, result = _traced(function, len(values))
        return self.read([result], dict(zip(x, values)))[0]

    def call_helper(self, op: Any, write: Callable, arguments: list[Expression]) -> Expression:
        """Return a call of the function for `op`, which `write` adds to the preamble once."""
        if op not in self.helpers:
            self.helpers[op] = write(f"{self.name}_helper{len(self.helpers)}", op, len(arguments))
        slots = ", ".join(f"{{{i}}}" for i in range(len(arguments)))
        call = f"{self.helpers[op]}({slots})[0]"
        return self.graph.call(call, *arguments, op=op)

    def write_solver(self, name: str, op: Inverse, count: int) -> str:
        inputs, value = _traced(op.function, count)
        outputs = with_derivatives(value, inputs[:1], 1)
        self.preamble += [translate(inputs, outputs, f"{name}_function"), solver(name, count)]
        return name if op.quick is None else self.write_either(name, op.quick, count)

    def write_shortcut(self, name: str, op: Shortcut, count: int) -> str:
        inputs, value = _traced(op.exact, count)
        self.preamble.append(translate(inputs, [value], name))
        return self.write_either(name, op.quick, count)

    def write_partial(self, name: str, op: _Partial, count: int) -> str:
        inputs, value = _traced(op.shortcut.exact, count)
        outputs = with_derivatives(value, inputs, order := len(op.index))
        slot = derivative_slots(count, order)[order][op.index]
        self.preamble.append(translate(inputs, [outputs[slot]], name))
        return name

    def write_either(self, name: str, quick: Callable[..., Tensor], count: int) -> str:
        """Write a function that tries `quick`, and calls the function `name` where that fails."""
        inputs, value = _traced(quick, count)
        x = ", ".join(f"x{i}" for i in range(count))
        self.preamble += [
            translate(inputs, [value], f"{name}_quick"),
            f"def {name}_either({x}):",
            f"    return (or_else({name}_quick({x})[0], {name}, ({x},)),)\n",
        ]
        return f"{name}_either"
