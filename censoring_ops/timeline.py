"""A sample as a timeline: one line for each row of units, from entry until it failed or left."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np

from .display import Displayable, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LINES = 80

# Okabe and Ito's colours; the shapes alone tell the kinds apart in print.
_FAILED, _CENSORED, _ON_TEST = "#D55E00", "#0072B2", "0.7"


def plot_timeline(sample: Displayable, ax: "Axes | None" = None) -> "Axes":
    """Draw the rows in the order in which they ended, the first at the top."""
    lower, upper, count, entry, n_lines = _lines(sample)
    if ax is None:
        height = np.clip(1.8 + 0.14 * len(count), 3, 7)
        _, ax = plt.subplots(figsize=(7, height), layout="constrained")
    y = np.arange(len(count))
    size = float(np.clip(300 / len(count), 4, 7))
    exact, censored = lower == upper, upper == np.inf
    inexact = ~exact & ~censored
    end = np.where(censored, lower, upper)
    start = np.maximum(lower, entry)

    def mark(rows: np.ndarray, x: np.ndarray, label: str, marker: str, **style: Any) -> None:
        if rows.any():
            total = int(count[rows].sum())
            label += f" ({total:,})" if len(count) == n_lines else ""
            ax.plot(x[rows], y[rows], ls="", marker=marker, ms=size, label=label, **style)

    ax.hlines(y, entry, start, color=_ON_TEST, linewidth=1)
    mark(entry > 0, entry, "entered", "|", color="0.2")
    mark(exact, end, "failed", "x", color=_FAILED, markeredgewidth=1.5)
    if inexact.any():
        bars = (y[inexact], start[inexact], end[inexact])
        ax.hlines(*bars, color=_FAILED, linewidth=0.6 * size, label="failed in this interval")
    mark(censored, end, "left working", ">", color=_CENSORED, markerfacecolor="white")
    if sample.scheme is not None:
        ax.axvline(end.max(), color="0.2", ls="--", linewidth=1, zorder=1, label="test stopped")
    for row in np.flatnonzero(count > 1):
        ax.annotate(
            f"×{int(count[row]):,}",
            (end[row], row),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            fontsize=size + 1.5,
        )

    ax.set_xlim(0, end.max() * (1.05 + 0.015 * len(f"{int(count.max()):,}")) or 1)
    ax.set_ylim(len(count), -1)
    ax.set_yticks([])
    if 1e3 < end.max() < 5e5:
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.ticklabel_format(axis="x", scilimits=(-3, 5), useMathText=True)
    ax.set_xlabel(f"Time ({sample.unit})" if sample.unit else "Time", parse_math=False)
    thinned = f"\n({len(count)} of {n_lines:,} lines shown)" if len(count) < n_lines else ""
    ax.set_ylabel(f"Units, in order of leaving{thinned}")
    title = f"{counted(sample.n_failures, 'failure')} in {counted(sample.n_units, 'unit')}"
    ax.set_title(title, loc="left", pad=24)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=5,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handletextpad=0.4,
        columnspacing=1.0,
    )
    return ax


def _lines(sample: Displayable) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """Merge equal rows, and thin them to `MAX_LINES`. The last value is how many there were."""
    rows = np.array([sample.lower, sample.upper, sample.entry])[:, sample.count > 0]
    censored = rows[1] == np.inf
    order = np.lexsort((rows[2], rows[0], censored, np.where(censored, rows[0], rows[1])))
    rows = rows[:, order]
    first = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)))
    count = np.add.reduceat(sample.count[sample.count > 0][order], first)
    lower, upper, entry = rows[:, first]
    shown = np.arange(len(count))
    if len(count) > MAX_LINES:
        # Evenly spaced lines, with room kept for the largest groups and for each rare kind.
        kinds = (lower == upper, upper == np.inf, (lower < upper) & (upper < np.inf))
        largest = np.argsort(count)[-5:]
        picks = [largest[count[largest] > 2 * np.median(count)]]
        for lines in filter(len, map(np.flatnonzero, kinds)):
            share = max(5, (MAX_LINES - 20) * len(lines) // len(count))
            picks.append(lines[np.linspace(0, len(lines) - 1, share).astype(int)])
        shown = np.unique(np.concatenate(picks))
    return lower[shown], upper[shown], count[shown], entry[shown], len(count)
