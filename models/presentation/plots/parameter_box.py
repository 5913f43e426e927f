"""The box of parameters in a corner of the probability plot."""

import numpy as np
from matplotlib.axes import Axes

from censoring_ops.display import counted, printable

from ...checks.attempts import is_own
from ...inference.analysis import Analysis
from ..fit_display import number
from .bands import point
from .canvas import inches, text_width, wrapped
from .layers import Layer, LayerStack
from .point_labels import POINTS

Array = np.ndarray

_MOST_PARAMETERS, _MOST_CONDITIONS, _MOST_LINES = 10, 3, 17
#: Conditions that take this many characters get a line each.
_LONGEST_LINE = 26
#: In inches: a line of text, the room around the box, and that which a legend may take.
_LINE, _MARGIN, _LEGEND = 0.135, 0.35, 0.4
#: The largest share of the axes' width that is cleared for the box.
_WIDEST = 0.6


def box_lines(fit: Analysis) -> list[str]:
    """Return where the parameters hold, their estimates, and the count of failures."""
    parameters = fit.quantities()
    lines = [f"{q.name} = {number(point(fit, q))}" for q in parameters[:_MOST_PARAMETERS]]
    if len(parameters) > _MOST_PARAMETERS:
        lines[-1] = f"and {len(parameters) - _MOST_PARAMETERS + 1} more"
    lines += [f"{name} = {value:g} (fixed)" for name, value in fit.model.fixed.items()]
    given = dict(fit.setting.conditions)
    references = [
        f"{x.name}={x.text_of(given.get(x.name, x.reference))}"
        for x in fit.model.structure.columns.values()
        if x.role in ("covariate", "stress") or (x.role == "batch" and x.name in given)
    ]
    if len(references) > _MOST_CONDITIONS:
        lines.insert(0, "At the reference conditions:" if not given else "In this view:")
    elif references and not is_own(fit):
        joint = ", " if len(", ".join(references)) < _LONGEST_LINE else ",\n  "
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
    return "\n".join(map(printable, lines)) if len(lines) <= _MOST_LINES else ""


def clear_a_corner(
    layer: Layer,
    points: list[tuple[Array, Array]],
    labels: list[tuple[float, float, str]],
    may_lengthen: bool,
) -> str:
    """Widen the time axis until the box is clear in one corner; return "left" or "right".

    `points` has the times and heights of the lines and marks that the layer is about to draw, and
    `labels` the time, height and text of each of its labels.
    """
    layers = [*layer.stack.layers, layer]
    if not (text := _box_text(layers, [x.label or "" for x in layers])):
        return ""
    (width, height), ((start, end), heights) = inches(layer.ax), layer.widen()
    notes = " ".join(x for one in layers for x in (*one.notes, *one.alarms))
    height -= _LEGEND + _LINE * len(wrapped(notes, width, POINTS).splitlines())
    # The box's size, as shares of the axes.
    wide = min((text_width(text, POINTS) + _MARGIN) / width, _WIDEST)
    high = (len(text.splitlines()) * _LINE + _MARGIN) / max(height, 1)

    span = np.log(end / start)
    earlier = (line for x in layer.stack.series for line in (x.line, x.data) if line)
    points = [*points, *(line.get_data() for line in earlier)]  # type: ignore[attr-defined]
    for time, level, words in labels:  # A label may stand on either side.
        reach = np.exp(span * (text_width(words, POINTS) + _LINE) / width)
        points.append((time * np.array([1 / reach, reach]), np.full(2, level)))
    (x, y), scale = np.hstack(points), layer.ax.yaxis.get_transform().transform
    bottom, top = scale(np.array(heights))
    x, y = (np.log(x / start) / span).clip(0, 1), (scale(y) - bottom) / (top - bottom)
    # How many times wider the axis must be, for the box to clear what is drawn at its height.
    on_right = x.max(where=(y > 0) & (y < high), initial=0) / (1 - wide)
    on_left = (1 - x.min(where=(y < 1) & (y > 1 - high), initial=1)) / (1 - wide)
    is_left = on_left <= max(on_right, 1) or (on_right > 1 and not may_lengthen)
    extra = np.exp(span * max((on_left if is_left else on_right) - 1, 0))
    layer.widen(x=(start / extra, end) if is_left else (start, end * extra))
    return "left" if is_left else "right"


def draw_box(stack: LayerStack, ax: Axes, side: str) -> None:
    if not (text := _box_text(stack.layers, stack.names())):
        return
    box = ax.text(
        *((0.02, 0.975) if side == "left" else (0.985, 0.025)),
        text,
        transform=ax.transAxes,
        ha=side,
        va="top" if side == "left" else "bottom",
        multialignment="left",
        size=POINTS,
        bbox={"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.6, "alpha": 0.9},
        parse_math=False,
        in_layout=False,
        zorder=6,
    )
    stack.texts.append(box)
