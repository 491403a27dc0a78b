"""The verdict, the tables and a sensitivity study give each quantity one mark."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import tcellbayes as tb
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._refits import jobs
from tcellbayes._sensitivity import conflict
from tests.studies import moved, released, with_data


def clause(text, lead):
    found = re.search(f"{lead}: (.*?)\\.( |$)", text)
    return set(found[1].split("; ")) if found else set()


def one_harvest():
    return with_data(moved(settled=True), lambda table: table[table["time_h"].isin([0, table["time_h"].max()])])


def with_run(fit, **run):
    return tb.Fit(Posterior(fit._posterior.spec, fit.idata.copy(deep=True), fit._posterior.run | run))


@pytest.fixture
def refits_move_the_onset(monkeypatch):
    other = moved(settled=True, onset_median=1.5)._posterior
    monkeypatch.setattr(jobs, "_fit", lambda *_: (other.idata, other.run))
    monkeypatch.setattr(conflict, "_released", lambda *_: ())  # the data would refute draws that were moved by hand
    return {"late": {"onset_median": [20, 90]}}


@pytest.mark.parametrize("kind", ["organs", "culture", "resting", "one harvest"])
def test_each_quantity_has_one_mark(kind, fit):
    makers = {"culture": released, "resting": lambda: moved(division=1e-4), "one harvest": one_harvest}
    fit = makers[kind]() if kind in makers else fit
    study, findings = tb.sensitivity(fit).summary(), fit.findings()
    tables = pd.concat([findings, fit.summary(), fit.derived()]).loc[study.index]
    assert list(study.index[: len(findings)]) == list(findings.index)
    judged = study["verdict"] != "conflict"
    assert (study["verdict"] == "prior-driven")[judged].tolist() == (tables["prior_driven"] == 1)[judged].tolist()

    numbered = findings[findings["median"].notna() & judged[findings.index]]
    labels, text = numbered["label"].map(lambda label: label[0].lower() + label[1:]), fit.verdict.determined
    assert clause(text, "Mostly the prior determines") == set(labels[numbered["prior_driven"] == 1])
    firm = set(labels) if "determine every finding" in text else clause(text, "The data determine")
    assert firm == set(labels[numbered["prior_driven"] == 0])
    assert not re.search("gamma|delta|_odds|_median", repr(fit.verdict).rpartition("every estimate.")[2])


def scaled_along(fit, finding, tilt):
    """The fit, as if its log-prior were that function of a finding's normal scores."""
    tilted, draws = with_run(fit), fit.idata["findings"][finding]
    scores = draws.copy(data=stats.norm.ppf(stats.rankdata(draws) / (draws.size + 1)).reshape(draws.shape))
    tilted._posterior.idata["log_prior"] = xr.Dataset({"timing": tilt(scores)})
    return tilted


def test_that_nothing_divides_survives_a_prior_that_moves_its_logarithm():
    fit = scaled_along(moved(division=1e-4, settled=True), "divided_share", lambda z: 2 * z)
    scaled = tb.sensitivity(fit).table.loc["divided_share"]
    assert (scaled["shift"].abs() - 2 * scaled["shift_mcse"]).max() > 1
    assert not fit.findings().loc["divided_share", "prior_driven"]
    assert set(scaled["verdict"]) == {"unmoved"}


@pytest.mark.parametrize(("tilt", "only_width"), [(lambda z: -0.45 * z**2, True), (lambda z: 2 * z, False)])
def test_the_words_tell_a_change_of_width_from_a_shift(tilt, only_width):
    loose = moved(settled=True)  # the width of a tight interval would not count
    timing = loose._posterior.idata["posterior/timing"]
    timing.loc[..., "onset_median"] *= np.random.default_rng(0).lognormal(0, 0.2, timing.shape[:2])
    fit = scaled_along(loose, "first_division_time", tilt)
    assert "time of first division" in clause(fit.verdict.determined, "Mostly the prior determines")
    assert ("time of first division" in clause(fit.verdict.determined, "hardly the median, of")) == only_width
    sentence = re.search("Time of first division is prior-driven.*", repr(tb.sensitivity(fit)))[0]
    assert ("times as large" in sentence) == only_width


def test_one_harvest_cannot_tell_first_division_from_the_cycle():
    fit = one_harvest()
    assert fit.findings().loc[["first_division_time", "later_division_time"], "prior_driven"].all()
    assert fit.derived().loc[["hours_to_first_division", "division_hours[1]"], "prior_driven"].all()
    assert "One harvest cannot tell" in fit.verdict.determined


def test_the_findings_draws_are_in_idata_and_in_the_file(fit, tmp_path):
    draws, table = fit.idata["findings"], fit.findings()
    assert dict(draws["first_division_time"].sizes) == {x: fit.idata["posterior"].sizes[x] for x in ("chain", "draw")}
    assert float(draws["first_division_time"].median()) == pytest.approx(table.loc["first_division_time", "median"])
    np.testing.assert_allclose(draws["destination"], fit.idata["posterior/rho"], atol=1e-6)
    with xr.open_dataset(fit.save(tmp_path / "fit.nc"), group="findings", engine="h5netcdf") as stored:
        np.testing.assert_allclose(stored["mean_divisions"], draws["mean_divisions"], rtol=1e-6)
    assert moved(division=1e-4).idata["findings/first_division_time"].isnull().all()


def test_a_refit_that_moves_a_finding_marks_it_all_over_the_report(refits_move_the_onset, tmp_path):
    fit = moved(settled=True)
    assert not fit.findings().loc["first_division_time", "prior_driven"]
    study = tb.sensitivity(fit, refits_move_the_onset, progress=False)
    assert "Time of first division is prior-driven: it moves in a refit. Its median runs from" in repr(study)
    page = html.unescape(fit.report(tmp_path / "report.html", sensitivity=study).read_text(encoding="utf-8"))
    assert 'Time of first division <em class="mark">' in page
    assert "time of first division" in clause(page.replace("</p>", " "), "Mostly the prior determines")


def test_a_difference_that_a_refit_removes_does_not_survive(refits_move_the_onset):
    comparison = tb.compare({"a": moved("a", settled=True), "b": moved("b", settled=True, onset_median=1.3)})
    key, columns = ("b", "first_division_time"), ["evidence", "survives", "prior_driven"]
    assert comparison.summary().loc[key, columns].tolist() == ["clear", 1, 0]
    tested = tb.sensitivity(comparison, refits_move_the_onset, progress=False)  # both refits give the same draws
    assert tested.summary().loc[key, columns].tolist() == ["clear", 0, 1]
    assert tested.table.loc[(*key, "late"), "ratio"] == pytest.approx(1, abs=0.01)
    assert re.search("no longer likely: [^.]*time of first division, under the refit 'late'", repr(tested))


def test_a_model_changed_by_hand_is_scaled_as_sampled_and_not_refitted(refits_move_the_onset):
    fit = with_run(moved(settled=True), changes=["It has a prior called extra."], deepest_share=0.25)
    assert "changed by hand. It has a prior called extra." in repr(fit.verdict)
    assert "greatest tree depth (25% of the draws)" in fit.verdict.convergence
    assert "tree depth" not in with_run(fit, deepest_share=0.1).verdict.convergence
    study = tb.sensitivity(fit, refits_move_the_onset, progress=False)
    assert "Refits cannot follow changes made by hand" in repr(study)
    assert study.summary().loc["first_division_time", "verdict"] == "robust"

    tilted, draws = with_run(fit), np.log(fit.idata["findings/first_division_time"])
    tilted._posterior.idata["log_prior/extra"] = 0.5 * (draws - draws.mean()) / draws.std()
    shifts = [tb.sensitivity(x).table.loc[("first_division_time", "prior^2"), "shift"] for x in (fit, tilted)]
    assert shifts[1] > shifts[0] + 0.2
