"""The promise that saved work opens. These fits are of simulated data, one saved under each generation of PyMC."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._posterior.groups import flattened
from tcellbayes._posterior.prediction import predict

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("name", sorted(path.stem for path in RELEASED.glob("fit-*.nc")))
def test_a_released_fit_opens_whole(name, tmp_path):
    fit = tb.load(RELEASED / f"{name}.nc")
    recorded = pd.read_csv(RELEASED / f"{name}.csv", index_col="name")["value"]
    assert fit.data.to_frame()["count"].sum() == pytest.approx(recorded["cells"])
    summary = fit.summary()["mean"]
    assert summary.to_dict() == pytest.approx(recorded[summary.index].to_dict())
    assert fit.predict([50])["frequency"].tolist() == pytest.approx(recorded.filter(like="frequency").tolist())
    assert {"prior", "log_likelihood", "log_prior", "posterior_predictive", "observed_data"} < set(fit.idata.children)
    assert "Methods" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_model_file_means_what_it_meant(version, caplog):
    fit = tb.load(RELEASED / f"fit-{version}-pymc6.nc")
    assert tb.Model(fit.data, RELEASED / f"model-{version}.toml").settings == fit.settings
    assert ('noise = "full"' in caplog.text) == (version == 1)


@pytest.mark.parametrize("name", sorted(path.stem for path in RELEASED.glob("fit-*.nc")))
def test_the_settings_of_a_released_fit_build_the_likelihood_that_made_it(name):
    fit = tb.load(RELEASED / f"{name}.nc")
    spec, values = tb.Model(fit.data, **fit.settings)._spec, flattened(fit._posterior.values())
    (stored,) = fit.idata["log_likelihood"].data_vars.values()
    scores = predict(spec, values, spec.design, np.random.default_rng(0), score=True).log_likelihood
    np.testing.assert_allclose(sum(scores.values()), stored.values.reshape(-1, stored.shape[-1]), rtol=1e-7, atol=1e-7)


def test_a_released_joint_fit_opens_whole(tmp_path):
    fit, recorded = tb.load(RELEASED / "joint-3.nc"), pd.read_csv(RELEASED / "joint-3.csv")
    pd.testing.assert_frame_equal(fit.levers()[recorded.columns], recorded, check_dtype=False)
    assert list(fit) == ["none", "low", "high"]
    onsets = [fit[name].summary().loc["onset_median", "median"] for name in fit]
    assert onsets == sorted(onsets)
    assert "Methods" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
