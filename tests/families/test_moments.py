"""Moments and mean residual lives against closed forms and quadrature."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import betaln, gammaln

from lifetest.families.catalogue import find_family
from lifetest.families.law import Law

POWERS = np.array([1, 2])
STATED_ACCURACY = {"rtol": 0, "atol": 1e-6}  # On logarithms; see docs/families.md.


def law(name, *values):
    return Law(find_family(name), np.log(np.array(np.broadcast_arrays(*values), dtype=float)))


@pytest.mark.parametrize("age", [0, 2.5])
def test_moments_are_integrals_of_the_survival_function(references, age):
    reference = references[0]
    age = min(age, reference.family.upper / 4)

    def integrand(t, k):
        spent = reference.hazard(age, *reference.values) if age else 0
        return (
            k * t ** (k - 1) * np.exp(float(spent - reference.hazard(age + t, *reference.values)))
        )

    expected = [
        quad(integrand, 0, reference.family.upper - age, args=(k,), epsrel=1e-10)[0] for k in (1, 2)
    ]
    assert_allclose(np.exp(reference.law.log_moments((1, 2), age)), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "largest", "closed_form"),
    [
        ("weibull", 1e4, lambda a, k: gammaln(1 + k / a)),
        ("gamma", 1e4, lambda a, k: gammaln(a + k) - gammaln(a)),
        ("birnbaum-saunders", 5, lambda a, k: np.log1p(k**2 * a**2 / 2 + 1.5 * (k - 1) * a**4)),
    ],
)
def test_extreme_shapes_and_units(name, largest, closed_form):
    alpha, scale = np.geomspace(0.05, largest, 9), np.array([[1e-9], [1e9]])
    expected = [closed_form(alpha, k) + k * np.log(scale) for k in POWERS]
    assert_allclose(law(name, alpha, scale).log_moments((1, 2)), expected, **STATED_ACCURACY)


def test_weibull_gamma_keeps_its_digits_on_the_way_to_its_weibull_limit():
    betas = [5.5, 33.9, 34.1, 1e3, 1e8, 1e40, 1e200]
    with mpmath.workdps(260):
        expected = [float(mpmath.log(b * mpmath.beta(mpmath.mpf(b) - 4, 5))) for b in betas]
    assert_allclose(law("weibull-gamma", 0.5, betas, 1).log_moments((2,))[0], expected, rtol=1e-13)


def test_wide_lognormal():
    sigma = np.array([1e-3, 1, 8])
    found = Law(find_family("lognormal"), np.array([[-3.0] * 3, np.log(sigma)])).log_moments((1, 2))
    assert_allclose(found, [k * -3 + (k * sigma) ** 2 / 2 for k in POWERS], **STATED_ACCURACY)


#: Each family with a power-law tail: its law at a tail index, and its log moment of order k.
HEAVY = {
    "weibull-gamma": (
        lambda index: (4, index / 4, 1),
        lambda index, k: np.log(index / 4) + betaln((index - k) / 4, 1 + k / 4),
    ),
    "lomax": (lambda index: (index, 1), lambda index, k: np.log(k) + betaln(k, index - k)),
    "loglogistic": (
        lambda index: (index, 1),
        lambda index, k: betaln((index - k) / index, 1 + k / index),
    ),
    "inverse-weibull": (lambda index: (index, 1), lambda index, k: gammaln((index - k) / index)),
}


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("name", HEAVY)
def test_a_moment_is_infinite_exactly_where_it_does_not_exist(name, k):
    values, closed_form = HEAVY[name]
    absent = k * np.array([1e-3, 0.4, 0.99, 1 - 1e-9, 1])
    assert np.isposinf(law(name, *values(absent)).log_moments((k,))).all()
    assert np.isposinf(law(name, *values(absent)).log_moments((k,), age=7.0)).all()
    barely = k * (1 + np.array([1e-8, 1e-6, 1e-4, 1e-2, 1]))
    (found,) = law(name, *values(barely)).log_moments((k,))
    assert_allclose(found, closed_form(barely, k), **STATED_ACCURACY)


def test_mean_residual_life_where_survival_underflows():
    for age in (1e-9, 1e3, 1e7, 1e8, 1e30):
        assert_allclose(np.exp(law("exponential", 2).log_moments((1,), age)), 2, rtol=1e-6)
        found = np.exp(law("lomax", 1.001, 2).log_moments((1,), age))
        assert_allclose(found, (2 + age) / 0.001, rtol=1e-8)
    for age in (30.0, 5e3, 1e6):  # The expansion of Mills' ratio.
        found = np.exp(law("rayleigh", 1).log_moments((1,), age))
        assert_allclose(found, (1 - 1 / (2 * age**2) + 3 / (4 * age**4)) / (2 * age), rtol=1e-6)


def test_unknown_parameters_give_nan_and_not_infinity(references):
    unknown = Law(references[0].family, references[0].logs * np.nan)
    assert np.isnan(unknown.log_moments((1, 2))).all()
    assert np.isnan(unknown.time_at(1.0))


def test_large_arrays_are_worked_in_blocks():
    alpha, t = np.linspace(0.5, 5, 300)[:, None], np.linspace(0, 9, 400)
    weibull = law("weibull", alpha, 2)
    assert_allclose(weibull.cumulative_hazard(t), (t / 2) ** alpha, rtol=1e-12)
    assert_allclose(weibull.time_at(t), 2 * t ** (1 / alpha), rtol=1e-12)
    (mean,) = law("lomax", 1 + alpha, 2).log_moments((1,))
    assert_allclose(np.exp(mean), 2 / alpha, rtol=1e-10)
