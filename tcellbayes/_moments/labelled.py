"""Moments for users, labelled by compartment and generation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._moments.frequencies import frequency_covariance, relative_to_totals
from tcellbayes._moments.plain import COVARIANCES, gated_moments
from tcellbayes._process.outcomes import outcome_table
from tcellbayes._process.parameters import Parameters, given_parameters


@dataclass(frozen=True, eq=False)
class Moments:
    """A mean and a covariance, indexed by (compartment, generation).

    Attributes
    ----------
    mean : pandas.Series
    cov : pandas.DataFrame
    """

    mean: pd.Series
    cov: pd.DataFrame

    def frequencies(self) -> "Moments":
        """The moments of each count as a fraction of all, by the delta method. This `cov` is singular."""
        together = np.ones(self.cov.shape)
        frequency, relative = relative_to_totals(self.mean.to_numpy(), self.cov.to_numpy(), together)
        return _labelled(frequency, frequency_covariance(frequency, relative, together), self.mean.index)


def moments(
    parameters: Parameters,
    time: float,
    initial_cells: float = 1e5,
    covariance: str = "exact",
    *,
    include_transit: bool = False,
) -> Moments:
    """The mean and covariance of the cell counts at one time.

    Parameters
    ----------
    parameters : Parameters or Fit
    time : float
        Hours. Between two steps the moments are interpolated linearly.
    initial_cells : float
        Naive cells at time zero: in the source compartment or, with `naive_shares`, in the whole animal.
    covariance : {"exact", "paper"}
        "paper" follows the printed recursions, which treat the compartments as independent.
    include_transit : bool
        Also give the cells on their way, as compartments TR1, TR2, … after the organs.

    Returns
    -------
    Moments
        The source's generations 0..p, then each organ's 1..p; with `naive_shares`, its 0..p.
    """
    parameters = given_parameters(parameters)
    network = parameters._network()
    founders = check.number("initial_cells", initial_cells)
    time, covariance = check.number("time", time, inclusive=True), check.choice("covariance", covariance, COVARIANCES)
    table = outcome_table(network)
    labels, gates = network.bins, table.gates()
    if include_transit:
        hidden = [label if at < 0 else None for label, at in zip(table.labels(), table.bin_of_state(), strict=True)]
        stages = list(dict.fromkeys(filter(None, hidden)))
        labels = labels + stages
        gates = np.hstack([gates, [[label == stage for stage in stages] for label in hidden]])
    index = pd.MultiIndex.from_tuples(labels, names=["compartment", "generation"])
    mean, cov = gated_moments(network, parameters._values(), time, covariance, gates)
    return _labelled(founders * mean, founders * cov, index)


def _labelled(mean: np.ndarray, cov: np.ndarray, index: pd.Index) -> Moments:
    return Moments(pd.Series(mean, index, name="mean"), pd.DataFrame((cov + cov.T) / 2, index, index))
