"""The observed bins' moments by the kernels: the numbers of `plain`, from two far smaller tables. Values are traced.

Where cells behave alike in every organ, all organs are lumped into one, and parted again afterwards.
Transit is then only a delay: the organs hold the descendants of the cells that left at least that long ago.
The main recursion therefore runs with no transit, and each harvest branches off it one delay earlier, losing sight
of the cells that leave after that. A second recursion, with transit but with pairs in the organ alone, counts the
pairs born after the organ was drawn.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcellbayes._kernels.means import PACES, WIDTH, Means, means, means_adjoint
from tcellbayes._kernels.recursion import IN_VIEW, ROW, Recursion, recursion, recursion_adjoint
from tcellbayes._kernels.rows import LANES
from tcellbayes._moments.plain import FAMILIES, require_blocks
from tcellbayes._moments.slots import NOTHING, arranged
from tcellbayes._process.arrays import Array, join
from tcellbayes._process.network import BY_ORGAN, Network, require_memory
from tcellbayes._process.outcomes import CELLS, CERTAIN, DESTINATION, FATE, ROUTE, SOURCE, TARGET, outcome_table
from tcellbayes._process.probabilities import Fates, Values, harvested_share, step_factors, step_midpoints
from tcellbayes._process.start import ages_at, start
from tcellbayes._tracing.tape import Kernel
from tcellbayes._tracing.traced import call

_MEANS, _RECURSION = Kernel(Means, means, means_adjoint), Kernel(Recursion, recursion, recursion_adjoint)
_ANY_TRANSIT = 1_000_000  # steps, more than the longest


def bin_moments(
    network: Network, values: Values, times: Sequence[float], covariance: str, paces: Array
) -> tuple[Array, Array]:
    """Per starting cell: the means at three `paces`, (times, bins, 3), and the covariance at the first, or None."""
    (ages, weights, naive), (lumped, direct, delay) = start(network, values, times), _simplified(network)
    paced = {name: np.broadcast_to(x, (PACES, *x.shape)) for name, x in values.items()} | {"pace": paces}
    factors = step_factors(network, paced, step_midpoints(network, ages[-1]))
    main = _Course(network, direct, factors, _schedule(ages, delay))
    bins, place, shares = _parting(network, values)
    counts = main.means(weights)[:, bins] * shares[:, None]
    if covariance == FAMILIES:
        return counts + (naive[..., None] if network.naive_pool else 0.0), None

    # Two related cells whose common ancestor divided before the organ was drawn are in organs a and b with
    # probability ρ_a ρ_b. If it divided later, both are in organ a with probability ρ_a.
    separate = covariance == "paper"  # the founder then needs its row, for its part in the blocks that are dropped
    pairs, resident = main.pairs(weights, int(not separate), separate), np.zeros((1, *(len(direct.bins) + 1,) * 2))
    if len(network.organs) > len(lumped.organs) and len(ages) > 1:
        in_organ = int(np.searchsorted(outcome_table(lumped).places, network.transit_steps))
        resident = _Course(network, lumped, factors, _schedule(ages, 0)).pairs(weights, in_organ, False)
    early, late = (
        x[:, np.maximum.outer(bins, bins), np.minimum.outer(bins, bins)] for x in (pairs - resident, resident)
    )
    same = place[:, None] == place
    cov = early * (shares[:, None] * shares * (same | (not separate))) + late * (shares * same)
    return counts, cov + np.eye(len(bins)) * counts[:, None, :, 0]


def require_feasible(network: Network, times: Sequence[float], covariance: str) -> None:
    require_blocks(network, covariance)
    ages, (_, direct, delay) = ages_at(network, times), _simplified(network)
    if covariance != FAMILIES:
        require_memory(len(_schedule(ages, delay)), direct.state_count - 1)


def _simplified(network: Network) -> tuple[Network, Network, int]:
    """With its organs lumped; the same without transit; and the steps that this saves."""
    if network.outside == BY_ORGAN or not network.organs:
        return network, network, 0
    lumped = replace(network, organs=network.organs[:1])
    return lumped, replace(lumped, transit_steps=1, variable_transit=False), network.transit_steps - 1


def _parting(network: Network, values: Values) -> tuple[np.ndarray, np.ndarray, Array]:
    """For each bin: the lumped bin that holds it, its compartment, and its share of that lumped bin."""
    compartments, lumped = (network.source, *network.organs), _simplified(network)[0]
    place = np.array([compartments.index(name) for name, _ in network.bins])
    if not network.organs:
        return np.arange(len(place)), place, np.ones(len(place))
    bins = [
        lumped.bins.index((compartments[min(k, len(lumped.organs))], i))
        for k, (_, i) in zip(place, network.bins, strict=True)
    ]
    rho = np.ones(len(network.organs)) if network.outside == BY_ORGAN else values["rho"]
    return np.array(bins), place, join(np.ones(1), rho * harvested_share(network, values))[place]


def _schedule(ages: np.ndarray, delay: int) -> np.ndarray:
    """As in `_kernels.recursion`, but the last column is the longest transit with which a cell arrives in time."""
    rows: list[list[int]] = []
    reached = 0
    for output, last in enumerate(ages[1:], 1):
        branch = max(last - delay, 0)
        rows += [[step, 0, 0, -1, _ANY_TRANSIT] for step in range(reached, branch)]
        rows += [[step, step > branch, 1, -1, last - step] for step in range(branch, last)]
        rows[-1][3], reached = output, branch
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


class _Course:
    """The tables of one recursion over `simple`, a simplified `network`. Its factors are the moves, then the fates."""

    def __init__(
        self, network: Network, simple: Network, factors: tuple[Fates, Array, Array], schedule: np.ndarray
    ) -> None:
        table, (fates, routes, destinations), organs = outcome_table(simple), factors, len(network.organs)

        def move(route: int, destination: int) -> tuple[int, tuple[int, ...]]:
            """The route, and the destination factors of `network` that add up to this one."""
            if destination > len(simple.organs):
                return route, (destination - len(simple.organs) + organs,)
            return route, (destination if network.outside == BY_ORGAN else CERTAIN,)

        def in_view(steps: int) -> tuple[int, tuple[int, ...]]:
            varied = range(organs + 1, organs + steps * network.variable_transit)
            return CERTAIN, (CERTAIN,) if steps == _ANY_TRANSIT else tuple(varied)

        of_rows = [move(*pair) for pair in table.rows[:, [ROUTE, DESTINATION]].tolist()]
        of_steps = [in_view(steps) for steps in schedule[:, IN_VIEW].tolist()]
        moves = {x: i for i, x in enumerate(dict.fromkeys([move(CERTAIN, CERTAIN), *of_rows, *of_steps]))}
        added = np.array([np.isin(np.arange(destinations.shape[-1]), parts) for _, parts in moves], float)
        self._moves = routes[0][:, [route for route, _ in moves]] * (destinations[0] @ added.T)  # alike at all paces
        self._fates, self._steps = fates, max(fates.by_step.shape[1], len(self._moves))

        self._table, self._rows, self._schedule = table, table.rows.copy(), schedule.copy()
        self._rows[:, ROUTE], self._schedule[:, IN_VIEW] = [moves[x] for x in of_rows], [moves[x] for x in of_steps]
        self._schedule[:, ROW] = np.minimum(schedule[:, ROW], self._steps - 1)

    def means(self, weights: Array) -> Array:
        """(times, bins, paces)"""
        slots, outputs = arranged(self._table, self._rows, self._fates), weights.shape[1]
        count, kinds, width = (
            len(slots.tables["inflows_end"]),
            len(slots.fates),
            WIDTH * (slots.tables["bins"].max() + 1),
        )
        fixed = join(self._fates.fixed, np.zeros((PACES, 1)))[:, slots.fates]
        inputs = {
            "by_step": np.moveaxis(self._fates.by_step, 0, -1),
            "routes": self._moves[:, slots.routes],
            "fixed": np.moveaxis(fixed, 0, 1).reshape(kinds, WIDTH),
            "in_view": self._moves[0, self._schedule[:, IN_VIEW]],
            "weights": weights,
        }
        rooms: dict[str, tuple[int, ...]] = {"cells": (len(self._schedule) + 1, count, WIDTH)}
        rooms["d_cells"] = (3, count, WIDTH)
        rooms |= dict.fromkeys(("flows", "d_flows"), (kinds, WIDTH))
        rooms |= dict.fromkeys(("binned", "d_binned"), (outputs, int(width)))
        tables = slots.tables | {"schedule": self._schedule}
        (counts,) = call(_MEANS, inputs, {"counts": (len(weights), int(width))}, tables, rooms)
        return counts[:, slots.counted[:, None] + LANES * np.arange(PACES)] * (slots.counted != NOTHING)[:, None]

    def pairs(self, weights: np.ndarray, first: int, separate: bool) -> Array:
        """S − diag μ at each time."""
        table, outputs, steps = self._table, weights.shape[1], len(self._schedule)
        bins, states = len(table.network.bins) + 1, len(table.states)
        require_memory(steps, paired := states - first)
        stays = table.places[table.rows[:, SOURCE]] == table.places[table.rows[:, TARGET]]
        rows = self._rows.astype(np.uint32)
        rows[:, FATE] += self._moves.shape[-1]
        tables = {"outcomes": rows, "seen": 1.0 * table.rows[:, CELLS] * [stays, ~stays]}
        tables["states"] = np.column_stack([table.places, table.bin_of_state() % bins]).astype(np.uint32)
        tables |= {"schedule": self._schedule, "pairing": np.array([first, separate], np.int64)}
        rooms = {"mean_tape": (steps, states), "pairs_tape": (steps, paired + 2, -paired % LANES + paired)}
        factors = join(*(np.broadcast_to(x, (self._steps, x.shape[-1])) for x in (self._moves, self._fates.whole()[0])))
        results = {"mean": (outputs, bins), "pairs": (outputs, bins, bins)}
        pairs = call(_RECURSION, {"factors": factors}, results, tables, rooms)[1]
        return (weights @ pairs.reshape(outputs, -1)).reshape(-1, bins, bins)
