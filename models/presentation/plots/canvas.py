"""What the plots share: their axes, colours and labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from censoring_ops import DataError
from censoring_ops.display import counted, printable

from ...families.links import IDENTITY
from ...inference.analysis import Analysis
from ...quantities import Quantity, percentile_level

# Okabe and Ito's colours. Shapes and dashes alone tell the parts apart in print.
COLOURS = MODEL, DATA, *_ = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"
BAND: dict[str, Any] = {"color": MODEL, "alpha": 0.2, "linewidth": 0}
SIZE = (7.0, 4.2)


def panels(ax: Any, rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE) -> Any:
    """Return a flat array of axes: new ones, those given, or one that was given, divided up."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(rows, columns, figsize=size, layout="constrained")[1]
    given = np.ravel(np.array(ax, dtype=object))
    if not all(isinstance(one, Axes) for one in given):
        raise DataError(f"ax must be Matplotlib axes, or a list of them, not {type(ax).__name__}.")
    if len(given) == 1 < rows * columns and (cell := given[0].get_subplotspec()):
        given[0].remove()
        return cell.subgridspec(rows, columns).subplots().ravel()
    if len(given) != rows * columns:
        raise DataError(
            f"This plot has {counted(rows * columns, 'panel')}, and ax holds {len(given)}. Give "
            "one for each, or choose what to draw with quantities=."
        )
    return given


def label(ax: Axes, x: str, y: str) -> None:
    """Name the axes. A user's dollar signs are not mathematics."""
    ax.set_xlabel(printable(x), parse_math=False)
    ax.set_ylabel(printable(y), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def heading(ax: Axes, fit: Analysis, what: str) -> None:
    """Put the title, and the legend below it, above the axes. A doubtful fit says that it is."""
    doubts = f" ({counted(len(fit.warnings), 'warning')})" if fit.warnings else ""
    names = ax.get_legend_handles_labels()[1]
    inches = 0.5 + 0.06 * max(map(len, names), default=0)  # For one column of the legend.
    width = ax.bbox.width / ax.figure.dpi
    columns = max(1, int(1.1 * width / inches))
    lines = -(-len(names) // columns)
    title = printable(f"{what}: {fit.family} by {fit.method.name}{doubts}")
    ax.set_title(
        title,
        loc="left",
        pad=8 + 14 * lines,
        size=np.clip(135 * width / len(title), 7, 12),
        parse_math=False,
    )
    if names:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            handletextpad=0.4,
            columnspacing=1.0,
        )


def with_unit(text: str, fit: Analysis, power: float = 1) -> str:
    """Add the unit of something that is measured in time ** power."""
    unit = {1: "{}", -1: "1 / {}"}.get(power)  # type: ignore[call-overload]
    return f"{text} ({unit.format(fit.sample.unit)})" if unit and fit.sample.unit else text


def named(quantity: Quantity, fit: Analysis) -> str:
    """Return a quantity's name, with its unit where that is a time or a rate."""
    if quantity.function:
        return quantity.name
    family = fit.result.problem.model.family
    powers = {"h": -1.0, "mean": 1, "sd": 1, "mrl": 1} | {
        p.name: 0 if p.per or p.link is IDENTITY else p.power
        for p in (*family.parameters, family.alternative)
        if p is not None
    }
    stem = quantity.name.partition("(")[0]
    power = powers[stem] if stem in powers else percentile_level(stem) is not None
    return with_unit(quantity.name, fit, power)


def plain_ticks(axis: Axis) -> None:
    """Write ticks as people write numbers, and few enough to fit. Set the limits first."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log":
        decades = np.log10(high) - np.log10(low)
        ticks = LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=6)
        axis.set_major_locator(ticks if decades > 1 else MaxNLocator(5))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda x, _: _tick(x))


def _tick(x: float) -> str:
    if x == 0 or 1e-4 <= abs(x) < 1e6:
        return f"{x + 0.0:,.12g}".replace("-", "−")
    digits, _, power = f"{x:.6e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(power)}".replace("-", "−")


def percent(prob: float) -> str:
    return f"{100 * prob:.10g}%"


def generator(fit: Analysis) -> np.random.Generator:
    """The same fit always gives the same picture."""
    return np.random.default_rng(fit.seed or 0)
