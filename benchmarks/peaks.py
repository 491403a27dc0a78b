"""How well `peaks` counts generations, on public and simulated events, and what it costs.

Run it from the project's folder, as ``python -m benchmarks.peaks DATA``: it uses the tests' simulator.
"""

import logging
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import tcellbayes as tb
from benchmarks.common import parser, show
from tcellbayes._cytometry.events import read_events
from tests.cytometry.faulty import draw_series, faults_of, outcome
from tests.cytometry.public import CTV, DYES, FLOWFIT, FORMATS, from_authors, pkh26, quah, ruhle_sheet
from tests.cytometry.simulated import Cytometer, distances, errors, experiment, pooled, ungated, wave

CYTOMETERS = {
    "usual": Cytometer(),
    "broad peaks": Cytometer(width=0.19, uneven=0.04),
    "sharp peaks": Cytometer(width=0.07, ratio=0.51),
    "bright background": Cytometer(autofluorescence=1500),
    "unmixed, negative": Cytometer(undivided=1.5e6, autofluorescence=3000, baseline=9000, noise=4000, per_photon=60),
    "four decades": Cytometer(undivided=900, autofluorescence=4, noise=0.3, per_photon=0.1),
    "strong fading": Cytometer(fading=0.55, ratio=0.47),
}
DESIGNS = {
    "time zero": {"times": [0, 24, 48, 72, 96, 120], "never": 0},
    "control": {"times": [48, 72, 96], "controls": [48, "unstained"], "never": 0},
    "neither": {"times": [48, 72, 96], "never": 0.1},
    "donors": {"times": [72], "controls": [72], "lots": {"A": 1, "B": 0.6, "C": 1.4}},
}


# The child reads its own peak memory, since the one that Linux reports to a parent can be the parent's.
MEASURED = """
import re, time
from tcellbayes._cli.main import main
assert main() == 0
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def cost(files: Path, sheet: pd.DataFrame, channel: str, *gates: str) -> dict[str, float]:
    """Of the whole command, page included."""
    with tempfile.TemporaryDirectory() as out:
        sheet.to_csv(f"{out}/plate.csv", index=False)
        flags = ["--channel", channel, "--samples", f"{out}/plate.csv", "--out", out, *gates]
        command = [sys.executable, "-c", MEASURED, "peaks", str(files), *flags]
        seconds, memory = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-2:]
    return {"cpu_seconds": float(seconds), "peak_MB": int(memory) / 1024}


def ruhle(data: Path) -> None:
    folder, sheet = data / "ruhle2023" / "events", ruhle_sheet(data)
    rows = {}
    for times in (
        [0, 24, 48, 72, 96, 120, 144],
        [24, 48, 72, 96, 120, 144],
        [48, 72, 96, 120, 144],
        [0, 96],
        [96, 120],
    ):
        try:
            peaks = tb.peaks(folder, CTV, sheet[sheet["time_h"].isin(times)])
        except tb.InputError as error:
            rows[str(times)] = {"refused": str(error)[:30]}
            continue
        found = from_authors(peaks, data)
        rows[str(times)] = {
            "samples": len(found),
            "last_gate": peaks.data.last_generation,
            "mean_distance": found["distance"].mean(),
            "mean_from_48h": found.query("time_h >= 48")["distance"].mean(),
            "largest": found["distance"].max(),
            "slipped": found["slipped"].sum(),
        }
    show("ruhle2023 against the authors' gates, by the hours given", pd.DataFrame(rows.values(), list(rows)))
    show("ruhle2023, the whole command", pd.Series(cost(folder, sheet, CTV)))


def dyes(data: Path) -> None:
    fits = {dye: quah(data, dye).data.to_frame()["count"] for dye in DYES}
    table = pd.DataFrame(
        {dye: 100 * counts / counts.sum() for dye, counts in fits.items()} | {"flowFit": pd.Series(FLOWFIT)}
    )
    show("quah2012, percent in each generation; a dye's last is pooled", table)
    last = min(len(fits["cfse"]), len(FLOWFIT)) - 1
    print(f"CFSE's distance from flowFit: {np.abs(pooled(fits['cfse'], last) - pooled(FLOWFIT, last)).sum() / 2:.3f}")
    for decades in (None, 4, 5):
        try:
            print(f"pkh26, decades={decades}: given generations 0 to {pkh26(data, decades).data.last_generation}+")
        except tb.InputError as error:
            print(f"pkh26, decades={decades}: {re.split(r'[.] ', str(error))[0]}")


def formats(data: Path) -> None:
    for name, channel in FORMATS.items():
        tally = read_events(data / "fcs_formats" / name, channel)
        print(f"{name}: {tally.events} events.", *tally.notes)


def simulated(_: Path) -> None:
    rows, everything = {}, []
    for seed, (name, design) in enumerate((name, design) for name in CYTOMETERS for design in DESIGNS):
        with tempfile.TemporaryDirectory() as folder:
            settings = {"cytometer": CYTOMETERS[name], "events": 5000, "replicates": 2, "seed": seed}
            sheet, truth = experiment(Path(folder), **settings, **DESIGNS[design])
            try:
                peaks = tb.peaks(folder, "CTV", sheet)
            except tb.InputError as error:
                rows[name, design] = {"refused": str(error)[:30]}
                continue
        found = errors(peaks, truth).query("true > 0.005")
        everything.append(inside := found["error"].abs() < 1.96 * found["sd"])
        away = distances(peaks, truth)
        rows[name, design] = {
            "samples": len(away),
            "last_gate": peaks.data.last_generation,
            "mean_distance": away.mean(),
            "largest": away.max(),
            "inside_95%": inside.mean(),
        }
    show("Simulated events", pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(list(rows))))
    inside = pd.concat(everything)
    print(f"Shares above 0.5% inside their 95% interval: {inside.mean():.1%} of {len(inside)}")


def faults(_: Path) -> None:
    """The thresholds were set on the first hundred seeds."""
    rows = []
    for seed in range(200):
        with tempfile.TemporaryDirectory() as folder:
            series = draw_series(Path(folder), seed, faults_of(seed))
            fault = "two faults" if len(series.faults) > 1 else "".join(series.faults) or "clean"
            rows.append(
                {"seeds": "100 to 199" if seed > 99 else "0 to 99", "fault": fault} | outcome(Path(folder), series)
            )
    table = pd.DataFrame(rows).assign(series=1)
    table["shifted_unnamed"] = table["shifted"] & ~table["named"]
    table["distance_unnamed"] = table["distance"].where(~table["named"])
    counted = dict.fromkeys(["series", "refused", "warned", "shifted", "shifted_unnamed"], "sum")
    show(
        "Series with faults; unnamed is without a warning that names the cause, and the distance is the largest",
        table.groupby(["seeds", "fault"]).agg(counted | {"distance_unnamed": "max"}),
    )


def scaling(_: Path) -> None:
    rows, rng = {}, np.random.default_rng(0)
    gates = ["--gate", "FSC-A > 3e4", "--gate", "Live/Dead < 3000", "--singlets"]
    for cells, replicates in ((30_000, 3), (300_000, 3), (30_000, 30)):
        with tempfile.TemporaryDirectory() as folder:
            sheet = pd.DataFrame([(f"{t}h_{n}.fcs", t) for t in (0, 48, 72, 96) for n in range(replicates)])
            for name, time in sheet.to_numpy():
                ungated(Path(folder, name), rng, wave(time), Cytometer().brightness(time), cells, beads=0)
            sheet.columns = ["file", "time_h"]
            for label, flags in (("no gates", []), ("three gates", gates)):
                rows[f"{len(sheet)} files of {cells:,} live cells", label] = cost(Path(folder), sheet, "CTV", *flags)
    show("The whole command", pd.DataFrame(rows).T)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ruhle, dyes, formats, simulated, faults, scaling)}
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = arguments.parse_args()
    logging.disable()
    for chosen in args.only:
        parts[chosen](args.data)
