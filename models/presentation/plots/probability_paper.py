"""The probability plot: the fit and the failures, on paper that makes a family a straight line."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, logit, ndtr, ndtri

from censoring_ops import DataError
from censoring_ops.display import counted, printable

from ...checks.assumptions import LEVEL, check_assumptions
from ...families.structure import Setting
from ...inference.analysis import Analysis
from ...inference.frequentist.nonparametric import StepEstimate
from ...quantities import Quantity
from ..fit_display import number
from .bands import at_times, point
from .canvas import (
    TALL,
    inches,
    light_grid,
    name_axes,
    panels,
    plain_ticks,
    text_width,
    with_unit,
    wrapped,
)
from .curves import checked_until, few, last_seen, mark_changes, time_grid
from .layers import Layer, LayerStack, Limits, Series
from .point_labels import POINTS, mark_point
from .populations import (
    MOST_CURVES,
    Population,
    caveats,
    is_users_own,
    no_populations,
    population_at,
    populations,
    with_bands,
    with_components,
)

Array = np.ndarray

_MOST_MARKS, _MOST_IN_THE_BOX, _BOX_POINTS = 300, 10, 8
#: In inches: a line of small text, the room around the box, and that which a legend may take.
_LINE_INCHES, _BOX_MARGIN, _LEGEND_INCHES = 0.135, 0.35, 0.4
#: The room beyond the last mark, in the paper's own units.
_ROOM = 0.4
#: The p-value below which a plot mentions the test of an assumption.
_DOUBTFUL = 0.05


@dataclass(frozen=True)
class Paper:
    """A scale of probability on which one family is a straight line against log time."""

    name: str
    transform: Callable[[Any], Any]
    inverse: Callable[[Any], Any]

    def forward(self, p: Any) -> Any:
        return self.transform(drawable(p))

    def put_on(self, ax: Axes) -> None:
        ax.set_xscale("log")
        ax.set_yscale("function", functions=(self.forward, self.inverse))
        light_grid(ax)

    def around(self, probabilities: Any) -> Limits:
        """Return limits that leave some room around these probabilities."""
        y = self.forward(np.clip(probabilities, 1e-30, 1 - 1e-9))
        return self.inverse(np.nanmin(y) - _ROOM), self.inverse(
            np.nanmax(y) + max(_ROOM, 0.08 * np.nanmax(y - np.nanmin(y)))
        )

    def label_ticks(self, ax: Axes) -> None:
        """Take the roundest percentages first, wherever there is room."""
        (low, high), powers = ax.get_ylim(), 10.0 ** -np.arange(1, 31)
        gap, ticks = (self.forward(high) - self.forward(low)) / 15, list[float]()
        for p in (0.5, *powers, *(1 - powers[:6]), *(5 * powers), *(2 * powers), 0.75, 0.3):
            room = all(abs(self.forward(p) - self.forward(other)) > gap for other in ticks)
            if low <= p <= high and room:
                ticks.append(p)
        ax.set_yticks(ticks, [f"{100 * p:.10g}" for p in ticks])


WEIBULL = Paper("Weibull", lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_PAPERS = {
    "weibull": WEIBULL,
    "lognormal": Paper("Lognormal", ndtri, ndtr),
    "loglogistic": Paper("Logistic", logit, expit),
}


def drawable(p: Any) -> Any:
    """Keep probabilities off 0 and 1, which lie infinitely far away."""
    return np.clip(p, 1e-300, 1 - 1e-15)


def positions(steps: StepEstimate | None) -> tuple[Array, Array]:
    """Return the marks. A failure lies at the middle of its step, and an inspection at the top."""
    if steps is None:
        return np.empty(0), np.empty(0)
    failed = 1 - np.where(steps.start == steps.end, (steps.before + steps.after) / 2, steps.after)
    inside = np.flatnonzero((failed > 0) & (failed < 1 - 1e-9))
    kept = inside[few(len(inside), _MOST_MARKS)]
    return steps.end[kept], failed[kept]


def draw_marks(layer: Layer, series: Series, name: str, x: Array, y: Array) -> None:
    size = 4.5 if len(x) < 60 else 3
    style: dict[str, Any] = {
        "ls": "",
        "marker": series.marker,
        "ms": size,
        "mfc": "none",
        "mew": size / 4.5,
    }
    layer.add_data(series, name, layer.ax.plot(x, y, **style)[0])


@dataclass(frozen=True, eq=False)
class _MarkedAnswer:
    """The point of a population's curve that answers a quantity."""

    population: Population
    text: str
    time: float
    failed: float


def asked_of(fit: Analysis, quantities: Any) -> Iterator[Quantity]:
    """Yield the quantities. Text that leaves the conditions open stands for every population."""
    several = np.iterable(quantities) and not isinstance(quantities, str | dict)
    for given in quantities if several else [quantities]:
        try:
            yield from fit.model.quantities(given, fit.setting)
        except DataError:
            if no_populations(fit):
                raise
            for population in populations(fit):
                yield from fit.model.quantities(given, population.fit.setting)


def _readings(fit: Analysis, found: list[Population], quantities: Any) -> Iterator[_MarkedAnswer]:
    """Yield the percentiles and reliabilities asked for, adding to `found` any curve they need."""
    structure = fit.model.structure
    for q in (part for asked in asked_of(fit, quantities) for part in asked.parts):
        if q.kind not in ("percentile", "R", "F") or not isinstance(q.argument, float):
            continue
        where = structure.complete(q.setting), q.setting.component
        drawn = {
            x: (structure.complete(x.fit.setting), x.fit.setting.component) == where for x in found
        }
        if not any(drawn.values()) and len(found) > MOST_CURVES:
            continue
        if (population := next(filter(drawn.get, drawn), None)) is None:
            population = _population_for(fit, q.setting)
            found.insert(0, population)
        value = point(population.fit, q)
        if q.kind == "percentile":
            time, failed, stem = value, q.argument / 100, f"B{q.argument:g}"
        else:
            time, failed = q.argument, value if q.kind == "F" else 1 - value
            stem = f"{q.kind}({q.argument:g})"
        if 0 < time < np.inf and 0 < failed < 1:
            # A reliability keeps two digits beyond its nines.
            digits = int(2 - np.log10(1 - value)) if 0.999 < value < 1 else 0
            text = f"{value:.{digits}f}" if digits and q.kind == "R" else number(value)
            yield _MarkedAnswer(population, f"{stem} = {text}", time, failed)


def _population_for(fit: Analysis, setting: Setting) -> Population:
    structure = fit.model.structure
    population = population_at(replace(fit, setting=Setting()), dict(setting.conditions))
    view = population.fit.at(setting)
    is_untested = not len(population.rows)
    return Population(structure.describe(setting) or "all", view, population.rows, is_untested)


def probability(
    fit: Analysis,
    ax: Any,
    prob: float | None = 0.95,
    until: float | None = None,
    quantities: Any = (),
    label: str | None = None,
    color: Any = None,
    paper: str | None = None,
    box: bool = True,
) -> Axes:
    """Draw a line and its marks for each level, group and cause, as far as the quantities."""
    found = with_components(populations(fit))
    readings = list(_readings(fit, found, quantities))
    (ax,) = panels(ax, size=TALL)
    scale = _paper(fit, paper, ax)
    layer = Layer.on(ax, fit, f"{scale.name} paper", label, color)
    scale.put_on(ax)
    marks = [positions(x.observed) for x in found]
    span, heights = _extent(found, marks, readings, scale, checked_until(until), prob)
    layer.widen(span, heights)
    layer.box += _box_lines(fit) if box else []
    layer.notes += [note for x in found for note in _without_failures(x)] + caveats(found)
    add_findings(layer, fit)
    corner = _clear_a_corner(layer, scale, found, marks, readings, may_lengthen=until is None)
    (start, end), shown = layer.widen()
    for population, banded, (x, y) in zip(found, with_bands(found), marks):
        series = layer.add_series(population.name, population.is_focus, population.place)
        times = time_grid(population.fit, start, end, log=True)
        curve = at_times(population.fit, "F", times, prob if banded else None, shown=shown)
        curve.draw(layer, series, drawable)
        if len(x):
            draw_marks(layer, series, population.observed.name, x, y)  # type: ignore[union-attr]
        for reading in (x for x in readings if x.population is population):
            _draw_reading(ax, reading, series.colour)
    mark_changes(layer, found)
    name_axes(ax, with_unit("Time", fit), "Failed by this time (%)")
    layer.finish()
    _draw_box(layer.stack, ax, corner)
    plain_ticks(ax.xaxis)
    scale.label_ticks(ax)
    return ax


def _without_failures(population: Population) -> Iterator[str]:
    if len(population.rows) and not population.sample.n_failures:
        level = population.name.removesuffix(" (use)")
        yield f"No unit failed{' at ' * bool(level)}{level}."


def add_findings(layer: Layer, fit: Analysis) -> None:
    """Write which of the model's assumptions the data contradict, or cast doubt on."""
    if fit.model.structure.is_plain:
        return
    table = check_assumptions(fit)
    for p_value, note in zip(table["p_value"], table["note"]):
        if p_value < _DOUBTFUL:  # The advice that follows the evidence is left to the table.
            finding = note.partition("). ")[0].removesuffix(").") + ")."
            (layer.alarms if p_value < LEVEL else layer.notes).append(finding)


def _paper(fit: Analysis, name: Any, ax: Axes) -> Paper:
    """Return the paper that is asked for, that the axes already have, or that suits the family."""
    if name is not None and str(name).lower() not in _PAPERS:
        raise DataError(f"paper must be one of {', '.join(_PAPERS)}, not {name!r}.")
    drawn = [getattr(artist, "what", "") for artist in ax.artists]
    for paper in _PAPERS.values():
        if f"{paper.name} paper" in drawn:
            return paper
    families = {part.family.name for part in fit.model.structure.parts if part.family}
    families = families or {fit.model.family.name}
    suited = families.pop() if len(families) == 1 else "weibull"
    return _PAPERS.get(str(name or suited).lower(), WEIBULL)


def _extent(
    found: list[Population],
    marks: list[tuple[Array, Array]],
    readings: list[_MarkedAnswer],
    paper: Paper,
    until: float | None,
    prob: float | None,
) -> tuple[Limits, Limits]:
    """Return limits that hold the marks, the readings, and a good stretch of every line."""
    times = [*(x for own, _ in marks for x in own), *(x.time for x in readings)]
    failed = [*(p for _, own in marks for p in own), *(x.failed for x in readings)]
    for population in found:
        last = last_seen(population.sample) if len(population.rows) else None
        if last:
            times.append(last)
        if population.fit.setting.component is not None and len(found) > 1 and last:
            continue
        # B10 is the life most often wanted, so it is shown unless it lies far beyond the data.
        b10 = population.percentile(0.1)
        if 0 < b10 < np.inf and (not last or b10 < 10 * last):
            times, failed = [*times, b10], [*failed, 0.1]
        if not last and 0 < (late := population.time_at(0.63)) < np.inf:
            times.append(late)
            failed.append(population.failed_by(np.array([late]))[0])
            if not any(len(x.rows) for x in found):
                times, failed = [*times, population.time_at(0.01)], [*failed, failed[-1] / 63]
    times = times or [last_seen(found[0].fit.sample)]
    first, last = min(times), until or max(times)
    has_marks = any(len(own) for own, _ in marks)
    if first >= last or not has_marks:  # A line without data is shown over a decade at least.
        first = min(first, last / 10)
    margin = (last / first) ** 0.06
    span = first / margin, until or last * margin
    # The line of a single population is shown from end to end; without marks, its bound too.
    if len({x.fit.setting.conditions for x in found}) == 1 or not failed:
        ends = at_times(found[0].fit, "F", np.array([first, last]), None if has_marks else prob)
        lowest = paper.inverse(paper.forward(min(failed, default=ends.ends[1, 0])) - 3)
        failed += [*np.clip([*ends.centre, *ends.ends[1]], lowest, 0.9999)]
    return span, paper.around(failed)


def _draw_reading(ax: Axes, reading: _MarkedAnswer, colour: Any) -> None:
    """Mark a point of a curve, with a guide down to its time."""
    time, failed = reading.time, reading.failed
    ax.plot([time, time], [1e-300, failed], color=colour, linewidth=0.8, ls=":")
    mark_point(ax, time, failed, reading.text, colour)


def _box_lines(fit: Analysis) -> list[str]:
    parameters = fit.quantities()
    lines = [f"{q.name} = {number(point(fit, q))}" for q in parameters[:_MOST_IN_THE_BOX]]
    if len(parameters) > _MOST_IN_THE_BOX:
        lines[-1] = f"and {len(parameters) - _MOST_IN_THE_BOX + 1} more"
    lines += [f"{name} = {value:g} (fixed)" for name, value in fit.model.fixed.items()]
    given = dict(fit.setting.conditions)
    references = [
        f"{x.name}={x.text_of(given.get(x.name, x.reference))}"
        for x in fit.model.structure.columns.values()
        if x.role in ("covariate", "stress") or (x.role == "batch" and x.name in given)
    ]
    if len(references) > 3:
        lines.insert(0, "At the reference conditions:" if not given else "In this view:")
    elif references and not is_users_own(fit):
        joint = ", " if len(", ".join(references)) < 26 else ",\n  "
        lines[:0] = f"At {joint.join(references)}:".splitlines()
    sample = fit.sample
    whole = " in all" if given else ""
    return [*lines, f"{sample.n_failures:,} of {counted(sample.n_units, 'unit')} failed{whole}"]


def _box_text(layers: list[Layer], names: list[str]) -> str:
    """Return every layer's parameters, or nothing if they would hide the plot."""
    lines: list[str] = []
    for layer, name in zip(layers, names):
        several = len(layers) > 1 and layer.box
        lines += [name, *(f"  {line}" for line in layer.box)] if several else layer.box
    return "\n".join(map(printable, lines)) if len(lines) <= _MOST_IN_THE_BOX + 7 else ""


def _clear_a_corner(
    layer: Layer,
    paper: Paper,
    found: list[Population],
    marks: list[tuple[Array, Array]],
    readings: list[_MarkedAnswer],
    may_lengthen: bool,
) -> str:
    """Widen the plot until the box clears the lines and marks in one corner, and name that."""
    layers = [*layer.stack.layers, layer]
    if not (text := _box_text(layers, [x.label or "" for x in layers])):
        return ""
    (width, height), ((start, end), heights) = inches(layer.ax), layer.widen()
    wide = min((text_width(text, _BOX_POINTS) + _BOX_MARGIN) / width, 0.6)
    notes = " ".join(x for one in layers for x in (*one.notes, *one.alarms))
    height -= _LEGEND_INCHES + _LINE_INCHES * len(wrapped(notes, width, _BOX_POINTS).splitlines())
    high = (len(text.splitlines()) * _LINE_INCHES + _BOX_MARGIN) / max(height, 1)
    times, span = np.geomspace(start, end, 60), np.log(end / start)
    points = [*marks, *((times, x.failed_by(times)) for x in found)]
    points += [line.get_data() for x in layer.stack.series for line in (x.line, x.data) if line]  # type: ignore[attr-defined]
    for reading in readings:  # Its text lies to one side or the other.
        reach = np.exp(span * (text_width(reading.text, POINTS) + 0.1) / width)
        points.append((reading.time * np.array([1 / reach, reach]), np.full(2, reading.failed)))
    x, y = np.hstack(points)
    bottom, top = paper.forward(heights)
    x, y = (np.log(x / start) / span).clip(0, 1), (paper.forward(y) - bottom) / (top - bottom)
    # How many times wider the axis must be, for the box to clear what is drawn at its height.
    on_right = x.max(where=(y > 0) & (y < high), initial=0) / (1 - wide)
    on_left = (1 - x.min(where=(y < 1) & (y > 1 - high), initial=1)) / (1 - wide)
    is_left = on_left <= max(on_right, 1) or (on_right > 1 and not may_lengthen)
    extra = np.exp(span * max((on_left if is_left else on_right) - 1, 0))
    layer.widen(x=(start / extra, end) if is_left else (start, end * extra))
    return "left" if is_left else "right"


def _draw_box(stack: LayerStack, ax: Axes, side: str) -> None:
    if not (text := _box_text(stack.layers, stack.names())):
        return
    box = ax.text(
        *((0.02, 0.975) if side == "left" else (0.985, 0.025)),
        text,
        transform=ax.transAxes,
        ha=side,
        va="top" if side == "left" else "bottom",
        multialignment="left",
        size=_BOX_POINTS,
        bbox={"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.6, "alpha": 0.9},
        parse_math=False,
        in_layout=False,
        zorder=6,
    )
    stack.texts.append(box)
