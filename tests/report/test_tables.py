import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._report.tables import NAMES


@pytest.mark.parametrize("name", NAMES)
def test_every_table_says_that_it_has_not_converged(odd_fit, name, tmp_path):
    table = odd_fit.table(name, 0.8, "hdi")
    assert "NOT CONVERGED" in table.to_string()
    for suffix, read in ((".csv", pd.read_csv), (".xlsx", pd.read_excel)):
        written = read(tb.export(table, tmp_path / f"{name}{suffix}"))
        assert len(written) == len(table) > 0
        assert not written["converged"].any()
        assert "lower" not in table or set(written["interval"]) == {"80% highest-density"}


def test_bands_hold_their_share_of_the_data(fit, data):
    table = fit.table("predictive", 0.5)
    counts = table.merge(data.to_frame())
    shares = counts["count"] / counts.groupby(["time_h", "replicate"])["count"].transform("sum")
    np.testing.assert_allclose(counts["observed"], shares)
    assert table["observed"].between(table["lower"], table["upper"]).mean() == pytest.approx(0.5, abs=0.15)
    assert table["residual"].std() == pytest.approx(1, abs=0.25)


def test_totals_follow_the_simulated_truth(timed_fit, timed_theta):
    table = timed_fit.table("totals").dropna().set_index("time_h")
    truth = [tb.moments(timed_theta, time=time, initial_cells=1e4).mean.sum() for time in table.index]
    assert len(truth) == 6
    np.testing.assert_allclose(table["median"], truth, rtol=0.2)
    assert ((table["sample_lower"] < table["lower"]) & (table["upper"] < table["sample_upper"])).all()
    assert not table["prior_driven"].any()


def test_unfitted_totals_are_prior_driven(fit):
    assert fit.table("totals")["prior_driven"].all()


def test_every_setting_and_prior_is_listed(fit):
    listed = fit.table("settings").set_index("name")["value"]
    settings = fit.settings
    assert {f"priors.{name}" for name in settings.pop("priors")} | set(settings) <= set(listed.index)
    assert listed["seed"] == "1"


def test_mistakes_name_the_remedy(fit, tmp_path):
    with pytest.raises(tb.InputError, match="Did you mean 'indices'"):
        fit.table("indexes")
    with pytest.raises(tb.InputError, match="give a DataFrame"):
        tb.export(fit, tmp_path / "a.csv")
    path = tb.export(pd.DataFrame({"organ": ["=1+1"]}), tmp_path / "a.csv")
    with pytest.raises(tb.InputError, match="overwrite"):
        tb.export(fit.summary(), path)
    assert path.read_text() == "organ\n'=1+1\n"


def test_frequencies_alone_cannot_see_a_death_wave(unsampled, timed_data):
    table = unsampled(tb.Model(timed_data, "timed", totals=False), chains=1, draws=4).table("parameters")
    assert table.filter(like="death_wave", axis=0)["prior_driven"].tolist() == [1, 1, 1]
