"""The cell cycle: how far a surviving cell gets in one step, and how long a cycle therefore takes.

Plainly, a cell advances one phase or none, so k phases take at least k steps, and fast CD8 T cells press against that.
With `short_cycles`, a cell whose chance of advancing is above `SKIPS_FROM` may skip its second phase: seldom at first,
and always as that chance reaches 1. Slower cycles are exactly those without the option.

With `cycle_clock`, a cell may advance several phases, and what passes the end counts towards its daughters' cycle.
"Advancing" is then its mean jump over the longest, and the spread of the cycle is free of its length.
"""

from math import comb

import numpy as np
from scipy import optimize

from tcellbayes._process.arrays import Array, namespace
from tcellbayes._process.network import Network

SKIPS_FROM = 0.9
LEAST_PHASES = 3


def skipping(advance: Array) -> Array:
    """The share of the cells leaving their first phase that skip the second."""
    return (namespace(advance).maximum(advance - SKIPS_FROM, 0.0) / (1 - SKIPS_FROM)) ** 2


def jumps(phases: int, advance: Array, spread: Array) -> list[Array]:
    """The chances of advancing 0, 1, … `phases` phases, with a mean of `phases` × `advance` whatever the spread.

    As the odds `spread` rise, they pass from the least variance that is smooth in the mean, through the binomial, to
    the longest jump or none, which is the most irregular.
    """
    xp, mean, loose = namespace(advance, spread), phases * advance, spread / (1 + spread)
    rounded = [
        (xp.maximum(mean - k + 0.5, 0.0) ** 2 - xp.maximum(mean - k - 0.5, 0.0) ** 2) / 2 for k in range(1, phases)
    ]
    excess = [mean + 1, mean, *rounded, 0.0, 0.0]  # the mean of the jump's excess over −1, 0, 1, …
    chances = []
    for k in range(phases + 1):
        tight = excess[k] - 2 * excess[k + 1] + excess[k + 2]
        binomial = comb(phases, k) * advance**k * (1 - advance) ** (phases - k)
        random = {0: 1 - advance, phases: advance}.get(k, 0.0)
        chances.append(
            (1 - loose) ** 2 * xp.maximum(tight, 0.0) + 2 * loose * (1 - loose) * binomial + loose**2 * random
        )
    return chances


def cycle_hours(network: Network, generation: int, advance: Array) -> Array:
    """The mean time to division."""
    skips = network.short_cycles and generation > 0
    return (_fewest_steps(network, generation) - skips * skipping(advance)) * network.step / advance


def _fewest_steps(network: Network, generation: int) -> float:
    return max(1, network.phases_of(generation) / network.longest_jump)


def advance_for(network: Network, generation: int, hours: float) -> float:
    """The inverse of `cycle_hours`; 1 if no cycle is that short."""
    plain = _fewest_steps(network, generation) * network.step / hours
    if cycle_hours(network, generation, np.array(1.0)) >= hours:
        return 1.0
    if plain <= SKIPS_FROM or not (network.short_cycles and generation):
        return plain
    return optimize.brentq(lambda x: cycle_hours(network, generation, np.array(x)) - hours, SKIPS_FROM, 1)
