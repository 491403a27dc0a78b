"""Users' own PyMC models around ours, and changes to `model.pymc`."""

import numpy as np
import pymc as pm
import pytest

import tcellbayes as tb
from tcellbayes._posterior.summary import Interval
from tcellbayes._report.pages.methods import methods
from tests.processes import interpreted

QUICK = {"tune": 160, "chains": 2, "starts": 2, "seed": 1, "progress": False}


def test_a_fixed_parameter_is_a_constant_row_and_the_same_likelihood(timed_data, tmp_path):
    fit = tb.Model(timed_data, "timed", fixed={"stop_median": 61.4, "noise_cv": 0.08}).sample(20, **QUICK)
    again = tb.load(fit.save(tmp_path / "fit.nc"))
    assert again.summary().loc["stop_median", ["lower", "upper"]].tolist() == [61.4, 61.4]
    assert "stop_median" not in fit.idata["posterior"]["timing_term"]
    assert "stop_median was fixed at 61.4" in methods(fit._posterior, Interval())
    with pytest.raises(tb.InputError, match="stop_median"):
        tb.Model(timed_data, "timed", fixed={"stop_mediam": 60})


def test_a_users_variable_takes_the_place_of_a_parameter(timed_data):
    with pm.Model() as own:
        onset = pm.LogNormal("onset", np.log(30), 0.3)
        tb.Model(timed_data, "timed").add_to_pymc("WT", onset_median=onset, stop_median=70)
    assert isinstance(own["WT::frequencies"].owner.op, pm.MvNormal)
    fixed = tb.Model(timed_data, "timed", fixed={"onset_median": 31.0, "stop_median": 70})
    point = {f"WT::{x.name}": x.draw(1, np.random.default_rng(0))[0] for x in fixed._spec.priors} | {"onset": 31.0}
    found = interpreted(
        own.free_RVs, pm.logp(own["WT::frequencies"], fixed._spec.design.observed["frequencies"], warn_rvs=False)
    )
    theirs = fixed.pymc
    wanted = interpreted(
        theirs.free_RVs, pm.logp(theirs["frequencies"], fixed._spec.design.observed["frequencies"], warn_rvs=False)
    )
    assert found(**point) == pytest.approx(wanted(**{name[4:]: x for name, x in point.items() if name != "onset"}))


def test_mistakes_in_adding_a_model_are_named(timed_data):
    model = tb.Model(timed_data, "timed")
    with pytest.raises(tb.InputError, match=r"with pymc\.Model"):
        model.add_to_pymc("WT")
    with pm.Model():
        with pytest.raises(tb.InputError, match="onset_median"):
            model.add_to_pymc("WT", onset=30)
        with pytest.raises(tb.InputError, match="one number"):
            model.add_to_pymc("WT", onset_median=pm.LogNormal("two", shape=2))


def test_a_deterministic_is_kept_and_changes_no_draw(data):
    plain, changed = (tb.Model(data, initial_cells=1e4) for _ in range(2))
    with changed.pymc as graph:
        pm.Deterministic("twice", 2 * graph["gamma"], dims="dividing_generation")
    before, after = (x.sample(20, **QUICK).idata["posterior"] for x in (plain, changed))
    np.testing.assert_allclose(after["twice"], 2 * before["gamma"])


@pytest.mark.slow
def test_user_adds_a_free_variable_and_sets_data_anew(data, tmp_path):
    model = tb.Model(data, initial_cells=1e4)
    with model.pymc:
        spread = pm.HalfNormal("spread", 2)
        pm.Normal("elsewhere", 0, spread, observed=np.tile([-0.5, 0.5], 100))
        pm.set_data({"rho_prior_0": [2e5, 2e5]})
    fit = tb.load(model.sample(200, **QUICK | {"tune": 320}).save(tmp_path / "fit.nc"))
    assert float(fit.idata["posterior"]["spread"].mean()) == pytest.approx(0.5, abs=0.03)
    assert float(fit.idata["posterior"]["rho"].mean(("chain", "draw"))[0]) == pytest.approx(0.5, abs=0.02)
    assert float(fit.idata["log_prior"]["rho"].mean()) > 4
    assert "spread" in fit.idata["log_prior"]
    for text in (str(fit.verdict), methods(fit._posterior, Interval())):
        assert "further free variables: spread" in text
        assert "set anew: rho_prior_0" in text
