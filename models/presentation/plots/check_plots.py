"""Plots that test a fit: against replays of its own test, and against the other methods."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from censoring_ops.batch import Batch
from censoring_ops.display import printable

from ...checks import cross_check as check
from ...checks.attempts import is_own
from ...checks.residuals import in_view
from ...density.simulate import simulate
from ...families.parameters import Parameters
from ...families.structure import Setting
from ...inference.analysis import Analysis
from .canvas import (
    BAND,
    DATA,
    MODEL,
    SIZE,
    fit_title,
    footnotes,
    generator,
    grid_of_panels,
    heading,
    name_axes,
    panels,
    percent,
    plain_ticks,
    with_unit,
)
from .tested_levels import MOST_CURVES, levels_among, rows_at

Array = np.ndarray

_CELLS = 400_000  # Rows times replays at once. Twenty such batches are the most that are run.
_REPLAYS, _FEWEST_REPLAYS, _LINES = 1000, 20, 15
_BEYOND = 1.5  # Replays are followed to this multiple of the last time that was seen.


def no_replays(fit: Analysis) -> str:
    """Say why a view has nothing to set beside replays, or return ""."""
    tested = len(rows_at(fit, dict(fit.setting.conditions)))
    return "" if tested else "no unit was tested throughout at its conditions"


def predictive(fit: Analysis, ax: Any, prob: float = 0.95) -> Any:
    """Count the failures on record by each time, in the test and in replays of it.

    Each tested level and each cause has its own panel, as long as they are few.
    """
    sample, cells, rng, views = fit.sample, fit.model.cells, generator(fit), _views(fit)
    rows = len(sample.count) + int(sample.count[sample.lower == sample.upper].sum())
    size = int(np.clip(20 * _CELLS // rows, _FEWEST_REPLAYS, _REPLAYS))
    draws, chunk = fit.result.draws(size, rng), max(1, _CELLS // rows)
    seen = [in_view(cells, view, fit.problem.batch, draws[:1], rng) for view in views]
    grids, parts = list(map(_times, seen)), []
    for start in range(0, size, chunk):
        some: Parameters = draws[start : start + chunk]
        batch = simulate(cells, sample, some, some.shape[0], rng)
        own = (in_view(cells, view, batch, some, rng) for view in views)
        parts.append(list(map(_failures_by, grids, own)))

    across = 2 if len(views) in (2, 4) else 3
    axes = panels(ax) if len(views) == 1 else grid_of_panels(ax, len(views), across, (3.3, 2.4))
    for panel, view, observed, times, counts in zip(axes, views, seen, grids, zip(*parts)):
        _draw_replays(panel, times, np.vstack(counts), observed, prob)
        name_axes(panel, with_unit("Time", fit), "Failures on record")
        if len(views) > 1:
            name = printable(fit.model.structure.describe(view))
            panel.set_title(name, loc="left", size="medium", parse_math=False)
    if len(views) > 1:
        axes[0].legend(frameon=False, fontsize="x-small", loc="upper left")
        if not isinstance(ax, Axes | list | np.ndarray):
            axes[0].figure.suptitle(printable(fit_title(fit, "Replays")), size=10, parse_math=False)
        return axes
    heading(axes[0], fit, "Replays")
    if cells.conditions.keys() - dict(views[0].conditions).keys():
        footnotes(axes[0], ["Each unit is replayed under its own conditions, and all are counted."])
    return axes[0]


def _views(fit: Analysis) -> list[Setting]:
    """Split the fit's setting by the tested levels, and then by the causes, while they are few."""
    structure, given, views = fit.model.structure, dict(fit.setting.conditions), [fit.setting]
    if is_own(fit):  # There each row is its own level.
        return views
    columns = (x for x in structure.columns.values() if x.role not in ("stress", "batch"))
    levels = levels_among(
        fit, [x.name for x in columns if x.name not in given], rows_at(fit, given)
    )
    if 1 < len(levels) <= MOST_CURVES:
        views = [fit.setting.updated(Setting(tuple(x.items()))) for x in levels]
    causes = len(structure.components) * ("competing" in structure.kinds)
    apart = fit.setting.component is None and not fit.sample._has_cutoff
    if apart and 0 < causes * len(views) <= MOST_CURVES:
        views = [replace(view, component=cause) for view in views for cause in range(causes)]
    return views


def _end(observed: Batch) -> float:
    return float(observed.last_seen.max(where=observed.count > 0, initial=0)) or 1.0


def _times(observed: Batch) -> Array:
    failures = np.unique(observed.upper[(observed.upper < np.inf) & (observed.count > 0)])
    steps = [*failures[:: len(failures) // 500 + 1], _end(observed)]
    return np.union1d(np.linspace(0, _BEYOND * _end(observed), 601), steps)


def _failures_by(times: Array, batch: Batch) -> Array:
    """Return (samples, times). A failure within an interval is on record at its end."""
    slots = np.searchsorted(times, batch.upper) + (len(times) + 1) * np.arange(len(batch))[:, None]
    totals = np.bincount(slots.ravel(), batch.count.ravel(), (len(times) + 1) * len(batch))
    return totals.reshape(len(batch), -1)[:, :-1].cumsum(axis=1)


def _draw_replays(ax: Axes, times: Array, counts: Array, observed: Batch, prob: float) -> None:
    low, high = np.quantile(counts, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method="nearest")
    name, end = f"{percent(prob)} of {len(counts):,} replays", _end(observed)
    ax.fill_between(times, low, high, step="post", label=name, **BAND)
    lines = ax.step(times, counts[:_LINES].T, where="post", color=MODEL, linewidth=0.5, alpha=0.5)
    lines[0].set_label("single replays")
    seen = _failures_by(times[times <= end], observed)[0]
    ax.step(times[times <= end], seen, where="post", color=DATA, linewidth=2.2, label="observed")
    # The axis goes on past the data only if over a tenth of the replays have failures there.
    goes_on = counts[:, -1] > counts[:, np.searchsorted(times, 1.04 * end)]
    ax.set_xlim(0, times[-1] if goes_on.mean() > 0.1 else 1.04 * end)
    top = max(high[-1], seen[-1], 1)
    ax.set_ylim(-0.02 * top, 1.05 * top)
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.locator_params(axis="y", integer=True)


def cross_check(fit: Analysis, ax: Any, quantities: Any = (), loss: Any = None) -> Axes:
    """Draw how far each method's estimate lies from the reference."""
    table: Any = check.cross_check(fit, quantities, loss)
    height = 1.6 + 0.7 * len(table.index.unique("quantity"))
    (ax,) = panels(ax, size=(SIZE[0], max(SIZE[1], height)))
    heading(table.plot(ax=ax), fit, "Cross-check")
    return ax
