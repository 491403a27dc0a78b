"""The observed bins' moments by the kernels: the numbers of `plain`, from two far smaller tables.

Where cells behave alike in every organ, all organs are lumped into one (`organs.spread` parts them again).
Transit is then only a delay: the organs hold the descendants of the cells that left at least that long ago.
The main recursion therefore runs with no transit, and each harvest branches off it one delay earlier, losing sight
of the cells that leave after that. A second recursion, with transit but with pairs in the organ alone, counts the
pairs born after the organ was drawn.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._moments.plain import require_blocks
from tcellbayes._process.arrays import Array, join, namespace
from tcellbayes._process.network import BY_ORGAN, Network, require_memory
from tcellbayes._process.outcomes import CERTAIN, DESTINATION, ROUTE, fate_labels, outcome_table, route_labels
from tcellbayes._process.probabilities import CURVES, Values, step_midpoints, survival_and_advance, zone_ratios

Arrays = tuple[np.ndarray, ...]


class Plan(NamedTuple):
    """What the kernels are to compute, as the arguments that they take."""

    factors: Arrays  # for `chances`
    main: Arrays  # for `recursion` and `means`
    resident_factors: Arrays  # the same two for the second recursion, which has no steps unless organs are lumped
    resident: Arrays
    spreading: Arrays  # for `spread`; `means` takes the first two


def make_plan(network: Network, times: Sequence[float], covariance: str, varying: bool) -> Plan:
    """`varying` says that the probabilities change with time."""
    require_blocks(network, covariance)
    steps, weights = network.interpolation(times)
    if steps[0] > 0:  # output 0 is always the start
        steps, weights = np.append(0, steps), np.pad(weights, ((0, 0), (1, 0)))
    p, organs, alike = network.last_generation, len(network.organs), network.outside != BY_ORGAN
    lumped = replace(network, organs=network.organs[:1]) if alike else network
    delay = network.transit_steps - 1 if organs and alike else 0
    direct = replace(lumped, transit_steps=1, variable_transit=False) if delay else lumped
    bins = [(i, 0) for i in range(len(network.bins))]
    if alike:
        bins[p + 1 :] = [(p + i, 1 + k) for k in range(organs) for i in range(1, p + 1)]
    clock = np.append(network.step, np.log(step_midpoints(network, steps[-1] * varying)))
    linked = np.ones((organs + 1,) * 2) if covariance == "exact" else np.eye(organs + 1)

    separate = covariance == "paper"  # the founder then needs its row, for its part in the blocks that are dropped
    schedule = _schedule(steps, delay, varying)
    schedule[:, -1] *= np.where(schedule[:, -1] == at.ANY_TRANSIT, 1, network.variable_transit)
    parting = _schedule(steps if organs > 1 and alike else steps[:1], 0, varying)
    in_organ = int(np.searchsorted(outcome_table(lumped).places, network.transit_steps)) if len(parting) else 1
    return Plan(
        *_recursion_plan(direct, clock, schedule, len(steps), int(not separate), separate),
        *_recursion_plan(lumped if len(parting) else direct, clock, parting, len(steps), in_organ, False),
        (weights, np.array(bins, np.uint32), linked),
    )


def neutral_parameters(network: Network) -> np.ndarray:
    """The kernels' matrix of parameters, for a model that has none of them."""
    theta = np.zeros((at.ROWS, max(network.last_generation + 1, len(network.organs) + 2, at.SLOTS)))
    theta[[at.DIVISION_RATIO, at.DEATH_RATIO, at.SHARE, at.RECOVERY]] = 1
    theta[at.CLOCK, [at.HALF_LIFE, at.LEAST_RISE]] = np.inf, network.least_rise
    return theta


def scalar_places() -> dict[str, tuple[int, int]]:
    """Where that matrix holds each parameter of the clock."""
    places = {"death_wave_half_life": (at.CLOCK, at.HALF_LIFE), "transit_hours": (at.CLOCK, at.TRANSIT)}
    places |= {"destiny_odds": (at.CLOCK, at.DESTINY), "nonresponder_odds": (at.CLOCK, at.NONRESPONDERS)}
    for position, curve in enumerate(CURVES):
        places |= {f"{curve}_median": (at.MEDIAN, position), f"{curve}_width": (at.WIDTH, position)}
    return places


def parameter_matrix(network: Network, values: Values, noise: Array, recovery: Array) -> Array:
    """That matrix, from values by name."""
    neutral, (survival, advance) = neutral_parameters(network), survival_and_advance(network, values)
    xp = namespace(survival)
    zero = xp.zeros_like(survival[..., :1])
    entries: dict[tuple[int, int], tuple[Array, int]] = {
        (at.DEATH, 0): (1 - survival, network.last_generation + 1),
        (at.DIVISION, 0): (advance, network.last_generation + 1),
        (at.DIVISION_RATIO, 0): (zone_ratios(network, values, "division"), network.zones),
        (at.DEATH_RATIO, 0): (zone_ratios(network, values, "death"), network.zones),
        (at.RECOVERY, 0): (recovery + zero, 1 + len(network.organs)),
        (at.NOISE, 0): (noise, at.SLOTS),
    }
    if network.organs:
        entries[at.LEAVING, 1] = (values["m"], network.migrating_generations)
        entries[at.SHARE, 1] = (values["rho"], len(network.organs))
    entries |= {place: (values[name][..., None], 1) for name, place in scalar_places().items() if name in values}
    parts, done = [], 0
    for (row, column), (entry, length) in sorted(entries.items(), key=lambda item: item[0]):
        start = row * neutral.shape[1] + column
        parts += [zero + neutral.ravel()[done:start]] * (start > done) + [entry]
        done = start + length
    parts += [zero + neutral.ravel()[done:]] * (done < neutral.size)
    return join(*parts).reshape((*(zero.shape[:-1] if xp is np else ()), *neutral.shape))


def bin_moments(theta: Array, plan: Plan, kernels: Any) -> tuple[Array, Array]:
    """Per starting cell: the means, (times, bins, paces), and the typical animal's covariance, (times, bins, bins).

    `kernels` holds the kernels for numbers, or their Ops for graphs.
    """
    factors = kernels.chances(theta, *plan.factors)[0]
    mean, pairs = kernels.recursion(factors, *plan.main)[:2]
    resident = kernels.recursion(kernels.chances(theta, *plan.resident_factors)[0], *plan.resident)[1]
    cov = kernels.spread(mean, pairs, resident, theta[at.SHARE], *plan.spreading)[1]
    return kernels.means(factors, theta, *plan.main, *plan.spreading[:2])[0], cov


def _schedule(steps: np.ndarray, delay: int, varying: bool) -> np.ndarray:
    """As in `_kernels.recursion`, but the last column is the longest transit with which a cell arrives in time."""
    rows: list[list[int]] = []
    reached = 0
    for output, last in enumerate(steps[1:], 1):
        branch = max(last - delay, 0)
        rows += [[step * varying, 0, 0, -1, at.ANY_TRANSIT] for step in range(reached, branch)]
        rows += [[step * varying, step > branch, 1, -1, last - step] for step in range(branch, last)]
        rows[-1][3], reached = output, branch
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


def _recursion_plan(
    network: Network, clock: np.ndarray, schedule: np.ndarray, outputs: int, first: int, separate: bool
) -> tuple[Arrays, Arrays]:
    """The arguments of `chances` and of `recursion`. Each move that is used becomes one factor, after the fates."""
    table, bins, fates, routes = (
        outcome_table(network),
        len(network.bins) + 1,
        fate_labels(network),
        route_labels(network),
    )
    require_memory(len(schedule), len(table.states) - first)

    def move(route: int, destination: int) -> tuple[int, ...]:
        if (steps := destination - len(network.organs) + 1) >= 2:
            return *routes[route], CERTAIN, steps - 1, steps if steps < network.transit_steps else at.ANY_TRANSIT
        return *routes[route], destination if network.outside == BY_ORGAN else CERTAIN, 0, at.ANY_TRANSIT

    of_rows = [move(*pair) for pair in table.rows[:, [ROUTE, DESTINATION]].tolist()]
    in_view = [(*routes[CERTAIN], CERTAIN, 0, steps) for steps in schedule[:, -1].tolist()]
    moves = {x: len(fates) + i for i, x in enumerate(dict.fromkeys([move(CERTAIN, CERTAIN), *of_rows, *in_view]))}
    rows, schedule = table.rows.astype(np.uint32), schedule.copy()
    rows[:, ROUTE], schedule[:, -1] = [moves[x] for x in of_rows], [moves[x] for x in in_view]
    states = np.column_stack([table.places, table.bin_of_state() % bins]).astype(np.uint32)
    options = np.array([outputs, bins, first, separate, len(fates)], np.int64)
    return (np.array(fates, np.uint32), np.array(list(moves), np.uint32), clock), (rows, states, schedule, options)
