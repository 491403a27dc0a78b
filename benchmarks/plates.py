"""The joint model on simulated plates of two drugs: false alarms, power, and an interaction planted in every other."""

import time
from typing import Any

import numpy as np
from common import kept_rows, parser, show
from simulators import plates

import tcellbayes as tb

MOVED = {"A": {"first_division", "cycle"}, "B": {"lifespan"}}
PLANTED = {"lifespan": 0.8}


def measure(seed: int, sampling: dict[str, int]) -> dict[str, Any]:
    settings, began = plates.varied(seed, PLANTED if seed % 2 else None), time.process_time()
    counts = plates.simulate(settings, seed)
    alive = counts.groupby(["condition", "time_h", "replicate"])["count"].transform("sum") > 0  # as the reader asks
    model = tb.JointModel(counts[alive], design=plates.design(settings), formula="C(A) * C(B)")
    fit = model.sample(seed=1, cores=1, progress=False, **sampling)
    table = fit.levers()
    both, drug = table["term"].str.contains(":"), table["term"].str[2]
    planted = both & table["lever"].isin(list(settings.interaction))
    true = ~both & np.array([lever in MOVED[name] for lever, name in zip(table["lever"], drug, strict=True)])
    found = table["differs"] == 1
    return {
        "seconds": time.process_time() - began,
        "converged": fit.converged,
        "true effects found": found[true].mean(),
        "a lever that nothing moves differs": found[table["lever"].isin(["responders", "stop"])].any(),
        "any false alarm": found[~true & ~planted].any(),
        "largest false effect": np.exp(np.abs(np.log(table["ratio"][found & ~true & ~planted])).max()),
        "false alarms": (table["lever"] + " " + table["term"])[found & ~true & ~planted].tolist(),
        "planted interaction found": found[planted].any() if settings.interaction else None,
    }


if __name__ == "__main__":
    arguments = parser(__doc__, data=False, many=True, kept=True)
    arguments.add_argument("--plates", type=int, default=20)
    args = arguments.parse_args()
    sampling = args.quick | {"starts": 1} if args.quick else {}
    table = kept_rows(measure, {str(seed): (seed, sampling) for seed in range(args.plates)}, args)
    table = table.drop(columns="false alarms").astype(float)
    show(f"{len(table)} plates", table.agg(["mean", "max", "sum", "count"]).T)
