import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._cli.main import main
from tests.cytometry.simulated import experiment, wave

HOSTILE = "=<b>$x$"


@pytest.fixture
def arguments(tmp_path):
    sheet, _ = experiment(tmp_path / "events", [0, 48, 72], replicates=2, controls=["unstained"], events=1000)
    sheet.assign(condition=HOSTILE).to_csv(tmp_path / "plate.csv", index=False)
    flags = ["--channel", "CTV", "--samples", str(tmp_path / "plate.csv"), "--out", str(tmp_path / "out")]
    return ["peaks", str(tmp_path / "events" / "*.fcs"), *flags]


def test_the_counts_read_back_and_bad_files_cost_only_themselves(arguments, tmp_path, capsys):
    cut, empty = tmp_path / "events" / "WT_48h_2.fcs", tmp_path / "events" / "WT_72h_2.fcs"
    cut.write_bytes(cut.read_bytes()[:3000])
    empty.write_bytes(b"")
    assert main(arguments) == 0
    said, page = capsys.readouterr(), (tmp_path / "out" / "peaks.html").read_text(encoding="utf-8")
    for fault in ("WT_48h_2.fcs: is cut off", "WT_72h_2.fcs: is empty"):
        assert fault in said.err
        assert fault in page
    assert "4 samples" in said.out
    assert "<b>" not in page
    assert "&lt;b&gt;" in page

    peaks = tb.peaks(tmp_path / "events", "CTV", tmp_path / "plate.csv")
    assert tb.read(tmp_path / "out" / "counts.csv") == peaks.data
    assert peaks.data.conditions == (HOSTILE,)
    assert peaks.data.to_frame(events=True).query("time_h > 0 and count > 50")["count_sd"].gt(0).all()
    assert len(peaks.plot().axes) == len(peaks.summary()) == 5

    assert main(arguments) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_a_wrong_channel_is_said_once_with_those_there_are(arguments, capsys):
    assert main([*arguments, "--channel", "CFSE"]) == 2
    assert capsys.readouterr().err.count("'FSC-A', 'V450-A' ('CTV')") == 1


def test_the_command_loads_no_sampler(arguments):
    script = (
        "import sys; from tcellbayes._cli.main import main; assert main() == 0; "
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=Path(__file__).parents[2], check=True)


def test_a_refusal_writes_its_page_and_keeps_earlier_counts(arguments, tmp_path, capsys):
    counts = tmp_path / "out" / "counts.csv"
    counts.parent.mkdir()
    counts.write_text("earlier")
    for flags, reason in (
        (["--undivided", "300"], "cannot be at 300"),
        (["--gate", "FSC-A > 1e9"], "inside the gates"),
    ):
        assert main([*arguments, *flags, "--overwrite"]) == 2
        said, page = capsys.readouterr().err, (tmp_path / "out" / "peaks.html").read_text(encoding="utf-8")
        assert reason in said
        assert "peaks.html. The counts.csv beside it is from an earlier run" in said
        assert reason in page
        assert "<img" in page
        assert "<b>" not in page
    assert counts.read_text() == "earlier"


def test_one_harvest_goes_straight_into_an_assay(tmp_path):
    sheet, _ = experiment(tmp_path / "events", [72, 48], controls=[48], lots={"D1": 1, "D2": 0.7}, events=1000)
    sheet["Treg:Teff"] = sheet["time_h"].map({72: "0:1", 48: "1:2"})
    sheet = sheet.rename(columns={"condition": "Donor"}).drop(columns=["time_h", "replicate"])
    sheet.to_csv(tmp_path / "plate.csv", index=False)
    flags = ["--channel", "CTV", "--samples", str(tmp_path / "plate.csv"), "--out", str(tmp_path)]
    assert main(["peaks", str(tmp_path / "events"), *flags]) == 0
    assay = tb.assay(tmp_path / "counts.csv", dose="Treg:Teff", pair="Donor", seed=1)
    cohorts = [wave(hours) / 2.0 ** np.arange(14) for hours in (72, 48)]
    control, treated = (cohort @ np.arange(14) / cohort.sum() for cohort in cohorts)
    assert assay.summary().loc["suppression[1:2]", "median"] == pytest.approx(100 * (1 - treated / control), abs=10)
