"""Fits of a user's family whose formula rounds to 0 or 1 in a tail."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lifetest as lt

SLOW = pytest.mark.slow


def quantiles(distribution, n):
    return distribution.ppf(np.arange(0.5, n) / n)


def arctan_cdf(t, alpha, scale):
    """The logarithm of the lifetime has the hyperbolic secant distribution."""
    return 2 / np.pi * pt.arctan((t / scale) ** alpha)


def least_of_two_cdf(t, alpha, scale):
    """A Weibull distribution, written so that no rearrangement can save its upper tail."""
    one = 1 - pt.exp(-((t / scale) ** alpha))
    return 2 * one - one**2


LEAST_OF_TWO = {
    "cdf": least_of_two_cdf,
    "survival": lambda t, alpha, scale: 1 - least_of_two_cdf(t, alpha, scale),
    "cumulative_hazard": lambda t, alpha, scale: -pt.log(1 - least_of_two_cdf(t, alpha, scale)),
}


@pytest.mark.parametrize("alpha", [0.25, 0.5])
def test_widely_spread_times_are_fitted(alpha):
    logs = quantiles(stats.hypsecant(3, 1 / alpha), 200)
    with pytest.warns(lt.DiagnosticWarning, match="tail is still long"):
        family = lt.define_family("arctan", cdf=arctan_cdf)
    fit = lt.fit(lt.Sample(np.exp(logs)), family, "mle")
    centre, spread = stats.hypsecant.fit(logs, loc=3, scale=1 / alpha)
    assert fit.estimate("alpha") == pytest.approx(1 / spread, rel=1e-4)
    assert fit.estimate("scale") == pytest.approx(np.exp(centre), rel=1e-3)


@pytest.mark.parametrize("quantity", ["mean", "mrl(2)", "mrl(1000)"])
def test_a_moment_that_rests_on_a_lost_tail_is_warned_of(quantity):
    with pytest.warns(lt.DiagnosticWarning, match="tail is still long"):
        family = lt.define_family("half-cauchy", cdf=lambda t, scale: arctan_cdf(t, 1, scale))
    fit = lt.fit(lt.Sample(quantiles(stats.halfcauchy(), 30)), family, "mle")
    assert fit.estimate("median") == pytest.approx(1, rel=1e-3)
    with pytest.warns(lt.DiagnosticWarning, match="rounding cuts off the long tail"):
        fit.estimate(quantity)


def test_a_short_tail_that_is_rounded_away_leaves_the_mean_right():
    family = lt.define_family("half-logistic", cdf=lambda t, scale: pt.tanh(t / scale))
    fit = lt.fit(lt.Sample(quantiles(stats.halflogistic(), 30)), family, "mle")
    expected = stats.halflogistic(scale=fit.estimate("scale") / 2).mean()
    assert fit.estimate("mean") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("form", LEAST_OF_TWO)
@pytest.mark.parametrize("apart", [pytest.param(2.5, marks=SLOW), 4, pytest.param(30, marks=SLOW)])
def test_a_mixture_is_fitted_at_times_where_one_part_has_rounded_to_one(form, apart):
    early = quantiles(stats.weibull_min(3), 30)
    sample = lt.Sample(np.concatenate([early, apart * early]))
    family = lt.define_family(f"least of two by {form}", **{form: LEAST_OF_TWO[form]})
    fits = [lt.fit(sample, lt.mixture([x, x]), "mle") for x in (family, "weibull")]
    assert_allclose(*(fit.summary().drop(["scale[1]", "scale[2]"]) for fit in fits), rtol=1e-3)
    for quantity in ("R(3)", "B10", "mean"):
        assert_allclose(*(fit.estimate(quantity) for fit in fits), rtol=1e-3)
