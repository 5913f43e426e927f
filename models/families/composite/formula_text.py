"""Read the text of a formula, without running any of it.

The library `formulae` would call any function that a formula names. So only its parser is used, and
each node of the tree that it returns is looked up in the tables below.
"""

import operator
import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import logit

from censoring_ops import DataError

from ..columns import Conditions
from .formula import MAX_COEFFICIENTS, Covariate, ModelFormula, row_note, too_many_coefficients

Array = np.ndarray

_MAX_CHARACTERS = 5000
#: One electron volt over Boltzmann's constant, in kelvin.
KELVIN_PER_EV = 11604.518

_TO_KELVIN: dict[str, Callable[[Array], Array]] = {
    "C": lambda x: x + 273.15,
    "K": lambda x: x,
    "F": lambda x: (x + 459.67) * 5 / 9,
}
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "logit": logit,
    "I": lambda x: x,
}
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ALLOWED = (
    "A formula holds columns joined by +, : and *; the functions log, exp, sqrt, logit, arrhenius, "
    "eyring, I, C and offset; and random effects such as (1 | lot)."
)


def parse_formula(text: Any) -> ModelFormula:
    """Read a formula, and refuse anything in it that is not on the lists above."""
    if not isinstance(text, str) or not text.strip():
        raise DataError(f"A formula is text such as 'arrhenius(celsius) + lot', not {text!r}.")
    if len(text) > _MAX_CHARACTERS:
        raise DataError(f"The formula is longer than the limit of {_MAX_CHARACTERS:,} characters.")
    return _parsed(text.strip())


@lru_cache(maxsize=256)
def _parsed(text: str) -> ModelFormula:
    from formulae.parser import ParseError, Parser
    from formulae.scanner import ScanError, Scanner

    source, reader = _without_exponents(text), _TreeReader(text)
    try:
        parser = Parser(Scanner(source.removeprefix("~")).scan(add_intercept=False))
        tree = parser.parse()
        if not parser.at_end():
            raise ParseError("It goes on after its last term.")
        terms = reader.terms(tree, alone=True)
    except (ScanError, ParseError, IndexError, RecursionError) as error:
        raise reader.refusal("check its brackets, operators and backticks") from error
    distinct: dict[frozenset, tuple[Covariate, ...]] = {}
    for term in terms:
        distinct.setdefault(frozenset(x.text for x in term), term)
    return ModelFormula(
        text, tuple(distinct.values()), tuple(reader.offsets.values()), tuple(reader.batches)
    )


def _without_exponents(text: str) -> str:
    """Write 1e-3 as 0.001, which the scanner knows. Names in backticks stay as they are."""
    return re.sub(
        r"(?P<quoted>`[^`]*`)|(?<![\w.])(?:\d+\.?\d*|\.\d+)[eE][-+]?\d{1,2}\b",
        lambda x: x["quoted"] or np.format_float_positional(float(x[0]), trim="-"),
        text,
    )


class _TreeReader:
    """A walk over the tree of one formula, which gathers its offsets and random effects."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.offsets: dict[str, Covariate] = {}
        self.batches: dict[str, None] = {}

    def refusal(self, reason: str) -> DataError:
        return DataError(f"Cannot read the formula {self.text[:200]!r}: {reason}. {_ALLOWED}")

    def terms(self, node: Any, alone: bool) -> list[tuple[Covariate, ...]]:
        """Return the terms under a node. `alone` says that it is not part of an interaction."""
        kind = type(node).__name__
        if kind == "Grouping":
            return self.terms(node.expression, alone)
        if kind == "Literal":
            if node.value == 1 and alone:
                return []
            raise self.refusal("the family's own scale is the intercept, and a number is no term")
        if kind == "Binary":
            return self._joined(node, alone)
        expression = self._term(node, alone)
        return [(expression,)] if expression else []

    def _joined(self, node: Any, alone: bool) -> list[tuple[Covariate, ...]]:
        symbol = node.operator.lexeme
        if symbol == "|":
            batch = self.expression(node.right) if type(node.right).__name__ != "Binary" else None
            is_intercept = getattr(node.left, "value", None) == 1
            if not (alone and is_intercept and batch and batch.kind == "column"):
                raise self.refusal("a random effect is written (1 | column)")
            self.batches[batch.columns[0]] = None
            return []
        if symbol == "~":
            raise self.refusal("the lifetimes come from the sample, so leave out the part before ~")
        if symbol not in ("+", ":", "*"):
            raise self.refusal(f"put arithmetic such as {symbol} inside I(), as in I(x**2)")
        left, right = (
            self.terms(side, alone and symbol == "+") for side in (node.left, node.right)
        )
        if (len(left) + len(right) if symbol == "+" else len(left) * len(right)) > MAX_COEFFICIENTS:
            raise too_many_coefficients(self.text)
        if symbol == "+":
            return left + right
        crossed = [tuple({x.text: x for x in a + b}.values()) for a in left for b in right]
        return crossed if symbol == ":" else left + right + crossed

    def _term(self, node: Any, alone: bool) -> Covariate | None:
        name = _function_name(node)
        if name == "C":
            column = self.expression(self._argument(node))
            if column.kind != "column":
                raise self.refusal("C() takes the name of a column")
            return Covariate(f"C({column.text})", column.columns, column.evaluate, "factor")
        if name == "offset":
            if not alone:
                raise self.refusal("an offset cannot be part of an interaction")
            inner = self.expression(self._argument(node))
            self.offsets[inner.text] = Covariate(
                f"offset({inner.text})", inner.columns, inner.evaluate
            )
            return None
        if name == "eyring":  # Life is proportional to exp(energy / kT) / T.
            kelvin = self._kelvin(node)
            if alone:
                offset = replace(kelvin, evaluate=lambda c: -np.log(kelvin.evaluate(c)))
                self.offsets[kelvin.text] = offset
            elif kelvin.text not in self.offsets:
                raise self.refusal(f"write {kelvin.text} on its own before an interaction with it")
            return _arrhenius(kelvin)
        if type(node).__name__ == "Unary":
            raise self.refusal("put arithmetic inside I(), as in I(-x)")
        expression = self.expression(node)
        if not expression.columns:
            raise self.refusal(f"{expression.text} uses no column")
        return expression

    def expression(self, node: Any) -> Covariate:
        """Return the expression under a node, inside a function's brackets."""
        kind = type(node).__name__
        if kind == "QuotedName" or (kind == "Variable" and node.level is None):
            name = node.name.lexeme if kind == "Variable" else node.expression.lexeme[1:-1]
            return Covariate(name, (name,), lambda conditions: conditions[name], "column")
        if kind == "Literal" and isinstance(node.value, int | float):
            return Covariate(str(node.value), (), lambda conditions: np.float64(node.value))
        if kind == "Grouping":
            inner = self.expression(node.expression)
            return Covariate(f"({inner.text})", inner.columns, inner.evaluate)
        if kind == "Unary":
            inner, symbol = self.expression(node.right), node.operator.lexeme
            sign = -1.0 if symbol == "-" else 1.0
            return Covariate(symbol + inner.text, inner.columns, lambda c: sign * inner.evaluate(c))
        if kind == "Binary" and node.operator.lexeme in _OPERATORS:
            return self._arithmetic(node)
        name = _function_name(node)
        if name == "arrhenius":
            return _arrhenius(self._kelvin(node))
        if name in _FUNCTIONS:
            inner, function = self.expression(self._argument(node)), _FUNCTIONS[name]
            return Covariate(
                f"{name}({inner.text})", inner.columns, lambda c: function(inner.evaluate(c))
            )
        raise self.refusal(
            f"{name} is not allowed there" if name else "it holds something that is no term"
        )

    def _arithmetic(self, node: Any) -> Covariate:
        symbol = node.operator.lexeme
        if symbol == "**" and type(node.left).__name__ in ("Unary", "Binary"):
            # The parser would read -x**2 as (-x)**2, against the usual rule.
            raise self.refusal("use brackets to show what a power applies to, as in -(x**2)")
        left, right = self.expression(node.left), self.expression(node.right)
        text = (
            f"{left.text}**{right.text}" if symbol == "**" else f"{left.text} {symbol} {right.text}"
        )
        return Covariate(
            text,
            tuple(dict.fromkeys(left.columns + right.columns)),
            lambda c: 1.0 * _OPERATORS[symbol](left.evaluate(c), right.evaluate(c)),
        )

    def _argument(self, call: Any) -> Any:
        if len(call.args) != 1 or type(call.args[0]).__name__ == "Assign":
            raise self.refusal(f"{_function_name(call)} takes one argument")
        return call.args[0]

    def _kelvin(self, call: Any) -> Covariate:
        """Return the absolute temperature in a call of arrhenius or eyring, with its text."""
        name, unit = _function_name(call), None
        if len(call.args) == 2:
            given = call.args[1]
            if type(given).__name__ == "Assign" and given.name.name.lexeme == "unit":
                given = given.value
            unit = str(getattr(given, "value", None)).upper()
        if len(call.args) not in (1, 2) or unit not in (None, *_TO_KELVIN):
            raise self.refusal(f"{name} takes a temperature, and unit='C', 'K' or 'F'")
        temperature = self.expression(call.args[0])

        def kelvin(conditions: Conditions) -> Array:
            given = np.atleast_1d(temperature.evaluate(conditions))
            if ((absolute := _TO_KELVIN[unit or "C"](given)) <= 0).any():
                place = int(np.argmax(absolute <= 0))
                raise DataError(
                    f"{temperature.text} is {given.flat[place]:g} {unit or 'C'}"
                    f"{row_note(given, place)}, which is at or below absolute zero. Check it, "
                    f"and the unit of {name}."
                )
            return absolute

        text = f"{name}({temperature.text}" + (f", unit='{unit}')" if unit else ")")
        return Covariate(text, temperature.columns, kelvin)


def _arrhenius(kelvin: Covariate) -> Covariate:
    """Return the term 1 / kT, whose coefficient is an activation energy in eV."""
    return replace(kelvin, evaluate=lambda c: KELVIN_PER_EV / kelvin.evaluate(c))


def _function_name(node: Any) -> str | None:
    """Return the name of the function that a node calls, or None if it is no such call."""
    name = getattr(getattr(node, "callee", None), "name", None)
    return getattr(name, "lexeme", None)
