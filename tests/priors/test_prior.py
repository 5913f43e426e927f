"""Priors in every form: their densities, text and quantiles, against SciPy."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lifetest as lt
from lifetest.kernels.derivatives import with_derivatives
from lifetest.kernels.kernel import build
from lifetest.priors.prior_input import as_prior
from lifetest.priors.prior_text import DISTRIBUTIONS
from lifetest.priors.quantiles import log_quantile, quantile

LEVELS = np.array([1e-4, 0.1, 0.5, 0.8, 0.999])


class LogitNormal(stats.rv_continuous):
    def _pdf(self, x):
        return stats.norm.pdf(special.logit(x), 0, 2) / (x * (1 - x))

    def _cdf(self, x):
        return stats.norm.cdf(special.logit(x), 0, 2)


class HalfT(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * stats.t.pdf(x, 3, scale=2)

    def _cdf(self, x):
        return 2 * stats.t.cdf(x, 3, scale=2) - 1


class Kumaraswamy(stats.rv_continuous):
    def _pdf(self, x):
        return 6 * x * (1 - x**2) ** 2

    def _cdf(self, x):
        return 1 - (1 - x**2) ** 3


SCIPY = {
    "AsymmetricLaplace(1.5, 2, 3)": stats.laplace_asymmetric(1.5, 2, 1 / 3),
    "Beta(2, 3)": stats.beta(2, 3),
    "Cauchy(1, 2)": stats.cauchy(1, 2),
    "ChiSquared(3)": stats.chi2(3),
    "ExGaussian(1, 2, 3)": stats.exponnorm(1.5, 1, 2),
    "Exponential(2)": stats.expon(scale=0.5),
    "Gamma(2, 3)": stats.gamma(2, scale=1 / 3),
    "Gumbel(1, 2)": stats.gumbel_r(1, 2),
    "HalfCauchy(2)": stats.halfcauchy(scale=2),
    "HalfNormal(2)": stats.halfnorm(scale=2),
    "HalfStudentT(3, 2)": HalfT(a=0),
    "InverseGamma(2, 3)": stats.invgamma(2, scale=3),
    "Kumaraswamy(2, 3)": Kumaraswamy(a=0, b=1),
    "Laplace(1, 2)": stats.laplace(1, 2),
    "LogNormal(1, 2)": stats.lognorm(2, scale=np.e),
    "Logistic(1, 2)": stats.logistic(1, 2),
    "LogitNormal(0, 2)": LogitNormal(a=0, b=1),
    "Moyal(1, 2)": stats.moyal(1, 2),
    "Normal(1, 2)": stats.norm(1, 2),
    "Pareto(2, 3)": stats.pareto(2, scale=3),
    "Rice(1, 2)": stats.rice(0.5, scale=2),
    "SkewNormal(2, 1, 3)": stats.skewnorm(2, 1, 3),
    "SkewStudentT(2, 3, 1, 2)": stats.jf_skew_t(2, 3, 1, 2),
    "StudentT(3, 1, 2)": stats.t(3, 1, 2),
    "Triangular(1, 4, 2)": stats.triang(1 / 3, 1, 3),
    "Uniform(1, 3)": stats.uniform(1, 2),
    "Wald(1, 2)": stats.invgauss(0.5, scale=2),
    "Weibull(2, 3)": stats.weibull_min(2, scale=3),
}


def test_every_listed_prior_has_a_reference():
    assert {x.split("(")[0] for x in SCIPY} == set(DISTRIBUTIONS.split())


@pytest.mark.parametrize("text", SCIPY)
def test_a_text_prior_is_scipys(text):
    prior, expected = as_prior(text, "x"), SCIPY[text]
    assert prior.support == expected.support()
    x = quantile(prior, LEVELS)
    assert_allclose(expected.cdf(x), LEVELS, rtol=1e-9)
    kernel = build(1, lambda x: with_derivatives(prior.log_density(x), [x], 2))
    assert kernel.source is not None
    x = quantile(prior, np.array([0.1, 0.45, 0.8]))
    step = 1e-4 * (x[-1] - x[0]) / 20
    slope = (expected.logpdf(x + step) - expected.logpdf(x - step)) / (2 * step)
    value, first, second = kernel.stack(x)
    assert_allclose(value, expected.logpdf(x), rtol=1e-10)
    assert_allclose(first, slope, rtol=1e-5, atol=1e-8)
    assert np.isfinite(second).all()

    cut = prior.truncated(x[0], x[-1])
    assert np.exp(cut.log_mass) == pytest.approx(0.7, rel=1e-9)
    assert_allclose(expected.cdf(quantile(cut, LEVELS)), 0.1 + 0.7 * LEVELS, rtol=1e-9)
    assert as_prior(cut.exact_text(), "x") == cut


@pytest.mark.parametrize(
    ("text", "survival"),
    [
        ("Truncated(Gamma(2, 2), lower=40)", stats.gamma(2, scale=0.5).sf),
        ("Truncated(Normal(0, 1), lower=12)", stats.norm.sf),
        ("SkewNormal(2, 1e6, 0.5)", stats.skewnorm(2, 1e6, 0.5).sf),
        ("Rice(b=30, sigma=1000)", stats.rice(30, scale=1000).sf),
    ],
)
def test_far_tails_and_narrow_peaks(text, survival):
    prior = as_prior(text, "x")
    kept = survival(prior.cut[0])
    assert prior.log_mass == pytest.approx(np.log(kept), abs=1e-9)
    assert_allclose(survival(quantile(prior, LEVELS)) / kept, 1 - LEVELS, rtol=1e-7)


def test_log_quantiles_keep_their_digits_down_to_the_range_of_a_float():
    levels = np.array([0.1, 0.6, 0.9])
    expected = (np.log(levels) + special.gammaln(1.001)) / 0.001  # For small x, P = x^a / a!.
    found = log_quantile(as_prior("Gamma(0.001, 1)", "x"), levels)
    assert_allclose(found, np.maximum(expected, -700), rtol=1e-11)


def test_a_seed_gives_the_truths_that_it_gave_in_the_first_release():
    levels = np.random.default_rng(1).random(200)
    for text in ("Gamma(0.5, 2)", "LogNormal(1, 3)", "TruncatedNormal(1, 2, lower=0.5, upper=9)"):
        prior = as_prior(text, "x").within(0, np.inf)
        first, last = np.exp(prior.evaluate("logcdf", np.minimum(prior.cut, 1e300)))
        targets, y = np.log(first + levels * (last - first)), np.zeros(200)
        for step in 350 / 2.0 ** np.arange(64):  # That release's bisection.
            y += np.where(prior.evaluate("logcdf", np.exp(y)) < targets, step, -step)
        assert_allclose(log_quantile(prior, levels), y, rtol=0, atol=1e-10)


def test_an_improper_prior_has_no_quantiles():
    with pytest.raises(lt.DataError, match="improper"):
        quantile(as_prior("flat", "x"), LEVELS)


def test_priors_that_differ_print_differently():
    flat, half = as_prior("flat", "mu"), as_prior("HalfFlat()", "mu")
    assert (str(flat), str(half)) == ("flat", "Truncated(Flat(), lower=0)")
    assert str(flat.within(0, np.inf)) == str(half.within(0, np.inf)) == "flat"
    assert as_prior(half.exact_text(), "mu") == half


def test_priors_of_a_fraction():
    texts = ["flat", "1/x", "Beta(2, 3)", "LogitNormal(0, 2)", "Exponential(2)"]
    priors = [as_prior(text, "p").within(0, 1) for text in texts]
    cut = "Truncated(Exponential(2), lower=0, upper=1)"
    assert list(map(str, priors)) == ["Uniform(0, 1)", *texts[1:-1], cut]
    assert {prior.support for prior in priors} == {(0, 1)}
    assert_allclose(np.exp([prior.log_mass for prior in priors]), [1, 1, 1, 1, 1 - np.exp(-2)])


@pytest.mark.parametrize(
    ("given", "text", "parts"),
    [
        (
            lambda: pm.Mixture.dist([0.25, 0.75], [pm.Gamma.dist(2, 2), pm.Gamma.dist(5, 2)]),
            "Mixture([0.25, 0.75], [Gamma(2, 2), Gamma(5, 2)])",
            [stats.gamma(2, scale=0.5), stats.gamma(5, scale=0.5)],
        ),
        (
            lambda: pm.NormalMixture.dist([0.25, 0.75], [1, 4], sigma=2),
            "Mixture([0.25, 0.75], [Normal(1, 2), Normal(4, 2)])",
            [stats.norm(1, 2), stats.norm(4, 2)],
        ),
        (
            lambda: "Mixture([0.25, 0.75], [Uniform(0, 2), TruncatedNormal(2, 1, lower=1)])",
            "Mixture([0.25, 0.75], [Uniform(0, 2), Truncated(Normal(2, 1), lower=1)])",
            [stats.uniform(0, 2), stats.truncnorm(-1, np.inf, 2)],
        ),
    ],
    ids=["list", "vector", "cut"],
)
def test_a_mixture_has_text(given, text, parts):
    prior = as_prior(given(), "x")
    assert (str(prior), prior.former_text) == (text, "Mixture")
    assert as_prior(prior.exact_text(), "x") == prior
    x = quantile(prior, LEVELS)
    assert_allclose(0.25 * parts[0].cdf(x) + 0.75 * parts[1].cdf(x), LEVELS, rtol=1e-9)
    expected = np.log(0.25 * parts[0].pdf(x) + 0.75 * parts[1].pdf(x))
    assert_allclose(prior.evaluate("logp", x), expected, rtol=1e-10)
    assert_allclose(pm.logp(prior.dist(), x[2]).eval(mode="FAST_COMPILE"), expected[2], rtol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "Mixture([0.5, 0.6], [Gamma(2, 2), Gamma(5, 2)])",
        "Mixture([0.5, 0.5], [Gamma(2, 2)])",
        "Mixture([0.5, 0.5], [Gamma(2, 2), Flat()])",
    ],
)
def test_a_bad_mixture_is_refused(text):
    with pytest.raises(lt.DataError, match="Mixture"):
        as_prior(text, "x")


@pytest.mark.parametrize(
    "make",
    [
        lambda x: lt.Weibull.dist(2, x),
        lambda x: pm.Wald.dist(1, x),
        lambda x: pm.CustomDist.dist(logp=lambda value: -pt.stack([value, -value]).max() * x),
        lambda x: pm.Interpolated.dist(np.array([0, 1, x]), np.array([0.0, 1, 0])),
    ],
    ids=["family", "wald", "custom", "interpolated"],
)
def test_an_opaque_prior_is_known_by_its_graph(make):
    first, again, other = (as_prior(make(x), "x") for x in (2.0, 2.0, 3.0))
    assert first.form == again.form != other.form
    assert str(first) == str(again) != str(other)
    with pytest.raises(lt.DataError, match="cannot be written as text"):
        first.exact_text()


@pytest.mark.parametrize(
    ("given", "density"),
    [
        (lambda: pm.Wald.dist(1, 2), SCIPY["Wald(1, 2)"].pdf),
        (lambda: "SkewNormal(2, 0, 3)", stats.skewnorm(2, 0, 3).pdf),
        (
            lambda: pm.Mixture.dist([0.5, 0.5], [pm.Gamma.dist(2, 2), pm.Gamma.dist(5, 2)]),
            lambda x: stats.gamma.pdf(x, 2, scale=0.5) + stats.gamma.pdf(x, 5, scale=0.5),
        ),
    ],
    ids=["wald", "cut with no cdf", "mixture"],
)
def test_a_fit_uses_the_prior(given, density):
    fit = lt.fit(lt.Sample([0.3, 0.9, 1.4]), "exponential", "exact", {"rate": given()})
    rate = np.linspace(1e-6, 20, 20_001)
    posterior = density(rate) * rate**3 * np.exp(-2.6 * rate)
    assert fit.estimate("rate") == pytest.approx(rate @ posterior / posterior.sum(), rel=1e-5)
