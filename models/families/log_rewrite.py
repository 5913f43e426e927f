"""Take the logarithm of a user's formula from the inside, so that it holds in the far tails.

For each subexpression we record its sign, where that is certain, and an accurate formula for the
logarithm of its size. That logarithm is recorded in the same way, so it can be taken twice.
Thus ``exp(x) - 1``, ``log(1 + x)`` and ``-log(1 - F)`` are never worked out as
written, and neither overflow nor cancel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant, equal_computations
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from ..kernels.derivatives import Tensor
from . import special


@dataclass(frozen=True, eq=False)
class _Part:
    """A subexpression of the formula, with what is known of it.

    Attributes
    ----------
    sign
        1 or -1, or 0 where it is not certain.
    logarithm
        Makes a more accurate formula than log |value|, if there is one.
    multiple_of
        A number and another part, if it is their product.
    terms
        Two positive parts, if it is their sum.
    erf_of
        The argument, if it is an error function.
    """

    value: Tensor
    sign: int = 0
    logarithm: Callable[[], "_Part"] | None = None
    multiple_of: tuple[float, "_Part"] | None = None
    terms: tuple["_Part", ...] = ()
    erf_of: Tensor = None

    @cached_property
    def log(self) -> "_Part":
        return self.logarithm() if self.logarithm else _Part(pt.log(pt.abs(self.value)))

    @property
    def number(self) -> float | None:
        return float(self.value.data) if isinstance(self.value, Constant) else None


def _number(x: float) -> _Part:
    log = (lambda: _number(np.log(abs(x)))) if x else None
    return _Part(pt.constant(np.float64(x)), int(x > 0) - int(x < 0), log)


def _exp(x: _Part) -> _Part:
    return _Part(pt.exp(x.value), 1, lambda: x)


def _log(x: _Part) -> _Part:
    if x.sign > 0:
        return x.log
    return _Part(x.log.value + pt.switch(disconnected_grad(x.value) < 0, np.nan, 0.0))


def _negative(x: _Part) -> _Part:
    if x.number is not None:
        return _number(-x.number)
    erf_of = None if x.erf_of is None else -x.erf_of
    return _Part(-x.value, -x.sign, lambda: x.log, erf_of=erf_of)


def _times(x: _Part, y: _Part) -> _Part:
    if x.number is not None and y.number is not None:
        return _number(x.number * y.number)
    for factor, other in ((x.number, y), (y.number, x)):
        if factor and other.multiple_of and abs(factor * other.multiple_of[0] - 1) < 1e-15:
            return other.multiple_of[1]
    return _Part(x.value * y.value, x.sign * y.sign, lambda: _plus(x.log, y.log))


def _multiple(factor: float, x: _Part) -> _Part:
    return x if factor == 1 else replace(_times(_number(factor), x), multiple_of=(factor, x))


def _reciprocal(x: _Part) -> _Part:
    if x.number:
        return _number(1 / x.number)
    return _Part(1 / x.value, x.sign, lambda: _negative(x.log))


def _divide(x: _Part, y: _Part) -> _Part:
    for term, other in zip(y.terms, reversed(y.terms)):
        if equal_computations([x.value], [term.value]):  # x / (x + other) is then seen to be < 1.
            return _reciprocal(_one_plus(_times(other, _reciprocal(x))))
    return _times(x, _reciprocal(y))


def _erfc(x: Tensor) -> _Part:
    """Return erfc(x), which is twice the normal survival function at x sqrt(2)."""
    return _multiple(2, _exp(_negative(_exp(_Part(special.normal_log_cumhaz(np.sqrt(2) * x))))))


def _power(x: _Part, y: _Part) -> _Part:
    return _exp(_times(y, x.log)) if x.sign > 0 else _Part(x.value**y.value)


def _plus(x: _Part, y: _Part) -> _Part:
    if y.number in (0, 1, -1):
        x, y = y, x
    if x.number == 0:
        return y
    if x.number == -1:
        return _negative(_one_plus(_negative(y)))
    if x.number == 1:
        return _one_plus(y)
    total = x.value + y.value
    if x.sign == y.sign != 0:
        terms = (x, y) if x.sign > 0 else ()
        return _Part(
            total, x.sign, lambda: _Part(special.log_add(x.log.value, y.log.value)), terms=terms
        )
    return _Part(total)


def _one_plus(x: _Part) -> _Part:
    if x.erf_of is not None:
        return _erfc(-x.erf_of)
    if x.sign > 0:
        log = _Part(pt.softplus(x.log.value), 1, lambda: _Part(special.log_softplus(x.log.value)))
        return _Part(1 + x.value, 1, lambda: log, terms=(_number(1), x))
    if x.sign < 0 and x.log.sign:
        return _negative(_expm1(x.log))
    log = _Part(special.piecewise(x.value, -0.5, lambda x: pt.log(pt.abs(1 + x)), pt.log1p))
    return _Part(1 + x.value, 0, lambda: log)


def _expm1(x: _Part) -> _Part:
    def log() -> _Part:
        inner = x.log.value
        if x.sign > 0:
            return _Part(special.log_expm1_exp(inner))
        return _Part(special.log_cdf(inner), -1, lambda: _Part(special.reflect(inner)))

    return _Part(pt.expm1(x.value), x.sign, log if x.sign else None)


def _minus_gamma_h(a: _Part, x: _Part) -> _Part:
    return _negative(_exp(_Part(special.gamma_log_cumhaz(_log(x).value, a.value))))


_RULES: dict[str, Any] = {
    "Add": lambda *terms: reduce(_plus, terms),
    "Sub": lambda x, y: _plus(x, _negative(y)),
    "Neg": _negative,
    "Mul": lambda *factors: reduce(_times, factors),
    "TrueDiv": _divide,
    "Reciprocal": _reciprocal,
    "Pow": _power,
    "Sqr": lambda x: _power(x, _number(2)),
    "Sqrt": lambda x: _power(x, _number(0.5)),
    "Exp": _exp,
    "Expm1": _expm1,
    "Log": _log,
    "Log1p": lambda x: _log(_one_plus(x)),
    "Log1mexp": lambda x: _log(_negative(_expm1(x))),
    "Softplus": lambda x: _log(_one_plus(_exp(x))),
    "Sigmoid": lambda x: _reciprocal(_one_plus(_exp(_negative(x)))),
    "Erf": lambda x: _Part(pt.erf(x.value), erf_of=x.value),
    "Erfc": lambda x: _erfc(x.value),
    "GammaIncC": lambda a, x: _exp(_minus_gamma_h(a, x)),
    "GammaInc": lambda a, x: _negative(_expm1(_minus_gamma_h(a, x))),
}


def log_of(output: Tensor, inputs: Sequence[Tensor], upper: float, *values: Tensor) -> Tensor:
    """Return log `output` at positive `values` of its scalar `inputs`, the first below `upper`.

    Raise NotImplementedError if it holds anything but numbers and elementwise operations.
    """
    parts = {x: _exp(_Part(special.log(value))) for x, value in zip(inputs, values)}
    if upper < np.inf:
        parts[inputs[0]] = _multiple(upper, _exp(_Part(special.log(values[0]) - np.log(upper), -1)))

    def part(x: Tensor) -> _Part:
        if x not in parts and (x.ndim or not isinstance(x, Constant)):
            raise NotImplementedError(x)
        return parts.get(x) or _number(float(x.data))

    for node in toposort([output]):
        if not isinstance(node.op, Elemwise):
            raise NotImplementedError(node.op)
        arguments = [part(x) for x in node.inputs]
        if rule := _RULES.get(type(node.op.scalar_op).__name__):
            parts[node.out] = rule(*arguments)
        else:
            parts[node.out] = _Part(node.op(*(x.value for x in arguments)))
    return _log(part(output)).value
