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

from tcellbayes._kernels.means import Means, means, means_adjoint
from tcellbayes._kernels.recursion import BIN, IN_VIEW, ROW, Recursion, recursion, recursion_adjoint
from tcellbayes._kernels.rows import LANES, PACES
from tcellbayes._moments.plain import FAMILIES, require_blocks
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
    paced = {name: np.broadcast_to(x, (3, *x.shape)) for name, x in values.items()} | {"pace": paces}
    factors = step_factors(network, paced, step_midpoints(network, ages[-1]))
    main = _Course(network, direct, factors, _schedule(ages, delay))
    bins, place, shares = _parting(network, values)
    counts = main.means(weights, len(ages))[:, bins, :3] * shares[:, None]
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
        self._moves = routes[..., [route for route, _ in moves]] * (destinations @ added.T)[:, None]
        self._fates, self._steps = fates, max(fates.by_step.shape[1], self._moves.shape[1])

        self._rows, self._schedule = table.rows.copy(), schedule.copy()
        self._rows[:, ROUTE], self._schedule[:, IN_VIEW] = [moves[x] for x in of_rows], [moves[x] for x in of_steps]
        self._schedule[:, ROW] = np.minimum(schedule[:, ROW], self._steps - 1)
        stays = table.places[table.rows[:, SOURCE]] == table.places[table.rows[:, TARGET]]
        self._seen, self._bins = table.rows[:, CELLS] * [stays, ~stays], len(simple.bins) + 1
        self._states = np.column_stack([table.places, table.bin_of_state() % self._bins])

    def _factors(self, fates: Array) -> Array:
        return _in_lanes(join(*(np.broadcast_to(x, (3, self._steps, x.shape[-1])) for x in (self._moves, fates))))

    def means(self, weights: Array, outputs: int) -> Array:
        fates, states, steps = self._fates, len(self._states), len(self._schedule)
        rows = np.column_stack([self._rows, self._seen.T])
        held = rows[fates.held[rows[:, FATE]] >= 0]  # here they have rows of their own
        held[:, FATE] = fates.held[held[:, FATE]]
        rows = np.vstack([rows, held])
        by_step = self._moves.shape[-1] + fates.columns[rows[:, FATE]]
        kinds, kind = np.unique(np.column_stack([by_step, rows[:, [ROUTE, FATE, -2, -1]]]), axis=0, return_inverse=True)
        tables = {"kinds": kinds, "bins": self._states[:, BIN]}
        for name, own, other in (("inflows", TARGET, SOURCE), ("outflows", SOURCE, TARGET)):
            tables[name] = np.column_stack([rows[:, other], kind])[np.argsort(rows[:, own], kind="stable")]
            tables[f"{name}_end"] = np.bincount(rows[:, own], minlength=states).cumsum()
        tables = {name: x.astype(np.uint32, order="C") for name, x in tables.items()} | {"schedule": self._schedule}
        rooms: dict[str, tuple[int, ...]] = {"flows": (len(kinds), PACES), "d_flows": (len(kinds), PACES)}
        rooms |= dict.fromkeys(("cells", "d_cells"), (steps + 1, states, PACES))
        rooms |= dict.fromkeys(("binned", "d_binned"), (outputs, self._bins, PACES))
        inputs = {"factors": self._factors(fates.by_step), "fixed": _in_lanes(fates.fixed), "weights": weights}
        return call(_MEANS, inputs, {"counts": (len(weights), self._bins, PACES)}, tables, rooms)[0]

    def pairs(self, weights: np.ndarray, first: int, separate: bool) -> Array:
        """S − diag μ at each time."""
        (outputs, bins), (steps, states) = (weights.shape[1], self._bins), (len(self._schedule), len(self._states))
        require_memory(steps, paired := states - first)
        rows = self._rows.astype(np.uint32)
        rows[:, FATE] += self._moves.shape[-1]
        tables = {"outcomes": rows, "seen": 1.0 * self._seen, "states": self._states.astype(np.uint32)}
        tables |= {"schedule": self._schedule, "pairing": np.array([first, separate], np.int64)}
        rooms = {"mean_tape": (steps, states), "pairs_tape": (steps, paired + 2, -paired % LANES + paired)}
        inputs, results = (
            {"factors": self._factors(self._fates.whole())[..., :1]},
            {"mean": (outputs, bins), "pairs": (outputs, bins, bins)},
        )
        pairs = call(_RECURSION, inputs, results, tables, rooms)[1]
        return (weights @ pairs.reshape(outputs, -1)).reshape(-1, bins, bins)


def _in_lanes(paced: Array) -> Array:
    """With the three paces on the last axis, as the kernels take them."""
    return join(np.moveaxis(paced, 0, -1), np.zeros((*paced.shape[1:], PACES - 3)))
