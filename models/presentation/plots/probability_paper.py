"""The probability plot: the fit and the failures, on paper that makes a family a straight line."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, logit, ndtr, ndtri

from censoring_ops import DataError

from ...checks.assumptions import check_assumptions
from ...checks.nested_models import DOUBTFUL, LEVEL
from ...families.structure import Setting
from ...inference.analysis import Analysis
from ...inference.frequentist.nonparametric import StepEstimate
from ...quantities import Quantity
from ..fit_display import number
from .bands import at_times, point
from .canvas import TALL, light_grid, name_axes, panels, plain_ticks, with_unit
from .caveats import caveats
from .curves import checked_until, few, last_seen, mark_changes, time_grid
from .layers import Layer, Limits, Series
from .parameter_box import box_lines, clear_a_corner, draw_box
from .point_labels import mark_point
from .populations import (
    Population,
    no_populations,
    population_at,
    populations,
    with_bands,
    with_components,
)
from .tested_levels import MOST_CURVES

Array = np.ndarray

_MOST_MARKS = 300
#: The points of a line that are kept clear of the box.
_OUTLINE = 60
#: The room beyond the last mark, in the paper's own units.
_ROOM = 0.4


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
        low, high = np.nanmin(y), np.nanmax(y)
        return self.inverse(low - _ROOM), self.inverse(high + max(_ROOM, 0.08 * (high - low)))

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
    """Return the marks. A failure lies at the middle of its step, and an inspection at the top.

    A step that ends at an entry has its mark at the next inspection or failure, where steps that
    share that time have one mark.
    """
    if steps is None:
        return np.empty(0), np.empty(0)
    failed = 1 - np.where(steps.start == steps.end, (steps.before + steps.after) / 2, steps.after)
    is_last = steps.seen < np.append(steps.seen[1:], np.inf)
    inside = np.flatnonzero(is_last & (failed > 0) & (failed < 1 - 1e-9))
    kept = inside[few(len(inside), _MOST_MARKS)]
    return steps.seen[kept], failed[kept]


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


def _asked(fit: Analysis, quantities: Any) -> Iterator[Quantity]:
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


def _answers(fit: Analysis, found: list[Population], quantities: Any) -> Iterator[_MarkedAnswer]:
    """Yield the percentiles and reliabilities asked for, adding to `found` any curve they need."""
    structure = fit.model.structure
    for q in (part for asked in _asked(fit, quantities) for part in asked.parts):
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
    answers = list(_answers(fit, found, quantities))
    (ax,) = panels(ax, size=TALL)
    scale = _paper(fit, paper, ax)
    layer = Layer.on(ax, fit, f"{scale.name} paper", label, color)
    scale.put_on(ax)
    marks = [positions(x.observed) for x in found]
    span, heights = _extent(found, marks, answers, scale, checked_until(until), prob)
    (first, last), _ = layer.widen(span, heights)
    layer.box += box_lines(fit) if box else []
    layer.notes += [note for x in found for note in _without_failures(x)] + caveats(found)
    add_findings(layer, fit)
    outline = np.geomspace(first, last, _OUTLINE)
    points = [*marks, *((outline, x.failed_by(outline)) for x in found)]
    labels = [(x.time, x.failed, x.text) for x in answers]
    corner = clear_a_corner(layer, points, labels, may_lengthen=until is None)
    (start, end), shown = layer.widen()
    for population, banded, (x, y) in zip(found, with_bands(found), marks):
        series = layer.add_series(population.name, population.is_focus, population.place)
        times = time_grid(population.fit, start, end, log=True)
        curve = at_times(population.fit, "F", times, prob if banded else None, shown=shown)
        curve.draw(layer, series, drawable)
        if len(x):
            draw_marks(layer, series, population.observed.name, x, y)  # type: ignore[union-attr]
        for answer in (x for x in answers if x.population is population):
            _draw_answer(ax, answer, series.colour)
    mark_changes(layer, found)
    name_axes(ax, with_unit("Time", fit), "Failed by this time (%)")
    layer.finish()
    draw_box(layer.stack, ax, corner)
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
        if p_value < DOUBTFUL:  # The advice that follows the evidence is left to the table.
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
    answers: list[_MarkedAnswer],
    paper: Paper,
    until: float | None,
    prob: float | None,
) -> tuple[Limits, Limits]:
    """Return limits that hold the marks, the answers, and a good stretch of every line."""
    times = [*(x for own, _ in marks for x in own), *(x.time for x in answers)]
    failed = [*(p for _, own in marks for p in own), *(x.failed for x in answers)]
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
        # Without data, a line runs to 63% of the failures; if no line has data, it starts at 1%.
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


def _draw_answer(ax: Axes, answer: _MarkedAnswer, colour: Any) -> None:
    """Mark a point of a curve, with a guide down to its time."""
    time, failed = answer.time, answer.failed
    ax.plot([time, time], [1e-300, failed], color=colour, linewidth=0.8, ls=":")
    mark_point(ax, time, failed, answer.text, colour)
