"""Simulated events with known generations. The simulator shares no formula with the fitted shape.

A cell takes up a log-normal amount of dye with heavy tails, and each division splits it unevenly. The dye fades,
log-normal autofluorescence is added, photons are counted, and the electronics add noise and take off a baseline.
"""

from dataclasses import dataclass

import flowio
import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Cytometer:
    undivided: float = 50_000
    ratio: float = 0.49
    width: float = 0.13
    uneven: float = 0.03
    autofluorescence: float = 150
    noise: float = 60
    baseline: float = 0
    per_photon: float = 3
    fading: float = 0.3  # lost over the days
    dimming: float = 0.12  # lost on stimulation

    def brightness(self, hours, stimulated=True):
        return self.undivided * (1 - self.fading * (1 - np.exp(-hours / 50))) * (1 - self.dimming * stimulated)

    def events(self, rng, generations, brightness):
        n = len(generations)
        spread = self.width * rng.standard_t(7, n) + self.uneven * np.sqrt(generations) * rng.normal(size=n)
        light = brightness * self.ratio**generations * np.exp(spread) + self.autofluorescence * rng.lognormal(
            0, 0.35, n
        )
        return self.per_photon * rng.poisson(light / self.per_photon) + rng.normal(-self.baseline, self.noise, n)


def wave(hours, never=0.05, start=24, cycle=14):
    """The chance of each generation: some cells never divide, and the others move on together."""
    centre = max(hours - start, 0) / cycle
    chances = np.exp(-0.5 * ((np.arange(14) - centre) / (0.15 + 0.5 * np.sqrt(centre))) ** 2)
    return (1 - never) * chances / chances.sum() + never * np.eye(14)[0]


def write_fcs(path, columns, stains=None, **keywords):
    with path.open("wb") as stream:
        events = np.column_stack(list(columns.values())).astype(np.float32).ravel()
        flowio.create_fcs(stream, events, list(columns), stains, keywords)
    return path


def experiment(folder, times, *, cytometer=None, events=3000, replicates=1, controls=(), lots=None, seed=0, **course):
    """Write the files. Returns their sample sheet, and each file's true chances.

    `controls` are the hours of unstimulated ones, or "unstained". `lots` gives each condition's strength of staining.
    """
    rng, cytometer, rows, truth = np.random.default_rng(seed), cytometer or Cytometer(), [], {}
    folder.mkdir(exist_ok=True)
    for condition, strength in (lots or {"WT": 1}).items():
        plan = [(time, replicate + 1, "") for time in times for replicate in range(replicates)]
        plan += [(None, 1, time) if time == "unstained" else (time, 1, "unstimulated") for time in controls]
        for time, replicate, control in plan:
            name = f"{condition}_{time}h_{control or replicate}.fcs"
            truth[name] = np.eye(14)[0] if control or not time else wave(time, **course)
            brightness = 0 if time is None else cytometer.brightness(time, bool(time and not control))
            brightness *= strength * rng.lognormal(0, 0.02)
            values = cytometer.events(rng, rng.choice(14, events, p=truth[name]), brightness)
            write_fcs(folder / name, {"FSC-A": rng.normal(5e4, 5e3, events), "V450-A": values}, ["", "CTV"])
            rows.append((name, condition, time, replicate, control))
    return pd.DataFrame(rows, columns=["file", "condition", "time_h", "replicate", "control"]), truth


def pooled(shares, last):
    shares = np.pad(np.asarray(shares, dtype=float), (0, last + 1))
    return np.append(shares[:last], shares[last:].sum()) / shares.sum()


def errors(peaks, truth):
    """For each count after time zero: its share less the true one, and the standard deviation that is stated."""
    table = peaks.data.to_frame(events=True).query("time_h > 0")
    rows = []
    for (condition, time, replicate), part in table.groupby(["condition", "time_h", "replicate"]):
        name, total = f"{condition}_{time:g}h_{replicate}.fcs", part["count"].sum()
        shares, true = part["count"].to_numpy() / total, pooled(truth[name], len(part) - 1)
        sd = np.sqrt((part["count_sd"].to_numpy() / total) ** 2 + shares * (1 - shares) / part["events"].sum())
        rows.append(pd.DataFrame({"file": name, "true": true, "error": shares - true, "sd": sd}))
    return pd.concat(rows)


def distances(peaks, truth):
    """The total variation distance of each sample from the truth."""
    return errors(peaks, truth).groupby("file")["error"].agg(lambda error: error.abs().sum() / 2)


def ungated(path, rng, chances, brightness=50_000, cells=3000, beads=300):
    """A well as it is acquired: live cells, and half as many again of debris, with dead cells, pairs and beads."""
    cytometer, others = Cytometer(), {"debris": cells // 2, "dead": cells // 5, "pair": cells // 7, "bead": beads}
    kind = rng.permutation(np.repeat(["cell", *others], [cells, *others.values()]))
    n = len(kind)
    dye, second = (cytometer.events(rng, rng.choice(14, n, p=chances), brightness) for _ in range(2))
    dye = np.select(
        [kind == "pair", kind == "dead", kind == "debris", kind == "bead"],
        [dye + second, dye * rng.uniform(0.1, 0.9, n), rng.lognormal(5.5, 1, n), rng.normal(2e5, 8e3, n)],
        dye,
    )
    size = np.select([kind == "debris", kind == "bead"], [1e4, 2e4], 9e4) * rng.lognormal(0, 0.2, n)
    columns = {
        "FSC-A": size * np.where(kind == "pair", 2, 1),
        "FSC-H": 0.8 * size * rng.lognormal(0, 0.04, n),
        "SSC-A": np.where(kind == "bead", 2e5, 0.4 * size) * rng.lognormal(0, 0.1, n),
        "V450-A": dye,
        "APC-A": np.where(kind == "dead", 2e4, 300) * rng.lognormal(0, 0.4, n) + rng.normal(0, 150, n),
    }
    return write_fcs(path, columns, ["", "", "", "CTV", "Live/Dead"])
