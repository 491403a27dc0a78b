"""Exact simulation. Each step draws one multinomial per state, so its cost ignores the number of cells."""

import numpy as np
import pandas as pd

from tcellbayes._errors import InputError
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import CELLS, SOURCE, TARGET, OutcomeTable, outcome_table
from tcellbayes._process.probabilities import Values, harvested_share, probabilities_by_step
from tcellbayes._process.start import recruitment

MAX_CELLS = 1e18  # what 64-bit counts can hold through one more doubling


def draw_counts(
    network: Network, values: Values, time: float, animals: int, founders: int, rng: np.random.Generator
) -> np.ndarray:
    """Cells in each bin, one row per animal. Each may have its own pace.

    Between two steps, the right share of the founders has taken the later one. Clones are independent,
    so the mean and the covariance are then exactly the interpolated ones.
    """
    steps, (weights,) = network.interpolation([time])
    ahead = np.floor(founders * weights[-1] + rng.random(animals)).astype(np.int64)
    counts = _after(network, values, steps[-1], ahead, rng)
    return counts + _after(network, values, steps[0], founders - ahead, rng) if len(steps) > 1 else counts


def _after(network: Network, values: Values, steps: int, founders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    table, paces = outcome_table(network), values.get("pace", np.zeros(1))
    paced = {name: np.broadcast_to(x, (len(paces), *np.shape(x))) for name, x in values.items()} | {"pace": paces}
    probabilities = probabilities_by_step(table, paced, steps).transpose(1, 2, 0)
    if not network.naive_pool:
        return _run(table, probabilities, founders, rng) @ table.gates()
    activated, naive = recruitment(network, values, steps)
    drawn = rng.multinomial(founders, [*activated, *naive[-1], 0])  # the last takes the naive cells that nobody sees
    states = sum(_run(table, probabilities[: steps - k], drawn[:, k], rng) for k in range(steps + 1))
    seen = np.where(table.places >= network.transit_steps, harvested_share(network, values), 1)
    return rng.binomial(states, seen) @ table.gates() + drawn[:, steps + 1 : -1]


def _run(table: OutcomeTable, probabilities: np.ndarray, founders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    source, target, cells = table.rows[:, [SOURCE, TARGET, CELLS]].T
    option = np.arange(len(source)) - np.searchsorted(source, source)  # rows are sorted by source
    odds = np.zeros((len(table.states), probabilities.shape[2], option.max() + 2))  # death takes what is left
    counts = np.zeros((len(table.states), len(founders)), dtype=np.int64)
    counts[0] = founders
    for of_step in probabilities:
        odds[source, :, option] = np.clip(of_step, 0, 1)
        taken = rng.multinomial(counts, odds)[source, :, option]
        counts = np.zeros_like(counts)
        np.add.at(counts, target, taken * cells[:, None])
        if counts.sum(axis=0).max() > MAX_CELLS:
            raise InputError(
                f"The simulated population passed {MAX_CELLS:g} cells. Use earlier times, fewer starting "
                "cells or slower division."
            )
    return counts.T


def tidy_counts(network: Network, samples: pd.MultiIndex, counts: np.ndarray) -> pd.DataFrame:
    """The tidy table of a (samples, bins) array; `samples` holds times and replicate names."""
    compartments, generations = zip(*network.bins, strict=True)
    return pd.DataFrame(
        {
            "time_h": np.repeat(samples.get_level_values(0), len(generations)),
            "replicate": np.repeat(samples.get_level_values(1), len(generations)),
            "compartment": compartments * len(samples),
            "generation": generations * len(samples),
            "count": counts.ravel(),
        }
    )
