"""Adoptive transfers, cell by cell: naive cells recirculate, and the draining node recruits them while antigen lasts.

A recruited cell's timers start when it meets antigen. Its family is held in the node, then recirculates as well.
"""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from .lines import LINES, Lines, findings, scatter

ORGANS = ("draining", "iliac", "mesenteric", "spleen")  # after these comes the rest of the body, which nobody harvests
_NODE = 0


@dataclass(frozen=True)
class Settings:
    """Times are in hours, and rates per hour. A spread is the standard deviation of a logarithm."""

    holds: dict[str, float] = field(default_factory=lambda: {"untreated": 46})  # by condition; inf blocks egress
    paired: bool = False  # each mouse holds the cells of all conditions

    shares: tuple[float, ...] = (0.045, 0.045, 0.17, 0.34, 0.4)  # of the naive cells, without antigen
    stays: tuple[float, ...] = (12, 12, 12, 5, 12)
    antigen: float = 48
    attraction: float = 2.5  # of the node while it holds antigen
    meeting: float = 4  # the mean wait for antigen in the node
    first_division: float = 28  # this, the stop and the hold are medians, counted from the meeting
    first_division_spread: float = 0.15
    cycle: float = 8  # the mean in the node
    cycle_spread: float = 0.2
    stop: float = 75
    stop_spread: float = 0.15
    hold_spread: float = 0.1
    outside_speed: float = 0.5
    naive_death: float = 0.0005
    activated_death: float = 0.005

    harvests: tuple[float, ...] = (0, 48, 60, 72, 96)
    mice: int = 4
    cells: int = 30_000  # in the whole of a typical animal
    last_gate: int = 7  # it holds all later generations too
    events: int = 3000  # the most that are counted from one organ
    take_error: float = 0.3
    pace_error: float = 0.05
    recovery_error: float = 0.25


BLOCKED = Settings(holds={"untreated": 46, "egress blocked": np.inf})
COTRANSFER = Settings(holds={"WT": 46, "KO": 54}, paired=True, harvests=(48, 60, 72, 96))


def varied(seed: int, around: Settings | None = None) -> Settings:
    """Other cells, antigen and organs, in the same design."""
    rng, usual = np.random.default_rng([seed, 1]), around or Settings()
    spreads = dict.fromkeys(("first_division", "cycle", "stop"), 0.1) | {"antigen": 0.15}
    spreads |= dict.fromkeys(("attraction", "meeting", "outside_speed"), 0.2)
    spreads |= dict.fromkeys(("first_division_spread", "cycle_spread", "stop_spread", "hold_spread"), 0.2)
    spreads |= dict.fromkeys(("naive_death", "activated_death"), 0.4)
    changed = {name: getattr(usual, name) * float(scatter(rng, spread)) for name, spread in spreads.items()}
    shares, held = usual.shares * scatter(rng, 0.2, len(usual.shares)), float(scatter(rng, 0.1))
    return replace(
        usual,
        **changed,
        holds={condition: hold * held for condition, hold in usual.holds.items()},
        shares=tuple((shares / shares.sum()).tolist()),
        stays=tuple((usual.stays * scatter(rng, 0.15, len(usual.stays))).tolist()),
    )


def simulate(settings: Settings, seed: int) -> pd.DataFrame:
    """Cell numbers by condition, time_h, replicate, compartment and generation. Each mouse is harvested once."""
    rng, rows, gates = np.random.default_rng(seed), [], settings.last_gate + 1
    groups = [list(settings.holds)] if settings.paired else [[condition] for condition in settings.holds]
    for group, hour, mouse in product(groups, settings.harvests, range(1, settings.mice + 1)):
        take, pace = scatter(rng, settings.take_error), float(scatter(rng, settings.pace_error))
        recovery = scatter(rng, settings.recovery_error, len(ORGANS))
        paced = replace(settings, first_division=settings.first_division * pace, cycle=settings.cycle * pace)
        for condition in group:
            census = _census(paced, settings.holds[condition], rng.poisson(settings.cells * take), hour, rng)
            for organ, cells, recovered in zip(ORGANS, census, recovery, strict=False):
                events = rng.multivariate_hypergeometric(cells, min(cells.sum(), settings.events))
                counts = events * cells.sum() / max(events.sum(), 1) * recovered
                name = f"{hour:g}h-{mouse}"
                rows += [(condition, hour, name, organ, gate, round(counts[gate], 1)) for gate in range(gates)]
    return pd.DataFrame(rows, columns=["condition", "time_h", "replicate", "compartment", "generation", "count"])


def truth(settings: Settings) -> pd.DataFrame:
    """By condition, the findings of a typical mouse up to the last harvest. Shares are of all the animal's cells.

    `source_division_time` and `outside_division_time` are the means of the cycles spent wholly there. A departure is
    a divided line's first, and a destination is the first harvested organ that it then reaches.
    """
    rows = {condition: _truth(settings, hold) for condition, hold in settings.holds.items()}
    return pd.DataFrame(rows).T.rename_axis("condition")


class _Cells(NamedTuple):
    """Recruited cells, each at its own hour."""

    line: np.ndarray
    hour: np.ndarray
    place: np.ndarray
    generation: np.ndarray
    left_to_do: np.ndarray  # hours until it divides, at the node's speed
    stop: np.ndarray
    release: np.ndarray

    def only(self, chosen: np.ndarray) -> "_Cells":
        return _Cells(*(column[chosen] for column in self))


def _next_places(settings: Settings, hours: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Cells pass through the blood in no time, and may enter the organ that they have just left."""
    edges = np.cumsum(np.divide(settings.shares, settings.stays))
    extra = (settings.attraction - 1) * edges[_NODE] * (hours < settings.antigen)
    return np.searchsorted(edges, rng.random(len(hours)) * (edges[-1] + extra) - extra)


def _naive(settings: Settings, count: int, end: float, rng: np.random.Generator) -> list[np.ndarray]:
    """Each cell's place at `end`, the hour at which it met antigen (or inf), and its hour of death had it not."""
    place = rng.choice(len(settings.shares), count, p=settings.shares)
    met, death = np.full(count, np.inf), rng.exponential(1 / settings.naive_death, count)
    moving, hour = np.arange(count), np.zeros(count)
    while len(moving):
        leaves = hour + rng.exponential(np.take(settings.stays, place[moving]))
        meets = hour + rng.exponential(settings.meeting, len(moving))
        last = np.minimum(np.minimum(leaves, death[moving]), min(settings.antigen, end))
        recruited = (place[moving] == _NODE) & (meets < last)
        met[moving[recruited]] = meets[recruited]
        goes_on = ~recruited & (leaves < end)
        moving, hour = moving[goes_on], leaves[goes_on]
        place[moving] = _next_places(settings, hour, rng)
    return [place, met, death]


def _recruits(settings: Settings, hold: float, met: np.ndarray, rng: np.random.Generator) -> _Cells:
    line = np.flatnonzero(np.isfinite(met))
    hour, count = met[line], len(line)
    return _Cells(
        line,
        hour,
        np.full(count, _NODE),
        np.zeros(count, int),
        settings.first_division * scatter(rng, settings.first_division_spread, count),
        hour + settings.stop * scatter(rng, settings.stop_spread, count),
        hour + hold * scatter(rng, settings.hold_spread, count),
    )


def _advance(settings: Settings, cells: _Cells, end: float, rng: np.random.Generator) -> tuple[_Cells, np.ndarray]:
    """Take each cell to its next division, its next move or `end`, and say which divided. Their cycles are due."""
    speed = np.where(cells.place == _NODE, 1, settings.outside_speed)
    division = cells.hour + cells.left_to_do / speed
    division[division > cells.stop] = np.inf
    stay = rng.standard_exponential(len(speed)) * np.take(settings.stays, cells.place)
    move = np.maximum(cells.hour, cells.release) + stay
    hour = np.minimum(np.minimum(division, move), end)
    divides, moves, place = hour == division, hour == move, cells.place.copy()
    place[moves] = _next_places(settings, hour[moves], rng)
    left_to_do = np.maximum(cells.left_to_do - (hour - cells.hour) * speed, 0)  # it runs out in a cell that stopped
    return cells._replace(hour=hour, place=place, generation=cells.generation + divides, left_to_do=left_to_do), divides


def _cycles(settings: Settings, count: int, rng: np.random.Generator) -> np.ndarray:
    return settings.cycle * np.exp(-(settings.cycle_spread**2) / 2) * scatter(rng, settings.cycle_spread, count)


def _census(settings: Settings, hold: float, count: int, end: float, rng: np.random.Generator) -> np.ndarray:
    """One mouse's living cells at `end`, by place and gate."""
    place, met, death = _naive(settings, count, end, rng)
    census = np.zeros((len(settings.shares), settings.last_gate + 1), int)
    census[:, 0] = np.bincount(place[np.isinf(met) & (death > end)], minlength=len(census))
    cells = _recruits(settings, hold, met, rng)
    while len(cells.hour):
        later, divides = _advance(settings, cells, end, rng)
        lives = rng.exponential(1 / settings.activated_death, len(divides)) > later.hour - cells.hour
        harvested = lives & (later.hour >= end)
        np.add.at(census, (later.place[harvested], np.minimum(later.generation[harvested], settings.last_gate)), 1)
        parents = np.repeat(np.arange(len(divides)), (lives & ~harvested) * (1 + divides))
        cells, newborn = later.only(parents), divides[parents]
        cells.left_to_do[newborn] = _cycles(settings, newborn.sum(), rng)
    return census


def _truth(settings: Settings, hold: float) -> dict[str, float]:
    rng, end = np.random.default_rng(0), max(settings.harvests)
    _, met, death = _naive(settings, LINES, end, rng)
    death = np.where(np.isfinite(met), met + rng.exponential(1 / settings.activated_death, LINES), death)
    cells = _recruits(settings, hold, met, rng)
    born, departure = np.full(LINES, np.nan), np.full(LINES, np.inf)
    in_node, outside = np.zeros((2, LINES), bool)  # where each line's present cell has been
    destination, weight = np.zeros(LINES, int), np.zeros(LINES)
    divisions = []
    while len(cells.hour):  # no line dies here, since a cycle is timed as if its cell had lived
        later, divides = _advance(settings, cells, end, rng)
        in_node[cells.line] |= cells.place == _NODE
        outside[cells.line] |= cells.place != _NODE
        away = (later.place != _NODE) & (later.generation > 0) & (later.hour < death[later.line])
        departure[later.line[away]] = np.minimum(departure[later.line[away]], later.hour[away])
        arrives = later.only(away & (later.place < len(ORGANS)) & (destination[later.line] == _NODE))
        destination[arrives.line], weight[arrives.line] = arrives.place, 2.0**arrives.generation
        line, hour = later.line[divides], later.hour[divides]
        divisions.append((line, born[line], hour, ~outside[line], ~in_node[line]))
        born[line], in_node[line], outside[line] = hour, False, False
        later.left_to_do[divides] = _cycles(settings, len(line), rng)
        cells = later.only(later.hour < end)
    line, born, hour, only_in_node, only_outside = map(np.concatenate, zip(*divisions, strict=True))
    lines = Lines(death, line, born, hour)
    common, cycles = findings(lines, end), pd.Series(hour - born).where(lines.cycles(end))
    departures = pd.Series(departure[np.isfinite(departure)])
    arrived = pd.Series(np.bincount(destination, weight, len(ORGANS)), ORGANS).iloc[1:]
    return {
        "recruited_share": np.isfinite(met).mean(),
        **common,
        "source_division_time": cycles[only_in_node].mean(),
        "outside_division_time": cycles[only_outside].mean(),
        "departure_share": len(departures) / LINES / common["divided_share"],
        "departure_time": departures.median(),
        **{f"destination[{organ}]": share for organ, share in (arrived / arrived.sum()).items()},
    }
