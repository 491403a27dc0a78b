"""Simulated series drawn at random, with the faults of real ones, and what `peaks` makes of them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

import tcellbayes as tb
from tests.cytometry.simulated import Cytometer, pooled, wave, write_fcs

# Each fault, with the words that name it.
CAUSES = {
    "clumps": "clump",
    "debris": "debris",
    "unlabelled": "unlabelled",
    "fading": "fading",
    "clipping": "saturat",
}


class Series(NamedTuple):
    sheet: pd.DataFrame
    truth: dict  # the chance of each generation, by file
    undivided: dict  # the dye of generation 0, by file
    options: dict
    faults: tuple


def draw_series(folder, seed, faults=()):
    """Write two to five harvests, with time zero, a control, both, or the brightness that a user reads off a plot."""
    rng = np.random.default_rng(seed)
    draw = rng.uniform
    cytometer = Cytometer(
        undivided=10 ** draw(4.3, 5.2),
        ratio=draw(0.475, 0.51),
        width=draw(0.08, 0.16),
        autofluorescence=draw(50, 300),
        fading=draw(0.05, 0.35),
        dimming=draw(0, 0.15),
    )
    course = {"never": draw(0, 0.3), "start": draw(20, 36), "cycle": draw(10, 20)}
    first = int(rng.choice([24, 48, 72]))
    times = [first + 24 * n for n in range(rng.integers(2, 5 - (first == 72)))]
    evidence = rng.choice(["time zero", "control", "both", "given"], p=[0.45, 0.25, 0.15, 0.15])
    plan = [(0, "")] * (evidence in ("time zero", "both")) + [(first, "unstimulated")] * (
        evidence in ("control", "both")
    )
    events, with_scatter = int(10 ** draw(3.1, 3.9)), draw() < 0.5
    clumps, growth = draw(0.08, 0.3) * ("clumps" in faults), draw(0, 0.55)
    debris, unlabelled = draw(0.15, 0.7) * ("debris" in faults), draw(0.1, 0.8) * ("unlabelled" in faults)
    loss, days = draw(1.6, 4) if "fading" in faults else 1, draw(0.3, 2)
    ceiling = cytometer.undivided * 2 ** draw(-1.8, 0.2) if "clipping" in faults else np.inf

    def brightness(time, stimulated):
        return cytometer.brightness(time, stimulated) * loss ** (np.exp(-time / 24 / days) - 1)

    rows, truth, levels = [], {}, {}
    for time, control in plan + [(time, "") for time in times]:
        name, stimulated = f"{time}h{control}.fcs", bool(time and not control)
        truth[name] = wave(time, **course) if stimulated else np.eye(14)[0]
        levels[name] = level = brightness(time, stimulated) * rng.lognormal(0, 0.02)
        stuck = rng.random(events) < clumps * draw(0.5, 1) * (1 if stimulated else 0.15)
        event = np.repeat(np.arange(events), 1 + stuck * rng.geometric(1 - growth, events))
        dyed = rng.random(len(event)) >= unlabelled
        dye = cytometer.events(rng, rng.choice(14, len(event), p=truth[name]), level * dyed)
        size = rng.lognormal(np.log(9e4 if stimulated else 6e4), 0.2, len(event))
        dye, area = np.bincount(event, dye), np.bincount(event, size)
        height = 0.8 * size[np.searchsorted(event, np.arange(events))] * rng.lognormal(0, 0.04, events)
        broken = rng.random(events) < debris * (1 if stimulated else 0.3)
        dye[broken] = level * rng.lognormal(np.log(0.004), 0.9, broken.sum()) + rng.normal(0, 60, broken.sum())
        area[broken] = rng.lognormal(np.log(1e4), 0.5, broken.sum())
        height[broken] = 0.8 * area[broken]
        write_fcs(
            folder / name, {"CTV": dye.clip(max=ceiling)} | ({"FSC-A": area, "FSC-H": height} if with_scatter else {})
        )
        rows.append((name, time, control))
    options = {"undivided": brightness(first, True) * draw(0.85, 1.15)} if evidence == "given" else {}
    return Series(pd.DataFrame(rows, columns=["file", "time_h", "control"]), truth, levels, options, tuple(faults))


def outcome(folder, series):
    """Whether generation 0 is at the wrong peak in any sample, the worst distance, and whether a cause was named."""
    try:
        peaks = tb.peaks(folder, "CTV", series.sheet, progress=False, **series.options)
    except tb.InputError as error:
        said, found = str(error), {"refused": True, "shifted": False, "distance": np.nan}
    else:
        said, last = " ".join(peaks._findings.warnings), peaks.data.last_generation
        table = peaks.summary().query("time_h > 0 and control == ''")
        slips = np.log2(table["undivided"] / table.index.map(series.undivided))
        shares = table.filter(regex=r"^gen\d").iterrows()
        distance = max(np.abs(row.to_numpy() - pooled(series.truth[name], last)).sum() / 2 for name, row in shares)
        found = {"refused": False, "shifted": bool(slips.abs().max() > 0.5), "distance": distance}
    named = any(re.search(CAUSES[fault], said, re.IGNORECASE) for fault in series.faults)
    return found | {"warned": bool(said), "named": named, "said": said}


def faults_of(seed):
    """Of every ten seeds three are clean, five have one fault each, and two have a pair of them."""
    kind = seed % 10
    if kind < 8:
        return tuple(CAUSES)[kind : kind + 1]
    return tuple(str(fault) for fault in np.random.default_rng(seed).choice(list(CAUSES), 2, replace=False))
