"""The fitted distribution against time: reliability, hazard and probability paper."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, logit, ndtr, ndtri

from censoring_ops import DataError, Sample

from ...inference.analysis import Analysis
from ...inference.frequentist import nonparametric
from ...inference.weighted import WeightedPosterior
from ...losses import SquaredError
from .canvas import (
    BAND,
    DATA,
    MODEL,
    generator,
    heading,
    label,
    panels,
    percent,
    plain_ticks,
    with_unit,
)

Array = np.ndarray

_DRAWS, _MOST_STEPS, _MOST_MARKS = 4000, 2000, 300
_ASYMPTOTIC = 2000  # Past this many failures, profiles are slow and add nothing to the normal band.
_WEIBULL = "Weibull", lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))
#: The papers on which a family other than the Weibull is a straight line against log time.
_PAPERS = {"lognormal": ("Lognormal", ndtri, ndtr), "loglogistic": ("Logistic", logit, expit)}


@dataclass(frozen=True, eq=False)
class Curve:
    times: Array
    centre: Array
    centre_name: str
    band: Array | None = None
    band_name: str = ""

    def draw(self, ax: Axes, shown: Callable[[Array], Array] = np.asarray) -> None:
        ax.plot(self.times, shown(self.centre), color=MODEL, label=self.centre_name)
        if self.band is not None:
            ax.fill_between(self.times, *shown(self.band), label=self.band_name, **BAND)


def _curve(fit: Analysis, letter: str, times: Array, prob: float, median: bool = False) -> Curve:
    """Evaluate "R", "F" or "h": on draws for a whole posterior, else as the method would."""
    result, tails = fit.result, [(1 - prob) / 2, (1 + prob) / 2]
    times = times if isinstance(result, WeightedPosterior) else times[::3]
    quantities = [fit.quantity(f"{letter}({time!r})") for time in times.tolist()]

    def drawn() -> Array:
        law = result.draws(_DRAWS, generator(fit))
        return np.minimum([q(law) for q in quantities], 1e300).T

    if isinstance(result, WeightedPosterior):
        values = drawn()
        centre = (np.median if median else np.mean)(values, axis=0)
        name, ends = f"posterior {'median' if median else 'mean'}", np.quantile(values, tails, 0)
        return Curve(times, centre, name, ends, f"{percent(prob)} equal-tailed band")
    centre = np.array([result.estimate(q, SquaredError())[0] for q in quantities])
    if not result.kinds:
        return Curve(times, centre, "approximate posterior mean")
    kind = result.kinds[0]
    if kind == "profile" and min(len(result.problem.terms), fit.sample.n_failures) > _ASYMPTOTIC:
        kind, ends = "normal", np.quantile(drawn(), tails, 0)
    else:
        ends = np.hstack([result.interval(q, prob, kind) for q in quantities])
    return Curve(times, centre, "maximum likelihood", ends, f"{percent(prob)} {kind} band")


def last_seen(sample: Sample) -> float:
    ends = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    return float(ends.max(where=sample.count > 0, initial=0)) or 1.0


def _horizon(sample: Sample, until: Any) -> float:
    if until is not None and not (isinstance(until, Real) and 0 < float(until) < np.inf):
        raise DataError(f"until must be a positive time, not {until!r}.")
    return 1.04 * last_seen(sample) if until is None else float(until)


def _few(size: int, most: int) -> Array:
    """Choose among ordered steps evenly, keeping more of those in the tails."""
    if size <= most:
        return np.arange(size)
    odds = np.linspace(-np.log(size), np.log(size), most // 2)
    spots = np.append(expit(odds), np.linspace(0, 1, most // 2))
    return np.unique(np.round(spots * (size - 1)).astype(int))


def _observed(fit: Analysis) -> tuple[nonparametric.StepEstimate, float, str]:
    """Return the steps, the fitted reliability that they start from, and their label."""
    steps = nonparametric.estimate(fit.sample)
    if not steps.origin:
        return steps, 1.0, steps.name
    level = _curve(fit, "R", np.array([steps.origin]), 0.5).centre[0]
    return steps, level, f"{steps.name} from {steps.origin:.3g}"


def _against_time(
    ax: Axes, fit: Analysis, what: str, ylabel: str, span: tuple[float, float]
) -> Axes:
    ax.set_xlim(span)
    plain_ticks(ax.xaxis)
    label(ax, with_unit("Time", fit), ylabel)
    heading(ax, fit, what)
    return ax


def reliability(fit: Analysis, ax: Any, prob: float = 0.95, until: float | None = None) -> Axes:
    end = _horizon(fit.sample, until)
    curve = _curve(fit, "R", end * np.linspace(1e-3, 1, 121) ** 2, prob)
    steps, level, name = _observed(fit)
    (ax,) = panels(ax)
    curve.draw(ax)
    kept = _few(len(steps.end), _MOST_STEPS)
    after = steps.after[kept]
    x = np.array([steps.origin, *np.ravel([steps.start[kept], steps.end[kept]], "F")])
    y = np.repeat(np.append(1, after), 2)
    ax.plot(np.append(x, last_seen(fit.sample)), level * y, color=DATA, ls=(0, (4, 1)), label=name)
    low = max(ax.dataLim.y0, 0) if ax.dataLim.y0 > 0.3 else 0
    if margin := 0.02 * (1 - low):
        ax.set_ylim(low - margin, 1 + margin)
    plain_ticks(ax.yaxis)
    return _against_time(ax, fit, "Reliability", "Reliability R(t)", (0, end))


def hazard(fit: Analysis, ax: Any, prob: float = 0.95, until: float | None = None) -> Axes:
    end = _horizon(fit.sample, until)
    curve = _curve(fit, "h", end * np.linspace(0.05, 1, 121) ** 2, prob, median=True)
    (ax,) = panels(ax)
    curve.draw(ax)
    # A band that explodes at one end must not flatten the rest.
    upper = curve.centre if curve.band is None else curve.band[1]
    if (
        0
        < (top := 1.05 * min(np.nanmax(upper), 1.5 * np.nanmax(upper[len(upper) // 4 :])))
        < np.inf
    ):
        ax.set_ylim(0, top)
    plain_ticks(ax.yaxis)
    return _against_time(ax, fit, "Hazard", with_unit("Hazard h(t)", fit, -1), (0, end))


def probability(fit: Analysis, ax: Any, prob: float = 0.95, until: float | None = None) -> Axes:
    """A failure lies at the middle of its step, and an inspection at the top of its own."""
    paper, forward, inverse = _PAPERS.get(fit.family, _WEIBULL)
    steps, level, name = _observed(fit)
    positions = 1 - level * np.where(
        steps.start == steps.end, (steps.before + steps.after) / 2, steps.after
    )
    inside = np.flatnonzero((positions > 0) & (positions < 1 - 1e-9))
    kept = inside[_few(len(inside), _MOST_MARKS)]
    times, positions = steps.end[kept], positions[kept]
    last = last_seen(fit.sample)
    first = times[0] if len(times) and times[0] < last else last / 10
    margin = (last / first) ** 0.06
    end = last * margin if until is None else _horizon(fit.sample, until)
    span = min(first / margin, end / margin**2), end
    curve = _curve(fit, "F", np.geomspace(*span, 121), prob, median=True)

    def on_paper(p: Array) -> Array:
        return np.clip(p, 1e-300, 1 - 1e-15)

    (ax,) = panels(ax)
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(lambda p: forward(on_paper(p)), inverse))
    curve.draw(ax, on_paper)
    marks = name if len(times) else "no failure to plot"
    ax.plot(times, positions, ls="", marker="x", ms=5, mew=1.3, color=DATA, label=marks)
    fitted = forward(np.clip(curve.centre, 1e-30, 0.9999))
    bound = curve.centre if curve.band is None else curve.band[1]
    seen = forward(positions if len(times) else np.clip(bound[~np.isnan(bound)], 1e-30, 0.9999))
    ends = np.concatenate([seen, np.clip(fitted[~np.isnan(fitted)], seen.min() - 3, None)])
    limits = inverse(np.array([ends.min() - 0.4, min(ends.max() + 0.4, forward(1 - 1e-12))]))
    ax.set_ylim(*limits)
    ticks = _spaced_ticks(forward, *limits)
    ax.set_yticks(ticks, [f"{100 * p:.10g}" for p in ticks])
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    return _against_time(ax, fit, f"{paper} paper", "Failed by this time (%)", span)


def _spaced_ticks(forward: Callable[[Any], Any], low: float, high: float) -> list[float]:
    """Take the roundest probabilities first, wherever there is room."""
    powers = 10.0 ** -np.arange(1, 31)
    ticks: list[float] = []
    for p in (0.5, *powers, *(1 - powers[:6]), *(5 * powers), *(2 * powers), 0.75, 0.3):
        room = all(
            abs(forward(p) - forward(t)) > (forward(high) - forward(low)) / 15 for t in ticks
        )
        if low <= p <= high and room:
            ticks.append(p)
    return ticks
