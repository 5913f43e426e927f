"""What each of PyTensor's elementwise operations means as an expression.

Integers are held as floats, and all arithmetic is in double precision.
"""

from functools import reduce
from math import factorial
from typing import Any

import numpy as np

from .expression import Expression, Graph
from .namespace import NUMPY

_COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_BITWISE = {"AND": "&", "OR": "|", "XOR": "^"}
# Operations that NumPy and SciPy lack, or that Numba knows by another name. Log1mexp changes its
# formula near log(1/2), where both are accurate.
_FORMS = {
    "Pow": "({0} ** {1})",
    "Clip": "where({0} < {1}, {1}, where({0} > {2}, {2}, {0}))",
    "Softplus": "(np.maximum({0}, 0.0) + np.log1p(np.exp(-np.abs({0}))))",
    "Sigmoid": "(1.0 / (1.0 + np.exp(-{0})))",
    "Log1mexp": "where({0} < -0.7, np.log1p(-np.exp({0})), np.log(-np.expm1({0})))",
    "RoundHalfToEven": "np.rint({0})",
    "RoundHalfAwayFromZero": "np.trunc({0} + np.copysign(0.5, {0}))",
    "Psi": "special_psi({0})",
}
_STEPS = {"Floor", "Ceil", "Trunc", "Sign", "IntDiv", "RoundHalfToEven", "RoundHalfAwayFromZero"}
_CAN_OVERFLOW = {"Add", "Sub", "Mul", "Neg", "Sqr", "Pow", "Abs", "Cast", "IntDiv", "Invert"}


def elementwise(graph: Graph, op: Any, dtype: str, arguments: list[Expression]) -> Expression:
    """Return the result of the Elemwise `op`, whose type in PyTensor is `dtype`."""
    kind = type(op.scalar_op).__name__
    result = _operation(graph, kind, op, dtype, arguments)
    if dtype == "bool":
        return graph.truth(result)
    result = graph.number(result)
    if "complex" in dtype:
        raise NotImplementedError("complex numbers")
    if "int" in dtype and kind in _CAN_OVERFLOW and np.dtype(dtype).itemsize < 8:
        # PyTensor's short integers wrap around, and a kernel must agree with the PyMC model.
        low, count = float(np.iinfo(dtype).min), 256.0 ** np.dtype(dtype).itemsize
        return graph.apply(f"(np.mod({{0}} + {-low}, {count}) - {-low})", result)
    return result


def _operation(g: Graph, kind: str, op: Any, dtype: str, given: list[Expression]) -> Expression:
    if kind in ("Identity", "Second"):
        return given[-1]
    if kind == "Switch":
        return g.where(*given)
    if kind == "Invert" and dtype == "bool":
        return g.apply("np.logical_not({0})", *given, is_bool=True)
    if kind in _BITWISE and dtype == "bool":
        return g.apply(f"({{0}} {_BITWISE[kind]} {{1}})", *given, is_bool=True)
    x = [g.number(argument) for argument in given]
    if kind in _BITWISE:
        return g.apply(f"((np.int64({{0}}) {_BITWISE[kind]} np.int64({{1}})) * 1.0)", *x)
    if kind in _COMPARISONS:
        return g.apply(f"({{0}} {_COMPARISONS[kind]} {{1}})", *x, is_bool=True)
    match kind:
        case "Add":
            return reduce(g.add, x)
        case "Mul":
            return reduce(g.multiply, x)
        case "Sub":
            return g.subtract(*x)
        case "TrueDiv":
            return g.divide(*x)
        case "Neg":
            return g.negate(*x)
        case "Invert":
            return g.subtract(g.constant(-1), *x)
        case "Reciprocal":
            return g.divide(g.one, *x)
        case "Sqr" | "Pow" if kind == "Sqr" or x[1].value == 2:
            return g.multiply(x[0], x[0])
        case "Pow" if x[1].value in (0, 1):
            return x[0] if x[1].value else g.one
        case "Cast" if "int" in dtype:
            return g.apply("np.trunc({0})", *x)
        case "Cast" if dtype == "float32":
            return g.apply("np.float64(np.float32({0}))", *x, op=op)
        case "Cast":
            return x[0]
        case "TriGamma":
            return g.apply("hurwitz_zeta(2.0, {0})", *x, op=op)
        case "PolyGamma" if (n := x[0].value) is not None and n >= 1:
            factor = float((-1) ** int(n + 1) * factorial(int(n)))
            return g.apply(f"({factor} * hurwitz_zeta({{0}} + 1.0, {{1}}))", *x, op=op)
        case "PolyGamma":
            return g.apply("special_polygamma({0}, {1})", *x, op=op)
    form = _FORMS.get(kind) or _library_call(op, len(x))
    is_test = kind in ("IsNan", "IsInf")
    return g.apply(form, *x, is_bool=is_test, op=None if kind in _STEPS else op)


def _library_call(op: Any, count: int) -> str:
    """Return a call of the NumPy or SciPy function that PyTensor names for `op`."""
    name = (getattr(op.scalar_op, "nfunc_spec", None) or [""])[0].removeprefix("numpy.")
    name = name.replace("scipy.special.", "special_")
    if name not in NUMPY and not hasattr(np, name):
        raise NotImplementedError(op)
    slots = ", ".join(f"{{{i}}}" for i in range(count))
    return f"{name if name in NUMPY else 'np.' + name}({slots})"
