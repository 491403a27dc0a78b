"""No shift of a generation without a warning that names its cause."""

import numpy as np
import pytest

import tcellbayes as tb
from tests.cytometry.faulty import draw_series, faults_of, outcome
from tests.cytometry.simulated import Cytometer, write_fcs


def harvests(folder, shares, brightness=None, ceiling=np.inf, **options):
    """A file for each time, with those shares and that brightness of generation 0."""
    rng = np.random.default_rng(0)
    for time, own in shares.items():
        generations = rng.choice(len(own), 4000, p=np.divide(own, sum(own)))
        values = Cytometer(width=0.1).events(rng, generations, (brightness or {}).get(time, 5e4))
        write_fcs(folder / f"{time}h.fcs", {"CTV": values.clip(max=ceiling)})
    return tb.peaks(folder, "CTV", pattern="{time}h", **options)


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_a_series_with_random_faults_is_right_or_names_one(tmp_path, seed):
    series = draw_series(tmp_path, seed, faults_of(seed))
    found = outcome(tmp_path, series)
    assert found["named"] or (not found["shifted"] and found["distance"] < 0.1), found
    assert series.faults or not found["warned"], found


def test_a_small_brightest_peak_is_listed_and_is_not_passed_over(tmp_path, caplog):
    shares = {96: [5, 35, 35, 20, 5]}
    with pytest.raises(tb.InputError, match=r"peaks are at 5[01]000 \([45]\.\d%\), 2[45]000 .*, 2[89]00 "):
        harvests(tmp_path, shares)
    harvests(tmp_path, shares, undivided=5e4)
    assert not caplog.records
    harvests(tmp_path, shares, undivided=2.5e4)
    assert "There is a peak above generation 0 in 96h.fcs" in caplog.text


@pytest.mark.parametrize(
    ("later", "brightness", "warning"),
    [
        ([100], 1.4e4, "Fading and division cannot be told apart"),
        ([100], 2e4, "Fading and division cannot be told apart"),
        ([30, 40, 30], 2.2e4, "Fading and division cannot be told apart"),
        ([30, 40, 30], 7.5e4, "never brightens"),
    ],
)
def test_the_undivided_peak_moves_too_far(tmp_path, later, brightness, warning):
    try:
        said = " ".join(harvests(tmp_path, {0: [100], 48: later}, {48: brightness}).data.notes)
    except tb.InputError as error:
        said = str(error)
    assert warning in said


def test_responders_that_have_lost_their_dye_are_not_set_aside(tmp_path, caplog):
    diluted = [30, *[0] * 11, 70]
    peaks = harvests(tmp_path, {0: [100], 72: [30, 5, 10, 25, 20, 10], 168: diluted})
    assert peaks.summary().loc["168h.fcs", "gen0"] == pytest.approx(0.3, abs=0.03)
    assert not caplog.records
    (tmp_path / "72h.fcs").unlink()
    peaks = harvests(tmp_path, {0: [100], 168: diluted})
    assert peaks.summary().loc["168h.fcs", "gen0"] == pytest.approx(0.3, abs=0.03)
    assert "could be unlabelled cells or debris" in caplog.text


def test_a_control_that_is_mostly_host_cells_still_places_generation_0(tmp_path):
    host = [*[0] * 20, 900]
    peaks = harvests(tmp_path, {0: [100, 0, 0, *host], 48: [30, 40, 30, *host]})
    counts = peaks.data.to_frame().query("time_h == 48")["count"]
    assert counts.tolist() == pytest.approx([120, 160, 120], abs=30)


def test_a_pile_of_two_generations_is_refused(tmp_path):
    with pytest.raises(tb.InputError, match="Saturation merges generations 0 and 1"):
        harvests(tmp_path, {72: [10, 15, 25, 30, 20]}, ceiling=1.8e4, undivided=5e4)


def test_a_table_that_is_cut_within_a_whole_number_is_left_out(tmp_path, caplog):
    rng = np.random.default_rng(0)
    for name in ("0h", "48h", "72h"):
        values = Cytometer().events(rng, rng.choice(1 if name == "0h" else 4, 1000), 5e4)
        text = "CTV\n" + "".join(f"{value:.0f}\n" for value in values)
        (tmp_path / f"{name}.csv").write_text(text[:-3] if name == "48h" else text)
    assert tb.peaks(tmp_path, "CTV", pattern="{time}h").data.times == (0, 72)
    assert "48h.csv: is cut off" in caplog.text
