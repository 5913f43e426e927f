"""How a regression's formulas change the inputs of its family, or call for a larger family."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

from ...kernels import symbolic as pt
from ...kernels.symbolic import Tensor
from ..columns import Column, Conditions
from ..family import Family, Parameter
from ..links import IDENTITY
from ..structure import (
    OFFSET,
    Linear,
    RandomEffect,
    Structure,
    add_linear,
    scale_linear,
    split_name,
)
from .base import composed
from .effects import FittedFormula
from .steps import PROFILE, Steps, stepped
from .time_scales import averaged, stretched

#: A family, and its inputs as linear functions of the model's parameters.
Inputs = tuple[Family, Callable[[Conditions], list[Linear]]]


def regression_inputs(
    inner: Structure,
    fitted: Mapping[str, FittedFormula],
    columns: Mapping[str, Column],
    random: list[RandomEffect],
    steps: Steps | None,
    new_batches: Collection[str],
) -> Inputs:
    """Apply the formulas in turn: to the parameters, to the hazard, and then to time.

    Last, the random effects of the columns in `new_batches` are integrated out.
    """
    inputs: Inputs = (inner.family, inner.linear)
    for target, formula in fitted.items():
        if target not in ("life", "hazard"):
            multipliers = [split_name(name)[0] == target for name in inner.family.names]
            inputs = _adding(inputs, formula.effect.at, multipliers)
    if hazard := fitted.get("hazard"):
        inputs = _extended(inputs, proportional(inputs[0]), lambda c: [hazard.effect.at(c)])
    if life := fitted.get("life"):
        stresses = [name for name, column in columns.items() if column.role == "stress"]
        steady, changing = life.split(stresses)
        inputs = _stretching(inputs, with_batches(steady, random, columns))
        if steps is not None:
            inputs = _stepping(inputs, steps, changing, columns[PROFILE], stresses)
    for effect in random:
        if effect.column in new_batches:
            inputs = _averaging(inputs, effect)
    return inputs


def _adding(
    inputs: Inputs, effect: Callable[[Conditions], Linear], multipliers: list[Any]
) -> Inputs:
    """Add a multiple of an effect to each of the family's inputs."""
    family, linear = inputs

    def moved(conditions: Conditions) -> list[Linear]:
        change = effect(conditions)
        pairs = zip(linear(conditions), multipliers)
        return [
            add_linear(x, change if m == 1 else scale_linear(change, m)) if m else x
            for x, m in pairs
        ]

    return family, moved


def _extended(
    inputs: Inputs, family: Family, extra: Callable[[Conditions], list[Linear]]
) -> Inputs:
    """Go over to a family that takes further inputs."""
    return family, lambda conditions: [*inputs[1](conditions), *extra(conditions)]


def _stretching(inputs: Inputs, log_stretch: Callable[[Conditions], Linear]) -> Inputs:
    """Stretch time. Where that only moves each parameter by its unit, no new kernel is needed."""
    family = inputs[0]
    if family.unit_free and not any(p.per for p in family.parameters):
        return _adding(inputs, log_stretch, [p.power for p in family.parameters])
    return _extended(inputs, stretched(family), lambda conditions: [log_stretch(conditions)])


def _stepping(
    inputs: Inputs, steps: Steps, formula: FittedFormula, profile: Column, names: list[str]
) -> Inputs:
    """Let the stresses change by steps. The further inputs are in the order of `stepped`."""
    table = steps.as_units()
    stresses = {name: table.values(name) for name in names}
    coefficients = [p.name for p in formula.parameters]

    def extra(conditions: Conditions) -> list[Linear]:
        changes, by_step = steps.histories(profile, conditions, stresses)
        constants = list(changes.T)
        for effect in map(formula.at, by_step):
            constants += [effect.get(name, 0.0) for name in (OFFSET, *coefficients)]
        return [*({name: 1.0} for name in coefficients), *({OFFSET: x} for x in constants)]

    return _extended(inputs, stepped(inputs[0], steps.most, len(coefficients)), extra)


def _averaging(inputs: Inputs, effect: RandomEffect) -> Inputs:
    """Integrate a random effect out, for a unit of a new batch."""
    return _extended(inputs, averaged(inputs[0]), lambda conditions: [{effect.spread: 1.0}])


def with_batches(
    formula: FittedFormula, random: list[RandomEffect], columns: Mapping[str, Column]
) -> Callable[[Conditions], Linear]:
    """Return the formula's effect, plus that of each batch that the conditions name."""

    def at(conditions: Conditions) -> Linear:
        return formula.at(conditions) | {
            name: 1.0 * (conditions[effect.column] == level)
            for effect in random
            if effect.column in conditions
            for name, level in zip(effect.names, (columns[effect.column].levels or {}).values())
        }

    return at


@cache
def proportional(family: Family) -> Family:
    """Return the family whose hazard is that of `family` times exp(log_factor)."""

    def log_cumhaz_at(log_t: Tensor, *values: Tensor) -> Tensor:
        return family.log_cumhaz_at(log_t, *values[:-1]) + values[-1]

    def log_hazard_at(log_t: Tensor, *values: Tensor) -> Tensor:
        return family.log_hazard_at(log_t, *values[:-1]) + values[-1]

    return composed(
        f"proportional({family.key})",
        [
            *family.parameters,
            Parameter("log_factor", "of the hazard", "coefficient", link=IDENTITY),
        ],
        log_cumhaz_at,
        log_hazard_at=log_hazard_at,
        log_density_at=lambda *x: log_hazard_at(*x) - pt.exp(log_cumhaz_at(*x)),
        log_time_at=lambda level, *values: family.log_time_at(level - values[-1], *values[:-1]),
        unit_free=family.unit_free,
        may_never_fail=family.may_never_fail,
    )
