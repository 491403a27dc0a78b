"""Each term of the observation noise, once: its name, its prior, what it needs, its words and its draw.

The priors, both engines, predictions and the simulator all read `TERMS`. A term's value, raised to its `power`, is
the coefficient of one shape of error, which `expected` gives. The draws share no formula with those shapes: they are
skewed and positive, as a laboratory's errors are.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcellbayes._process.arrays import Array, levelled
from tcellbayes._process.probabilities import Values

FULL, INDEPENDENT, NONE = "full", "estimated", "none"  # the values of the setting `noise`
REACH = 2.0  # generations; the length over which the error of a harvest's profile is correlated
MOST_SPILL = 0.12  # spill levels off here; more would let blurred gates stand in for a wrong model
PACE = "noise_pace"  # the one term that acts on the cells, and not on their counts
_MOST_EVENTS = 1e18


class Bench(NamedTuple):
    """What a draw knows of the samples, which are the rows of its counts."""

    harvest: np.ndarray  # of each sample
    organ: np.ndarray  # of each bin
    generation: np.ndarray
    whole: np.ndarray  # which total each bin's background is a fraction of
    per_event: np.ndarray | float  # scales the counting noise, bin by bin
    rng: np.random.Generator

    def totals(self, counts: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return counts @ (groups[:, None] == groups)

    def by_harvest(self, draw: Callable[[int], np.ndarray]) -> np.ndarray:
        return draw(self.harvest.max() + 1)[self.harvest]


@dataclass(frozen=True)
class Term:
    """`draw` takes the counts, the term's value and the bench. For a pace, the counts are log-odds of dividing."""

    name: str
    place: int  # in a summary, and in the vector of a saved fit
    power: int
    prior: tuple[float, float]  # holds 90%
    label: str
    unit: str
    definition: str
    draw: Callable[[np.ndarray, float, Bench], np.ndarray]
    needs: str = ""  # "totals", "organs" that compare with each other, "unknown events" or "families"
    independent_prior: tuple[float, float] | None = None  # if the likelihood of independent samples has it too
    bounded: bool = False  # whether it could stand in for a wrong mean, and so levels off under `bounded_noise`


def _families(counts: np.ndarray, size: float, bench: Bench) -> np.ndarray:
    weight = size * 2.0**bench.generation
    return weight * bench.rng.gamma(counts / weight)


def _each_count(counts: np.ndarray, cv: float, bench: Bench) -> np.ndarray:
    spread = np.sqrt(np.log1p(cv**2))
    return counts * bench.rng.lognormal(-(spread**2) / 2, spread, counts.shape)


def _each_count_of_a_harvest(counts: np.ndarray, cv: float, bench: Bench) -> np.ndarray:
    return counts * bench.by_harvest(lambda count: _each_count(np.ones((count, counts.shape[1])), cv, bench))


def _profile_of_a_harvest(counts: np.ndarray, sd: float, bench: Bench) -> np.ndarray:
    """In each compartment: white noise, blurred across the generations."""
    margin = round(3 * REACH)
    places = np.arange(len(bench.organ)) + margin * (1 + 2 * bench.organ.astype(int))  # compartments lie far apart
    blur = np.exp(-(((np.arange(places[-1] + margin + 1)[:, None] - places) / REACH) ** 2))
    blur /= np.linalg.norm(blur, axis=0)
    return counts * bench.by_harvest(lambda count: np.exp(bench.rng.normal(0, sd, (count, len(blur))) @ blur))


def _gates_of_a_harvest(counts: np.ndarray, size: float, bench: Bench) -> np.ndarray:
    shares = counts / np.maximum(bench.totals(counts, bench.organ), 1)
    usual = np.array([np.bincount(bench.harvest, x) for x in shares.T]).T / np.bincount(bench.harvest)[:, None]
    shape = np.maximum(usual, 1e-12) / size**2
    return counts * bench.by_harvest(lambda _: bench.rng.gamma(shape) / shape)


def _each_organ(counts: np.ndarray, sd: float, bench: Bench) -> np.ndarray:
    return counts * bench.rng.lognormal(0, sd, (len(counts), bench.organ.max() + 1))[:, bench.organ]


def _spill(direction: int) -> Callable[[np.ndarray, float, Bench], np.ndarray]:
    return lambda counts, share, bench: counts + levelled(share, MOST_SPILL) * counts @ spilling(bench.organ, direction)


def _background(counts: np.ndarray, size: float, bench: Bench) -> np.ndarray:
    return np.maximum(counts + bench.totals(counts, bench.whole) * bench.rng.normal(0, size, counts.shape), 0)


def _counted(counts: np.ndarray, weight: np.ndarray | float, bench: Bench) -> np.ndarray:
    events = counts / weight
    return np.where(events < _MOST_EVENTS, weight * bench.rng.poisson(np.minimum(events, _MOST_EVENTS)), counts)


def spilling(organ: np.ndarray, direction: int) -> np.ndarray:
    """From counts to their change if all fall one gate later (1) or earlier (−1), where there is such a gate."""
    moved = np.eye(len(organ), k=direction) * (organ[:, None] == organ)
    return moved - np.diag(moved.sum(axis=1))


# In the order in which they happen.
TERMS = (
    Term(
        PACE,
        6,
        2,
        (0.005, 0.3),
        "Pace of each animal",
        "SD of log",
        "How much the odds of dividing vary between animals or wells.",
        lambda pace, sd, bench: pace + bench.rng.normal(0, sd, len(pace)),
        bounded=True,
    ),
    Term(
        "noise_family",
        14,
        1,
        (0.05, 3),
        "Scatter of families",
        "factor",
        "The variance from the chance fates of families, relative to that if each family did everything as one.",
        _families,
        "families",
    ),
    Term(
        "noise_cv",
        0,
        2,
        (0.01, 0.4),
        "Variation between samples",
        "CV",
        "The coefficient of variation of each count.",
        _each_count,
        independent_prior=(0.03, 0.5),
    ),
    Term(
        "noise_total",
        3,
        2,
        (0.02, 0.7),
        "Variation in totals",
        "SD of log",
        "The scatter of a whole sample's cell number.",
        lambda counts, sd, bench: counts * bench.rng.lognormal(0, sd, (len(counts), 1)),
        "totals",
        (0.05, 0.7),
    ),
    Term(
        "noise_recovery",
        5,
        2,
        (0.02, 0.7),
        "Recovery of each organ",
        "SD of log",
        "The scatter of the share of one animal's organ that is recovered.",
        _each_organ,
        "organs",
    ),
    Term(
        "noise_harvest",
        7,
        2,
        (0.005, 0.3),
        "Error of a harvest's counts",
        "CV",
        "The coefficient of variation of each count that all samples of a harvest share.",
        _each_count_of_a_harvest,
        bounded=True,
    ),
    Term(
        "noise_harvest_gates",
        8,
        2,
        (0.001, 0.1),
        "Error of a harvest's gates",
        "SD / √frequency",
        "The error of each frequency that all samples of a harvest share, which weighs more on small gates.",
        _gates_of_a_harvest,
        bounded=True,
    ),
    Term(
        "noise_harvest_profile",
        9,
        2,
        (0.001, 0.2),
        "Error of a harvest's profile",
        "SD of log",
        "A harvest's error that is alike in neighbouring gates, and so shifts or widens its profile.",
        _profile_of_a_harvest,
        bounded=True,
    ),
    Term(
        "noise_harvest_total",
        10,
        2,
        (0.01, 0.5),
        "Error of a harvest's totals",
        "SD of log",
        "The error in cell numbers that all samples of a harvest share.",
        lambda counts, sd, bench: counts * bench.by_harvest(lambda count: bench.rng.lognormal(0, sd, (count, 1))),
        "totals",
        bounded=True,
    ),
    Term(
        "noise_spill",
        11,
        1,
        (1e-4, 0.05),
        "Spill into the next gate",
        "fraction",
        "The share of a generation's events that falls into the next, dimmer gate.",
        _spill(1),
    ),
    Term(
        "noise_spill_back",
        12,
        1,
        (2e-4, 0.03),
        "Spill into the gate before",
        "fraction",
        "The share of a generation's events that falls into the brighter gate before it.",
        _spill(-1),
    ),
    Term(
        "noise_stray",
        13,
        1,
        (1e-7, 1e-3),
        "Stray events",
        "fraction",
        "The events that each gate gains from elsewhere, as a fraction of its tube.",
        lambda counts, share, bench: counts + share * bench.totals(counts, bench.organ),
    ),
    Term(
        "noise_background",
        2,
        2,
        (1e-6, 1e-2),
        "Background",
        "fraction",
        "The scatter of what each gate gains or loses, as a fraction of the sample.",
        _background,
        independent_prior=(1e-6, 1e-2),
    ),
    Term(
        "noise_tube",
        4,
        1,
        (1e-6, 1e-3),
        "Counting a fixed number of events",
        "fraction",
        "One over the events counted from each organ, if that number is fixed and not in the data.",
        lambda counts, share, bench: _counted(counts, share * np.maximum(bench.totals(counts, bench.organ), 1), bench),
        "unknown events",
    ),
    Term(
        "noise_counting",
        1,
        1,
        (0.3, 300),
        "Counting noise",
        "factor",
        "The variance from counting, relative to Poisson: cells per event, unless the events are in the data.",
        lambda counts, factor, bench: _counted(counts, factor * bench.per_event, bench),
        independent_prior=(0.3, 300),
    ),
)
BY_NAME = {term.name: term for term in sorted(TERMS, key=lambda term: term.place)}


def estimated_terms(noise: str, met: Collection[str]) -> list[str]:
    """The terms that a likelihood has, and whose needs are met."""
    terms = [term for term in BY_NAME.values() if noise == FULL or term.independent_prior]
    return [term.name for term in terms if (term.needs in met if term.needs else noise != NONE)]


def coefficients(sizes: Values, blur: Array | None = None) -> dict[str, Array]:
    """Of every term; a plain 0 for one that the model lacks. `blur` adds that much noise, which optimisers need."""
    found = {term.name: sizes[term.name] ** term.power if term.name in sizes else 0.0 for term in TERMS}
    if blur is not None:
        added = {"noise_cv": blur, "noise_total": blur, "noise_recovery": blur, "noise_background": blur / 20}
        found |= {name: found[name] + size**2 for name, size in added.items()}
    return found
