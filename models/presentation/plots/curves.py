"""The fitted reliability and hazard against time."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit

from censoring_ops import DataError, Sample

from ...families.composite.steps import PROFILE
from ...inference.analysis import Analysis
from ...inference.frequentist.nonparametric import StepEstimate
from .bands import Curve, at_times, has_new_batch
from .canvas import SIZE, TALL, name_axes, panels, plain_ticks, with_unit
from .caveats import caveats
from .layers import Layer
from .populations import Population, populations, with_bands, with_components
from .tested_levels import step_tables

Array = np.ndarray

_MOST_STEPS = 2000
#: The points of a curve, and the fewer of them where each is an integral.
_POINTS, _COSTLY_POINTS = 121, 41
#: Levels whose lives differ by more than this factor are drawn against log time.
_WIDE = 15
STEP_STYLE: dict[str, Any] = {"ls": (0, (4, 1)), "linewidth": 1.2}


def last_seen(sample: Sample) -> float:
    """Return the greatest age in a sample, or 1 if every age is 0."""
    ends = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    return float(ends.max(where=sample.count > 0, initial=0)) or 1.0


def checked_until(until: Any) -> float | None:
    if until is not None and not (isinstance(until, Real) and 0 < float(until) < np.inf):
        raise DataError(f"until must be a positive time, not {until!r}.")
    return None if until is None else float(until)


def few(size: int, most: int) -> Array:
    """Choose among ordered steps evenly, keeping more of those in the tails."""
    if size <= most:
        return np.arange(size)
    odds = np.linspace(-np.log(size), np.log(size), most // 2)
    spots = np.append(expit(odds), np.linspace(0, 1, most // 2))
    return np.unique(np.round(spots * (size - 1)).astype(int))


def staircase(steps: StepEstimate, levels: Array, end: float) -> tuple[Array, Array]:
    """Return the corners of a line through `levels`: one at the origin, and one after each step."""
    kept = few(len(steps.end), _MOST_STEPS)
    x = np.r_[steps.origin, np.ravel([steps.start[kept], steps.end[kept]], "F")]
    return np.append(x, max(end, x[-1])), np.repeat(levels[np.append(0, kept + 1)], 2)


def changes_of_stress(fit: Analysis) -> Array:
    """Return the times at which the stress changes, in a view that follows a profile of steps."""
    profile = dict(fit.setting.conditions).get(PROFILE)
    tables = step_tables(fit)
    if profile is None or not tables:
        return np.empty(0)
    rows = tables[0].rows_of(fit.model.structure.columns[PROFILE], np.array([profile]))
    return tables[0].changes(rows)[0]


def time_grid(fit: Analysis, start: float, end: float, log: bool, is_costly: bool = False) -> Array:
    """Return times for a curve, with one on each side of every change of stress."""
    size = _COSTLY_POINTS if is_costly or has_new_batch(fit) else _POINTS
    if log:
        times = np.geomspace(start, end, size)
    else:  # Curves bend most near time 0.
        times = end * np.linspace(np.sqrt(start / end), 1, size) ** 2
    changes = np.outer(changes_of_stress(fit), [1, 1 + 1e-9]).ravel()
    return np.union1d(times, changes[(changes > start) & (changes < end)])


def mark_changes(layer: Layer, found: list[Population]) -> None:
    """Draw a line at each change of stress, if all the populations had the same steps."""
    histories = {tuple(times) for x in found if len(times := changes_of_stress(x.fit))}
    end = layer.ax.get_xlim()[1]
    for time in (x for x in histories.pop() if x < end) if len(histories) == 1 else ():
        line = layer.ax.axvline(time, color="0.6", linewidth=0.7, ls=(0, (1, 2)), zorder=1)
        layer.add_key("change of stress", line)


def horizon(population: Population) -> float:
    """Return the end of a population's data, or without data the time by which most have failed."""
    if len(population.rows):
        return 1.04 * last_seen(population.sample)
    late = population.time_at(0.95)
    return late if 0 < late < np.inf else last_seen(population.fit.sample)


def _time_axis(layer: Layer, found: list[Population], until: Any) -> tuple[float, float, bool]:
    """Return the span of time, and whether it is so wide as to need a logarithmic axis."""
    ends = [horizon(x) for x in found]
    end = checked_until(until) or max(ends)
    is_wide = layer.is_first and len(found) > 1 and end > _WIDE * min(ends)
    if not is_wide and layer.ax.get_xscale() != "log":
        return 0.0, end, False
    layer.ax.set_xscale("log")
    return min(end / 100, *(max(x.time_at(0.02), end * 1e-12) for x in found)), end, True


def _layer(fit: Analysis, ax: Any, what: str, label: Any, color: Any) -> Layer:
    (ax,) = panels(ax, size=SIZE if fit.model.structure.is_plain else TALL)
    return Layer.on(ax, fit, what, label, color)


def _finished(layer: Layer, found: list[Population], ylabel: str) -> Axes:
    mark_changes(layer, found)
    plain_ticks(layer.ax.xaxis)
    plain_ticks(layer.ax.yaxis)
    name_axes(layer.ax, with_unit("Time", found[0].fit), ylabel)
    return layer.finish()


def reliability(
    fit: Analysis,
    ax: Any,
    prob: float | None = 0.95,
    until: float | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Draw each population's reliability, beside the nonparametric estimate from its own data."""
    found, layer = populations(fit), _layer(fit, ax, "Reliability", label, color)
    (start, end, log), lowest = _time_axis(layer, found, until), 1.0
    for population, banded in zip(found, with_bands(found)):
        series = layer.add_series(population.name, population.is_focus, population.place)
        times = time_grid(population.fit, start or 1e-6 * end, end, log)
        curve = at_times(
            population.fit, "R", times, prob if banded else None, mean=True, shown=(1e-3, 1 - 1e-5)
        )
        curve.draw(layer, series)
        lowest = np.nanmin([lowest, *curve.ends[0]])
        if (steps := population.observed) is not None:
            x, y = staircase(steps, np.r_[steps.level, steps.after], last_seen(population.sample))
            name = f"{steps.name} from {steps.origin:.3g}" if steps.origin else steps.name
            (line,) = layer.ax.plot(np.maximum(x, start), y, **STEP_STYLE)
            layer.add_data(series, name if len(found) == 1 else steps.name, line)
            lowest = y.min(where=x <= end, initial=lowest)
    low = lowest if 0.3 < lowest < 1 else 0
    layer.widen((start, end), (low - 0.02 * (1 - low), 1 + 0.02 * (1 - low)))
    layer.notes += caveats(found)
    return _finished(layer, found, "Reliability R(t)")


def hazard(
    fit: Analysis,
    ax: Any,
    prob: float | None = 0.95,
    until: float | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Draw each population's hazard, and each competing cause's, which add up to the whole."""
    found, layer = populations(fit), _layer(fit, ax, "Hazard", label, color)
    if "competing" in fit.model.structure.kinds:
        found = with_components(found)
    (start, end, log), curves = _time_axis(layer, found, until), []
    for population, banded in zip(found, with_bands(found)):
        # Once a level's units are all gone, its hazard would only dwarf those of the others.
        stop = min(end, horizon(population)) if len(found) > 1 and until is None else end
        times = time_grid(population.fit, min(start or 0.0025 * stop, stop / 10), stop, log)
        curves.append(at_times(population.fit, "h", times, prob if banded else None))
        series = layer.add_series(population.name, population.is_focus, population.place)
        curves[-1].draw(layer, series, lambda x: np.minimum(x, 1e300))
    layer.widen((start, end), _hazard_limits(layer, curves))
    layer.notes += caveats(found, with_data=False)
    return _finished(layer, found, with_unit("Hazard h(t)", fit, -1))


def _hazard_limits(layer: Layer, curves: list[Curve]) -> tuple[float, float] | None:
    """Return the limits, on a logarithmic axis if the curves lie far apart."""
    # A band that explodes at the start must not flatten the rest.
    uppers = [np.where(x.ends[1] < 1e299, x.ends[1], x.centre) for x in curves]
    tops = [min(np.nanmax(x), 1.5 * np.nanmax(x[len(x) // 4 :])) for x in uppers]
    if not 0 < (top := 1.05 * np.nanmax(tops)) < np.inf:
        return None
    if layer.ax.get_yscale() == "log" or (layer.is_first and top > _WIDE * min(tops) > 0):
        layer.ax.set_yscale("log")
        values = np.concatenate([x.centre for x in curves])
        return max(values.min(where=values > 0, initial=top) / 1.5, min(tops) / 1000), 1.5 * top
    return 0, top
