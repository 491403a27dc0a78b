"""Cultures, family by family: a plate of two drugs at three doses, or one culture of a zoo.

Each family has its own timers for first division, cycle, stop and death, and sisters share them.
"""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd

from .lines import LINES, Lines, findings, scatter

LEVERS = ("first_division", "cycle", "stop", "lifespan")
Effect = dict[str, float]  # factors on the timers that `LEVERS` names
_SCHEDULES = (
    (0, 22, 42, 51, 66, 75, 91, 97),
    (0, 28, 47, 68, 76, 92, 116, 144),
    (0, 24, 48, 72, 96, 120),
    (0, 48, 72, 96),
    (44, 68, 92, 116),
)


@dataclass(frozen=True)
class Settings:
    """Timers are log-normal medians in hours since plating; a spread is the standard deviation of a logarithm."""

    first_division: float = 34
    first_division_spread: float = 0.18
    cycle: float = 9
    cycle_spread: float = 0.08
    stop: float = 68
    stop_spread: float = 0.2
    lifespan: float = 74
    lifespan_spread: float = 0.22
    responders: float = 0.93  # of the cells that are not lost
    lost: float = 0.3  # soon after plating, undivided
    lost_half_life: float = 10

    a: dict[float, Effect] = field(
        default_factory=lambda: {
            0: {},
            50: {"first_division": 1.14, "cycle": 1.09},
            100: {"first_division": 1.35, "cycle": 1.2},
        }
    )
    b: dict[float, Effect] = field(default_factory=lambda: {0: {}, 3: {"lifespan": 0.86}, 10: {"lifespan": 0.74}})
    interaction: Effect = field(default_factory=dict)  # a further factor wherever both drugs are present

    harvests: tuple[float, ...] = (0, 18, 39, 47, 63, 71, 86, 92)
    wells: int = 3
    cells: int = 10_000
    last_gate: int = 8  # it holds all later generations too
    spill: float = 0.01  # the share of a gate's cells that falls into the next
    sampled: float = 0.3  # the share of a well that passes the cytometer
    well_error: float = 0.07
    bead_error: float = 0.1  # common to all the wells of a harvest


def varied(seed: int, interaction: Effect | None = None) -> Settings:
    """Other cells and strengths. A still acts on first division and cycle alone, and B on lifespan."""
    rng, usual = np.random.default_rng([seed, 1]), Settings()
    timers = {name: getattr(usual, name) * float(scatter(rng, 0.1)) for name in LEVERS}
    spreads = {f"{name}_spread": getattr(usual, f"{name}_spread") * float(scatter(rng, 0.2)) for name in LEVERS}
    power = {name: rng.uniform(0.7, 1.3) for name in LEVERS}
    a, b = (
        {dose: {name: factor ** power[name] for name, factor in effect.items()} for dose, effect in drug.items()}
        for drug in (usual.a, usual.b)
    )
    shares = {"responders": rng.uniform(0.8, 0.98), "lost": rng.uniform(0.1, 0.45)}
    return replace(usual, **timers, **spreads, **shares, a=a, b=b, interaction=interaction or {})


def zoo(seed: int) -> Settings:
    """One untreated culture, from wide ranges. With every sixth seed it never divides."""
    rng = np.random.default_rng([seed, 2])
    first_division = rng.uniform(28, 50)
    return Settings(
        first_division=first_division,
        cycle=rng.uniform(6, 15),
        stop=first_division + rng.uniform(20, 60),
        lifespan=rng.uniform(60, 170),
        **{f"{name}_spread": rng.uniform(0.12, 0.3) for name in ("first_division", "stop", "lifespan")},
        responders=0 if seed % 6 == 0 else rng.uniform(0.35, 1),
        lost=rng.uniform(0, 0.6),
        a={0: {}},
        b={0: {}},
        harvests=_SCHEDULES[seed % len(_SCHEDULES)],
        wells=int(rng.integers(2, 10)),
        cells=int(3000 * 10 ** rng.random()),
    )


def design(settings: Settings) -> pd.DataFrame:
    """Each condition's doses."""
    rows = [(f"A {a:g} B {b:g}", a, b) for a, b in product(settings.a, settings.b)]
    return pd.DataFrame(rows, columns=["condition", "A", "B"])


def levers(settings: Settings) -> pd.DataFrame:
    """By condition, the true factor on each timer."""
    factors = {}
    for condition, a, b in design(settings).itertuples(index=False):
        effects = settings.a[a], settings.b[b], settings.interaction if a and b else {}
        if unknown := set().union(*effects) - set(LEVERS):
            raise ValueError(f"{sorted(unknown)} are not among {LEVERS}.")
        factors[condition] = {name: np.prod([effect.get(name, 1.0) for effect in effects]) for name in LEVERS}
    return pd.DataFrame(factors).T.rename_axis("condition")


def simulate(settings: Settings, seed: int) -> pd.DataFrame:
    """Cell numbers by condition, time_h, replicate and generation. Each well is harvested once."""
    rng, rows = np.random.default_rng(seed), []
    beads = scatter(rng, settings.bead_error, len(settings.harvests))
    for condition, factors in levers(settings).iterrows():
        for (hour, bead), well in product(zip(settings.harvests, beads, strict=True), range(1, settings.wells + 1)):
            first, cycle, stop, death = _families(settings, factors, rng.poisson(settings.cells), rng)
            generation = _divisions(first, cycle, np.minimum(stop, hour))[death > hour]
            cells = np.bincount(np.minimum(generation, settings.last_gate), 2.0**generation, settings.last_gate + 1)
            events = rng.binomial(cells.astype(np.int64), settings.sampled)
            spilt = rng.binomial(events[:-1], settings.spill)
            events += np.append(0, spilt) - np.append(spilt, 0)
            counts = events / settings.sampled * bead * scatter(rng, settings.well_error)
            rows += [(condition, hour, well, gate, round(count, 1)) for gate, count in enumerate(counts)]
    return pd.DataFrame(rows, columns=["condition", "time_h", "replicate", "generation", "count"])


def truth(settings: Settings) -> pd.DataFrame:
    """By condition, the findings up to the last harvest."""
    end, rows = max(settings.harvests), {}
    for condition, factors in levers(settings).iterrows():
        first, cycle, stop, death = _families(settings, factors, LINES, np.random.default_rng(0))
        divisions = _divisions(first, cycle, np.minimum(stop, end))
        line = np.repeat(np.arange(LINES), divisions)
        earlier = np.arange(len(line)) - (np.cumsum(divisions) - divisions)[line]
        hour = first[line] + earlier * cycle[line]
        rows[condition] = findings(Lines(death, line, np.where(earlier, hour - cycle[line], np.nan), hour), end)
    return pd.DataFrame(rows).T.rename_axis("condition")


def _families(settings: Settings, factors: pd.Series, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The timers of `LEVERS`. A family that never divides stops at once."""
    first, cycle, stop, death = (
        getattr(settings, name) * factors[name] * scatter(rng, getattr(settings, f"{name}_spread"), count)
        for name in LEVERS
    )
    lost = rng.random(count) < settings.lost
    responds = ~lost & (rng.random(count) < settings.responders)
    early = np.minimum(death, rng.exponential(settings.lost_half_life / np.log(2), count))
    return [first, cycle, np.where(responds, stop, 0), np.where(lost, early, death)]


def _divisions(first: np.ndarray, cycle: np.ndarray, until: np.ndarray) -> np.ndarray:
    return np.maximum(np.floor((until - first) / cycle) + 1, 0).astype(int)
