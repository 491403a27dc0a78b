from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._checking import recovery
from tcellbayes._checking.replicas import given_truth, prior_truth, replica

QUICK = {"draws": 100, "tune": 100, "chains": 2, "starts": 2, "seed": 1, "progress": False}


def copy_of(data, theta, noise=None, **settings):
    spec = tb.Model(data, **{"initial_cells": 1e4} | settings)._spec
    truth = given_truth(spec, theta, None, noise or {"noise_cv": 0.1})
    return spec, replica(spec, truth, np.random.default_rng(0))


def test_a_replica_has_the_exact_moments_whatever_the_order_of_the_organs(theta):
    design = tb.simulate(theta, [30], 1000, seed=0)
    _, copy = copy_of(design, replace(theta, rho={"iliac": 0.3, "spleen": 0.7}), {"noise_cv": 0})
    counts, exact = copy.samples.counts, tb.moments(theta, time=30, initial_cells=1e4)
    assert (counts == counts.round()).all()
    np.testing.assert_allclose(counts.mean(axis=0), exact.mean, rtol=0.01)
    np.testing.assert_allclose(counts.var(axis=0), np.diag(exact.cov), rtol=0.2)


@pytest.mark.parametrize("unit", ["cells", "events", "percent", "share"])
def test_a_replica_keeps_the_design(data, theta, unit):
    table = data.to_frame().query("not (time_h == 20 and replicate == '2')").reset_index(drop=True)
    table.loc[[3, 50], "count"] = np.nan
    tubes = ["time_h", "replicate", *["compartment"] * (unit != "share")]
    if unit in ("percent", "share"):
        table["count"] *= 100 / table.groupby(tubes)["count"].transform("sum")
    spec, copy = copy_of(replace(data, _table=table, unit=unit), theta, {"noise_cv": 0.1, "noise_counting": 1})
    simulated = copy.data.to_frame()
    assert copy.data.unit == unit
    pd.testing.assert_frame_equal(simulated.drop(columns="count"), table.drop(columns="count"))
    assert simulated["count"].isna().equals(table["count"].isna())
    assert 0 < np.nanmax(np.abs(copy.samples.frequencies - spec.samples.frequencies)) < 0.2
    if unit != "cells":
        np.testing.assert_allclose(simulated.groupby(tubes)["count"].sum(), table.groupby(tubes)["count"].sum())


def test_a_replica_acquires_as_many_events_as_the_design(data, theta):
    table = data.to_frame().assign(events=lambda table: table["count"] / 10)
    _, copy = copy_of(replace(data, _table=table), theta, {"noise_counting": 1}, initial_cells=1e7)
    events = copy.data.to_frame(events=True)["events"]
    np.testing.assert_allclose(events, events.round())
    assert events.sum() == pytest.approx(table["events"].sum(), rel=0.03)


def test_a_truth_may_lack_the_odds_that_the_model_has_but_not_the_reverse(timed_data, timed_theta):
    plain, spec = replace(timed_theta, destiny_odds=None, nonresponder_odds=None), tb.Model(timed_data, "timed")._spec
    truth = given_truth(spec, plain, None, {"noise_cv": 0.01})
    assert "destiny_odds" not in truth
    last = replica(spec, truth, np.random.default_rng(0)).samples.counts[-1]
    np.testing.assert_allclose(last[1:], tb.moments(plain, 120, spec.initial_cells).mean.iloc[1:], rtol=0.3, atol=5)
    with pytest.raises(tb.InputError, match="destiny is False in the model"):
        given_truth(tb.Model(timed_data, "timed", destiny=False)._spec, timed_theta, None, {})


def test_the_starting_number_stays_known_or_estimated(theta, data):
    rng = np.random.default_rng(0)
    for design, expected in ((tb.simulate(theta, [0, 30], 2, 500, seed=0), 500), (data, None)):
        spec = tb.Model(design)._spec
        assert replica(spec, prior_truth(spec, rng), rng).initial_cells == expected


def test_a_replica_of_a_timed_culture_has_its_totals(timed_data, timed_theta):
    spec, copy = copy_of(timed_data, timed_theta, model="timed")
    assert copy.totals
    np.testing.assert_allclose(copy.samples.log_totals, spec.samples.log_totals, atol=0.5)


def test_given_values_come_back_and_are_scored_against_the_draws(model, theta, tmp_path):
    found = tb.recover(model, 2, theta, noise_cv=0.1, prob=0.9, out=tmp_path, **QUICK)
    rows = found.table.query("name == 'experiment-2'").set_index("parameter")
    fit = tb.load(found.fits["file"]["experiment-2"])
    assert list(rows["truth"][["gamma[1]", "alpha[0]", "m[2]", "noise_cv"]]) == pytest.approx([0.38, 0.05, 0.2, 0.1])
    assert "noise_counting" not in rows.index
    np.testing.assert_allclose(rows[["lower", "upper"]], fit.summary(0.9).loc[rows.index, ["lower", "upper"]])
    assert rows["rank"]["m[2]"] == (fit.idata["posterior/m"].values[..., 1] < 0.2).mean()
    assert rows["mean"]["rho[spleen]"] == pytest.approx(0.7, abs=0.04)
    assert found.summary()["coverage"]["all"] == found.table["covered"].mean() > 0.6
    assert found.summary("parameter")["intervals"]["m[1]"] == 2
    assert len(found.plot().axes) == len(found.summary()) - 1


def test_failed_and_unconverged_experiments_are_counted(model, monkeypatch):
    calls = []

    def second_dies_out(*arguments):
        calls.append(None)
        if len(calls) == 2:
            raise tb.InputError("no cell is left")
        return replica(*arguments)

    monkeypatch.setattr(recovery, "replica", second_dies_out)
    found = tb.recover(model, 3, **QUICK | {"draws": 20})
    assert "3 fits: 2 NOT CONVERGED, 1 FAILED" in repr(found)
    assert "experiment-2: no cell is left" in repr(found)
    assert "1 FAILED" in found.summary().columns.name
    assert found.summary()["coverage_converged"].isna().all()
    assert found.table.groupby("parameter")["truth"].nunique().eq(2).all()


def test_a_study_in_which_everything_fails_says_so(model, theta):
    doomed = replace(theta, delta=[0, 0, 0, 0], gamma=[0, 0, 0])
    found = tb.recover(model, 2, doomed, **QUICK)
    assert "2 fits: 2 FAILED" in repr(found)
    assert found.summary()["intervals"]["all"] == 0
    with pytest.raises(tb.InputError, match="Every fit failed"):
        found.plot()


def test_mistakes_are_named(model, data, theta):
    for arguments, keywords, message in [
        ((data,), {}, "tb.Model"),
        ((model, 0), {}, "experiments"),
        ((model,), {"noise_cv": 0.1}, "Without parameters"),
        ((model, 1, theta), {"noise_cv": -1}, "noise_cv"),
        ((model, 1, replace(theta, step=2)), {}, "step is 4.0 in the model and 2.0"),
        ((model, 1, replace(theta, onset=(20, 0.2))), {}, "onset"),
        ((tb.Model(data), 1, theta), {}, "initial_cells"),
    ]:
        with pytest.raises(tb.InputError, match=message):
            tb.recover(*arguments, **keywords)
