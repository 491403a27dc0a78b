from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._process import levers
from tcellbayes._process.cycles import jumps
from tcellbayes._process.parameters import as_parameters
from tests.processes import processes


@given(st.integers(2, 8), st.floats(0, 1), st.floats(1e-3, 1e3))
def test_jumps_are_a_distribution_whose_mean_is_free_of_the_spread(phases, advance, spread):
    chances = np.array(jumps(phases, np.array(advance), np.array(spread)))
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1)
    assert chances @ np.arange(phases + 1) == pytest.approx(phases * advance, abs=1e-12)


@settings(max_examples=40)
@given(processes())
def test_a_factor_of_one_changes_nothing(theta):
    network, values = theta._network(), theta._values()
    moved = levers.pulled(network, values, dict.fromkeys(levers.available(network, values), 1.0))
    np.testing.assert_allclose(
        tb.moments(as_parameters(network, moved), 20).mean, tb.moments(theta, 20).mean, atol=1e-5
    )


def test_what_if_agrees_with_simulation_from_values_changed_by_hand(timed_fit):
    table = timed_fit.what_if(lifespan=2, first_division=1.2).predict([90])
    start, simulated = timed_fit._posterior.spec.initial_cells, []
    for draw in range(0, 2000, 25):
        theta = timed_fit.parameters(draw)
        spared = (np.array(theta.delta) + theta.gamma) ** -0.5  # which halves the hazard of death
        changed = {"onset_lag": 1.2 * theta.onset_lag, "delta": theta.delta * spared, "gamma": theta.gamma * spared}
        changed |= {
            "onset": (1.2 * theta.onset[0], theta.onset[1]),
            "death_wave": (2 * theta.death_wave[0], theta.death_wave[1]),
        }
        simulated.append(tb.simulate(replace(theta, **changed), [90], 1, start, seed=draw).to_frame()["count"])
    np.testing.assert_allclose(table["cells"], np.median(simulated, axis=0), rtol=0.1, atol=1e-3 * table["cells"].sum())
    assert table["cells"].sum() > 1.3 * timed_fit.predict([90])["cells"].sum()


def test_a_scenario_has_findings_and_predictions_as_its_fit_does(timed_fit, caplog):
    same = timed_fit.what_if(cycle=1)
    np.testing.assert_allclose(same.findings()["median"], timed_fit.findings()["median"], rtol=1e-6)
    np.testing.assert_allclose(same.predict()["cells_upper"], timed_fit.predict()["cells_upper"], rtol=1e-6)
    late = timed_fit.what_if(lifespan=2).findings(until=300)
    assert late.loc["death_time", "median"] > 1.6 * timed_fit.findings().loc["death_time", "median"]
    assert timed_fit.predict([168, 240]).notna().all(axis=None)
    assert "Times from 168 h lie past the last harvest" in caplog.text


def test_no_cell_leaves_if_leaving_is_zero(fit):
    table = fit.what_if(leaving=0).predict([48])
    assert table.query("compartment != 'draining'")["cells"].max() < 1e-6


@pytest.mark.parametrize(
    ("factors", "message"), [({"life": 2}, "lifespan"), ({"stop": 2}, "needs"), ({"cycle": 0}, "cycle")]
)
def test_bad_levers_are_refused(fit, factors, message):
    with pytest.raises(tb.InputError, match=message):
        fit.what_if(**factors)


def test_a_fit_serves_as_parameters(timed_fit):
    first, second = (tb.simulate(x, [48], seed=1).to_frame() for x in (timed_fit, timed_fit.parameters()))
    assert first.equals(second)
    assert timed_fit.parameters(3).gamma[1] == timed_fit.idata["posterior"]["gamma"].values[0, 3, 1]
    quick = {"draws": 10, "tune": 20, "chains": 1, "starts": 1, "seed": 1, "progress": False}
    study = tb.recover(tb.Model(timed_fit.data, "timed"), 1, timed_fit, **quick)
    assert {"noise_cv", "onset_median", "cycle_spread"} <= set(study.table["parameter"])
