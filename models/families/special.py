"""Pieces of formulas that stay finite, with their derivatives, far into both tails.

Each branch of a `switch` is given an argument that is safe for it, since a NaN in the branch
not taken still reaches the gradient.
"""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ..kernels.derivatives import Tensor
from ..kernels.root import Root

Branch = Callable[[Tensor], Tensor]
LOG_2PI = np.log(2 * np.pi)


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


def log_add(x: Tensor, y: Tensor) -> Tensor:
    """Return log(exp(x) + exp(y)); either may be minus infinity."""
    first = x > y
    larger, smaller = pt.switch(first, x, y), pt.switch(first, y, x)
    return larger + pt.log1p(pt.exp(smaller - larger))


def log1mexp(x: Tensor) -> Tensor:
    """Return log(1 - exp(x)) for x < 0."""
    return piecewise(x, -0.7, lambda x: pt.log1p(-pt.exp(x)), lambda x: pt.log(-pt.expm1(x)))


def log_softplus(x: Tensor) -> Tensor:
    """Return log(log(1 + exp(x)))."""
    return piecewise(x, -36, lambda x: x, lambda x: pt.log(pt.softplus(x)))


def log_cdf(log_cumhaz: Tensor) -> Tensor:
    """Return log F = log(1 - exp(-H)) from log H."""
    capped = pt.switch(log_cumhaz > 7, 7.0, log_cumhaz)  # Beyond this the result rounds to zero.
    return piecewise(capped, -36, lambda x: x, lambda x: log1mexp(-pt.exp(x)))


def log_cumhaz_from_cdf(log_f: Tensor) -> Tensor:
    """Return log H = log(-log(1 - F)) from log F."""
    return piecewise(log_f, -36, lambda x: x, lambda x: pt.log(-log1mexp(x)))


def reflect(x: Tensor) -> Tensor:
    """Turn log(-log F) into log(-log S), or back: the map is its own inverse."""
    return piecewise(x, 3.6, lambda x: pt.log(-log_cdf(x)), lambda x: -pt.exp(x))


def exponentiate(log_cumhaz: Tensor, log_power: Tensor) -> Tensor:
    """Return the log H of F^power from that of F. Far out, H only shifts by log(power)."""
    return piecewise(log_cumhaz, 50, lambda x: reflect(log_power + reflect(x)), lambda x: x)


def log_expm1_exp(x: Tensor) -> Tensor:
    """Return log(exp(exp(x)) - 1)."""
    return pt.exp(x) + log_cdf(x)


def normal_log_cumhaz(z: Tensor) -> Tensor:
    """Return the log cumulative hazard of the standard normal distribution."""

    def far_tail(z: Tensor) -> Tensor:  # Abramowitz & Stegun 26.2.12, to 12 terms.
        series, inverse = 1.0, 1 / pt.sqr(z)
        for odd in range(23, 0, -2):
            series = 1 - odd * inverse * series
        return pt.log(series / z) - (pt.sqr(z) + LOG_2PI) / 2

    left = z < 0
    log_tail = piecewise(
        pt.switch(left, -z, z), 12, lambda z: pt.log(pt.erfc(z / np.sqrt(2)) / 2), far_tail
    )
    return pt.switch(left, log_cumhaz_from_cdf(log_tail), pt.log(-log_tail))


def normal_quantile(log_cumhaz: Tensor) -> Tensor:
    """Invert `normal_log_cumhaz`; `erfcinv` would underflow in the far tails."""
    return Root("standard normal", normal_log_cumhaz)(log_cumhaz)


def log_gamma_ratio(x: Tensor, drop: Tensor) -> Tensor:
    """Return log(Gamma(x - drop) / Gamma(x)), by Stirling's series where the two would cancel."""

    def remainder(x: Tensor) -> Tensor:
        return (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x

    def stirling(low: Tensor) -> Tensor:
        low = pt.minimum(low, 1e100)
        leading = drop * (1 - log(x)) - (low - 0.5) * pt.log1p(drop / low)
        return leading + remainder(low) - remainder(low + drop)

    return piecewise(x - drop, 30, lambda low: pt.gammaln(low) - pt.gammaln(low + drop), stirling)


def gamma_log_cumhaz(log_x: Tensor, a: Tensor) -> Tensor:
    """Return the log cumulative hazard of the gamma distribution of shape `a` and scale 1.

    PyTensor's incomplete gamma functions underflow and have no second derivative in `a`. So the
    tail that lies away from the mode is integrated in s = |log(t / x)|, by Gauss-Legendre
    quadrature up to where the integrand has fallen by exp(-37).
    """
    x = pt.exp(log_x)
    upper = x > a + 1
    # The lower tail goes through P(a, x) = P(a + 1, x) + x^a exp(-x) / Gamma(a + 1).
    sign, power = pt.switch(upper, 1.0, -1.0), pt.switch(upper, a, a + 1)
    gap, fall = pt.abs(x - power), 37.0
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
