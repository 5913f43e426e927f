"""A fit's answers along an axis, with their pointwise band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from scipy.interpolate import PchipInterpolator
from scipy.special import logit

from ...families.parameters import Parameters
from ...inference.analysis import Analysis
from ...losses import SquaredError
from ...quantities import Quantity
from ...quantities.quantity import FAILURE, FRACTION, POSITIVE, REAL, SURVIVAL
from .canvas import BAND, percent
from .layers import Layer, Series

Array = np.ndarray

#: The most draws behind a band: for a family, for a composite model, and where each value is an
#: integral.
_DRAWS, _COMPOSITE_DRAWS, _COSTLY_DRAWS = 40_000, 4000, 1000
#: Past this many failures, profiles are slow and add nothing to the normal band.
_ASYMPTOTIC = 2000
#: The points of a curve at which a profile is found, for a family and for a composite model.
_PROFILES, _COMPOSITE_PROFILES = 31, 9
#: The logarithms of the cumulative hazard at the percentiles that trace a band.
_LEVELS = np.linspace(-10, 2.6, 64)
#: The inverse of each link, which gives the scale on which a band is smooth.
_CORES: dict[Any, Callable[[Array], Array]] = {
    SURVIVAL: lambda x: -np.log(-np.log(x)),
    FAILURE: lambda x: np.log(-np.log1p(-x)),
    FRACTION: logit,
    POSITIVE: np.log,
    REAL: np.asarray,
}


@dataclass(frozen=True, eq=False)
class Curve:
    """An estimate at each point of an axis, and perhaps the two ends of a band around it."""

    x: Array
    centre: Array
    centre_name: str
    band: Array | None = None
    band_name: str = ""

    @property
    def ends(self) -> Array:
        """The band's lower and upper ends, or without a band the estimate twice."""
        return np.array([self.centre, self.centre]) if self.band is None else self.band

    def draw(
        self,
        layer: Layer,
        series: Series,
        shown: Callable[[Array], Array] = np.asarray,
        **style: Any,
    ) -> Line2D:
        """Draw the curve as a series, whose line is the first that is drawn for it."""
        style = {"color": series.colour, "ls": series.dashes, "linewidth": series.width} | style
        (line,) = layer.ax.plot(self.x, shown(self.centre), **style)
        series.line = series.line or line
        layer.add_key(self.centre_name, series.line)
        if self.band is not None:
            style = BAND | {"color": series.colour, "alpha": 0.16}
            layer.add_key(self.band_name, layer.ax.fill_between(self.x, *shown(self.band), **style))
        return line


def some_draws(fit: Analysis, most: int) -> Parameters:
    """Return the draws that the fit's other answers use, thinned evenly if they are too many."""
    draws = fit.parameter_draws
    values = draws.values.reshape(len(draws.values), -1)
    return Parameters(draws.structure, values[:, :: -(-values.shape[1] // most)])


def typical(fit: Analysis) -> Parameters:
    """Return one central value of the parameters, for laying a plot out and placing the data."""
    if (estimate := fit.result.point_estimate()) is not None:
        return estimate
    draws = some_draws(fit, _COMPOSITE_DRAWS)
    return Parameters(draws.structure, np.median(draws.values, axis=1, keepdims=True))


def at_times(fit: Analysis, letter: str, times: Array, prob: float | None, **options: Any) -> Curve:
    """Return a curve such as "R" or "incidence" against time."""
    quantities = [fit.quantity(f"{letter}({time!r})") for time in times.tolist()]
    by_percentiles = "shifted" in fit.model.structure.kinds and not fit.model.family.may_never_fail
    if not (by_percentiles and prob and letter in "RF" and fit.result.kinds[:1] == ("profile",)):
        return curve(fit, quantities, times, prob, **options)
    # Before the fitted threshold the estimate is 0 and has no profile. The percentiles have one,
    # and the ends of their intervals trace the same band.
    lives = [fit.quantity(f"B{100 * x!r}") for x in FAILURE.value(_LEVELS).tolist()]
    across = curve(fit, lives, _LEVELS, prob)
    ends = np.fmax.accumulate(np.log(across.ends), axis=1)[::-1]
    levels = [np.interp(np.log(times), end, _LEVELS, -np.inf, np.inf) for end in ends]
    failed = FAILURE.value(np.array(levels))
    found = curve(fit, quantities, times, None, **options)
    band = failed if letter == "F" else 1 - failed[::-1]
    return replace(found, band=band, band_name=across.band_name)


def point(fit: Analysis, quantity: Any) -> float:
    """Return the posterior median of a quantity, or the method's own estimate."""
    quantity = fit.quantity(quantity)
    if fit.result.has_marginals:
        return float(fit.result.marginal(quantity).quantile(0.5)[0])  # type: ignore[attr-defined]
    return float(fit.result.estimate(quantity, SquaredError())[0])


def point_name(fit: Analysis) -> str:
    """Say what `point` gives."""
    if fit.result.bayesian:
        return "posterior median" if fit.result.has_marginals else "approximate posterior mean"
    return fit.result.point_name


def curve(
    fit: Analysis,
    quantities: Sequence[Quantity],
    x: Array,
    prob: float | None,
    mean: bool = False,
    shown: tuple[float, float] = (-np.inf, np.inf),
) -> Curve:
    """Evaluate a smooth run of quantities: on draws for a posterior, or else as the method would.

    Parameters
    ----------
    prob
        The probability of the band, or None for no band.
    mean
        Whether a posterior gives its mean, and not its median.
    shown
        The range of values that the plot shows, outside which the band may be rough.
    """
    result = fit.result
    tails = [] if prob is None else [(1 - prob) / 2, (1 + prob) / 2]

    def drawn() -> Array:
        most = _DRAWS if fit.model.structure.is_plain else _COMPOSITE_DRAWS
        is_costly = quantities[0].is_moment or has_new_batch(fit)
        draws = some_draws(fit, _COSTLY_DRAWS if is_costly else most)
        return np.clip([q(draws) for q in quantities], -1e300, 1e300).T

    if result.has_marginals:
        values, name = drawn(), f"posterior {'mean' if mean else 'median'}"
        centre = np.mean(values, axis=0) if mean else _finite(np.median(values, axis=0))
        if prob is None:
            return Curve(x, centre, name)
        band = np.quantile(values, tails, axis=0)
        return Curve(x, centre, name, band, f"{percent(prob)} equal-tailed band")
    centre = np.array([result.estimate(q, SquaredError())[0] for q in quantities])
    name = point_name(fit)
    if prob is None or not result.kinds:
        return Curve(x, centre, name)
    kind, size = result.kinds[0], min(len(fit.problem.terms), fit.sample.n_failures)
    if kind == "percentile":
        band = np.hstack([result.interval(q, prob, kind) for q in quantities])
    elif kind == "profile" and size <= _ASYMPTOTIC:
        band = _profile_band(fit, quantities, prob, centre, np.quantile(drawn(), tails, 0), shown)
    else:
        kind, band = "normal", np.quantile(drawn(), tails, axis=0)
    return Curve(x, centre, name, band, f"{percent(prob)} {kind} band")


def has_new_batch(fit: Analysis) -> bool:
    """Say whether the fit's answers integrate over a random effect."""
    return any(x.column not in dict(fit.setting.conditions) for x in fit.model.structure.random)


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < 1e299, values, np.nan)


def _profile_band(
    fit: Analysis,
    quantities: Sequence[Quantity],
    prob: float,
    centre: Array,
    normal: Array,
    shown: tuple[float, float],
) -> Array:
    """Profile a few of the quantities, and interpolate each end's distance from the estimate.

    That distance is taken in widths of the normal band, in which it changes slowly even where
    the curve has a corner.
    """
    link, places = quantities[0].link, np.arange(len(quantities))
    core, width = _CORES[link](centre), np.ptp(_CORES[link](normal), axis=0)
    usable, most = np.isfinite(core + width) & (width > 0), _PROFILES
    candidates = places
    if not fit.model.structure.is_plain:
        candidates = places[usable & (normal[1] >= shown[0]) & (normal[0] <= shown[1])]
        most = _COMPOSITE_PROFILES
    if not len(candidates):
        return normal
    nodes = np.unique(candidates[np.linspace(0, len(candidates) - 1, most).round().astype(int)])
    exact = np.hstack([fit.result.interval(quantities[i], prob, "profile") for i in nodes])
    band = np.where(core == -np.inf, np.nan, normal) if link is POSITIVE else normal.copy()
    for end, found in zip(band, exact):
        distance = (_CORES[link](found) - core[nodes]) / width[nodes]
        if (known := usable[nodes] & np.isfinite(distance)).sum() > 1:
            inside = np.clip(places, *nodes[known][[0, -1]])
            between = PchipInterpolator(nodes[known], distance[known])(inside)
            end[usable] = link.value(core + width * between)[usable]
        for bound in (link.low, link.high):  # Where the data give no bound, neither does the band.
            end[np.interp(places, nodes, found == bound) == 1] = bound
        end[nodes] = found
    return band
