"""Plots that test a fit: against replays of its own test, and against the other methods."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from censoring_ops.batch import Batch
from censoring_ops.display import printable
from censoring_ops.simulation.replay import replay

from ...checks import cross_check as check
from ...families.law import Law
from ...inference.analysis import Analysis
from .canvas import (
    BAND,
    COLOURS,
    DATA,
    MODEL,
    SIZE,
    generator,
    heading,
    name_axes,
    panels,
    percent,
    plain_ticks,
    with_unit,
)
from .curves import last_seen

if TYPE_CHECKING:
    import pandas as pd

Array = np.ndarray

_CELLS = 400_000  # Rows times replays at once. Twenty such batches are the most that are run.
_REPLAYS, _FEWEST_REPLAYS, _LINES = 1000, 20, 15


def predictive(fit: Analysis, ax: Any, prob: float = 0.95) -> Axes:
    """Count the failures on record by each time, in the test and in replays of it."""
    sample, rng = fit.sample, generator(fit)
    rows = len(sample.count) + int(sample.count[sample.lower == sample.upper].sum())
    size = int(np.clip(20 * _CELLS // rows, _FEWEST_REPLAYS, _REPLAYS))
    law, chunk = fit.result.draws(size, rng).law(), max(1, _CELLS // rows)
    end, failures = last_seen(sample), np.unique(sample.upper[sample.upper < np.inf])
    failures = failures[:: len(failures) // 500 + 1]
    times = np.union1d(np.linspace(0, 1.5 * end, 601), [*failures, end])
    parts = (law.values[:, start : start + chunk, None] for start in range(0, size, chunk))
    batches = (replay(sample, Law(law.family, logs), logs.shape[1], rng) for logs in parts)
    counts = np.vstack([_failures_by(times, batch) for batch in batches])
    low, high = np.quantile(counts, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method="nearest")

    (ax,) = panels(ax)
    name = f"{percent(prob)} of {size:,} replays"
    ax.fill_between(times, low, high, step="post", label=name, **BAND)
    lines = ax.step(times, counts[:_LINES].T, where="post", color=MODEL, linewidth=0.5, alpha=0.5)
    lines[0].set_label("single replays")
    seen = _failures_by(times[times <= end], sample._batch())[0]
    ax.step(times[times <= end], seen, where="post", color=DATA, linewidth=2.2, label="observed")
    goes_on = counts[:, -1] > counts[:, np.searchsorted(times, 1.04 * end)]
    ax.set_xlim(0, times[-1] if goes_on.mean() > 0.1 else 1.04 * end)
    top = max(high[-1], seen[-1], 1)
    ax.set_ylim(-0.02 * top, 1.05 * top)
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.locator_params(axis="y", integer=True)
    name_axes(ax, with_unit("Time", fit), "Failures on record")
    heading(ax, fit, "Replays")
    return ax


def _failures_by(times: Array, batch: Batch) -> Array:
    """Return (samples, times). A failure within an interval is on record at its end."""
    slots = np.searchsorted(times, batch.upper) + (len(times) + 1) * np.arange(len(batch))[:, None]
    totals = np.bincount(slots.ravel(), batch.count.ravel(), (len(times) + 1) * len(batch))
    return totals.reshape(len(batch), -1)[:, :-1].cumsum(axis=1)


def cross_check(fit: Analysis, ax: Any, quantities: Any = (), loss: Any = None) -> Axes:
    """Draw how far each method's estimate lies from the reference."""
    return differences(fit, ax, check.cross_check(fit, quantities, loss))


def differences(fit: Analysis, ax: Any, table: "pd.DataFrame") -> Axes:
    names, methods = (list(table.index.unique(level)) for level in (0, 1))
    (ax,) = panels(ax, size=(SIZE[0], max(SIZE[1], 1.6 + 0.7 * len(names))))
    reach = np.clip(1.3 * np.nan_to_num(table["difference"].abs().max()), 0.5, 4)
    ax.axvspan(-check.TOLERANCE, check.TOLERANCE, label="agreement", **BAND)
    ax.axvline(0, color="0.5", linewidth=0.8)
    offsets = np.linspace(-0.3, 0.3, len(methods))
    for method, offset, colour, marker in zip(methods, offsets, COLOURS, "os^vDx"):
        x = table["difference"].xs(method, level=1).to_numpy()
        name = f"{method} (no answer)" if np.isnan(x).all() else method
        y, shown = np.arange(len(names)) + offset, np.clip(x, -0.97 * reach, 0.97 * reach)
        ax.plot(shown, y, ls="", marker=marker, color=colour, label=name)
        for far in np.flatnonzero(np.abs(x) > np.abs(shown)):
            side = "right" if x[far] > 0 else "left"
            ax.text(0.9 * shown[far], y[far], f"{x[far]:.3g}", ha=side, va="center", size="small")
    ax.hlines(np.arange(1, len(names)) - 0.5, -reach, reach, color="0.9", linewidth=0.8)
    ax.set(xlim=(-reach, reach), ylim=(len(names) - 0.5, -0.5))
    ax.set_yticks(range(len(names)), map(printable, names), parse_math=False)
    plain_ticks(ax.xaxis)
    name_axes(ax, "Difference (posterior standard deviations)", "Quantity")
    heading(ax, fit, "Cross-check")
    return ax
