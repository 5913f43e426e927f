"""The residuals of a fit: on probability paper, and against what the fit expects of each unit."""

from typing import Any

import numpy as np
import pandas as pd

from censoring_ops import DataError, Sample
from censoring_ops.display import printable

from ...checks.attempts import is_own
from ...checks.residuals import residuals as cox_snell
from ...families.columns import Column
from ...families.parameters import Predictor
from ...inference.analysis import Analysis
from ...inference.frequentist import nonparametric
from .bands import typical
from .canvas import GREY, SIZE, TALL, light_grid, name_axes, panels, plain_ticks, with_unit
from .layers import Layer
from .probability_paper import WEIBULL, add_findings, draw_marks, positions
from .tested_levels import rows_at
from .unit_marks import draw_units, some_rows, times_to_show

Array = np.ndarray

_LEAST = 1e-12  # A smaller residual is that of a time at which the fit allows no failure.
_RESIDUAL = "Cox-Snell residual"


def no_residuals(fit: Analysis) -> str:
    """Say why a view has no residuals, or return ""."""
    if not len(rows_at(fit, dict(fit.setting.conditions))):
        return "no unit was tested throughout at its conditions"
    if fit.setting and is_own(fit):
        return "it is the view of a single row"
    if fit.setting.component is not None and fit.model.family.is_mixture:
        return "a survivor's part is not known"
    if fit.setting.component is not None and fit.sample.cutoff.min() < np.inf:
        return "a cause has none of its own under a cutoff"
    return ""


def residuals(
    fit: Analysis, ax: Any, against: str | None = None, label: str | None = None, color: Any = None
) -> Any:
    """Draw the residuals on Weibull paper, and beside that against the fitted life or a column."""
    found = cox_snell(fit)
    horizontal = _horizontal(fit, found, against)
    if horizontal is None:
        axes = panels(ax, size=SIZE)
    else:
        axes = panels(ax, 1, 2, (1.4 * TALL[0], TALL[1]))
    layer = Layer.on(axes[0], fit, "Residuals", label, color)
    series = layer.add_series()
    _on_paper(layer, found)
    add_findings(layer, fit)
    layer.finish()
    if horizontal is None:
        return axes[0]
    beside = Layer.on(axes[1], fit, "Residuals", label, series.colour)
    _scatter(beside, fit, found, *horizontal)
    return axes


def _on_paper(layer: Layer, found: Sample) -> None:
    """If the model holds, the residuals have the exponential distribution with rate 1."""
    ax, steps = layer.ax, nonparametric.estimate(found)
    x, y = positions(steps.anchored(np.exp(-steps.origin), np.exp(-steps.horizon)))
    WEIBULL.put_on(ax)
    reach = np.r_[x, -np.log1p(-y)] if len(x) else np.array([0.01, 1])
    ends = np.array([reach.min() / 1.5, min(reach.max() * 1.3, 30)])
    layer.widen((ends[0], max(ends[1], 1.3 * reach.max())), tuple(-np.expm1(-ends)))
    line = np.array([1e-30, 30])
    layer.add_key("the model", ax.plot(line, -np.expm1(-line), color=GREY, linewidth=1)[0])
    draw_marks(layer, layer.series[0], steps.name, x, y)
    if layer.label is not None or not layer.is_first:
        layer.series[0].line = layer.series[0].data
    plain_ticks(ax.xaxis)
    WEIBULL.label_ticks(ax)
    name_axes(ax, _RESIDUAL, "Residuals below this (%)")


def _horizontal(
    fit: Analysis, found: Sample, against: Any
) -> tuple[Array, str, list[str] | None, bool] | None:
    """Return each residual's place, the axis's name, any labels, and whether it is logarithmic."""
    table = found.columns
    if against is not None:
        if not isinstance(against, str) or against not in table:
            known = ", ".join(map(str, table)) or "it has none"
            raise DataError(f"against must be a column of the sample ({known}), not {against!r}.")
        if table[against].dtype.kind in "iuf":
            return table[against].to_numpy(float), against, None, False
        codes, labels = pd.factorize(table[against].astype(str), sort=True)
        return codes, against, list(labels), False
    cells, structure = fit.model.cells, fit.model.structure
    rows = rows_at(fit, dict(fit.setting.conditions))
    if cells.index is None or len(np.unique(cells.index[rows])) < 2:
        return None
    name, *others = cells.conditions
    if not others and (labels := list(structure.columns[name].levels or ())):
        places = table[name].map(Column.as_label).map({x: i for i, x in enumerate(labels)})
        return places.to_numpy(float), name, labels, False
    return _fitted_life(fit, found), with_unit("Fitted median life", fit), None, True


def _fitted_life(fit: Analysis, found: Sample) -> Array:
    """Return the median life of each residual's unit, or of such units as can fail."""
    cells, table = fit.model.cells, found.columns
    if fit.setting:  # The residuals are of some rows only, and carry their columns.
        columns = fit.model.structure.columns
        conditions = {
            name: table[name].map(columns[name].value_of).to_numpy(float)
            if name in table
            else np.full(len(table), columns[name].reference)
            for name in cells.conditions
        }
        law = Predictor.of(cells.structure, conditions).law(typical(fit))
    else:
        law = cells.law(typical(fit), cells.index)
    if fit.setting.component is not None:
        law = law.flagged("acts", [fit.setting.component])
    ever = -np.expm1(-law.cumulative_hazard(np.inf)) if law.family.may_never_fail else 1.0
    return np.broadcast_to(law.time_at(-np.log1p(-ever / 2))[0], found.count.shape)


def _scatter(
    layer: Layer,
    fit: Analysis,
    found: Sample,
    x: Array,
    name: str,
    labels: list[str] | None,
    log: bool,
) -> None:
    ax, rows = layer.ax, some_rows(layer, np.flatnonzero(found.count), fit)
    x, lower, upper = x[rows], found.lower[rows], np.minimum(found.upper, found.cutoff)[rows]
    ax.set(xscale="log" if log else "linear", yscale="log")
    aside = 5 * len(layer.stack.layers)
    draw_units(layer, x, lower, upper, found.count[rows], layer.colours[0], aside)
    for share in (0.05, 0.5, 0.95):
        line = ax.axhline(-np.log1p(-share), color=GREY, linewidth=0.9, ls=":")
        layer.add_key("5, 50 and 95%", line)
    seen = np.r_[0.05, 3, times_to_show(lower, upper).clip(_LEAST)]
    x = np.log(x[(x > 0) & (x < np.inf)]) if log else x[np.isfinite(x)]
    margin = 0.5 if labels else 0.06 * np.ptp(x) or 1
    span = np.array([x.min() - margin, x.max() + margin])
    layer.widen(tuple(np.exp(span) if log else span), (seen.min() / 1.5, seen.max() * 1.5))
    if hidden := found.count[rows] @ ((upper == np.inf) & (lower < seen.min() / 1.5)):
        layer.notes.append(f"Survivors whose residuals lie below the axis: {hidden:,.0f}.")
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    if labels is not None:
        style: dict[str, Any] = {"rotation": 90, "size": 7} if len(labels) > 8 else {}
        ax.set_xticks(range(len(labels)), list(map(printable, labels)), parse_math=False, **style)
    light_grid(ax)
    name_axes(ax, name, _RESIDUAL)
    layer.title = ""
    layer.finish()
