from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import tcellbayes as tb
from tcellbayes._cli.main import main
from tcellbayes._density.density import Density
from tests.processes import interpreted, typical, untidy

DESIGN = pd.DataFrame({"condition": ["none", "A", "B", "A+B"], "A": [0, 1, 0, 1], "B": [0, 0, 1, 1]})
NOISE = {"noise_cv": 0.05, "noise_total": 0.05, "noise_counting": 1}


def together(**experiments):
    return pd.concat([x.to_frame().assign(condition=name) for name, x in experiments.items()])


@pytest.fixture(scope="module")
def plate(timed_theta):
    """A delays the first division 1.3-fold and B shortens life to 0.75. Their combination has one harvest."""
    wells = {}
    for seed, (name, a, b) in enumerate(DESIGN.to_numpy()):
        theta = replace(timed_theta, onset=(28 * 1.3**a, 0.1), death_wave=(85 * 0.75**b, 0.15))
        wells[name] = tb.simulate(theta, [66] if a and b else [0, 24, 41, 52, 66, 90], 2, 1e4, seed, **NOISE)
    return together(**wells)


@pytest.fixture(scope="module")
def joint(plate):
    model = tb.JointModel(plate, "timed", design=DESIGN, formula="A + B", share=["stop"])
    return model.sample(200, tune=320, chains=2, starts=2, seed=1, progress=False)


def test_each_treatment_is_found_on_its_lever_alone(joint):
    table = joint.levers().set_index(["lever", "term"])
    assert table.index[table["differs"] == 1].tolist() == [("first_division", "A"), ("lifespan", "B")]
    assert table.loc[table["differs"] == 1, "ratio"].tolist() == pytest.approx([1.3, 0.75], rel=0.06)
    assert "stop" not in table.index.unique("lever")
    assert joint.effects().loc[("first_division_time", "A"), "differs"] == 1
    assert tb.sensitivity(joint).set_index(["lever", "term"]).loc[("lifespan", "B"), "verdict"] == "robust"
    assert "It delays the first division 1." in repr(joint)


def test_a_condition_is_a_fit_and_all_of_it_survives_saving(joint, tmp_path):
    again = tb.load(joint.save(tmp_path / "joint.nc"))
    pd.testing.assert_frame_equal(again.levers(), joint.levers())
    one = again["a+b"]
    assert one.summary().loc["onset_median", "median"] == pytest.approx(28 * 1.3, rel=0.06)
    pd.testing.assert_frame_equal(tb.load(one.save(tmp_path / "one.nc")).summary(), one.summary())
    np.testing.assert_allclose(again.at(A=1, B=1).predict([66])["frequency"], one.predict()["frequency"], atol=0.04)
    assert one.report(tmp_path / "one.html").is_file()
    with pytest.raises(tb.InputError, match="joint fit"):
        tb.compare({"a": tmp_path / "joint.nc", "b": one})


def test_the_page_answers_for_each_treatment_and_combination(joint, tmp_path):
    page = joint.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("shortens life", "Do they add up?", "logarithmic scale", "fitted together"))


@pytest.mark.parametrize(("preset", "unit"), [("in_vivo", "cells"), ("network", "events")])
@pytest.mark.parametrize("paired", [False, True])
def test_the_density_is_that_of_the_pymc_models_normal_nodes(theta, data, preset, unit, paired):
    other = tb.simulate(theta, [20, 48, 60], 3, 1e4, seed=2, noise_cv=0.1)
    both = tb.read(together(WT=untidy(data), KO=other), unit=unit)
    model = tb.JointModel(both, preset, paired=paired, priors={"onset_median": [5, 10], "egress_median": [8, 20]})
    density, free, graph = Density(model._spec), typical(model._spec), model.pymc
    point = density.coordinates.unconstrain(free)
    found, gradient = density.function(prior_weight=0)(point)
    wanted = 0.0
    for node in graph.observed_RVs:
        assert isinstance(node.owner.op, pm.MvNormal)
        mu, cov = interpreted(graph.free_RVs, node.owner.inputs[-2:])(**free)
        residuals = np.linalg.solve(root := np.linalg.cholesky(cov), graph.rvs_to_values[node].get_value() - mu)
        wanted += stats.norm.logpdf(residuals).sum() - np.log(np.diag(root)).sum()
    assert found == pytest.approx(wanted, rel=1e-7)
    plain = remove_value_transforms(graph)
    assert interpreted(plain.value_vars, plain.observedlogp)(**free) == pytest.approx(found, rel=1e-8)
    nudge, function = 1e-6 * np.random.default_rng(0).normal(size=len(point)), density.function(prior_weight=0)
    assert gradient @ nudge == pytest.approx((function(point + nudge)[0] - function(point - nudge)[0]) / 2, rel=1e-4)


def test_what_cannot_be_fitted_together_is_named(plate, data):
    fewer = plate.query("not (condition == 'B' and generation == 4)")
    organs = pd.concat(
        [data.to_frame().assign(condition="WT"), data.to_frame().query("compartment != 'iliac'").assign(condition="KO")]
    )
    many = pd.concat([plate.query("condition == 'A+B'").assign(condition=f"c{i}") for i in range(49)])
    for message, table, keywords in (
        ("confounded", plate, {"design": DESIGN.assign(C=DESIGN["A"]), "formula": "A + C"}),
        ("Unknown lever 'stops'", plate, {"share": ["stops"]}),
        ("different generations: none has 0 to 4, and B has 0 to 3", fewer, {}),
        ("different organs", organs, {}),
        ("go together", plate, {"formula": "A"}),
        ("use effects", plate, {"design": DESIGN.assign(day=list("xyyx")), "formula": "A + (1|day)"}),
        ("one condition", data, {}),
        ("at most 48", many, {}),
        ("none can be paired", plate.assign(replicate=plate["condition"] + plate["replicate"]), {"paired": True}),
    ):
        with pytest.raises(tb.InputError, match=message):
            tb.JointModel(table, "timed", **keywords)


def test_timed_gets_a_trend_unless_pooling_is_stated(plate, tmp_path):
    stated = {"priors": {"onset_median": [25, 45]}}, {"pooling": "mixed"}
    usual, own = (tb.JointModel(plate, **x)._spec.settings for x in stated)
    for line, same in (("priors.onset_median = [25, 45]", usual), ('pooling = "mixed"', own)):
        (file := tmp_path / "model.toml").write_text(f'base = "timed"\n{line}')
        assert tb.JointModel(plate, file)._spec.settings == same
    assert (usual.pooling, own.pooling) == ("trend", "mixed")
    assert usual.priors["division_spread"] < own.priors["division_spread"]
    assert usual.priors["onset_median"][:2] == [25, 45]


@pytest.mark.parametrize("alone", [["A"], list(DESIGN["condition"])])
def test_a_common_prior_follows_the_data_only_where_all_conditions_agree(plate, alone, caplog):
    model = tb.JointModel(plate[(plate["replicate"] == "1") | ~plate["condition"].isin(alone)])
    assert ("No harvest has replicates" in caplog.text) == ("0.002 and 0.01" in repr(model)) == (len(alone) > 1)
    assert "taken to be over" not in caplog.text


def test_the_spill_is_read_from_all_the_conditions_at_time_zero(timed_theta, caplog):
    tables = {name: tb.simulate(timed_theta, [0, 48, 72], 2, 1e4, seed=1).to_frame() for name in "AB"}
    for table, spilt in zip(tables.values(), (100, 308), strict=True):
        table.loc[(table["time_h"] == 0) & (table["generation"] == 1), "count"] = spilt
    model = tb.JointModel(together(**{name: tb.read(table) for name, table in tables.items()}))
    assert caplog.text.count("At time zero") == caplog.text.count("At time zero 2.0%") == 1
    assert "0.01 and 0.06" in repr(model)


def test_pairing_is_suggested_and_not_assumed(data, caplog):
    assert tb.JointModel(together(WT=data, KO=data), "network")._spec.pairs is None
    assert "--paired" in caplog.text


def test_a_scenario_needs_the_designs_own_names(joint):
    with pytest.raises(tb.InputError, match="C is not in the formula"):
        joint.at(C=1)


def test_the_command_fits_a_resting_control_and_another_starting_number(timed_theta, tmp_path):
    times, resting = [0, 24, 48, 72], replace(timed_theta, nonresponder_odds=1e9)
    wells = {"a": (timed_theta, 1e4), "rest": (resting, 1e4), "dense": (timed_theta, 5e4), "unused": (timed_theta, 1e4)}
    table = together(**{name: tb.simulate(x, times, 2, n, len(name), **NOISE) for name, (x, n) in wells.items()})
    table.query("condition != 'dense' or time_h > 0").to_csv(tmp_path / "plate.csv", index=False)
    chosen = [word for name in list(wells)[:3] for word in ("--condition", name)]
    quick = ["--draws", "60", "--tune", "160", "--chains", "2", "--seed", "1"]
    assert not main(["joint", str(tmp_path / "plate.csv"), "--out", str(tmp_path), *chosen, *quick])
    assert {"joint.nc", "levers.csv", "effects.csv", "report.html"} < {path.name for path in tmp_path.iterdir()}
    fit = tb.load(tmp_path / "joint.nc")
    assert list(fit) == ["a", "rest", "dense"]
    assert fit.verdict.fits
    assert not fit.levers()["differs"].any()
    assert fit["dense"].summary().loc["initial_cells", "median"] == pytest.approx(5e4, rel=0.3)
