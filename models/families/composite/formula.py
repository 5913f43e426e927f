"""The formula of a regression: its terms, and the columns of the design matrix that they give."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from censoring_ops import DataError

from ..columns import Column, Conditions

Array = np.ndarray

#: The most coefficients of one formula.
MAX_COEFFICIENTS = 100


@dataclass(frozen=True)
class Covariate:
    """A column, or a function of columns, that stands in a formula.

    `kind` is "column" for a bare column, "factor" for one in C(), and "number" for the rest.
    """

    text: str
    columns: tuple[str, ...]
    evaluate: Callable[[Conditions], Any]
    kind: Literal["column", "factor", "number"] = "number"


@dataclass(frozen=True)
class Regressor:
    """One column of a design matrix: a product of covariates.

    Each of `factors` is a covariate with None, for its own value, or with a level, for the
    indicator of that level.
    """

    name: str
    factors: tuple[tuple[Covariate, float | None], ...]

    @property
    def columns(self) -> set[str]:
        return {name for expression, _ in self.factors for name in expression.columns}

    def evaluate(self, conditions: Conditions) -> Array:
        values = (
            checked(x, conditions) if level is None else 1.0 * (x.evaluate(conditions) == level)
            for x, level in self.factors
        )
        return reduce(operator.mul, values)


@dataclass(frozen=True)
class ModelFormula:
    """A parsed formula: its terms (products of covariates), its offsets and its random effects."""

    text: str
    terms: tuple[tuple[Covariate, ...], ...]
    offsets: tuple[Covariate, ...]
    batches: tuple[str, ...]

    @property
    def expressions(self) -> list[Covariate]:
        return [*(expression for term in self.terms for expression in term), *self.offsets]

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the fixed effects."""
        return tuple(dict.fromkeys(name for x in self.expressions for name in x.columns))

    def regressors(
        self, columns: Mapping[str, Column], is_text: Callable[[str], bool]
    ) -> list[Regressor]:
        """Return the columns of the design matrix, with factors coded against their reference."""
        for expression in self.expressions:
            if expression.kind == "number" and (text := list(filter(is_text, expression.columns))):
                raise DataError(
                    f"{expression.text} needs numbers, and the column {columns[text[0]].explain()} "
                    "holds text."
                )
        # The empty term is the intercept.
        present = {frozenset(x.text for x in term) for term in (*self.terms, ())}
        found: list[Regressor] = []
        for term in self.terms:
            codings, numeric = [], set()
            for x in term:
                if x.kind == "factor" or (x.kind == "column" and is_text(x.columns[0])):
                    # The term without this factor, if there is one, covers the reference level.
                    covered = frozenset(other.text for other in term if other is not x) in present
                    codings.append(_indicators(x, columns[x.columns[0]], covered))
                else:
                    codings.append([_Coded(x.text, x)])
                    numeric.add(x.text)
            if len(found) + np.prod([len(c) for c in codings], dtype=float) > MAX_COEFFICIENTS:
                raise too_many_coefficients(self.text)
            # In a:b alone, the intercept covers both factors' references. In x:a:b, a term x does.
            references_covered = len(numeric) < len(term) and numeric in present
            for chosen in product(*codings):
                if references_covered and not any(x.is_off_reference for x in chosen):
                    continue
                name = ":".join(x.name for x in chosen)
                found.append(Regressor(name, tuple((x.covariate, x.level) for x in chosen)))
        return found


class _Coded(NamedTuple):
    """A covariate as it enters a regressor: as a number, or as the indicator of one `level`."""

    name: str
    covariate: Covariate
    level: float | None = None
    is_off_reference: bool = False


def _indicators(factor: Covariate, column: Column, without_reference: bool) -> list[_Coded]:
    if len(levels := column.levels or {}) < 2:
        raise DataError(
            f"{column.explain()} has one level, so it can have no effect. Leave it out."
        )
    indicators = [
        _Coded(f"{column.name}={label}", factor, level, level != column.reference)
        for label, level in levels.items()
    ]
    return [x for x in indicators if x.is_off_reference or not without_reference]


@np.errstate(all="ignore")
def checked(expression: Covariate, conditions: Conditions) -> Array:
    """Evaluate an expression, and refuse conditions at which it is not a finite number."""
    values = np.atleast_1d(np.asarray(expression.evaluate(conditions), dtype=float))
    if not np.isfinite(values).all():
        place = int(np.argmin(np.isfinite(values)))
        where = " and ".join(
            f"{name} is {np.broadcast_to(conditions[name], values.shape).flat[place]:g}"
            for name in expression.columns
        )
        raise DataError(
            f"{expression.text} is not a finite number where {where}{row_note(values, place)}."
        )
    return values


def row_note(values: Array, place: int) -> str:
    """Return " (row 3)" for a message, or nothing if the values are not those of a table."""
    return f" (row {place + 1})" if values.ndim == 1 and len(values) > 1 else ""


def too_many_coefficients(text: str) -> DataError:
    return DataError(
        f"The formula {text!r} has more than {MAX_COEFFICIENTS} coefficients, which is the limit. "
        "For a column with many levels, use a random effect such as (1 | lot)."
    )
