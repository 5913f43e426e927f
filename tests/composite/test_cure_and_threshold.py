"""Cure fractions and thresholds, on their boundaries and where the likelihood is irregular."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt

CURED, SHIFTED = lt.cured("weibull"), lt.shifted("weibull")
FLUID = lt.load("insulating-fluid")


def test_a_cure_fraction_on_its_boundary(digits, rows):
    with pytest.warns(lt.DiagnosticWarning, match="boundary, at susceptible = 1"):
        fit = lt.fit(rows("3 6 8 9 10+ 10+"), CURED, "mle")
    assert fit.estimate("susceptible") == 1 and np.isnan(fit.sd("susceptible"))
    assert (fit.estimate("alpha"), fit.estimate("scale")) == digits("2.505372 9.658818")
    lower, upper = fit.interval("susceptible")
    assert 0.2 < lower < 0.5 and upper == 1
    assert fit.interval("mean") == (0, np.inf)


def test_a_cure_fraction_with_a_plateau_is_a_binomial_proportion(rows):
    fit = lt.fit(rows("1 2 3 4 50+ 50+"), CURED, "mle")
    assert fit.estimate("susceptible") == pytest.approx(2 / 3)
    assert fit.sd("susceptible") == pytest.approx(np.sqrt(2 / 9 / 6))
    deviance = 2 * (
        stats.binom.logpmf(4, 6, 2 / 3) - stats.binom.logpmf(4, 6, fit.interval("susceptible"))
    )
    assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_a_percentile_past_the_fraction_has_the_lower_bound_of_its_profile(quiet):
    times = np.array([3, 9, 14, 22, 31, 45, 70, 118.0])
    fit = lt.fit(lt.Sample(times, [150] * 32), CURED, "mle")
    bound, _ = fit.interval("B25", side="lower")

    def deviance(x):
        alpha, share = np.exp(x[0]), 0.25 + 0.75 * special.expit(x[1])
        life = stats.weibull_min(alpha, 0, bound / (-np.log1p(-0.25 / share)) ** (1 / alpha))
        loglik = np.log(share * life.pdf(times)).sum() + 32 * np.log1p(-share * life.cdf(150))
        return 2 * (fit.loglik - loglik)

    least = optimize.minimize(deviance, [0, -2], method="Nelder-Mead").fun
    assert least == pytest.approx(stats.norm.ppf(0.95) ** 2, abs=3e-3)
    # After so long a plateau, the fraction cannot be 90%.
    plateau = lt.fit(lt.Sample(times, [2000] * 32), CURED, "mle")
    assert plateau.interval("B90") == (np.inf, np.inf)


@pytest.mark.parametrize(
    ("model", "truth", "scheme"),
    [
        (lt.shifted(CURED), {"threshold": 5}, lt.Inspections(300, list(range(2, 30, 2)))),
        (
            lt.regression(CURED, "x", reference={"x": 0}),
            {"life[x]": -4},
            lt.Arms("x", {x: lt.Inspections(60, np.arange(2, 30, 2) / 50**x) for x in (0, 1)}),
        ),
    ],
)
def test_a_study_of_inspections_under_a_cure_finds_each_single_fit(model, truth, scheme, quiet):
    truth = {"alpha": 3, "scale": 10, "susceptible": 0.7} | truth
    study = lt.Study(
        model,
        truth,
        {"one": scheme},
        "mle",
        quantities=["alpha"],
        intervals=[],
        replications=4,
        seed=1,
    ).run(workers=1)
    singles = [lt.fit(study.sample("one", i), model, "mle").estimate("alpha") for i in range(4)]
    assert study.replications["estimate"].tolist() == pytest.approx(singles, rel=1e-5)


def test_causes_with_small_fractions_leave_most_units_unfailed(quiet):
    model = lt.competing({"a": CURED, "b": CURED}, "cause")
    truth = {"alpha": 2, "scale": 1, "susceptible": 0.1}
    study = lt.Study(
        model, truth, {"one": lt.TypeI(2000, 10)}, "mle", quantities="B10", replications=2, seed=1
    ).run(workers=1)
    sample = study.sample("one", 0)
    assert sample.n_failures / 2000 == pytest.approx(1 - 0.9**2, abs=0.03)
    fit = lt.fit(sample, model, "mle")
    assert fit.estimate("B30") == fit.estimate("B15[a]") == np.inf > fit.estimate("B15") > 0


def test_percentiles_past_the_fraction_are_infinite(rows):
    fit = lt.fit(rows("1 2 3 4 50+ 50+"), CURED, "mle")
    for quantity in ("mean", "B70"):
        with pytest.warns(lt.DiagnosticWarning, match="some units never fail"):
            assert fit.estimate(quantity) == np.inf
    # The fraction may well be below 60%, but hardly below 20%.
    assert fit.interval("B60")[1] == np.inf > fit.interval("B20")[1]


def test_a_fraction_without_a_plateau_warns():
    lives = stats.weibull_min(0.5, scale=30).ppf((np.arange(28) + 0.5) / 28)

    def fit(end):
        failed = lives[lives < end]
        return lt.fit(lt.Sample(failed, [end] * (4000 - len(failed))), CURED, "mle")

    assert fit(1400).estimate("susceptible") == pytest.approx(28 / 4000, rel=0.01)
    with pytest.warns(lt.DiagnosticWarning, match="not levelled off.*susceptible"):
        fit(60)


def test_the_threshold_is_bounded_by_the_first_failure_not_the_first_time(digits, rows, loglik_at):
    values = {"alpha": 2, "scale": 4, "threshold": 8}
    assert loglik_at(rows("1+ 10 12 15"), SHIFTED, values) == digits("-6.525473")
    times = 50 + stats.weibull_min(1.6, scale=20).ppf((np.arange(60) + 0.5) / 60)
    fit = lt.fit(lt.Sample(times, [1]), SHIFTED, "mle")
    alpha, threshold, scale = stats.weibull_min.fit(times, 1.6, loc=50, scale=20)
    found = [fit.estimate(x) for x in ("alpha", "threshold", "scale")]
    assert found == pytest.approx([alpha, threshold, scale], rel=1e-4)
    assert "only a guide" in repr(fit) and fit.warnings == []


@pytest.mark.parametrize("sample", [FLUID, lt.Sample([10, 10, 13, 17])])
def test_a_likelihood_that_is_unbounded_at_the_first_failure_names_spacings(sample):
    with pytest.raises(lt.EstimationError, match=r"no interior maximum.*method='mps'"):
        lt.fit(sample, SHIFTED, "mle")


def test_spacings_have_an_estimate_there():
    times = 5 + stats.weibull_min(0.6, scale=3).ppf(np.arange(1, 31) / 31)  # Equal spacings.
    fit = lt.fit(lt.Sample(times), SHIFTED, "mps")
    assert [fit.estimate(x) for x in ("alpha", "scale", "threshold")] == pytest.approx([0.6, 3, 5])


def test_a_threshold_of_zero_is_the_family_itself(rows):
    sample = rows("1 6 7 8 8.5 9 9.5 10")
    with pytest.warns(lt.DiagnosticWarning, match="boundary, at threshold = 0"):
        fit = lt.fit(sample, SHIFTED, "mle")
    assert fit.loglik == pytest.approx(lt.fit(sample, "weibull", "mle").loglik)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_the_two_parameter_exponential(unit):
    sample = lt.TypeII(10, 4).observe(unit * np.array([103, 104, 108, 113]))
    with pytest.warns(lt.DiagnosticWarning, match="threshold at the first failure"):
        fit = lt.fit(sample, lt.shifted("exponential"), "mle")
    assert fit.estimate("threshold") == pytest.approx(103 * unit, rel=1e-12)
    assert fit.estimate("scale") == pytest.approx((1 + 5 + 7 * 10) / 4 * unit)
    assert np.isnan(fit.sd("threshold"))


def test_each_resample_bounds_the_threshold_by_its_own_first_failure(quiet):
    sample = lt.Complete(10).observe(100 + np.arange(10.0))
    fit = lt.fit(sample, lt.shifted("exponential"), "bootstrap", seed=1, resamples=400)
    excess = fit.resamples["threshold"] - 100  # The least of ten exponential lives of mean 4.5.
    assert stats.kstest(excess, stats.expon(scale=0.45).cdf).pvalue > 0.01


def test_a_corner_at_an_inspection_is_named():
    sample = lt.Inspections(30, [10, 20, 30, 40]).observe([0, 9, 10, 6])
    fit = lt.fit(sample, lt.shifted("exponential"), "mle")
    assert 10 < fit.estimate("threshold") < 20
    sample = lt.Inspections(30, [10, 20, 30, 40]).observe([0, 20, 4, 3])
    with pytest.raises(lt.EstimationError, match="corner.*fix it"):
        lt.fit(sample, lt.shifted("exponential"), "mle")


@pytest.mark.parametrize(
    ("family", "threshold"), [("inverse-gaussian", 6.1469), ("birnbaum-saunders", 6.2840)]
)
def test_ages_below_the_threshold_say_nothing(family, threshold, quiet):
    """The thresholds are those of SciPy's three-parameter fits to the failures alone."""
    times = 6 + np.random.default_rng(0).wald(4, 8, 100)
    for sample in lt.Sample(times, [1]), lt.Sample.from_intervals(times, times, entry=[1] * 100):
        fit = lt.fit(sample, lt.shifted(family), "mle")
        assert fit.estimate("threshold") == pytest.approx(threshold, abs=1e-4)


@pytest.mark.parametrize(
    "stated", [{"fixed": {"threshold": 20}}, {"priors": {"threshold": "Uniform(20, 30)"}}]
)
def test_a_threshold_beyond_the_first_failure_is_refused(stated):
    with pytest.raises(lt.DataError, match="one failed by 13. .* at 20 or more"):
        lt.fit(lt.Sample([13, 25, 40], [5]), SHIFTED, "exact", **stated)


def test_a_threshold_may_be_fixed_at_the_first_failure():
    fit = lt.fit(lt.Sample([13, 25, 40]), lt.shifted("exponential"), "mle", None, {"threshold": 13})
    assert fit.estimate("scale") == pytest.approx((12 + 27) / 3)
