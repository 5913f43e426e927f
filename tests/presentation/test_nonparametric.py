import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.inference.frequentist.nonparametric import estimate
from lifetest.presentation.plots.probability_paper import positions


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


def right_truncated(size, seed):
    rng = np.random.default_rng(seed)
    life, cutoff = 2 * rng.weibull(1.5, size), rng.uniform(0.5, 5, size)
    return life[life <= cutoff], cutoff[life <= cutoff]


def test_cutoffs_give_the_product_limit_in_reversed_time():
    life, cutoff = right_truncated(300, 1)
    steps = estimate(lt.Sample.from_intervals(life, life, cutoff=cutoff))
    times = np.sort(life)
    at_risk = np.array([((life <= t) & (t <= cutoff)).sum() for t in times])
    failed = np.append(np.cumprod((1 - 1 / at_risk)[:0:-1])[::-1], 1)
    assert (steps.name, steps.horizon) == ("Lynden-Bell", cutoff.max())
    np.testing.assert_allclose(1 - at(steps, times), failed, atol=1e-5)
    assert np.abs(failed - np.arange(1, len(life) + 1) / len(life)).max() > 0.1


@pytest.mark.parametrize("last_cutoff", [6, np.inf])
def test_the_likelihood_is_maximised_under_both_truncations(last_cutoff):
    lower, upper = np.array([[0, 1, 2, 3, 2, 4, 1, 3, 1], [2, 3, 2, 5, np.inf, 6, 4, np.inf, 1]])
    entry, count = np.array([[0, 0, 1, 2, 0, 3, 1, 1, 0], [2, 3, 1, 2, 1, 2, 1, 2, 3]])
    cutoff = np.array([3, 4, 2, 6, 5, last_cutoff, 4, last_cutoff, last_cutoff])
    grid = np.arange(0.5, 7, 0.5)
    watched = (grid > entry[:, None]) & (grid <= cutoff[:, None])
    inside = (grid > lower[:, None]) & (grid <= upper[:, None]) | (grid == upper[:, None])

    def loglik(mass):
        return count @ np.log(((inside & watched) @ mass) / (watched @ mass))

    best = optimize.minimize(lambda x: -loglik(special.softmax(x)), np.zeros(len(grid)))
    steps = estimate(lt.Sample.from_intervals(lower, upper, count, entry, cutoff=cutoff))
    assert steps.horizon == last_cutoff
    assert loglik(-np.diff([1, *at(steps, grid[:-1]), 0])) == pytest.approx(-best.fun, abs=1e-3)


def competing_rows(size):
    """Return tied times, their causes (2 for a survivor), and entries."""
    rng = np.random.default_rng(2)
    lives = np.ceil(10 * rng.weibull([[0.8], [2.5], [1.5]], (3, size)) * [[2], [1], [2]])
    time = lives.min(axis=0)
    return time, lives.argmin(axis=0), np.floor(time * rng.uniform(-2, 1, size)).clip(0)


def test_aalen_johansen_is_the_product_of_the_transition_matrices():
    time, cause, entry = competing_rows(200)
    sample = lt.Sample.from_intervals(time, np.where(cause < 2, time, np.inf), entry=entry)
    steps = estimate(sample, np.eye(3)[cause, :2])
    state, expected = np.array([1.0, 0, 0]), []
    for t in np.unique(time[cause < 2]):
        rates = np.bincount(cause[time == t], minlength=3)[:2] / ((entry < t) & (t <= time)).sum()
        state = state @ np.vstack([[1 - rates.sum(), *rates], np.eye(3)[1:]])
        expected.append(state)
    assert steps.name == "Aalen-Johansen"
    np.testing.assert_allclose(np.vstack([steps.after, steps.incidences]).T, expected, atol=1e-12)


def test_a_cause_alone_has_the_others_as_censored():
    time, cause, _ = competing_rows(200)
    sample = lt.Sample.from_intervals(time, np.where(cause < 2, time, np.inf))
    steps = estimate(sample, np.eye(3)[cause, :2]).alone(1)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, cause != 1)).sf
    np.testing.assert_allclose(at(steps, time), expected.evaluate(time), atol=1e-12)


@pytest.mark.parametrize("cutoff", [None, [3, 5, np.inf, 6, np.inf, np.inf, 4, np.inf]])
def test_causes_within_overlapping_intervals_maximise_the_likelihood(cutoff):
    lower, upper = np.array([[0, 1, 2, 3, 0, 4, 1, 3], [2, 3, 2, 5, 1, 6, 4, np.inf]])
    cause, count = np.array([[0, 1, 0, 1, 1, 0, 0, 0], [2, 3, 1, 2, 1, 2, 4, 3]])
    grid = np.arange(0.5, 7, 0.5)
    inside = (grid > lower[:, None]) & (grid <= upper[:, None]) | (grid == upper[:, None])
    possible = np.where((upper < np.inf)[:, None], np.eye(2)[cause], 1)
    watched = grid <= np.reshape(np.inf if cutoff is None else cutoff, (-1, 1))

    def loglik(mass):
        seen = np.einsum("rc,rg,cg->r", possible, inside, mass)
        return count @ np.log(seen / (watched @ mass.sum(axis=0)))

    start = np.zeros(2 * len(grid))
    best = optimize.minimize(lambda x: -loglik(special.softmax(x).reshape(2, -1)), start)
    sample = lt.Sample.from_intervals(lower, upper, count, cutoff=cutoff)
    steps, mass = estimate(sample, np.eye(2)[cause]), np.zeros((2, len(grid)))
    mass[:, np.searchsorted(grid, steps.end)] = np.diff(steps.incidences, prepend=0)
    mass[0, -1] = steps.after[-1]
    assert loglik(mass) == pytest.approx(-best.fun, abs=1e-3)


def test_grouped_causes_with_constant_hazards_are_each_exponential_alone():
    edges, rates = np.arange(5.0), np.array([0.1, 0.3])
    falls = -np.diff(np.exp(-rates.sum() * edges))
    count = np.round(1e9 * np.r_[np.outer(rates / rates.sum(), falls).ravel(), 1 - falls.sum()])
    lower, upper = np.r_[edges[:-1], edges[:-1], 4], np.r_[edges[1:], edges[1:], np.inf]
    causes = np.eye(2)[[0] * 4 + [1] * 5]
    steps = estimate(lt.Sample.from_intervals(lower, upper, count), causes)
    np.testing.assert_allclose(steps.alone(0).after, np.exp(-0.1 * edges[1:]), rtol=1e-6)


def partly_inspected(seed, cutoff=None):
    """Return a sample with timed failures, inspections and late entry, and its two causes."""
    rng, size = np.random.default_rng(seed), 150
    lives = 100 * np.array([rng.weibull(3, size), rng.lognormal(0, 0.5, size)])
    life = lives.min(axis=0)
    entry = np.where(rng.random(size) < 0.3, life * rng.random(size) * 0.3, 0)
    inspected = rng.random(size) < 0.3
    lower = np.where(inspected, np.maximum(entry, np.floor(life / 26) * 26), life)
    upper = np.where(inspected, np.ceil(life / 26) * 26, life)
    cutoff = cutoff and upper + cutoff * rng.random(size)
    sample = lt.Sample.from_intervals(lower, upper, entry=entry, cutoff=cutoff)
    return sample, np.eye(2)[lives.argmin(axis=0)]


@pytest.mark.parametrize("cutoff", [None, 300])
@pytest.mark.parametrize("seed", range(6))
def test_the_iteration_leaves_no_mass_where_the_maximum_has_none(seed, cutoff):
    sample, causes = partly_inspected(seed, cutoff)
    for steps in (estimate(sample), estimate(sample, causes)):
        falls = steps.shares * (steps.before - steps.after)
        assert falls[falls > 0].min() > 1e-5
        assert steps.failures.sum() == pytest.approx(150)


def test_no_mark_comes_before_any_unit_is_known_to_have_failed():
    # The maximum puts the first failure before the entry at 1, when one unit in four was watched.
    lower, upper = [0, 6, 7, 8, 9], [5, 6, 7, 8, 9]
    steps = estimate(lt.Sample.from_intervals(lower, upper, entry=[0, 0, 0, 0, 1]))
    assert steps.end[0] == 1
    times, failed = positions(steps)
    assert times.tolist() == upper and failed[0] == pytest.approx(1 / 4)


def test_a_sliver_of_a_masked_failure_joins_the_next_step():
    causes = np.array([[1 - 1e-8, 1e-8], [0, 1], [1, 0], [0, 1], [0, 0]])
    steps = estimate(lt.Sample([1, 2, 3, 4], [5]), causes).alone(1)
    assert steps.end.tolist() == [2, 4]
    np.testing.assert_allclose(steps.after, (1 - 1e-8 / 5) * np.array([3 / 4, 3 / 8]), rtol=1e-12)
