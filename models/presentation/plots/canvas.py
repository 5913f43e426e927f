"""What the plots share: their axes, colours and labels."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from textwrap import fill
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from censoring_ops import DataError
from censoring_ops.display import counted, printable

from ...checks.panels import COLOURS, tick
from ...families.links import IDENTITY
from ...families.structure import split_name
from ...inference.analysis import Analysis
from ...quantities import Quantity

MODEL, DATA, *_ = COLOURS  # Shapes and dashes alone tell the parts apart in print.
BAND: dict[str, Any] = {"color": MODEL, "alpha": 0.2, "linewidth": 0}
GREY = "0.35"
DASHES = ("-", "--", "-.", ":")
#: A larger value counts as infinite, since the axes' own arithmetic would overflow on it.
LARGEST = 1e150
SIZE = (7.0, 4.2)
#: For a plot that may have a long legend above it and notes below.
TALL = (7.0, 5.0)

#: The number of panels that an axes' title may run across.
_TITLE_SPANS: WeakKeyDictionary[Axes, int] = WeakKeyDictionary()
_LONGEST_NAME = 70
#: The size of a legend's font, and the inches that an entry takes besides its text.
_LEGEND_POINTS, _HANDLE = 8.3, 0.42
#: The mean width of a character, in inches for each point of the font's size.
_CHARACTER = 0.0074
#: The share of a figure's width in which its axes stand before the layout.
_AXES_SHARE = 0.775
#: In points: the gap below a title, and the height of a line of the legend.
_TITLE_GAP, _LEGEND_LINE = 8, 12.6
_LINES_BESIDE = 3  # The most lines in the legend of a panel beside the first.
_MARGIN = 0.9  # The inches beside the axes that their ticks and label take.


def panels(ax: Any, rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE) -> Any:
    """Return a flat array of axes: new ones, those given, or one that was given, divided up.

    A figure in place of axes is given the size, and filled.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained")
    if isinstance(ax, Figure):
        ax.set_size_inches(size)
        ax = _heading_all(ax.subplots(rows, columns, squeeze=False))
    given = np.ravel(np.array(ax, dtype=object))
    if not all(isinstance(one, Axes) for one in given):
        raise DataError(f"ax must be Matplotlib axes, or a list of them, not {type(ax).__name__}.")
    if len(given) == 1 < rows * columns and (cell := given[0].get_subplotspec()):
        given[0].remove()
        return _heading_all(cell.subgridspec(rows, columns).subplots(squeeze=False))
    if len(given) != rows * columns:
        raise DataError(
            f"This plot has {counted(rows * columns, 'panel')}, and ax holds {len(given)}. Give "
            "one for each, or choose what to draw with quantities= or the fit's at()."
        )
    return given


def make_room(ax: Axes) -> None:
    """Fit a lone axes' title and notes into a figure that has no layout of its own."""
    figure = ax.figure
    if not isinstance(figure, Figure) or figure.get_layout_engine() or len(figure.axes) > 1:
        return
    if ax.get_subplotspec() and min(figure.get_size_inches()) >= 3.5:
        TightLayoutEngine().execute(figure)


def _heading_all(grid: Any) -> Any:
    """Let the first panel's title run across the others, and return the panels in a flat array."""
    _TITLE_SPANS[grid[0, 0]] = grid.shape[1]
    return grid.ravel()


def grid_of_panels(ax: Any, count: int, columns: int, size: tuple[float, float]) -> Any:
    """Return `count` axes in rows of `columns`, each of the given size in inches."""
    if np.size(ax) > 1:
        return panels(ax, count)
    rows = -(-count // columns)
    axes = panels(ax, rows, columns, (size[0] * columns, max(SIZE[1], 0.6 + size[1] * rows)))
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def name_axes(ax: Axes, x: str, y: str) -> None:
    """Name the axes. A user's dollar signs are not mathematics."""
    ax.set_xlabel(printable(x), parse_math=False)
    ax.set_ylabel(printable(y), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def inches(ax: Axes) -> tuple[float, float]:
    """Return about how wide and high the axes will be, once the figure is laid out."""
    width, height = np.divide(ax.figure.bbox.size, ax.figure.dpi)
    cell = ax.get_subplotspec()
    share = ax.get_position().size if cell is None else cell.get_position(ax.figure.figure).size
    names = (text.get_text() for text in ax.get_yticklabels())
    margin = max([_MARGIN, *(0.3 + text_width(name, 9) for name in names if name[:1].isalpha())])
    return min(share[0] / _AXES_SHARE, 1) * width - margin, share[1] * height


def text_width(text: str, points: float) -> float:
    """Return how many inches the longest line of a text takes."""
    font = FontProperties(size=points)
    measure = partial(text_to_path.get_text_width_height_descent, prop=font, ismath=False)
    return max((measure(line)[0] for line in text.splitlines()), default=0) / 72


def wrapped(text: str, width: float, points: float) -> str:
    """Break a text into lines that are at most `width` inches long."""
    return fill(printable(text), max(20, int(width / (_CHARACTER * points))))


def model_name(fit: Analysis) -> str:
    """Return the text of a fit's model, without its quotes, references and tables of steps."""
    name = re.sub(r", reference=\{.*?\}|(?<=steps)=\{.*?\}|['\"]", "", fit.family)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def doubts(fit: Analysis) -> str:
    """Return what follows the name of a doubtful fit."""
    return f" ({counted(len(fit.diagnostics), 'warning')})" if fit.diagnostics else ""


def fit_title(fit: Analysis, what: str) -> str:
    where = f" [{fit.model.structure.describe(fit.setting)}]" if fit.setting else ""
    return f"{what}{where}: {model_name(fit)} by {fit.method.title}{doubts(fit)}"


def heading(ax: Axes, fit: Analysis, what: str) -> None:
    """Put the title, and the legend below it, above the axes. A doubtful fit says that it is."""
    handles, names = ax.get_legend_handles_labels()
    title_and_legend(ax, fit_title(fit, what), dict(zip(names, handles)))


def title_and_legend(ax: Axes, title: str, entries: Mapping[str, Any], panel: str = "") -> None:
    """Put both above the axes, in place of any that are there.

    `entries` has the legend's handles by name, and `panel` names one panel among several.
    """
    names, width = list(map(printable, entries)), inches(ax)[0]

    widths = np.array([_HANDLE + text_width(name, _LEGEND_POINTS) for name in names])

    def fits(lines: int) -> bool:
        return sum(x.max() for x in np.array_split(widths, -(-len(names) // lines))) <= width

    lines = next(filter(fits, range(1, len(names))), len(names))
    # Named panels have titles of their own. And the layout moves the other panels away from the
    # middle of a title, which must therefore lie over this one.
    span = 1 if panel else _TITLE_SPANS.get(ax, 1)
    room = min((width + _MARGIN) * span - _MARGIN, 2 * width + _MARGIN / 2)
    points = float(np.clip(room / max(_CHARACTER * len(title), 0.01), 9, 12)) if not panel else 10
    # A title that runs on above other panels leaves room for their legends too.
    runs_on = lines and span > 1
    ax.set_title(
        "\n".join(filter(None, (wrapped(title, room, points - 0.1), printable(panel)))),
        loc="left",
        pad=_TITLE_GAP + _LEGEND_LINE * (max(lines, _LINES_BESIDE) if runs_on else lines),
        size=points,
        parse_math=False,
    )
    if not names:
        return
    legend = ax.legend(
        list(entries.values()),
        names,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=-(-len(names) // lines),
        frameon=False,
        fontsize=_LEGEND_POINTS,
        borderaxespad=0,
        handletextpad=0.4,
        columnspacing=1.0,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def footnotes(ax: Axes, notes: Iterable[str], alarms: Iterable[str] = ()) -> list[Artist]:
    """Write sentences below the axes: first the `alarms`, in red, and then the `notes`."""
    written: list[Artist] = []
    for sentences, colour in ((alarms, "#B00020"), (notes, GREY)):
        if text := " ".join(dict.fromkeys(sentences)):
            note = ax.annotate(
                wrapped(text, inches(ax)[0], 8),
                (0, 0),
                (0, -4),
                ("axes fraction", written[-1] if written else ax.xaxis.label),
                "offset points",
                va="top",
                size=8,
                color=colour,
                parse_math=False,
            )
            written.append(note)
    return written


def light_grid(ax: Axes) -> None:
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def with_unit(text: str, fit: Analysis, power: float = 1) -> str:
    """Add the unit of something that is measured in time ** power."""
    unit = {1: "{}", -1: "1 / {}"}.get(power)  # type: ignore[call-overload]
    return f"{text} ({unit.format(fit.sample.unit)})" if unit and fit.sample.unit else text


def named(quantity: Quantity, fit: Analysis) -> str:
    """Return a quantity's name, with its unit where that is a time or a rate."""
    power = float(quantity.is_time) - (quantity.kind in ("h", "f"))
    if quantity.kind == "parameter":
        stem = split_name(quantity.name)[0]
        for part in fit.model.structure.parts:
            for p in (*part.parameters, part.family and part.family.alternative):
                if p and p.name == stem and not p.per and p.link is not IDENTITY:
                    power = p.power
    return with_unit(quantity.name, fit, power)


def plain_ticks(axis: Axis) -> None:
    """Write ticks as people write numbers, and few enough to fit. Set the limits first."""
    low, high = sorted(axis.get_view_interval())
    most = 9
    if axis is axis.axes.xaxis:
        widest = max(text_width(tick(float(f"{x:.2g}")), 10) for x in (low, high))
        most = int(np.clip(inches(axis.axes)[0] / (widest + 0.25), 2, most))
    if axis.get_scale() == "log" and (decades := np.log10(high) - np.log10(low)) > 1:
        choices: list[tuple[int, ...]] = [(1, 2, 5), (1, 3)]
        multiples = next((x for x in choices if len(x) * decades <= most - 1), (1,))
        axis.set_major_locator(LogLocator(subs=multiples, numticks=most))
    else:
        axis.set_major_locator(MaxNLocator(max(most - 1, 2), steps=[1, 2, 5, 10]))
    axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(lambda x, _: tick(x))


def percent(prob: float) -> str:
    return f"{100 * prob:.10g}%"


def generator(fit: Analysis) -> np.random.Generator:
    """The same fit always gives the same picture."""
    return np.random.default_rng(fit.seed or 0)
