"""Suppression assays at one harvest: donors, doses and wells, with curves that need not be Hill's.

A dose lowers both the share of cells that respond and the divisions that they make. Donors differ in both of those, and
in the potency, steepness and floor of their curve.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import binom

GENERATIONS = np.arange(9)
SHAPES = {  # what is left of the response, at the dose over the potency raised to the steepness
    "Hill": lambda x: 1 / (1 + x),
    "exponential": lambda x: 2**-x,
    "two phases": lambda x: 0.5 / (1 + (4 * x) ** 1.5) + 0.5 / (1 + (x / 4) ** 1.5),
    "straight": lambda x: np.clip(0.5 - 0.2 * np.log(np.maximum(x, 1e-9)), 0, 1),
}


@dataclass(frozen=True)
class Settings:
    """A spread is the standard deviation of a logarithm."""

    shape: str = "Hill"
    doses: tuple[float, ...] = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
    donors: int = 6
    wells: int = 2
    events: int = 3000
    potency: float = 0.25
    potency_spread: float = 0.4
    steepness: float = 1.2
    floor: float = 0.1
    on_divisions: float = 0.5  # the power of the response that the number of divisions follows
    well_error: float = 0.04  # of the divisions in a well
    pipetting: float = 0.08  # of the dose that a donor's wells get


def varied(seed: int) -> Settings:
    rng = np.random.default_rng(seed)
    doses, fold = rng.integers(5, 8), rng.choice([2, 2, 3])
    return Settings(
        shape=list(SHAPES)[seed // 2 % len(SHAPES)],
        doses=(0, *(float(fold) ** np.arange(1 - doses, 1))),
        donors=int(rng.choice([1, 3, 4, 6, 6, 8, 12])),
        wells=int(rng.integers(1, 4)),
        events=int(rng.choice([1000, 3000, 20_000])),
        potency=float(fold ** ((1 - doses) * rng.uniform(0.3, 0.6))),
        potency_spread=rng.uniform(0.1, 0.8),
        steepness=rng.uniform(0.8, 1.8),
        floor=rng.uniform(0.02, 0.3),
        on_divisions=rng.uniform(0.2, 0.8),
        well_error=rng.uniform(0.01, 0.07),
        pipetting=rng.uniform(0, 0.12),
    )


def _donors(settings: Settings, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """A lone donor is the typical one, since its assay claims nothing of others."""
    normal = rng.normal(size=(5, count, 1)) * (settings.donors > 1)
    return {
        "responders": 1 / (1 + np.exp(-0.8 - 0.5 * normal[0])),
        "further": 2.8 * np.exp(0.12 * normal[1]),
        "potency": settings.potency * np.exp(settings.potency_spread * normal[2]),
        "steepness": settings.steepness * np.exp(0.1 * normal[3]),
        "floor": settings.floor * np.exp(0.2 * normal[4]),
    }


def _response(settings: Settings, donors: dict[str, np.ndarray], doses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By donor and dose: the share of cells that respond, and their mean divisions after the first."""
    left = SHAPES[settings.shape]((doses / donors["potency"]) ** donors["steepness"])
    left = donors["floor"] + (1 - donors["floor"]) * left
    return donors["responders"] * left ** (1 - settings.on_divisions), donors["further"] * left**settings.on_divisions


def simulate(settings: Settings, seed: int) -> pd.DataFrame:
    """A wide table of events."""
    rng = np.random.default_rng([seed, 1])
    given = settings.doses * rng.lognormal(0, settings.pipetting, (settings.donors, len(settings.doses)))
    responders, further = _response(settings, _donors(settings, settings.donors, rng), given)
    rows = []
    for donor, dose, well in np.ndindex(*given.shape, settings.wells):
        chance = min(further[donor, dose] * rng.lognormal(0, settings.well_error) / 7, 1)
        cells = responders[donor, dose] * binom.pmf(GENERATIONS - 1, 7, chance) * 2.0**GENERATIONS
        cells[0] = 1 - responders[donor, dose]
        events = rng.multinomial(settings.events, cells / cells.sum())
        rows.append([f"D{donor + 1}", settings.doses[dose], well + 1, *events])
    return pd.DataFrame(rows, columns=["Donor", "Dose", "Well", *(f"Gen {g}" for g in GENERATIONS)])


def truth(settings: Settings) -> pd.Series:
    """Over many donors: the median dose that halves the mean divisions, and the mean suppression at each dose."""
    donors = _donors(settings, 4000, np.random.default_rng(0))

    def remaining(doses: np.ndarray) -> np.ndarray:
        (responders, further), (all_responders, all_further) = (
            _response(settings, donors, d) for d in (doses, 0 * doses)
        )
        return responders * (1 + further) / (all_responders * (1 + all_further))

    grid = settings.potency * np.geomspace(0.03, 100, 200)
    ic50 = np.exp(np.interp(-0.5, -np.median(remaining(grid), axis=0), np.log(grid), right=np.inf))
    suppression = 100 * (1 - remaining(np.array(settings.doses[1:])).mean(axis=0))
    return pd.Series([ic50, *suppression], ["ic50", *settings.doses[1:]])
