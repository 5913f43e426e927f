"""A mark for each unit, whose shape says how its life was seen."""

from typing import Any

import numpy as np
from matplotlib.transforms import offset_copy

from ...inference.analysis import Analysis
from .canvas import generator
from .layers import Layer

Array = np.ndarray

_MOST_MARKS = 3000
_MOST_COUNTS = 12  # The most marks of one kind that have a number of units written beside them.


def some_rows(layer: Layer, rows: Array, fit: Analysis) -> Array:
    """Return the rows to mark: all, or if they are too many a random few, with a note."""
    if len(rows) <= _MOST_MARKS:
        return rows
    layer.notes.append(f"The marks are a random {_MOST_MARKS:,} of the rows.")
    return np.sort(generator(fit).choice(rows, _MOST_MARKS, replace=False))


def times_to_show(lower: Array, upper: Array) -> Array:
    """Return the times that the limits should hold. A very young survivor says too little."""
    times = np.r_[lower[lower > 0], upper]
    times = times[np.isfinite(times) & (times > 0)]
    return times[times >= upper.min() / 30] if np.isfinite(upper).any() else times


def draw_units(
    layer: Layer,
    x: Array,
    lower: Array,
    upper: Array,
    count: Array,
    colour: Any,
    aside: float = 0,
) -> None:
    """Mark units whose lives lie in (lower, upper], `aside` points to the right of their places."""
    ax = layer.ax
    shifted = offset_copy(ax.transData, ax.figure, aside, units="points")  # type: ignore[arg-type]
    # A crowd of marks is small and faint, and lies under the lines.
    size, opacity, depth = (5, 1, 3) if len(x) < 300 else (3, 0.35, 1.5)
    style: dict[str, Any] = {"color": colour, "transform": shifted, "zorder": depth}
    within = (lower > 0) & (lower < upper) & (upper < np.inf)
    for name, chosen, y, marker in (
        ("failure", lower == upper, upper, "x"),
        ("still working", (upper == np.inf) & (lower > 0), lower, "^"),
        ("failed before", (lower == 0) & (upper < np.inf), upper, "v"),
        ("failed within the bar", within, upper, "_"),
    ):
        if not chosen.any():
            continue
        marks: dict[str, Any] = {
            "marker": marker,
            "ms": size,
            "mew": 0.9,
            "mfc": "white",
            "alpha": opacity,
        }
        layer.add_key(name, *ax.plot(x[chosen], y[chosen], ls="", **marks, **style))
        places, which = np.unique([x[chosen], y[chosen]], axis=1, return_inverse=True)
        totals = np.bincount(which.ravel(), count[chosen])
        # Beside other lines' marks there is room only for the large numbers.
        several = np.flatnonzero(totals > (1 if not aside and len(layer.series) < 2 else 9))
        side = 1 if marker == "^" else -1
        for i in several if len(several) <= _MOST_COUNTS else ():
            ax.annotate(
                f"{totals[i]:,.0f}",
                tuple(places[:, i]),
                (aside + 5 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                size=7,
                color=colour,
            )
    if within.any():
        ax.vlines(x[within], lower[within], upper[within], linewidth=2, alpha=0.4, **style)
