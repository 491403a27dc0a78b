"""`timed` with its defaults: on every real series, and on a simulated four-organ experiment with known values."""

import tempfile
from pathlib import Path

import pandas as pd
from common import SERIES, parser, show, timed_fit

import tcellbayes as tb

TRUTH = tb.Parameters(
    delta=[0.74, 0.39, 0.34, 0.29, 0.29, 0.33, 0.38, 0.43, 0.48],
    gamma=[0.25, 0.6, 0.65, 0.7, 0.7, 0.65, 0.6, 0.55, 0.5],
    m=[0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06],
    rho={"spleen": 0.55, "iliac": 0.3, "mesenteric": 0.15},
    step=2,
    phases=3,
    pooled_last_gate=True,
    onset=(26, 0.15),
    stop=(85, 0.15),
    death_wave=(100, 0.12, 30),
)
TIMES = [42, 54, 72, 96, 120]


def four_organs() -> None:
    data = tb.simulate(TRUTH, TIMES, 4, 1e5, seed=1, noise_cv=0.15, noise_counting=10, noise_total=0.15)
    with tempfile.TemporaryDirectory() as folder:
        tb.export(data.to_frame(), path := Path(folder) / "simulated.csv")
        fit, measured = timed_fit(path, "--model", "timed", "--initial-cells", 1e5, "--seed", 1)
    truth = {f"{name}[{i}]": x for name in ("delta", "gamma") for i, x in enumerate(getattr(TRUTH, name))}
    truth |= {f"m[{i}]": x for i, x in enumerate(TRUTH.m, 1)} | {f"rho[{k}]": x for k, x in TRUTH.rho.items()}
    for curve in ("onset", "stop", "death_wave"):
        parts = zip(("median", "width", "half_life"), getattr(TRUTH, curve), strict=False)
        truth |= {f"{curve}_{part}": x for part, x in parts}
    table = fit.summary().loc[list(truth), ["lower", "upper"]].assign(truth=truth.values())
    table["held"] = table["truth"].between(table["lower"], table["upper"])
    show("Simulated four-organ experiment", table)
    show(f"{table['held'].sum()} of {len(table)} values are in their 95% intervals", pd.Series(measured))


def real_series(data: Path, seed: int) -> None:
    rows = {}
    for source, condition in SERIES:
        fit, measured = timed_fit(
            data / source / "tidy.csv", "--condition", condition, "--model", "timed", "--seed", seed
        )
        rows[f"{source}, {condition}"] = measured | {"misplaced": fit.table("misfit")["misplaced"].mean()}
    show("Real series, whole command", pd.DataFrame.from_dict(rows, orient="index"))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--seed", type=int, default=1)
    args = arguments.parse_args()
    real_series(args.data, args.seed)
    four_organs()
