"""The uncertainty of parameters and quantities: marginals, traces and pairs."""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from matplotlib.axis import Axis

from censoring_ops import DataError
from censoring_ops.display import counted

from ...families.parameters import Parameters
from ...inference.analysis import Analysis
from ...inference.methods import METHODS
from ...quantities import Quantity
from ..fit_display import number
from .canvas import (
    BAND,
    COLOURS,
    DASHES,
    LARGEST,
    SIZE,
    generator,
    grid_of_panels,
    heading,
    inches,
    name_axes,
    named,
    percent,
    plain_ticks,
    wrapped,
)
from .layers import Layer, Series

Array = np.ndarray

_DRAWS, _MOST_PANELS, _MOST_IN_A_TRACE = 2000, 36, 5000
#: Values that span less than this factor keep a linear axis.
_WIDE = 30


def unsuited_method(kind: str, fit: Analysis) -> str:
    """Say why the fit's method gives no plot of a kind, or return ""."""

    def suits(result: Any) -> bool:
        if kind == "trace":
            return result.is_sampler or hasattr(result, "iterations")
        return result.has_marginals or hasattr(result, "resamples")

    if suits(type(fit.result)):
        return ""
    having = [repr(method.name) for method in METHODS.values() if suits(method.result)]
    return f"its method is {fit.method.name!r}, and only {', '.join(having)} have one"


def no_pairs(fit: Analysis) -> str:
    """Say why the fit has no pairs plot of its own parameters, or return ""."""
    if why := unsuited_method("pairs", fit):
        return why
    if len(names := [q.name for q in fit.quantities()]) < 2:
        return f"that needs two quantities. Give them, as in quantities={[*names, 'B10']}"
    if comb(len(names), 2) > _MOST_PANELS:
        return f"its {len(names)} parameters make too many pairs. Choose some with quantities="
    return ""


def _chosen(fit: Analysis, quantities: Any) -> list[Quantity]:
    return fit.model.quantities(quantities, fit.setting) or fit.quantities()


def _stacked(ax: Any, count: int, height: float) -> Any:
    """Return axes one above another, or if they are many in two or three columns."""
    if count > _MOST_PANELS:
        raise DataError(f"A plot has at most {_MOST_PANELS} panels. Choose some with quantities=.")
    columns = 1 if count <= 3 else 2 if count <= 8 else 3
    return grid_of_panels(ax, count, columns, (SIZE[0] / columns**0.6, height))


def _one_or_all(axes: Any) -> Any:
    return axes[0] if len(axes) == 1 else axes


def _skewed(values: Array, reach: float) -> bool:
    """Say whether values, up to the quantile `reach`, are less skewed as logarithms."""
    if not np.isfinite(values).any():
        return False
    least, *points = np.nanquantile(values, [0, 0.01, 0.5, reach])
    if not (least > 0 and points[-1] > _WIDE * points[0]):
        return False
    return _lopsidedness(*np.log(points)) < _lopsidedness(*points)


def _lopsidedness(low: float, middle: float, high: float) -> float:
    """Return the size of the quantile skewness: 0 if the middle is halfway, and at most 1."""
    return abs(high + low - 2 * middle) / (high - low)


def _fit_axis(axis: Axis, values: Array) -> None:
    if _skewed(values, 1):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.axes.autoscale_view()
    plain_ticks(axis)


def _drawable(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def posterior(
    fit: Analysis,
    ax: Any,
    prob: float = 0.95,
    quantities: Any = (),
    label: str | None = None,
    color: Any = None,
) -> Any:
    """Draw each marginal posterior or the bootstrap's resamples, with the interval shaded."""
    chosen, result = _chosen(fit, quantities), fit.result
    law = result.draws(_DRAWS, generator(fit))
    axes = _stacked(ax, len(chosen), 2.1)
    for ax, q in zip(axes, chosen):
        layer = Layer.on(ax, fit, "Posterior" if result.bayesian else "Resamples", label, color)
        series, draws = layer.add_series(), q(law)
        if layer.is_first and not q.is_parameter(fit.model.discrete):
            ax.set_xscale("log" if _skewed(_drawable(draws), 0.99) else "linear")
        # The shortest interval reaches almost to 0, and misleads on a logarithmic axis.
        kind = "eti" if result.has_marginals and ax.get_xscale() == "log" else result.kinds[0]
        ends = result.interval(q, prob, kind)[:, 0]
        vertical = _marginal(layer, series, fit, q, draws, ends)
        kind = {"hdi": "HDI", "eti": "equal-tailed"}.get(kind, kind)
        text = f"{percent(prob)} {kind}: {number(float(ends[0]))} to {number(float(ends[1]))}"
        ax.annotate(
            text,
            (0.99, 0.99),
            (0, -11 * len(layer.stack.layers)),
            "axes fraction",
            "offset points",
            ha="right",
            va="top",
            size="small",
            color=series.colour,
        )
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
        name_axes(ax, named(q, fit), vertical)
        layer.finish(titled=ax is axes[0])
    return _one_or_all(axes)


def _marginal(
    layer: Layer, series: Series, fit: Analysis, q: Quantity, draws: Array, ends: Array
) -> str:
    """Draw masses, a density or a histogram, and return the name of the vertical axis."""
    ax, result, finite = layer.ax, fit.result, draws[np.abs(draws) < LARGEST]
    band, room = BAND | {"color": series.colour}, 1.18 + 0.1 * len(layer.stack.layers)
    if lost := len(draws) - len(finite):
        layer.notes.append(f"{lost / len(draws):.1%} of the draws are infinite, and not drawn.")
    is_discrete = result.bayesian and q.is_parameter(fit.model.discrete)
    if is_discrete or len(np.unique(finite)) < 2:
        x, y = (
            (fit.masses.index, fit.masses.to_numpy()) if is_discrete else (finite[:1], np.ones(1))
        )
        series.line = ax.vlines(x, 0, y, color=series.colour, linewidth=3)
        layer.widen(y=(0, room * y.max()))
        return "Probability"
    log = ax.get_xscale() == "log"
    low, high = np.quantile(finite, [0.001, 0.999 if log else 0.995])
    if result.has_marginals:
        x, y = fit.marginal(q, "This plot").density()
        y = y * x if log else y
        (series.line,) = ax.plot(x, y, color=series.colour)
        inside = np.clip(x, *ends)
        ax.fill_between(inside, np.interp(inside, x, y), **band)
        y = y[x >= low]
    else:
        edges = (np.geomspace if log else np.linspace)(low, high, 41)
        y = np.histogram(finite, edges)[0] / len(draws) / np.diff(np.log(edges) if log else edges)
        series.line = ax.stairs(y, edges, color=series.colour)
        ax.axvspan(max(ends[0], low), min(ends[1], high), ymax=0.85, **band)
    high = max(high, ends[1]) if ends[1] < LARGEST else high
    margin, top = 0 if log else 0.03 * (high - low), y.max(initial=0)
    layer.widen(
        (low - margin, high + margin) if low < high else None,
        (0, room * top if 0 < top < np.inf else 1),
    )
    return "Density of the log" if log else "Density"


def _diverging(fit: Analysis) -> Array:
    """Return which of a sampler's draws diverged, as (chains, draws)."""
    return np.asarray(fit.result.sample_stats().get("diverging", [[False]]), dtype=bool)


def trace(fit: Analysis, ax: Any, quantities: Any = ()) -> Any:
    """Draw a sampler's chains, with its divergences, or the iterations of EM."""
    chosen, result = _chosen(fit, quantities), fit.result
    if (draws := result.kept_draws()) is not None:
        logs, unit = draws.values, "Draw"
        diverging = np.nonzero(_diverging(fit))[1].tolist()
    else:
        path, _ = fit.part_of_result("iterations")()
        logs, diverging, unit = path.values[:, None], [], "Iteration"
    x = np.arange(0, logs.shape[-1], -(-logs.shape[-1] // _MOST_IN_A_TRACE))
    law, many = Parameters(result.problem.model.structure, logs[..., x]), len(x) > 50
    axes = _stacked(ax, len(chosen), 1.7)
    for ax, q in zip(axes, chosen):
        chains = _drawable(q(law))
        for i, chain in enumerate(chains):
            name = f"chain {i + 1}" if 1 < len(chains) <= len(COLOURS) else None
            style = {"linewidth": 0.5, "alpha": 0.8} if many else {"marker": "o", "ms": 3}
            colour, dashes = COLOURS[i % len(COLOURS)], DASHES[i % len(DASHES)]
            ax.plot(x, chain, color=colour, ls=dashes, label=name, **style)
        if diverging:
            name, edge = counted(len(diverging), "divergence"), ax.get_xaxis_transform()
            ax.plot(
                diverging, np.full(len(diverging), 0.02), "k^", ms=4, transform=edge, label=name
            )
        ax.margins(x=0.01)
        ax.locator_params(axis="x", integer=True)
        _fit_axis(ax.yaxis, chains)
        name_axes(ax, unit, named(q, fit))
    heading(axes[0], fit, "Trace")
    return _one_or_all(axes)


def pairs(
    fit: Analysis, ax: Any, quantities: Any = (), label: str | None = None, color: Any = None
) -> Any:
    """Draw each pair of quantities at the posterior's draws, or at the resamples' estimates."""
    if why := unsuited_method("pairs", fit):
        raise DataError(f"This fit has no pairs plot, since {why}.")
    chosen, result = _chosen(fit, quantities), fit.result
    if len(chosen) < 2:
        raise DataError(
            f"A pairs plot needs two quantities. Give them, as in quantities=['{chosen[0].name}', "
            "'B10']."
        )
    laws = [result.draws(_DRAWS, generator(fit))]
    if (draws := result.kept_draws()) is not None and _diverging(fit).any():
        laws.append(draws[_diverging(fit)])
    values = {q: [_drawable(q(law)) for law in laws if law.values.size] for q in chosen}
    both = list(combinations(chosen, 2))
    axes = _stacked(ax, len(both), 2.6)
    for ax, (p, q) in zip(axes, both):
        (x, *bad_x), (y, *bad_y) = values[p], values[q]
        # A grid's nodes are drawn many times over: the area of a dot is its share of them.
        points, repeats = np.unique([x, y], axis=1, return_counts=True)
        layer = Layer.on(
            ax, fit, "Posterior draws" if result.bayesian else "Resamples", label, color
        )
        series = layer.add_series()
        series.line = ax.scatter(
            *points, 7 * repeats, color=series.colour, alpha=0.35, linewidths=0
        )
        for bad in zip(bad_x, bad_y):
            layer.add_key(counted(len(bad[0]), "divergence"), *ax.plot(*bad, "k^", ms=4))
        _fit_axis(ax.xaxis, x)
        _fit_axis(ax.yaxis, y)
        name_axes(ax, named(p, fit), named(q, fit))
        ax.set_xlabel(wrapped(ax.get_xlabel(), inches(ax)[0], 10), parse_math=False)
        layer.finish(titled=ax is axes[0])
    return _one_or_all(axes)
