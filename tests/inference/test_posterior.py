"""Posteriors against closed forms and dense grids, and the warnings where they fail."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifetest as lt
from lifetest.inference.analysis import analysis_of
from lifetest.inference.posterior import MEAN_IS_DOUBTED

FLUID = lt.load("insulating-fluid-progressive")
EXPOSURE = FLUID.count @ FLUID.lower
HEAVY = lt.Sample.from_intervals([12, 30, 41, 50], [12, 30, 41, np.inf], [1, 1, 1, 2000])
NONE_FAILED = lt.Sample([], [100] * 10)
CONJUGATE = stats.gamma(2 + 8, scale=1 / (3 + EXPOSURE))


@pytest.fixture(scope="module")
def conjugate():
    return lt.fit(FLUID, "exponential", "exact", {"rate": "Gamma(2, 3)"})


def test_exact_summary_of_a_gamma(conjugate):
    row = conjugate.summary(mode=True, skewness=True).loc["rate"]
    expected = [CONJUGATE.mean(), CONJUGATE.median(), CONJUGATE.std(), CONJUGATE.stats("s")]
    assert row[["mean", "median", "sd", "skewness"]].tolist() == pytest.approx(expected, rel=1e-6)
    assert row["mode"] == pytest.approx(9 / (3 + EXPOSURE), rel=3e-3)
    assert row["error"] < 1e-10


@pytest.mark.parametrize("prob", [0.5, 0.95, 0.999])
def test_exact_intervals_of_a_gamma(conjugate, prob):
    assert conjugate.interval("rate", prob, "eti") == pytest.approx(
        CONJUGATE.interval(prob), rel=1e-5
    )
    low, high = conjugate.interval("rate", prob)
    assert CONJUGATE.cdf(high) - CONJUGATE.cdf(low) == pytest.approx(prob, abs=1e-6)
    assert CONJUGATE.pdf(low) == pytest.approx(CONJUGATE.pdf(high), rel=2e-3)


def test_exact_probability_of_an_event(conjugate):
    assert conjugate.estimate(lambda rate: rate > 0.15) == pytest.approx(
        CONJUGATE.sf(0.15), abs=2e-4
    )
    rare = conjugate.estimate(lambda rate: rate > 0.3)
    assert rare == pytest.approx(CONJUGATE.sf(0.3), rel=0.02)
    fit = lt.fit(FLUID, "weibull", "exact")
    upper = fit.interval("alpha", 0.5, "eti")[1]
    assert fit.estimate(lambda alpha: alpha > upper) == pytest.approx(0.25, abs=1e-3)


def test_exact_density_and_evidence(conjugate):
    density = conjugate.density("rate")
    assert np.allclose(density, CONJUGATE.pdf(density.index), atol=1e-3 * density.max())
    evidence = 2 * np.log(3) + special.gammaln(10) - 10 * np.log(3 + EXPOSURE)
    assert conjugate.log_marginal_likelihood == pytest.approx(evidence, abs=1e-10)


MLE = 8 / EXPOSURE
LOSSES = [
    (lt.SquaredError(), lambda d, u: (d - u) ** 2),
    (lt.Absolute(), lambda d, u: abs(d - u)),
    (lt.Linex(-9), lambda d, u: np.exp(-9 * (d - u)) + 9 * (d - u) - 1),
    (lt.Entropy(2), lambda d, u: (d / u) ** 2 - 2 * np.log(d / u) - 1),
    (lt.Precautionary(), lambda d, u: (d - u) ** 2 / d),
]


@pytest.mark.parametrize("weight", [0, 0.2])
@pytest.mark.parametrize(("loss", "formula"), LOSSES)
def test_each_estimate_minimises_its_own_risk(conjugate, loss, formula, weight):
    def risk(d):
        integral = integrate.quad(lambda u: formula(d, u) * CONJUGATE.pdf(u), 0, 1.5, points=[d])
        return weight * formula(d, MLE) + (1 - weight) * integral[0]

    loss = lt.Balanced(loss, weight) if weight else loss
    best = conjugate.estimate("rate", loss)
    assert conjugate.risk("rate", loss) == pytest.approx(risk(best), rel=1e-5)
    assert risk(best) < min(risk(best * 0.999), risk(best * 1.001))


@pytest.mark.parametrize("method", ["nuts", "exact", "lindley", "tierney-kadane"])
@pytest.mark.parametrize("a", [1e-4, 1e-11, -1e-7])
def test_linex_tends_to_the_mean(method, a):
    fit = lt.fit(FLUID, "exponential", method, {"rate": "Gamma(2, 20)"}, seed=1)
    assert fit.estimate("rate", lt.Linex(a)) == pytest.approx(fit.estimate("rate"), rel=2e-3)


def test_quantiles_in_two_dimensions_match_a_dense_grid():
    fit = lt.fit(FLUID, "weibull", "exact", {"alpha": "Gamma(2, 2)", "B10": "LogNormal(0, 1)"})
    log_b10, alpha = np.linspace(-6, 3, 4001)[:, None], np.linspace(0.01, 3.5, 400)
    scale = np.exp(log_b10) / (-np.log(0.9)) ** (1 / alpha)
    log_density = stats.norm.logpdf(log_b10) + stats.gamma(2, scale=0.5).logpdf(alpha)
    for t, upper, count in zip(FLUID.lower, FLUID.upper, FLUID.count):
        hazard = (t / scale) ** alpha
        log_density += count * ((t == upper) * np.log(alpha * hazard / t) - hazard)
    mass = np.exp(log_density).sum(axis=1)
    cdf = (np.cumsum(mass) - mass / 2) / mass.sum()
    expected = np.exp(np.interp([0.025, 0.975], cdf, log_b10[:, 0]))
    assert fit.interval("B10", kind="eti") == pytest.approx(expected, rel=1e-4)


def test_closed_form_holds_for_a_thousand_failures():
    sample = lt.Sample(np.random.default_rng(1).weibull(1.3, 1000) * 50)
    stated = {"linear": "Gamma(2, 3)", "rate": "Exponential(4)"}
    same = {"linear": "Gamma(2, beta=3)", "rate": "Exponential(scale=0.25)"}  # By the grid.
    closed, grid = (
        lt.fit(sample, "modified-weibull", "exact", priors, {"alpha": 2})
        for priors in (stated, same)
    )
    assert type(analysis_of(closed).result) is not type(analysis_of(grid).result)
    assert closed.log_marginal_likelihood == pytest.approx(grid.log_marginal_likelihood, abs=1e-7)
    for name in ("linear", "rate", "R(30)", "h(30)"):
        for loss in (None, lt.Linex(50), lt.Entropy()):
            assert closed.estimate(name, loss) == pytest.approx(grid.estimate(name, loss), rel=1e-7)


@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_an_expectation_that_does_not_exist(method):
    fit = lt.fit(lt.Sample([0.5, 1], [0.5]), "exponential", method, {"rate": "1/x"}, seed=1)
    assert fit.estimate("rate", lt.Linex(3)) == pytest.approx(2 * np.log(2.5) / 3, rel=0.05)
    with pytest.warns(lt.DiagnosticWarning) as caught:
        fit.estimate("rate", lt.Linex(-3))
    assert "exp(3 * rate) does not exist" in str(caught[0].message)
    with pytest.warns(lt.DiagnosticWarning, match="variance of scale does not exist"):
        fit.summary(["scale"])


def test_a_doubted_mean_describes_the_bulk(quiet):
    priors = {"alpha": "LogNormal(0, 1.5)", "rate": "LogNormal(-1, 3)"}
    fit = lt.fit(FLUID, "chen", "exact", priors)
    log_alpha, log_rate = np.linspace(-3, 0.5, 300)[:, None], np.linspace(-7, 1, 300)
    alpha, rate = np.exp(log_alpha), np.exp(log_rate)
    log_density = stats.norm(0, 1.5).logpdf(log_alpha) + stats.norm(-1, 3).logpdf(log_rate)
    for t, upper, count in zip(FLUID.lower, FLUID.upper, FLUID.count):
        log_hazard = log_rate + log_alpha + (alpha - 1) * np.log(t) + t**alpha
        log_density += count * ((t == upper) * log_hazard - rate * np.expm1(t**alpha))
    b10 = np.log1p(-np.log(0.9) / rate) ** (1 / alpha)
    weights = special.softmax(log_density)
    assert fit.estimate("B10") == pytest.approx((weights * b10)[weights > 1e-9].sum(), rel=0.02)
    assert [x.subject for x in fit.warnings if x.kind in MEAN_IS_DOUBTED] == ["B10"]


@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_a_mean_that_a_far_tail_sets_is_marked_and_the_median_is_not(method):
    fit = lt.fit(HEAVY, "weibull", method, seed=1)
    assert 100 < fit.estimate("B10", lt.Absolute()) < 1e4 and not fit.warnings
    with pytest.warns(lt.DiagnosticWarning, match="mean of B10"):
        fit.estimate("B10")
    assert [(x.kind in MEAN_IS_DOUBTED, x.subject) for x in fit.warnings] == [(True, "B10")]


@pytest.mark.slow
def test_a_plateau_beyond_a_bent_ridge_is_integrated(quiet):
    """Where alpha is large its term vanishes, and only the prior makes the posterior fall."""
    times = """0.08667 0.1014 0.1026 0.1387 0.1432 0.158 0.1583 0.1649 0.1692 0.2218 0.2467 0.2555
        0.2653 0.2861 0.3223 0.3427 0.3467 0.4224 0.442 0.4615 0.5695 0.5909 0.6946 0.7123 0.7403
        0.7626 0.7631"""
    sample = lt.Sample(list(map(float, times.split())), [0.76314] * 23)
    centres = {"linear": -0.905, "rate": 0.854, "alpha": 1.604}
    priors = {name: f"LogNormal({centre}, 2)" for name, centre in centres.items()}
    fit = lt.fit(sample, "modified-weibull", "exact", priors)
    # From a product grid in SciPy.
    assert fit.estimate("alpha") == pytest.approx(43.7, abs=0.1)
    assert np.mean(fit.draws("alpha") > 50) == pytest.approx(0.135, abs=0.01)


def test_exact_draws_are_continuous_and_in_random_order(conjugate):
    draws = conjugate.draws("rate")
    assert len(np.unique(draws)) > 0.95 * len(draws)
    assert stats.kstest(draws, CONJUGATE.cdf).statistic < 0.005  # Random draws give 0.014.
    assert abs(stats.spearmanr(draws, np.arange(len(draws))).statistic) < 0.05
    fit = lt.fit(FLUID, "weibull", "exact")
    for name in ("alpha", "R(5)"):
        assert fit.draws(name).std() == pytest.approx(fit.sd(name), rel=0.02)


@pytest.mark.parametrize(("method", "within"), [("exact", 1e-6), ("nuts", 0.06)])
def test_a_flat_prior_on_the_rate_bounds_the_life_without_failures(quiet, method, within):
    sample, rate = lt.Sample([], [1000] * 10), stats.expon(scale=1e-4).ppf(0.9)
    fit = lt.fit(sample, "exponential", method, {"rate": "flat"}, seed=1)
    assert fit.interval("mean", 0.9, side="lower")[0] == pytest.approx(1 / rate, rel=within)
    fit = lt.fit(sample, "weibull", method, {"rate": "flat"}, {"alpha": 2}, seed=1)
    bound = fit.interval("scale", 0.9, side="lower")[0]
    assert bound == pytest.approx((rate / 1000) ** -0.5, rel=within)
    assert [x.kind for x in fit.warnings] == ["no failures"]
    with pytest.raises(lt.EstimationError, match="improper"):
        lt.fit(sample, "exponential", method, {"scale": "flat"})


def test_a_mean_set_by_the_edge_of_the_grid_is_doubted():
    sample = lt.TypeII(20, 6).observe([0.1, 0.2, 0.25, 0.5, 0.6, 0.7])
    fit = lt.fit(
        sample, "lomax", "exact", {"alpha": "LogNormal(0, 1.5)", "scale": "LogNormal(0.6, 3.2)"}
    )
    with pytest.warns(lt.DiagnosticWarning, match="mean of median does not exist"):
        fit.estimate("median")
    assert 0.5 < fit.estimate("median", lt.Absolute()) < 5


@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_no_failures(method):
    with pytest.warns(lt.DiagnosticWarning, match="rests on the priors"):
        fit = lt.fit(NONE_FAILED, "exponential", method, {"rate": "Gamma(2, 500)"}, seed=1)
    assert fit.estimate("rate") == pytest.approx(2 / 1500, rel=0.08)
    with pytest.warns(lt.DiagnosticWarning) as caught:
        assert lt.fit(NONE_FAILED, "weibull", method, seed=1).estimate("R(100)") > 0.9
    assert "rests on the priors" in str(caught[0].message)
    with pytest.raises(lt.EstimationError, match="proper priors"):
        lt.fit(NONE_FAILED, "exponential", method, {"rate": "1/x"})


def test_a_posterior_exists_where_the_maximum_does_not(quiet):
    sample = lt.Sample([900], [300, 500, 700])
    nuts, exact = (lt.fit(sample, "weibull", method, seed=1) for method in ("nuts", "exact"))
    row = nuts.summary(["R(800)"]).loc["R(800)"]
    assert abs(row["mean"] - exact.estimate("R(800)")) < 4 * row["mcse"]


@pytest.mark.parametrize(
    ("sample", "priors"),
    [
        (lt.Sample([900], [300, 500, 700]), {"alpha": "1/x", "rate": "1/x"}),
        (FLUID, {"alpha": "1/x", "scale": "flat"}),
    ],
)
def test_an_improper_posterior(sample, priors):
    with pytest.warns(lt.DiagnosticWarning) as caught:
        lt.fit(sample, "weibull", priors=priors, seed=1, draws=100, tune=100)
    assert "posterior is improper" in str(caught[0].message)
    with pytest.raises((lt.EstimationError, lt.DiagnosticWarning), match="improper"):
        lt.fit(sample, "weibull", "exact", priors)


def test_heavy_censoring_has_no_divergences():
    fit = lt.fit(HEAVY, "weibull", seed=1)
    assert analysis_of(fit).result.facts()["divergences"] == 0
    exact = lt.fit(HEAVY, "weibull", "exact")
    assert fit.estimate("alpha") == pytest.approx(exact.estimate("alpha"), rel=0.04)


@pytest.mark.parametrize("family", ["weibull", "modified-weibull", "lai-weibull"])
@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_default_posteriors_are_free_of_the_unit(quiet, family, unit):
    def answers(unit):
        sample = lt.Sample(np.array([1.2, 2.3, 3.1, 4.8]) * unit, [5 * unit] * 6)
        fit = lt.fit(sample, family, "exact")
        return [fit.estimate("alpha"), fit.estimate(f"R({3 * unit})")]

    assert answers(unit) == pytest.approx(answers(1), rel=1e-5)


@pytest.mark.parametrize("method", ["nuts", "exact"])
def test_a_tight_prior_far_from_the_data(method):
    priors = {"alpha": "Gamma(2, 2)", "scale": "LogNormal(7, 0.001)"}
    fit = lt.fit(FLUID, "weibull", method, priors, seed=1)
    held = lt.fit(FLUID, "weibull", "exact", {"alpha": "Gamma(2, 2)"}, {"scale": np.exp(7)})
    assert fit.estimate("alpha") == pytest.approx(held.estimate("alpha"), rel=0.02)


def test_approximations_refuse_what_they_cannot_give():
    for method in ("lindley", "tierney-kadane"):
        fit = lt.fit(FLUID, "exponential", method)
        with pytest.raises(lt.DataError, match="no intervals.*'exact'"):
            fit.interval("scale")
        with pytest.raises(lt.EstimationError, match="no median"):
            fit.estimate("scale", lt.Absolute())
        with pytest.raises(lt.DataError, match="Discrete"):
            lt.fit(FLUID, "weibull", method, {"alpha": lt.Discrete([1, 2])})


def test_tierney_kadane_of_a_quantity_that_changes_sign():
    fit = lt.fit(FLUID, "exponential", "tierney-kadane", {"rate": "Gamma(2, 3)"})
    shifted = fit.estimate(lambda rate: rate - 0.13)
    assert shifted == pytest.approx(CONJUGATE.mean() - 0.13, abs=1e-4)
    with pytest.raises(lt.EstimationError, match="positive quantity"):
        lt.fit(FLUID, "exponential", "exact").estimate(lambda rate: rate - 0.13, lt.Entropy())


def test_exact_refuses_four_parameters():
    family = lt.define_family("four", lambda t, a, b, c, d: a * t**b + c * t**d)
    with pytest.raises(lt.DataError, match="at most three"):
        lt.fit(FLUID, family, "exact")
