import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.inference.frequentist.nonparametric import estimate


def at(steps, times):
    return np.append(1, steps.after)[np.searchsorted(steps.end, times, "right")]


@pytest.mark.parametrize(
    "name", ["generator-fans", "air-conditioning", "air-conditioning-progressive"]
)
def test_kaplan_meier_is_scipys(name):
    sample = lt.load(name)
    times, alive = (
        x.repeat(sample.count.astype(int)) for x in (sample.lower, sample.upper == np.inf)
    )
    expected = stats.ecdf(stats.CensoredData.right_censored(times, alive)).sf
    steps = estimate(sample)
    assert steps.name == "Kaplan-Meier"
    np.testing.assert_allclose(at(steps, times), expected.evaluate(times), atol=1e-14)


def test_counts_stay_weights():
    steps = estimate(lt.Sample.from_intervals([1, 2, 5], [1, 2, np.inf], [1, 2, 10**9 - 3]))
    np.testing.assert_allclose(1 - steps.after, [1e-9, 3e-9], rtol=1e-6)


def test_late_entrants_join_the_risk_set():
    # At risk: two units at time 2, since the one that enters then is too late, and three at 4.
    sample = lt.Sample.from_intervals([2, 4, 5, 6], [2, 4, np.inf, np.inf], entry=[1, 1.5, 2, 3])
    steps = estimate(sample)
    assert steps.origin == 1
    np.testing.assert_allclose(steps.after, [1 / 2, 1 / 3])


def test_no_failures_make_no_steps():
    assert len(estimate(lt.Sample(censored=[3, 4])).end) == 0


def test_shared_inspections_give_the_observed_shares():
    sample = lt.load("cracks")
    steps = estimate(sample)
    assert steps.name == "Turnbull"
    np.testing.assert_allclose(steps.after, 1 - sample.count[:-1].cumsum() / 167)
    np.testing.assert_array_equal([steps.start, steps.end], [sample.lower[:-1], sample.upper[:-1]])


@pytest.mark.parametrize("size", [60, 6000])
def test_current_status_data_give_the_isotonic_regression(size):
    rng = np.random.default_rng(1)
    age = np.sort(rng.uniform(0.1, 2, size))
    failed = rng.weibull(2, size) < age
    sample = lt.Sample.from_intervals(np.where(failed, 0, age), np.where(failed, age, np.inf))
    error = 1 - at(estimate(sample), age) - optimize.isotonic_regression(1.0 * failed).x
    assert np.abs(error).mean() < 0.002


def test_turnbull_maximises_the_likelihood_under_truncation():
    lower, upper = np.array(
        [[0, 1, 2, 3, 2, 4, 1, 3, 5], [2, 3, 2, 5, np.inf, 6, 4, np.inf, np.inf]]
    )
    entry, count = np.array([[0, 0, 1, 2, 0, 3, 1, 1, 0], [2, 3, 1, 2, 1, 2, 1, 2, 3]])
    grid = np.arange(0.5, 7, 0.5)
    inside = (grid > lower[:, None]) & (grid <= upper[:, None]) | (grid == upper[:, None])

    def loglik(mass):
        return count @ np.log((inside @ mass) / ((grid > entry[:, None]) @ mass))

    best = optimize.minimize(lambda x: -loglik(special.softmax(x)), np.zeros(len(grid)))
    left = at(estimate(lt.Sample.from_intervals(lower, upper, count, entry)), grid[:-1])
    assert loglik(-np.diff([1, *left, 0])) == pytest.approx(-best.fun, abs=1e-3)
