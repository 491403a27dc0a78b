"""Do the intervals of `effects` hold, and what does it cost?

The studies are of simulated measurements, not of fits: six donors against six, who vary with heavy tails. Each fit's
posterior of each finding is its noisy measurement shrunk by a prior that all share.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import parser, show

from tcellbayes._contrasts.effects import estimate
from tcellbayes._contrasts.formula import Formula
from tcellbayes._contrasts.matrices import Matrices
from tcellbayes._contrasts.measurements import from_scale, measurements
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.catalogue import FINDINGS
from tcellbayes._quantities.findings import FOUND, Findings

# On the log or logit scale: the controls' mean, the donors' sd, a fit's error, and the shared prior's mean and sd.
TRUTHS = pd.DataFrame(
    {
        "divided_share": (0.5, 0.5, 0.4, 0.0, 1.0),
        "first_division_time": (np.log(35), 0.1, 0.03, np.log(40), 0.45),
        "later_division_time": (np.log(9), 0.12, 0.08, np.log(15), 0.45),
        "mean_divisions": (np.log(3), 0.25, 0.03, np.log(2), 1.0),
        "division_stop_time": (np.log(70), 0.15, 0.25, np.log(100), 0.3),
        "death_time": (np.log(60), 0.3, 0.1, np.log(90), 0.7),
        "death_share": (1.5, 0.9, 0.3, 0.0, 1.2),
        "peak_expansion": (np.log(15), 0.6, 0.1, np.log(20), 1.2),
        "peak_time": (np.log(75), 0.06, 0.05, np.log(75), 0.4),
    },
    ["mean", "between", "error", "prior_mean", "prior_sd"],
).T
ABOUT = pd.DataFrame({name: FINDINGS[name]._asdict() for name in TRUTHS.index}).T[["label", "unit", "definition"]]
ABOUT = ABOUT.assign(status=FOUND, note="", blind=False, leans=False, reason="")
GROUPS = np.repeat(["control", "patient"], 6)


def fitted(truth: np.ndarray, rng: np.random.Generator) -> Findings:
    error = TRUTHS["error"].to_numpy() * rng.lognormal(0, 0.3, len(truth))
    centre, spread = TRUTHS[["prior_mean", "prior_sd"]].to_numpy().T
    variance = 1 / (error**-2 + spread**-2)
    mean = variance * (rng.normal(truth, error) / error**2 + centre / spread**2)

    def draws(means: np.ndarray, sds: np.ndarray) -> xr.DataArray:
        scales = np.where(ABOUT["unit"] == "fraction", "logit", "log")
        found = [from_scale(rng.normal(m, s, (1, 500)), scale) for m, s, scale in zip(means, sds, scales, strict=True)]
        return xr.DataArray(found, {"parameter": TRUTHS.index}, ("parameter", "chain", "draw"))

    return Findings(draws(mean, np.sqrt(variance)), draws(centre, spread), ABOUT, np.inf)


def study(seed: int) -> pd.DataFrame:
    rng, between = np.random.default_rng(seed), TRUTHS["between"].to_numpy()
    effect = between * rng.normal(0, 1.5, len(between))
    donors = between * rng.standard_t(6, (len(GROUPS), len(between))) * np.sqrt(4 / 6)
    truths = TRUTHS["mean"].to_numpy() + np.outer(GROUPS == "patient", effect) + donors
    measured = {str(i): measurements(fitted(truth, rng)) for i, truth in enumerate(truths)}

    def table(groups: np.ndarray, prob: float) -> pd.DataFrame:
        matrices = Matrices(Formula("group", ["group"]), pd.DataFrame({"group": pd.Categorical(groups)}))
        return estimate(measured, matrices, Interval(prob), seed).table.droplevel("term")

    found = table(GROUPS, 0.9)
    held = (np.log(found["ratio_lower"]) < effect) & (effect < np.log(found["ratio_upper"]))
    shuffled = table(rng.permutation(GROUPS), 0.95)["differs"]
    return pd.DataFrame({"held": held, "true": effect, "found": np.log(found["ratio"]), "shuffled": shuffled})


def cost(fit: Path, count: int) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        for i in range(count):
            Path(folder, f"d{i}").mkdir()
            shutil.copy(fit, Path(folder, f"d{i}", "fit.nc"))
        rows = [(f"d{i}", "ab"[i % 2], 20 + i % 37, i // 2) for i in range(count)]
        pd.DataFrame(rows, columns=["fit", "group", "age", "pair"]).to_csv(design := Path(folder, "design.csv"))
        command = ["effects", folder, "--design", design, "--formula", "group + age + (1|pair)", "--out", folder]
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "tcellbayes", *command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(status)
    seconds = {"seconds": time.perf_counter() - began, "CPU seconds": usage.ru_utime + usage.ru_stime}
    return pd.Series(seconds | {"peak MB": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)})


if __name__ == "__main__":
    options = parser(__doc__, data=False)
    options.add_argument("--studies", type=int, default=100)
    options.add_argument("--fit", type=Path, help="also time the command over 100 copies of this fit.nc")
    args = options.parse_args()
    if args.studies:
        table = pd.concat({seed: study(seed) for seed in range(args.studies)}, names=["study"])
        by_finding = table.groupby("finding", sort=False)
        slopes = by_finding.apply(lambda rows: np.polyfit(rows["true"], rows["found"], 1)[0])
        show("By finding", pd.DataFrame({"90% intervals that hold": by_finding["held"].mean(), "found/true": slopes}))
        false = table.groupby("study")["shuffled"].any().mean()
        show("All", pd.Series({"90% intervals that hold": table["held"].mean(), "shuffled studies that differ": false}))
    if args.fit:
        show("100 stored fits, with the plot and the page", cost(args.fit, 100))
