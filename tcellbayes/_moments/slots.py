"""The outcome table arranged for `_kernels.means`, which takes several generations at once.

Outcomes that differ only in their generation make one *flow*, from slot to slot. Flows with the same factors in every
lane are of one *kind*, whose weights are worked out once a step.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.means import WIDTH
from tcellbayes._kernels.rows import LANES
from tcellbayes._process.outcomes import CELLS, CERTAIN, FATE, ROUTE, SOURCE, TARGET, OutcomeTable
from tcellbayes._process.probabilities import Fates

NOTHING = -1  # the fate of a lane that a flow leaves empty


class Slots(NamedTuple):
    tables: dict[str, np.ndarray]  # as the kernel names them
    fates: np.ndarray  # (kinds, lanes): positions among the fixed factors
    routes: np.ndarray  # (routes, lanes): positions among the route factors
    counted: np.ndarray  # the position of each bin in the result, at the first pace; NOTHING if no state is in it


def arranged(table: OutcomeTable, rows: np.ndarray, fates: Fates) -> Slots:
    """`rows` are the table's, with the route factors numbered as the caller has them."""
    place, generation, phase = np.array(table.states).T
    group, lane = np.divmod(generation - 1, LANES)  # generation 0 has factors of its own, and so a group
    lane[generation == 0] = 0
    slot = _numbered(zip(place, group, phase, strict=True))

    held = rows[fates.held[rows[:, FATE]] >= 0]  # here they have rows of their own
    held[:, FATE] = fates.held[held[:, FATE]]
    rows = np.vstack([rows, held])
    source, target, divides = rows[:, SOURCE], rows[:, TARGET], rows[:, CELLS] == 2
    into = slot[target]
    into[divides] = slot.max() + 1 + _numbered(np.column_stack([group[source], place[target], phase[target]])[divides])
    births = np.column_stack([into * WIDTH + lane[source], slot[target] * WIDTH + lane[target]])[divides]

    ways = np.column_stack([slot[source], into, fates.columns[rows[:, FATE]], place[source] != place[target]])
    flow = _numbered(np.column_stack([ways, _repeats(np.column_stack([ways, lane[source]]))]))
    first, shape = np.unique(flow, return_index=True)[1], (flow.max() + 1, LANES)
    fate, route = np.full(shape, NOTHING), np.full(shape, CERTAIN)
    fate[flow, lane[source]], route[flow, lane[source]] = rows[:, FATE], rows[:, ROUTE]
    routes, route = np.unique(np.vstack([np.full(LANES, CERTAIN), route]), axis=0, return_inverse=True)
    start, end, column, moves = ways[first].T
    kinds, kind = np.unique(np.column_stack([column, route[1:], moves, fate]), axis=0, return_inverse=True)

    bins = _numbered(zip(place, group, strict=True))
    tables = {"kinds": kinds[:, :-LANES], "births": np.unique(births, axis=0)}
    tables["bins"] = bins[np.unique(slot, return_index=True)[1]]
    for name, own, other in (("inflows", end, start), ("outflows", start, end)):
        tables[name] = np.column_stack([other, kind])[np.argsort(own, kind="stable")]
        tables[f"{name}_end"] = np.bincount(own, minlength=slot.max() + 1).cumsum()
    counted = np.full(len(table.network.bins) + 1, NOTHING)  # the last takes the cells in transit
    counted[table.bin_of_state()] = bins * WIDTH + lane
    packed = {name: x.astype(np.uint32, order="C") for name, x in tables.items()}
    return Slots(packed, kinds[:, -LANES:], routes, counted[:-1])


def _numbered(keys: Iterable[Iterable[Hashable]]) -> np.ndarray:
    """Equal keys get the same number, in the order in which they first come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(tuple(key), len(numbers)) for key in keys], int)


def _repeats(keys: np.ndarray) -> np.ndarray:
    """How often each row has come before."""
    number = _numbered(keys)
    order = np.argsort(number, kind="stable")
    return (np.arange(len(number)) - np.searchsorted(number[order], number[order]))[np.argsort(order)]
