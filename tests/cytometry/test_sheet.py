from pathlib import Path

import pandas as pd
import pytest

from tcellbayes import InputError
from tcellbayes._cytometry.sheet import describe
from tcellbayes._files.options import Options
from tcellbayes._files.sheets.cells import Findings


def described(files, columns=None, **options):
    findings, sheet = Findings(), pd.DataFrame(columns) if columns else None
    samples = describe([Path(file) for file in files], Options(samples=sheet, **options), None, findings)
    return samples, " ".join(findings.warnings)


def test_a_sheet_in_a_laboratorys_own_words(tmp_path):
    (tmp_path / "plate.csv").write_text(
        "File name;Genotype;Day;Mouse;Organ;Control;Total cells\n"
        "A1;WT;1,5;m1;dLN;;2,5e6\nA2.FCS;wt;3;m1;SPL;no;\nA3.fcs;;;;;Unstained;\nA4.fcs;;;;;yes;\n"
    )
    paths = [Path(f"run/a{n}.fcs") for n in (4, 3, 2, 1)]
    first, second, blank, resting = describe(paths, Options(samples=tmp_path / "plate.csv"), None, Findings())
    assert (first.name, first.time, first.compartment, first.cells) == ("a1.fcs", 36, "draining", 2.5e6)
    assert (second.condition, second.time, second.compartment, second.cells) == ("WT", 72, "spleen", None)
    assert (blank.control, blank.resting, blank.counted) == ("unstained", False, False)
    assert (resting.control, resting.resting, resting.counted) == ("unstimulated", True, False)


def test_a_pattern_stands_in_for_the_sheet_and_knows_controls_by_name():
    files = ["KO_d2_a.csv", "KO_d2_b.csv", "CTV unstim.csv", "unstained.csv", "beads.csv"]
    samples, warnings = described(files, pattern="{condition}_d{time}_{replicate}.csv")
    assert [(s.condition, s.time, s.replicate) for s in samples[:2]] == [("KO", 48, "a"), ("KO", 48, "b")]
    assert [s.control for s in samples] == ["", "", "unstimulated", "unstained"]
    assert "beads.csv" in warnings


def test_files_of_one_name_are_told_apart_by_their_folder():
    files = ["day2/A1.fcs", "day3/A1.fcs"]
    samples, _ = described(files, {"file": ["day3\\A1.fcs", "day2/A1"], "time_h": [72, 48]})
    assert [(sample.name, sample.time) for sample in samples] == [("day3/A1.fcs", 72), ("day2/A1.fcs", 48)]
    with pytest.raises(InputError, match="Add its folder"):
        described(files, {"file": ["A1.fcs"], "time_h": [48]})


def test_nothing_is_passed_over_in_silence():
    samples, warnings = described(["a", "b", "c"], {"file": ["a", "b", "z"], "time_h": 48, "dilution": 2})
    assert [sample.replicate for sample in samples] == ["1", "2"]
    for part in ("not used: 'dilution'", "not among the files: 'z'", "describes them: c"):
        assert part in warnings


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"control": ["FMO", ""]}, "no kind of control"),
        ({"replicate": 1}, "has the labels of"),
        ({"file": ["a", "a.fcs"]}, "List each file once"),
        ({"time_h": [48, None]}, "time is missing"),
        ({"beads": [0, 5]}, "cannot be 0"),
        ({"file": ["x", "y"]}, "No file is described"),
    ],
)
def test_mistakes_are_named(columns, reason):
    with pytest.raises(InputError, match=reason):
        described(["a.fcs", "b.fcs"], {"file": ["a", "b"], "time_h": 48} | columns)


@pytest.mark.parametrize("named", ["day2/A1.fcs", "other/day3/A1.fcs", "C:\\data\\A1.fcs"])
def test_a_file_in_another_folder_does_not_stand_in(named):
    samples, warnings = described(["run/day3/A1.fcs", "run/B1.fcs"], {"file": [named, "./run/B1"], "time_h": 48})
    assert [sample.name for sample in samples] == ["B1.fcs"]
    assert "in another folder is not taken" in warnings


@pytest.mark.parametrize(
    ("files", "pattern", "labels"),
    [
        (["t24.001", "t1.5.csv"], "t{time}.*", [(24, "1"), (1.5, "1")]),
        (["t24.001", "t48.002"], "t{time}", [(24, "1"), (48, "1")]),
        (["t24.001", "t24.002"], "t{time}.{replicate}", [(24, "001"), (24, "002")]),
    ],
)
def test_a_number_for_a_suffix_is_not_part_of_the_time(files, pattern, labels):
    samples, _ = described(files, pattern=pattern, time_unit="hours")
    assert [(sample.time, sample.replicate) for sample in samples] == labels


def test_numbered_files_are_found_with_or_without_their_number():
    samples, _ = described(["Data.001", "Data.002", "B.003"], {"file": ["Data.002", "Data.001", "B"], "time_h": 48})
    assert [sample.name for sample in samples] == ["Data.002", "Data.001", "B.003"]


def test_one_harvest_needs_no_time_and_other_columns_tell_its_samples_apart():
    columns = {"file": list("abcd"), "Donor": "D1", "Treg:Teff": ["0:1", "0:1", "1:4", "1:4"], "Well": [1, 2, 1, 2]}
    samples, warnings = described("abcd", columns)
    assert [(s.time, s.condition, s.label) for s in samples[1:3]] == [(None, "0:1", "D1 / 2"), (None, "1:4", "D1 / 1")]
    assert not warnings
    samples, _ = described("ab", {"file": ["a", "b"], "Donor": "D1", "dose": 5})
    assert [sample.label for sample in samples] == ["D1 / 1", "D1 / 2"]
    samples, _ = described("ab", {"file": ["a", "b"], "ratio": [0, 1]})
    assert [sample.columns for sample in samples] == [(("ratio", "0"),), (("ratio", "1"),)]
