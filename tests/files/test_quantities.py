import math

import pandas as pd
import pytest

import tcellbayes as tb


def counts(*values):
    return pd.DataFrame({"time_h": 48, "generation": range(len(values)), "count": values})


def times(header, *values):
    return pd.DataFrame({header: values, "gen0": 500, "gen1": 700})


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1\u202f234,5", "2'000"], [1234.5, 2000]),
        (["1,2E+05", "0,125"], [120000, 0.125]),
        (["1.2 x 10^5", "3×10⁴"], [120000, 30000]),
        (["１２３", "400 cells"], [123, 400]),
    ],
)
def test_numbers(typed, meant):
    assert tb.read(counts(*typed)).to_frame()["count"].tolist() == meant


def test_a_mark_that_could_be_either_must_be_named(refusal):
    table = counts("1.234", "567")
    assert "--decimal" in refusal(table)
    assert tb.read(table, decimal="comma").to_frame()["count"][0] == 1234
    assert tb.read(table, decimal="point").to_frame()["count"][0] == 1.234


@pytest.mark.parametrize("typed", ["ca. 500", "<10", "inf", math.inf, "10⁵", "1.2.3", "12,34", "#DIV/0!", True])
def test_what_is_not_a_count(refusal, typed):
    assert "index 2, column 'count'" in refusal(counts("500.5", "600.5", typed))


@pytest.mark.parametrize("typed", ["", None, "n/a", "NaN", "-"])
def test_not_measured_is_not_zero(typed):
    assert tb.read(counts(500, typed, 0)).to_frame()["count"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("header", "typed"),
    [
        ("Day", [1.5, 3]),
        ("time_d", [1.5, 3]),
        ("Days post transfer", [1.5, 3]),
        ("Time [min]", [2160, 4320]),
        ("TimePoint", ["36 hrs", "D3"]),
        ("time", [pd.Timedelta(hours=36), pd.Timedelta(days=3)]),
    ],
)
def test_times(header, typed):
    assert tb.read(times(header, *typed)).times == (36, 72)


def test_hours_or_days(refusal, caplog):
    assert "may be hours or days. Say which with --time-unit" in refusal(times("time", 2, 3))
    assert "hours or days" in refusal(times("time", "day 2", 40))
    assert tb.read(times("time", 2, 3), time_unit="days").times == (48, 72)
    assert tb.read(times("time", 24, 72)).times == (24, 72)
    assert "taken as hours" in caplog.text


def test_times_in_seconds(refusal):
    assert "seconds or minutes" in refusal(times("time_h", 129600))
    assert tb.read(times("time", 129600), time_unit="seconds").times == (36,)
