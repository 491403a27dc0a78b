"""Speed and convergence on the simulated network, side by side for each Python environment that is named."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from common import parser, show, timed_fit

SEEDS = range(1, 11)


def fits(python: str, data: Path) -> dict[str, Any]:
    network = (data / "simulated" / "network.csv", "--initial-cells", 1e5)
    truth = pd.read_csv(data / "simulated" / "truth.csv", index_col="parameter")["value"]
    with tempfile.TemporaryDirectory() as cache:  # empty caches, as after installing
        caches = {"NUMBA_CACHE_DIR": f"{cache}/kernels", "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        _, first = timed_fit(*network, "--seed", 1, python=python, **caches)
        rows = {}
        for seed in SEEDS:
            fit, rows[seed] = timed_fit(*network, "--seed", seed, python=python, **caches)
            summary = fit.summary().loc[truth.index]
            rows[seed]["held"] = truth.between(summary["lower"], summary["upper"]).sum()
    runs = pd.DataFrame.from_dict(rows, orient="index")
    show(f"Default fit by seed, {python}", runs)

    noiseless = data / "simulated" / "network_process_noise_only.csv"
    _, paper = timed_fit(noiseless, "--model", "paper", "--initial-cells", 1e5, "--seed", 1, python=python)
    real, oti = timed_fit(data / "hogan2013" / "tidy.csv", "--condition", "OTI", "--seed", 1, python=python)
    return {
        "fit, median s": runs["seconds"].median(),
        "fit, longest s": runs["seconds"].max(),
        "first fit, s more": first["seconds"] - runs["seconds"][1],
        "peak MB": max(runs["peak_MB"].max(), first["peak_MB"]),
        "seeds converged": runs["converged"].sum(),
        "largest R-hat": runs["r_hat"].max(),
        "smallest ESS": runs[["ess_bulk", "ess_tail"]].min(axis=None),
        "most divergent, %": runs["divergent_%"].max(),
        f"fewest of {len(truth)} true values held": runs["held"].min(),
        **{f"paper preset, {name}": x for name, x in paper.items()},
        "hogan2013 OTI, r_hat": oti["r_hat"],
        "hogan2013 OTI, misplaced": real.table("misfit")["misplaced"].mean(),
    }


def gradients(python: str, data: Path) -> dict[str, Any]:
    command = [python, str(Path(__file__).with_name("gradient.py")), str(data)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--python", nargs="+", default=[sys.executable], help="one for each PyMC generation")
    args = arguments.parse_args()
    columns = {python: gradients(python, args.data) | fits(python, args.data) for python in args.python}
    show("Side by side", pd.DataFrame(columns))
