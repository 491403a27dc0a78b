"""Where the cells start. Plainly, all are in the source at time zero, and are activated then.

With `naive_pool` they recirculate through the whole animal. Those in the source at time zero are activated at once,
and others as it recruits them. Each then follows the outcome table on a clock of its own, so what is seen at a
harvest is a sum over the ages of the recruits. Naive cells that recirculate do not die.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcellbayes._process.arrays import Array, join, namespace
from tcellbayes._process.network import Network
from tcellbayes._process.probabilities import Values, curve, harvested_share, step_midpoints


class Start(NamedTuple):
    """Per starting cell, at each of some times."""

    ages: np.ndarray  # in steps since activation
    weights: Array  # (times, ages): the cells that were activated that long ago
    naive: Array  # (times, bins): and those that still recirculate; 0 without a pool


def ages_at(network: Network, times: Sequence[float]) -> np.ndarray:
    """Ascending, from 0."""
    steps = network.interpolation(times)[0]
    return np.arange(steps[-1] + 1) if network.naive_pool else np.union1d(0, steps)


def start(network: Network, values: Values, times: Sequence[float]) -> Start:
    (steps, weights), ages = network.interpolation(times), ages_at(network, times)
    if not network.naive_pool:
        return Start(ages, weights @ (steps[:, None] == ages), 0.0)
    activated, naive = recruitment(network, values, int(steps[-1]))
    recruited_at = steps[:, None] - ages
    by_age = activated[..., np.maximum(recruited_at, 0)] * (recruited_at >= 0)
    return Start(ages, weights @ by_age, weights @ naive[..., steps, :])


def recruitment(network: Network, values: Values, steps: int) -> tuple[Array, Array]:
    """At 0..`steps` steps: the share of all cells that is activated just then, and the naive cells in each bin.

    Of the pool, each organ holds its usual share. The source holds its own only as far as antigen has gone, since
    until then it activates whatever enters.
    """
    shares = values["naive_shares"] * harvested_share(network, values)[..., None]
    xp, in_source = namespace(shares), shares[..., :1]
    hours = step_midpoints(network, steps + 1)
    gone = curve(network, values, "antigen", hours)[..., 0]
    hazard = in_source * network.step / values["recruitment_hours"][..., None] * (1 - gone)
    pool = (1 - in_source) * xp.exp(hazard - hazard.cumsum(axis=-1))
    activated = join(in_source, pool[..., :-1] - pool[..., 1:])
    present = curve(network, values, "antigen", np.maximum(hours - network.step / 2, 1e-300))
    is_source = np.arange(1 + len(network.organs)) == 0
    held = shares[..., None, :] * (present * is_source + ~is_source) / (1 - in_source[..., None] * (1 - present))
    compartments = (network.source, *network.organs)
    undivided = np.array([[label == (name, 0) for label in network.bins] for name in compartments], float)
    return activated, (pool[..., None] * held) @ undivided
