"""The uncertainty of parameters and quantities: marginals, traces and pairs."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from censoring_ops import DataError
from censoring_ops.display import counted

from ...families.parameters import Parameters
from ...inference.analysis import Analysis
from ...inference.frequentist.bootstrap import BootstrapResult
from ...inference.frequentist.em import EMResult
from ...inference.mcmc.draws import MCMCResult
from ...inference.methods import METHODS
from ...inference.result import Result
from ...inference.weighted import WeightedPosterior
from ...quantities import Quantity
from ..fit_display import number
from .canvas import (
    BAND,
    COLOURS,
    DATA,
    MODEL,
    SIZE,
    generator,
    heading,
    label,
    named,
    panels,
    percent,
    plain_ticks,
)

Array = np.ndarray

_DRAWS, _MOST_PANELS, _MOST_IN_A_TRACE = 2000, 21, 5000
_DASHES = ("-", "--", "-.", ":")
_RESULTS: dict[str, tuple[type[Result], ...]] = {
    "posterior": (WeightedPosterior, BootstrapResult),
    "trace": (MCMCResult, EMResult),
    "pairs": (WeightedPosterior, BootstrapResult),
}


def has_plot(fit: Analysis, kind: str) -> bool:
    return isinstance(fit.result, _RESULTS[kind])


def _needs(fit: Analysis, kind: str) -> None:
    if not has_plot(fit, kind):
        having = [repr(m.name) for m in METHODS.values() if issubclass(m.result, _RESULTS[kind])]
        raise DataError(
            f"A fit by {fit.method.name!r} has no {kind} plot. These methods do: {', '.join(having)}."
        )


def _chosen(fit: Analysis, quantities: Any) -> list[Quantity]:
    result = fit.result
    return result.problem.model.quantities(quantities) or result.reported


def _stacked(ax: Any, count: int, height: float) -> Any:
    """Return axes one above another, or past four of them in two columns."""
    if count > _MOST_PANELS:
        raise DataError(f"A plot has at most {_MOST_PANELS} panels. Give fewer quantities.")
    columns = 2 if count > 4 and count % 2 == 0 else 1
    rows = count // columns
    return panels(ax, rows, columns, (SIZE[0] * columns**0.7, max(SIZE[1], 0.6 + height * rows)))


def _finished(axes: Any, fit: Analysis, what: str) -> Any:
    heading(axes[0], fit, what)
    return axes[0] if len(axes) == 1 else axes


def _skewed(values: Array, reach: float) -> bool:
    """Say whether positive values need a logarithmic axis, to show the quantiles up to `reach`."""
    least, low, middle, high = np.nanquantile(values, [0, 0.01, 0.5, reach])
    return bool(least > 0 and (high > 8 * middle or middle > 30 * low))


def _fit_axis(axis: Axis, values: Array) -> None:
    if np.isfinite(values).any() and _skewed(values, 1):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.axes.autoscale_view()
    plain_ticks(axis)


def _drawable(values: Array) -> Array:
    return np.where(np.abs(values) < 1e150, values, np.nan)


def posterior(fit: Analysis, ax: Any, prob: float = 0.95, quantities: Any = ()) -> Any:
    """Draw each marginal posterior with its HDI, or the bootstrap's with its interval."""
    _needs(fit, "posterior")
    chosen, result = _chosen(fit, quantities), fit.result
    law = result.draws(_DRAWS, generator(fit))
    axes = _stacked(ax, len(chosen), 2.1)
    for ax, q in zip(axes, chosen):
        ends = result.interval(q, prob, result.kinds[0])[:, 0]
        vertical = _marginal(ax, fit, q, q(law), ends)
        kind = result.kinds[0].replace("hdi", "HDI")
        text = f"{percent(prob)} {kind}: {number(float(ends[0]))} to {number(float(ends[1]))}"
        ax.text(0.99, 0.99, text, transform=ax.transAxes, ha="right", va="top", fontsize="small")
        ax.set_ylim(0, 1.18 * ax.dataLim.y1 if 0 < ax.dataLim.y1 < np.inf else 1)
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
        label(ax, named(q, fit), vertical)
    return _finished(axes, fit, "Posterior" if result.bayesian else "Resamples")


def _marginal(ax: Axes, fit: Analysis, q: Quantity, draws: Array, ends: Array) -> str:
    """Draw masses, a density or a histogram, and return the name of the vertical axis."""
    result, finite = fit.result, draws[np.abs(draws) < 1e150]
    if lost := len(draws) - len(finite):
        share = f"{lost / len(draws):.1%} is infinite, and not drawn"
        ax.text(0.99, 0.85, share, transform=ax.transAxes, ha="right", va="top", fontsize="small")
    if len(np.unique(finite)) < 2:
        ax.vlines(finite[:1], 0, 1, color=MODEL, linewidth=3)
        return "Probability"
    if result.bayesian and q.name == result.problem.model.discrete:
        ax.vlines(fit.masses.index, 0, fit.masses, color=MODEL, linewidth=3)
        return "Probability"
    log = _skewed(finite, 0.99)
    ax.set_xscale("log" if log else "linear")
    low, high = np.quantile(finite, [0.001, 0.999 if log else 0.995])
    if isinstance(result, WeightedPosterior):
        x, y = result.marginal(q).density()
        y = y * x if log else y
        ax.plot(x, y, color=MODEL)
        inside = np.clip(x, *ends)
        ax.fill_between(inside, np.interp(inside, x, y), **BAND)
        ax.dataLim.y1 = y[x >= low].max(initial=0)
    else:
        edges = (np.geomspace if log else np.linspace)(low, high, 41)
        widths = np.diff(np.log(edges) if log else edges)
        ax.stairs(np.histogram(finite, edges)[0] / len(draws) / widths, edges, color=MODEL)
        ax.axvspan(max(ends[0], low), min(ends[1], high), ymax=0.85, **BAND)
    high = max(high, ends[1]) if ends[1] < 1e150 else high
    margin = 0 if log else 0.03 * (high - low)
    if low < high:
        ax.set_xlim(low - margin, high + margin)
    return "Density of the log" if log else "Density"


def trace(fit: Analysis, ax: Any, quantities: Any = ()) -> Any:
    """Draw a sampler's chains, with its divergences, or the iterations of EM."""
    _needs(fit, "trace")
    chosen, result = _chosen(fit, quantities), fit.result
    if isinstance(result, EMResult):
        law = result.best.coordinates.parameters(np.hstack([z for z, *_ in result.history]))
        logs, diverging, unit = law.values[:, None], [], "Iteration"
    elif isinstance(result, MCMCResult):
        logs, unit = result.values[..., 0], "Draw"
        diverging = np.nonzero(result.stats.get("diverging", np.zeros((1, 1))))[1].tolist()
    x = np.arange(0, logs.shape[-1], -(-logs.shape[-1] // _MOST_IN_A_TRACE))
    law, many = Parameters(result.problem.model.structure, logs[..., x]), len(x) > 50
    axes = _stacked(ax, len(chosen), 1.7)
    for ax, q in zip(axes, chosen):
        chains = _drawable(q(law))
        for i, chain in enumerate(chains):
            name = f"chain {i + 1}" if 1 < len(chains) <= len(COLOURS) else None
            style = {"linewidth": 0.5, "alpha": 0.8} if many else {"marker": "o", "ms": 3}
            colour, dashes = COLOURS[i % len(COLOURS)], _DASHES[i % len(_DASHES)]
            ax.plot(x, chain, color=colour, ls=dashes, label=name, **style)
        if diverging:
            name, edge = counted(len(diverging), "divergence"), ax.get_xaxis_transform()
            ax.plot(
                diverging, np.full(len(diverging), 0.02), "k^", ms=4, transform=edge, label=name
            )
        ax.margins(x=0.01)
        ax.locator_params(axis="x", integer=True)
        _fit_axis(ax.yaxis, chains)
        label(ax, unit, named(q, fit))
    return _finished(axes, fit, "Trace")


def pairs(fit: Analysis, ax: Any, quantities: Any = ()) -> Any:
    """Draw each pair of quantities at the posterior's draws, or at the resamples' estimates."""
    _needs(fit, "pairs")
    chosen, result = _chosen(fit, quantities), fit.result
    if len(chosen) < 2:
        raise DataError(
            f"A pairs plot needs two quantities. Give them, as in quantities=['{chosen[0].name}', "
            "'B10']."
        )
    laws = [result.draws(_DRAWS, generator(fit))]
    if isinstance(result, MCMCResult) and "diverging" in result.stats:
        laws.append(Parameters(laws[0].structure, result.values[:, result.stats["diverging"]]))
    values = {q: [_drawable(q(law)) for law in laws if law.values.size] for q in chosen}
    both = list(combinations(chosen, 2))
    axes = _stacked(ax, len(both), 2.6)
    for ax, (p, q) in zip(axes, both):
        (x, *bad_x), (y, *bad_y) = values[p], values[q]
        # A grid's nodes are drawn many times over: the area of a dot is its share of them.
        points, repeats = np.unique([x, y], axis=1, return_counts=True)
        ax.scatter(*points, s=7 * repeats, color=MODEL, alpha=0.35, linewidths=0)
        for bad in zip(bad_x, bad_y):
            ax.plot(*bad, "^", ms=4, color=DATA, label=counted(len(bad[0]), "divergence"))
        _fit_axis(ax.xaxis, x)
        _fit_axis(ax.yaxis, y)
        label(ax, named(p, fit), named(q, fit))
    return _finished(axes, fit, "Posterior draws" if result.bayesian else "Resamples")
