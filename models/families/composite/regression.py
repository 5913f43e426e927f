"""Regression: a model at reference conditions, plus slopes.

log T = log T0 + sum of b * (term - term at the reference), and likewise for the hazard and for any
other parameter on its link.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from censoring_ops import DataError

from ..columns import Column, ColumnRole, Conditions, UnitTable, merge_columns
from ..family import Family, Parameter
from ..links import IDENTITY
from ..structure import (
    Part,
    RandomEffect,
    Structure,
    split_name,
)
from .base import Composite, as_component, bind, kinds_of
from .effects import FittedFormula
from .formula import ModelFormula
from .formula_text import parse_formula
from .regression_inputs import regression_inputs, with_batches
from .steps import PROFILE, Steps, profiles_of

#: The most levels of a random effect, and the most levels times rows.
MAX_BATCHES, _MAX_BATCH_CELLS = 2000, 20_000_000

#: The families in which multiplying the hazard is the same as stretching time.
_STRETCH_IS_PROPORTIONAL = ("weibull", "exponential", "rayleigh")


def regression(
    family: Any,
    formula: str | None = None,
    *,
    reference: Mapping[str, Any] | None = None,
    steps: Any = None,
    **formulas: str,
) -> "Regression":
    """Let the lifetimes depend on columns of the sample, as in an accelerated test.

    Parameters
    ----------
    family : str, class or model
        The distribution of life at the reference conditions.
    formula : str, optional
        Terms that stretch time, such as "arrhenius(celsius) + log(volts)". Their coefficients are
        called "life[arrhenius(celsius)]". "(1 | lot)" adds a random effect for each lot.
    reference : dict, optional
        The conditions at which the family's own parameters and their priors hold, and at which
        questions are answered by default. Without it they hold at each number's median and each
        factor's first level, and a question about lifetimes must name its conditions.
    steps : table or file, optional
        For step-stress: the columns `start`, `end` and the stresses, and `profile` if the units
        had different histories.
    **formulas : str
        A formula for another parameter, such as ``alpha="log(ksi)"``, or ``hazard="..."`` for
        proportional hazards.

    Examples
    --------
    >>> model = lt.regression("weibull", "arrhenius(celsius)", reference={"celsius": 130})
    >>> fit = lt.fit(lt.load("motorettes"), model, "mle")
    >>> round(fit.estimate("life[arrhenius(celsius)]"), 3), round(fit.estimate("B10"))
    (0.838, 22797)
    """
    if "life" in formulas and formula is not None:
        raise DataError("The formula for life is the second argument. Give it once.")
    given = {"life": formula} | formulas
    if not (texts := {target: text for target, text in given.items() if text is not None}):
        raise DataError("regression needs a formula, such as 'arrhenius(celsius)'.")
    if reference is not None and not isinstance(reference, Mapping):
        raise DataError(f"reference must be a dict such as {{'celsius': 25}}, not {reference!r}.")
    stated = {
        str(name): float(x) if isinstance(x, Real) and not isinstance(x, bool) else str(x)
        for name, x in (reference or {}).items()
    }
    texts = {target: parse_formula(text).text for target, text in texts.items()}
    return Regression(
        as_component(family), texts, stated, None if steps is None else Steps.of(steps)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Composite):
    """A model with formulas for life, the hazard or its parameters, as `regression` makes it.

    `texts` has each formula by its target: "life", "hazard" or the name of a parameter.
    """

    model: Family | Composite
    texts: Mapping[str, str]
    reference: Mapping[str, Any]
    steps: Steps | None

    kind = "regression"
    needs_columns = True
    refuses = {  # noqa: RUF012
        "regression": "Put all the terms in one formula.",
        "shifted": (
            "Each condition would move the threshold's bound. Use shifted(regression(...)), which "
            "has one threshold for all conditions."
        ),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        labelled = kinds_of(self.model) & {"competing", "mixture"}
        if labelled and ("hazard" in self.formulas or self._batches):
            raise DataError(
                "A hazard formula or a random effect belongs to each cause or part. Put the "
                f"regression inside, as in {min(labelled)}(regression(...), ...)."
            )
        used = {name for formula in self.formulas.values() for name in formula.columns}
        if unused := [name for name in self.reference if name not in used]:
            raise DataError(
                f"The reference names {unused[0]}, which is in no fixed term of a formula. Those "
                f"use {', '.join(sorted(used)) or 'no column'}."
            )
        for target, formula in self.formulas.items():
            if target != "life" and formula.batches:
                raise DataError(
                    f"A random effect acts on life, so it cannot be in {target}'s formula."
                )
            if target != "life" and (changing := set(formula.columns) & set(self._stresses)):
                raise DataError(
                    f"{target} cannot depend on {min(changing)}, which changes by step: under "
                    "cumulative exposure a stress only changes the pace of ageing."
                )
        if self.steps is not None and not self._stresses:
            raise DataError(
                f"The formula uses none of the steps' stresses ({', '.join(self.steps.stresses)})."
            )

    @property
    def formulas(self) -> dict[str, ModelFormula]:
        return {target: parse_formula(text) for target, text in self.texts.items()}

    @property
    def _batches(self) -> tuple[str, ...]:
        return self.formulas["life"].batches if "life" in self.texts else ()

    @cached_property
    def _stresses(self) -> list[str]:
        """The columns of the formulas that change by step."""
        used = [name for formula in self.formulas.values() for name in formula.columns]
        return [name for name in (self.steps.stresses if self.steps else ()) if name in used]

    @property
    def inner(self) -> tuple[Family | Composite, ...]:
        return (self.model,)

    @property
    def kinds(self) -> frozenset[str]:
        optional = {"steps": self.steps, "random": self._batches}
        return super().kinds | {kind for kind, present in optional.items() if present}

    def _arguments(self) -> tuple[list[Any], dict[str, Any]]:
        others = {target: text for target, text in self.texts.items() if target != "life"}
        life = [self.texts["life"]] if "life" in self.texts else []
        named = {"reference": self.reference, "steps": self.steps and self.steps.table}
        return [self.model, *life], named | others

    def _structure(self, units: UnitTable) -> Structure:
        inner, columns = bind(self.model, units), self._columns(units)
        if clash := [name for name in columns if name in (*inner.columns, inner.cause)]:
            raise DataError(
                f"{inner.name} uses the column {clash[0]} already, so a formula cannot. Leave it "
                "out of one of them."
            )
        rows, weights, failed = self._rows(units, columns)
        fitted = {
            target: FittedFormula.of(
                target, _prefix(target, inner), formula, columns, rows, weights, failed,
                lambda name: self._source(name, units).is_text(name),
            )
            for target, formula in self.formulas.items()
        }  # fmt: skip
        _check_distinct(fitted, inner)
        random = [_random_effect(columns[name], units) for name in self._batches]
        effects = tuple(
            replace(x.effect, at=with_batches(x, random, columns)) if target == "life" else x.effect
            for target, x in fitted.items()
        )
        added = [p for formula in fitted.values() for p in formula.parameters]
        added += [
            Parameter(x.spread, f"the sd of log life by {x.column}", "spread") for x in random
        ]
        family, linear = regression_inputs(
            inner, fitted, columns, random, self.steps, units.new_batches
        )
        return replace(
            inner,
            family=family,
            parts=(
                *(replace(part, effects=effects) for part in inner.parts),
                *map(Part.single, added),
            ),
            linear=linear,
            columns=merge_columns(inner.columns, columns),
            random=tuple(random),
        )

    def _source(self, name: str, units: UnitTable) -> UnitTable:
        """Return the table that holds a column: the steps for a stress, or else the sample."""
        return self.steps.as_units() if self.steps and name in self._stresses else units

    def _columns(self, units: UnitTable) -> dict[str, Column]:
        expressions = [x for formula in self.formulas.values() for x in formula.expressions]
        factors = {x.columns[0] for x in expressions if x.kind == "factor"}
        columns = {}
        for name in dict.fromkeys(name for x in expressions for name in x.columns):
            role: ColumnRole = "stress" if name in self._stresses else "covariate"
            source = self._source(name, units)
            column = source.column(name, role, name in factors)
            if name not in factors:
                source.check_meant_as_text(name)
            if name in self.reference:
                column = replace(
                    column, reference=column.value_of(self.reference[name]), is_stated=True
                )
            columns[name] = column
        for name in self._batches:
            if name in columns:
                raise DataError(f"{name} cannot be both a fixed term and a random effect.")
            columns[name] = units.column(name, "batch", as_factor=True)
        return columns | ({PROFILE: self.steps.profile_column(units)} if self.steps else {})

    def _rows(
        self, units: UnitTable, columns: Mapping[str, Column]
    ) -> tuple[Conditions, np.ndarray, np.ndarray]:
        """Return the conditions in the data, with their units and whether those failed.

        Under steps, each row of the sample counts once for each step.
        """
        own = [name for name, column in columns.items() if column.role == "covariate"]
        rows = {name: units.values(name) for name in own}
        if self.steps is None:
            return rows, units.count, units.failed
        table, most = self.steps.as_units(), self.steps.most
        steps = self.steps.rows_of(columns[PROFILE], profiles_of(units, columns[PROFILE])).ravel()
        rows = {name: values.repeat(most) for name, values in rows.items()}
        rows |= {name: table.values(name)[steps] for name in self._stresses}
        start, end = (table.values("start")[steps], np.array(self.steps.table["end"])[steps])
        seen = units.last_seen.repeat(most)
        failed_in_step = units.failed.repeat(most) & (start < seen) & (seen <= end)
        return rows, units.count.repeat(most), failed_in_step


def _check_distinct(fitted: Mapping[str, FittedFormula], inner: Structure) -> None:
    """Refuse a term that stands in two formulas which do the same thing."""
    scales = (split_name(p.name)[0] for p in inner.parameters.values() if p.role == "scale")
    alike = ["life", *dict.fromkeys(scales)]
    if inner.family.key in _STRETCH_IS_PROPORTIONAL and "alpha" not in fitted:
        alike.append("hazard")
    for first, second in combinations([target for target in alike if target in fitted], 2):
        one, other = ({x.name for x in fitted[target].regressors} for target in (first, second))
        if one & other:
            raise DataError(
                f"{min(one & other)} is in the formulas for both {first} and {second}. Under "
                f"{inner.name} those are collinear, since each only stretches time. Keep one."
            )


def _prefix(target: str, inner: Structure) -> str:
    """Return the stem of the names of a formula's coefficients, such as "log_alpha"."""
    if target in ("life", "hazard"):
        return "life" if target == "life" else "log_hazard"
    known = {split_name(p.name)[0]: p for p in inner.parameters.values()}
    if target not in known:
        raise DataError(
            f"{inner.name} has no parameter {target!r} to give a formula. Besides life and hazard, "
            f"a formula may be for {', '.join(known)}."
        )
    return target if known[target].link is IDENTITY else f"{known[target].link.name}_{target}"


def _random_effect(column: Column, units: UnitTable) -> RandomEffect:
    levels = list(column.levels or ())
    if not 2 <= len(levels) <= MAX_BATCHES or len(levels) * len(units.count) > _MAX_BATCH_CELLS:
        raise DataError(
            f"A random effect takes from 2 to {MAX_BATCHES:,} levels, and at most "
            f"{_MAX_BATCH_CELLS:,} levels times rows. {column.name} has {len(levels):,} levels in "
            f"{len(units.count):,} rows."
        )
    names = tuple(f"life[{column.name}={label}]" for label in levels)
    return RandomEffect(column.name, f"life_sd[{column.name}]", names)
