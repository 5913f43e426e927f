"""Files from other programs and from maintenance systems, each under several headings."""

import datetime
import io
import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifetest as lt
from censoring_ops.errors import DiagnosticWarning

INF = np.inf


def read(text, **options):
    return lt.read(io.StringIO(text.replace(" / ", "\n")), **options)


def rows(sample):
    """The rows that hold units, with equal rows merged, so that their order does not matter."""
    table = sample.to_frame().query("count > 0")
    return table.groupby([name for name in table if name != "count"])["count"].sum().to_dict()


def units(*listed):
    return rows(lt.Sample.from_intervals(*zip(*listed)))


@np.errstate(all="ignore")
def weibull_maximum(sample):
    def minus_loglik(logs):
        law = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        between = law.sf(sample.lower) - law.sf(sample.upper)
        chance = np.where(sample.lower == sample.upper, law.pdf(sample.upper), between)
        return -sample.count @ np.log(chance / (law.sf(sample.entry) - law.sf(sample.cutoff)))

    start = [0.5, np.log(sample.lower.max())]
    return np.exp(optimize.minimize(minus_loglik, start, method="BFGS", tol=1e-7).x)


RUN_OUTS = "120,{0} / 340,{0} / 410,{0} / 500,{1} / 500,{1}"
# For each kind of file: its rows, options, the Weibull's maximum by SciPy, and several headers.
FILES = {
    "SurPyval's codes": (
        "40,-1,3 / 55,0,1 / 70,0,2 / 90,1,4",
        {},
        (1.22369, 96.597),
        ["x,c,n", "y,cens,count", "Hours,Censoring,Qty"],
    ),
    "SurPyval's codes with failed": (
        "40,-1,3 / 55,0,1 / 70,0,2 / 90,1,4",
        {"failed": 0},
        (1.22369, 96.597),
        ["x,c,n", "time,status,count", "Stunden,Code,Anzahl"],
    ),
    "R's codes": (
        "40,2,3 / 55,1,1 / 70,1,2 / 90,0,4",
        {"failed": 1},
        (1.22369, 96.597),
        ["hours,event,count", "Time,Event,n"],
    ),
    "stated codes": (
        "40,7,3 / 55,8,1 / 70,8,2 / 90,9,4",
        {"codes": {7: "left", 8: "failed", 9: "right"}},
        (1.22369, 96.597),
        ["hours,event,count", "Durée,Clé,Quantité"],
    ),
    "SurPyval's intervals": (
        "10,20,2,3 / 25,25,0,1 / 30,30,1,4",
        {},
        (2.21722, 34.3204),
        ["xl,xr,c,n", "y,y2,cens,count", "lower,upper,censored,qty"],
    ),
    "R's intervals": (
        "10,20,3,3 / 25,,1,1 / 30,,0,4",
        {},
        (2.21722, 34.3204),
        ["time,time2,event,n", "time1,time2,status,count"],
    ),
    "failure modes": (
        RUN_OUTS.format("Seal", "N/A"),
        {},
        (1.85497, 522.21),
        ["Hours,Failure mode", "Stunden,Ausfallursache", "Durée,Cause", "Hours,Finding"]
        + ["Hours,Part replaced", "Hours,Part", "Hours,Replaced item"],
    ),
    "numbered modes": (
        "120,1 / 340,2 / 410,1 / 500,0 / 500,0",
        {},
        (1.85497, 522.21),
        ["T,E", "time,cause", "hours,failure code", "hours,Kennung"],
    ),
    "return dates": (
        "120,2021-03-01 / 340,2021-04-11 / 410,2022-01-05 / 500, / 500,",
        {},
        (1.85497, 522.21),
        ["Hours,Return date", "Stunden,Ausfalldatum", "Horas,Fecha de falla", "Hours,Closed"],
    ),
    "lifelines' table": (
        "6,1,1,0,10 / 7,3,2,1,9 / 9,6,1,5,6",
        {},
        (5.23988, 9.99339),
        ["time,removed,observed,censored,at_risk", "Tage,Entnommen,Ausfälle,Zensiert,Unter Risiko"],
    ),
    "lifelines' export": (
        "0.0,0,0,0,10,10 / 6.0,1,1,0,0,10 / 7.0,3,2,1,0,9 / 9.0,6,1,5,0,6",
        {},
        (5.23988, 9.99339),
        ["event_at,removed,observed,censored,entrance,at_risk"],
    ),
    "numbers at risk": (
        "6,10,1 / 7,9,2 / 9,6,1",
        {},
        (5.23988, 9.99339),
        ["time,n.risk,n.event", "Meses,En riesgo,Fallas"],
    ),
    "a first row of zeros": (
        "0,0,0 / 6,1,0 / 7,2,1 / 9,1,5",
        {},
        (5.23988, 9.99339),
        ["time,failures,suspensions", "Temps,Défaillances,Censurés", "Okres,failures,censored"],
    ),
    "claims": (
        "3,200,2 / 6,150,5 / 9,180,12",
        {},
        (1.75331, 41.3534),
        [
            "Months in service,Quantity,Claims",
            "Age,Units sold,Returns",
            "Age,Fleet size,Failures",
            "Age,Units fired,Failures",
            "Monate,Stückzahl,Reklamationen",
            "Months,Qty,Zwroty",
            "Wiek,Qty,Failed",
        ],
    ),
    "one-shot": (
        "100,20,1 / 200,20,4 / 300,20,9",
        {},
        (2.28691, 377.869),
        ["hours,inspected,failed", "Age,Number tested,Number failed", "Ore,Testati,Guasti"],
    ),
    "one-shot with passes": (
        "100,19,1 / 200,16,4 / 300,11,9",
        {},
        (2.28691, 377.869),
        ["hours,passed,failed", "Stunden,OK,NOK"],
    ),
    "one-shot by name": (
        "100,20,1 / 200,20,4 / 300,20,9",
        {"layout": "one-shot"},
        (2.28691, 377.869),
        ["Wiek,Badane,Zepsute", "hours,n,r", "hours,at risk,failed"],
    ),
    "Nevada": (
        "1,200,2,4,7 / 2,150,,1,3 / 3,180,,,2",
        {},
        (1.81011, 13.4987),
        [
            "Month,Quantity,Feb,Mar,Apr",
            "Monat,Stückzahl,Nov,Dez,Jan",
            "Month,Quantity,Returns Feb,Returns Mar,Returns Apr",
            "Shipped,Quantity,Feb,Mar,Apr",
            "Period,Shipped,2,3,4",
            "Period,Shipped,1,2,3",
            "Lot,Sold,2024-02-01,2024-03-01,2024-04-01",
            "Mois,Quantité,févr.-24,mars-24,avr.-24",
            "Okres,Sztuki,luty,marzec,kwiecień",
        ],
    ),
    "Nevada with zeros": (
        "Jan-24,200,0,2,4,7,13 / Feb-24,150,0,0,1,3,4 / Mar-24,180,0,0,0,2,2 / Apr-24,90,0,0,0,0,0",
        {},
        (1.81011, 13.4987),
        [
            "Ship month,Quantity,Jan-24,Feb-24,Mar-24,Apr-24,Total",
            "Sold,Units,Jan-24,Feb-24,Mar-24,Apr-24,Total",
        ],
    ),
    "Nevada by age": (
        "Jan,200,2,4,7 / Feb,150,1,3, / Mar,180,2,,",
        {},
        (1.81011, 13.4987),
        ["Built,Quantity,1,2,3", "Built,Quantity,Month 1,Month 2,Month 3", "Shipped,Qty,1,2,3"],
    ),
    "right truncation": (
        "12,80 / 25,80 / 33,80 / 41,80 / 58,80 / 70,80",
        {},
        (1.89096, 51.1852),
        ["x,tr", "time,cutoff", "Days,Right truncation", "time,truncation time"],
    ),
    "sides of truncation": (
        "120,Failed,100,Left / 150,Failed,100,Left / 210,Failed,100,Left / 260,Failed,100,Left / "
        "300,Censored,100,Left",
        {},
        (1.65134, 201.204),
        ["hours,event,truntime,truntype", "Life,State,Truncation Time,Truncation Type"],
    ),
    "last inspection": (
        "20,F,3,10 / 30,F,2,20 / 30,S,5,",
        {},
        (2.54676, 34.0755),
        [
            "Hours,Status,Count,Time of last inspection",
            "Stunden,Zustand,Anzahl,Letzte Prüfung",
            "Time,State,Qty,Previous inspection",
        ],
    ),
    "one of two samples": (
        "50,F,11,F / 60,F,20,F / 70,C,35,C / 80,F,,",
        {"time": "B", "status": "CensB"},
        (1.65451, 29.9269),
        ["A,CensA,B,CensB"],
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_gives_its_maximum_under_every_header_encoding_and_separator(kind):
    body, options, maximum, headers = FILES[kind]
    expected = read(f"{headers[0]} / {body}", **options)
    np.testing.assert_allclose(weibull_maximum(expected), maximum, rtol=2e-5)
    savings = [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16"), ("|", "utf-8")]
    for header, (separator, encoding) in itertools.product(headers, savings):
        text = f"Field report / {header} / {body}".replace(" / ", "\r\n").replace(",", separator)
        file = io.BytesIO(text.encode(encoding, errors="replace"))
        assert rows(lt.read(file, **options)) == rows(expected), text


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_as_a_dataframe(kind):
    body, options, _, headers = FILES[kind]
    text = f"{headers[0]} / {body}"
    frame = pd.read_csv(io.StringIO(text.replace(" / ", "\n")))
    assert rows(lt.read(frame, **options)) == rows(read(text, **options))


@pytest.mark.parametrize("kind", [kind for kind in FILES if not re.search("Nevada|two|name", kind)])
def test_each_kind_with_its_columns_reversed(kind):
    body, options, _, headers = FILES[kind]
    text = f"{headers[0]} / {body}"
    turned = " / ".join(",".join(line.split(",")[::-1]) for line in text.split(" / "))
    assert rows(read(turned, **options)) == rows(read(text, **options))


@pytest.mark.parametrize(
    "words",
    [
        ("Corrective", "Preventive"),
        ("Corrective maintenance", "Preventive maintenance"),
        ("CM", "PM"),
        ("Unscheduled", "Scheduled"),
        ("Falla", "Suspensión"),
        ("Bruch", "Durchläufer"),
        ("Ausfall", "kein Ausfall"),
        ("Défaillance", "Censuré"),
        ("Falha", "Suspensão"),
        ("Guasto", "Funzionante"),
        ("Leak", "Suspended"),
    ],
)
@pytest.mark.parametrize("heading", ["Status", "Type", "Work order"])
def test_status_words(words, heading):
    text = f"Hours,{heading} / 120,{words[0]} / 200,{words[1]} / 340,{words[0]}"
    assert read(text).upper.tolist() == [120, INF, 340]


@pytest.mark.parametrize("heading", ["Status", "Tila"])
def test_unknown_words_are_read_where_one_of_them_marks_the_run_outs(heading):
    sample = read(f"Hours,{heading} / " + RUN_OUTS.format("rikki", "ehjä"))
    assert sample == lt.Sample([120, 340, 410], [500, 500])
    assert "stand at the last time" in repr(sample)


def test_a_limit_that_several_times_reach_marks_the_run_outs():
    sample = read("hours,planned / 120,500 / 500,500 / 410,600 / 600,600")
    assert sample.upper.tolist() == [120, INF, 410, INF]


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Site / " + RUN_OUTS.format("Oslo", "Bergen"),
        "Hours,Depot / " + RUN_OUTS.format("North", "South"),
        "Hours,Fluid / 120,oil / 340,water / 410,oil / 450,water / 500,oil",
        "Hours,Cause / 120,A / 340,B / 410,C / 450,unknown / 500,A",
        "Hours,Failure mode / 120,Fracture / 340,Wear / 410,Wear / 450,Leak / 500,Wear",
        "Hours,Dose / 120,0 / 340,1 / 410,2 / 450,0 / 500,1",
        "Hours,Comment / 120,noisy / 340, / 410, / 450,hot / 500,",
        "Hours,tr / 120,1 / 340,2 / 410,1 / 450,2 / 500,1",
        "Hours,Count,kV / 120,1,1 / 340,1,1 / 410,1,1 / 450,1,1 / 500,1,1",
    ],
)
def test_a_covariate_leaves_every_row_a_failure(text):
    sample = read(text)
    assert sample.n_failures == sample.n_units == 5
    assert sample.cutoff.min() == INF
    assert sample.columns.shape == (5, 1)
    assert repr(sample).count(sample.columns.columns[0]) == 1


@pytest.mark.parametrize(
    ("text", "options", "n_failures"),
    [
        ("hours,event,count / 40,2,3 / 55,1,1 / 90,0,4", {"codes": "0=right,1=failed,2=left"}, 4),
        ("hours,event / 40,2 / 55,1 / 90,0", {"failed": [1, 2]}, 2),
        ("Hours,Finding / 120,Seal / 200,N/A / 340,Seal", {"status": "Finding"}, 2),
        ("Hours,Finding / 120,Seal / 200, / 340,Seal", {"status": "none"}, 3),
        ("Hours,Kennung / 120,1 / 200,0 / 340,2", {"status": "none"}, 3),
        ("Hours,Reason / 120,Failure / 200,Reassessed", {"failed": "Failure"}, 1),
        ("Hours,Closed / 120,2021-01-01 / 200, / 340,2021-02-01", {"status": "Closed"}, 2),
        ("Months,Qty,Zwroty / 3,200,9 / 6,150,5", {"layout": "one-shot"}, 14),
        ("Months,Badane,Zwroty / 3,200,2 / 6,150,5 / 9,180,12", {"layout": "one-shot"}, 19),
        ("Months,Badane,failures / 3,200,2 / 6,150,5", {"layout": "one-shot"}, 7),
        ("Months,Qty,Failures / 3,200,0 / 6,150,1", {"layout": "one-shot"}, 1),
        ("hours,failed,survived / 100,1,19 / 200,4,16 / 300,9,11", {"layout": "one-shot"}, 14),
        ("hours,inspected,failed / 100,20,1 / 200,19,4 / 300,15,9", {"layout": "life-table"}, 14),
        ("time,failures,Poistettu / 6,2,0 / 7,3,4", {"removed": "Poistettu"}, 5),
        ("Hours,Claim number / 120,1001 / 200, / 340,1002", {"status": "Claim number"}, 2),
        ("x,Raja / 12,80 / 25,80 / 70,80", {"cutoff": "Raja"}, 3),
        ("Hours,Status,Edellinen / 20,F,10 / 30,F,20 / 10,F,0 / 30,S,", {"lower": "Edellinen"}, 3),
        ("Hours,Status,Kpl / 10,F,1 / 20,F,1 / 30,F,2 / 40,S,25", {"count": "Kpl"}, 4),
        ("Old,New / 10,15 / 20,25 / 30,", {"layout": "side-by-side"}, 5),
        ("Start,End / 01/02/2020,03/04/2020", {"dayfirst": True}, 1),
        ("Start,End / 2020-01-01,2020-02-01 / 2020-01-01,", {"as_of": "2021-01-01"}, 1),
    ],
)
def test_two_readings_are_refused_until_the_named_option_decides(text, options, n_failures):
    (name,) = options
    with pytest.raises(lt.DataError, match=f"{name}=.*--{name.replace('_', '-')}"):
        read(text)
    assert read(text, **options).n_failures == n_failures


def test_failed_never_makes_a_survivor_of_a_left_censored_code():
    for text in ("time,flag / 40,2 / 55,1 / 90,0", "time,status / 40,-1 / 55,1 / 90,0"):
        with pytest.raises(lt.DataError, match="may mean left-censored.*codes="):
            read(text, failed=1)
    with pytest.warns(DiagnosticWarning, match="left-censored, as in R"):
        assert read("time,status / 40,2 / 55,1 / 90,0", failed=1).lower.tolist() == [0, 55, 90]
    for minus_one in ("(1)", "1-", "−1"):
        assert read(f"x,c / 40,{minus_one} / 55,0").lower.tolist() == [0, 55]
    # Among failure modes, the others censor the one that is asked for.
    assert read("time,cause / 40,2 / 55,1 / 90,0", failed=1).upper.tolist() == [INF, 55, INF]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,c / 1,0 / 2,5", {"codes": {0: "failed"}}, "Line 3: '5' in column 'c' is not among"),
        ("x,c / 1,0", {"codes": {0: "gone"}}, "'gone' in codes="),
        ("x,c / 1,0", {"codes": "failed"}, "each status value with its meaning"),
        ("x,c / 1,0", {"layout": "ohio"}, "no layout 'ohio'"),
        ("hours,tested,failed / 100,3,4", {}, "Line 2: 4 in column 'failed' is more than"),
        ("time,removed,observed,censored,at_risk / 6,2,1,0,10", {}, "2 in column 'removed' is not"),
        (
            "time,at risk,failures,censored / 6,10,1,0 / 7,8,2,6",
            {},
            "Line 2: 10 in column 'at risk",
        ),
        ("time,at risk,failures / 6,10,2 / 7,9,2", {}, "Line 2: 10 in column 'at risk'"),
        ("Month,Qty,Feb,Mar / 1,5,2,4 / 2,9,,1", {}, "Line 2: 5 in column 'Qty' is less than"),
        (
            "Month,Qty,Feb,Mar,Apr / Jan,9,1,1,1 / Apr,9,1,,1",
            {},
            "Line 3: the shipment has returns",
        ),
        ("Month,Qty,Feb,Mar,May / 1,9,1,1,1 / 2,9,,1,1", {"layout": "nevada"}, "equal steps"),
        ("Lot,Qty,1,2,3 / a,90,1,2,3 / b,90,1,2,0 / c,90,1,0,0", {}, "Leave those cells empty"),
        ("Start,End / 2020-03-01,2020-02-01", {}, "Line 2: the end comes before the start"),
        ("Start,End / 13/01/2020,02/14/2020", {}, "'13/01/2020' has the day first"),
        ("Start,End / 2020-01-01,2020-02-30", {}, "Line 2: '2020-02-30' in column 'End' is not"),
        ("Start,End / 2020-01-01,2020-03-01", {"as_of": "2020-02-01"}, "its end comes after"),
        ("Start,End / 2020-01-01,2020-03-01", {"as_of": "01/02/2021"}, "dayfirst="),
        ("Start,End / 2020-01-01,2020-03-01", {"as_of": "soon"}, "must be a date"),
        (
            "Start,End / ,2020-03-01 / 2020-01-01,2020-03-01",
            {},
            "Line 2: the date in column 'Start",
        ),
        (
            "Start,End,Status / 2020-01-01,2020-03-01,F / 2020-01-01,,F",
            {"as_of": "2021-01-01"},
            "Line 3: the status is a failure, but there is no end date",
        ),
        ("time,status,n failed / 10,F,1 / 20,S,0", {}, "each say who failed"),
        ("time,removed_a,removed_b / 1,1,0 / 2,0,1", {}, "For a joint test"),
        ("x,c / inf,-1 / 5,0 / 6,0", {}, "Line 2: the time is infinite"),
        ("hours,tested,failed / inf,20,1 / 9,20,4", {}, "Line 2: inf in column 'hours' is missing"),
        ("Month,Qty,Feb,Mar / 1,9,2,x / 2,9,,1", {}, "Line 2: 'x' in column 'Mar' is not a number"),
        ("time,code / 5,0 / 6,1 / 7,l", {}, "it is not clear whether '0' in column 'code'"),
        ("time,right truncation / 90,80", {}, "Line 2"),
    ],
)
def test_contradictions_are_refused(text, options, message):
    with pytest.raises(lt.DataError, match=re.escape(message)):
        read(text, **options)


STARTS = [datetime.date(2020, 1, 1), datetime.date(2020, 2, 1), datetime.date(2020, 2, 21)]
ENDS = [datetime.date(2021, 3, 1), datetime.date(2021, 5, 1), datetime.date(2022, 1, 15)]


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%d %B %Y"]
    + ['"%b %d, %Y"', "%Y-%m-%dT08:30:00Z", "%Y-%m-%d 08:30", "%m/%d/%Y 8:30 PM"],
)
@pytest.mark.parametrize(
    "header", ["Serial,Install date,Failure date", "Nr,Einbaudatum,Ausfalldatum", "Nro,Alku,Loppu"]
)
def test_dates(header, spelling):
    lines = [f"P{i},{a:{spelling}},{b:{spelling}}" for i, (a, b) in enumerate(zip(STARTS, ENDS))]
    for text in (" / ".join([header, *lines]), " / ".join(["Fleet,2022-02-01", header, *lines])):
        sample = read(text)
        assert sample == lt.Sample([425, 455, 694])
        assert sample.unit == "days"
        assert sample.columns.iloc[:, 0].tolist() == ["P0", "P1", "P2"]


@pytest.mark.parametrize(
    "text",
    [
        "Date de pose;Date de panne / 1 février 2020;1 août 2020",
        "Fecha de instalación;Fecha de falla / 1 de febrero de 2020;1 de agosto de 2020",
        "Start date,End date / 43862,44044",
        "Start date,End date / 43862,2020-08-01",
        "Start date,End date / 31-Dec-99,30-Jun-00",
        "Start date,End date / 20200201,20200801",
        "Loppu,Alku / 2020-08-01,2020-02-01",
        "Built,Failed,In service / 2019-01-01,2020-08-01,2020-02-01",
        "2020-02-01,2020-08-01",
    ],
)
def test_other_spellings_of_a_life_of_182_days(text):
    assert read(text) == lt.Sample([182])


@pytest.mark.parametrize(
    ("clock", "hours"), [("12:30 AM", 0.5), ("1:30 AM", 1.5), ("12:30 PM", 12.5), ("1:30 PM", 13.5)]
)
def test_a_twelve_hour_clock(clock, hours):
    sample = read(f"Start date,End date / 01/20/2020 00:00,01/30/2020 {clock}")
    assert sample.upper == pytest.approx([10 + hours / 24])


@pytest.mark.parametrize(
    "text",
    [
        "Installed,Failed / 2020-01-01,2020-01-11 / 2020-01-11, / 2020-01-01,N/A",
        "Installed,Removed,Status / 2020-01-01,2020-01-11,F / 2020-01-11,, / "
        "2020-01-01,2020-01-31,S",
        "Installed,Removed,Reason / 2020-01-01,2020-01-11,Seal / 2020-01-11,, / "
        "2020-01-01,2020-01-31,Preventive",
        "Installed,Failed,Removed / 2020-01-01,2020-01-11, / 2020-01-11,, / 2020-01-01,,2020-01-31",
        "Installed,Failed,Mode / 2020-01-01,2020-01-11, / 2020-01-11,9999-12-31, / 2020-01-01,,",
        "Installed,Removed,Fitter / 2020-01-01,2020-01-11,Ab / 2020-01-11,running, / 2020-01-01,,",
    ],
)
def test_units_still_running(text):
    for as_of in ("2020-01-31", "31/01/2020", datetime.date(2020, 1, 31)):
        assert read(text, as_of=as_of) == lt.Sample([10], [20, 30])


def test_dates_in_a_dataframe_keep_their_clock_times_and_covariates():
    frame = pd.DataFrame(
        {
            "a": pd.to_datetime(["2020-01-01 06:00", "2020-01-02 00:00"]),
            "b": pd.to_datetime(["2020-01-03 18:00", None]),
            "seen": pd.to_datetime(["2020-02-01", "2020-01-12"]),
            "volts": [1.5, 2],
        }
    )
    sample = lt.read(frame, start="a", end="b", as_of="seen")
    assert sample == lt.Sample([2.5], [10])
    assert sample.columns.to_dict("list") == {"volts": [1.5, 2]}


def test_dates_that_only_bound_a_failure():
    assert rows(read("Start,Failed / 2020-01-01,2020-01-01")) == units((0, 1, 1))
    text = "Installed,Last inspection,Failure found / 2020-01-01,2020-01-11,2020-01-21"
    assert rows(read(text)) == units((10, 20, 1))


def test_a_chart_places_shipments_by_their_labels():
    text = "Shipped in,Plant,Qty,Mar-24,Apr-24 / Mar-24,a,50,,3 / Jan-24,b,20,1, / Apr-24,a,9,,"
    sample = read(text)
    watched = [(0, 1, 3, 0), (1, INF, 47, 0), (1, 2, 1, 1), (3, INF, 19, 1)]
    assert rows(sample) == units(*watched, (0, INF, 9, 0))
    assert sample.unit == "months"
    assert {plant: part.n_units for plant, part in sample.groupby("Plant").items()} == {
        "a": 59,
        "b": 20,
    }


def test_the_newest_shipment_is_in_service_and_a_later_one_draws_a_warning():
    chart = "Month,Qty,Feb-24,Mar-24 / Jan-24,200,2,4 / Feb-24,150,,1"
    older, newest = read(chart), read(chart + " / Mar-24,900,,")
    assert rows(newest) == rows(older) | {(0, INF, 0): 900}
    fits = [lt.fit(sample, "exponential", "mle") for sample in (older, newest)]
    assert fits[1].estimate("mean") == pytest.approx(fits[0].estimate("mean"))
    with pytest.warns(DiagnosticWarning, match="last period are left out: 70"):
        assert read(chart + " / Mar-24,900,, / Apr-24,70,,") == newest


def test_a_chart_with_returns_in_the_month_of_shipping():
    sample = read("Month,Qty,Jan,Feb / Jan,20,1,2 / Feb,10,,3")
    assert rows(sample) == units((0, 1, 4), (1, 2, 2), (2, INF, 17), (1, INF, 7))


def test_a_life_table_with_late_entries():
    text = "event_at,removed,observed,censored,entrance,at_risk / "
    sample = read(text + "0,0,0,0,2,2 / 3,0,0,0,2,4 / 5,3,3,0,0,4 / 8,1,0,1,0,1")
    assert rows(sample) == units((5, 5, 2, 0), (5, 5, 1, 3), (8, INF, 1, 3))


@pytest.mark.parametrize(
    "text",
    [
        "Interval,At risk,Failures,Withdrawn / 0-1,100,5,2 / 1-2,93,6,3",
        "start,end,entering,failed,lost / 0,1,100,5,2 / 1,2,93,6,3",
    ],
)
def test_a_life_table_of_intervals(text):
    assert rows(read(text)) == units((0, 1, 5), (1, 2, 6), (1, INF, 2), (2, INF, 87))


def test_survivors_that_are_a_running_balance():
    sample = read("time,failures,survivors / 10,2,8 / 20,3,5 / 30,1,4")
    assert rows(sample) == units((10, 10, 2), (20, 20, 3), (30, 30, 1), (30, INF, 4))


def test_a_count_beside_a_status():
    sample = read("time,event,n_events / 100,1,2 / 200,0,3 / 300,1,1")
    assert rows(sample) == units((100, 100, 2), (200, INF, 3), (300, 300, 1))


@pytest.mark.parametrize(
    ("text", "hot"),
    [
        ("celsius,hours,tested,failed / 40,9,20,1 / 80,9,10,4", [(0, 9, 4), (9, INF, 6)]),
        (
            "celsius,time,at risk,failures / 40,5,9,1 / 80,5,10,4 / 40,7,8,2 / 80,7,5,3",
            [(5, 5, 4), (5, INF, 1), (7, 7, 3), (7, INF, 2)],
        ),
        ("celsius,Start,End / 40,2020-01-01,2020-01-09 / 80,2020-01-01,2020-01-04", [(3, 3, 1)]),
    ],
)
def test_covariates_stay_with_their_rows_as_numbers(text, hot):
    sample = read(text)
    assert sample.columns["celsius"].dtype.kind == "i"
    assert rows(sample.groupby("celsius")[80]) == units(*hot)


def test_a_column_of_failure_modes_is_kept():
    sample = read("km,Failure mode / 10,seal / 20, / 30,seal|valve / 40,unknown / 50,none")
    assert sample.upper.tolist() == [10, INF, 30, 40, INF]
    modes = sample.columns["Failure mode"].fillna("")
    assert modes.tolist() == ["seal", "", "seal|valve", "unknown", "none"]
    masked = read("time,status,cause / 1,1,1 / 2,1, / 3,1,? / 4,1,2 / 5,0,")
    assert masked.n_failures == 4
    assert masked.columns["cause"].isna().tolist() == [False, True, True, False, True]


@pytest.mark.parametrize(
    "header", ["A,CensA,B,CensB", "Hours A,Status A,Hours B,Status B", "time_A,state,time_B,state"]
)
def test_samples_side_by_side(header):
    samples = read(f"{header} / 50,F,11,F / 60,F,20,F / 70,C,35,C / 80,F,,").groupby("sample")
    assert rows(samples["A"]) == rows(lt.Sample([50, 60, 80], [70]))
    assert samples["B"] == lt.Sample([11, 20], [35])


def test_a_joint_test_gives_each_removal_its_own_sample():
    sample = read("time,gauge,removed_10,removed_20 / 1,20,3,0 / 2,10,1,2")
    assert sample.scheme == lt.Joint("gauge", {10: 5, 20: 3}, lt.Progressive([3, 3]))
    parts = sample.groupby("gauge")
    assert rows(parts[10]) == units((2, 2, 1), (1, INF, 3), (2, INF, 1))
    assert rows(parts[20]) == units((1, 1, 1), (2, INF, 2))


@pytest.mark.parametrize(
    "survivors", ["hours,qty,site / 500,2,b", "site,Suspensions / b,500 / b,500", "500 / 500"]
)
def test_failures_and_survivors_in_two_files(survivors):
    second = io.StringIO(survivors.replace(" / ", "\n"))
    sample = read("hours,site / 120,a / 340,b", survivors=second, time="hours")
    assert rows(sample) == rows(lt.Sample([120, 340], [500, 500]))
    assert sample.columns["site"].tolist()[:2] == ["a", "b"]


JOINT = "time,line,removed_a,removed_b / 1,a,1,0 / 2,b,0,2"


@pytest.mark.parametrize("time", [2, 5])
@pytest.mark.parametrize(
    "text",
    [
        "time,removed / 1,1 / 2,2",
        "lower,upper,failures,removed / 0,1,2,1 / 1,2,3,2",
        "lower,upper,at risk,failures,removed / 0,1,8,2,1 / 1,2,5,3,2",
        JOINT,
    ],
)
def test_a_second_file_adds_its_survivors_to_the_removals(text, time):
    expected = Counter(rows(read(text))) + Counter(units((time, INF, 1)))
    assert rows(read(text, survivors=io.StringIO(f"time\n{time}"))) == expected


def test_a_scheme_must_account_for_the_second_file():
    second = io.StringIO("time\n5")
    with pytest.raises(lt.DataError, match="1 unit censored at time 5"):
        read("time,removed / 1,1 / 2,2", survivors=second, scheme="Progressive([1, 2])")


@pytest.mark.parametrize(
    ("heading", "role"), [("Frequency", "count"), ("entry", "entry"), ("removed", "removed")]
)
def test_a_column_that_is_ruled_out_is_so_in_both_files(heading, role):
    second = io.StringIO(f"hours,{heading}\n40,5\n50,5")
    sample = read(f"hours,{heading} / 10,5 / 20,5", survivors=second, **{role: "none"})
    assert rows(sample) == rows(lt.Sample([10, 20], [40, 50]))


def test_the_second_file_keeps_counts_under_a_heading_of_its_own():
    second = io.StringIO("hours,qty\n40,30")
    assert read("hours,Frequency / 10,5 / 20,5", survivors=second, count="none").n_units == 32


def test_a_sheet_is_chosen_in_whichever_of_two_files_is_a_workbook(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, hours in (("old", 10), ("new", 20)):
            pd.DataFrame({"hours": [hours]}).to_excel(writer, sheet_name=name, index=False)
    assert lt.read(book, sheet="new", survivors=io.StringIO("hours\n50")) == lt.Sample([20], [50])
    assert read("hours / 5", sheet="new", survivors=book) == lt.Sample([5], [20])


def test_a_blank_among_the_removals_of_a_joint_test_is_none():
    assert read(JOINT.replace("0", "")) == read(JOINT)


@pytest.mark.parametrize(
    ("heading", "values", "role"),
    [("status", ("failed", "censored"), "status"), ("count", (1, 3), "count")],
)
def test_a_row_of_a_joint_test_is_one_failure(heading, values, role):
    text = "time,line,removed_a,removed_b,{} / 4,a,1,0,{} / 7,b,0,2,{}"
    with pytest.raises(lt.DataError, match=r"Line 3.*one failure"):
        read(text.format(heading, *values))
    assert read(text.format(heading, *values), **{role: "none"}).n_failures == 2
    assert read(text.format(heading, values[0], values[0])).n_failures == 2


def test_a_joint_test_has_no_intervals():
    with pytest.raises(lt.DataError, match="at an exact time"):
        read("lower,upper,line,removed_a,removed_b / 1,2,a,1,0 / 2,3,b,0,2")


def test_a_dated_interval_needs_its_last_inspection():
    with pytest.raises(lt.DataError, match="Line 2: an interval needs two ends"):
        read("installed,removed,status / 2020-01-01,2020-01-21,interval")
    text = "installed,last inspection,failed on,status / 2020-01-01,2020-01-11,2020-01-21,interval"
    assert rows(read(text)) == units((10, 20, 1))


def test_the_second_file_is_named_in_its_errors():
    for text, message in [
        ("time,status\n5,S\n6,F", "Line 3 of the table of survivors is a failure"),
        ("time\n-5", "Line 2 of the table of survivors: the time -5"),
        ("days\n5", "one unit"),
    ]:
        with pytest.raises(lt.DataError, match=message):
            read("hours / 120", survivors=io.StringIO(text))


@pytest.mark.parametrize(
    ("text", "scheme", "message"),
    [
        ("cycles / 120 / 340 / 410 / 500 / 500", "TypeI(n=5, time=500)", "2 failures .* run-outs"),
        ("cycles / 120 / 500", "HybridI(n=5, r=4, time=500)", "1 failure .* run-outs"),
        ("cycles / 120 / 340 / 1e7 / 1e7 / 1e7", None, "3 failures .* run-outs"),
        ("id,hours / a,10 / a,25 / b,5 / b,30 / a,70", None, "'id' .* separate units"),
        ("Maschine,Stunden,Status / 1,10,F / 1,25,F / 1,40,S", None, "separate units"),
    ],
)
def test_real_doubts_are_warnings_that_the_sample_carries(text, scheme, message):
    with pytest.warns(DiagnosticWarning, match=message) as caught:
        sample = read(text, scheme=scheme)
    assert sample._warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__


SCATTERED = "120,{0} / 340,{1} / 560,{0} / 800,{2} / 410,{0} / 900,{1}"
CODES = [("10", "20", "30"), ("1", "2", "2"), ("FL", "RN", "SU"), ("rikki", "ehjä", "ehjä")]


@pytest.mark.parametrize("codes", CODES)
@pytest.mark.parametrize(
    "heading", ["Status Code", "Statuscode", "unit_status_type", "Betriebszustand", "Test result"]
)
def test_a_heading_with_a_status_word_is_never_passed_over(heading, codes):
    text = f"Hours,{heading} / " + SCATTERED.format(*codes)
    with pytest.raises(lt.DataError, match=f"column '{heading}' means failed or censored"):
        read(text)
    assert read(text, failed=codes[0]).upper.tolist() == [120, INF, 560, INF, 410, INF]
    assert read(text, status="none").n_failures == 6


def test_a_status_code_gives_way_to_a_plain_status():
    assert read("Hours,Status Code,Type / 120,10,F / 340,20,S / 400,30,F").n_failures == 2


@pytest.mark.parametrize("codes", CODES)
@pytest.mark.parametrize("heading", ["Tila", "Code", "State"])
def test_unknown_codes_under_another_heading_never_pass_in_silence(heading, codes):
    text = f"Hours,{heading} / " + SCATTERED.format(*codes)
    with pytest.raises((DiagnosticWarning, lt.DataError), match=f"'{heading}'.*--status"):
        read(text)
    assert read(text, status=heading, failed=codes[0]).n_failures == 3
    assert read(text, status="none").n_failures == 6


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Tila", ("North", "South", "South")),
        ("Tila", ("A", "B", "C")),
        ("Tila", ("Mix 1", "Mix 2", "Mix 10")),
        ("Gap (mm)", (1, 2, 3)),
        ("Test result", (1.5, 2.5, 3.5)),
        ("Manufacturer", ("Acme", "Apex", "Apex")),
    ],
)
def test_a_plain_covariate_draws_no_warning(heading, values):
    sample = read(f"Hours,{heading} / " + SCATTERED.format(*values))
    assert (sample.n_failures, sample._warnings) == (6, ())


@pytest.mark.parametrize("gap", ["", "N/A"])
@pytest.mark.parametrize("values", [("Seal", "Valve"), ("1001", "1002")])
@pytest.mark.parametrize("heading", ["Part", "Item no", "Position", "Supplier", "Serial", "Tila"])
def test_no_heading_lets_a_column_with_gaps_pass_in_silence(heading, values, gap):
    text = f"Hours,{heading} / " + SCATTERED.format(values[0], gap, values[1])
    with pytest.raises((DiagnosticWarning, lt.DataError), match=f"'{heading}'.* only some rows"):
        read(text)
    assert read(text, status=heading).upper.tolist() == [120, INF, 560, 800, 410, INF]


def test_an_unread_status_beside_dates_of_removal():
    lines = [f"2020-01-01,2020-0{i}-01,{code}" for i, code in zip("2345", ["XQ", "ZP"] * 2)]
    with pytest.warns(DiagnosticWarning, match="'Tila' may say who failed"):
        read(" / ".join(["Installed,Removed,Tila", *lines]))
    assert not read(" / ".join(["Installed,Failed,Tila", *lines]))._warnings


@pytest.mark.parametrize("never", ["2099-12-31", "31/12/2099", "9999-12-31", "1900-01-01"])
def test_a_placeholder_is_no_date(never):
    text = f"Installed,Failure date / 2020-01-01,2020-01-11 / 2020-01-11,{never}"
    with pytest.raises(lt.DataError, match="Line 3: .* placeholder.*as_of"):
        read(text)
    assert read(text, as_of="2020-01-31") == lt.Sample([10], [20])
    assert read(f"Hours,Failure date / 10,2020-01-11 / 20,{never}") == lt.Sample([10], [20])
    with pytest.raises(lt.DataError, match="Line 3: the date in column 'Start' is missing"):
        read(f"Start,End / 2020-01-01,2020-01-11 / {never},2020-01-11")


def test_failures_that_have_not_yet_come():
    soon = datetime.date.today() + datetime.timedelta(days=9)
    for first in ("Installed,Failure date / 2020-01-01", "Hours,Failure date / 100"):
        with pytest.warns(DiagnosticWarning, match=f"not yet come: '{soon}'"):
            read(f"{first},{soon}")
    with pytest.raises(lt.DataError, match="Line 2: its end comes after its date in 'Extract'"):
        read("Start,Failed,Extract / 2020-01-01,2020-03-01,2020-02-01", as_of="Extract")


@pytest.mark.parametrize("headings", [("Serial", "Serial"), ("Asset", "Unit ID"), ("Nro", "Nro")])
def test_failed_units_that_the_survivors_table_lists_too(headings):
    failures = f"{headings[0]},Hours at failure / A,120 / B,560"
    fleet = f"{headings[1]},Current hours\nC,150\nD,600"
    assert not read(failures, survivors=io.StringIO(fleet))._warnings
    with pytest.warns(DiagnosticWarning, match="2 units .* 'A', 'B'. Each is counted twice"):
        read(failures, survivors=io.StringIO(fleet + "\nA,130\nb,570"))


def test_reasons_for_removal():
    text = "Hours,Removal Reason / 120,Bearing failure / 560,Seal leak / 600,Sold after failure"
    spared = ["Overhaul", "Sold", "Moved to other site", "Cannibalised", "Planned outage", ""]
    sample = read(text + "".join(f" / {700 + i},{reason}" for i, reason in enumerate(spared)))
    assert sample == lt.Sample([120, 560, 600], range(700, 706))
    for rest in (" / 800,Customer request", " / 800,Customer request / 900,Sold"):
        with pytest.warns(DiagnosticWarning, match="a working unit: 'Customer request'. Give"):
            read(text + rest)
        assert read(text + rest, status="Removal Reason", failed="Seal leak").n_failures == 1


def test_words_for_failed_are_not_failure_modes():
    text = "Stunden,Zustand / 10,{} / 20,{} / 30,{} / 40,läuft"
    assert read(text.format("Ausfall", "ausgefallen", "defekt")).columns.empty
    assert list(read(text.format("Ausfall", "Bruch", "Anriss")).columns) == ["Zustand"]


def test_every_layout_in_the_manual_is_read():
    page = (Path(__file__).parents[2] / "docs" / "data.md").read_text("utf-8")
    tables = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    samples = [read(text, as_of="2022-01-01" if "date" in text else None) for text in tables]
    assert [text.count("\n") for text in tables] == [4] * 13
    assert [(sample.n_units, sample.n_failures) for sample in samples] == [
        *[(10, 3), (3, 2), (8, 4), (5, 3), (3, 2), (94, 21), (11, 3)],
        *[(3, 3), (3, 2), (60, 14), (10, 4), (530, 19), (5, 3)],
    ]


def test_no_warning_where_the_table_or_the_caller_is_clear():
    assert not read("cycles / 120 / 500", scheme="TypeI(2, 500)", status="none")._warnings
    assert not read("cycles,status / 120,F / 500,F", scheme="TypeI(2, 500)")._warnings
    assert not read("id,hours / a,10 / a,5 / b,5 / b,30")._warnings
    assert not read("lot id,hours / a,10 / a,25 / b,5 / b,30")._warnings


@pytest.mark.parametrize(
    "survivor",
    ["Test stopped", "End of test", "Passed 1000h", "Good", "Unbroken", "Lost to follow-up"]
    + ["Time expired", "RAS", "ohne Befund", "Sigue funcionando", "Did not break"],
)
def test_survivors_among_modes_need_not_stand_at_the_last_time(survivor):
    text = f"Hours,Failure mode / 120,Crack / 340,{survivor} / 560,Leak / 710,{survivor}"
    assert rows(read(text)) == rows(lt.Sample([120, 560], [340, 710]))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            f"Hours,{heading} / 120,Crack / 340,{value} / 560,Leak",
            "a working unit",
            {"failed": "Leak"},
        )
        for heading, value in [
            ("Failure mode", "Replaced on schedule"),
            ("Cause", "Removed for other reasons"),
            ("Removal reason", "Removed - no leak or damage"),
        ]
    ]
    + [
        ("Hours,Order type / 12,PM01 / 34,PM02 / 56,PM01", "who failed", {"status": "none"}),
        ("Cycles,Frequency / 120,10 / 340,10 / 560,10", "same in every row", {"count": "none"}),
        ("Hours,Units remaining / 10,97 / 20,90 / 30,78", "may count units", {"count": "none"}),
        ("Hours,Cumulative failures / 50,3 / 70,9 / 90,22", "may count units", {"count": "none"}),
        ("Hours,Status,Pumps / 12,F,2 / 34,F,3 / 56,S,40", "may count units", {"count": "Pumps"}),
        ("Hours,Hours when purchased / 12,5 / 8,1 / 31,20", "never later", {"entry": "none"}),
    ],
)
def test_a_doubt_lasts_until_its_option_is_given(text, message, options):
    with pytest.warns(DiagnosticWarning, match=message):
        read(text)
    if "failed" in options:
        options = options | {"status": 1}
    assert not read(text, **options)._warnings


def test_a_survivor_that_names_a_fault_draws_a_warning():
    text = "Hours,Failure mode / 120,Crack / 340,Test stopped after fracture / 560,Not yet failed"
    with pytest.warns(DiagnosticWarning, match="name a fault too: 'Test stopped after fracture'. "):
        read(text)


def test_a_rank_is_no_count_and_a_bare_age_is_no_current_age():
    assert read("Hours,Failure order / 90,2 / 50,1 / 120,3").n_units == 3
    with pytest.raises(lt.DataError):
        read("Age,Failure time / 45, / 60,12 / 71,30")


def test_modes_that_deny_something_other_than_a_fault_are_failures():
    text = "Hours,Failure mode / 120,No output / 340,Lost signal / 560,Does not start"
    assert read(text).n_failures == 3


def test_ends_on_the_date_of_the_export():
    text = "Unit,Install date,End date / A,2020-01-01,2020-01-11"
    text += "".join(f" / {day},2020-01-0{day},2020-01-31" for day in (1, 2, 3))
    assert read(text, as_of="2020-01-31") == lt.Sample([10], [30, 29, 28])
    assert read(text, as_of="2020-01-31", status="none").n_failures == 4
    with pytest.warns(DiagnosticWarning, match=r"last date .* \(3 rows\) was taken as a failure"):
        read(text)


def test_a_life_table_by_year():
    text = "Year,At risk,Failed,Withdrawn / {},100,3,2 / {},95,5,4 / {},86,7,79"
    sample = read(text.format(1, 2, 3))
    assert (sample.n_units, sample.n_failures, sample.lower.max()) == (100, 15, 3)
    with pytest.raises(lt.DataError, match="Several columns could give the time"):
        read(text.format(2019, 2020, 2021))


def test_a_frequency_in_hertz_is_no_count():
    assert read("Hours,Status,Frequency (Hz) / 120,F,50 / 340,S,60") == lt.Sample([120], [340])


@pytest.mark.parametrize("separator", [";", ",", "|", "\t", ", "])
@pytest.mark.parametrize(
    "text",
    [
        "Ore;Causa guasto / 120;Usura / 340;Nessun guasto / 560;Usura / 710;Nessun guasto",
        "Hours;Failure mode / 120;Seal leak / 340;No failure / 560;Worn gear / 710;No failure",
    ],
)
def test_spaces_within_cells_do_not_hide_the_separator(text, separator):
    assert rows(read(text.replace(";", separator))) == rows(lt.Sample([120, 560], [340, 710]))


@pytest.mark.parametrize(
    "text",
    [
        "Hours to failure,Hours so far / 120, / ,410 / 500, / ,620",
        "Serial,Hours at failure,Current hours / a,120,900 / b,,410 / c,500,800 / d,,620",
    ],
)
def test_the_age_at_failure_beside_the_current_age(text):
    assert rows(read(text)) == rows(lt.Sample([120, 500], [410, 620]))


def test_small_ages_of_entry_are_not_a_status():
    sample = read("x,c,n,tl / 5,0,2,0 / 8,1,3,2 / 9,0,1,3")
    assert (sample.n_failures, sample.entry.tolist()) == (3, [0, 2, 3])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Supplier A,Supplier B / 120,200 / 340,410+ / 500+,620", "side-by-side"),
        ("Hours to failure,Hours so far / 12, / 3x, / 40, / ,41", "Line 3: '3x'"),
        ("Cycles,Status,R / 120,F,0.1 / 340,S,0.1", "removed='none'"),
    ],
)
def test_a_refusal_names_its_cause_or_the_option_that_works(text, advice):
    with pytest.raises(lt.DataError, match=advice):
        read(text)


@pytest.mark.parametrize(
    "word",
    ["In operation", "DNF", "D.N.F.", "Still in operation", "Operating normally", "Running (OK)"],
)
def test_words_for_a_working_unit_among_failure_modes(word):
    sample = read(f"hours,failure mode / 10,seal / 20,{word} / 30,{word} / 40,bearing")
    assert rows(sample) == rows(lt.Sample([10, 40], [20, 30]))


@pytest.mark.parametrize("mode", ["Not operating normally", "Suspension unit", "Running hot"])
def test_a_failure_mode_may_have_a_word_for_working(mode):
    assert read(f"hours,failure mode / 10,seal / 20,{mode} / 30, / 40,bearing").n_failures == 3


@pytest.mark.parametrize(
    ("body", "sign"),
    [
        ("10,seal / 20,Ajossa / 30,Ajossa / 40,bearing", "half of the units"),
        ("10,seal / 15,seal / 20,bearing / 30,Ajossa / 40,Ajossa", "outlast"),
        ("10,seal / 20,none / 30,bearing / 40,Ajossa / 40,Ajossa", "at the last time"),
    ],
)
def test_an_unknown_mode_that_lies_as_survivors_do_draws_a_warning(body, sign):
    with pytest.warns(DiagnosticWarning, match=f"'Ajossa'.*{sign}"):
        read(text := f"hours,failure mode / {body}")
    assert not read(text, failed=["seal", "bearing"])._warnings


def test_a_unit_that_was_removed_earlier_is_not_said_to_be_running():
    text = (
        "install date,failure date,removal date,qty / 2020-01-01,2020-03-01,2020-03-10,1 / "
        "2020-01-01,,2020-06-01,1 / 2020-01-01,,,3"
    )
    sample = read(text, as_of="2021-01-01")
    assert rows(sample) == units((60, 60, 1), (152, INF, 1), (366, INF, 3))
    assert "still running on 2021-01-01: 3." in repr(sample)
    assert "earlier date in 'removal date': 1." in repr(sample)
