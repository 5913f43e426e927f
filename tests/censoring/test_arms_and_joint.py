import pickle
from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import censoring_ops as ops
from censoring_ops import Arms, DataError, Joint, Sample

INF = np.inf
ARMS = Arms("celsius", {40: ops.TypeI(10, 500), 80: ops.Progressive([2, 1])})
JOINT = Joint("line", {"a": 4, "b": 5}, ops.Progressive([2, 1, 3]))
RECORD = [3, 5, 9], ["b", "a", "b"]


def units(sample):
    """Count the units by label and interval."""
    found = Counter()
    rows = zip(sample.columns.iloc[:, 0], sample.lower, sample.upper, sample.count)
    for label, lower, upper, count in rows:
        found[label, lower, upper] += count
    return found


def test_each_arm_is_observed_under_its_own_scheme():
    sample = ARMS.observe({80: [90, 35], 40: [410]})
    assert units(sample) == {
        (40, 410, 410): 1,
        (40, 500, INF): 9,
        (80, 35, 35): 1,
        (80, 90, 90): 1,
        (80, 35, INF): 2,
        (80, 90, INF): 1,
    }
    assert sample.scheme == ARMS and pickle.loads(pickle.dumps(sample)) == sample
    assert "Where celsius = 80, the test stopped at time 90, at failure 2" in repr(sample)
    assert "<th>celsius</th>" in sample._repr_html_()


def test_arms_take_several_stresses_and_inspections():
    test = Arms(("kv", "oil"), {(20, "x"): ops.Inspections(9, [1, 2]), (30, "y"): ops.Complete(1)})
    sample = test.observe({(20, "x"): [0, 4], (30, "y"): [7]})
    assert sample.columns.to_dict("list") == {"kv": [20, 20, 30], "oil": ["x", "x", "y"]}
    assert sample.count.tolist() == [4, 5, 1]


@pytest.mark.parametrize("last", [([1], [2]), ([0], [0]), ([], [])])
def test_a_joint_record_may_include_the_survivors_at_the_stop(last):
    sample = JOINT.observe(*RECORD, removed={"a": [2, 0, *last[0]], "b": [0, 1, *last[1]]})
    assert units(sample) == {
        ("b", 3, 3): 1,
        ("a", 5, 5): 1,
        ("b", 9, 9): 1,
        ("a", 3, INF): 2,
        ("b", 5, INF): 1,
        ("a", 9, INF): 1,
        ("b", 9, INF): 2,
    }
    assert sample == JOINT.observe([9, 3, 5], ["b", "b", "a"], {"a": [1, 2, 0], "b": [2, 0, 1]})


def test_samples_that_differ_only_in_their_labels_are_unequal():
    test = Joint("line", {"a": 1, "b": 1}, ops.Complete(2))
    assert test.observe([1, 2], ["a", "b"]) != test.observe([1, 2], ["b", "a"])


def test_joint_inspections_and_groups():
    inspected = Joint("line", {"a": 4, "b": 5}, ops.Inspections(9, [1, 2], [3]))
    assert units(inspected.observe([1, 2, 2], ["a", "b", "b"], {"a": [1], "b": [2]})) == {
        ("a", 0, 1): 1,
        ("b", 1, 2): 2,
        ("a", 1, INF): 1,
        ("b", 1, INF): 2,
        ("a", 2, INF): 2,
        ("b", 2, INF): 1,
    }
    grouped = Joint("line", {"a": 2, "b": 2}, ops.Progressive([1, 1], group_size=3))
    assert units(grouped.observe([4, 6], ["a", "a"], {"b": [1, 1]})) == {
        ("a", 4, 4): 1,
        ("a", 6, 6): 1,
        ("a", 4, INF): 2,
        ("b", 4, INF): 3,
        ("a", 6, INF): 2,
        ("b", 6, INF): 3,
    }


@pytest.mark.parametrize(
    "scheme",
    [
        ops.HybridII(9, 3, 4),
        ops.ProgressiveHybridI([2, 1, 3], 2),
        ops.ProgressiveHybridII([2, 1, 3], 5),
        ops.AdaptiveProgressive([2, 2, 2], 1.5),
        ops.Progressive([2, 1, 3], group_size=2),
        ops.ProgressiveTypeI(9, [2, 4, 6], [2, 9]),
        ops.Inspections(9, [2, 4, 6], [1, 2]),
    ],
    ids=repr,
)
def test_censored_lifetimes_with_ties_make_a_record_that_the_plan_accepts(scheme):
    rng, k = np.random.default_rng(1), scheme.group_size
    joint, arms = Joint("x", {1: 4, 2: 5}, scheme), Arms("x", {1: scheme, 2: scheme})
    for test, sizes in (joint, {1: 4 * k, 2: 5 * k}), (arms, {1: 9 * k, 2: 9 * k}):
        for _ in range(8):
            sample = test.censor({x: rng.integers(1, 8, n) for x, n in sizes.items()}, rng)
            assert {x: part.n_units for x, part in sample.groupby("x").items()} == sizes
            shuffled = sample[rng.permutation(len(sample.count))]
            assert test._attach(shuffled).scheme == test


def test_no_label_comes_first_among_lifetimes_that_tie():
    joint, rng = Joint("x", {"a": 1, "b": 3}, ops.TypeII(4, 1)), np.random.default_rng(1)
    samples = (joint.censor({"a": [5], "b": [5, 5, 5]}, rng) for _ in range(100))
    from_a = sum(units(sample)["a", 5, 5] for sample in samples)
    assert stats.binomtest(int(from_a), 100, 1 / 4).pvalue > 0.001


def test_a_table_that_departs_from_the_plan_is_refused():
    with pytest.raises(DataError, match="censored at time 500 is 0, but .* implies 9"):
        ARMS._attach(ARMS.observe({40: [410], 80: [35, 90]})[[0, 2, 3, 4, 5]])


def test_a_complete_sample_with_the_column_can_be_censored():
    complete = Sample.from_intervals([7, 4, 30, 12], [7, 4, 30, 12], columns={"x": list("abab")})
    test = Joint("x", {"a": 2, "b": 2}, ops.TypeII(4, 2))
    assert test.censor(complete) == test.observe([4, 7], ["b", "a"])


@pytest.mark.parametrize(
    ("call", "why"),
    [
        (lambda: Arms({40: ops.Complete(2)}, "x"), "name of a column"),
        (lambda: Arms("x", {}), "at least one label"),
        (lambda: Arms("x", {40: 12}), "arm where x = 40 must be a scheme"),
        (lambda: Arms("x", {np.nan: ops.Complete(2)}), "finite number"),
        (lambda: Arms("x", {(1, 2): ops.Complete(2)}), "tuple of columns"),
        (lambda: Arms(("x", "y"), {1: ops.Complete(2)}), "value for each"),
        (lambda: Arms("x", {1: JOINT}), "cannot itself be"),
        (lambda: Joint("x", {1: 4, 2: 4}, ops.Complete(9)), "add up to 8"),
        (lambda: Joint("x", {1: 0, 2: 4}, ops.Complete(4)), "size where x = 1"),
        (lambda: ARMS.observe([1, 2]), "must be a dict"),
        (lambda: ARMS.observe({40: []}), "no entry .* celsius = 80"),
        (lambda: ARMS.observe({40: [], 80: [1, 2], 60: []}), "60 in .* Its values are 40, 80"),
        (lambda: ARMS.observe({40: [], 80: [1]}), "Where celsius = 80: Too few failures"),
        (lambda: JOINT.observe(*RECORD), "needs their labels"),
        (lambda: JOINT.observe([3, 5, 9], ["a", "b"]), "3 failure times but 2 labels"),
        (lambda: JOINT.observe([3, 5, 9], ["a", "b", "c"]), "'c' in labels"),
        (lambda: JOINT.observe(*RECORD, {"a": [2]}), "needs 3"),
        (lambda: JOINT.observe(*RECORD, {"a": [1, 1, 0]}), "At failure 1, .* withdraws 2"),
        (lambda: JOINT.observe(*RECORD, {"a": [2, 1, 3]}), "4 units where line = a"),
        (lambda: JOINT.observe(*RECORD, {"a": [2, 0, 1], "b": [0, 1, 1]}), "3 were still on"),
        (lambda: JOINT.censor({"a": [1], "b": [1] * 5}), "Where line = a: .* not 1"),
    ],
)
def test_bad_input_is_named(call, why):
    with pytest.raises(DataError, match=why):
        call()


def test_the_timeline_has_a_band_and_a_stop_for_each_arm():
    ax = ARMS.observe({40: [410], 80: [35, 90]}).plot(Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["celsius = 40", "celsius = 80"]
    (stops,) = (lines for lines in ax.collections if lines.get_label() == "test stopped")
    assert [segment[0, 0] for segment in stops.get_segments()] == [500, 90]
