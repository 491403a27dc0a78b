"""Exact simulation. Each step draws one multinomial per state, so its cost ignores the number of cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import CELLS, SOURCE, TARGET, OutcomeTable, outcome_table
from tcellbayes._process.parameters import Parameters
from tcellbayes._process.probabilities import Values, probabilities_by_step

MAX_CELLS = 1e18  # what 64-bit counts can hold through one more doubling
MAX_ROWS = 20_000_000


def simulate(
    parameters: Parameters,
    times: Sequence[float],
    replicates: int = 1,
    initial_cells: float = 1e5,
    seed: int | None = None,
    *,
    noise_cv: float = 0.0,
    noise_counting: float = 0.0,
    noise_background: float = 0.0,
    noise_total: float = 0.0,
) -> Experiment:
    """Simulate an experiment in which every sample is a different animal or well.

    Parameters
    ----------
    parameters : Parameters
    times : sequence of float
        Harvest times in hours. They need not be whole steps.
    replicates : int
        Animals at each time.
    initial_cells : float
        Naive cells in the source compartment at time zero.
    seed : int, optional
    noise_cv : float
        Coefficient of variation of log-normal noise on each count.
    noise_counting : float
        Cells per acquired event; the events are Poisson.
    noise_background : float
        Standard deviation of what each gate gains or loses by spill-over, as a fraction of the sample.
    noise_total : float
        Standard deviation of the log of a recovery factor that scales the whole sample.

    Returns
    -------
    Experiment
        What `read` returns. Without noise, the counts are those of the branching process alone.
    """
    network, times = parameters._network(), check.hours("times", times)
    replicates = check.whole("replicates", replicates, high=MAX_ROWS // (len(network.bins) * len(times)))
    founders = round(check.number("initial_cells", initial_cells, low=1, high=MAX_CELLS, inclusive=True))
    given = {
        "noise_cv": noise_cv,
        "noise_counting": noise_counting,
        "noise_background": noise_background,
        "noise_total": noise_total,
    }
    noise = {name: check.number(name, value, inclusive=True) for name, value in given.items()}
    rng = check.generator(seed)
    values = parameters._values()
    cells = np.concatenate([draw_counts(network, values, time, replicates, founders, rng) for time in times])
    samples = pd.MultiIndex.from_product([times, [str(i + 1) for i in range(replicates)]])
    table = tidy_counts(network, samples, measure(cells, noise, rng))
    return Experiment(table, source=network.source, origin="simulated data")


def draw_counts(
    network: Network, values: Values, time: float, animals: int, founders: int, rng: np.random.Generator
) -> np.ndarray:
    """Cells in each bin, one row per animal.

    Between two steps, the right share of the founders has taken the later one. Clones are independent,
    so the mean and the covariance are then exactly the interpolated ones.
    """
    table = outcome_table(network)
    steps, (weights,) = network.interpolation([time])
    probabilities = probabilities_by_step(table, values, steps[-1])
    ahead = np.floor(founders * weights[-1] + rng.random(animals)).astype(np.int64)
    states = _run(table, probabilities, ahead, rng)
    if len(steps) > 1:
        states += _run(table, probabilities[:-1], founders - ahead, rng)
    return states @ table.gates()


def _run(table: OutcomeTable, probabilities: np.ndarray, founders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    source, target, cells = table.rows[:, [SOURCE, TARGET, CELLS]].T
    option = np.arange(len(source)) - np.searchsorted(source, source)  # rows are sorted by source
    odds = np.zeros((len(table.states), option.max() + 2))  # the last column takes what is left: death
    counts = np.zeros((len(table.states), len(founders)), dtype=np.int64)
    counts[0] = founders
    for of_step in probabilities:
        odds[source, option] = np.clip(of_step, 0, 1)
        taken = rng.multinomial(counts, odds[:, None, :])[source, :, option]
        counts = np.zeros_like(counts)
        np.add.at(counts, target, taken * cells[:, None])
        if counts.sum(axis=0).max() > MAX_CELLS:
            raise InputError(
                f"The simulated population passed {MAX_CELLS:g} cells. Use earlier times, fewer starting "
                "cells or slower division."
            )
    return counts.T


def measure(cells: np.ndarray, noise: Values, rng: np.random.Generator, per_event: Any = 1.0) -> np.ndarray:
    """Counts as a cytometer would report them. `per_event` scales the counting noise bin by bin."""
    counts = cells.astype(float)
    if spread := np.sqrt(np.log1p(noise.get("noise_cv", 0) ** 2)):
        counts *= rng.lognormal(-(spread**2) / 2, spread, counts.shape)
    if spread := noise.get("noise_total", 0):
        counts *= rng.lognormal(0, spread, (len(counts), 1))
    if background := noise.get("noise_background", 0):
        counts = np.maximum(counts + counts.sum(axis=1, keepdims=True) * rng.normal(0, background, counts.shape), 0)
    if noise.get("noise_counting", 0):
        weight = noise["noise_counting"] * per_event
        events = counts / weight
        counts = np.where(events < MAX_CELLS, weight * rng.poisson(np.minimum(events, MAX_CELLS)), counts)
    return counts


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
