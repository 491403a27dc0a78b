"""Derived quantities against known values, and against cells followed one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._posterior.marks import MOVES
from tcellbayes._quantities.derived import derive, derived_draws, labels, quantities, undetermined
from tcellbayes._quantities.flows import expected_course
from tcellbayes._quantities.marks import derived_marks

RICH = tb.Parameters(
    delta=[0.75, 0.36, 0.45, 0.52],
    gamma=[0.2, 0.6, 0.5, 0.4],
    m=[0.08, 0.15],
    rho={"spleen": 0.7, "iliac": 0.3},
    step=2,
    transit=6,
    phases=2,
    pooled_last_gate=True,
    onset=(12, 0.3),
    stop=(30, 0.2),
    death_wave=(34, 0.2, 15),
)
FOUNDERS = 100_000


def batch(theta):
    values = theta._values() | {"alpha": np.array(theta.alpha)}
    return {name: x[None] for name, x in values.items()}


def derived(theta, end):
    data = tb.simulate(theta, [end], seed=1)
    switches = {name: getattr(theta, name) is not None for name in ("onset", "stop", "death_wave")}
    shape = {name: getattr(theta, name) for name in ("step", "transit", "phases", "pooled_last_gate")}
    spec = tb.Model(data, initial_cells=FOUNDERS, **shape, **switches)._spec
    return {name: x.item() for name, x in derive(spec, batch(theta)).items()}


def follow_cells(theta, end, daughters=2):
    """An account of the process that shares no code with the package: the divisions, arrivals and survivors."""
    rng, last = np.random.default_rng(0), len(theta.delta) - 1
    alpha, gamma, m = np.array(theta.alpha), np.array(theta.gamma), np.array([0, *theta.m, 0])
    cells = pd.DataFrame(0, range(FOUNDERS), ["generation", "phase", "away", "born", "born_away"])
    divisions, arrivals = [], 0

    def on(curve, hour):
        return 1 / (1 + (curve[0] / hour) ** (1 / curve[1]))

    for now in np.arange(theta.step, end + 1e-9, theta.step):
        hour, generation = now - theta.step / 2, cells["generation"].to_numpy()
        chance = gamma[generation] * np.where(generation == 0, on(theta.onset, hour), 1)
        chance *= 1 - on(theta.stop, hour) if theta.stop else 1
        spared = 0.5 ** (theta.step * on(theta.death_wave, hour) / theta.death_wave[2]) if theta.death_wave else 1
        fate = rng.random(len(cells))
        cells["phase"] += fate < chance
        cells = cells[(fate < 1 - alpha[generation]) & (rng.random(len(cells)) < spared)].copy()
        divides = cells["phase"] == np.where(cells["generation"] == 0, 1, theta.phases)
        divisions.append(cells[divides].assign(hour=now))
        cells.loc[divides, "generation"] = np.minimum(cells["generation"][divides] + 1, last)
        cells.loc[divides, ["phase", "born"]] = 0, now
        cells.loc[divides, "born_away"] = cells["away"][divides]
        cells["away"] += (cells["away"] > 0) | (rng.random(len(cells)) < m[cells["generation"]])
        cells = cells.loc[cells.index.repeat(np.where(divides, daughters, 1))].reset_index(drop=True)
        arrivals += (cells["away"] == theta.transit / theta.step).sum()
    return pd.concat(divisions), arrivals, cells


def test_constant_probabilities_give_known_values():
    alpha = 1 - 0.5 ** (4 / 24)  # a half-life of one day
    found = derived(tb.Parameters(np.array([0.8, 0.5, 1]) * (1 - alpha), np.array([0.2, 0.5]) * (1 - alpha)), 400)
    assert found["hours_to_first_division"] == pytest.approx(20)
    assert found["division_hours[1]"] == pytest.approx(8)
    assert [found[f"death_half_life[{i}]"] for i in range(3)] == pytest.approx([24] * 3)
    assert found["overall_death"] == pytest.approx(np.log(2))
    event = 1 - 0.8 * (1 - alpha)
    assert found["responder_share[400 h]"] == pytest.approx(0.2 * (1 - alpha) / event)
    assert found["responder_hours[400 h]"] == pytest.approx(4 / event)


def test_flows_match_single_cells_with_every_option():
    found = derived(RICH, 40)
    divisions, arrivals, alive = follow_cells(RICH, 40)
    first = divisions.query("generation == 0")
    assert found["responder_share[40 h]"] == pytest.approx(len(first) / FOUNDERS, rel=0.01)
    assert found["responder_hours[40 h]"] == pytest.approx(first["hour"].mean(), rel=0.01)
    assert found["share_outside[40 h]"] == pytest.approx((alive["away"] > 0).mean(), rel=0.02)
    assert found["cells_arrived[spleen, 40 h]"] == pytest.approx(0.7 * arrivals, rel=0.02)
    assert found["cells_arrived[iliac, 40 h]"] == pytest.approx(0.3 * arrivals, rel=0.02)
    lines = follow_cells(RICH, 40, daughters=1)[2]
    assert found["overall_death"] == pytest.approx(-np.log(len(lines) / FOUNDERS) * 24 / 40, rel=0.01)


def test_waiting_times_match_single_cells_spared_death_and_the_stop():
    advance = np.array(RICH.gamma) / (np.array(RICH.gamma) + RICH.delta)
    unhindered = replace(RICH, gamma=advance, delta=1 - advance, stop=None, death_wave=None)
    found, divisions = derived(RICH, 40), follow_cells(unhindered, 130, daughters=1)[0].query("born < 90")
    waits = (divisions["hour"] - divisions["born"]).groupby(divisions["generation"]).mean()
    names = ["hours_to_first_division", *(f"division_hours[{i}]" for i in (1, 2, 3))]
    assert [found[name] for name in names] == pytest.approx(waits.tolist(), rel=0.01)
    for i in (1, 2):
        left = divisions.query(f"generation == {i} and born_away == 0")["away"] > 0
        assert found[f"leaving_share[{i}]"] == pytest.approx(left.mean(), rel=0.02)


def test_a_very_slow_first_division_is_not_cut_short():
    slow = tb.Parameters([0.9999, 1], [0.0001], onset=(40, 0.01))
    assert derived(slow, 48)["hours_to_first_division"] == pytest.approx(40 + 4 / 0.0001, rel=1e-5)


@pytest.mark.parametrize("time", [0, 7.3, 40])
def test_expected_cells_are_the_models_means(time):
    cells = expected_course(RICH._network(), batch(RICH), [time, 50]).cells[0, 0]
    np.testing.assert_allclose(cells, tb.moments(RICH, time=time, initial_cells=1).mean, atol=1e-12)


def test_what_a_common_death_rate_moves_is_undetermined_without_totals(fit, theta):
    deadlier = replace(theta, delta=0.9 * np.array(theta.delta), gamma=0.9 * np.array(theta.gamma))
    before, after = derived(theta, 48), derived(deadlier, 48)
    moved = {name for name in before if not np.isclose(before[name], after[name])}
    assert moved == set(undetermined(fit._posterior)) & set(before)
    by_power_scaling = derived_marks(fit._posterior).loc[lambda why: why == MOVES].index
    assert moved == set(fit.derived().query("prior_driven == 1").index) - set(by_power_scaling)


def test_totals_determine_death(timed_fit):
    assert undetermined(timed_fit._posterior) == []
    assert timed_fit.derived().loc["overall_death", "prior_driven"] == 0


def test_the_fit_recovers_the_simulated_values(theta):
    data = tb.simulate(theta, [20, 30, 48], replicates=4, initial_cells=1e4, seed=2, noise_cv=0.1)
    fit = tb.Model(data, initial_cells=1e4).sample(seed=1, progress=False)
    table, truth = fit.derived(0.999).query("prior_driven == 0"), pd.Series(derived(theta, 48))
    assert truth[table.index].between(table["lower"], table["upper"]).all()


@pytest.mark.parametrize("group", ["posterior", "prior"])
def test_draws_are_aligned_with_idata(fit, group):
    alpha = fit.idata[group]["alpha"].values[..., 2]
    half_life = quantities(fit._posterior, group).sel(parameter="death_half_life[2]").values
    np.testing.assert_allclose(0.5 ** (4 / half_life), 1 - alpha)
    assert np.isfinite(derived_draws(fit._posterior, group)).all()


def test_labels_follow_the_model(fit, timed_fit):
    network, timed = labels(fit._posterior), labels(timed_fit._posterior)
    assert network.loc["cells_arrived[iliac, 48 h]", "label"] == "Cells reaching iliac by 48 h"
    assert network.loc["gamma[1]", ["label", "unit"]].tolist() == ["Division, generation 1", "per 4 h step"]
    assert timed.loc["gamma[4]", "label"] == "Progress to division, generation 4+"
    assert "before the death wave" in timed.loc["death_half_life[0]", "definition"]
    assert "wave" not in network.loc["death_half_life[0]", "definition"]
