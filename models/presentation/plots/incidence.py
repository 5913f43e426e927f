"""Cumulative incidence: the share of the units that has failed from each cause by each time."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...families.structure import Setting
from ...inference.analysis import Analysis
from .bands import at_times
from .canvas import TALL, fit_title, grid_of_panels, name_axes, plain_ticks, with_unit
from .caveats import caveats, masking
from .curves import (
    STEP_STYLE,
    checked_until,
    horizon,
    last_seen,
    mark_changes,
    staircase,
    time_grid,
)
from .layers import Layer
from .populations import Population, no_populations, populations

_MOST_PANELS = 6


def no_incidence(fit: Analysis) -> str:
    """Say why the fit has no incidence plot, or return ""."""
    if not fit.model.structure.components:
        return "it has no competing causes and no mixture's parts"
    if not (why := no_populations(fit)) and len(populations(fit)) > _MOST_PANELS:
        return f"it would take more than {_MOST_PANELS} panels. Choose a level with fit.at()"
    return why


def incidence(
    fit: Analysis,
    ax: Any,
    prob: float | None = 0.95,
    until: float | None = None,
    stacked: bool = True,
    label: str | None = None,
    color: Any = None,
) -> Any:
    """Draw a panel for each level, with the fitted incidences and the Aalen-Johansen estimate.

    Stacked, they add up to the share that has failed. Apart, each has its band.
    """
    found = populations(fit)
    columns = len(found) if len(found) <= 3 else -(-len(found) // 2)
    axes = grid_of_panels(ax, len(found), columns, TALL if len(found) == 1 else (4.2, 4.0))
    stacked, layers = stacked and fit.setting.component is None, []
    for ax, population in zip(axes, found):
        layer = Layer.on(ax, population.fit, "Cumulative incidence", label, color)
        if len(found) > 1:
            layer.title = fit_title(fit, "Cumulative incidence") if population is found[0] else ""
            layer.panel = population.name
        end = checked_until(until) or max(map(horizon, found))
        top = _draw_causes(layer, population, end, stacked, None if stacked else prob)
        layer.widen((0, end), (0, 100 * min(1.06 * top, 1.01) or 100))
        mark_changes(layer, [population])
        layers.append(layer)
    whole = [Population(x.name, _whole(x.fit), x.rows) for x in found]
    layers[0].notes += caveats(whole) + masking(found)
    top = max(layer.ax.get_ylim()[1] for layer in layers)
    for layer in layers:
        layer.widen(y=(0, top))
        plain_ticks(layer.ax.xaxis)
        plain_ticks(layer.ax.yaxis)
        vertical = f"Failed, {'stacked ' * stacked}by {_noun(fit)} (%)"
        name_axes(layer.ax, with_unit("Time", fit), vertical)
        layer.finish()
    return axes[0] if len(axes) == 1 else axes


def _noun(fit: Analysis) -> str:
    return "part" if fit.model.family.is_mixture else "cause"


def _whole(fit: Analysis) -> Analysis:
    return replace(fit, setting=Setting(fit.setting.conditions))


def _draw_causes(
    layer: Layer, population: Population, end: float, stacked: bool, prob: float | None
) -> float:
    """Draw the causes, stacked or each from 0, and return the greatest height."""
    fit, ax = population.fit, layer.ax
    labels, chosen = fit.model.structure.components, fit.setting.component
    times = time_grid(fit, 1e-6 * end, end, log=False, is_costly=True)
    has_causes = len(population.rows) and fit.model.cells.causes is not None
    below, observed_below, top = np.zeros(len(times)), 0.0, 0.0
    for cause in range(len(labels)) if chosen is None else [chosen]:
        series = layer.add_series(f"{_noun(fit)} " * labels[cause].isdigit() + labels[cause])
        # Posterior means, unlike medians, add up to that of the whole.
        curve = at_times(fit.at(Setting(component=cause)), "incidence", times, prob, mean=True)
        if stacked:
            ends = 100 * below, 100 * (below := below + curve.centre)
            series.line = ax.fill_between(times, *ends, color=series.colour, alpha=0.45, lw=0)
            ax.plot(times, ends[1], color=series.colour, linewidth=1.2)
        else:
            curve.draw(layer, series, lambda x: 100 * x)
        top = np.nanmax([top, *below, *curve.ends[1]])
        if has_causes:
            levels = observed_below + population.incidence(cause)
            observed_below = levels if stacked else 0.0
            x, y = staircase(population.by_cause, levels, last_seen(population.sample))
            if stacked:
                layer.add_key(population.by_cause.name, ax.plot(x, 100 * y, "k", lw=0.9)[0])
            else:
                layer.add_data(series, population.by_cause.name, *ax.plot(x, 100 * y, **STEP_STYLE))
            top = y.max(where=x <= end, initial=top)
    if len(population.rows) and not has_causes and stacked:
        steps = population.by_cause
        x, y = staircase(steps, 1 - np.r_[steps.level, steps.after], last_seen(population.sample))
        layer.add_key(f"{steps.name}, all units", ax.plot(x, 100 * y, "k", lw=0.9)[0])
        top = y.max(where=x <= end, initial=top)
    return top
