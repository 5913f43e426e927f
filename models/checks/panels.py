"""The pieces from which the checks draw their pictures: panels, axes, forests and heat maps."""

from textwrap import fill
from typing import Any

import numpy as np

from censoring_ops import DataError
from censoring_ops.display import printable

from .noted import figure

Array = np.ndarray

# Okabe and Ito's colours.
COLOURS = BLUE, VERMILION, *_ = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"
GREY = "#777777"
_MOST_ACROSS, _MOST_INCHES = 4, 60  # The panels in a row, and the height of a figure.
_WIDE_RANGE = 20  # An axis whose ends are in a greater ratio than this is logarithmic.


def new_panels(
    ax: Any, count: int, width: float, height: float, margin: float = 0, same_rows: bool = False
) -> tuple[Any, Array]:
    """Return what a plot gives back, and its panels: `ax`, or new ones of the given inches.

    An empty figure in place of axes is given its size, and filled.
    """
    from matplotlib.figure import Figure

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained")
    if isinstance(ax, Figure):
        rows = -(-count // _MOST_ACROSS)
        across = -(-count // rows)
        ax.set_size_inches(margin + width * across, min(height * rows, _MOST_INCHES))
        grid = ax.subplots(rows, across, sharey=same_rows)
        for spare in np.ravel(grid)[count:]:
            spare.remove()
        ax = grid if count == 1 else np.ravel(grid)[:count]
    panels = np.ravel(np.array(ax, dtype=object))
    if len(panels) != count or not all(hasattr(x, "spines") for x in panels):
        raise DataError(f"This plot needs {count} Matplotlib axes, one for each panel.")
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return ax, panels


def chosen_quantities(quantities: Any, known: list[str]) -> list[str]:
    names = known if quantities is None else np.atleast_1d(quantities).tolist()
    if not set(names) <= set(known) or (known and not names):
        raise DataError(f"The table's quantities are {', '.join(known)}, not {quantities!r}.")
    return names


def wrapped(text: Any, width: int = 44) -> str:
    return "\n".join(fill(printable(part), width) for part in str(text).split("; "))


def height_for(labels: list[str]) -> float:
    """Return the inches of a panel that has a row for each label."""
    return 1.1 + len(labels) * (0.1 + 0.15 * max(len(x.split("\n")) for x in labels))


def label_rows(panel: Any, labels: list[str]) -> None:
    panel.set_yticks(range(len(labels)), labels, size="small", parse_math=False)
    panel.set_ylim(len(labels) - 0.5, -0.5)


def set_scale(panel: Any, axis: str, values: Any) -> None:
    """Make an axis logarithmic if its values call for it, and write its ticks as plain numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    finite, ticks = np.ravel(values)[np.isfinite(np.ravel(values))], getattr(panel, f"{axis}axis")
    is_wide = len(finite) and 0 < _WIDE_RANGE * finite.min() < finite.max()
    if is_wide and finite.max() > 4 * np.median(finite):  # An end near 0 is no reason by itself.
        panel.set(**{f"{axis}scale": "log"})
        few_decades = finite.max() < 300 * finite.min()
        ticks.set_major_locator(LogLocator(subs=(1, 3) if few_decades else (1,), numticks=4))
        ticks.set_minor_formatter(NullFormatter())
    else:
        ticks.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ticks.set_major_formatter(lambda x, _: tick(x))


def tick(x: float) -> str:
    """Write a tick in full, or with a power of ten where that would be long."""
    if x == 0 or 1e-4 <= abs(x) < 1e6:
        return f"{x + 0.0:,.12g}".replace("-", "−")
    digits, _, power = f"{x:.6e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(power)}".replace("-", "−")


def plain_number(x: float, digits: int = 3) -> str:
    return figure(x, digits).replace("-", "−")


def draw_forest(
    panel: Any, labels: list[str], figures: Any, marked: int | None, title: str
) -> None:
    """Draw an estimate and its interval for each label. The `marked` one is the reference."""
    centre, lower, upper = figures = np.asarray(figures, dtype=float).T
    places, others = np.arange(len(labels)), np.arange(len(labels)) != marked
    if marked is not None and np.isfinite(centre[marked]):
        panel.axvline(centre[marked], color=GREY, linestyle=":", linewidth=1)
    for rows, colour, marker in ((~others, VERMILION, "s"), (others, BLUE, "o")):
        panel.hlines(places[rows], lower[rows], upper[rows], color=colour)
        panel.plot(centre[rows], places[rows], marker, color=colour, markersize=5)
    set_scale(panel, "x", figures)
    # An interval with no end runs to the edge, where an arrow says so.
    edges = panel.get_xlim()
    for end, edge, arrow in ((lower, edges[0], "<"), (upper, edges[1], ">")):
        if len(rows := places[np.isinf(end)]):
            start = np.clip(lower[rows] if arrow == ">" else upper[rows], *edges)
            panel.hlines(rows, start, edge, color=BLUE)
            panel.plot(np.full(len(rows), edge), rows, arrow, color=BLUE, clip_on=False)
    panel.set_xlim(edges)
    label_rows(panel, labels)
    panel.set_xlabel(fill(printable(title), 30), parse_math=False)


def draw_heat_map(
    panel: Any, colours: Array, texts: Array, across: Any, down: Any, **style: Any
) -> Any:
    image = panel.imshow(colours, aspect="auto", **style)
    for (row, column), text in np.ndenumerate(texts if texts.size <= 100 else []):
        is_dark = np.mean(image.to_rgba(colours[row, column])[:3]) < 0.45 and text != "nan"
        panel.text(column, row, text, ha="center", va="center", size=8, c="w" if is_dark else "k")
    for set_ticks, labels in ((panel.set_xticks, across), (panel.set_yticks, down)):
        step = len(labels) // 16 + 1
        set_ticks(range(0, len(labels), step), labels[::step], size="small", parse_math=False)
    return image
