"""Do the defaults converge whatever the seed, on four organs and on the cultures that are hardest to sample?"""

import time

import pandas as pd
from common import diagnostics, four_organs, parser, show, workers

import tcellbayes as tb


def run(data: tb.Experiment, settings: dict[str, float], seed: int) -> dict[str, float]:
    began = time.perf_counter()
    fit = tb.Model(data, "timed", **settings).sample(seed=seed, cores=1, progress=False)
    return {"seconds on one core": time.perf_counter() - began} | diagnostics(fit)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=10)
    args = arguments.parse_args()
    cultures = tb.read(args.data / "simulated" / "cultures.csv")
    cases = {name: (cultures.select(name), {}) for name in cultures.conditions}
    cases["four organs"] = (four_organs(), {"initial_cells": 1e5})
    with workers() as pool:
        jobs = {name: [pool.submit(run, *x, 1 + seed) for seed in range(args.seeds)] for name, x in cases.items()}
        for name, own in jobs.items():
            rows = []
            for job in own:
                rows.append(job.result())
                print(name, rows[-1], flush=True)
            show(name, pd.DataFrame(rows))
