"""The conditions under which each row of a sample was tested, and the levels that they form."""

from itertools import islice
from typing import Any

import numpy as np

from ...checks.attempts import is_own
from ...families.columns import Column
from ...families.composite.base import Composite
from ...families.composite.steps import PROFILE
from ...families.structure import Setting
from ...inference.analysis import Analysis
from .bands import some_draws

Array = np.ndarray

#: The most curves of one fit that a plot can tell apart.
MOST_CURVES = 12


def row_conditions(fit: Analysis) -> dict[str, Array]:
    """Return each column's value in each row of the sample.

    In a user's own model, the first row with the same distribution stands for each row.
    """
    cells = fit.model.cells
    if not (is_own(fit) and cells.conditions):
        return {name: values[cells.index] for name, values in cells.conditions.items()}
    # Rows that agree in two draws, to within rounding, agree in all.
    values = np.concatenate(fit.problem.laws(some_draws(fit, 2)).values).round(7)
    _, first, which = np.unique(values, axis=1, return_index=True, return_inverse=True)
    return dict.fromkeys(cells.conditions, 1.0 * first[which.ravel()])


def rows_at(fit: Analysis, conditions: dict[str, float]) -> Array:
    """Return the rows that were under some conditions throughout."""
    values, inside = row_conditions(fit), fit.sample.count > 0
    for name, value in conditions.items():
        value = values[name][int(value)] if is_own(fit) else value
        inside = inside & (values.get(name, np.nan) == value)
    return np.flatnonzero(inside)


def levels_among(fit: Analysis, names: list[str], rows: Array) -> list[dict[str, float]]:
    """Return the distinct values of some columns among some rows; at most one too many to draw."""
    if not names:
        return [{}] * bool(len(rows))
    values = row_conditions(fit)
    distinct = np.unique(np.transpose([values[name][rows] for name in names]), axis=0)
    return [dict(zip(names, x.tolist())) for x in islice(distinct, MOST_CURVES + 1)]


def level_name(fit: Analysis, conditions: dict[str, float]) -> str:
    structure = fit.model.structure
    if conditions and is_own(fit):
        return _name_of_rows(fit, int(*conditions.values()))
    if conditions.keys() == {PROFILE} and len(structure.columns[PROFILE].levels or ()) == 1:
        return "the steps as run"
    ordered = ((name, conditions[name]) for name in structure.columns if name in conditions)
    return structure.describe(Setting(tuple(ordered)))


def _name_of_rows(fit: Analysis, row: int) -> str:
    """Name the rows that have one row's distribution, by a column that divides the rows alike."""
    (kinds,), table = row_conditions(fit).values(), fit.sample.columns
    for name, values in table.items():
        if values.nunique() == len(set(kinds)) == len(set(zip(kinds, values))):
            return f"{name}={Column.as_label(values[row])}"
    return f"row {row} and its like"


def composites(fit: Analysis) -> list[Composite]:
    """Return the composite models that a fit's model is made of, from the outside in."""
    found = [x for x in fit.model.structure.source[:1] if isinstance(x, Composite)]
    for model in found:
        found += [x for x in model.inner if isinstance(x, Composite)]
    return found


def step_tables(fit: Analysis) -> list[Any]:
    """Return the tables of stress against time, of which a step-stress model has one."""
    return [steps for model in composites(fit) if (steps := getattr(model, "steps", None))]
