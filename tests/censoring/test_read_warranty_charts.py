"""Warranty charts with periods to come, running totals, and shipments in any order."""

import io
import itertools
from calendar import month_abbr

import numpy as np
import pytest

import lifetest as lt
from censoring_ops.errors import DiagnosticWarning

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf


def read(text, **options):
    return lt.read(io.StringIO(text.replace(" / ", "\n")), **options)


def rows(sample):
    table = sample.to_frame().query("count > 0")
    return table.groupby(["lower", "upper", "entry"])["count"].sum().to_dict()


EXPECTED = {
    **{(0, 1, 0): 5, (1, 2, 0): 7, (2, 3, 0): 7},
    **{(3, INF, 0): 187, (2, INF, 0): 146, (1, INF, 0): 178},
}
CALENDARS = [
    ("Jan Feb Mar", "Feb Mar Apr May Jun"),
    ("Nov Dec Jan", "Dec Jan Feb Mar Apr"),
    ("2024-01 2024-02 2024-03", "2024-02 2024-03 2024-04 2024-05 2024-06"),
    ("202401 202402 202403", "202402 202403 202404 202405 202406"),
    ("1 2 3", "2 3 4 5 6"),
    ("A B C", "Feb Mar Apr May Jun"),
]


def chart(calendar, order=(0, 1, 2), to_come=0, pad="", heading="{}", totals=False):
    labels, periods = (part.split() for part in calendar)
    cells = ["200,2,6,13", "150,_,1,4"] if totals else ["200,2,4,7", "150,_,1,3"]
    cells.append("180,_,_,2")
    lines = [f"{labels[i]},{cells[i].replace('_', pad)}{',' * to_come}" for i in order]
    head = ",".join(map(heading.format, periods[: 3 + to_come]))
    return " / ".join([f"month,quantity,{head}", *lines])


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("to_come", [0, 2])
@pytest.mark.parametrize("pad", ["", "0"])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
@pytest.mark.parametrize("totals", [False, True])
def test_every_way_of_writing_a_chart_gives_one_sample(calendar, to_come, pad, order, totals):
    heading = "Cumulative returns {}" if totals else "{}"
    sample = read(chart(calendar, order, to_come, pad, heading, totals))
    assert rows(sample) == EXPECTED
    assert ("not yet observed" in repr(sample)) == bool(to_come)
    assert ("are cumulative" in repr(sample)) == totals


@pytest.mark.parametrize("calendar", CALENDARS)
def test_shipments_in_any_order_keep_their_labels(calendar):
    for order in itertools.permutations(range(3)):
        sample = read(chart(calendar, order))
        assert rows(sample) == EXPECTED
        assert str(sample.columns["month"][sample.count == 187].item()) == calendar[0].split()[0]


def test_months_that_fit_two_orders_draw_a_warning():
    with pytest.warns(DiagnosticWarning, match="Write each month with its year"):
        read(chart(CALENDARS[0], order=(2, 0, 1), pad="0"))


def test_more_than_a_year_of_month_names_newest_first():
    names = month_abbr[1:] * 2
    head = ",".join(["month,quantity", *names[1:15]])
    lines = [f"{names[i]},100{',' * i}{',1' * (14 - i)}" for i in range(14)]
    assert rows(read(" / ".join([head, *lines[::-1]]))) == rows(read(" / ".join([head, *lines])))


def test_periods_that_run_backwards_are_refused():
    with pytest.raises(lt.DataError, match="run backwards"):
        read("month,quantity,Apr,Mar,Feb / Jan,200,7,4,2 / Feb,150,3,1, / Mar,180,2,,")


def test_a_last_period_of_zeros_was_observed():
    sample = read("month,quantity,Feb,Mar,Apr / Jan,200,2,4,0 / Feb,150,,1,0")
    assert rows(sample)[3, INF, 0] == 194


def test_an_empty_last_period_is_in_doubt_where_empty_cells_are_zeros():
    with pytest.warns(DiagnosticWarning, match="not yet observed"):
        sample = read("month,quantity,Feb,Mar,Apr,May / Jan,200,2,,7, / Feb,150,,1,3,")
    assert rows(sample)[3, INF, 0] == 191
    with pytest.raises(lt.DataError, match="Write 0"):
        read("month,quantity,Feb,Mar / Jan,200,, / Feb,150,,")


@pytest.mark.parametrize(
    "heading", ["Cum. {}", "{} (cumulative)", "cum_{}", "Returns to date {}", "Kumuliert {}"]
)
def test_headings_of_running_totals(heading):
    sample = read(chart(CALENDARS[0], heading=heading, totals=True))
    assert (rows(sample), sample.unit) == (EXPECTED, "months")


def test_running_totals_by_age():
    text = "lot,quantity,Cum 1,Cum 2,Cum 3 / A,200,2,6,13 / B,150,1,4, / C,180,2,,"
    assert rows(read(text)) == EXPECTED


def test_the_first_total_of_an_older_shipment_holds_all_its_returns():
    sample = read("month,quantity,Cum Apr,Cum May / Jan,200,13,15 / Mar,180,2,3")
    assert rows(sample) == {
        **{(0, 3, 0): 13, (3, 4, 0): 2, (4, INF, 0): 185},
        **{(0, 1, 0): 2, (1, 2, 0): 1, (2, INF, 0): 177},
    }


@pytest.mark.parametrize("cells", ["2,6,5", "2,,13", "2,6,"])
def test_a_running_total_that_falls_or_is_missing_is_refused(cells):
    with pytest.raises(lt.DataError, match=r"Line 2.*falls or is missing"):
        read(chart(CALENDARS[0], heading="Cum {}", totals=True).replace("2,6,13", cells))


@pytest.mark.parametrize(("title", "heading"), [("Cumulative returns / ", "{}"), ("", "Total {}")])
def test_a_hint_of_running_totals_draws_a_warning_in_a_small_chart(title, heading):
    with pytest.warns(DiagnosticWarning, match="may be running totals"):
        read(title + chart(CALENDARS[0], heading=heading, totals=True))


def test_rows_that_never_fall_may_be_running_totals():
    body = " / Jan,200,2,6,13,19 / Feb,150,,1,4,9 / Mar,180,,,2,5 / Apr,170,,,,1"
    with pytest.warns(DiagnosticWarning, match="may be running totals"):
        assert read("month,quantity,Feb,Mar,Apr,May" + body).n_failures == 62
    assert read("month,quantity,New Feb,New Mar,New Apr,New May" + body).n_failures == 62
    with pytest.raises(lt.DataError, match="Head every period in the same way"):
        read("month,quantity,Cum Feb,Mar,Cum Apr,May" + body, layout="nevada")
