"""A sample as a timeline: one line for each row of units, from entry until it failed or left."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np

from .display import Displayable, counted, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LINES = 80
# When lines are left out, at least this many of each kind stay, as do this many of the largest.
_ALWAYS_KEPT = 5

# Okabe and Ito's colours; the shapes alone tell the kinds apart in print.
_FAILED, _CENSORED, _ON_TEST = "#D55E00", "#0072B2", "0.7"


def plot_timeline(sample: Displayable, ax: "Axes | None" = None) -> "Axes":
    """Draw the rows in the order in which they ended, the first at the top.

    Under `Arms` or `Joint`, the rows of each label form a band of their own.
    """
    scheme = sample.scheme
    labelled = scheme is not None and bool(scheme._conditions())
    arm = scheme._arm_of_rows(sample) if labelled else np.zeros(len(sample.count), dtype=int)
    arms = np.unique(arm[sample.count > 0])
    bands = [_lines(sample, arm == k, MAX_LINES // len(arms)) for k in arms]
    lower, upper, entry, cutoff, count = np.hstack([lines for lines, _ in bands])
    n_lines = sum(total for _, total in bands)
    band = np.arange(len(arms)).repeat([lines.shape[1] for lines, _ in bands])
    y = np.arange(len(count)) + band  # An empty line parts the bands.
    if ax is None:
        height = np.clip(1.8 + 0.14 * (y[-1] + 1), 3, 7)  # In inches.
        _, ax = plt.subplots(figsize=(7, height), layout="constrained")
    size = float(np.clip(300 / len(count), 4, 7))  # Of the markers, in points.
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
    mark(cutoff < np.inf, cutoff, "cutoff", "s", color="0.2", markerfacecolor="white")
    stop_style: dict[str, Any] = {"color": "0.2", "ls": "--", "lw": 1, "zorder": 1}
    tops, bottoms = (np.array([f(y[band == k]) for k in range(len(arms))]) for f in (min, max))
    if scheme is not None and scheme._stops_by_arm:
        stops = [end[band == k].max() for k in range(len(arms))]
        ax.vlines(stops, tops - 1, bottoms + 1, label="test stopped", **stop_style)
    elif scheme is not None:
        ax.axvline(end.max(), label="test stopped", **stop_style)
    for top in tops[1:]:
        ax.axhline(top - 1, color="0.3", linewidth=0.5)
    for row in np.flatnonzero(count > 1):
        ax.annotate(
            f"×{int(count[row]):,}",
            (end[row], y[row]),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            fontsize=size + 1.5,
        )

    longest = cutoff.max(where=cutoff < np.inf, initial=end.max())
    # The margin on the right leaves room for each digit of the largest count.
    ax.set_xlim(0, longest * (1.05 + 0.015 * len(f"{int(count.max()):,}")) or 1)
    ax.set_ylim(y[-1] + 1, -1)
    ax.set_yticks([])
    if labelled:
        names = [printable(scheme._describe(k)).replace(", ", "\n") for k in arms]
        ax.set_yticks((tops + bottoms) / 2, names, parse_math=False)
        ax.tick_params(axis="y", length=0)
    if 1e3 < longest < 5e5:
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


def _lines(sample: Displayable, chosen: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """Merge the equal ones of the chosen rows, and thin them to about `most` lines.

    Returns an array of lower, upper, entry, cutoff and count, and how many lines there were.
    """
    chosen = chosen & (sample.count > 0)
    rows = np.array([sample.lower, sample.upper, sample.entry, sample.cutoff])[:, chosen]
    censored = rows[1] == np.inf
    order = np.lexsort((rows[3], rows[2], rows[0], censored, np.where(censored, rows[0], rows[1])))
    rows = rows[:, order]
    first = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)))
    count = np.add.reduceat(sample.count[chosen][order], first)
    lines = np.vstack([rows[:, first], count])
    if len(count) <= most:
        return lines, len(count)
    # Evenly spaced lines, with room kept for the largest groups and for each rare kind.
    lower, upper = lines[:2]
    kinds = (lower == upper, upper == np.inf, (lower < upper) & (upper < np.inf))
    largest = np.argsort(count)[-_ALWAYS_KEPT:]
    picks = [largest[count[largest] > 2 * np.median(count)]]
    spare = most - (len(kinds) + 1) * _ALWAYS_KEPT
    for of_kind in filter(len, map(np.flatnonzero, kinds)):
        share = max(_ALWAYS_KEPT, spare * len(of_kind) // len(count))
        picks.append(of_kind[np.linspace(0, len(of_kind) - 1, share).astype(int)])
    return lines[:, np.unique(np.concatenate(picks))], len(count)
