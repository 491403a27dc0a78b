"""Do the intervals of `assay` hold on simulated assays, and what does a run cost?

Even seeds served to choose the model, and odd ones are reported.
"""

import logging
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, show
from simulators import assays

import tcellbayes as tb


def one(seed: int) -> dict[str, object]:
    settings = assays.varied(seed)
    found = tb.assay(assays.simulate(settings, seed), "Dose", "Donor", prob=0.9, seed=seed).summary()
    truth, ic50 = assays.truth(settings), found.loc["ic50"]
    suppression, true = found[found["quantity"] == "suppression"], truth.to_numpy()[1:]
    return {
        "shape": settings.shape,
        "donors": {1: "1", 3: "3 to 4", 4: "3 to 4"}.get(settings.donors, "6 to 12"),
        "ic50 held": ic50["lower"] <= truth["ic50"] <= ic50["upper"],
        "suppression held": ((suppression["lower"] <= true) & (true <= suppression["upper"])).mean(),
        "bound": bool(ic50["bound"]),
        "log error": np.log(ic50["median"] / truth["ic50"]),
        "converged": found.attrs["converged"],
    }


def processor_seconds(table: pd.DataFrame) -> float:
    """Of the whole command, with its page."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "wells in.csv"), index=False)
        command = ["assay", "wells in.csv", "--dose", "Dose", "--pair", "Donor", "--out", "."]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, "-m", "tcellbayes", *command], cwd=folder, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    arguments = parser(__doc__, data=False)
    arguments.add_argument("--assays", type=int, default=100)
    arguments.add_argument("--even", action="store_true", help="take the even seeds")
    args = arguments.parse_args()
    logging.disable(logging.WARNING)
    results = pd.DataFrame([one(2 * number + (not args.even)) for number in range(args.assays)])
    for by in (lambda _: "all", "shape", "donors"):
        groups = results.groupby(by)
        show("90% intervals", groups.mean(numeric_only=True).assign(assays=groups.size()))
    usual = assays.Settings()
    sizes = {"72 wells": usual, "720, of 6 donors": replace(usual, wells=20), "720, of 60": replace(usual, donors=60)}
    show("Processor seconds", pd.Series({n: processor_seconds(assays.simulate(s, 1)) for n, s in sizes.items()}))
