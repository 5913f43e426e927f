import copy
import pickle

import numpy as np
import pytest

import censoring_ops as ops
from censoring_ops import DataError, at_failure, at_time, earlier, later
from censoring_ops.errors import DiagnosticWarning
from censoring_ops.schemes import SCHEMES, parse_scheme
from lifetest.data import load

INF = np.inf
LIFETIMES = [60, 10, 40, 80, 30, 20, 70, 50]


def survivors(sample):
    alive = sample.upper == INF
    return dict(zip(sample.lower[alive].tolist(), sample.count[alive].tolist()))


# The i-th failure is at time 10 i. Each row is a scheme, its failures, and when it stops.
CASES = {
    "complete": (ops.Complete(8), 8, 80),
    "I": (ops.TypeI(8, 35), 3, 35),
    "I, a failure at the clock time": (ops.TypeI(8, 30), 3, 30),
    "I, no failure": (ops.TypeI(8, 5), 0, 5),
    "I, no unit left": (ops.TypeI(8, 500), 8, 80),
    "II": (ops.TypeII(8, 3), 3, 30),
    "hybrid I: Xr < T": (ops.HybridI(8, 3, 55), 3, 30),
    "hybrid I: T < Xr": (ops.HybridI(8, 3, 25), 2, 25),
    "hybrid II: Xr < T": (ops.HybridII(8, 3, 55), 5, 55),
    "hybrid II: T < Xr": (ops.HybridII(8, 3, 25), 3, 30),
    "generalized I: T < Xk < Xr": (ops.GeneralizedHybridI(8, 2, 5, 15), 2, 20),
    "generalized I: Xk < T < Xr": (ops.GeneralizedHybridI(8, 2, 5, 35), 3, 35),
    "generalized I: Xk < Xr < T": (ops.GeneralizedHybridI(8, 2, 5, 65), 5, 50),
    "generalized II: Xr < t1 < t2": (ops.GeneralizedHybridII(8, 4, 55, 75), 5, 55),
    "generalized II: t1 < Xr < t2": (ops.GeneralizedHybridII(8, 4, 15, 75), 4, 40),
    "generalized II: t1 < t2 < Xr": (ops.GeneralizedHybridII(8, 4, 15, 25), 2, 25),
    "unified: Xk < Xr < t1 < t2": (ops.UnifiedHybrid(8, 3, 6, 72, 85), 7, 72),
    "unified: Xk < t1 < Xr < t2": (ops.UnifiedHybrid(8, 3, 6, 45, 75), 6, 60),
    "unified: Xk < t1 < t2 < Xr": (ops.UnifiedHybrid(8, 3, 6, 45, 55), 5, 55),
    "unified: t1 < Xk < Xr < t2": (ops.UnifiedHybrid(8, 3, 6, 15, 75), 6, 60),
    "unified: t1 < Xk < t2 < Xr": (ops.UnifiedHybrid(8, 3, 6, 15, 55), 5, 55),
    "unified: t1 < t2 < Xk < Xr": (ops.UnifiedHybrid(8, 3, 6, 15, 25), 3, 30),
    "combined: Xk < Xr < t1 < t2": (ops.CombinedHybrid(8, 3, 6, 72, 85), 6, 60),
    "combined: Xk < t1 < Xr < t2": (ops.CombinedHybrid(8, 3, 6, 45, 75), 4, 45),
    "combined: Xk < t1 < t2 < Xr": (ops.CombinedHybrid(8, 3, 6, 45, 55), 4, 45),
    "combined: t1 < Xk < Xr < t2": (ops.CombinedHybrid(8, 3, 6, 15, 75), 3, 30),
    "combined: t1 < Xk < t2 < Xr": (ops.CombinedHybrid(8, 3, 6, 15, 55), 3, 30),
    "combined: t1 < t2 < Xk < Xr": (ops.CombinedHybrid(8, 3, 6, 15, 25), 2, 25),
}


@pytest.mark.parametrize("case", CASES)
def test_each_case_of_the_schemes_without_withdrawals(case):
    scheme, failures, stop = CASES[case]
    sample = scheme.censor(LIFETIMES)
    seen = sorted(LIFETIMES)[:failures]
    assert sample.lower[sample.upper < INF].tolist() == seen
    assert survivors(sample) == ({stop: 8 - failures} if failures < 8 else {})
    assert sample == scheme.observe(seen[::-1])
    assert f"stopped at time {stop}," in repr(sample)


# Twelve units, and again the i-th failure is at time 10 i.
PLAN = [2, 0, 1, 5]
PROGRESSIVE_CASES = {
    "plain": (ops.Progressive(PLAN), 4, {10: 2, 30: 1, 40: 5}),
    "groups": (ops.Progressive(PLAN, group_size=3), 4, {10: 8, 20: 2, 30: 5, 40: 17}),
    "hybrid I: Xm < T": (ops.ProgressiveHybridI(PLAN, 55), 4, {10: 2, 30: 1, 40: 5}),
    "hybrid I: T < Xm": (ops.ProgressiveHybridI(PLAN, 25), 2, {10: 2, 25: 8}),
    "hybrid II: Xm < T": (ops.ProgressiveHybridII(PLAN, 65), 6, {10: 2, 30: 1, 65: 3}),
    "hybrid II: T < Xm": (ops.ProgressiveHybridII(PLAN, 25), 4, {10: 2, 30: 1, 40: 5}),
    "hybrid II: no unit left": (ops.ProgressiveHybridII(PLAN, 500), 9, {10: 2, 30: 1}),
    "generalized I: T < Xk": (ops.GeneralizedProgressiveHybridI(PLAN, 2, 15), 2, {10: 2, 20: 8}),
    "generalized I: Xk < T < Xm": (
        ops.GeneralizedProgressiveHybridI(PLAN, 2, 35),
        3,
        {10: 2, 30: 1, 35: 6},
    ),
    "generalized I: Xm < T": (
        ops.GeneralizedProgressiveHybridI(PLAN, 2, 55),
        4,
        {10: 2, 30: 1, 40: 5},
    ),
    "generalized II: Xm < t1": (
        ops.GeneralizedProgressiveHybridII(PLAN, 55, 75),
        5,
        {10: 2, 30: 1, 55: 4},
    ),
    "generalized II: t1 < Xm < t2": (
        ops.GeneralizedProgressiveHybridII(PLAN, 15, 75),
        4,
        {10: 2, 30: 1, 40: 5},
    ),
    "generalized II: t2 < Xm": (
        ops.GeneralizedProgressiveHybridII(PLAN, 15, 25),
        2,
        {10: 2, 25: 8},
    ),
    "adaptive: Xm < T": (ops.AdaptiveProgressive(PLAN, 55), 4, {10: 2, 30: 1, 40: 5}),
    "adaptive: T < Xm": (ops.AdaptiveProgressive(PLAN, 25), 4, {10: 2, 40: 6}),
    "adaptive: T < X1": (ops.AdaptiveProgressive(PLAN, 5), 4, {40: 8}),
    "type I": (ops.ProgressiveTypeI(12, [15, 35, 45], [2, 3, 0]), 4, {15: 2, 35: 3, 45: 3}),
    "type I: too few to withdraw": (ops.ProgressiveTypeI(12, [25, 45], [11]), 2, {25: 10}),
}


@pytest.mark.parametrize("case", PROGRESSIVE_CASES)
def test_each_case_of_the_progressive_schemes(case):
    scheme, failures, withdrawn = PROGRESSIVE_CASES[case]
    sample = scheme.observe(10 * np.arange(1, failures + 1))
    assert survivors(sample) == withdrawn
    assert (sample.n_failures, sample.n_units) == (failures, 12 * scheme.group_size)


@pytest.mark.parametrize(
    ("arguments", "failures", "stop"),
    [
        ((8, 14, 2, 20), 8, 4.67),
        ((10, 14, 5, 20), 10, 6.5),
        ((8, 14, 20, 40), 14, 12.06),
        ((8, 14, 8, 20), 11, 8),
        ((16, 18, 8, 20), 14, 20),
    ],
)
def test_combined_hybrids_of_the_insulating_fluid(arguments, failures, stop):
    sample = ops.CombinedHybrid(19, *arguments).censor(load("insulating-fluid").lower)
    assert survivors(sample) == {stop: 19 - failures}


def test_the_examples_of_ashour_and_elshahhat():
    published = load("air-conditioning-progressive")
    times = published.lower[:10]

    def scheme(t1, t2):
        return ops.GeneralizedProgressiveHybridII([2] * 10, t1, t2)

    assert scheme(10, 300).observe(times).to_frame().equals(published.to_frame())
    assert survivors(scheme(10, 90).observe(times[:8]))[90] == 6
    # Their cases I and III end by the clock at 20 and 15, yet list later failures.
    for test, listed in (scheme(20, 25), times), (scheme(10, 15), times[:8]):
        with pytest.raises(DataError, match="comes after the stop"):
            test.observe(listed)


def test_ties_at_the_stop():
    assert ops.TypeII(5, 2).censor([1, 3, 3, 3, 9]).n_failures == 2
    assert ops.TypeI(5, 3).censor([1, 3, 3, 3, 9]).n_failures == 4
    assert ops.HybridI(5, 2, 3).censor([1, 3, 3, 3, 9]).n_failures == 2
    assert ops.HybridII(5, 2, 3).censor([1, 3, 3, 3, 9]).n_failures == 4


def test_no_removals_give_the_complete_sample():
    rows = ops.Progressive([0, 0, 0]).observe([1, 2, 3]).to_frame()
    assert rows.equals(ops.Sample([1, 2, 3]).to_frame())


def test_inspections_count_failures_by_interval():
    scheme = ops.Inspections(8, [10, 45, 60], [0, 1, 0])
    rows = scheme.observe([1, 3, 2]).to_frame()[["lower", "upper", "count"]]
    assert rows.values.tolist() == [
        [0, 10, 1],
        [10, 45, 3],
        [45, 60, 2],
        [45, INF, 1],
        [60, INF, 1],
    ]
    unwithdrawn = ops.Inspections(8, [10, 45, 60])
    assert unwithdrawn.censor(LIFETIMES) == unwithdrawn.observe([1, 3, 2])


def test_a_group_fails_with_its_first_unit():
    sample = ops.Progressive([0, 0], group_size=3).censor([5, 2, 9, 7, 8, 6])
    assert survivors(sample) == {2: 2, 6: 2}


@pytest.mark.parametrize(
    ("scheme", "why"),
    [
        (ops.HybridI(8, 3, 55), "time 30, at failure 3, with 5 units still working"),
        (ops.HybridI(8, 3, 15), "time 15, by the clock, with 7 units still working"),
        (ops.HybridII(8, 3, 500), "time 80, when no unit was left"),
        (ops.Inspections(8, [20, 70]), "time 70, the last of its set times, with 1 unit still"),
    ],
)
def test_the_display_says_why_the_test_stopped(scheme, why):
    assert why in repr(scheme.censor(LIFETIMES))


@pytest.mark.parametrize(
    ("scheme", "record", "why"),
    [
        (ops.Complete(3), [1, 2], "Too few failures.*waiting for failure 3"),
        (ops.TypeII(9, 3), [1, 2], "Too few failures.*waiting for failure 3"),
        (ops.HybridII(9, 4, 5), [1, 2], "Too few failures.*waiting for failure 4"),
        (ops.GeneralizedHybridI(9, 3, 6, 5), [1], "Too few failures.*waiting for failure 3"),
        (ops.Progressive([1, 1, 1]), [], "Too few failures"),
        (ops.TypeII(9, 2), [1, 2, 3], "Failure 3, at time 3, comes after the stop.*at failure 2"),
        (ops.TypeII(9, 2), [1, 2, 2], "Failure 3, at time 2, comes after the stop"),
        (ops.TypeI(9, 5), [1, 6], "Failure 2, at time 6, comes after the stop.*by the clock"),
        (ops.HybridII(9, 2, 5), [1, 2, 6], "comes after the stop.*stops at time 5"),
        (ops.TypeI(2, 5), [1, 2, 3], "Too many failures.*no unit left after failure 2"),
        (ops.ProgressiveHybridII([3, 1], 9), [1, 2, 3, 4], "no unit left after failure 3"),
        (ops.ProgressiveTypeI(5, [2, 4], [1]), [1, 5], "Failure 2, at time 5, comes after"),
        (ops.ProgressiveTypeI(5, [2, 4], [3]), [1, 3, 3.5], "Too many failures.*1 unit left"),
        (ops.Inspections(5, [2, 4]), [3, 3], "Too many failures.*2 units left"),
        (ops.Inspections(5, [2, 4]), [3], "2 inspections"),
        (ops.Inspections(5, [2, 4]), [1, 0.5], "Item 2 .* is 0.5"),
        (ops.Complete(3), [0, 3, 8], "Item 1 .* is 0.*left-censored"),
        (ops.Complete(2), [1, np.nan], "Item 2 .* is nan"),
    ],
)
def test_observe_refuses_what_the_plan_cannot_produce(scheme, record, why):
    with pytest.raises(DataError, match=why):
        scheme.observe(record)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("LifeTest(n=10, removals=[2, 2])", "do not add up.*6 units, but n is 10"),
        ("LifeTest()", "Give n"),
        ("LifeTest(5, stop=3)", "stopping rule"),
        ("LifeTest(5, stop=later())", "needs rules"),
        ("LifeTest(5, stop=later(3, 4))", "stopping rule"),
        ("TypeII(5, 6)", "cannot stop at failure 6"),
        ("TypeII(5, 0)", "r must be a whole number"),
        ("TypeII(5.5, 2)", "n must be a whole number"),
        ("TypeII(10**16, 2)", "limit"),
        ("TypeI(5, -1)", "positive, finite time"),
        ("TypeI(5, inf)", "positive, finite time"),
        ("CombinedHybrid(9, 5, 3, 1, 2)", "k must be less than r"),
        ("UnifiedHybrid(9, 3, 5, 2, 1)", "t1 must be less than t2"),
        ("GeneralizedProgressiveHybridI([1, 1], 3, 1)", "k must be at most"),
        ("Progressive([1, -1])", "Item 2 of removals is -1"),
        ("Progressive([])", "removals must list"),
        ("Progressive(3)", "removals must list"),
        ("Inspections(5, [2, 1])", "later than the one before"),
        ("ProgressiveTypeI(5, [1, 2], [1, 1, 1])", "2 times but 3 removals"),
        ("at_time(3)", "only a stopping rule"),
    ],
)
def test_an_impossible_plan_is_refused(text, why):
    with pytest.raises(DataError, match=why):
        parse_scheme(text)


def test_censor_needs_every_lifetime_and_a_usable_seed():
    with pytest.raises(DataError, match="a lifetime for each, not 8.*use observe"):
        ops.TypeII(9, 3).censor(LIFETIMES)
    with pytest.raises(DataError, match="seed"):
        ops.TypeII(8, 3).censor(LIFETIMES, seed=-1)


EVERY_KIND = [
    *{type(case[0]): case[0] for case in (CASES | PROGRESSIVE_CASES).values()}.values(),
    ops.Inspections(9, np.array([1e-9, 0.1 + 0.2, 1e20])),
    ops.Inspections(np.int64(9), [2.5], []),
    ops.Progressive([0] * 14 + [15]),
    ops.Progressive(([0] * 11 + [1]) * 300),
    ops.Arms("celsius", {-40.5: ops.TypeI(9, 5), np.int64(80): ops.Progressive([2] * 15)}),
    ops.Arms(("kv", "it's"), {(2.0, "a"): ops.Inspections(9, [1]), (3, True): ops.Complete(2)}),
    ops.Joint("plane", {"a": 24, "b": 27}, ops.Progressive([2] * 14 + [8])),
    ops.LifeTest(9, [2, 2, 2], later(at_time(10), earlier(at_failure(3), at_time(25))), 2, 1 / 3),
]


def test_every_scheme_is_tried():
    assert {type(scheme) for scheme in EVERY_KIND} == set(SCHEMES.values())


@pytest.mark.parametrize("scheme", EVERY_KIND, ids=lambda scheme: type(scheme).__name__)
def test_a_scheme_is_a_value(scheme):
    for twin in parse_scheme(repr(scheme)), pickle.loads(pickle.dumps(scheme)), copy.copy(scheme):
        assert (twin, hash(twin), vars(twin)) == (scheme, hash(scheme), vars(scheme))
    assert EVERY_KIND.count(scheme) == 1
    with pytest.raises(AttributeError):
        scheme.n = 3


def test_a_subclass_reads_back_as_its_plan():
    class BurnIn(ops.LifeTest):
        def __init__(self, n, hours):
            self.hours = hours
            super().__init__(n, stop=at_time(hours))

    assert parse_scheme(repr(BurnIn(5, 48))) == ops.LifeTest(5, stop=at_time(48))


def test_a_complete_sample_can_be_censored():
    fluid = load("insulating-fluid")
    sample = ops.TypeII(19, 14).censor(fluid)
    assert sample == ops.TypeII(19, 14).observe(np.sort(fluid.lower)[:14])
    assert sample.unit == "minutes"
    with pytest.raises(DataError, match="is censored"):
        ops.TypeII(19, 10).censor(sample)


@pytest.mark.parametrize(
    ("text", "removals"),
    [
        ("Progressive([10, 0*9])", [10] + [0] * 9),
        ("Progressive(removals=(0*3, 2*4, 1))", [0, 0, 0, 2, 2, 2, 2, 1]),
        ("ProgressiveHybridI((5, 0**2), 24*7)", [5, 0, 0]),
        ("Progressive((1*10))", [1] * 10),
        ("Progressive([10**6] + [0] * 2)", [10**6, 0, 0]),
    ],
)
def test_removals_may_be_written_as_in_papers(text, removals):
    assert list(parse_scheme(text).removals) == removals


def test_other_products_are_arithmetic():
    assert parse_scheme("Inspections(9, [24*7, 24*14], [0*2])").times == (168, 336)
    with pytest.warns(DiagnosticWarning, match=r"one number.*run of 5.*\[2\] \* 5"):
        assert parse_scheme("Progressive([2*5, 1])") == ops.Progressive([10, 1])


def test_a_scheme_names_the_arguments_that_it_takes():
    with pytest.raises(DataError, match=r"no n or m. Write Progressive\(removals.*settle n and m"):
        ops.Progressive(n=30, m=10, removals=[2] * 10)
    with pytest.raises(TypeError, match=r"no m. Write TypeII\(n, r\)\.$"):
        ops.TypeII(n=30, m=10)


def test_censor_ignores_rows_that_hold_no_units():
    lower, upper, count = [4, 9, 7, 2, 12], [4, 9, np.inf, 5, 12], [1, 1, 0, 0, 1]
    sample = ops.Sample.from_intervals(
        lower, upper, count, entry=[0, 0, 3, 0, 0], cutoff=[np.inf, np.inf, np.inf, 6, np.inf]
    )
    assert ops.TypeII(3, 2).censor(sample) == ops.TypeII(3, 2).censor([4, 9, 12])
