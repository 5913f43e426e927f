"""What `fit` takes and shows: priors, quantities, fixed values, and the mistakes people make."""

import math

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import lifetest as lt

FLUID = lt.load("insulating-fluid-progressive")
EXPOSURE = FLUID.count @ FLUID.lower


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ("Gamma(2, 5)", stats.gamma(2, scale=0.2).pdf),
        ("Gamma(mu=0.4, sigma=0.2)", stats.gamma(4, scale=0.1).pdf),
        (pm.Gamma.dist(2, 5), stats.gamma(2, scale=0.2).pdf),
        (pm.Exponential.dist(7), stats.expon(scale=1 / 7).pdf),
        (pm.HalfNormal.dist(0.1), stats.halfnorm(scale=0.1).pdf),
        (pm.Weibull.dist(2, 0.1), stats.weibull_min(2, scale=0.1).pdf),
        (pm.InverseGamma.dist(3, 0.5), stats.invgamma(3, scale=0.5).pdf),
        (lt.Weibull.dist(2, 0.1), stats.weibull_min(2, scale=0.1).pdf),
        ("Uniform(0.001, 0.1)", stats.uniform(0.001, 0.099).pdf),
        ("Normal(0, 0.1)", stats.halfnorm(scale=0.1).pdf),
        (
            pm.Truncated.dist(pm.Gamma.dist(2, 5), lower=0.1),
            lambda x: (x > 0.1) * stats.gamma(2, scale=0.2).pdf(x) / stats.gamma(2).sf(0.5),
        ),
        ("1/x", lambda x: 1 / x),
        ("flat", lambda x: 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_form_of_prior(quiet, prior, density):
    def integral(power):
        def integrand(x):
            return x ** (8 + power) * np.exp(-EXPOSURE * x) * density(x)

        return integrate.quad(integrand, 0, 1, points=[0.001, 0.1], epsabs=0, epsrel=1e-10)[0]

    fit = lt.fit(FLUID, "exponential", "exact", {"rate": prior})
    assert fit.estimate("rate") == pytest.approx(integral(1) / integral(0), rel=1e-7)
    assert fit.log_marginal_likelihood == pytest.approx(np.log(integral(0)), abs=1e-7)


def test_a_preliz_prior():
    preliz = pytest.importorskip("preliz")
    fit = lt.fit(FLUID, "exponential", "exact", {"rate": preliz.Gamma(2, 5)})
    assert fit.estimate("rate") == pytest.approx(10 / (5 + EXPOSURE))


def test_every_quantity_matches_scipy():
    fit = lt.fit(FLUID, lt.Weibull, "mle")
    alpha, scale = fit.estimate("alpha"), fit.estimate("scale")
    law = stats.weibull_min(alpha, scale=scale)
    expected = {
        "rate": scale**-alpha,
        "R(5)": law.sf(5),
        "F(1e-9)": law.cdf(1e-9),
        "H(5)": -law.logsf(5),
        "h(5)": law.pdf(5) / law.sf(5),
        "B0.1": law.ppf(0.001),
        "median": law.median(),
        "mean": law.mean(),
        "sd": law.std(),
        "cv": law.std() / law.mean(),
        "mrl(5)": integrate.quad(law.sf, 5, np.inf)[0] / law.sf(5),
        "R(0)": 1,
    }
    assert fit.summary(list(expected))["estimate"][2:].to_dict() == pytest.approx(
        expected, rel=1e-8
    )
    mean = fit.summary({"life": lambda alpha, scale: scale * math.gamma(1 + 1 / alpha)})
    assert mean.loc["life"].tolist() == pytest.approx(fit.summary("mean").loc["mean"], rel=1e-5)


@pytest.mark.parametrize("fixed", [{"scale": 1000}, {"rate": 1e-6}, {"B50": 832.5546111577}])
def test_the_parametrisations_are_one_family(fixed):
    sample = lt.Sample([400, 900, 1500])
    alpha = lt.fit(sample, "weibull", "mle", fixed={"alpha": 2}).estimate("scale")
    assert alpha == pytest.approx(np.sqrt(np.mean(sample.lower**2)))
    fit = lt.fit(sample, "weibull", "exact", {"alpha": "Uniform(1.999999, 2.000001)"}, fixed)
    assert fit.estimate("R(1000)") == pytest.approx(np.exp(-1), rel=1e-6)


@pytest.mark.parametrize("quantity", ["mean", "sd", "cv"])
def test_a_moment_that_does_not_exist_is_infinite(quantity):
    fit = lt.fit(FLUID, "weibull-gamma", "mle", fixed={"alpha": 2, "beta": 0.4})
    with pytest.warns(lt.DiagnosticWarning, match="is infinite"):
        assert fit.estimate(quantity) == np.inf


def test_a_family_with_no_scale_says_so():
    with pytest.warns(lt.DiagnosticWarning, match="depends on the unit"):
        lt.fit(FLUID, "lindley", "mle")


def test_the_display_shows_priors_and_keeps_text_as_text():
    family = lt.define_family("<b>line</b>", lambda t, rate: rate * t)
    fit = lt.fit(FLUID, family, "exact")
    assert f"rate ~ {fit.priors['rate']} (default)" in repr(fit)
    assert "&lt;b&gt;line" in fit._repr_html_() and "<b>line" not in fit._repr_html_()


def test_the_default_priors_are_the_ones_shown():
    default = lt.fit(FLUID, "weibull", "exact")
    restated = lt.fit(FLUID, "weibull", "exact", default.priors)
    assert restated.estimate("alpha") == pytest.approx(default.estimate("alpha"), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample": [1, 2, 3]}, "lt.Sample"),
        ({"family": "weibul"}, "weibull-gamma"),
        ({"method": "gibbs"}, "tierney-kadane"),
        ({"priors": {"shape": "Gamma(2, 2)"}}, r"alpha \(the shape\), scale \(in units of time\)"),
        ({"priors": {"scale": "flat", "rate": "flat"}}, "only one"),
        ({"priors": {"alpha": "Gamma(-1, 2)"}}, "not a distribution"),
        ({"priors": {"alpha": "Uniform(-2, -1)"}}, "no mass"),
        ({"priors": {"alpha": "open('x')"}}, "prior for alpha"),
        ({"priors": {"alpha": 2}}, "fixed="),
        ({"priors": {"rate": ["1/x", "1/x"]}}, "needs a Discrete"),
        ({"fixed": {"alpha": -1}}, "positive"),
        ({"fixed": {"alpha": 1, "scale": 2}}, "nothing is left"),
        ({"draw": 10}, "draws, tune, chains"),
        ({"draws": 0}, "whole number"),
        ({"target_accept": 90}, "between 0 and 1"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(**{"sample": FLUID, "family": "weibull"} | arguments)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda fit: fit.estimate("R(t)"), lt.DataError, "a number for t"),
        (lambda fit: fit.estimate("B100"), lt.DataError, "between 0 and 100"),
        (lambda fit: fit.estimate("alpha", lt.Linex), lt.DataError, "brackets"),
        (lambda fit: fit.estimate(lambda theta: theta), lt.DataError, "theta"),
        (lambda fit: fit.interval("alpha", 95), lt.DataError, "0.95"),
        (lambda fit: fit.interval("alpha", kind="hdi"), lt.DataError, "profile, wald"),
        (lambda fit: fit.risk("alpha"), lt.EstimationError, "needs a posterior"),
        (lambda fit: fit.idata, AttributeError, "'nuts' or 'metropolis' or 'exact'"),
    ],
)
def test_bad_questions(ask, error, message):
    with pytest.raises(error, match=message):
        ask(lt.fit(FLUID, "weibull", "mle"))
