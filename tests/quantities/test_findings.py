"""Findings against closed forms, and against cells followed one by one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import tcellbayes as tb
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.findings import findings_table
from tcellbayes._quantities.landmarks import landmarks
from tcellbayes._quantities.sentences import as_text
from tests.processes import processes
from tests.quantities.test_derived import FOUNDERS, RICH, batch, follow_cells
from tests.studies import moved, released


def found(theta, end):
    return {name: x.item() for name, x in landmarks(theta._network(), batch(theta), end).items()}


def test_findings_match_single_lines_of_descent():
    own, (divisions, _, alive) = found(RICH, 40), follow_cells(RICH, 40, daughters=1)
    first = divisions.query("generation == 0")
    spread = first["hour"] - RICH.step * np.random.default_rng(0).random(len(first))  # over the step that it ends
    assert own["divided_share"] == pytest.approx(len(first) / FOUNDERS, rel=0.01)
    assert own["first_division_time"] == pytest.approx(spread.median(), rel=0.01)
    assert own["death_share"] == pytest.approx(1 - len(alive) / FOUNDERS, rel=0.01)
    assert own["destination[spleen]"] == pytest.approx(0.7)


def test_later_divisions_are_timed_as_if_the_cell_lived():
    """Each cycle that a line completes stands for those that death cut short."""
    theta = replace(RICH, delta=[0.75, 0.3, 0.4, 0.45], gamma=[0.2, 0.5, 0.4, 0.35], death_wave=None)
    later = follow_cells(theta, 40, daughters=1)[0].query("generation > 0")
    hours = later["hour"] - later["born"]
    weighted = np.average(hours, weights=0.8 ** -(hours / theta.step))
    assert found(theta, 40)["later_division_time"] == pytest.approx(weighted, rel=0.02)
    assert hours.mean() < 0.9 * weighted


def test_the_peak_is_that_of_the_models_means():
    hours, own, alone = np.arange(0, 62, 2.0), found(RICH, 60), replace(RICH, m=(), rho={})  # none is hidden in transit
    cells = [tb.moments(alone, time=hour, initial_cells=1).mean.sum() for hour in hours]
    assert own["peak_expansion"] == pytest.approx(max(cells))
    assert own["peak_time"] == pytest.approx(hours[np.argmax(cells)], abs=1)


def test_constant_chances_give_known_values():
    live = 0.5 ** (4 / 30)
    own = found(tb.Parameters([0.8 * live] * 2, [0.2 * live] * 2, pooled_last_gate=True), 78)
    assert own["death_time"] == pytest.approx(30, rel=0.01)
    assert own["mean_divisions"] == pytest.approx(0.2 * 78 / 4, rel=0.01)  # the pooled gate hides none
    assert own["division_stop_time"] == 78


def test_the_share_that_leaves_and_when():
    own = found(tb.Parameters([0, 0.5, 1], [1, 0.5], m=[0.6], rho={"spleen": 1}), 200)
    assert own["departure_share"] == pytest.approx(0.6 / (1 - 0.4 * 0.5))
    assert own["departure_time"] == pytest.approx(4 * 0.375 / 0.6)


@pytest.mark.parametrize("wave", [None, (40, 0.1, 4)])
def test_division_stops_at_its_stop_and_not_at_a_wave_of_death(wave):
    theta = tb.Parameters([0.8, 0.7], [0.2, 0.3], step=2, pooled_last_gate=True, stop=(61, 0.1), death_wave=wave)
    assert found(theta, 101)["division_stop_time"] == pytest.approx(61, rel=0.02)


@given(processes())
def test_findings_stay_in_their_ranges(theta):
    for name, value in found(theta, 27).items():
        if name.endswith("_time"):
            assert not (value < 0 or value > 27)
        elif name.endswith("_share") or name.startswith("destination"):
            assert not (value < 0 or value > 1 + 1e-9)


@pytest.mark.parametrize("generation", [5, 6])
def test_the_table_has_the_columns_of_the_derived_quantities(generation):
    fit = released(generation)
    table = fit.findings(0.8)
    assert list(table.columns) == list(fit.derived().columns)
    assert table.attrs["interval"] == "80% equal-tailed"
    row, (share,) = table.loc["divided_share"], fit.derived(0.8).filter(like="responder_share", axis=0)["lower"]
    assert row["lower"] == pytest.approx(share)
    assert row["prior_driven"] == (not fit.settings["totals"])
    assert ("destination[spleen]" in table.index) == (generation == 5)


def test_cells_that_do_not_divide_get_no_division_times():
    fit = moved(division=1e-4)
    rows = fit.findings().loc[["first_division_time", "later_division_time", "division_stop_time", "peak_time"]]
    assert rows[["mean", "median", "lower", "upper"]].isna().all(axis=None)
    assert rows["definition"].str.startswith("Does not apply: the cells do not divide.").all()
    assert "The cells do not divide." in as_text(findings_table(fit._posterior, Interval()))


def test_a_time_beyond_the_last_harvest_is_only_a_bound():
    row = moved(stop_median=3).findings().loc["division_stop_time"]
    assert np.isnan(row["median"])
    assert (row["lower"], row["upper"]) == (96, np.inf)
    assert row["definition"].startswith("Lies beyond the last harvest, at 96 h.")


def test_a_fit_finds_the_simulated_values(timed_fit, timed_theta):
    table, truth = timed_fit.findings(), found(timed_theta, 120)
    true = np.array([truth[name] for name in table.index])
    assert ((table["lower"] <= true) & (true <= table["upper"])).all()
    firm = ~table.index.isin(["lost_at_plating", "divided_share"])  # these hang on the counts of two harvests
    np.testing.assert_allclose(table["median"][firm], true[firm], rtol=0.12)
