"""The observed bins' moments by the kernels: the numbers of `plain`, from two far smaller tables.

Cells behave alike in every organ and in transit. So all organs are lumped into one (`organs.spread` parts
them again), and transit is only a delay: the organs hold the descendants of the cells that left at least
that long ago. The main recursion therefore runs with no transit, and each harvest branches off it one
delay earlier, losing sight of the cells that leave after that. A second recursion, with transit but with
pairs in the organ alone, counts the pairs born after the organ was drawn.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tcellbayes._process.arrays import Array, namespace
from tcellbayes._process.network import Network, require_memory
from tcellbayes._process.outcomes import outcome_table
from tcellbayes._process.probabilities import Factors, step_midpoints

_RECURSION_INPUTS = ("outcomes", "states", "schedule", "options")


def make_plan(network: Network, times: Sequence[float], covariance: str, varying: bool) -> dict[str, np.ndarray]:
    """The arrays that tell the kernels what to compute. `varying` says that the fates change with time."""
    steps, weights = network.interpolation(times)
    if steps[0] > 0:  # output 0 is always the start
        steps, weights = np.append(0, steps), np.pad(weights, ((0, 0), (1, 0)))
    lumped = replace(network, organs=network.organs[:1])
    delay = network.transit_steps - 1 if network.organs else 0
    p, organs = network.last_generation, len(network.organs)
    bins = [(i, 0) for i in range(p + 1)] + [(p + i, 1 + k) for k in range(organs) for i in range(1, p + 1)]

    plan = {
        "hours": step_midpoints(network, steps[-1]),
        "weights": weights,
        "bins": np.array(bins, dtype=np.int32),
        "linked": np.ones((organs + 1, organs + 1)) if covariance == "exact" else np.eye(organs + 1),
    }
    direct = replace(lumped, transit_steps=1)
    separate = covariance == "paper"  # the founder then needs its row, for its part in the blocks that are dropped
    plan |= _recursion_plan("all", direct, _schedule(steps, delay, varying), int(not separate), separate)
    if organs > 1:
        in_organ = int(np.searchsorted(outcome_table(lumped).places, network.transit_steps))
        plan |= _recursion_plan("resident", lumped, _schedule(steps, 0, varying), in_organ, False)
    return plan


def bin_moments(
    factors: Factors, plan: dict[str, Array], recursion: Callable[..., Any], spread: Callable[..., Any]
) -> tuple[Array, Array]:
    """Per starting cell: (times, bins) and (times, bins, bins). Pass the kernels for numbers, their Ops for graphs."""

    def run(name: str) -> Any:
        return recursion(factors.fates, factors.routes, *(plan[f"{name}_{part}"] for part in _RECURSION_INPUTS))

    mean, pairs, *_ = run("all")
    resident = run("resident")[1] if "resident_schedule" in plan else namespace(pairs).zeros_like(pairs)
    mean, cov = spread(mean, pairs, resident, factors.destinations, plan["weights"], plan["bins"], plan["linked"])
    return mean, cov


def _schedule(steps: np.ndarray, delay: int, varying: bool) -> np.ndarray:
    """Rows of (row of the fates, register read, register written, output); see `_kernels.recursion`."""
    rows: list[list[int]] = []
    reached = 0
    for output, last in enumerate(steps[1:], 1):
        branch = max(last - delay, 0)
        rows += [[step * varying, 0, 0, -1] for step in range(reached, branch)]
        rows += [[step * varying, step > branch, 1, -1] for step in range(branch, last)]
        rows[-1][-1], reached = output, branch
    return np.array(rows, dtype=np.int32).reshape(-1, 4)


def _recursion_plan(
    name: str, network: Network, schedule: np.ndarray, first: int, separate: bool
) -> dict[str, np.ndarray]:
    table = outcome_table(network)
    require_memory(len(schedule), len(table.states) - first)
    options = [1 + (schedule[:, -1] >= 0).sum(), len(network.bins), first, separate]
    arrays = (table.rows, np.column_stack([table.places, table.bin_of_state()]), schedule, options)
    return {f"{name}_{part}": np.array(x, dtype=np.int32) for part, x in zip(_RECURSION_INPUTS, arrays, strict=True)}
