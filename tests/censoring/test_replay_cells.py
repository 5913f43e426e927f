"""Replays of units under different conditions, with cutoffs, and of units that never fail."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import censoring_ops as ops
from censoring_ops import Arms, DataError, Joint, Sample
from censoring_ops.simulation.replay import conditions, replay, replay_cells, sample_at
from lifetest.data import load

INF = np.inf
MEANS = np.array([0.6, 2.0, 1.1])


@dataclass
class Exponential:
    mean: float | np.ndarray = 1.0

    def cumulative_hazard(self, time):
        return time / self.mean

    def time_at(self, cumulative_hazard):
        return self.mean * cumulative_hazard


def replayed(design, cells, size, means=MEANS):
    rng = np.random.default_rng(1)
    return replay_cells(design, np.array(cells), lambda c: Exponential(means[c]), size, rng)


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4.5 * stats.sem(values) + 1e-9)


def assert_layout(batch):
    """Exact failures, intervals, then survivors; within each, cell by cell in time order."""
    kind = np.ma.array(batch.kind, mask=batch.count == 0)
    assert (kind.min(axis=0) == kind.max(axis=0)).all() and batch.count.any(axis=0).all()
    block = kind.min(axis=0).filled() * (batch.cell.max() + 1) + batch.cell
    assert (np.diff(block) >= 0).all()
    both = (np.diff(block) == 0) & (batch.count[:, 1:] > 0)
    assert (np.diff(batch.lower)[both] >= 0).all()


def plain_test(scheme, stop, labels, rng):
    """Run one test event by event, and return (label, lower, upper, count) for each row."""
    k, rows, failures = scheme.group_size, [], 0
    alive = sorted((rng.exponential(MEANS[label], k).min(), label) for label in labels)

    def withdraw(number, now):
        for _ in range(min(number, len(alive))):
            rows.append((alive.pop(rng.integers(len(alive)))[1], now, INF, k))

    if stop is None:
        for before, now, leaving in zip((0, *scheme.times), scheme.times, (*scheme.removals, 99)):
            while alive and alive[0][0] <= now:
                time, label = alive.pop(0)
                ends = (before, now) if isinstance(scheme, ops.Inspections) else (time, time)
                rows.append((label, *ends, 1))
            withdraw(leaving, now)
        return rows
    times = [INF] * scheme.n
    while alive and alive[0][0] <= stop(times):
        now, label = alive.pop(0)
        rows += [(label, now, now, 1), (label, now, INF, k - 1)]
        times[failures] = now
        failures += 1
        if failures < len(scheme.removals or ()) and now <= (scheme.withdraw_until or INF):
            withdraw(scheme.removals[failures - 1], now)
    withdraw(len(alive), stop(times))
    return rows


def features(label, lower, upper, count):
    """For each label, the failures and the total time on test."""
    seen = np.where(upper < INF, upper, lower)
    parts = [count * (label == k) * x for k in range(3) for x in (upper < INF, seen)]
    return np.stack([part.sum(axis=-1) for part in parts], axis=-1).round(9)


@pytest.mark.parametrize(
    ("scheme", "stop"),
    [
        (ops.HybridI(10, 5, 0.6), lambda x: min(x[4], 0.6)),
        (ops.Progressive([3, 0, 2, 1]), lambda x: x[3]),
        (ops.Progressive([3, 0, 2, 1], group_size=3), lambda x: x[3]),
        (ops.ProgressiveHybridI([2, 3, 1, 0], 0.4), lambda x: min(x[3], 0.4)),
        (ops.ProgressiveHybridII([1, 2, 4], 0.9), lambda x: max(x[2], 0.9)),
        (ops.AdaptiveProgressive([2, 2, 2, 0], 0.2), lambda x: x[3]),
        (ops.ProgressiveTypeI(10, [0.3, 0.8, 1.5], [3, 2]), None),
        (ops.Inspections(10, [0.3, 0.8, 1.5], [3, 2]), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_joint_test_has_the_law_of_a_plain_simulation(scheme, stop):
    rng, labels = np.random.default_rng(2), [0] * 3 + [1] * 5 + [2] * 2
    tests = (np.transpose(plain_test(scheme, stop, labels, rng)) for _ in range(1200))
    plain = np.array([features(*rows) for rows in tests])
    joint = Joint("x", {"a": 3, "b": 5, "c": 2}, scheme)
    batch = replayed(joint, [0, 1, 2], 8000)
    fast = features(batch.cell, batch.lower, batch.upper, batch.count)
    assert stats.ks_2samp(plain, fast, method="asymp").pvalue.min() > 1e-4  # Of 48 comparisons.
    assert_layout(batch)
    assert (batch.arm == batch.cell)[batch.count > 0].all()
    for i in range(5):
        joint._attach(sample_at(batch, i, joint))  # Refuses what the plan cannot produce.


def test_a_sample_under_one_scheme_keeps_the_units_of_each_cell():
    sample = ops.Progressive([2, 0, 3]).observe([1, 2, 3])
    batch = replayed(sample, [0, 1, 1, 0, 1], 4000)
    assert (batch.count[:, batch.cell == 0].sum(axis=1) == 3).all()
    first = batch.lower.min(axis=1, where=batch.count > 0, initial=INF)
    assert_mean(first, 1 / (3 / MEANS[0] + 5 / MEANS[1]))
    again = sample_at(batch, 0, sample.scheme, pd.DataFrame({"kv": [10, 20]}))
    assert {kv: part.n_units for kv, part in again.groupby("kv").items()} == {10: 3, 20: 5}


def test_groups_of_mixed_conditions_are_refused():
    sample = ops.Progressive([0, 0], group_size=2).observe([1, 2])
    with pytest.raises(DataError, match="same conditions"):
        replayed(sample, [0, 1, 1, 1], 5)


def test_each_arm_runs_its_own_scheme_even_where_arms_share_a_cell():
    arms = Arms("kv", {10: ops.TypeI(20, 1), 20: ops.TypeII(6, 2), 30: ops.Inspections(9, [2])})
    assert conditions(arms).to_dict("list") == {"kv": [10, 20, 30]}
    assert conditions(ops.Complete(3)).shape == (1, 0)
    batch = replayed(arms, [1, 1, 0], 4000)
    assert_layout(batch)
    failed = [(batch.count * (batch.upper < INF) * (batch.arm == k)).sum(axis=1) for k in range(3)]
    assert_mean(failed[0], 20 * (1 - np.exp(-1 / MEANS[1])))
    assert (failed[1] == 2).all()
    assert_mean(failed[2], 9 * (1 - np.exp(-2 / MEANS[0])))
    arms._attach(sample_at(batch, 3, arms))


def test_an_arm_may_hold_several_cells():
    arms = Arms("kv", {10: ops.TypeII(4, 2), 20: ops.TypeII(3, 1)})
    batch = replayed(arms.observe({10: [1, 2], 20: [3]}), [0, 1, 1, 2, 2], 50)
    assert [batch.count[7, batch.cell == c].sum() for c in range(3)] == [1, 3, 3]
    assert arms._attach(sample_at(batch, 7, arms)).n_failures == 3


@pytest.mark.parametrize(
    "design",
    [
        ops.HybridI(9, 4, 1),
        Arms("x", {1: ops.TypeII(5, 3), 2: ops.TypeI(5, 1)}),
        Joint("x", {1: 3, 2: 4}, ops.Progressive([2, 1, 1])),
        Sample([0.5, 1], [0.7, 2, 2]),
    ],
    ids=lambda design: type(design).__name__,
)
def test_equal_cells_are_a_replay_under_one_distribution(design):
    batch = replayed(design, [2] * len(conditions(design)), 30)
    plain = replay(design, Exponential(MEANS[2]), 30, np.random.default_rng(1))
    assert (batch.cell == 2).all() and plain.cell is None
    assert np.array_equal(batch.lower, plain.lower) and np.array_equal(batch.count, plain.count)
    exact = (plain.kind == 0) & (plain.count > 0)
    assert (np.diff(plain.lower)[exact[:, 1:]] >= 0).all()


def test_each_temperature_of_the_motorettes_keeps_its_stopping_time():
    sample, means = load("motorettes"), np.array([2e4, 5e3, 2e3, 600])
    cells = pd.factorize(sample.columns["celsius"], sort=True)[0]
    batch = replayed(sample, cells, 3000, means)
    assert_layout(batch)
    for cell, stop in enumerate([8064, 5448, 1680, 528]):
        own = batch.take_rows(batch.cell == cell)
        assert set(own.lower[(own.upper == INF) & (own.count > 0)]) == {stop}
        assert_mean((own.count * (own.upper == INF)).sum(axis=1), 10 * np.exp(-stop / means[cell]))


def test_a_cell_without_failures_is_inspected_as_the_others_were():
    sample = Sample.from_intervals([0, 1, 2, 2], [1, 2, INF, INF], count=[4, 3, 3, 10])
    batch = replayed(sample, [0, 0, 0, 1], 2000)
    assert (batch.kind != 0).all()
    first = (batch.count * (batch.cell == 1) * (batch.upper == 1)).sum(axis=1)
    assert_mean(first, 10 * (1 - np.exp(-1 / MEANS[1])))


def test_rows_of_their_own_keep_or_draw_their_follow_up():
    # Half of those still watched at time 1 leave then, and the rest at 3.
    sample, means = Sample([0.5, 2], [1, 1, 3]), np.array([1.0, 2, 3, 4, 5])
    batch = replayed(sample, range(5), 6000, means)
    assert batch.count.shape[1] == 10

    def left_at(cell, time):
        return (batch.count * (batch.cell == cell) * (batch.lower == time)).sum(axis=1)

    assert_mean(left_at(0, 1), np.exp(-1) / 2)
    assert_mean(left_at(0, 3), np.exp(-3) / 2)
    assert_mean(left_at(1, 3), np.exp(-3 / 2))
    assert_mean(left_at(2, 1), np.exp(-1 / 3))


def exponential_score(batch, mean):
    """The derivative of each sample's log-likelihood in the log of each row's rate."""

    def interval(lower, upper):
        width = (upper - lower) / mean
        with np.errstate(all="ignore"):
            return (
                np.select([width == 0, width == INF], [1, 0], width / np.expm1(width))
                - lower / mean
            )

    cutoff = INF if batch.cutoff is None else batch.cutoff
    seen = interval(np.maximum(batch.lower, batch.entry), np.minimum(batch.upper, cutoff))
    return np.where(batch.count > 0, batch.count * (seen - interval(batch.entry, cutoff)), 0)


FIELD = {
    "timed": ([0.2, 0.9, 0.5, 1.4, 2], [0.2, 0.9, INF, INF, 2]),
    "one look": ([0, 0, 0.5, 1.4, 0], [0.3, 0.9, INF, INF, 2]),
    "shared visits": ([0, 0.5, 0.5, 2, 1], [0.5, 1, INF, INF, 2]),
    "partly timed": ([0, 0.7, 0.5, 2, 1], [0.5, 0.7, INF, INF, 2]),
    "own visits": ([0.1, 0.3, 0.5, 1.4, 2], [0.6, 0.9, INF, INF, 2]),
}


@pytest.mark.parametrize("pattern", FIELD)
@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("cutoff", [None, [1, INF, 0.8, INF, 2.5]])
def test_field_replays_by_cell_do_not_bias_the_likelihood(pattern, count, cutoff):
    """Under a fair pattern of observation, the score has mean zero at the true parameters."""
    entry, cells = [0, 0, 0.1, 0.5, 0], np.array([0, 1, 0, 2, 1])
    sample = Sample.from_intervals(*FIELD[pattern], count, entry, cutoff=cutoff)
    batch = replayed(sample, cells, 2000)
    assert_layout(batch)
    score = exponential_score(batch, MEANS[batch.cell])
    for cell in range(3):
        assert (
            batch.count[:, batch.cell == cell].sum(axis=1) == count * (cells == cell).sum()
        ).all()
        assert_mean(score[:, batch.cell == cell].sum(axis=1), 0)
    assert all(sample_at(batch, i).n_units == sample.n_units for i in range(10))


def test_right_truncated_units_fail_by_their_cutoffs():
    sample = Sample.from_intervals([0.3, 1], [0.3, 1], cutoff=[0.5, 2])
    batch = replay(sample, Exponential(), 2000, np.random.default_rng(1))
    for cutoff in 0.5, 2:
        times = batch.upper[batch.cutoff == cutoff]
        assert len(times) == 2000
        assert stats.kstest(times, stats.truncexpon(cutoff).cdf).pvalue > 0.001
    assert sorted(sample_at(batch, 0).cutoff) == [0.5, 2]


@dataclass
class Cured:
    """Four units in ten have a unit exponential life, and the others never fail."""

    states_its_limit: bool = True

    def cumulative_hazard(self, time):
        hazard = -np.log1p(0.4 * np.expm1(-time))
        return hazard if self.states_its_limit else np.where(time < INF, hazard, INF)

    @np.errstate(divide="ignore")
    def time_at(self, cumulative_hazard):
        return -np.log(np.maximum(1 + np.expm1(-cumulative_hazard) / 0.4, 0))


@pytest.mark.parametrize("law", [Cured(), Cured(states_its_limit=False)])
@pytest.mark.parametrize(
    ("design", "needed"),
    [
        (ops.TypeII(6, 3), 3),
        (ops.HybridII(6, 2, 50), 2),
        (ops.TypeI(6, 1), 0),
        (Joint("x", {1: 2, 2: 4}, ops.TypeII(6, 3)), 3),
        (Arms("x", {1: ops.TypeII(6, 3)}), 3),
        (Sample([1, 2, 3, 4, 5, 6]), 6),
        (Sample.from_intervals([0, 2], [1, 2], count=[3, 3]), 6),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_test_that_would_never_end_is_stopped_and_counted(design, needed, law):
    batch = replay(design, law, 3000, np.random.default_rng(1))
    assert (batch.count.sum(axis=1) == 6).all() and batch.last_seen[batch.count > 0].max() <= 50
    if not needed:
        assert batch.cut_short is None
        return
    assert np.array_equal(batch.cut_short, (batch.count * (batch.upper < INF)).sum(axis=1) < needed)
    assert_mean(batch.cut_short, stats.binom(6, 0.4).cdf(needed - 1))
    if not isinstance(design, Sample):
        assert "would ever fail" in repr(sample_at(batch, batch.cut_short.argmax(), design))


def test_a_heavy_tail_that_overflows_still_fails():
    class Lomax:
        def cumulative_hazard(self, time):
            return 1e-3 * np.log1p(time)

        def time_at(self, cumulative_hazard):
            return np.expm1(1e3 * cumulative_hazard)

    for design in ops.Complete(5), Sample([1, 2, 3, 4, 5]):
        batch = replay(design, Lomax(), 50, np.random.default_rng(1))
        assert batch.cut_short is None and batch.upper.max() == np.finfo(float).max


@pytest.mark.parametrize(
    "design",
    [
        ops.HybridII(8, 2, 9),
        ops.AdaptiveProgressive([0] * 8, 1),
        ops.ProgressiveTypeI(8, [1, 2.5, 4, 9], [0, 0, 0]),
        Sample([2.5] * 7, [9]),
    ],
    ids=lambda design: type(design).__name__,
)
def test_a_threshold_and_a_bounded_support(design):
    class UniformFromTwoToThree:
        @np.errstate(divide="ignore")
        def cumulative_hazard(self, time):
            return -np.log(np.clip(3 - time, 0, 1))

        def time_at(self, cumulative_hazard):
            return 3 - np.exp(-cumulative_hazard)

    batch = replay(design, UniformFromTwoToThree(), 300, np.random.default_rng(1))
    assert stats.kstest(batch.upper[batch.count > 0], stats.uniform(2, 1).cdf).pvalue > 0.001
