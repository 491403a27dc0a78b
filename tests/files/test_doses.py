import datetime

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._files.labels.doses import read_doses
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._files.sheets.loading import load_sheets

time, hours = datetime.time, datetime.timedelta


def read(heading, values):
    findings = Findings()
    (sheet,) = load_sheets(pd.DataFrame({heading: pd.Series(values, dtype=object)}), findings)
    cells = [row[0] for row in sheet.rows[1:]]
    doses = read_doses(heading, cells, None, None, findings)
    return [doses.of[cell].amount for cell in cells], " ".join(findings.notes)


@pytest.mark.parametrize(
    ("heading", "values", "amounts"),
    [
        ("Treg:Teff", ["0:1", "1:16", "1 : 4", "1/2", "2:1", "1:0.5", "1:1,000"], [0, 1 / 16, 0.25, 0.5, 2, 2, 0.001]),
        ("Teff:Treg", ["Teff alone", "4:1", "1:1"], [0, 0.25, 1]),
        ("Ratio", ["1:0", "8:1", "1:0.5"], [0, 0.125, 0.5]),
        ("Treg:Teff", ["0:1", "1:0", "unstim", "1:2"], [0, float("nan"), float("nan"), 0.5]),
        ("Treg:Teff", [time(0, 1), time(1, 16), time(1, 1), 124 / 1440], [0, 1 / 16, 1, 1 / 64]),
        ("Treg:Teff", ["12:01:00 AM", "1:04:00 AM", "01:02", "1899-12-31 01:08:00"], [0, 0.25, 0.5, 0.125]),
        ("Teff:Treg", [time(1, 0), time(16, 1), hours(hours=32, minutes=1)], [0, 1 / 16, 1 / 32]),
        ("Treg:Teff", [1 / 1440, 64 / 1440, 61 / 1440], [0, 0.25, 1]),
        ("Treg:Teff", [0, 0.0625, 1 / 3, 0.5, 1], [0, 0.0625, 1 / 3, 0.5, 1]),
        ("Dose", ["DMSO", "10 nM", "100nM", "1 µM", "0.01 mM"], [0, 10, 100, 1000, 10_000]),
        ("IL-2 (ng/ml)", ["0", "2,5", "1 ug/mL", "500 pg/ml"], [0, 2.5, 1000, 0.5]),
    ],
)
def test_doses_as_they_are_typed(heading, values, amounts):
    assert read(heading, values)[0] == pytest.approx(amounts, nan_ok=True)


def test_the_way_round_is_said():
    assert "first number over the second, so that 1:4 is a dose of 0.25" in read("Treg:Teff", ["0:1", "1:4"])[1]
    assert "The header suggests the reverse" in read("Treg:Teff", ["1:0", "4:1"])[1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1 nM", "2 nM", "1 ng/ml"], "cannot be converted"),
        (["1 nM", "1 uM", "5"], "has no unit"),
        ([0, -1], "negative"),
        ([0, datetime.datetime(2024, 1, 4)], "is not a dose"),
    ],
)
def test_what_is_no_dose_is_refused(values, message):
    with pytest.raises(tb.InputError, match=message):
        read("Dose", values)


def test_ratios_and_wells_tell_rows_apart_where_nothing_else_does():
    rows = [(donor, ratio, well, 4, 100, 200) for donor in "ab" for ratio in ("0:1", "1:4") for well in (1, 2)]
    frame = pd.DataFrame(rows, columns=["Donor", "Treg:Teff", "Well", "Day", "Gen 0", "Gen 1"])
    data = tb.read(frame.assign(**{"CD4:CD8": range(8)}))
    assert data.conditions == ("0:1", "1:4")
    assert set(data.to_frame()["replicate"]) == {"a / 1", "a / 2", "b / 1", "b / 2"}
    assert set(tb.read(frame[::4]).to_frame()["replicate"]) == {"a", "b"}
