"""Whole experiments with default sampling: the simulated transfers and plate against their truth, and real plates."""

import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from common import kept_rows, parser

import tcellbayes as tb

TRANSFER = {"first_division_time": 49, "later_division_time": 7.9, "divided_share": 0.25, "departure_time": 73.5}
PLATE = {
    ("first_division", "C(A)[50]"): 1.14,
    ("first_division", "C(A)[100]"): 1.35,
    ("cycle", "C(A)[50]"): 1.09,
    ("cycle", "C(A)[100]"): 1.2,
    ("lifespan", "C(B)[3]"): 0.86,
    ("lifespan", "C(B)[10]"): 0.74,
}
Study = tuple[Any, dict[str, Any]]  # a fit, and what it shows


def sampled(model: Any) -> Any:
    return model.sample(seed=1, cores=1, progress=False)


def transfer(data: Path, file: str, condition: str, settings: dict[str, Any]) -> Study:
    fit = sampled(tb.Model(tb.read(data / "simulated" / file, condition=condition), "in_vivo", **settings))
    found, truth = fit.findings(), TRANSFER | {"departure_time": 77.5} if condition == "KO" else TRANSFER
    row = {f"{name}, over the truth": found.loc[name, "median"] / true for name, true in truth.items()}
    return fit, row | {"share that leaves, at most": found.loc["departure_share", "upper"]}


def _levers(fit: Any) -> dict[str, str]:
    """Those with any evidence."""
    return {
        f"{x.lever}, {x.term}": f"{x.ratio:.3f} ({x.ratio_lower:.3f} to {x.ratio_upper:.3f}), {x.evidence}"
        for x in fit.levers().query("evidence != 'no evidence'").itertuples()
    }


def plate(data: Path) -> Study:
    cells, design = data / "simulated" / "plate.csv", data / "simulated" / "plate_design.csv"
    fit = sampled(tb.JointModel(cells, design=design, formula="C(A) * C(B)"))
    ratios = fit.levers().set_index(["lever", "term"])["ratio"]
    return fit, {"largest error": max(abs(ratios[row] / true - 1) for row, true in PLATE.items())} | _levers(fit)


def combinations(data: Path) -> Study:
    """The share of cells misplaced in each combination, by a fit that saw none."""
    cells, design = tb.read(data / "simulated" / "plate.csv"), pd.read_csv(data / "simulated" / "plate_design.csv")
    both = design["A"] * design["B"] > 0
    fit, row = sampled(tb.JointModel(cells, design=design[~both], formula="C(A) + C(B)")), {}
    for condition, a, b in design[both].itertuples(index=False):
        table = cells.select(condition).to_frame().query("time_h > 0")
        seen = table.pivot_table("count", "time_h", "generation")
        expected = fit.at(A=a, B=b).predict(list(seen.index)).pivot_table("frequency", "time_h", "generation")
        seen, expected = (x.div(x.sum(axis=1), axis=0) for x in (seen, expected))
        row[condition] = (seen - expected).abs().sum(axis=1).mean() / 2
    return fit, row


def real_plate(data: Path, workbook: str, prefix: str) -> Study:
    cells = tb.read(data / "ruhle2023" / workbook)
    names = [name for name in cells.conditions if name.startswith(prefix)]
    design = pd.DataFrame({"condition": names, "drug": pd.Categorical(names, names)})
    fit = sampled(tb.JointModel(cells, design=design, formula="drug"))
    return fit, _levers(fit)


def cotransfer(data: Path, paired: bool) -> Study:
    fit = sampled(tb.JointModel(data / "simulated" / "cotransfer.csv", "in_vivo", paired=paired))
    return fit, _levers(fit)


STUDIES: dict[str, tuple[Any, ...]] = {
    "untreated": (transfer, "transfer.csv", "untreated", {}),
    "untreated, no pool": (transfer, "transfer.csv", "untreated", {"naive_pool": False}),
    "egress blocked": (transfer, "transfer.csv", "egress blocked", {}),
    "WT": (transfer, "cotransfer.csv", "WT", {}),
    "KO": (transfer, "cotransfer.csv", "KO", {}),
    "plate": (plate,),
    "combinations": (combinations,),
    "inhibitors": (real_plate, "repeat_3_inhibitors.xlsx", "WT"),
    "doses": (real_plate, "doses.xlsx", ""),
    "paired": (cotransfer, True),
    "not paired": (cotransfer, False),
}


def measure(data: Path, saved: Path | None, study: Callable[..., Study], *arguments: Any) -> dict[str, Any]:
    began = time.process_time()
    fit, row = study(data, *arguments)
    cost = {"seconds": time.process_time() - began, "peak_MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3}
    if saved:
        fit.save(saved, overwrite=True)
    return cost | {"converged": fit.converged, "fits": fit.verdict.fits} | row


if __name__ == "__main__":
    options = parser(__doc__, kept=True)
    options.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    options.add_argument("--fits", type=Path, help="a folder that keeps the fits")
    args = options.parse_args()
    jobs = {name: (args.data, args.fits and args.fits / f"{name}.nc", *STUDIES[name]) for name in args.only}
    for name, row in kept_rows(measure, jobs, args).iterrows():
        print(f"\n{name}\n{row.dropna().to_string()}")
