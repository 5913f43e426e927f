"""Scalar expressions: the form in which a formula is simplified, differentiated and printed.

An expression is a piece of Python source with slots for its arguments. Its value is a float or a
truth value, and the two are never mixed without an explicit conversion.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .namespace import NUMPY

Item = TypeVar("Item")

ADD, SUBTRACT, NEGATE = "({0} + {1})", "({0} - {1})", "(-{0})"
MULTIPLY, DIVIDE = "({0} * {1})", "({0} / {1})"
EXP, LOG, LOG1P = "np.exp({0})", "np.log({0})", "np.log1p({0})"
WHERE = "where({0}, {1}, {2})"
#: A sum over the nodes of a quadrature rule. It is printed in a loop, whose variable is `node`.
TOTAL = "total({0}, node)"
#: The value of its argument, which derivatives treat as a constant.
HELD = "{0}"


@dataclass(eq=False, slots=True)
class Expression:
    """One operation, constant or input of a formula.

    Attributes
    ----------
    form
        Python source, in which ``{0}``, ``{1}`` and so on stand for the arguments.
    position
        The order in which it was made, so its arguments all have lower positions.
    length
        The number of quadrature nodes that it has a value at, or 0 if it is the same at all.
    value
        The number or truth value, if it is a constant.
    op
        The PyTensor operation that knows its derivative, if it is not plain arithmetic.
    """

    form: str
    arguments: tuple["Expression", ...]
    position: int
    is_bool: bool = False
    length: int = 0
    value: float | None = None
    op: Any = None


def evaluate_upward(
    goal: Item,
    needs: Callable[[Item], Iterable[Item]],
    compute: Callable[[Item], Any],
    known: dict[Item, Any],
) -> Any:
    """Return `known[goal]`, first computing what it needs. Formulas are too deep for recursion."""
    stack = [goal]
    while stack:
        item = stack[-1]
        if item in known:
            stack.pop()
        elif missing := [x for x in needs(item) if x not in known]:
            stack.extend(missing)
        else:
            known[item] = compute(stack.pop())
    return known[goal]


class Graph:
    """A maker of expressions, which makes each only once and does arithmetic with 0 and 1."""

    def __init__(self) -> None:
        self._made: dict[tuple, Expression] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def leaf(self, text: str, **facts: Any) -> Expression:
        """Return an input or a constant that is written as `text`."""
        if (text,) not in self._made:
            self._made[text,] = Expression(text, (), len(self._made), **facts)
        return self._made[text,]

    def constant(self, value: Any) -> Expression:
        if isinstance(value, bool | np.bool_):
            return self.leaf(repr(bool(value)), is_bool=True, value=bool(value))
        number = float(value) + 0.0  # The sum turns -0.0 into 0.0.
        return self.leaf(f"({number!r})" if number < 0 else repr(number), value=number)

    def apply(
        self, form: str, *arguments: Expression, is_bool: bool = False, op: Any = None
    ) -> Expression:
        """Return `form` applied to the arguments; a constant if they all are."""
        if all(x.value is not None for x in arguments):
            values = [np.bool_(x.value) if x.is_bool else np.float64(x.value) for x in arguments]
            source = form.format(*(f"values[{i}]" for i in range(len(values))))
            with np.errstate(all="ignore"):
                value = eval(source, NUMPY, {"values": values})
            return self.constant(bool(value) if is_bool else float(value))
        return self.call(form, *arguments, is_bool=is_bool, op=op)

    def call(
        self, form: str, *arguments: Expression, is_bool: bool = False, op: Any = None
    ) -> Expression:
        """Return `form` applied to the arguments, without trying to work it out."""
        key = (form, *arguments)
        if (found := self._made.get(key)) is None:
            length = 0 if form == TOTAL else max(x.length for x in arguments)
            found = Expression(form, arguments, len(self._made), is_bool, length, op=op)
            self._made[key] = found
        return found

    def substitute(self, goal: Expression, values: dict[Expression, Expression]) -> Expression:
        """Return `goal` with `values` in place of their keys. The work is kept in `values`."""

        def rebuild(x: Expression) -> Expression:
            arguments = [values[argument] for argument in x.arguments]
            return self.call(x.form, *arguments, is_bool=x.is_bool, op=x.op) if arguments else x

        return evaluate_upward(goal, lambda x: x.arguments, rebuild, values)

    def number(self, x: Expression) -> Expression:
        return self.apply("({0} * 1.0)", x) if x.is_bool else x

    def truth(self, x: Expression) -> Expression:
        return x if x.is_bool else self.apply("({0} != 0.0)", x, is_bool=True)

    def negate(self, x: Expression) -> Expression:
        return x.arguments[0] if x.form == NEGATE else self.apply(NEGATE, x)

    def add(self, x: Expression, y: Expression) -> Expression:
        if x is self.zero or y is self.zero:
            return y if x is self.zero else x
        if y.form == NEGATE:
            return self.subtract(x, y.arguments[0])
        if x.form == NEGATE:
            return self.subtract(y, x.arguments[0])
        return self.apply(ADD, *((x, y) if x.position < y.position else (y, x)))

    def subtract(self, x: Expression, y: Expression) -> Expression:
        if y is self.zero:
            return x
        if x is self.zero or y.form == NEGATE:
            return self.add(x, self.negate(y))
        return self.apply(SUBTRACT, x, y)

    def multiply(self, x: Expression, y: Expression) -> Expression:
        for first, second in ((x, y), (y, x)):
            if first is self.zero:
                return first
            if first is self.one:
                return second
            if first.value == -1:
                return self.negate(second)
            if first.form == NEGATE:  # With the sign outside, more products are shared.
                return self.negate(self.multiply(first.arguments[0], second))
        return self.apply(MULTIPLY, *((x, y) if x.position < y.position else (y, x)))

    def divide(self, x: Expression, y: Expression) -> Expression:
        if y is self.one or x is self.zero and y.value is None:
            return x
        if x.form == NEGATE:
            return self.negate(self.divide(x.arguments[0], y))
        return self.apply(DIVIDE, x, y)

    def where(self, condition: Expression, yes: Expression, no: Expression) -> Expression:
        if condition.value is not None or yes is no:
            return yes if condition.value else no
        if yes.is_bool != no.is_bool:
            yes, no = self.number(yes), self.number(no)
        return self.apply(WHERE, self.truth(condition), yes, no, is_bool=yes.is_bool)

    def total(self, x: Expression, length: int) -> Expression:
        """Sum `x` over `length` nodes, though it may have become the same at all of them."""
        x = self.number(x)
        return self.call(TOTAL, x) if x.length else self.multiply(self.constant(length), x)
