"""How the joint model's time and memory grow with the conditions: two drugs, at more and more doses."""

import resource
import time
from typing import Any

import numpy as np
from common import kept_rows, parser, show
from simulators import plates

import tcellbayes as tb

DOSES = [(3, 2), (4, 3), (6, 4), (8, 6)]


def measure(of_a: int, of_b: int, sampling: dict[str, int]) -> dict[str, Any]:
    a = {x: {"first_division": 1.35**x, "cycle": 1.2**x} for x in np.linspace(0, 1, of_a).round(2)}
    b = {x: {"lifespan": 0.74**x} for x in np.linspace(0, 1, of_b).round(2)}
    counts, began = plates.simulate(settings := plates.Settings(a=a, b=b), 1), time.process_time()
    model = tb.JointModel(counts, design=plates.design(settings), formula="A + B")
    fit = model.sample(seed=1, cores=1, progress=False, **sampling)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return {"seconds": time.process_time() - began, "peak_MB": peak, "converged": fit.converged}


if __name__ == "__main__":
    arguments = parser(__doc__, data=False, many=True, kept=True)
    arguments.set_defaults(workers=1)
    args = arguments.parse_args()
    sampling = args.quick | {"starts": 1} if args.quick else {}
    table = kept_rows(measure, {str(a * b): (a, b, sampling) for a, b in DOSES}, args)
    show("By the number of conditions", table)
    power = np.polyfit(np.log(table.index.astype(int)), np.log(table["seconds"]), 1)[0]
    print(f"\nTime grows as the conditions to the power {power:.2f}.")
