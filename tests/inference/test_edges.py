"""The exact method where the posterior has an edge or a quantity a step, alone and in studies."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifetest as lt

TWO_PARAMETER = lt.shifted("exponential")
PRIORS = {"threshold": "Uniform(0, 3)", "rate": "Gamma(2, 2)"}


def replications(model, truth, scheme, priors, **options):
    """Return each replication's sample, with its rows of results."""
    study = lt.Study(
        model, truth, {"one": scheme}, "exact", priors=priors, replications=6, seed=1, **options
    ).run(workers=1)
    return [(study.sample("one", i), rows) for i, rows in study.replications.groupby("replication")]


def threshold_cdf(sample, x):
    """With the rate integrated out, the density is (2 + time beyond the threshold)^-(r + 2)."""
    total, n, first = sample.lower @ sample.count, sample.count.sum(), sample.lower.min()
    at_zero, at_x, at_first = (
        (2 + total - n * np.asarray(t)) ** -(sample.n_failures + 1.0) for t in (0, x, first)
    )
    return (at_x - at_zero) / (at_first - at_zero)


def test_a_thresholds_interval_has_the_right_tails(quiet):
    truth, options = {"threshold": 1.5, "rate": 1}, {"quantities": "threshold", "intervals": "eti"}
    for sample, rows in replications(TWO_PARAMETER, truth, lt.TypeII(20, 15), PRIORS, **options):
        in_study = threshold_cdf(sample, rows[["lower", "upper"]].to_numpy()[0])
        assert in_study == pytest.approx([0.025, 0.975], abs=0.004)
        alone = lt.fit(sample, TWO_PARAMETER, "exact", PRIORS).interval("threshold", kind="eti")
        assert threshold_cdf(sample, alone) == pytest.approx([0.025, 0.975], abs=0.0005)


def test_a_uniform_prior_and_a_probability_in_a_study(quiet):
    priors = {"alpha": "Uniform(1, 3)", "rate": "Gamma(1, 5)"}
    quantities = {"alpha": "alpha", "steep": lambda alpha: alpha > 2}
    alpha = np.linspace(1, 3, 2001)
    for sample, rows in replications(
        "weibull", {"alpha": 2, "rate": 0.2}, lt.TypeII(10, 6), priors,
        quantities=quantities, intervals="eti",
    ):  # fmt: skip
        failures = sample.lower[sample.lower == sample.upper]
        exposure = 5 + sample.lower ** alpha[:, None] @ sample.count
        density = alpha**6 * failures.prod() ** alpha / exposure**7
        cdf = integrate.cumulative_trapezoid(density, initial=0) / integrate.trapezoid(density)
        rows = rows.set_index("quantity")
        ends = rows.loc["alpha", ["lower", "upper"]].to_numpy(float)
        assert np.interp(ends, alpha, cdf) == pytest.approx([0.025, 0.975], abs=0.004)
        assert rows.loc["steep", "estimate"] == pytest.approx(1 - cdf[1000], abs=0.006)


def test_a_hazard_that_may_be_zero_has_an_interval(quiet):
    sample = lt.Sample([2.0, 2.1, 2.3, 2.6, 3.0, 3.9])
    fit = lt.fit(sample, TWO_PARAMETER, "exact", PRIORS)
    lower, upper = fit.interval("h(1.9)", kind="eti")
    # Given a threshold below 1.9, the hazard is the rate, which is gamma.
    below = np.linspace(0, 1.9, 4001)
    masses, middles = np.diff(threshold_cdf(sample, below)), (below[1:] + below[:-1]) / 2
    above = stats.gamma(8, 0, 1 / (2 + sample.lower.sum() - 6 * middles)).sf(upper) @ masses
    assert lower == 0 and above == pytest.approx(0.025, abs=0.001)
    assert fit.curve("h", [0.5, 1.5, 2.5])["upper"].notna().all()


def test_a_percentile_that_is_infinite_in_part(quiet):
    # Long after the last failure, the fraction is beta and the rate is gamma.
    sample, model = lt.Sample([1, 2, 3, 4, 5, 6], [1e4] * 4), lt.cured("exponential")
    fit = lt.fit(sample, model, "exact", {"susceptible": "Beta(2, 2)", "rate": "Gamma(9, 30)"})
    share, rate = stats.beta(8, 6), stats.gamma(15, 0, 1 / 51)
    inverse = rate.mean() * share.expect(lambda p: -1 / np.log1p(-0.5 / p), lb=0.5)
    assert fit.estimate("B50", lt.Entropy(1)) == pytest.approx(1 / inverse, rel=0.003)
    median = fit.estimate("B50", lt.Absolute())
    reached = share.expect(lambda p: rate.sf(-np.log1p(-0.5 / p) / median), lb=0.5)
    assert reached == pytest.approx(0.5, abs=0.002)
