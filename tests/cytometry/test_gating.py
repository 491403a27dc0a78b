import re

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._cytometry.events import read_events
from tcellbayes._cytometry.gating import Gating, parse_bounds, single
from tests.cytometry.simulated import pooled, ungated, wave, write_fcs

VALUES = np.arange(100.0)


@pytest.fixture(scope="module")
def wells(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("wells"), np.random.default_rng(0)
    for hours in (0, 60):
        ungated(folder / f"{hours}h.fcs", rng, wave(hours, 0.2), beads=300 + 5 * hours)
    return folder


def kept(path, *gates, **options):
    return read_events(path, "A", gating=Gating(parse_bounds("gates", gates)), **options).events


@pytest.mark.parametrize(
    ("gates", "events"),
    [
        (["A > 89"], 10),
        (["A>=89"], 11),
        (["10 < A ≤ 2e1"], 10),
        (["20 > a"], 20),
        (["Live/Dead < 0.03k", "A > -1"], 30),
        (["'Live/Dead' < 30", "B-A > 9.5"], 20),
    ],
)
def test_bounds_by_name_or_stain(tmp_path, gates, events):
    assert kept(write_fcs(tmp_path / "a.fcs", {"A": VALUES, "B-A": VALUES}, ["", "Live/Dead"]), *gates) == events


def test_a_bound_applies_after_compensation(tmp_path):
    path = write_fcs(tmp_path / "a.fcs", {"A": VALUES, "B": 0.5 * VALUES + 1}, spillover="2,A,B,1,0.5,0,1")
    assert (kept(path, "B < 2"), kept(path, "B < 2", compensate=False)) == (100, 2)


@pytest.mark.parametrize("gate", ["A", "A == 1", "A > 1,000", "A > B", "A > 1 and A < 5", "5 < A < 1", "A > 2**3", 7])
def test_anything_but_a_bound_is_refused(gate):
    with pytest.raises(tb.InputError, match=r"--gate .* is no (gate|range)"):
        parse_bounds("gates", gate)


def test_a_gate_on_no_channel_lists_those_there_are(wells):
    with pytest.raises(tb.InputError, match=r"no channel 'CD4'. Give the gate 'CD4 > 1' one of: 'FSC-A'"):
        tb.peaks(wells, "CTV", pattern="{time}h", gates="CD4 > 1")


def test_blasts_are_single_cells_and_pairs_are_not():
    rng = np.random.default_rng(0)
    height, pair = rng.lognormal(np.repeat([10, 10.9], 2000), 0.15), rng.random(4000) < 0.25
    area = height**1.25 * rng.lognormal(0, 0.05, 4000) * (1 + pair)
    assert np.mean(single(area, height, np.ones(4000, bool)) == ~pair) > 0.99


def test_gates_give_the_live_single_cells_and_count_the_beads(wells, tmp_path, caplog):
    options = {"gates": ["FSC-A > 3e4", "Live/Dead < 3000"], "singlets": True, "bead_gates": "SSC-A > 1.2e5"}
    peaks = tb.peaks(wells, "CTV", pattern="{time}h", beads_added=6000, **options)
    table = peaks.data.to_frame()
    assert table.groupby("time_h")["count"].sum().tolist() == pytest.approx([60_000, 30_000], rel=0.01)
    counts = table.query("time_h == 60")["count"].to_numpy()
    assert counts / counts.sum() == pytest.approx(pooled(wave(60, 0.2), len(counts) - 1), abs=0.025)
    assert not caplog.records
    page = peaks.report(tmp_path / "peaks.html").read_text(encoding="utf-8")
    assert "Live/Dead &lt; 3000" in page
    assert f"{3000 / (3000 + 3000 // 7):.1%}" in page  # single cells


def test_ungated_files_are_named_with_a_bound_that_works(wells, caplog):
    tb.peaks(wells, "CTV", pattern="{time}h")
    assert "--singlets" in caplog.text
    gate = re.search(r"look ungated.*--gate '(FSC-A > \d+)'", caplog.text)[1]
    assert 2e4 < float(gate.split()[-1]) < 6e4
    caplog.clear()
    tb.peaks(wells, "CTV", pattern="{time}h", gates=gate, singlets=True)
    assert "ungated" not in caplog.text
