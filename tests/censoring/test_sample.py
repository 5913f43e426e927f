import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from censoring_ops import DataError, Sample
from censoring_ops.errors import DiagnosticWarning
from lifetest.data import load

INF = np.inf


def test_rows_keep_their_order_and_counts_stay_weights():
    rows = {"lower": [9, 0, 4, 2], "upper": [INF, 4, 4, 5], "count": [10**9, 2, 1, 0]}
    sample = Sample.from_intervals(**rows, entry=1)
    assert sample.to_frame().to_dict("list") == rows | {"entry": [1] * 4}
    assert (sample.n_units, sample.n_failures, sample.scheme) == (10**9 + 3, 3, None)


@pytest.mark.parametrize("kind", [tuple, iter, np.float32, pd.Series, pd.array, np.ma.array])
def test_any_list_of_numbers_will_do(kind):
    assert Sample(kind([3, 1]), kind([2])) == Sample.from_intervals([3, 1, 2], [3, 1, INF])


@pytest.mark.parametrize(
    ("failures", "why"),
    [
        ([0, 3, 8], r"Row 1 \(failures\[0\]\).*left-censored"),
        ([1, -2], "Row 2.*-2 is negative"),
        ([1, np.nan], "Row 2.*missing"),
        ([1, None], "Row 2.*missing"),
        (pd.array([1, None]), "Row 2"),
        (np.ma.array([1, 2], mask=[0, 1]), "Row 2.*missing"),
        ([1, INF], "Row 2.*infinite"),
        ([1, "soon"], "Row 2: 'soon'"),
        ([True, False], "not flags"),
        (np.array([1], "m8[h]"), "dates or durations"),
        ([[1, 2], [3, 4]], "flat list"),
        ([[1, 2], [3]], "flat list"),
        ("123", "list of numbers"),
        ([], "no units"),
    ],
)
def test_bad_times_are_refused_by_row(failures, why):
    with pytest.raises(DataError, match=why):
        Sample(failures)


@pytest.mark.parametrize(
    ("changed", "why"),
    [
        ({"upper": [2, 1]}, r"Row 2: the interval \(3, 1\] is the wrong way round"),
        ({"upper": [2, np.nan]}, "Row 2.*Give inf"),
        ({"lower": [np.nan, 3]}, "Row 1.*Give 0"),
        ({"upper": [2]}, "lower has 2 values but upper has 1"),
        ({"count": [1, 2.5]}, "Row 2: the count 2.5"),
        ({"count": [-1, 2]}, "Row 1: the count -1"),
        ({"count": [1e15, 2]}, "limit"),
        ({"entry": [0, 5]}, "Row 2: the entry time 5"),
        ({"entry": [-1, 0]}, "Row 1: the entry time -1"),
    ],
)
def test_bad_rows_are_refused(changed, why):
    with pytest.raises(DataError, match=why):
        Sample.from_intervals(**{"lower": [1, 3], "upper": [2, 4]} | changed)


def test_a_sample_cannot_be_changed_even_after_pickling():
    times = np.array([1.0, 2.0])
    original = Sample(times)
    times[0] = 7
    for sample in original, pickle.loads(pickle.dumps(original)):
        frame = sample.to_frame()
        frame.loc[0, "lower"] = 7
        with pytest.raises(ValueError, match="read-only"):
            sample.lower[0] = 7
        with pytest.raises(AttributeError):
            sample.n_units = 7
        assert {sample} == {Sample([1, 2])}


@pytest.mark.parametrize("name", ["motorettes", "cracks"])
def test_pickling_keeps_the_description(name):
    sample = load(name)
    twin = pickle.loads(pickle.dumps(sample))
    assert (twin, repr(twin)) == (sample, repr(sample))
    assert twin.columns.equals(sample.columns)


def test_parts_keep_their_columns_and_lose_the_scheme():
    motorettes = load("motorettes")
    hot = motorettes[motorettes.columns["celsius"] > 200]
    assert hot == motorettes.groupby("celsius")[220]
    assert (hot.columns["celsius"].tolist(), hot.unit) == ([220] * 10, "hours")
    assert load("cracks")[:3].scheme is None
    with pytest.raises(DataError, match="'celsius'"):
        motorettes.groupby("kelvin")
    with pytest.raises(DataError, match="to_frame"):
        motorettes["lower"]


def test_the_display_is_short_and_keeps_text_as_text():
    sample = Sample(np.arange(1, 10**5))._replace(unit="<b>\x1b", notes=["<script>"])
    assert repr(sample).startswith("Sample of 99,999 units: 99,999 failures")
    assert len(repr(sample).splitlines()) < 20
    assert "\x1b" not in repr(sample)
    assert "<script>" not in sample._repr_html_() and "<b>" not in sample._repr_html_()


def test_importing_needs_numpy_alone():
    code = (
        "import sys, numpy.random; before = set(sys.modules); import censoring_ops;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert set(imported) - sys.stdlib_module_names - {"numpy"} == {"censoring_ops"}


def test_status_flags_are_not_taken_for_times():
    with pytest.raises(DataError, match=r"status flags.*times\[flags == 1\]"):
        Sample([120, 340, 410, 500, 500], [1, 1, 1, 0, 0])
    with pytest.warns(DiagnosticWarning, match="not as status flags") as caught:
        sample = Sample([0.2, 0.7], [1, 1])
    assert caught[0].filename == __file__
    assert sample.n_units == 4 and sample._warnings == (str(caught[0].message),)
    assert Sample([0.2, 0.7, 0.8], [1, 0]).n_units == 5


def test_cutoffs_and_columns_stay_with_their_rows():
    rows = [1, 2, 3], [1, INF, 4]
    table = pd.DataFrame({"lot": ["a", None, "a"]}, index=[9, 8, 7])
    sample = Sample.from_intervals(*rows, columns=table, cutoff=[2, INF, 5])
    assert sample.to_frame()["cutoff"].tolist() == [2, INF, 5]
    assert sample.groupby("lot")["a"].cutoff.tolist() == [2, 5]
    assert "cutoff" not in sample[1].to_frame() and sample[1]._batch().cutoff is None
    assert "2 right-truncated" in repr(sample)
    twin = pickle.loads(pickle.dumps(sample))
    assert (twin, hash(twin)) == (sample, hash(sample)) and not twin.cutoff.flags.writeable
    assert sample != Sample.from_intervals(*rows, columns=table)
    for lots, equal in (["a", np.nan, "a"], True), (["a", "b", "a"], False):
        other = Sample.from_intervals(*rows, columns={"lot": lots}, cutoff=sample.cutoff)
        assert (sample == other) is equal


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"cutoff": [0.5, 9]}, "Row 1: the unit was still working at its cutoff 0.5"),
        ({"cutoff": [1, 2]}, "Row 2: the unit was still working"),
        ({"cutoff": [1, None]}, "Row 2: the cutoff is missing"),
        ({"cutoff": [1, 9], "entry": [1, 0]}, "Row 1: the cutoff 1 is not after the entry"),
        ({"cutoff": [5, 5, 5]}, "cutoff has 3"),
        ({"columns": {"kv": [1]}}, "'kv' has 1"),
        ({"columns": [1, 2]}, "DataFrame or a dict"),
    ],
)
def test_bad_cutoffs_and_columns_are_named(options, why):
    with pytest.raises(DataError, match=why):
        Sample.from_intervals([1, 2], [1, INF], **options)
