"""Does `timed` converge on every culture with the default sampling, fit it, and hold the true findings?

The preset was tuned on every other real series, on `ALSO_TUNED_ON`, and on the odd cultures of the zoo. The rest is
reported apart.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import all_series, diagnostics, kept_rows, parser, show

import tcellbayes as tb

SCORED = ["divided_share", "first_division_time", "later_division_time", "death_time"]
ALSO_TUNED_ON = ("marchingo2014, 1000", "marchingo2014, 5000", "hogan2013, F5", "culture 02")


def series(data: Path) -> dict[str, tuple[str, tb.Experiment]]:
    """By name: its group, and its data."""
    real, found = all_series(data), {}
    zoo, plate, three = (tb.read(data / "simulated" / f"{name}.csv") for name in ("zoo", "plate", "cultures"))
    for kind, named in (("real", real), ("zoo", {name: zoo.select(name) for name in zoo.conditions})):
        found |= {
            name: (f"{kind}, {'held back' if i % 2 and name not in ALSO_TUNED_ON else 'tuned on'}", x)
            for i, (name, x) in enumerate(named.items())
        }
    return found | {name: ("plate and cultures", x.select(name)) for x in (plate, three) for name in x.conditions}


def measure(group: str, data: tb.Experiment, truth: dict[str, float]) -> dict[str, Any]:
    began = time.process_time()
    fit = tb.Model(data, "timed").sample(seed=1, cores=1, progress=False)
    row = {"group": group, "seconds": time.process_time() - began, "fits": fit.verdict.fits} | diagnostics(fit)
    misfit, findings = fit.table("misfit"), fit.findings(0.9)
    row |= {"misplaced": misfit["misplaced"].mean(), "total_off": np.exp(np.abs(np.log(misfit["total_ratio"])).max())}
    row["conflict"] = "CONFLICT" in fit.verdict.determined
    for name in SCORED:
        if np.isfinite(true := truth.get(name, np.nan)) and true and not findings.loc[name, "prior_driven"]:
            row[name] = float(findings.loc[name, "lower"] <= true <= findings.loc[name, "upper"])
            row[f"{name}_error"] = findings.loc[name, "median"] / true - 1
    return row


if __name__ == "__main__":
    arguments = parser(__doc__, kept=True)
    arguments.add_argument("--only", nargs="+", default=[""], help="the groups whose names hold one of these words")
    args = arguments.parse_args()
    truths = pd.read_csv(args.data / "simulated" / "plate_and_zoo_truth.csv", index_col=0).to_dict("index")
    jobs = {
        name: (group, data, truths.get(name, {}))
        for name, (group, data) in series(args.data).items()
        if any(word in group for word in args.only)
    }
    table = kept_rows(measure, jobs, args)
    groups = table.groupby("group")
    counts = groups[["converged", "fits", "conflict"]].sum().assign(series=groups.size())
    show("Default sampling", counts)
    show("Their spread", groups[["seconds", "misplaced", "total_off"]].agg(["median", "max"]))
    held = table.set_index("group").filter(SCORED).stack().dropna().astype(float)
    show("90% intervals that hold the truth", held.groupby(level=0).agg(["mean", "size"]))
    show("By finding", held.groupby(level=[0, 1]).agg(["mean", "size"]))
