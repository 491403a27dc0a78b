"""What the benchmarks share: their data, their output and a timed run of the command line."""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

import tcellbayes as tb

# The first five are the series on which left-out harvests are scored.
SERIES = [
    ("marchingo2014", "0"),
    ("marchingo2014", "1000"),
    ("hogan2013", "OTI"),
    ("hogan2013", "F5"),
    ("ruhle2023", "WT"),
    ("marchingo2014", "5000"),
    ("ruhle2023", "Bax/Bak KO"),
]


WORKBOOKS = ("repeat_2.xlsx", "repeat_3_inhibitors.xlsx", "doses.xlsx")  # the rest of ruhle2023
# For studies of many fits, where Monte Carlo error in each one averages out.
QUICK = {"chains": 2, "draws": 250, "tune": 320, "starts": 5}


def all_series(data: Path) -> dict[str, tb.Experiment]:
    """Every real series, by name."""
    found = {f"{source}, {name}": tb.read(data / source / "tidy.csv", condition=name) for source, name in SERIES}
    for workbook in WORKBOOKS:
        whole = tb.read(data / "ruhle2023" / workbook)
        found |= {f"{Path(workbook).stem}, {name}": whole.select(name) for name in whole.conditions}
    return found


def parser(
    description: str | None, *, data: bool = True, many: bool = False, kept: bool = False
) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    if data:
        made.add_argument("data", type=Path, help="the folder that holds simulated/, hogan2013/ and the others")
    if many:
        made.add_argument(
            "--quick", action="store_const", const=QUICK, default={}, help="two short chains for each fit"
        )
    if kept:
        made.add_argument("--out", type=Path, help="a file that keeps each result, so that a second run resumes")
        made.add_argument("--workers", type=int, help="fits that run at once (default: one for each core)")
    return made


def kept_rows(measure: Callable[..., dict[str, Any]], jobs: dict[str, tuple], args: argparse.Namespace) -> pd.DataFrame:
    """A row for each job, printed and kept as it comes."""
    lines = args.out.read_text(encoding="utf-8").splitlines() if args.out and args.out.exists() else []
    rows = dict(map(json.loads, lines))
    with workers(args.workers) as pool:
        running = {pool.submit(measure, *arguments): name for name, arguments in jobs.items() if name not in rows}
        for job in as_completed(running):
            if job.exception():  # or the pool would first run all the rest
                pool.shutdown(wait=False, cancel_futures=True)
            lines.append(json.dumps([running[job], job.result()], default=lambda x: x.item()))
            rows[running[job]] = job.result()
            print(lines[-1], flush=True)
            if args.out:
                args.out.write_text("\n".join(lines), encoding="utf-8")
    return pd.DataFrame.from_dict({name: rows[name] for name in jobs}, orient="index")


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def workers(count: int | None = None) -> ProcessPoolExecutor:
    """By default one for each core, with the package's notices kept quiet."""
    return ProcessPoolExecutor(
        count, mp_context=get_context("spawn"), initializer=logging.disable, initargs=(logging.WARNING,)
    )


def diagnostics(fit: tb.Fit) -> dict[str, Any]:
    summary = fit.summary()
    return {
        "converged": fit.converged,
        "r_hat": summary["r_hat"].max(),
        "ess_bulk": summary["ess_bulk"].min(),
        "ess_tail": summary["ess_tail"].min(),
        "divergent_%": 100 * float(fit.idata["sample_stats/diverging"].mean()),
        "draws": fit.idata["posterior"].sizes["draw"],
    }


def four_organs() -> tb.Experiment:
    """Simulated: cells that wait, cycle in three phases, stop and die; p = 8, four animals at five harvests."""
    truth = tb.Parameters(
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
    return tb.simulate(truth, [42, 54, 72, 96, 120], 4, 1e5, seed=1, noise_cv=0.15, noise_counting=10, noise_total=0.15)


def timed_fit(checkout: Path, limit: int, *arguments: object, **environment: str) -> dict[str, Any]:
    """Run that checkout's ``fit`` as a process of its own, report included; its seconds, memory and diagnostics."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as messages:
        began = time.perf_counter()
        command = [sys.executable, "-m", "tcellbayes", "fit", *map(str, arguments), "--out", out]
        environment |= {"PYTHONPATH": str(checkout)}
        capped = partial(resource.setrlimit, resource.RLIMIT_CPU, (limit, limit))
        process = subprocess.Popen(
            command, cwd=out, env=os.environ | environment, stdout=messages, stderr=messages, preexec_fn=capped
        )
        _, status, usage = os.wait4(process.pid, 0)
        found = {
            "seconds": time.perf_counter() - began,
            "processor_seconds": usage.ru_utime + usage.ru_stime,
            "peak_MB": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        }
        if status and found["processor_seconds"] > limit - 1:
            return found | {"converged": "stopped"}
        if status:
            messages.seek(0)
            raise SystemExit(messages.read())
        return found | diagnostics(tb.load(Path(out) / "fit.nc"))
