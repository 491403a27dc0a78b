import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tests.cytometry import public
from tests.cytometry.simulated import Cytometer, distances, errors, experiment, pooled, wave, write_fcs

UNMIXED = Cytometer(undivided=1.5e6, autofluorescence=3000, baseline=9000, noise=4000, per_photon=60)


def fitted(folder, times, options=None, **design):
    sheet, truth = experiment(folder, times, **design)
    return tb.peaks(folder, "CTV", sheet, **options or {}), truth


def test_shares_are_recovered_and_their_intervals_hold(tmp_path):
    peaks, truth = fitted(tmp_path, [0, 24, 48, 72, 96, 120], replicates=4, never=0)
    found = errors(peaks, truth).query("true > 0.005")
    assert distances(peaks, truth).max() < 0.05
    assert 0.6 < (found["error"] / found["sd"]).std() < 1.25
    assert peaks.summary()["ratio"].median() == pytest.approx(0.49, abs=0.01)
    late = peaks.summary().query("time_h == 120")["undivided"]
    assert late.median() == pytest.approx(Cytometer().brightness(120), rel=0.1)  # though no cell is left there
    assert f"From generation {peaks.data.last_generation} on" in " ".join(peaks.data.notes)


@pytest.mark.parametrize(
    ("design", "note"),
    [
        ({"times": [72, 96], "controls": [72, "unstained"], "never": 0, "cytometer": UNMIXED}, "unstimulated cells"),
        ({"times": [72], "controls": [72], "never": 0, "lots": {"A": 1, "B": 0.55}}, "unstimulated cells"),
        ({"times": [20, 60, 84], "never": 0}, "single bright peak"),
        ({"times": [48, 72], "never": 0.1}, "stay behind"),
    ],
)
def test_generation_0_is_placed_without_time_zero(tmp_path, design, note):
    peaks, truth = fitted(tmp_path, **design)
    assert distances(peaks, truth).max() < 0.05
    assert note in " ".join(peaks.data.notes)
    assert peaks.data.times == tuple(design["times"])


def test_without_evidence_the_user_is_asked_and_the_answer_is_used(tmp_path):
    with pytest.raises(tb.InputError, match=r"cannot be placed.*--undivided"):
        fitted(tmp_path, [84, 108], never=0)
    peaks, truth = fitted(tmp_path, [84, 108], {"undivided": 30_000}, never=0)
    assert distances(peaks, truth).max() < 0.05
    with pytest.raises(tb.InputError, match="cannot be at 300"):
        fitted(tmp_path, [48], {"undivided": 300})


def test_a_distant_time_zero_that_fits_two_numberings_is_not_enough(tmp_path):
    with pytest.raises(tb.InputError, match="nearly as well"):
        fitted(tmp_path, [0, 96], never=0, cytometer=Cytometer(fading=0.55))


def test_a_dye_without_peaks_is_refused(tmp_path):
    with pytest.raises(tb.InputError, match="no resolved peaks"):
        fitted(tmp_path, [0, 72], cytometer=Cytometer(width=0.33))


def test_channel_numbers_need_their_scale(tmp_path):
    rng, analogue = np.random.default_rng(0), Cytometer(undivided=3000, autofluorescence=4, noise=2, per_photon=0.1)
    for name, hours in (("0h.csv", 0), ("60h.csv", 60)):
        light = analogue.events(rng, rng.choice(14, 5000, p=wave(hours)), analogue.brightness(hours, hours > 0))
        pd.DataFrame({"FL1": (256 * np.log10(light.clip(1))).round().clip(max=1023)}).to_csv(tmp_path / name)
    with pytest.raises(tb.InputError, match=r"channel numbers.*--decades"):
        tb.peaks(tmp_path, "FL1", pattern="{time}h")
    counts = tb.peaks(tmp_path, "FL1", pattern="{time}h", decades=4).data.to_frame().query("time_h == 60")["count"]
    assert counts.to_numpy() / 5000 == pytest.approx(pooled(wave(60), len(counts) - 1), abs=0.025)


def test_beads_or_totals_turn_events_into_cells(tmp_path):
    sheet, _ = experiment(tmp_path, [0, 48], events=1000)
    events = tb.peaks(tmp_path, "CTV", sheet).data
    cells = tb.peaks(tmp_path, "CTV", sheet.assign(beads=[500, None], cells=[None, 7000]), beads_added=10_000).data
    with pytest.raises(tb.InputError, match="needs the bead events"):
        tb.peaks(tmp_path, "CTV", sheet, beads_added=10_000)
    assert "The beads were not used" in " ".join(tb.peaks(tmp_path, "CTV", sheet.assign(beads=500)).data.notes)
    assert (events.unit, cells.unit) == ("events", "cells")
    before, after = events.to_frame(events=True), cells.to_frame(events=True)
    assert after["events"].equals(before["events"])
    for column in ("count", "count_sd"):
        scaled = before[column].to_numpy() * np.where(before["time_h"] == 0, 20, 7)
        assert after[column].to_numpy() == pytest.approx(scaled, abs=0.1)


@pytest.mark.parametrize(
    "values",
    [np.zeros(50), np.full(50, 5e4), -np.geomspace(1, 1e4, 50), np.repeat([1.5, 1e9], 25), np.linspace(0, 2e5, 900)],
    ids=["zero", "constant", "negative", "two values", "even"],
)
def test_events_that_are_no_dye_are_refused_or_flagged(tmp_path, values, caplog):
    for name in ("0h.fcs", "48h.fcs"):
        write_fcs(tmp_path / name, {"CTV": values})
    try:
        data = tb.peaks(tmp_path, "CTV", pattern="{time}h").data
    except tb.InputError:
        return
    assert caplog.records
    assert np.isfinite(data.to_frame(events=True)[["count", "count_sd"]]).all(axis=None)


def test_the_public_time_course_is_near_its_authors_gates(shared_data):
    peaks = tb.peaks(shared_data / "ruhle2023" / "events", public.CTV, public.ruhle_sheet(shared_data))
    found = public.from_authors(peaks, shared_data)
    assert len(found) == 42
    assert found["distance"].mean() <= 0.05
    assert not found["slipped"].any()


def test_public_cfse_is_near_flowfit_and_pkh26_is_refused(shared_data):
    counts = public.quah(shared_data, "cfse").data.to_frame()["count"]
    assert np.abs(pooled(counts, 6) - pooled(public.FLOWFIT, 6)).sum() / 2 < 0.06
    with pytest.raises(tb.InputError, match="no resolved peaks"):
        public.pkh26(shared_data, 4)


def test_organs_of_one_animal_stay_together(tmp_path):
    sheet, _ = experiment(tmp_path, [60], replicates=2, controls=[60], events=1000)
    sheet = sheet.assign(replicate="m1", compartment=["MLN", "SPL", None])
    with pytest.raises(tb.InputError, match="--source"):
        tb.peaks(tmp_path, "CTV", sheet)
    data = tb.peaks(tmp_path, "CTV", sheet, source="MLN").data
    assert (data.source, data.organs) == ("MLN", ("spleen",))
    assert tb.read(data._to_complete_frame()) == data


@pytest.mark.parametrize(
    ("times", "labels", "columns"),
    [
        ([60], {"Donor": "D1", "Dose": [0, 10, None]}, ["condition", "Donor", "Dose"]),
        ([60], {"condition": "WT", "Dose": [0, 10, None], "Dilution": 1}, ["condition", "Dose", "sheet_Dilution"]),
        ([48, 72], {"Genotype": "WT", "Dose": [0, 10, 0, 10, None], "Sex": "f"}, ["condition", "sheet_Dose", "Sex"]),
        ([48, 72], {"Genotype": ["WT", "KO", "WT", "KO", None]}, ["condition"]),
    ],
)
def test_the_sheets_other_columns_are_kept_and_change_no_reading(tmp_path, times, labels, columns):
    sheet, _ = experiment(tmp_path, times, replicates=2, controls=times[:1], events=800)
    peaks = tb.peaks(tmp_path, "CTV", sheet.drop(columns=["condition", "replicate"]).assign(**labels))
    table = peaks.to_frame()
    assert set(columns) <= set(table)
    assert tb.read(table) == peaks.data


def test_counts_without_a_time_are_given_none(tmp_path):
    sheet, truth = experiment(tmp_path, [60], replicates=2, controls=[60], events=1500)
    peaks = tb.peaks(tmp_path, "CTV", sheet[["file", "control"]].assign(ratio=["0:1", "1:4", None]))
    table = peaks.to_frame()
    counts = table.query("ratio == '1:4'")["count"].to_numpy()
    assert counts / 1500 == pytest.approx(pooled(truth["WT_60h_2.fcs"], len(counts) - 1), abs=0.04)
    assert "time_h" not in table
    assert "nan" not in repr(peaks)
