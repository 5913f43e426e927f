"""Maximum likelihood, EM and the bootstrap, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifetest as lt

FLUID = lt.load("insulating-fluid-progressive")
HEAVY = lt.Sample.from_intervals([12, 30, 41, 50], [12, 30, 41, np.inf], [1, 1, 1, 2000])
TIES = lt.Sample([3] + [10] * 8 + [11] * 6 + [24] * 9, [24] * 60)


def weibull_loglik(sample, alpha, scale):
    law = stats.weibull_min(alpha, scale=scale)
    failed = sample.lower == sample.upper
    terms = np.where(failed, law.logpdf(sample.lower), law.logsf(sample.lower))
    return sample.count @ (terms - law.logsf(sample.entry))


@pytest.mark.parametrize("method", ["mle", "em"])
@pytest.mark.parametrize(
    ("sample", "expected"), [(HEAVY, "1.40482 5120.84"), (TIES, "1.85704 43.3662")]
)
def test_heavy_censoring_and_ties(digits, method, sample, expected):
    fit = lt.fit(sample, "weibull", method)
    assert (fit.estimate("alpha"), fit.estimate("scale")) == digits(expected)


@pytest.mark.parametrize("method", ["mle", "em"])
@pytest.mark.parametrize("unit", [1, 1e9, 1e-9, 1e150, 1e-150])
def test_the_unit_of_time_does_not_matter(digits, method, unit):
    def table(unit):
        sample = lt.Sample(np.array([1.2, 2.3, 3.1, 4.8]) * unit, [5 * unit] * 6)
        return lt.fit(sample, "weibull", method).summary().to_numpy() / [[1], [unit]]

    assert table(unit)[0, 0] == digits("1.65852")
    assert np.allclose(table(unit), table(1), rtol=1e-6)


@pytest.mark.parametrize("method", ["mle", "em", "bootstrap", "lindley"])
@pytest.mark.parametrize(
    ("sample", "family", "cause"),
    [
        (lt.Sample([900], [300, 500, 700]), "weibull", "also the last time"),
        (lt.Sample([5, 5, 5]), "loglogistic", "also the last time"),
        (lt.Sample([], [100] * 10), "weibull", "no unit failed"),
        (lt.Sample([], [100] * 10), "exponential", "no unit failed"),
        (lt.Sample([1, 2, 3, 4, 5, 6]), "weibull-gamma", "Weibull limit"),
        (lt.Sample([1, 1.01, 1.1, 1.3, 1.7, 3, 8, 40]), "weibull-gamma", "Pareto limit"),
    ],
)
def test_no_finite_maximum(method, sample, family, cause):
    with pytest.raises(lt.EstimationError, match=f"{cause}.*'nuts'"):
        lt.fit(sample, family, method)


def test_one_inspection_cannot_give_two_parameters():
    sample = lt.Inspections(20, [5]).observe([7])
    with pytest.raises(lt.EstimationError, match="do not bound"):
        lt.fit(sample, "weibull", "mle")
    rate = lt.fit(sample, "exponential", "mle").estimate("rate")
    assert rate == pytest.approx(-np.log(13 / 20) / 5, rel=1e-9)


def test_nothing_censored_is_the_complete_sample():
    fit = lt.fit(lt.Progressive([0, 0, 0]).observe([1, 2, 6]), "exponential", "mle")
    assert (fit.estimate("scale"), fit.sd("scale")) == pytest.approx((3, 3 / np.sqrt(3)))


def test_a_billion_survivors():
    sample = lt.Sample.from_intervals([12, 30, 41, 50], [12, 30, 41, np.inf], [1, 1, 1, 10**9])
    fit = lt.fit(sample, "weibull", "mle")
    assert fit.estimate("alpha") == pytest.approx(3 / np.log(50**3 / (12 * 30 * 41)), rel=1e-6)


@pytest.mark.parametrize("method", ["mle", "em"])
def test_left_truncation(method):
    times, entry = [3, 4, 6, 7, 9, 12, 10, 15], [1, 0, 2, 5, 4, 8, 3, 9]
    sample = lt.Sample.from_intervals(times, [*times[:6], np.inf, np.inf], entry=entry)
    best = optimize.minimize(
        lambda x: -weibull_loglik(sample, *x), [2, 9], method="Nelder-Mead", tol=1e-10
    )
    fit = lt.fit(sample, "weibull", method)
    assert [fit.estimate("alpha"), fit.estimate("scale")] == pytest.approx(best.x, rel=1e-6)
    assert fit.loglik == pytest.approx(-best.fun)


@pytest.mark.parametrize("sample", [FLUID, HEAVY])
@pytest.mark.parametrize(
    ("quantity", "scale_from"),
    [
        ("B10", lambda u, alpha: u / (-np.log(0.9)) ** (1 / alpha)),
        ("R(20)", lambda u, alpha: 20 / (-np.log(u)) ** (1 / alpha)),
        (lambda alpha, scale: scale / alpha, lambda u, alpha: u * alpha),
    ],
)
def test_profile_ends_lie_where_the_deviance_says(sample, quantity, scale_from):
    fit = lt.fit(sample, "weibull", "mle")
    for end in fit.interval(quantity, prob=0.9):
        best = optimize.minimize_scalar(
            lambda alpha, u=end: -weibull_loglik(sample, alpha, scale_from(u, alpha)),
            bounds=(0.2, 6),
            options={"xatol": 1e-9},
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-4)


def test_a_profile_stops_at_the_edge_of_a_bounded_quantity(quiet):
    fit = lt.fit(lt.Sample([1, 2.5, 3, 7, 11]), "linear-exponential", "mle")
    assert fit.interval("cv") == pytest.approx((np.sqrt(4 / np.pi - 1), 1), abs=2e-3)
    assert fit.interval("slope")[0] == 0


def test_em_climbs_and_keeps_its_history():
    history = lt.fit(HEAVY, "weibull", "em").history
    assert np.all(np.diff(history["loglik"]) > -1e-9) and history["score"].iloc[-1] < 1e-6
    assert history["alpha"].iloc[0] == 1 and len(history) < 30


def test_missing_information_of_the_exponential_is_the_number_of_failures():
    fit = lt.fit(FLUID, "exponential", "em")
    assert fit.sd("scale") == pytest.approx(fit.estimate("scale") / np.sqrt(8), rel=1e-9)


def test_em_refuses_intervals():
    with pytest.raises(lt.DataError, match="method='mle'"):
        lt.fit(lt.load("cracks"), "weibull", "em")


def test_bootstrap_of_the_exponential_follows_its_pivot():
    fit = lt.fit(FLUID, "exponential", "bootstrap", seed=1, resamples=20_000)
    ratio = stats.gamma(8, scale=1 / 8).ppf([0.025, 0.975])  # Of the estimate to the truth.
    scale = fit.estimate("scale")
    assert fit.interval("scale") == pytest.approx(scale * ratio, rel=0.02)
    assert fit.interval("scale", kind="t") == pytest.approx(scale / ratio[::-1], rel=0.02)
    assert fit.sd("scale") == pytest.approx(scale / np.sqrt(8), rel=0.02)
    assert fit.summary().loc["scale", "resample_mean"] == pytest.approx(scale, rel=0.01)


def test_bootstrap_counts_the_resamples_that_fail():
    sample = lt.TypeI(10, 1).observe([0.4, 0.9])
    with pytest.warns(lt.DiagnosticWarning, match="of 4,000 resamples have no.*no unit failed"):
        fit = lt.fit(sample, "exponential", "bootstrap", seed=1, resamples=4000)
    share = fit.resamples["failed"].ne("").mean()
    assert share == pytest.approx(np.exp(-10 * 2 / 9.3), abs=0.02)


def test_a_higher_limit_is_named(quiet):
    sample = lt.Sample([1, 1.3, 1.5, 1.7, 1.9, 2.2, 2.6, 3.2, 4.5, 9])
    fit = lt.fit(sample, "weibull-gamma", "mle")
    index = 10 / np.log(sample.lower).sum()
    pareto = stats.pareto(index).logpdf(sample.lower).sum()
    assert pareto > fit.loglik and f"Pareto limit ({pareto:.4f})" in fit.warnings[0]


def test_a_maximum_far_from_every_usual_start(quiet):
    sample = lt.Sample(1000 + np.random.default_rng(0).normal(0, 5, 15), [1008] * 5)
    wider, weibull = (lt.fit(sample, name, "mle") for name in ("modified-weibull", "weibull"))
    assert wider.loglik >= weibull.loglik - 1e-9


def test_the_parameters_can_be_chosen_without_a_prior():
    usual = lt.fit(FLUID, "weibull", "mle")
    fit = lt.fit(FLUID, "weibull", "mle", parameters=["alpha", "rate"])
    assert list(fit.summary().index) == list(fit.covariance) == ["alpha", "rate"]
    assert fit.estimate("rate") == pytest.approx(
        usual.estimate("scale") ** -usual.estimate("alpha")
    )
    assert fit.covariance.loc["rate", "rate"] == pytest.approx(usual.sd("rate") ** 2)
    assert "B10" in lt.fit(FLUID, "weibull", "mle", parameters="B10").summary().index
    with pytest.raises(lt.DataError, match="no parameter 'eta'"):
        lt.fit(FLUID, "weibull", "mle", parameters="eta")
    with pytest.raises(lt.DataError, match="give rate a prior"):
        lt.fit(FLUID, "weibull", "exact", parameters="rate")


@pytest.mark.parametrize("kind", ["profile", "wald", "log-wald"])
def test_a_quantity_that_is_certain_has_an_interval_of_one_point(kind):
    table = lt.fit(FLUID, "weibull", "mle").summary(["R(0)", "F(0)", "H(0)"], kind=kind, prob=0.5)
    assert table.iloc[2:].to_numpy().tolist() == [[1, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]]


def test_a_higher_ridge_is_named():
    failures = [6077, 26120, 37010, 49770, 69530, 90960, 110200, 116900, 253900, 268200, 273400]
    sample = lt.Sample([*failures, 283900], [294400] * 18)
    with pytest.warns(lt.DiagnosticWarning, match="local maximum.*higher along a ridge"):
        fit = lt.fit(sample, "exponentiated-weibull", "mle")
    ridge = stats.exponweib(0.032, 25, scale=927000)
    assert ridge.logpdf(sample.lower[:12]).sum() + 18 * ridge.logsf(294400) > fit.loglik + 0.03


def test_two_inspections_of_devices_that_are_tested_once(digits):
    def fit(first, second):
        counts = [first, 10 - first, second, 10 - second]
        sample = lt.Sample.from_intervals([0, 10, 0, 20], [10, np.inf, 20, np.inf], counts)
        return lt.fit(sample, "weibull", "mle")

    for failures in [(6, 3), (0, 10)]:
        with pytest.raises(lt.EstimationError, match="alpha goes to an extreme"):
            fit(*failures)
    assert [fit(2, 6).estimate(x) for x in ("alpha", "scale")] == digits("2.037833 20.876655")


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
@pytest.mark.parametrize("failed", [1, 3, 7])
def test_a_ridge_that_rounding_makes_level_is_no_maximum(family, failed):
    """Some of ten had failed at age 10, and all at 20. Any narrower distribution fits better."""
    sample = lt.Sample.from_intervals([0, 10, 0], [10, np.inf, 20], [failed, 10 - failed, 10])
    with pytest.raises(lt.EstimationError, match="goes to an extreme"):
        lt.fit(sample, family, "mle")


def test_right_truncation(digits):
    times = np.array([12.0, 25, 33, 41, 58, 70])
    fit = lt.fit(lt.Sample.from_intervals(times, times, cutoff=[80] * 6), "weibull", "mle")
    assert (fit.estimate("alpha"), fit.estimate("scale")) == digits("1.89096 51.1852")
    # As the scale grows without bound the lives follow a power law, which fits nearly as well.
    power = stats.powerlaw(-1 / np.log(times / 80).mean(), scale=80)
    assert fit.loglik - power.logpdf(times).sum() < 1.92 and fit.interval("scale")[1] == np.inf


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_the_log_wald_interval_of_mu_is_symmetric_in_any_unit(unit):
    logs = np.log(unit * np.array([20, 30, 50, 90, 200]))
    fit = lt.fit(lt.Sample(np.exp(logs)), "lognormal", "mle")
    expected = stats.norm.interval(0.95, logs.mean(), logs.std() / np.sqrt(5))
    assert fit.interval("mu", kind="log-wald") == pytest.approx(expected)


def test_the_log_wald_interval_of_a_slope_or_a_difference_is_symmetric():
    fit = lt.fit(lt.load("fluid-voltages"), lt.regression("weibull", "log(kv)"), "mle")
    expected = stats.norm.interval(0.95, -17.8697, 1.937)
    assert fit.interval("life[log(kv)]", kind="log-wald") == pytest.approx(expected, rel=1e-3)
    gain = "B10[kv=30] - B10[kv=34]"
    assert fit.interval(gain, kind="log-wald") == fit.interval(gain, kind="wald")


@pytest.mark.parametrize("unit", [1e3, 1e6])
def test_chens_family_is_fitted_to_long_times(unit):
    t = unit * np.random.default_rng(0).weibull(2, 30)

    def deviance(alpha):  # The rate has a closed form for each shape.
        rate = len(t) / np.expm1(t**alpha).sum()
        return -np.sum(np.log(rate * alpha) + (alpha - 1) * np.log(t) + t**alpha)

    best = optimize.minimize_scalar(deviance, bounds=(0.01, 0.4), options={"xatol": 1e-9}).x
    with pytest.warns(lt.DiagnosticWarning):
        fit, posterior = (lt.fit(lt.Sample(t), lt.Chen, method) for method in ("mle", "exact"))
        lower, upper = posterior.interval("alpha", 0.99)
    assert fit.estimate("alpha") == pytest.approx(best, rel=1e-5)
    assert lower < best < upper
