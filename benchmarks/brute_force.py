"""A posterior by brute force, in NumPy and SciPy alone, to judge the package's answers by.

Nothing here comes from the package: each family is written again from its textbook formula.
"""

import numpy as np
from scipy import ndimage, special


def _from_cdf(log_cdf):
    """Return log H from log F."""
    log_survival = np.where(log_cdf < -0.7, np.log1p(-np.exp(log_cdf)), np.log(-np.expm1(log_cdf)))
    return np.where(log_cdf < -30, log_cdf, np.log(-log_survival))


def _from_both(cdf, survival):
    return np.log(np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(survival)))


def _normal(z):
    return np.where(z < -8, special.log_ndtr(z), np.log(-special.log_ndtr(-z)))


def _gamma(shape, x):
    cdf = special.gammainc(shape, x)
    survival, far = 1 - cdf, cdf > 1 - 1e-5
    survival[far] = special.gammaincc(*(y[far] for y in np.broadcast_arrays(shape, x)))
    return _from_both(cdf, survival)


def _exponentiated(log_x, power):
    x = np.exp(log_x)
    log_cdf = np.where(x > 0.7, np.log1p(-np.exp(-x)), np.log(-np.expm1(-x)))
    return _from_cdf(power * np.where(log_x < -30, log_x, log_cdf))


def _lindley(x, rate):
    return np.log(rate * x - np.log1p(rate * x / (1 + rate)))


def _wald(t, alpha, scale):
    root, x = np.sqrt(alpha * scale / t), t / scale
    second = 2 * alpha + special.log_ndtr(-root * (x + 1))
    return _from_cdf(np.minimum(np.logaddexp(special.log_ndtr(root * (x - 1)), second), 0))


log = np.log
#: The log cumulative hazard of each family, with the package's names for the parameters.
LOG_H = {
    "weibull": lambda t, alpha, scale: alpha * log(t / scale),
    "weibull-gamma": lambda t, alpha, beta, scale: log(
        beta * np.logaddexp(0, alpha * log(t / scale))
    ),
    "modified-weibull": lambda t, linear, rate, alpha: np.logaddexp(
        log(linear * t), log(rate) + alpha * log(t)
    ),
    "bilal": lambda t, scale: log(2 * t / scale - np.log1p(-2 * np.expm1(-t / scale))),
    "exponential": lambda t, scale: log(t / scale),
    "rayleigh": lambda t, scale: 2 * log(t / scale),
    "linear-exponential": lambda t, linear, slope: log(linear * t + slope * t * t / 2),
    "lognormal": lambda t, mu, sigma: _normal((log(t) - mu) / sigma),
    "loglogistic": lambda t, alpha, scale: log(np.logaddexp(0, alpha * log(t / scale))),
    "gamma": lambda t, alpha, scale: _gamma(alpha, t / scale),
    "lomax": lambda t, alpha, scale: log(alpha * np.log1p(t / scale)),
    "inverse-weibull": lambda t, alpha, scale: _from_cdf(-((scale / t) ** alpha)),
    "exponentiated-exponential": lambda t, alpha, scale: _exponentiated(log(t / scale), alpha),
    "exponentiated-weibull": lambda t, alpha, beta, scale: _exponentiated(
        alpha * log(t / scale), beta
    ),
    "gompertz": lambda t, alpha, scale: log(alpha * np.expm1(t / scale)),
    "lindley": lambda t, rate: _lindley(t, rate),
    "birnbaum-saunders": lambda t, alpha, scale: _normal(
        (np.sqrt(t / scale) - np.sqrt(scale / t)) / alpha
    ),
    "lai-weibull": lambda t, alpha, rate, growth: log(rate) + alpha * log(t) + growth * t,
    "chen": lambda t, alpha, rate: log(rate * np.expm1(t**alpha)),
    "kumaraswamy": lambda t, alpha, beta: log(-beta * np.log1p(-(np.minimum(t, 1) ** alpha))),
    "nadarajah-haghighi": lambda t, alpha, scale: log(np.expm1(alpha * np.log1p(t / scale))),
    "power-lindley": lambda t, alpha, rate: _lindley(t**alpha, rate),
    "burr-x": lambda t, alpha, scale: _exponentiated(2 * log(t / scale), alpha),
    "inverse-gaussian": lambda t, alpha, scale: _wald(t, alpha, scale),
    "generalized-gamma": lambda t, alpha, beta, scale: _gamma(beta, (t / scale) ** alpha),
}
_STEP = 1e-6  # In log time, for the slope of log H.
_NODES = {1: 400, 2: 70, 3: 28}
_DEPTH = 25  # The box holds every node whose log density is within this of the highest.


def names_of(family):
    code = LOG_H[family].__code__
    return code.co_varnames[1 : code.co_argcount]


def natural(family, x):
    """Return the parameters from their logarithms. The lognormal's mu is as it stands."""
    return [row if name == "mu" else np.exp(row) for name, row in zip(names_of(family), x)]


@np.errstate(all="ignore")
def log_time_at(family, parameters, log_cumhaz, about=0.0, steps=26):
    """Invert the cumulative hazard by bisection, within a factor of e^64 of exp(`about`)."""
    log_t = about + np.zeros(np.broadcast(log_cumhaz, *parameters).shape)
    for step in 64 * 0.5 ** np.arange(1, steps + 1):
        log_t += np.where(LOG_H[family](np.exp(log_t), *parameters) < log_cumhaz, step, -step)
    return log_t


@np.errstate(all="ignore")
def loglik(family, sample, parameters):
    """Return the log-likelihood of a sample's rows at each of many values of the parameters."""

    def cumulative(t):
        return np.exp(LOG_H[family](t, *parameters)) if 0 < t < np.inf else t

    total = np.zeros(len(parameters[0]))
    rows = zip(sample.lower, sample.upper, sample.count, sample.entry, sample.cutoff)
    for lower, upper, count, entry, cutoff in rows:
        if lower == upper:
            before, after = (LOG_H[family](lower * np.exp(x), *parameters) for x in (-_STEP, _STEP))
            middle = (before + after) / 2
            term = middle + log((after - before) / (2 * _STEP * lower)) - np.exp(middle)
        else:
            start = cumulative(max(lower, entry))
            term = log(-np.expm1(start - cumulative(min(upper, cutoff)))) - start
        if entry > 0 or cutoff < np.inf:
            start = cumulative(entry)
            term = term - log(-np.expm1(start - cumulative(cutoff))) + start
        total += count * term
    return np.where(np.isfinite(total), total, -np.inf)


@np.errstate(all="ignore")
def weighted_points(log_density, low, high, rng, size=20_000, fineness=1):
    """Return points that cover a density within a box, their weights and their log densities.

    A product grid closes in on the mass. Its cells are then sampled by the square root of the
    highest density near each, which reaches far into the tails, and the weights make that exact.
    """
    low, high, nodes = np.array(low), np.array(high), int(_NODES[len(low)] * fineness)
    limits = low, high
    for _ in range(12):
        edges = np.linspace(low, high, nodes + 1).T
        centres = np.meshgrid(*((edges[:, 1:] + edges[:, :-1]) / 2), indexing="ij")
        heights = log_density(np.reshape(centres, (len(low), -1))).reshape(centres[0].shape)
        near = ndimage.maximum_filter(heights - heights.max(), 3, mode="nearest")
        first, last = (f(np.argwhere(near > -_DEPTH), axis=0) for f in (np.min, np.max))
        # A coarse grid can lose a narrow ridge, so the box grows again where mass meets its side.
        step, before = (high - low) / nodes, (low, high)
        low = np.maximum(low + step * np.where(first == 0, -nodes / 2, first - 1), limits[0])
        high = np.minimum(
            high + step * np.where(last == nodes - 1, nodes / 2, last + 2 - nodes), limits[1]
        )
        if (
            (low >= before[0]).all()
            and (high <= before[1]).all()
            and np.prod((high - low) / step / nodes) > 0.5
        ):
            break
    chances = special.softmax(near.ravel() / 2)
    cells = np.searchsorted(np.cumsum(chances)[:-1], (np.arange(size) + rng.random(size)) / size)
    places = np.unravel_index(cells, near.shape) + rng.random((len(low), size))
    points = edges[:, :1] + places * (edges[:, 1:2] - edges[:, :1])
    heights = log_density(points)
    return points, special.softmax(heights - log(chances[cells])), heights - heights.max()
