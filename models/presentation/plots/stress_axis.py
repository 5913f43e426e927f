"""The axis of a stress, on the scale that makes the life-stress law a straight line."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import make_interp_spline

from ...checks.panels import tick
from ...families.columns import Column
from ...families.composite.steps import PROFILE
from ...inference.analysis import Analysis
from .bands import has_new_batch
from .canvas import plain_ticks
from .layers import Layer
from .tested_levels import composites, row_conditions, step_tables

Array = np.ndarray

#: The most tested levels that get a tick each. Ticks lie at least a 14th of the axis apart.
_MOST_TICKS, _TICK_GAPS = 9, 14
#: The stresses at which a term is tabulated.
_KNOTS = 257
#: The points of a line, and the fewer of them where each is an integral over batches.
_POINTS, _COSTLY_POINTS = 33, 7
#: The name of the scale that each function of a formula gives.
_LAWS = {"arrhenius": "Arrhenius", "eyring": "Arrhenius", "log": "log"}


def stress_axis(layer: Layer, fit: Analysis, column: Column, use: list[float]) -> tuple[Array, str]:
    """Give the axis the scale of the stress's first term. Return points along it, and its name."""
    low, high = min([column.observed[0], *use]), max([column.observed[1], *use])
    name, term = _term(fit, column, low, high)
    # A table of the term serves for both directions, and goes on straight beyond its ends.
    knots = np.union1d(
        np.linspace(low, high, _KNOTS), np.geomspace(low, high, _KNOTS) if low > 0 else []
    )
    knots = knots[np.append(True, np.diff(term(knots)) > 0)]
    forward, inverse = (
        make_interp_spline(knots, term(knots), 1),
        make_interp_spline(term(knots), knots, 1),
    )
    if name == "log":
        forward, inverse = np.log, np.exp
    if layer.is_first and name:
        scale = {"functions": (forward, inverse)} if name != "log" else {}
        layer.ax.set_xscale("function" if scale else "log", **scale)
    ends = forward(np.array([low, high]))
    # The answers at a use condition near either end are written beyond it.
    places = (forward(np.array(use)) - ends[0]) / np.ptp(ends)
    margins = [-max([0.04, *(0.25 - places)]), max([0.05, *(places - 0.75)])]
    layer.widen(x=tuple(inverse(ends + np.ptp(ends) * np.array(margins))))
    size = _COSTLY_POINTS if has_new_batch(fit) else _POINTS
    return inverse(np.linspace(ends[0], ends[1], size)).clip(low, high), name


def _term(
    fit: Analysis, column: Column, low: float, high: float
) -> tuple[str, Callable[[Array], Array]]:
    """Return the name of the first term in the stress alone, and that term made to rise with it."""
    formulas = (x for model in composites(fit) for x in getattr(model, "formulas", {}).values())
    terms = (x for formula in formulas for term in formula.terms for x in term)
    first = next((x for x in terms if x.columns == (column.name,)), None)
    if first is None or first.kind == "column":
        return "", np.asarray
    slopes = np.sign(np.diff(first.evaluate({column.name: np.linspace(low, high, _KNOTS)})))
    if not (slopes[0] and (slopes == slopes[0]).all()):
        return "", np.asarray
    function = first.text.partition("(")[0]
    is_known = function in _LAWS and (function != "log" or first.text == f"log({column.name})")
    name = _LAWS[function] if is_known else first.text
    return name, lambda x: slopes[0] * first.evaluate({column.name: x})


def stress_ticks(ax: Axes, fit: Analysis, column: Column, use: list[float]) -> None:
    """Put the ticks at the use condition and the tested levels, if those are few."""
    plain_ticks(ax.xaxis)
    levels = np.unique(stress_by_row(fit, column))
    if len(levels) > _MOST_TICKS:
        return
    scale, ticks = ax.xaxis.get_transform().transform, list[float]()
    gap = np.ptp(scale(np.array(ax.get_xlim()))) / _TICK_GAPS
    for value in (*use, *levels[[0, -1]], *levels):
        if all(np.ptp(scale(np.array([value, other]))) > gap for other in ticks):
            ticks.append(value)
    ax.set_xticks(sorted(ticks), [tick(float(f"{x:.5g}")) for x in sorted(ticks)])
    ax.set_xticks([], minor=True)


def stress_by_row(fit: Analysis, column: Column) -> Array:
    """Return each row's stress; under steps, the one at which it was last seen."""
    values = row_conditions(fit)
    if column.role != "stress":
        return values[column.name]
    steps = step_tables(fit)[0]
    rows = steps.rows_of(fit.model.structure.columns[PROFILE], values[PROFILE])
    passed = (steps.changes(rows) < fit.problem.batch.last_seen[0][:, None]).sum(axis=1)
    return steps.as_units().values(column.name)[rows[np.arange(len(rows)), passed]]
