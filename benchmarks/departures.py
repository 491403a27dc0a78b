"""The paper's formulas as printed, and as used here, against simulated animals."""

import numpy as np
import pandas as pd
from common import parser, show
from scipy import stats

import tcellbayes as tb
from tcellbayes._model.parameter_files import read_parameters
from tcellbayes._model.settings import Settings

ANIMALS, CELLS = 40_000, 1e5


def compare(theta: tb.Parameters, time: float) -> dict[str, float]:
    counts = tb.simulate(theta, [time], ANIMALS, CELLS, seed=1).to_frame()["count"].to_numpy().reshape(ANIMALS, -1)
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    ratios, found = {}, {}
    for covariance in ("exact", "paper"):
        moments = tb.moments(theta, time, CELLS, covariance)
        r, sigma = moments.frequencies().mean.to_numpy(), moments.frequencies().cov.to_numpy()
        ratios[f"{covariance}, counts"] = np.diag(moments.cov) / counts.var(axis=0)
        ratios[f"{covariance}, frequencies"] = np.diag(sigma) / frequencies.var(axis=0)
        residuals = (frequencies - r)[:, :-1]
        distances = (residuals * np.linalg.solve(sigma[:-1, :-1], residuals.T).T).sum(axis=1)
        found[f"{covariance}, 95% region holds"] = np.mean(distances < stats.chi2.ppf(0.95, len(r) - 1))
    printed = np.where(np.eye(len(r)), 1 - r, r - 1)
    variances = np.diag(printed.T @ moments.cov.to_numpy() @ printed) / moments.mean.sum() ** 2
    ratios["printed A, frequencies"] = variances / frequencies.var(axis=0)
    for name, ratio in ratios.items():
        found |= {f"{name}: least variance ratio": ratio.min(), f"{name}: greatest": ratio.max()}
    return found


if __name__ == "__main__":
    truth = read_parameters(parser(__doc__).parse_args().data / "simulated" / "truth.csv", Settings())
    show(f"Against {ANIMALS} simulated animals", pd.DataFrame({f"{t} h": compare(truth, t) for t in (48, 72, 96)}))
