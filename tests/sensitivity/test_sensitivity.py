from dataclasses import replace

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._refits import jobs

QUICK = {"draws": 400, "tune": 300, "chains": 2, "starts": 3, "seed": 1, "progress": False}
RHO = ["rho[spleen]", "rho[iliac]"]


def verdicts(data, **settings):
    return tb.sensitivity(tb.Model(data, initial_cells=1e4, **settings).sample(**QUICK)).summary()


@pytest.fixture(scope="module")
def table(fit):
    return tb.sensitivity(fit).summary()


@pytest.fixture(scope="module")
def refitted(fit, tmp_path_factory):
    """The study, its folder and its refits."""
    folder, own = tmp_path_factory.mktemp("refits"), {"wrong": {"rho": [3000, 7000]}, "deadly": {"fates": [4, 5, 2]}}
    return tb.sensitivity(fit, own, out=folder, **QUICK), folder, own


def test_frequencies_leave_death_to_the_prior_and_fix_rho(table, fit):
    assert set(table.loc[["overall_death", "alpha[1]", "death_half_life[2]", "delta[0]"], "verdict"]) == {
        "prior-driven"
    }
    assert set(table.loc[RHO, "verdict"]) == {"robust"}
    of_fates = tb.sensitivity(fit, family="fates").summary()  # next to the last gate, the prior on spill matters too
    assert set(of_fates.loc[[*RHO, "m[1]", "m[2]", "division_hours[1]", "division_hours[2]"], "verdict"]) == {"robust"}
    assert "conflict" not in set(table["verdict"])


@pytest.mark.slow
def test_totals_narrow_death(theta, table):
    data = tb.simulate(theta, [20, 30, 48], 4, 1e4, seed=1, noise_cv=0.1, noise_total=0.1)
    with_totals, without = verdicts(data, totals=True).loc["overall_death"], table.loc["overall_death"]
    assert with_totals["upper"] - with_totals["lower"] < (without["upper"] - without["lower"]) / 3
    assert with_totals["verdict"] == "robust"


def test_a_wrong_prior_that_gives_way_is_a_conflict(data):
    found = verdicts(data, priors={"rho": [30, 70]})
    refuted = found[found["reason"] == "the data want values outside its prior"]
    assert list(refuted.index) == ["destination[spleen]", "destination[iliac]", *RHO]
    assert set(refuted["verdict"]) == {"conflict"}


def test_a_wrong_prior_too_tight_to_give_way_is_a_conflict(refitted, tmp_path):
    wrong = tb.load(refitted[1] / "wrong" / "fit.nc")
    assert abs(wrong.summary().loc["rho[spleen]", "shift"]) < 2  # the noise has absorbed it
    assert set(tb.sensitivity(wrong).summary().loc[RHO, "verdict"]) == {"conflict"}
    page = wrong.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("CONFLICT with the data about rho") < page.index("<h2>Data and predictions")


def test_a_right_tight_prior_is_no_conflict(data):
    assert "conflict" not in set(verdicts(data, priors={"rho": [7000, 3000], "m": {1: [200, 1800]}})["verdict"])


def test_a_probability_near_zero_is_no_conflict_with_a_flat_prior(theta):
    data = tb.simulate(replace(theta, m=[0.0003, 0.2]), [20, 30, 48], 4, 1e4, seed=1, noise_cv=0.1)
    row = verdicts(data, priors={"m": [1, 1]}).loc["m[1]"]
    assert row["upper"] < 0.00135  # three standard deviations into the prior's tail
    assert row["verdict"] == "robust"


def test_a_refit_moves_death_and_not_rho(refitted):
    rows = refitted[0].table.xs("deadly", level="alternative")
    assert rows.loc["overall_death", "shift"] > 1
    assert rows.loc[["overall_death", *RHO], "verdict"].tolist() == ["moved", "unmoved", "unmoved"]


def test_an_alternative_that_the_data_refute_is_shown_but_not_counted(refitted):
    study = refitted[0]
    assert study.table.loc[("rho[spleen]", "wrong"), "verdict"] == "conflict"
    assert study.summary().loc["rho[spleen]", "verdict"] == "robust"
    assert "'wrong' is itself in conflict" in repr(study)


def test_a_rerun_resumes_and_a_failed_refit_spares_the_rest(fit, refitted, monkeypatch):
    study, folder, own = refitted
    monkeypatch.setattr(jobs, "_fit", lambda *_: 1 / 0)
    again = tb.sensitivity(fit, own | {"new": {"rho": 5}}, out=folder, **QUICK)
    assert again.summary().equals(study.summary())
    assert "'new' failed" in repr(again)


def test_the_report_includes_refits_of_its_own_fit_only(fit, refitted, tmp_path):
    page = fit.report(tmp_path / "report.html", sensitivity=refitted[0]).read_text(encoding="utf-8")
    assert "Dirichlet(4, 5, 2)" in page
    assert "blind to a flat prior" in page
    with pytest.raises(tb.InputError, match="not a study of this fit"):
        tb.load(refitted[1] / "wrong" / "fit.nc").report(tmp_path / "other.html", sensitivity=refitted[0])


def test_one_family(fit, table):
    found = tb.sensitivity(fit, family="rho").summary()
    assert found["shift"].abs().max() < 0.1 < table["shift"].abs().max()
    with pytest.raises(tb.InputError, match="Choose from: fates, m, rho, noise"):
        tb.sensitivity(fit, family="timing")


def test_intervals_are_those_of_the_summary(fit):
    found, summary = tb.sensitivity(fit, prob=0.8, kind="hdi").summary(), fit.summary(0.8, "hdi")
    np.testing.assert_allclose(found.loc[summary.index, ["lower", "upper"]], summary[["lower", "upper"]])
    assert found.attrs["interval"] == "80% highest-density"


def test_too_few_draws_call_nothing_robust(model, tmp_path):
    study = tb.sensitivity(model.sample(**QUICK | {"draws": 10, "chains": 1, "tune": 40}))
    assert "robust" not in set(study.summary()["verdict"])
    assert "NOT CONVERGED" in repr(study)
    assert "NOT CONVERGED" in study.plot().get_suptitle()
    assert "NOT CONVERGED" in study.report(tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keywords", "message"), [({"drwas": 5}, "Did you mean 'draws'"), ({"prob": 95}, "prob is 95")]
)
def test_mistakes_are_named(fit, keywords, message):
    with pytest.raises(tb.InputError, match=message):
        tb.sensitivity(fit, **keywords)
