"""Settings say what is run, and data that show nothing happening leave the model one way to say so."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._checking.replicas import replica
from tcellbayes._posterior.prediction import log_likelihood, predict
from tests.processes import typical


@pytest.mark.parametrize(
    ("preset", "stated", "name", "value"),
    [
        ("network", {"destiny": True}, "destiny", False),
        ("network", {"short_cycles": True, "phases": 2}, "short_cycles", False),
        ("timed", {"phases": 1}, "cycle_clock", False),
        ("timed", {"noise": "estimated"}, "covariance", "exact"),
        ("timed", {"priors": {"first_division_hours": [5, 50]}}, "onset_timer", False),
        ("timed", {"priors": {"death_wave_half_life": [5, 50]}}, "death_timer", False),
    ],
)
def test_an_option_that_cannot_act_is_switched_off_and_says_so(timed_data, preset, stated, name, value, caplog):
    model = tb.Model(timed_data, preset, **stated)
    assert model.settings[name] == value
    assert f"{name} is " in caplog.text
    assert tb.Model(timed_data, **model.settings).settings == model.settings


def test_a_long_series_gets_longer_steps_unless_one_is_stated(timed_theta):
    data = tb.simulate(timed_theta, [48, 200], seed=1)
    assert [tb.Model(data, "timed", **stated).settings["step"] for stated in ({}, {"step": 2})] == [4, 2]


def test_a_resting_culture_is_all_nonresponders_unless_a_prior_says_otherwise(timed_theta, timed_data):
    resting = tb.simulate(replace(timed_theta, nonresponder_odds=1e9), [0, 24, 48], 2, seed=1, noise_spill=0.02)
    model = tb.Model(resting, "timed")
    assert model.sample_prior(100, seed=0)["prior"]["timing"].sel(timing_term="nonresponder_odds").min() > 100
    assert not tb.Model(resting, "timed", priors={"nonresponder_odds": [0.1, 1]})._spec.resting
    assert not tb.Model(timed_data, **model.settings)._spec.resting


@pytest.mark.parametrize(
    ("replicates", "stated", "narrowed"),
    [(1, {}, True), (2, {}, False), (1, {"priors": {"noise_pace": [0.05, 0.3]}}, False), (1, {"format": 2}, False)],
)
def test_without_replicates_pace_is_left_to_the_harvests(timed_theta, replicates, stated, narrowed, tmp_path, caplog):
    (file := tmp_path / "model.toml").write_text(f"format = {stated.get('format', 3)}")
    data = tb.simulate(timed_theta, [0, 48, 72], replicates, seed=1)
    model = tb.Model(data, file, priors=stated.get("priors", {}))
    pace = model.sample_prior(200, seed=0)["prior"]["noise"].sel(noise_term="noise_pace")
    assert (float(pace.max()) < 0.05) == narrowed == ("No harvest has replicates" in caplog.text)


@pytest.mark.parametrize(
    ("first", "priors", "quick"), [(72, {}, True), (48, {}, False), (72, {"plating_half_life": [8, 12]}, False)]
)
def test_a_loss_at_plating_is_over_before_a_late_first_harvest(timed_theta, first, priors, quick, caplog):
    model = tb.Model(tb.simulate(timed_theta, [first, 96], 2, seed=1), "timed", priors=priors)
    half_life = model.sample_prior(200, seed=0)["prior"]["timing"].sel(timing_term="plating_half_life")
    assert (float(half_life.median()) < 6) == quick == ("taken to be over" in caplog.text)


@pytest.mark.parametrize(
    ("spill", "stated", "median"),
    [
        (0.02, "", 0.024),
        (0, "", 0.0017),  # as where time zero was given one gate
        (0.1, "", 0.0017),
        (0.02, "priors.noise_spill = [0.001, 0.009]", 0.003),
        (0.02, "start_error = false", 0.0017),
    ],
)
def test_spill_is_read_from_time_zero(timed_theta, spill, stated, median, tmp_path, caplog):
    table = tb.simulate(timed_theta, [0, 48, 72], 2, 1e4, seed=1).to_frame()
    table.loc[(table["time_h"] == 0) & (table["generation"] == 1), "count"] = 1e4 * spill
    (file := tmp_path / "model.toml").write_text(f'base = "timed"\n{stated}')
    drawn = tb.Model(table, file).sample_prior(500, seed=0)["prior"]["noise"].sel(noise_term="noise_spill")
    assert float(drawn.median()) == pytest.approx(median, rel=0.3)
    assert ("At time zero 2.0% of the cells" in caplog.text) == (median > 0.02)


def test_the_pool_is_on_only_where_organs_hold_undivided_cells(data, transfer_theta):
    assert tb.Model(data, "in_vivo").settings["naive_pool"] is False
    spec = tb.Model(tb.simulate(transfer_theta, [0, 48, 72], 2, 3e4, seed=1), "in_vivo")._spec
    assert spec.settings.naive_pool is True
    assert ("spleen", 0) in spec.network.bins
    values = spec.values(typical(spec)) | {"start_error": np.zeros(()), "unseen_odds": np.array(0.6)}
    assert spec.starting_cells(values) == pytest.approx(3e4, rel=0.02)
    held = tb.simulate(replace(transfer_theta, m=[0] * 4), [0, 48, 72], 2, 3e4, seed=1)
    assert any("next to none are taken to leave" in notice for notice in tb.Model(held, "in_vivo")._spec.notices)


@pytest.mark.parametrize("noise", ["full", "estimated"])
def test_merged_gates_are_fitted_as_their_sums(timed_data, noise):
    """One sample merges generations 1 to 3, so its whole harvest is taken in those gates."""
    table = timed_data.to_frame().astype({"generation": str})
    merged = table.eval("time_h == 52.5 and replicate == '1'") & table["generation"].isin(["1", "2", "3"])
    gate = table[merged].iloc[:1].assign(generation="1-3", count=table.loc[merged, "count"].sum())
    specs = [tb.Model(tb.read(x), "timed", noise=noise)._spec for x in (table, pd.concat([table[~merged], gate]))]
    at = specs[0].samples.index.get_level_values(0) == 52.5
    np.testing.assert_allclose(specs[1].samples.counts[at, 1], specs[0].samples.counts[at, 1:4].sum(axis=1))
    assert np.isnan(specs[1].samples.counts[at, 2:4]).all()
    values = specs[0].values(typical(specs[0]))
    batch, rng = {name: np.asarray(x)[None] for name, x in values.items()}, np.random.default_rng(0)
    apart, summed = (predict(x, batch, x.design, rng).cells[0, at] for x in specs)
    np.testing.assert_allclose(summed[:, 1], apart[:, 1:4].sum(axis=1))
    assert np.isfinite(log_likelihood(specs[1], batch)).all()
    copy = replica(specs[1], values | {"initial_cells": 1e6}, rng)
    np.testing.assert_array_equal(copy.samples.gates, specs[1].samples.gates)
