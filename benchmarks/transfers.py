"""Do the 90% intervals of `in_vivo` hold the findings of adoptive transfers that are simulated cell by cell?"""

import time
from typing import Any

import pandas as pd
from common import kept_rows, parser, show
from simulators import transfers

import tcellbayes as tb

# Each estimate, and its truth. Cells spend their second cycle in the node.
SCORED = {name: name for name in ("first_division_time", "departure_time", "divided_share", "later_division_time")}
SCORED["division_hours[2]"] = "source_division_time"


def measure(seed: int, sampling: dict[str, int]) -> dict[str, Any]:
    settings, began = transfers.varied(seed), time.process_time()
    fit = tb.Model(transfers.simulate(settings, seed), "in_vivo").sample(seed=1, cores=1, progress=False, **sampling)
    row = {"seconds": time.process_time() - began, "converged": fit.converged, "fits": fit.verdict.fits}
    found, truth = pd.concat([fit.findings(0.9), fit.derived(0.9)]), transfers.truth(settings).iloc[0]
    for name, true in SCORED.items():
        row[name] = found.loc[name, "lower"] <= truth[true] <= found.loc[name, "upper"]
        row[f"{name}, error"] = abs(found.loc[name, "median"] / truth[true] - 1)
    return row


if __name__ == "__main__":
    arguments = parser(__doc__, data=False, many=True, kept=True)
    arguments.add_argument("--experiments", type=int, default=20)
    args = arguments.parse_args()
    table = kept_rows(measure, {str(seed): (seed, args.quick) for seed in range(args.experiments)}, args).astype(float)
    show(f"{len(table)} transfers", table.agg(["mean", "max"]).T)
    print(f"\n90% intervals that hold: {table[list(SCORED)].mean(axis=None):.1%}")
