from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import censoring_ops as ops
from censoring_ops import DataError, Sample
from censoring_ops.simulation.replay import durations, replay, sample_at
from lifetest.data import load

INF = np.inf
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@dataclass
class Weibull:
    alpha: float = 1.5
    scale: float | np.ndarray = 1.0

    def cumulative_hazard(self, time):
        return (time / self.scale) ** self.alpha

    def time_at(self, cumulative_hazard):
        return self.scale * cumulative_hazard ** (1 / self.alpha)


def replayed(design, size, law=None):
    return replay(design, law or Weibull(), size, np.random.default_rng(1))


def failures(batch):
    return (batch.count * (batch.upper < INF)).sum(axis=1)


def rows_of(sample):
    rows = Counter()
    for lower, upper, count in zip(sample.lower, sample.upper, sample.count):
        rows[lower, upper] += count
    return rows


# A plain replay, unit by unit and event by event. A rule is a number of failures (int), a clock
# time (float), or a pair of `any` or `all` and further rules.

CLOCK = [0.2, 0.5, 0.8, 1.2, 2.0]


def met(rule, failed, clock):
    if isinstance(rule, tuple):
        return rule[0](met(part, failed, clock) for part in rule[1])
    return failed >= rule if isinstance(rule, int) else clock >= rule


def as_rule(rule):
    if isinstance(rule, tuple):
        return {any: ops.earlier, all: ops.later}[rule[0]](*map(as_rule, rule[1]))
    return ops.at_failure(rule) if isinstance(rule, int) else ops.at_time(rule)


@dataclass
class AtFailures:
    removals: list[int]
    rule: object
    group_size: int
    until: float | None

    def scheme(self):
        return ops.LifeTest(None, self.removals, as_rule(self.rule), self.group_size, self.until)

    def run(self, lifetimes, pick):
        alive = sorted(np.reshape(lifetimes, (-1, self.group_size)).min(axis=1).tolist())
        rows, ticks, failed, clock, now = Counter(), list(CLOCK), 0, 0, 0
        while alive and not met(self.rule, failed, clock):
            if ticks and ticks[0] < alive[0]:
                now = clock = ticks.pop(0)
                continue
            now, failed = alive.pop(0), failed + 1
            due = failed < len(self.removals) and now <= (self.until or INF)
            leaving = self.removals[failed - 1] if due else 0
            for _ in range(leaving):
                alive.pop(pick(len(alive)))
            rows[now, now] += 1
            rows[now, INF] += (leaving + 1) * self.group_size - 1
        rows[now, INF] += len(alive) * self.group_size
        return +rows


@dataclass
class AtTimes:
    n: int
    leaving: dict[float, int]
    kind: type

    def scheme(self):
        return self.kind(self.n, *zip(*sorted(self.leaving.items())))

    def run(self, lifetimes, pick):
        alive, rows, before = sorted(lifetimes), Counter(), 0
        for now, leaving in sorted(self.leaving.items()):
            while alive and alive[0] <= now:
                time = alive.pop(0)
                rows[(before, now) if self.kind is ops.Inspections else (time, time)] += 1
            for _ in range(len(alive) if now == max(self.leaving) else min(leaving, len(alive))):
                alive.pop(pick(len(alive)))
                rows[now, INF] += 1
            before = now
        return rows


@st.composite
def at_failures(draw, early=3):
    removals = [*draw(st.lists(st.integers(0, early), max_size=4)), draw(st.integers(0, 5))]
    rules = st.recursive(
        st.integers(1, len(removals) + sum(removals)) | st.sampled_from(CLOCK),
        lambda rule: st.tuples(st.sampled_from([any, all]), st.lists(rule, min_size=2, max_size=3)),
        max_leaves=5,
    )
    until = st.none() | st.sampled_from(CLOCK)
    return AtFailures(removals, draw(rules), draw(st.integers(1, 3)), draw(until))


def at_times(early=3):
    leaving = st.dictionaries(st.sampled_from(CLOCK), st.integers(0, early), min_size=1, max_size=3)
    kinds = st.sampled_from([ops.Inspections, ops.ProgressiveTypeI])
    return st.builds(AtTimes, st.integers(6, 12), leaving, kinds)


def features(rows):
    """The failures, the duration and the total time on test."""
    ends = {row: row[1] if row[1] < INF else row[0] for row in rows}
    failed = sum(count for (_, upper), count in rows.items() if upper < INF)
    return failed, max(ends.values()), round(sum(ends[row] * rows[row] for row in rows), 9)


@SEEDED
@given(at_failures() | at_times())
def test_the_simulators_have_the_law_of_a_plain_replay(plan):
    scheme, rng, size = plan.scheme(), np.random.default_rng(2), 400
    lifetimes = rng.weibull(1.5, (size, scheme.n * scheme.group_size))
    plain = np.array([features(plan.run(units, rng.integers)) for units in lifetimes])
    batch = replayed(scheme, 10 * size)
    ends = np.where(batch.upper < INF, batch.upper, batch.lower)
    on_test = (np.where(batch.count > 0, ends, 0) * batch.count).sum(axis=1).round(9)
    fast = np.column_stack([failures(batch), durations(batch), on_test])
    censored = np.array([features(rows_of(scheme.censor(units, rng))) for units in lifetimes[:60]])
    # There are 360 comparisons in all.
    assert stats.ks_2samp(plain, fast, method="asymp").pvalue.min() > 1e-5
    assert stats.ks_2samp(censored, fast, method="asymp").pvalue.min() > 1e-5


@SEEDED
@given(at_failures())
def test_each_fast_replication_is_a_test_that_the_plan_produces(plan):
    scheme = plan.scheme()
    batch = replayed(scheme, 10)
    assert (batch.count.sum(axis=1) == scheme.n * scheme.group_size).all()
    for i in range(len(batch)):
        sample = sample_at(batch, i, scheme)
        seen = sample.lower[sample.upper < INF]
        assert sample == scheme.observe(seen)
        # The other units outlive the test, and are the ones that get withdrawn.
        lifetimes = np.append(seen, [1e9] * (scheme.n - len(seen))).repeat(scheme.group_size)
        assert rows_of(sample) == plan.run(lifetimes, lambda alive: alive - 1)


@SEEDED
@given(at_failures(early=0) | at_times(early=0), st.data())
def test_censor_settles_ties_as_a_plain_replay_does(plan, data):
    scheme = plan.scheme()
    units = scheme.n * scheme.group_size
    tied = st.lists(st.sampled_from([0.1, *CLOCK, 3.0]), min_size=units, max_size=units)
    lifetimes = data.draw(tied)
    assert rows_of(scheme.censor(lifetimes, seed=1)) == plan.run(lifetimes, lambda alive: 0)


def test_the_mean_duration_of_a_progressive_test():
    scheme = ops.Progressive([0, 0, 3, 0, 3, 0, 0, 5])
    lasted = durations(replayed(scheme, 40_000, Weibull(alpha=1)))
    assert lasted.mean() == pytest.approx(0.761791, abs=4 * stats.sem(lasted))


def test_a_sample_replays_its_scheme():
    batch = replayed(ops.TypeII(50, 5).observe([1, 2, 3, 4, 5]), 100)
    assert (failures(batch) == 5).all()
    assert (durations(batch) == batch.upper[:, 4]).all()


def test_a_billion_units_cost_only_their_failures():
    batch = replayed(ops.TypeI(10**9, 1e-8), 2000, Weibull(alpha=1))
    assert batch.count.shape[1] < 40
    assert failures(batch).mean() == pytest.approx(10, abs=4 * np.sqrt(10 / 2000))
    with pytest.raises(DataError, match="past the limit"):
        replayed(ops.Complete(10**9), 1)


@pytest.mark.parametrize(
    "design", [ops.TypeI(9, 1), ops.Inspections(9, [0.5, 1]), Sample([0.5], [1] * 8)]
)
def test_each_replication_may_have_its_own_law(design):
    batch = replayed(design, 3, Weibull(scale=np.array([[1e-9], [1e9], [1e-9]])))
    assert failures(batch).tolist() == [9, 0, 9]


def test_an_undefined_law_is_refused():
    with pytest.raises(DataError, match="NaN"):
        replayed(ops.TypeII(5, 2), 3, Weibull(scale=np.nan))


# Field data


def mean_count(batch, lower, upper):
    """Return the mean number of units in rows (lower, upper], within four standard errors."""
    count = (batch.count * (batch.lower == lower) * (batch.upper == upper)).sum(axis=1)
    return pytest.approx(count.mean(), abs=4 * stats.sem(count) + 1e-9)


def test_follow_up_is_drawn_from_the_reverse_kaplan_meier_estimate():
    # At time 1, one of the four survivors leaves; at 2, both of the two.
    batch = replayed(Sample([0.5, 1, 1.5], [1, 2, 2]), 5000, Weibull(alpha=1))
    assert mean_count(batch, 1, INF) == 6 * 1 / 4 * np.exp(-1)
    assert mean_count(batch, 2, INF) == 6 * 3 / 4 * np.exp(-2)


def test_follow_up_of_the_generator_fans_matches_scipy():
    fans = load("generator-fans")
    left = fans.upper == INF
    # A failure precedes a withdrawal at the same time.
    estimate = stats.ecdf(stats.CensoredData(fans.lower[left], right=fans.lower[~left] - 1e-6))
    batch = replayed(fans, 2000, Weibull(scale=1e12))
    for time in np.unique(fans.lower[left]):
        share = estimate.cdf.evaluate(time) - estimate.cdf.evaluate(time - 1e-3)
        assert mean_count(batch, time, INF) == 70 * share


def test_a_complete_sample_stays_complete():
    batch = replayed(Sample([1, 2, 3]), 500)
    assert (batch.lower == batch.upper).all()
    assert stats.kstest(batch.lower.ravel(), stats.weibull_min(1.5).cdf).pvalue > 0.001


def test_late_entrants_keep_their_entry_and_are_alive_at_it():
    batch = replayed(Sample.from_intervals([1, 3], [1, 3], entry=[0, 2]), 1000)
    times = batch.lower[(batch.entry == 2) & (batch.count > 0)]
    assert len(times) == 1000
    assert stats.kstest(times**1.5 - 2**1.5, "expon").pvalue > 0.001


def test_shared_inspections_are_kept():
    # Half of the survivors leave at the first inspection.
    sample = Sample.from_intervals([0, 1, 1, 2], [1, INF, 2, INF], count=[60, 20, 15, 5])
    batch = replayed(sample, 2000, Weibull(alpha=1))
    assert mean_count(batch, 0, 1) == 100 * (1 - np.exp(-1))
    assert mean_count(batch, 1, 2) == 50 * (np.exp(-1) - np.exp(-2))
    assert mean_count(batch, 2, INF) == 50 * np.exp(-2)


def test_units_inspected_once_keep_their_ages():
    sample = Sample.from_intervals([0, 1, 0, 2], [1, INF, 2, INF], count=[3, 7, 15, 5])
    batch = replayed(sample, 2000, Weibull(alpha=1))
    assert mean_count(batch, 0, 1) == 10 * (1 - np.exp(-1))
    assert mean_count(batch, 2, INF) == 20 * np.exp(-2)


@st.composite
def field_samples(draw):
    def row(lower, width, count, entered):
        upper = lower + width or 0.3
        return lower, upper, count, entered * min(lower, upper / 2 if width < INF else lower)

    parts = ([0, 0.3, 0.5, 1, 1.7], [0, 0.2, 0.5, 1, INF], [1, 2, 30], [0, 0, 0.5, 1])
    rows = draw(st.lists(st.builds(row, *map(st.sampled_from, parts)), min_size=1, max_size=6))
    return Sample.from_intervals(*zip(*rows))


@settings(SEEDED, max_examples=150)
@given(field_samples())
def test_any_field_sample_replays_to_samples_of_the_same_units(sample):
    batch = replayed(sample, 20)
    for entry in set(sample.entry):
        units = (batch.count * (batch.entry == entry)).sum(axis=1)
        assert (units == sample.count[sample.entry == entry].sum()).all()
    assert all(sample_at(batch, i).n_units == sample.n_units for i in range(0, 20, 5))
    # Exact failures, then intervals, then survivors, each column of one kind.
    kind = np.ma.array(
        (batch.lower < batch.upper) * 1 + (batch.upper == INF), mask=batch.count == 0
    )
    assert (kind.min(axis=0) == kind.max(axis=0)).all()
    assert (np.diff(kind.min(axis=0)) >= 0).all()


@SEEDED
@given(field_samples())
def test_field_replays_do_not_bias_the_likelihood(sample):
    """Under a fair pattern of observation, the score has mean zero at the true parameters."""
    batch = replayed(sample, 1000, Weibull(alpha=1))
    start = np.maximum(batch.lower, batch.entry)
    with np.errstate(all="ignore"):
        width = batch.upper - start
        failing = np.select([width == 0, width == INF], [1, 0], width / np.expm1(width))
        rows = np.where(batch.count > 0, batch.count * (failing - start + batch.entry), 0)
    score = rows.sum(axis=1)
    assert abs(score.mean()) <= 4.5 * stats.sem(score)
