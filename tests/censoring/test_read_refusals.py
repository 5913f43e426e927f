"""Bad values are refused by row and value, and ambiguous tables by the option that decides."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import lifetest as lt


def read(text, **options):
    return lt.read(io.StringIO(text.replace("|", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title||time|10||-5", "Line 6: the time -5 is negative"),
        ("time|10|inf", "Line 3: the time is infinite"),
        ("time|10|0", "Line 3: a failure at time 0"),
        ("time,status|10,F|,S", "Line 3: the time is missing"),
        ("time|n/a|10", "Line 2: the time is missing"),
        ("time|-|10", "Line 2: the time is missing"),
        ("time|abc|10", "Line 2: 'abc'"),
        ("time|1_0", "Line 2: '1_0'"),
        ("#DIV/0!|10|20", "Line 1: '#DIV/0!'"),
        ("about 5|10|20", "Line 1: 'about 5'"),
        ("10|20|did not fail", "Line 3: 'did not fail'"),
        ("time,status|10 h,F|20 h,S", "Line 2: '10 h'"),
        ("10 h,F|20,S|30,F", "Line 1: '10 h'"),
        ("n/a,F|20,S", "Line 1: the time is missing"),
        ("time|1:30|2:45", "dates or clock times ('time')"),
        ("time;status|1,5;F|2.5;S", "Line 3: '2.5'"),
        ("time,count|10,1.5", "Line 2: 1.5 in column 'count'"),
        ("time,count|10,-1", "Line 2: -1 in column 'count'"),
        ("time,count|10,|20,2", "Line 2: the value in column 'count' is missing"),
        ("time,removed|10,0|20,-2", "Line 3: -2 in column 'removed'"),
        ("failures,survivors|10,5|n/a,6|20,7", "Line 3: the time is missing"),
        ("lower,upper|10,5", "Line 2: the interval (10, 5] is the wrong way round"),
        ("lower,upper,status|10,5,right", "Line 2"),
        ("lower,upper,count|,,3", "Line 2: both ends"),
        ("lower,upper,status|1,Inf,failed", "Line 2: the status contradicts"),
        ("entry,time|30,20", "Line 2: the entry time 30"),
        ("time,status|10,F|15,|20,S", "Line 3: the status in column 'status' is missing"),
        ("time,status|10,F|15,Fialed", "Line 3: it is not clear whether 'Fialed'"),
        ("time,status|10+,F", "Line 2: 10 in column 'time' has a mark"),
        ("time,failed,censored|10,yes,no|20,yes,yes", "Line 3: columns 'failed' and 'censored'"),
        ("time,status|1,419,F|20,S", "Line 2 has 3 fields"),
        ("time status count|10 F 1|20 3", "Line 3 has 2 fields"),
        ('time,status,note|10,F,"|20,S,|30,F,"', "Line 2 has a quotation mark"),
        ('40 "1 419 50', "value 2"),
        ("812, 1,419, 2,188", "'1,419' could be one number or two"),
        ("time,status", "no rows of data"),
        ("In service,Failed|2020-01-01,2021-03-01|2020-02-01,", "Line 3: there is no end date"),
        ("lower (h),upper (days)|1,2", "one unit"),
        ("lower,count|1,2", "only one end"),
        ("failures,survivors,removed|10,20,1", "removals and groups have no place"),
    ],
)
def test_bad_values(text, message):
    with pytest.raises(lt.DataError, match=re.escape(message)):
        read(text)


ONE_OF_EACH = lt.Sample([10], [20])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,censor|10,0|20,1", {"failed": 0}, ONE_OF_EACH),
        ("time,flag|10,1|20,0", {"failed": True}, ONE_OF_EACH),
        ("10,1|20,0", {"failed": "1"}, ONE_OF_EACH),
        ("time,status|10,2|20,1", {"failed": 2}, ONE_OF_EACH),
        ("time,notes|10,|20,still running", {"failed": ""}, ONE_OF_EACH),
        ("time,finding|10,A|15,B|20,none", {"failed": ["A", "B"]}, lt.Sample([10, 15], [20])),
        ("time,coated|10,1|20,0", {"status": "none"}, lt.Sample([10, 20])),
        ("hours,cycles,state|1,10,F|2,20,S", {"time": "Cycles"}, ONE_OF_EACH),
        ("3,10,F|4,20,S", {"time": 1}, ONE_OF_EACH),
        ("time,status,weight|10,1,70|20,0,82", {"count": "none"}, ONE_OF_EACH),
        ("n,time|1,5|2,6|3,7|4,8", {"count": "none"}, lt.Sample([5, 6, 7, 8])),
        ("time;status|1.419;F|2.188;S", {"decimal": ","}, lt.Sample([1419], [2188])),
        ("time\tstatus|1,419\tF|2,188\tS", {"decimal": "."}, lt.Sample([1419], [2188])),
        ("failure hours,operating hours|10,5|20,", {"time": 0}, lt.Sample([10, 20])),
        ("failures,controls|10,5|20,", {"time": "failures"}, lt.Sample([10, 20])),
        ("hours,closed|10,2021-01-01|20,", {"status": "none"}, lt.Sample([10, 20])),
        ("10,5|20,25", {"decimal": ","}, lt.Sample([10.5, 20.25])),
        (
            "start,stop,event|0,10,1|5,20,0",
            {"entry": "start"},
            lt.Sample.from_intervals([10, 20], [10, np.inf], entry=[0, 5]),
        ),
    ],
)
def test_the_option_that_the_error_names_settles_it(text, options, expected):
    (name,) = options
    with pytest.raises(lt.DataError, match=f"{name}=.*--{name}"):
        read(text)
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "hours"}, "no column 'hours'.*'time', 'status'"),
        ({"time": "time", "count": "time"}, "two roles"),
        ({"failed": "broken"}, "No row of column 'status'"),
        ({"failed": "F", "status": "none"}, "no single status column"),
        ({"decimal": ";"}, "must be"),
        ({"sheet": 1}, "Only an .xlsx"),
        ({"scheme": 5}, "must be a scheme"),
        ({"scheme": "TypeI(n=3, time=20)"}, "1 unit censored at time 20.*withdraws 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lt.DataError, match=message):
        read("time,status|10,F|20,S", **options)


def test_a_status_that_changes_far_down_is_noticed():
    with pytest.raises(lt.DataError, match="'remark'"):
        read("time,remark|" + "10,seal|" * 500 + "20,still running")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"time": [1, -2]}, index=["A", "B"]), r"Row 2 \(index B\): the time -2"),
        (pd.DataFrame({"time": [1, None]}), "Row 2 .*missing"),
        (pd.DataFrame({"time": pd.to_timedelta([1, 2], "h")}), "date or a clock time"),
        (pd.DataFrame({"10": [20], "F": ["S"]}), "header=None"),
        (pd.DataFrame({"time": []}), "no rows"),
        ([1, 2, 3], r"use Sample\(failures"),
    ],
)
def test_bad_frames(source, message):
    with pytest.raises(lt.DataError, match=message):
        lt.read(source)
