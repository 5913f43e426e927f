"""Pieces of formulas that stay finite, with their derivatives, far into both tails.

Each branch of a `switch` is given an argument that is safe for it, since a NaN in the branch
not taken still reaches the gradient.
"""

from collections.abc import Callable

import numpy as np

from ..kernels import symbolic as pt
from ..kernels.symbolic import Tensor, disconnected_grad

Branch = Callable[[Tensor], Tensor]
Formula = Callable[..., Tensor]
LOG_2PI = np.log(2 * np.pi)

# Below this x, exp(x) is lost in rounding beside 1, so log(1 + exp(x)) is just exp(x).
_LOG_EPSILON = -36.0
# From this z on, 12 terms of the asymptotic series of the normal tail are exact to rounding.
_NORMAL_FAR = 12.0
_TINY = 1e-290  # Nearer to the smallest float than this, SciPy's functions lose digits.
_LARGE_SHAPE = 1e5  # So do its incomplete gamma functions, beyond this shape.


def log(x: Tensor) -> Tensor:
    """Return log x, without a round trip that could overflow when x is an exponential."""
    x = pt.as_tensor(x)
    if x.owner is not None and x.owner.op == pt.exp:
        return x.owner.inputs[0]
    return pt.log(x.astype("float64"))


def piecewise(x: Tensor, cut: float, below: Branch, above: Branch) -> Tensor:
    """Return `below(x)` where x < `cut`, and `above(x)` elsewhere."""
    edge = np.float64(cut)
    low = x < edge
    return pt.switch(low, below(pt.switch(low, x, edge)), above(pt.switch(low, edge, x)))


def ends_at(upper: float, beyond: float) -> Callable[[Formula], Formula]:
    """Return a decorator that gives a formula of time the value `beyond`, from `upper` on."""

    def decorate(formula: Formula) -> Formula:
        def bounded(t: Tensor, *parameters: Tensor) -> Tensor:
            past = log(t) >= np.log(upper)
            safe = pt.exp(pt.switch(past, np.log(upper / 2), log(t)))
            return pt.switch(past, beyond, formula(safe, *parameters))

        return bounded

    return decorate


def log_add(x: Tensor, y: Tensor) -> Tensor:
    """Return log(exp(x) + exp(y)); either may be minus infinity."""
    first = x > y
    larger, smaller = pt.switch(first, x, y), pt.switch(first, y, x)
    return larger + pt.log1p(pt.exp(smaller - larger))


def log1mexp(x: Tensor) -> Tensor:
    """Return log(1 - exp(x)) for x < 0. The two formulas are equally good near log(1/2)."""
    return piecewise(x, -0.7, lambda x: pt.log1p(-pt.exp(x)), lambda x: pt.log(-pt.expm1(x)))


def log_softplus(x: Tensor) -> Tensor:
    """Return log(log(1 + exp(x)))."""
    return piecewise(x, _LOG_EPSILON, lambda x: x, lambda x: pt.log(pt.softplus(x)))


def log_cdf(log_cumhaz: Tensor) -> Tensor:
    """Return log F = log(1 - exp(-H)) from log H."""
    capped = pt.switch(log_cumhaz > 7, 7.0, log_cumhaz)  # Beyond this the result rounds to zero.
    return piecewise(capped, _LOG_EPSILON, lambda x: x, lambda x: log1mexp(-pt.exp(x)))


def log_cumhaz_from_cdf(log_f: Tensor) -> Tensor:
    """Return log H = log(-log(1 - F)) from log F."""
    return piecewise(log_f, _LOG_EPSILON, lambda x: x, lambda x: pt.log(-log1mexp(x)))


def reflect(x: Tensor) -> Tensor:
    """Turn log(-log F) into log(-log S), or back: the map is its own inverse."""
    # Beyond x = 3.6, the probability exp(-exp(x)) is lost in rounding beside 1.
    return piecewise(x, 3.6, lambda x: pt.log(-log_cdf(x)), lambda x: -pt.exp(x))


def exponentiate(log_cumhaz: Tensor, log_power: Tensor) -> Tensor:
    """Return the log H of F^power from that of F."""
    # Far out, H only shifts by log(power), which is lost in rounding once H is exp(50).
    return piecewise(log_cumhaz, 50, lambda x: reflect(log_power + reflect(x)), lambda x: x)


def log_expm1_exp(x: Tensor) -> Tensor:
    """Return log(exp(exp(x)) - 1)."""
    return pt.exp(x) + log_cdf(x)


def _mills_series(z: Tensor) -> Tensor:
    """Return 1 - z M(z) for a large z, by Abramowitz & Stegun 26.2.12."""
    series, inverse = 1.0, 1 / pt.sqr(z)
    for odd in range(23, 1, -2):
        series = 1 - odd * inverse * series
    return inverse * series


def _mills_near(z: Tensor) -> Tensor:
    return np.sqrt(np.pi / 2) * pt.erfcx(z / np.sqrt(2))


def mills_ratio(z: Tensor) -> Tensor:
    """Return Mills' ratio M(z): the standard normal survival function over its density."""
    return piecewise(z, _NORMAL_FAR, _mills_near, lambda z: (1 - _mills_series(z)) / z)


def log_mills_difference(z: Tensor, log_gap: Tensor) -> Tensor:
    """Return log(M(z) - M(z + gap)), for z of at least -1.

    Over a gap so short that the two would cancel, the slope -M' = 1 - z M is integrated instead.
    Three Gauss-Legendre nodes do that to 13 digits for a gap below 1% of 2 + z.
    """
    gap = pt.exp(log_gap)
    short = gap < 0.01 * (2 + z)
    mean = sum(
        weight / 2 * piecewise(at, _NORMAL_FAR, lambda z: 1 - z * _mills_near(z), _mills_series)
        for node, weight in zip(*np.polynomial.legendre.leggauss(3))
        for at in [z + pt.switch(short, gap, 0.0) * ((node + 1) / 2)]
    )
    direct = mills_ratio(z) - mills_ratio(z + pt.switch(short, 2 + z, gap))
    return pt.switch(short, log_gap + pt.log(mean), pt.log(direct))


def normal_log_cumhaz(z: Tensor) -> Tensor:
    """Return the log cumulative hazard of the standard normal distribution."""

    def near(z: Tensor) -> Tensor:
        return pt.log(pt.erfc(z / np.sqrt(2)) / 2)

    def far(z: Tensor) -> Tensor:
        return pt.log((1 - _mills_series(z)) / z) - (pt.sqr(z) + LOG_2PI) / 2

    left = z < 0
    log_tail = piecewise(pt.switch(left, -z, z), _NORMAL_FAR, near, far)
    return pt.switch(left, log_cumhaz_from_cdf(log_tail), pt.log(-log_tail))


def normal_quantile(log_cumhaz: Tensor) -> Tensor:
    """Invert `normal_log_cumhaz`: by SciPy's inverse, or by a search where that underflows."""
    from ..kernels.root import Root

    return Root("standard normal", normal_log_cumhaz, _normal_quantile_by_scipy)(log_cumhaz)


def _smaller_tail(log_cumhaz: Tensor) -> tuple[Tensor, Tensor]:
    """Return whether F is below S, and the smaller of the two."""
    cumhaz = pt.exp(log_cumhaz)
    early = cumhaz < np.log(2)
    return early, pt.switch(early, -pt.expm1(-cumhaz), pt.exp(-cumhaz))


def _normal_quantile_by_scipy(log_cumhaz: Tensor) -> Tensor:
    early, tail = _smaller_tail(log_cumhaz)
    distance = np.sqrt(2) * pt.erfcinv(2 * tail)
    return pt.switch(tail > _TINY, pt.switch(early, -distance, distance), np.nan)


def log_gamma_ratio(x: Tensor, drop: Tensor) -> Tensor:
    """Return log(Gamma(x - drop) / Gamma(x)), by Stirling's series where the two would cancel."""

    def remainder(x: Tensor) -> Tensor:
        return (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x

    def stirling(low: Tensor) -> Tensor:
        low = pt.minimum(low, 1e100)  # Its square must not overflow.
        leading = drop * (1 - log(x)) - (low - 0.5) * pt.log1p(drop / low)
        return leading + remainder(low) - remainder(low + drop)

    # From 30 on, the three terms of the remainder are exact to rounding.
    return piecewise(x - drop, 30, lambda low: pt.gammaln(low) - pt.gammaln(low + drop), stirling)


def gamma_log_cumhaz(log_x: Tensor, a: Tensor) -> Tensor:
    """Return the log cumulative hazard of the gamma distribution of shape `a` and scale 1."""
    from ..kernels.shortcut import with_shortcut

    return with_shortcut(_gamma_everywhere, _gamma_log_cumhaz_by_scipy, log_x, a)


def _gamma_log_cumhaz_by_scipy(log_x: Tensor, a: Tensor) -> Tensor:
    """Return log H from SciPy's incomplete gamma functions, or NaN where they lose digits."""
    x = pt.exp(log_x)
    early = x < a + 1
    # The function that is not needed is given an argument of 0, which takes no time.
    cdf = pt.gammainc(a, pt.switch(early, x, 0.0))
    survival = pt.gammaincc(a, pt.switch(early, 0.0, x))
    trusted = (pt.switch(early, cdf, survival) > _TINY) & (x > _TINY) & (a < _LARGE_SHAPE)
    cumhaz = -pt.switch(early, pt.log1p(-cdf), pt.log(survival))
    return pt.switch(trusted & (cdf < 0.999), pt.log(cumhaz), np.nan)


def _gamma_everywhere(log_x: Tensor, a: Tensor) -> Tensor:
    # Beyond exp(300), H is x to every digit, and the square of x would soon overflow.
    return piecewise(log_x, 300, lambda log_x: _gamma_by_quadrature(log_x, a), lambda log_x: log_x)


def _gamma_by_quadrature(log_x: Tensor, a: Tensor) -> Tensor:
    """Return the gamma distribution's log H, in a form that can be differentiated.

    PyTensor's incomplete gamma functions underflow and have no second derivative in `a`. So the
    tail that lies away from the mode is integrated in s = |log(t / x)|, by Gauss-Legendre
    quadrature up to where the integrand has fallen by exp(-37).
    """
    x = pt.exp(log_x)
    upper = x > a + 1
    # The lower tail goes through P(a, x) = P(a + 1, x) + x^a exp(-x) / Gamma(a + 1).
    sign, power = pt.switch(upper, 1.0, -1.0), pt.switch(upper, a, a + 1)
    gap, fall = pt.abs(x - power), 37.0
    # Each end solves a quadratic bound on the exponent, so the range is never too short.
    gaussian = 2 * fall / (gap + pt.sqrt(gap**2 + 2 * fall * x))
    middle = 2 * gap - fall
    lower_end = (pt.sqrt(middle**2 + 8 * fall * power) - middle) / (2 * power)
    upper_end = pt.minimum(gaussian, pt.log1p((fall + a * gaussian) / pt.maximum(x, 1)))
    end = disconnected_grad(pt.switch(upper, upper_end, lower_end))

    nodes, weights = np.polynomial.legendre.leggauss(40)
    s = pt.expand_dims(sign * end, -1) * ((nodes + 1) / 2)
    exponent = pt.expand_dims(power, -1) * s - pt.expand_dims(x, -1) * pt.expm1(s)
    integral = end * pt.sum(pt.exp(exponent) * (weights / 2), axis=-1)

    front = a * log_x - x - pt.gammaln(a)
    log_tail = front + pt.log(pt.switch(upper, integral, (1 + x * integral) / a))
    return pt.switch(upper, pt.log(-log_tail), log_cumhaz_from_cdf(log_tail))


def gamma_log_quantile(log_cumhaz: Tensor, a: Tensor) -> Tensor:
    """Invert `gamma_log_cumhaz`: by SciPy's inverses, or by a search where those underflow."""
    from ..kernels.root import Root

    root = Root("standard gamma", gamma_log_cumhaz, _gamma_log_quantile_by_scipy, _gamma_slope)
    return root(log_cumhaz, a)


def _gamma_log_quantile_by_scipy(log_cumhaz: Tensor, a: Tensor) -> Tensor:
    early, tail = _smaller_tail(log_cumhaz)
    # The inverse that is not needed is asked for its root at 0, which takes no time.
    x = pt.gammaincinv(a, pt.switch(early, tail, 0.0))
    x = x + pt.gammainccinv(a, pt.switch(early, 1.0, tail))
    trusted = (tail > _TINY) & (x > _TINY) & (a < _LARGE_SHAPE)
    return pt.switch(trusted, pt.log(x), np.nan)


def _gamma_slope(log_x: Tensor, log_cumhaz: Tensor, a: Tensor) -> Tensor:
    """Return d log H / d log x, which is x h / H, without quadrature.

    Beyond H = exp(15) the terms of log h would cancel, and x h is x - a + 1 to seven digits.
    """
    far = log_cumhaz > 15
    near_x, near_h = pt.switch(far, 0.0, log_x), pt.switch(far, 0.0, log_cumhaz)
    near = pt.exp(a * near_x - pt.exp(near_x) - pt.gammaln(a) + pt.exp(near_h) - near_h)
    far_h = pt.switch(far, log_cumhaz, 0.0)
    return pt.switch(far, pt.exp(log_x - far_h) + (1 - a) * pt.exp(-far_h), near)
