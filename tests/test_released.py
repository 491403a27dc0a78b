"""The promise that saved work opens. These fits are of simulated data, one saved under each generation of PyMC."""

from pathlib import Path

import pandas as pd
import pytest

import tcellbayes as tb

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("name", ["fit-1-pymc5", "fit-1-pymc6"])
def test_a_released_fit_opens_whole(name, tmp_path):
    fit = tb.load(RELEASED / f"{name}.nc")
    recorded = pd.read_csv(RELEASED / f"{name}.csv", index_col="name")["value"]
    assert fit.data.to_frame()["count"].sum() == pytest.approx(recorded["cells"])
    summary = fit.summary()["mean"]
    assert summary.to_dict() == pytest.approx(recorded[summary.index].to_dict())
    assert fit.predict([50])["frequency"].tolist() == pytest.approx(recorded.filter(like="frequency").tolist())
    assert {"prior", "log_likelihood", "log_prior", "posterior_predictive", "observed_data"} < set(fit.idata.children)
    assert "Methods" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_released_model_file_means_what_it_meant():
    fit = tb.load(RELEASED / "fit-1-pymc6.nc")
    assert tb.Model(fit.data, RELEASED / "model-1.toml").settings == fit.settings
