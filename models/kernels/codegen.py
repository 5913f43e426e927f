"""Write a PyTensor formula of scalars as straight-line Python.

The same text runs on arrays under NumPy, with nothing to compile, and on numbers under Numba.
A formula may sum over one axis of quadrature nodes; everything else is elementwise.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import Elemwise

from .derivatives import Root, Tensor, scalars, with_derivatives
from .kernel import NUMPY

_NAME = re.compile(r"\bv\d+\b")
_LONGEST_LINE = 400
_JOINS = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "AND": "&", "OR": "|"}
_JOINS |= {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_FORMS = {
    "Identity": "{0}",
    "Neg": "(-{0})",
    "Sqr": "({0} * {0})",
    "Reciprocal": "(1.0 / {0})",
    "Invert": "np.logical_not({0})",
    "Switch": "where({0}, {1}, {2})",
    "Clip": "np.minimum(np.maximum({0}, {1}), {2})",
    "Softplus": "(np.maximum({0}, 0.0) + np.log1p(np.exp(-np.abs({0}))))",
    "Sigmoid": "(1.0 / (1.0 + np.exp(-{0})))",
    "Log1mexp": "where({0} < -0.7, np.log1p(-np.exp({0})), np.log(-np.expm1({0})))",
    "Psi": "special_psi({0})",
    "TriGamma": "special_polygamma(1.0, {0})",
    "PolyGamma": "special_polygamma({0}, {1})",
}
_UNCHANGED = {"DisconnectedGrad", "ZeroGrad", "ScalarFromTensor", "TensorFromScalar"}
_UNCHANGED |= {"SpecifyShape", "DeepCopyOp", "All"}

# Newton's method, kept inside a bracket that widens until it holds the root. The bracket is
# halved instead where the steps stop shrinking. A NaN is an overflow beyond the last number seen.
_SOLVER = """
def {name}({arguments}):
    undefined = {undefined}
    x = 0.0 * undefined
    low, high, seen, step = x - inf, x + inf, x + inf, x + inf
    for _ in range(200):
        value, slope = {name}_function({at_x})
        gap = value - target
        above = where(np.isnan(gap), x > seen, gap > 0.0)
        seen = where(np.isnan(gap), seen, x)
        low, high = where(above, low, x), where(above, x, high)
        reach = 2.0 + np.abs(x)
        newton = -np.minimum(np.maximum(gap / slope, -reach), reach)
        halved = np.minimum(np.maximum(0.5 * (low + high) - x, -reach), reach)
        inside = (x + newton >= low) & (x + newton <= high) & np.isfinite(slope)
        shrinks = np.abs(newton) < 0.9 * np.abs(step) + 1e-11 * reach
        step = where(inside & shrinks, newton, halved)
        x = x + step
        if every((np.abs(step) < 1e-11 * reach) | (reach > 1e9) | undefined):
            break
    missed = where(undefined, nan, where(target > 0.0, inf, -inf))
    return where(np.abs(gap) < 1e-6 * (np.abs(slope) + 1.0), x, missed)
"""


def translate(inputs: Sequence[Tensor], outputs: Sequence[Tensor], name: str = "kernel") -> str:
    """Return the source of a function `name`; raise NotImplementedError for other operations."""
    writer = _Writer(name)
    text = {variable: f"x{i}" for i, variable in enumerate(inputs)}

    def of(variable: Tensor) -> str:
        if variable not in text:
            if not isinstance(variable, Constant) or np.ndim(variable.data) > 1:
                raise NotImplementedError(variable)
            text[variable] = writer.constant(np.asarray(variable.data))
        return text[variable]

    for node in toposort(outputs, blockers=inputs):
        text[node.outputs[0]] = writer.operation(node, [of(x) for x in node.inputs])
    return writer.function([text[x] for x in inputs], [of(y) for y in outputs])


def _is_number(text: str) -> bool:
    return re.fullmatch(r"\(?-?([\d.]+(e[+-]?\d+)?|inf|nan)\)?|True|False", text) is not None


class _Writer:
    """Names each distinct expression once, and drops what a derivative leaves as 0 or 1."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.names: dict[str, str] = {}
        self.roots: dict[str, str] = {}
        self.preamble: list[str] = []

    def assign(self, expression: str) -> str:
        return self.names.setdefault(expression, f"v{len(self.names)}")

    def constant(self, value: np.ndarray) -> str:
        if value.size > 1:
            name = f"{self.name}_{len(self.preamble)}"
            self.preamble.append(f"{name} = np.array({value.tolist()})")
            return name
        number = value.item() if value.dtype == bool else float(value.item())
        return f"({number!r})" if number < 0 else repr(abs(number) if number == 0 else number)

    def operation(self, node: Tensor, arguments: list[str]) -> str:
        op, kind, output = node.op, type(node.op).__name__, node.outputs[0]
        source = node.inputs[0]
        if len(node.outputs) > 1 or output.type.ndim > 1:
            raise NotImplementedError(op)
        if isinstance(op, Elemwise):
            return self.elementwise(op.scalar_op, output, arguments)
        if isinstance(op, Root):
            return self.assign(f"{self.root(op, len(arguments) - 1)}({', '.join(arguments)})")
        if isinstance(op, CheckAndRaise):
            return self.assign(f"where({' & '.join(arguments[1:])}, {arguments[0]}, nan)")
        if kind == "MakeVector" and output.dtype == "bool":  # PyMC gathers its conditions so.
            return self.assign(f"({' & '.join(arguments)})")
        if kind in _UNCHANGED or kind == "Alloc" and output.type.ndim == 0:
            return arguments[0]
        if kind in ("DimShuffle", "Sum") and source.type.ndim == output.type.ndim:
            return arguments[0]
        if kind in ("DimShuffle", "Sum"):
            widen = output.type.ndim > source.type.ndim
            if _is_number(arguments[0]):
                return arguments[0]
            return self.assign(f"{'widen' if widen else 'total'}({arguments[0]})")
        raise NotImplementedError(op)

    def elementwise(self, op: Tensor, output: Tensor, arguments: list[str]) -> str:
        kind = type(op).__name__
        if kind == "Second":
            if output.type.shape in ((), (1,)):
                return arguments[1]
            return self.assign(f"({arguments[1]} * {self.constant(np.ones(output.type.shape))})")
        if kind == "Cast" and output.dtype == "bool":
            kind, arguments = "NEQ", [*arguments, "0.0"]
        elif kind == "Cast":
            number = f"({arguments[0]} * 1.0)"
            return self.assign(f"np.trunc{number}" if "int" in output.dtype else number)
        if kind == "Mul" and "0.0" in arguments or kind == "TrueDiv" and arguments[0] == "0.0":
            return "0.0"
        if kind in ("Add", "Mul"):
            neutral = "0.0" if kind == "Add" else "1.0"
            arguments = sorted(x for x in arguments if x != neutral) or [neutral]
        if (kind, arguments[-1]) in (("Sub", "0.0"), ("TrueDiv", "1.0"), ("Pow", "1.0")):
            return arguments[0]
        if kind == "Switch" and arguments[1] == arguments[2]:
            return arguments[1]
        if kind == "Identity" or kind in _JOINS and len(arguments) == 1:
            return arguments[0]
        expression = self.expression(kind, op, arguments)
        if not all(map(_is_number, arguments)):
            return self.assign(expression)
        numbers = [x if x in ("True", "False") else f"np.float64({x})" for x in arguments]
        with np.errstate(all="ignore"):
            return self.constant(np.asarray(eval(self.expression(kind, op, numbers), NUMPY)))

    @staticmethod
    def expression(kind: str, op: Tensor, arguments: list[str]) -> str:
        if kind in _JOINS:
            return "(" + f" {_JOINS[kind]} ".join(arguments) + ")"
        if kind in _FORMS:
            return _FORMS[kind].format(*arguments)
        function = (getattr(op, "nfunc_spec", None) or [""])[0].removeprefix("numpy.")
        function = function.replace("scipy.special.", "special_")
        if function not in NUMPY and not hasattr(np, function):
            raise NotImplementedError(op)
        return f"{function if function in NUMPY else 'np.' + function}({', '.join(arguments)})"

    def root(self, op: Root, count: int) -> str:
        if op.key not in self.roots:
            name = self.roots[op.key] = f"{self.name}_root{len(self.roots)}"
            x, *parameters = scalars(count + 1)
            outputs = with_derivatives(op.function(x, *parameters), [x], 1)
            self.preamble.append(translate([x, *parameters], outputs, f"{name}_function"))
            names = [f"p{i}" for i in range(count)]
            solver = _SOLVER.format(
                name=name,
                arguments=", ".join(["target", *names]),
                at_x=", ".join(["x", *names]),
                undefined=" | ".join(f"np.isnan({x})" for x in ["target", *names]),
            )
            self.preamble.append(solver)
        return self.roots[op.key]

    def function(self, inputs: list[str], outputs: list[str]) -> str:
        result = f"({', '.join(outputs)},)"
        uses = Counter(_NAME.findall(result))
        for expression, name in reversed(self.names.items()):
            if uses[name]:
                uses.update(_NAME.findall(expression))
        # A value used once is written in place, so that NumPy frees its array at once.
        inline: dict[str, str] = {}
        lines = []
        for expression, name in [*self.names.items(), (result, "result")]:
            expression = _NAME.sub(lambda match: inline.get(match[0], match[0]), expression)
            if uses[name] == 1 and len(expression) < _LONGEST_LINE:
                inline[name] = expression
            elif uses[name] or name == "result":
                lines.append(f"    {name} = {expression}")
        header = f"def {self.name}({', '.join(inputs)}):"
        return "\n".join([*self.preamble, header, *lines, "    return result", ""])
