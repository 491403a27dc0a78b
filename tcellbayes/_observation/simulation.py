"""Simulated experiments: the exact process, measured with each term of the noise in turn."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, suggest
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._observation.samples import compartment_of_bins, generation_of_bins
from tcellbayes._observation.terms import BY_NAME, PACE, TERMS, Bench
from tcellbayes._process.network import Network
from tcellbayes._process.parameters import Parameters, given_parameters
from tcellbayes._process.probabilities import Values
from tcellbayes._process.simulator import MAX_CELLS, draw_counts, tidy_counts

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
    **noise: float,
) -> Experiment:
    """Simulate an experiment in which every sample is a different animal or well.

    Parameters
    ----------
    parameters : Parameters or Fit
        A fit gives its typical draw. Its starting number and noise are not taken; state those.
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
        Standard deviation of what each gate gains or loses, as a fraction of the sample.
    noise_total : float
        Standard deviation of the log of a factor that scales the whole sample.
    **noise : float
        Any other noise term of a summary, such as ``noise_recovery``, ``noise_pace`` or ``noise_harvest``.

    Returns
    -------
    Experiment
        What `read` returns. Without noise, the counts are those of the branching process alone.
    """
    parameters = given_parameters(parameters)
    network, times = parameters._network(), check.hours("times", times)
    replicates = check.whole("replicates", replicates, high=MAX_ROWS // (len(network.bins) * len(times)))
    founders = round(check.number("initial_cells", initial_cells, low=1, high=MAX_CELLS, inclusive=True))
    named = {"noise_cv": noise_cv, "noise_counting": noise_counting, "noise_background": noise_background}
    values = {**parameters._values(), **given_noise(named | {"noise_total": noise_total} | noise)}
    samples = pd.MultiIndex.from_product([times, [str(i + 1) for i in range(replicates)]])
    organ, harvest = compartment_of_bins(network), np.repeat(np.arange(len(times)), replicates)
    bench = Bench(harvest, organ, generation_of_bins(network), 0 * organ, 1.0, check.generator(seed))
    counts = measure(grow(network, values, times, founders, bench), values, bench)
    return Experiment(tidy_counts(network, samples, counts), source=network.source, origin="simulated data")


def given_noise(noise: Mapping[str, float]) -> dict[str, float]:
    """The terms that are above zero, checked."""
    for name in noise:
        if name not in BY_NAME:
            raise InputError(f"Unknown keyword {name!r}. {suggest(name, BY_NAME)}")
    return {name: checked for name, size in noise.items() if (checked := check.number(name, size, inclusive=True))}


def grow(network: Network, values: Values, times: Sequence[float], founders: int, bench: Bench) -> np.ndarray:
    """The true cells of each sample, which are in the order of their harvests."""
    paces, cells = np.zeros(len(bench.harvest)), []
    if values.get(PACE):
        paces = BY_NAME[PACE].draw(paces, float(values[PACE]), bench)
    for harvest, time in enumerate(times):
        own = paces[bench.harvest == harvest]
        cells.append(
            draw_counts(network, {**values, "pace": own} if own.any() else values, time, len(own), founders, bench.rng)
        )
    return np.concatenate(cells)


def measure(cells: np.ndarray, values: Values, bench: Bench) -> np.ndarray:
    """Counts as a cytometer would report them."""
    counts = cells.astype(float)
    for term in TERMS:
        if term.name != PACE and values.get(term.name):
            counts = term.draw(counts, float(values[term.name]), bench)
    return counts
