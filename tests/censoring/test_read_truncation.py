"""Columns of truncation: cutoffs, and dates of entry into observation."""

import io

import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from censoring_ops.errors import DiagnosticWarning

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf


def read(text, **options):
    return lt.read(io.StringIO(text.replace(" / ", "\n")), **options)


def random_sample(rng):
    n = rng.choice([1, 2, 3, 5, 12, 40, 450])
    scale, digits = rng.choice([3, 100, 5000]), rng.choice([0, 1, 3, 9])

    def spans():
        return np.round(scale * rng.random(n), digits) + 1

    def some():
        return rng.random(n) < rng.choice([0, 0.05, 0.5, 0.95, 1])

    time, kind = spans(), rng.choice(4, n, p=rng.dirichlet(np.full(4, 0.4)))
    lower = np.where(kind == 2, 0, time)
    upper = np.select([kind == 1, kind == 3], [INF, time + spans()], time)
    count = np.where(some(), rng.integers(0, rng.choice([2, 5, 900]), n), 1)
    count[0] = max(count[0], 1)
    entry = np.where(some(), np.floor(lower * rng.random(n)), 0)
    cutoff = np.where(some(), np.where(kind == 1, lower, upper) + spans(), INF)
    cutoff = np.where(some() & (kind != 1) & (cutoff < INF), upper, cutoff)
    order = np.argsort(-cutoff) if rng.random() < 0.5 else np.arange(n)
    return lt.Sample.from_intervals(lower, upper, count, entry, cutoff=cutoff)[order]


@pytest.mark.parametrize("seed", range(10))
def test_a_sample_comes_back_from_its_frame_and_from_csv(seed):
    rng = np.random.default_rng(seed)
    for _ in range(30):
        frame = (sample := random_sample(rng)).to_frame()
        assert lt.read(frame) == sample
        assert read(frame.to_csv(index=False)) == sample
        assert read(frame.to_csv(index=False, sep=";", decimal=",")) == sample


@pytest.mark.parametrize("heading", ["cutoff", "tr", "right truncation"])
@pytest.mark.parametrize("none", ["inf", "Inf", "+Infinity", "∞", "", "NA"])
@pytest.mark.parametrize("n", [3, 250])
def test_a_few_cutoffs_among_many_rows_without_one(heading, none, n):
    sample = read(f"time,{heading} / " + f"25,{none} / " * n + "12,80 / 41,45")
    assert sample.cutoff.tolist() == [INF] * n + [80, 45]


@pytest.mark.parametrize("heading", ["cutoff", "tr", "right truncation"])
@pytest.mark.parametrize("others", ["12,80 / 25,60", "12,inf / 25,inf", "12, / 25,"])
def test_a_time_past_its_cutoff_is_refused_by_line(heading, others):
    text = f"time,{heading} / {others} / 46,45"
    with pytest.raises(lt.DataError, match=r"Line 4.*cutoff 45"):
        read(text)


@pytest.mark.parametrize("heading", ["cutoff", "tr", "right truncation"])
def test_a_column_of_cutoffs_can_be_ruled_out(heading):
    text = f"time,{heading} / 12,80 / 25,inf / 46,45"
    assert read(text, cutoff="none") == lt.Sample([12, 25, 46])


def test_a_cutoff_that_is_no_number_is_refused_by_line():
    with pytest.raises(lt.DataError, match=r"Line 4.*not a number"):
        read("time,cutoff / 12,80 / 25,60 / 41,4S")


def test_a_cutoff_may_be_something_else():
    assert read("cycles,cutoff / 300,2.5 / 400,2.7") == lt.Sample([300, 400])
    assert read("time,status,cutoff / 12,F,80 / 60,S,60") == lt.Sample([12], [60])
    with pytest.warns(DiagnosticWarning, match="most times pass it"):
        assert read("time,cutoff / 12,20 / 25,20 / 41,20") == lt.Sample([12, 25, 41])
    with pytest.raises(lt.DataError, match="cutoff='cutoff'"):
        read(text := "time,status,cutoff / 12,F,80 / 50,S,60")
    assert read(text, cutoff="cutoff").cutoff.tolist() == [80, 60]


FLEET = (
    "{},{},failure date / 2010-01-01,2018-01-01,2020-03-01 / 2012-01-01,2018-01-01, / "
    "2019-05-01,2018-01-01,2020-01-01 / 2020-01-01,,"
)
AGES = ([3712, 3288, 245, 366], [3712, INF, 245, INF])
LATE = lt.Sample.from_intervals(*AGES, entry=[2922, 2192, 0, 0])


def fleet(start, entered, **options):
    return read(FLEET.format(start, entered), as_of="2021-01-01", **options)


@pytest.mark.parametrize(
    "heading", ["entry date", "Entry", "Observation start", "Monitored since", "Eintrittsdatum"]
)
def test_a_date_of_entry_truncates_on_the_left(heading):
    assert fleet("install date", heading) == fleet("install date", heading, entry=heading) == LATE
    assert fleet("install date", heading, entry="none") == lt.Sample.from_intervals(*AGES)


def test_a_date_of_entry_under_an_unknown_heading_draws_a_warning():
    with pytest.warns(DiagnosticWarning, match="entry='Alku'"):
        fleet("install date", "Alku")
    assert fleet("install date", "Alku", entry="Alku") == LATE


def test_beside_a_ship_date_an_entry_may_be_the_start():
    with pytest.raises(lt.DataError, match=r"start='entry date'.*entry='entry date'"):
        fleet("ship date", "entry date")
    assert fleet("ship date", "entry date", entry="entry date") == LATE


def test_with_no_other_start_the_entry_is_the_start():
    assert read("entry date,failure date / 2020-01-01,2020-01-11") == lt.Sample([10])


def test_an_entry_on_or_after_the_end():
    text = "installed,entry date,failed on / 2020-01-01,2020-01-03,2020-01-21 / 2020-01-01,{},{}"
    same_day = read(text.format("2020-01-11", "2020-01-11"))
    assert same_day == lt.Sample.from_intervals([20, 10], [20, 11], entry=[2, 10])
    with pytest.raises(lt.DataError, match=r"Line 3.*'entry date' comes after"):
        read(text.format("2020-01-12", "2020-01-11"))
    with pytest.warns(DiagnosticWarning, match="no failure comes after it"):
        recorded = read(text.replace("01-03", "01-25").format("2020-01-12", "2020-01-11"))
    assert recorded == lt.Sample([20, 10])


def test_dates_of_entry_beside_ages_draw_a_warning():
    table = pd.DataFrame(
        {"days": [40, 50], "install date": "2020-01-01", "entry date": "2020-01-11"}
    )
    with pytest.warns(DiagnosticWarning, match="'entry date' was not used"):
        lt.read(table)
