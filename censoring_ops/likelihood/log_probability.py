"""The log-survival and log-cdf of any PyMC distribution, finite however far into the tails.

Most of PyMC's distributions get their log-survival as log(1 - cdf), which is -inf once the cdf
rounds to 1. The common lifetime laws have closed forms here; for the others the density is
integrated over the tail.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import WaldRV, WeibullBetaRV
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import support_point
from pymc.logprob.abstract import _logccdf, _logcdf
from pytensor.gradient import disconnected_grad
from pytensor.tensor.random.basic import ExponentialRV, LogNormalRV, NormalRV

from ..global_state import isolated

# Gauss-Laguerre quadrature. Few nodes are needed, as the integrand is nearly exponential.
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(16)
_FEW_DIGITS_LEFT = -1e-6  # A log-cdf above this leaves 1 - cdf fewer than ten digits.
_CDF_ERROR = 1e-12  # A bound on the absolute error of a cdf.
_UNDERFLOW = -700.0  # The exponential of anything much lower is 0 as a float.
_SLOPE_STEP = 1e-6  # The step in log time over which the slope of the log density is measured.
_UNUSED_STEP = 1e-9  # Keeps the nodes beside the time where the integral is not needed.
# With log H below the first of these, F equals H to the last digit; above the second, F equals 1.
_SMALL_LOG_H, _LARGE_LOG_H = -40.0, 6.5


def _normal_log_survival(z: Any) -> Any:
    # Each branch sees only values at which it, and so its gradient, is finite.
    high, low = pt.switch(z > 0, z, 0) / np.sqrt(2), pt.switch(z > 0, 0, z) / np.sqrt(2)
    return pt.switch(z > 0, pt.log(pt.erfcx(high) / 2) - high**2, pt.log1p(-pt.erfc(-low) / 2))


def _from_log_cumhaz(log_h: Any, direction: int) -> Any:
    """Return log S (direction +1) or log F (direction -1) from the log cumulative hazard."""
    if direction > 0:
        return -pt.exp(log_h)
    hazard = pt.exp(pt.clip(log_h, _SMALL_LOG_H, _LARGE_LOG_H))
    return pt.switch(log_h < _SMALL_LOG_H, log_h, pt.log1mexp(-hazard))


def _wald(direction: int, age: Any, mu: Any, lam: Any) -> Any:
    # PyMC 5's own cdf is right only at lam = 1.
    t = pt.switch(age > 0, age, 1.0)
    main = _normal_log_survival(direction * pt.sqrt(lam / t) * (t / mu - 1))
    mirror = 2 * lam / mu + _normal_log_survival(pt.sqrt(lam / t) * (t / mu + 1))
    if direction > 0:
        return pt.switch(age > 0, main + pt.log1mexp(mirror - main), 0.0)
    return pt.switch(age > 0, main + pt.log1pexp(mirror - main), -np.inf)


# The log-probability beyond t: later if the direction d is +1, and earlier if it is -1.
_CLOSED_FORMS: dict[type, Callable[..., Any]] = {
    WeibullBetaRV: lambda d, t, alpha, scale: _from_log_cumhaz(alpha * pt.log(t / scale), d),
    ExponentialRV: lambda d, t, scale: _from_log_cumhaz(pt.log(t / scale), d),
    NormalRV: lambda d, t, mu, sigma: _normal_log_survival(d * (t - mu) / sigma),
    LogNormalRV: lambda d, t, mu, sigma: _normal_log_survival(d * (pt.log(t) - mu) / sigma),
    WaldRV: lambda d, t, mu, lam, shift: _wald(d, t - shift, mu, lam),
}


@contextmanager
def _in_double_precision() -> Iterator[None]:
    """Keep constants such as sqrt(2.0) as doubles, where PyMC 5 would round them to singles."""
    with isolated(), pytensor.config.change_flags(cast_policy="numpy+floatX"):
        yield


def log_density(dist: Any, time: Any) -> Any:
    """Return log f(time)."""
    with _in_double_precision():
        return pm.logp(dist, time, warn_rvs=False)


def log_survival(dist: Any, time: Any) -> Any:
    """Return log S(time)."""
    if type(dist.owner.op) in _CLOSED_FORMS:
        return _closed_form(dist, time, +1)
    if _has_own_log_survival(dist):
        with _in_double_precision():
            return pm.logccdf(dist, time, warn_rvs=False)
    plain = disconnected_grad(_plain_log_cdf(dist, time))
    far, tail = _tail(dist, time, +1, plain > _FEW_DIGITS_LEFT)
    # The integral cannot see a distant second mode, which the cdf does.
    far &= -pt.expm1(plain) < pt.exp(disconnected_grad(tail)) + _CDF_ERROR
    extreme = far | (plain < _UNDERFLOW)
    return pt.switch(
        extreme, pt.switch(far, tail, 0.0), pt.log1mexp(_log_cdf_unless(dist, extreme, time))
    )


def log_cdf(dist: Any, time: Any) -> Any:
    """Return log F(time)."""
    if type(dist.owner.op) in _CLOSED_FORMS:
        return _closed_form(dist, time, -1)
    if _has_own_log_survival(dist):
        return _plain_log_cdf(dist, time)
    plain, at_zero = (disconnected_grad(_plain_log_cdf(dist, t)) for t in (time, 0 * time))
    # The integral runs over positive times only.
    far, tail = _tail(dist, time, -1, (plain < _UNDERFLOW) & pt.isneginf(at_zero))
    extreme = far | (plain >= 0)
    return pt.switch(extreme, pt.switch(far, tail, 0.0), _log_cdf_unless(dist, extreme, time))


def _closed_form(dist: Any, time: Any, direction: int) -> Any:
    op = dist.owner.op
    parameters = [pt.cast(parameter, "float64") for parameter in op.dist_params(dist.owner)]
    # Only a location or a shift may be 0 or less.
    positive = parameters[1:] if isinstance(op, NormalRV | LogNormalRV) else parameters[:2]
    return check_parameters(
        _CLOSED_FORMS[type(op)](direction, time, *parameters),
        *(parameter > 0 for parameter in positive),
        msg="shape > 0, scale > 0",
    )


def _plain_log_cdf(dist: Any, time: Any) -> Any:
    op = dist.owner.op
    with _in_double_precision():
        if isinstance(op, CustomDistRV):  # PyMC 5 hands the user's logcdf an argument of its own.
            return _logcdf(op, time, *dist.owner.inputs)
        return pm.logcdf(dist, time, warn_rvs=False)


def _has_own_log_survival(dist: Any) -> bool:
    return _logccdf.dispatch(type(dist.owner.op)) is not _logccdf.dispatch(object)


def _log_cdf_unless(dist: Any, unused: Any, time: Any) -> Any:
    """Return the log-cdf, with a harmless value and a finite gradient at the `unused` times."""
    with suppress(NotImplementedError):
        typical = disconnected_grad(support_point(dist))
        # A CustomDist's default support point is 0, where its log-cdf has no gradient.
        time = pt.switch(unused, pt.switch(typical > 0, typical, 1.0), time)
    return pt.switch(unused, -1.0, _plain_log_cdf(dist, time))


def _tail(dist: Any, time: Any, direction: int, wanted: Any) -> tuple[Any, Any]:
    """Integrate the density beyond `time`; return where that is wanted and valid, and its log.

    Far out, the density of log time falls almost exponentially, which suits Gauss-Laguerre
    quadrature once the nodes are scaled by its rate of fall.
    """

    def log_mass(distance: Any) -> Any:
        at = time * pt.exp(direction * distance)
        return log_density(dist, at) + pt.log(at)

    down = (-1, *[1] * time.ndim)
    ends = disconnected_grad(log_mass(np.reshape([0.0, _SLOPE_STEP], down)))
    rate = (ends[0] - ends[1]) / _SLOPE_STEP
    wanted = wanted & (rate > 0) & (rate < np.inf)
    step = pt.switch(wanted, 1 / rate, _UNUSED_STEP)
    terms = log_mass(_NODES.reshape(down) * step) + (np.log(_WEIGHTS) + _NODES).reshape(down)
    # A node outside the support means that the tail ends, and that the rule does not hold.
    valid = wanted & pt.all(disconnected_grad(terms) > -np.inf, axis=0)
    terms = pt.switch(valid, terms, 0.0)
    top = disconnected_grad(terms[0])
    return valid, top + pt.log(pt.exp(terms - top).sum(axis=0) * step)
