"""The made-up events with a fault each, against their right results."""

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._cytometry.events import read_events
from tests.cytometry.simulated import pooled

PLAIN = {72: [20, 15, 25, 25, 15]}
PLATE = {48: [25, 30, 30, 15], 72: [8, 8, 14, 25, 27, 18]}
CLUMPS = {24: [100], 48: [45, 55], 72: [6, 22, 48, 24], 96: [4, 6, 18, 38, 28, 6]}
DEBRIS = {120: [50, 35, 15], 168: [40, 33, 22, 5]}
READABLE = ["float_with_log_keyword", "padded_keyword", "empty_value", "no_range", "ten_bits", "24_bits", "histogram"]


@pytest.fixture
def run(shared_data):
    def peaks(name, **options):
        folder = shared_data / "awkward_events" / name
        if (folder / "plate.csv").exists():
            return tb.peaks(folder / "ev", "CTV", folder / "plate.csv", **options)
        return tb.peaks(folder, "CFSE", **{"pattern": "t{time}", "time_unit": "hours"} | options)

    return peaks


@pytest.mark.parametrize(
    ("name", "options", "shares", "warning"),
    [
        *((name, {}, PLAIN, "") for name in READABLE),
        ("numbered_suffix", {"pattern": "t{time}.*"}, PLAIN, ""),
        ("clumps", {}, CLUMPS, "there are clumps"),
        ("clumps_early", {}, {24: [100], 48: [45, 55]}, "there are clumps"),
        ("debris", {"undivided": 1e5}, DEBRIS, "look ungated"),
        ("debris", {"undivided": 1e5, "gates": ["FSC-A > 1e6"]}, DEBRIS, ""),
        ("host_cells", {}, PLATE, "set aside as unlabelled"),
        ("host_cells", {"keep_unlabelled": True}, {48: [17.5, 21, 21, 10.5, 0, 0, 0, 0, 30]}, ""),
        ("saturated", {"undivided": 3.7e5}, {72: PLATE[72]}, "is saturated"),
        ("divided_or_faded", {}, {}, "Fading and division cannot be told apart"),
        ("wrong_folder", {}, PLATE, "not among the files: '48h/A3.fcs'"),
        ("cut_csv", {}, PLATE, "Left out WT_48h_1.csv: is cut off"),
        ("zero_filled", {}, PLATE, "Left out WT_48h_1.fcs: is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_shares_and_warnings(run, caplog, name, options, shares, warning):
    data = run(name, **options).data
    assert warning in caplog.text if warning else not caplog.records
    for time, true in shares.items():
        samples = data.to_frame().query(f"time_h == {time}").groupby("replicate")["count"]
        assert len(samples)
        for _, counts in samples:
            assert counts.to_numpy() / counts.sum() == pytest.approx(pooled(true, len(counts) - 1), abs=0.035)


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [("saturated", {}, "saturation"), ("biexponential", {"decades": 4.5}, "biexponential")],
)
def test_refusals_name_the_cause(run, name, options, reason):
    with pytest.raises(tb.InputError, match=reason):
        run(name, **options)


@pytest.mark.parametrize("name", ["plain", "empty_stain", "empty_before_spill", "float_pne", "comp_keyword"])
def test_keywords(shared_data, name):
    tally = read_events(shared_data / "awkward_events" / "keywords" / f"{name}.fcs", "V450-A")
    if name == "comp_keyword":
        assert "$COMP was not applied" in tally.notes[0]
    else:
        assert np.isclose(tally.quantile(0.5), 1000, rtol=0.1)
