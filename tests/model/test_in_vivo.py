from dataclasses import replace

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._posterior.summary import Interval
from tcellbayes._process.parameters import as_parameters
from tcellbayes._report.pages import display_tables
from tcellbayes._report.tables import Tables

QUICK = {"draws": 200, "tune": 320, "chains": 2, "starts": 3, "seed": 1, "progress": False}
MICE = {"noise_total": 0.3, "noise_recovery": 0.2, "noise_pace": 0.05, "noise_tube": 2e-4}


@pytest.fixture(scope="module")
def slower_outside(theta):
    return tb.simulate(replace(theta, outside=(0.4, 1)), [20, 32, 48], 4, 1e5, seed=1, **MICE)


def test_a_model_without_the_option_is_told_which_one_it_lacks(slower_outside, fit):
    verdict = tb.Model(slower_outside, initial_cells=1e5).sample(**QUICK).verdict
    assert not verdict.fits
    assert "outside = true" in verdict.fit
    assert "= true" not in fit.verdict.fit
    assert any("among the recovered cells" in notice for notice in verdict.notices)


def test_the_ratio_and_a_stated_recovery_give_the_true_values(slower_outside, tmp_path):
    table = slower_outside.to_frame()
    table.loc[table["compartment"] == "iliac", "count"] /= 3
    recovery = {"Iliac": [0.3, 0.37], "spleen": 1}
    fit = tb.Model(
        tb.read(table, unit="cells"), outside=True, recovery=recovery, initial_cells=1e5, totals=True
    ).sample(**QUICK)
    summary = fit.summary(0.999)
    for name, truth in {"outside_division": 0.4, "outside_death": 1, "rho[iliac]": 0.3, "m[2]": 0.2}.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]
    assert summary.loc["outside_division", "upper"] < 0.7
    hours = fit.derived()["median"]
    assert hours["outside_division_hours[1]"] > 1.3 * hours["division_hours[1]"]
    assert "No recovery is stated for draining" in " ".join(fit.verdict.notices)
    assert "outside draining" in tb.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_without_organs_in_vivo_is_timed_and_says_so(timed_data, caplog):
    same = {"step": 4, "phases": 6, "pooling": "trend", "priors": {"division_spread": 0.08, "death_spread": 0.02}}
    assert repr(tb.Model(timed_data, "in_vivo")) == repr(tb.Model(timed_data, "timed", **same))
    assert "no organs" in caplog.text


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"recovery": {"splen": 0.5}}, "spleen"),
        ({"recovery": {"spleen": 80}}, "at most 1"),
        ({"recovery": 0.5}, "by organ"),
        ({"recovery": {"spleen": 0.5}, "noise": "none"}, "full"),
        ({"outside": "yes"}, "by_organ"),
        ({"transit": "estimate", "covariance": "paper"}, "fixed transit"),
        ({"transit": "long"}, "estimate"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(data, settings, words):
    with pytest.raises(tb.InputError, match=words):
        tb.Model(data, **settings)


def test_organs_with_fates_of_their_own_each_show_their_indices(data, fit):
    own = tb.Model(data, outside="by_organ", initial_cells=1e4).sample(**QUICK | {"draws": 20, "tune": 0, "starts": 1})
    for found, organs in ((own, ["spleen", "iliac"]), (fit, ["each organ"])):
        table = display_tables.indices(Tables(found._posterior, Interval()))
        assert set(table["Compartment"]) == {"draining", *organs}


def test_known_values_of_every_option_survive_the_way_through_a_model(data):
    spec = tb.Model(data, "in_vivo", outside="by_organ")._spec
    values = {
        name: x[0]
        for name, x in spec.values({p.name: p.draw(1, np.random.default_rng(0)) for p in spec.priors}).items()
    }
    parameters = as_parameters(spec.network, values)
    assert parameters._network() == spec.network
    for name, found in parameters._values().items():
        np.testing.assert_allclose(found, values[name])


def test_only_with_organs_may_the_odds_of_the_time_course_vanish(data, timed_data):
    animals, culture = (
        tb.Model(x, stop=True, destiny=True, nonresponders=True).settings["priors"] for x in (data, timed_data)
    )
    assert animals["destiny_odds"][0] < 0.01 < culture["destiny_odds"][0]
    assert animals["nonresponder_odds"][0] < 0.001 < culture["nonresponder_odds"][0]
