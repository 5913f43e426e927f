"""Life against stress, on the axes that make the model's law a straight line."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from censoring_ops import DataError

from ...checks.attempts import is_own
from ...families.columns import Column
from ...families.parameters import Predictor
from ...families.structure import Setting
from ...inference.analysis import Analysis
from ..fit_display import number
from .bands import point, typical
from .canvas import DASHES, GREY, TALL, light_grid, name_axes, panels, plain_ticks, with_unit
from .cause_shares import cause_shares
from .caveats import caveats
from .layers import Layer, Series
from .percentile_lines import at_stress, percentile_line
from .point_labels import mark_point
from .populations import Population
from .probability_paper import add_findings
from .stress_axis import stress_axis, stress_by_row, stress_ticks
from .tested_levels import level_name, levels_among, row_conditions, rows_at
from .unit_marks import draw_units, some_rows, times_to_show

Array = np.ndarray

_MOST_SERIES = 6

_FIXED_ROLES = ("covariate", "group", "stress")


def _stresses(fit: Analysis) -> list[Column]:
    """Return the numeric columns of the formulas, in the order in which they are written."""
    columns = fit.model.structure.columns.values()
    return [x for x in columns if x.role in ("covariate", "stress") and not x.levels]


def no_stress(fit: Analysis) -> str:
    """Say why the fit has no life-stress plot, or return ""."""
    if is_own(fit):
        return "it cannot tell the stresses in your own PyMC model"
    return "" if _stresses(fit) else "it is not a regression on a numeric column"


def life_stress(
    fit: Analysis,
    ax: Any,
    prob: float | None = 0.95,
    quantities: Any = (),
    stress: str | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Draw percentiles of life against one stress, with the data and the use condition."""
    # The lines are at constant stresses, whatever steps the units of a view followed.
    columns = fit.model.structure.columns
    steady = tuple(x for x in fit.setting.conditions if columns[x[0]].role != "profile")
    fit = replace(fit, setting=replace(fit.setting, conditions=steady))
    column = _column(fit, stress)
    given = dict(fit.setting.conditions)
    asked = [x for q in _asked(fit, quantities) for x in q.parts if x.kind == "percentile"]
    uses = {dict(q.setting.conditions).get(column.name) for q in asked}
    uses.add(given.get(column.name, column.reference if column.is_stated else None))
    use = sorted(x for x in uses if x is not None)
    fixed = tuple(x for x in given.items() if x[0] != column.name)
    whole = replace(fit, setting=replace(fit.setting, conditions=fixed))
    found, held = _series(whole, column, [q.setting for q in asked])
    percents = list(dict.fromkeys(q.argument for q in asked))
    percents = percents or ([10.0, 50.0, 90.0] if len(found) == 1 else [10.0])
    percents += [50.0] * (len(percents) == 1 and 50 not in percents and len(found) <= 2)

    (ax,) = panels(ax, size=TALL)
    layer = Layer.on(ax, fit, "Life against stress", label, color)
    stresses, scale = stress_axis(layer, fit, column, use)
    ax.set_yscale("log")
    lives, moved, endless = [], False, dict[str, list[str]]()
    for population in found:
        series = layer.add_series(population.name, population.is_focus)
        banded = len(found) <= 2 or population.is_focus
        for place, percent in enumerate(percents):
            line = percentile_line(
                population.fit, column, percent, stresses, prob if banded and not place else None
            )
            drawn = line.draw(layer, series, _on_log_axis, **_style(place))
            layer.keys.pop(line.centre_name, None)
            lives += [*line.centre, *np.clip(line.ends, line.centre / 10, 10 * line.centre).flat]
            if not np.isfinite(line.centre).any():
                endless.setdefault(population.name, []).append(f"B{percent:g}")
                continue
            layer.add_key(f"B{percent:g}" + f", {line.centre_name}" * (not place), drawn)
            for value in use if banded else ():
                view = at_stress(population.fit, column, value)
                _draw_answer(ax, view, value, percent, series)
        # The marks of several lines stand side by side, a few points apart.
        aside = 5 * (found.index(population) - (len(found) - 1) / 2)
        is_plain = len(found) == 1 and layer.is_first and not (layer.colours or layer.label)
        colour = "0.15" if is_plain else series.colour
        times, was_moved = _draw_data(layer, population, column, colour, aside)
        lives, moved = [*lives, *times], moved or was_moved
    for value in use:
        layer.add_key("use condition", ax.axvline(value, color=GREY, linewidth=0.9, zorder=1))
    if shown := [x for x in lives if 0 < x < 1e299]:
        margin = max(1.4, (max(shown) / min(shown)) ** 0.05)
        layer.widen(y=(min(shown) / margin, max(shown) * margin))
    layer.notes += [
        f"Too few units may ever fail for a finite {' or '.join(names)}{' at ' * bool(at)}{at}."
        for at, names in endless.items()
        if fit.model.family.may_never_fail
    ]
    layer.notes += _notes(found, column, held, moved, use) + caveats(found, with_data=False)
    add_findings(layer, fit)
    stress_ticks(ax, fit, column, use)
    plain_ticks(ax.yaxis)
    light_grid(ax)
    name_axes(ax, column.name + f" ({scale} scale)" * bool(scale), with_unit("Life", fit))
    return layer.finish()


def _asked(fit: Analysis, quantities: Any) -> list[Any]:
    """Read the quantities. A percentile that leaves its conditions open is only a line to draw."""
    try:
        return fit.model.quantities(quantities, fit.setting)
    except DataError:
        pass
    columns = fit.model.structure.columns.values()
    anywhere = Setting(tuple((x.name, x.reference) for x in columns if x.role in _FIXED_ROLES))
    several = np.iterable(quantities) and not isinstance(quantities, str | dict)
    if several and len(quantities := list(quantities)) > 1:
        return [q for given in quantities for q in _asked(fit, [given])]
    found = fit.model.quantities(quantities, anywhere)
    return [replace(q, setting=Setting()) for q in found if q.kind == "percentile"]


def _column(fit: Analysis, name: Any) -> Column:
    """Return the stress that is named, or else the first that a view leaves open."""
    stresses, given = _stresses(fit), dict(fit.setting.conditions)
    if name is None:
        return next((x for x in stresses if x.name not in given), stresses[0])
    if chosen := [x for x in stresses if x.name == name]:
        return chosen[0]
    known = ", ".join(x.name for x in stresses)
    raise DataError(f"stress must be a numeric column of the formula ({known}), not {name!r}.")


def _series(
    fit: Analysis, column: Column, asked: list[Setting]
) -> tuple[list[Population], dict[str, float]]:
    """Return a population for each level of the other columns, and the columns that are held.

    A column with too many values is held at its reference, or where the first quantity has it.
    """
    columns, given = fit.model.structure.columns, dict(fit.setting.conditions)
    others = [x for x in columns.values() if x.role in _FIXED_ROLES and x is not column]
    others = [x for x in others if x.name not in given]
    wanted = {x.name: x.reference for x in others}
    wanted |= {name: x for name, x in (asked[0].conditions if asked else ()) if name in wanted}
    # A view at numbers that were never tested shows every unit of its levels, moved there.
    kept = given if len(rows_at(fit, given)) else {x: given[x] for x in given if columns[x].levels}
    rows, apart = rows_at(fit, kept), list[str]()
    for other in sorted(others, key=lambda x: not x.levels):
        more = [*apart, other.name]
        if other.role != "stress" and len(levels_among(fit, more, rows)) <= _MOST_SERIES:
            apart = more
    held = {name: x for name, x in wanted.items() if name not in apart}
    levels = levels_among(fit, apart, rows) or [{name: wanted[name] for name in apart}]
    target = {name: wanted[name] for name in apart}
    is_known = apart and (asked and asked[0] or all(columns[name].is_stated for name in apart))
    if is_known:
        levels = [target, *(x for x in levels if x != target)]
    return [
        Population(
            level_name(fit, level),
            fit.at(Setting(tuple((level | held).items()))),
            rows_at(fit, kept | level),
            bool(is_known) and level == target,
        )
        for level in levels
    ], held


def _on_log_axis(lives: Array) -> Array:
    return np.where(lives == np.inf, np.nan, lives) if lives.ndim == 1 else lives.clip(1e-99, 1e99)


def _style(place: int) -> dict[str, Any]:
    """Return the style of a percentile's line: each after the first is thin and dashed."""
    return {"ls": DASHES[place % len(DASHES)], "linewidth": 1.0} if place else {}


def _draw_answer(ax: Axes, fit: Analysis, stress: float, percent: float, series: Series) -> None:
    """Mark a percentile at the use condition, with its value."""
    if 0 < (life := point(fit, f"B{percent!r}")) < np.inf:
        # The text lies toward the nearer edge, where there is room for it beyond the lines.
        is_left = ax.transAxes.inverted().transform(ax.transData.transform((stress, 1)))[0] < 0.5
        mark_point(ax, stress, life, f"B{percent:g} = {number(life)}", series.colour, is_left)


def _draw_data(
    layer: Layer, population: Population, column: Column, colour: Any, aside: float
) -> tuple[Array, bool]:
    """Draw a population's units. Return their times, and whether the fit had to move them."""
    fit, rows = population.fit, population.rows
    sample, cause, shares = fit.sample, fit.setting.component, cause_shares(fit)
    if not len(rows) or (cause is not None and shares is None):
        return np.empty(0), False
    if cause is not None and fit.model.family.is_mixture:  # A survivor's part is not known.
        rows = rows[(shares[rows, cause] > 0.5) & (sample.upper[rows] < np.inf)]  # type: ignore[index]
    rows = some_rows(layer, rows, fit)
    x = stress_by_row(fit, column)[rows]
    ends = np.array([sample.lower[rows], np.minimum(sample.upper, sample.cutoff)[rows]])
    if cause is not None:  # Another cause's failure ends the watch for this one.
        ends[1, shares[rows, cause] <= 0.5] = np.inf  # type: ignore[index]
    own = {name: values[rows] for name, values in row_conditions(fit).items()}
    drawn = {name: np.full(len(rows), value) for name, value in fit.setting.conditions}
    columns = fit.model.structure.columns
    target = {name: values for name, values in own.items() if columns[name].role != "profile"}
    target |= drawn | {column.name: x}
    moved = own.keys() != target.keys() or any((own[k] != target[k]).any() for k in own)
    if moved and len(rows):
        ends = _equivalent(fit, own, target, ends)
    if not layer.repeats(np.vstack([x, ends])):
        draw_units(layer, x, ends[0], ends[1], sample.count[rows], colour, aside)
    return times_to_show(*ends), moved


def _equivalent(
    fit: Analysis, own: dict[str, Array], target: dict[str, Array], times: Array
) -> Array:
    """Return the times by which as many units would fail under the target conditions."""
    laws = [Predictor.of(fit.model.structure, x).law(typical(fit)) for x in (own, target)]
    if fit.setting.component is not None:
        laws = [law.flagged("acts", [fit.setting.component]) for law in laws]
    return np.where(times == np.inf, np.inf, laws[1].time_at(laws[0].cumulative_hazard(times)))


def _notes(
    found: list[Population], column: Column, held: dict[str, float], moved: bool, use: list[float]
) -> list[str]:
    fit, notes = found[0].fit, []
    if held:
        rounded = {name: float(f"{x:.5g}") for name, x in held.items()}
        notes.append(f"The lines are at {level_name(fit, rounded)}.")
    if moved and column.role == "stress":
        notes.append(
            "Each unit stands at the stress of its last step, with the life that the fit says it "
            "would have had at that stress throughout."
        )
    elif moved:
        notes.append("The fit has moved each unit's time to the conditions of its line.")
    if any(not column.observed[0] <= x <= column.observed[1] for x in use):
        notes.append(
            "Beyond the tested stresses the lines rest on the law and the family, and no band "
            "allows for either being wrong."
        )
    return notes
