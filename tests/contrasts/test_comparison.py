from dataclasses import replace

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._contrasts.comparability import other_families, require_comparable
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._report.plots import contrasts as plots
from tests.studies import moved, released, with_data

QUICK = {"draws": 500, "tune": 300, "starts": 3, "seed": 1, "progress": False}
HOSTILE = "<b>x</b> $a_$"


def fitted(theta, seed, times=(20, 30, 48)):
    data = tb.simulate(theta, times, 4, 1e4, seed=seed, noise_cv=0.1)
    return tb.Model(data, initial_cells=1e4).sample(**QUICK)


def relabelled(fit, data=None, draws=None, **settings):
    """The same draws, as if they were of another model or fewer."""
    spec, idata = tb.Model(fit.data if data is None else data, initial_cells=1e4, **settings)._spec, fit.idata
    return tb.Fit(Posterior(spec, idata.isel(draw=slice(draws), missing_dims="ignore"), fit._posterior.run))


@pytest.fixture(scope="module")
def planted(theta):
    return fitted(replace(theta, m=[0.1, 0.32]), 3)


def test_a_planted_difference_is_found_and_no_other(fit, planted):
    table = tb.compare({"control": fit, "planted": planted}).summary().loc["planted"]
    parameters = table.loc[fit.summary().index]
    assert list(parameters.index[parameters["differs"] == 1]) == ["m[2]"]
    row = table.loc["m[2]"]
    assert row["difference_lower"] < 0.12 < row["difference_upper"]
    assert row["ratio_lower"] < 1.6 < row["ratio_upper"]
    assert (row["prob_higher"], row["prob_lower"]) == pytest.approx((1, 0), abs=1e-3)
    assert table.loc["leaving_share[2]", "differs"] == 1


def test_identical_conditions_show_none(fit, theta):
    comparison = tb.compare(fit, fitted(theta, 2))
    assert not comparison.summary()["differs"].any()
    assert "Clear:" not in repr(comparison)
    assert "No evidence of a difference; the data allow: " in repr(comparison)


def test_draws_that_move_together_are_paired_independently(fit):
    comparison, summary = tb.compare(fit, fit), fit.summary().loc["rho[spleen]"]
    row = comparison.summary().loc[("fit 2", "rho[spleen]")]
    width = (summary["upper"] - summary["lower"]) * np.sqrt(2)
    assert row["difference_upper"] - row["difference_lower"] == pytest.approx(width, rel=0.1)
    assert row["prob_higher"] == pytest.approx(0.5, abs=0.02)
    assert "the same data" in repr(comparison)


def test_death_and_what_it_drags_are_marked(theta):
    """With fewer harvests, the widths of the rest lean on the priors of the errors that a harvest shares."""
    fits = [fitted(theta, seed, (12, 16, 20, 24, 30, 36, 42, 48)) for seed in (1, 2)]
    driven = tb.compare(fits).summary().loc["fit 2", "prior_driven"]
    assert driven[["overall_death", "alpha[1]", "delta[0]", "cells_arrived[spleen, 48 h]"]].all()
    assert not driven[["m[2]", "rho[spleen]", "division_hours[1]"]].any()


def test_the_reference_sets_the_direction(fit, planted):
    fits = {"a": fit, "b": planted, "c": fit}
    table = tb.compare(fits, reference="b").summary()
    assert list(table.index.unique("condition")) == ["a", "c"]
    assert (table.xs("m[2]", level="parameter")["ratio_upper"] < 1).all()
    assert table.equals(tb.compare(fits, reference="b").summary())


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"step": 2}, "step is 4.0 and 2.0"), ({"onset": True}, "onset"), ({"noise": "none"}, "noise is full")],
)
def test_other_models_are_refused(fit, settings, message):
    with pytest.raises(tb.InputError, match=f"not comparable: .*{message}"):
        tb.compare(fit, relabelled(fit, **settings))


@pytest.mark.parametrize(
    ("kept", "message"), [("generation < 3", "last generation"), ("compartment != 'iliac'", "organs")]
)
def test_other_gates_and_organs_are_refused(fit, kept, message):
    with pytest.raises(tb.InputError, match=f"not comparable: {message}"):
        tb.compare(fit, relabelled(fit, fit.data.to_frame().query(kept)))


def test_a_long_and_a_short_series_are_compared_though_timed_gives_them_other_steps(timed_theta, timed_fit):
    data = tb.simulate(timed_theta, [*timed_fit.data.times, 168], 3, 1e4, seed=2, noise_cv=0.05)
    long = tb.Model(data, "timed").sample(150, tune=200, chains=2, starts=3, seed=1, progress=False)
    assert (timed_fit.settings["step"], long.settings["step"]) == (2, 4)
    comparison = tb.compare({"short": timed_fit, "long": long})
    assert "are compared for 2 h" in repr(comparison)
    table, own = comparison.summary().loc["long"], long.summary()["median"]
    assert table.loc["first_division_time", "ratio"] == pytest.approx(1, abs=0.1)
    assert (1 - table.loc["alpha[2]", "median"]) ** 2 == pytest.approx(1 - own["alpha[2]"], abs=1e-4)
    assert table.loc["gamma[0]", "median"] < 0.6 * own["gamma[0]"]
    assert table.loc["gamma[2]", "ratio"] == pytest.approx(1 / table.loc["division_hours[2]", "ratio"], rel=0.02)


def test_a_transfer_with_a_pool_is_comparable_to_one_without(transfer_theta):
    data = tb.simulate(transfer_theta, [0, 48, 72], 2, 3e4, seed=1)
    pooled, plain = (tb.Model(data, "in_vivo", naive_pool=x)._spec for x in (True, False))
    assert pooled.settings.transit != plain.settings.transit
    require_comparable("a", pooled, "b", plain)
    with pytest.raises(tb.InputError, match=r"transit is 8\.0 and estimated"):
        require_comparable("a", tb.Model(data, "in_vivo", naive_pool=False, transit=8)._spec, "b", plain)


def test_other_priors_and_last_harvests_are_noted(fit):
    short = relabelled(fit, fit.data.to_frame().query("time_h < 48"), priors={"m": [1, 4]})
    comparison = tb.compare({"long": fit, "short": short})
    assert "different priors on m" in repr(comparison)
    assert "end at different times" in repr(comparison)
    assert not comparison.summary().loc["short"].index.str.contains("overall_death|cells_arrived").any()


def test_a_prior_that_a_controls_data_settle_is_no_other_prior(timed_data):
    table = timed_data.to_frame()
    resting = table.assign(count=table["count"].where(table["generation"] == 0, 0))
    dividing, control = (tb.Model(data, "timed")._spec for data in (table, resting))
    assert control.resting
    assert other_families(dividing, control) == set()
    for priors in ({"nonresponder_odds": [1, 5]}, {"onset_median": [10, 20]}):
        assert other_families(tb.Model(table, "timed", priors=priors)._spec, control) == {"timing"}


def test_other_options_of_the_model_are_noted(fit):
    comparison = tb.compare({"a": fit, "b": relabelled(fit, bounded_noise=False)})
    assert "different models: a against b. They differ in bounded_noise," in repr(comparison)
    assert "different models" not in repr(tb.compare(fit, fit))


def test_a_fit_that_has_not_converged_says_so_everywhere(fit, tmp_path):
    comparison = tb.compare({"long": fit, "short": relabelled(fit, draws=30)})
    assert "short has NOT CONVERGED" in repr(comparison)
    assert "NOT CONVERGED" in comparison.summary().columns.name
    assert "NOT CONVERGED" in comparison.plot().get_suptitle()
    assert "NOT CONVERGED" in comparison.report(tmp_path / "page.html").read_text(encoding="utf-8")


def test_names_stay_text(fit, planted, tmp_path):
    page = tb.compare({HOSTILE: fit, HOSTILE + "2": planted}).report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert "&lt;b&gt;x&lt;/b&gt; $a_$2 against" in page


def test_findings_come_first_and_noise_is_no_difference():
    other = moved("b", onset_median=1.3, stop_median=3)
    other.idata["posterior/noise"].values[:] *= 10
    comparison = tb.compare(moved("a"), other)
    table = comparison.summary().loc["b"]
    assert table.index[1] == "first_division_time"
    assert repr(comparison).startswith("b against a.\n  Clear: time of first division, ")
    assert "time at which division stops, after the last harvest against" in repr(comparison)
    assert table.loc["division_stop_time", ["differs", "ratio_upper"]].tolist() == [1, np.inf]
    assert table.loc["noise_cv", ["prob_higher", "differs"]].tolist() == [1, 0]


def test_the_indices_are_those_of_the_wells():
    def earlier(table):
        return table.assign(count=table["count"] * np.where(table["time_h"] > 0, 0.02 ** table["generation"], 1))

    control = moved("a")
    comparison = tb.compare({"a": control, "b": with_data(control, earlier), "c": moved("c")})
    row = comparison.summary().loc[("b", "division_index[96 h]")]
    wells = control.table("indices").query("time_h == 96 and quantity == 'division_index'")
    assert row["reference_median"] == pytest.approx(wells["observed"].item(), rel=0.005)
    assert row[["kind", "evidence"]].tolist() == ["index", "clear"]
    assert repr(comparison).count("division index is clearly lower") == 1
    assert not comparison.summary().loc["c", "differs"].any()


def test_a_pair_is_judged_alike_however_many_fits_are_given():
    fits = {"a": moved("a"), "c": moved("c", stop_median=0.9), "b": moved("b", onset_median=1.1)}
    assert tb.compare(fits).summary().loc["b"].equals(tb.compare(fits["a"], fits["b"]).summary().loc["b"])


def test_each_finding_has_a_panel_on_its_own_scale():
    comparison = tb.compare(moved("a"), moved("b", onset_median=1.3), moved("resting", division=1e-4))
    panels, row = {ax.get_title(): ax for ax in comparison.plot().axes}, comparison.summary().loc["b"]
    assert len(panels) == (row["kind"] == "finding").sum()
    assert panels["Peak expansion"].get_xscale() == "log"
    low, high = panels["Time of first division"].get_xlim()
    assert low < 0 < row.loc["first_division_time", "difference_upper"] < high < 40
    assert [text.get_text() for text in panels["Time of first division"].texts] == ["not compared"]
    assert "resting: The cells do not divide." in repr(comparison)
    assert "gamma[1]" in [label.get_text() for label in comparison.plot_parameters().axes[0].get_yticklabels()]
    assert [text.get_text()[0] for text in comparison.plot_courses().legends[0].texts] == ["a", "b", "r"]


def test_a_fit_of_the_first_release_stands_beside_a_new_one(fit):
    comparison = tb.compare({"old": released(5), "new": fit})
    assert 'different likelihoods: noise = "estimated" for old; noise = "full" for new' in repr(comparison)
    assert "different priors" not in repr(comparison)
    assert not comparison.summary().loc["new"].index.str.startswith("noise_").any()


def test_mistakes_are_named(fit):
    for fits, keywords, message in [
        ([fit], {}, "at least two"),
        ([fit, fit.data], {}, "not a fit"),
        ([{"WT": fit, "KO": fit}], {"reference": "wild"}, "Choose from: WT, KO"),
        ([{1: fit, "1": fit}], {}, "its own name"),
    ]:
        with pytest.raises(tb.InputError, match=message):
            tb.compare(*fits, **keywords)


def test_a_short_series_shortens_the_findings_but_hides_no_index():
    short = with_data(moved("short"), lambda table: table[table["time_h"] < table["time_h"].max()])
    contrasts = tb.compare(moved("a"), moved("b"), short)._contrasts
    assert f"Findings up to {max(short.data.times):g} h against a" in plots.findings(contrasts).get_suptitle()
    assert plots.indices(contrasts, ["b"]).axes[0].get_xlim()[1] > max(released().data.times)
