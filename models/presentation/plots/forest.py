"""A forest plot: an estimate and its interval for each coefficient, or for any quantities."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from censoring_ops import DataError
from censoring_ops.display import printable

from ...checks.attempts import is_own
from ...inference.analysis import Analysis
from ...quantities import POSITIVE, REAL, Quantity
from ..fit_display import number
from .bands import point, point_name
from .canvas import (
    GREY,
    LARGEST,
    SIZE,
    name_axes,
    panels,
    percent,
    plain_ticks,
    text_width,
    with_unit,
)
from .layers import Layer

Array = np.ndarray

_MOST_ROWS = 60
#: The distance between two fits' marks in one row, which is 1 high.
_OFFSET = 0.24


def coefficients(fit: Analysis) -> list[Quantity]:
    """Return a regression's coefficients, and then each batch's effect if there is room."""
    structure = fit.model.structure
    if is_own(fit):  # Any of its variables may be one.
        return fit.quantities()[:_MOST_ROWS]
    names = {name for name, p in structure.parameters.items() if p.role == "coefficient"}
    found = [q for q in fit.quantities() if q.argument in names]
    batches = [name for effect in structure.random for name in effect.names]
    fits = len(found) + len(batches) <= _MOST_ROWS
    return found + [fit.quantity(name) for name in batches if fits]


def no_coefficients(fit: Analysis) -> str:
    """Say why the fit has no forest unless it is given quantities, or return ""."""
    return "" if coefficients(fit) else "it has no coefficients, and no quantities were given"


def forest(
    fit: Analysis,
    ax: Any,
    prob: float = 0.95,
    quantities: Any = (),
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Draw each quantity's median or maximum with its interval, and write their figures beside."""
    chosen = fit.model.quantities(quantities, fit.setting) or coefficients(fit)
    if len(chosen) > _MOST_ROWS:
        raise DataError(f"A forest has at most {_MOST_ROWS} rows. Choose some with quantities=.")
    centre = np.array([point(fit, q) for q in chosen])
    (lower, upper), kind = _intervals(fit, chosen, centre, prob)

    width = max(SIZE[0], 6 + max(text_width(q.name, 9) for q in chosen))
    (ax,) = panels(ax, size=(width, 1.7 + 0.36 * max(len(chosen), 2)))
    layer = Layer.on(ax, fit, "Estimates", label, color)
    series, earlier = layer.add_series(), len(layer.stack.layers)
    rows = [text.get_text() for text in ax.get_yticklabels()] if earlier else []
    rows = list(dict.fromkeys([*rows, *(printable(q.name) for q in chosen)]))
    y = np.array([rows.index(printable(q.name)) for q in chosen]) + _OFFSET * earlier
    if layer.is_first and all(q.link is POSITIVE for q in chosen):
        ax.set_xscale("log")
    # An effect is nil at 0, and a ratio at 1.
    nil = {1.0 if q.kind == "ratio" else 0.0 if q.link is REAL else np.nan for q in chosen}
    nil = {x for x in nil if x == x}
    left, right = _limits(np.r_[centre, lower, upper, list(nil)], ax.get_xscale() == "log")
    layer.widen(x=(left, right))
    style = {"color": series.colour, "marker": series.marker, "ms": 5, "ls": "", "zorder": 3}
    (series.line,) = ax.plot(centre, y, **style)
    layer.add_key(point_name(fit), series.line)
    for height, value, low, high in zip(y, centre, lower, upper):
        ends = np.clip([low, high], left, right)
        (bar,) = ax.plot(ends, [height, height], color=series.colour, linewidth=1.8)
        layer.add_key(f"{percent(prob)} {kind}", bar)
        figures = f"{number(float(value))} ({number(float(low))} to {number(float(high))})"
        ax.annotate(
            figures,
            (1, height),
            (6, 0),
            ("axes fraction", "data"),
            "offset points",
            va="center",
            size=8,
            color=series.colour,
        )
    if len(nil) == 1 and (holding := (lower <= min(nil)) & (min(nil) <= upper)).any():
        (hollow,) = ax.plot(centre[holding], y[holding], **style | {"mfc": "white", "zorder": 4})
        layer.add_key(f"the interval holds {min(nil):g}", hollow)
    for value in nil:
        ax.axvline(value, color=GREY, linewidth=0.8, zorder=1)
    ax.set_yticks(range(len(rows)), rows, parse_math=False, size=9)
    ax.set_ylim(len(rows) - 0.5 + _OFFSET * earlier, -0.5)
    plain_ticks(ax.xaxis)
    name_axes(ax, _axis_name(fit, chosen), "")
    return layer.finish()


def _intervals(
    fit: Analysis, chosen: list[Quantity], centre: Array, prob: float
) -> tuple[Array, str]:
    """Return the ends of the intervals that the fit's display gives, and their name."""
    if not fit.result.kinds:
        reach = ndtri((1 + prob) / 2) * np.array([fit.result.sd(q)[0] for q in chosen])
        return np.array([centre - reach, centre + reach]), "normal interval"
    kind = "eti" if fit.result.has_marginals else fit.result.kinds[0]
    ends = np.hstack([fit.result.interval(q, prob, kind) for q in chosen])
    return ends, "equal-tailed interval" if kind == "eti" else f"{kind} interval"


def _limits(values: Array, log: bool) -> tuple[float, float]:
    forward, inverse = (np.log, np.exp) if log else (np.asarray, np.asarray)
    finite = (values := forward(values))[np.abs(values) < LARGEST]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = 0.06 * (high - low) or 1.0
    return float(inverse(low - margin)), float(inverse(high + margin))


def _axis_name(fit: Analysis, chosen: list[Quantity]) -> str:
    if all(q.is_time for q in chosen):
        return with_unit("Life", fit)
    if all(str(q.argument).startswith("life[") for q in chosen):
        return "Change in log life for one unit of the term"
    return "Coefficient" if all(q.link is REAL for q in chosen) else "Estimate"
