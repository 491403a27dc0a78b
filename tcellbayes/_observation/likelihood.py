"""What the rest of the package knows of a likelihood. `full` and `independent` are the two that there are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from tcellbayes._process.arrays import Array


class Process(NamedTuple):
    """What the parameters give a likelihood. Draws carry a leading axis."""

    counts: Array  # (harvests, bins, paces), per starting cell; the paces are 0 and ±√3 standard deviations
    cov: Array  # (harvests, bins, bins), or None if the noise stands in for it
    starting_cells: Array
    noise: Mapping[str, Array]  # the coefficient of each term
    recovery: Array  # (bins,)


class Predicted(NamedTuple):
    """Arrays by draw and sample. Frequencies are NaN in the bins that a sample lacks."""

    cells: np.ndarray  # (draws, samples, bins): the expected numbers
    expected: np.ndarray  # and frequencies
    frequencies: np.ndarray  # the same with branching and noise, from the likelihood
    expected_log_total: np.ndarray  # (draws, samples)
    log_total: np.ndarray | None  # with noise; None unless totals were fitted
    log_likelihood: dict[str, np.ndarray]  # of each observed sample given the rest of its harvest, if asked for
    joint: np.ndarray | None = None  # and of all together, where that is not their sum


class Likelihood(Protocol):
    """Of some samples. Its nodes are "frequencies", which is multivariate normal, and perhaps a normal "log_total".

    Log-likelihoods that users see are densities of the frequencies and the log total, so that all can be compared.
    """

    times: np.ndarray
    observed: Mapping[str, np.ndarray]  # the value of each node
    log_jacobian: float  # what turns the nodes' log-density into that of the frequencies
    events_known: bool

    def new(self, times: Sequence[float], harvest_of: np.ndarray, measured: np.ndarray, gates: np.ndarray) -> Self:
        """Of samples yet to be taken, with as many events as the harvests around them had."""

    def log_densities(self, process: Process, observed: Mapping[str, Array]) -> dict[str, Array]:
        """Of each node, by the kernels. The process is traced."""

    def moments(self, process: Process) -> dict[str, tuple[Array, Array]]:
        """The definition of each node: its mean, and its covariance or standard deviation. Without an axis of draws."""

    def by_harvest(self, process: Process) -> list[tuple[Array, Array, np.ndarray]]:
        """The same for each harvest's part of "frequencies", with its value."""

    def predict(self, process: Process, rng: np.random.Generator, scored: Mapping[str, np.ndarray]) -> Predicted:
        """For draws. `scored` holds their `log_densities`, if log-likelihoods are wanted."""
