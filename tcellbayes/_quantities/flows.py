"""The expected course of an experiment, for many draws at once. It needs no covariances, so it is cheap.

Beside the cells it follows *lines of descent*: one daughter at each division. Their number is the precursor cohort
number, with a pooled last gate resolved into its generations.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from tcellbayes._kernels.compiling import kernel
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import CELLS, FATE, SOURCE, TARGET, OutcomeTable, outcome_table
from tcellbayes._process.probabilities import Values, harvested_share, step_factors, step_midpoints
from tcellbayes._process.start import start
from tcellbayes._sampler.options import available_cores

_CHUNK = 400_000  # probabilities in one batch of draws, which then stay in the processor's cache
_MOST_THREADS = 4
_RESPONDED, _RESPONSE_STEPS, _SURVIVING, _DIVISIONS, _CYCLING = range(5)  # the columns of a step, as in `Course`
_CYCLES, _SPARED, _SPARED_STEPS, _DEPARTED, _TALLIES = range(5, 10)


class Course(NamedTuple):
    """Expectations per starting cell, with leading axes (draws, times)."""

    cells: np.ndarray  # in each bin
    in_transit: np.ndarray  # or anywhere else that is not harvested
    arrived: np.ndarray  # cells that have entered each organ so far, whatever became of them
    responded: np.ndarray  # starting cells that have divided so far
    response_hours: np.ndarray  # the sum of the hours at which they did
    surviving: np.ndarray  # lines still alive
    divisions: np.ndarray  # the sum, over those, of the divisions behind them
    cycling: np.ndarray  # living lines that have divided, and are in a generation that can divide again
    cycles: np.ndarray  # divisions of lines so far, other than their first
    spared_cycles: np.ndarray  # the same, had each cell that was born been spared from death until it divided
    spared_hours: np.ndarray  # the sum of the hours from birth to those divisions
    departed: np.ndarray  # lines that have left the source so far
    recruited: np.ndarray  # starting cells that have been activated so far
    naive: np.ndarray  # in each bin, the cells that have not; they are among `cells`


def expected_course(network: Network, values: Values, times: Sequence[float]) -> Course:
    """`values` have one axis of draws. Times between steps are interpolated, as the likelihood does."""
    table, bins = outcome_table(network), len(network.bins)
    steps, weights = network.interpolation(times)
    hours, layout, draws = step_midpoints(network, steps[-1]), _layout(table), len(values["delta"])
    found = np.empty((draws, len(times), _TALLIES + bins + 1 + len(network.organs)))
    recruited, naive = np.ones((draws, len(times))), np.zeros((draws, len(times), bins))
    so_far = [_RESPONDED, _RESPONSE_STEPS, *range(_CYCLES, _TALLIES), *range(-len(network.organs), 0)]
    size = max(1, _CHUNK // (len(hours) * (table.rows[:, FATE].max() + found.shape[-1])))

    @np.errstate(over="ignore", invalid="ignore")  # a prior draw may grow beyond all numbers
    def follow(batch: slice) -> None:
        own = {name: x[batch] for name, x in values.items()}
        fates, *moves = step_factors(network, own, hours)
        factors = fates.whole(), *moves
        by_step = np.zeros((len(factors[0]), steps[-1] + 1, found.shape[-1]))
        work = np.zeros((2, len(table.states), 6)), np.zeros(len(table.rows))
        _follow(tuple(map(np.ascontiguousarray, factors)), *layout, work, by_step)
        by_step[..., so_far] = by_step[..., so_far].cumsum(axis=1)
        if not network.naive_pool:
            found[batch] = weights @ by_step[:, steps]
            return
        ages, by_age, naive[batch] = start(network, own, times)
        found[batch], recruited[batch] = by_age @ by_step, by_age.sum(axis=-1)
        waited = (weights @ steps)[:, None] - ages
        found[batch, :, _RESPONSE_STEPS] += (by_age * waited @ by_step[..., [_RESPONDED]])[..., 0]

    with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
        list(pool.map(follow, (slice(first, first + size) for first in range(0, draws, size))))
    found[..., [_RESPONSE_STEPS, _SPARED_STEPS]] *= network.step
    tallies, cells, in_transit, arrived = np.split(found, _TALLIES + np.array([0, bins, bins + 1]), axis=-1)
    if network.naive_pool:
        seen, away = harvested_share(network, values)[:, None, None], slice(network.last_generation + 1, None)
        in_transit += (1 - seen) * cells[..., away].sum(axis=-1, keepdims=True)
        in_transit += (1 - recruited - naive.sum(axis=-1))[..., None]
        cells[..., away] *= seen
        cells, arrived = cells + naive, arrived * seen
        tallies[..., _SURVIVING] += 1 - recruited
    return Course._make([cells, in_transit[..., 0], arrived, *np.moveaxis(tallies, -1, 0), recruited, naive])


def _layout(table: OutcomeTable) -> tuple[np.ndarray, np.ndarray]:
    """What `_follow` needs to know of each row and of each state."""
    source, target, cells = table.rows[:, [SOURCE, TARGET, CELLS]].T
    places, bins, counted_in = table.places, len(table.network.bins), table.bin_of_state()
    generations = np.array([state.generation for state in table.states])
    organ, moves = places[target] - table.network.transit_steps, places[source] != places[target]
    arrival = np.where(moves & (organ >= 0), _TALLIES + bins + 1 + organ, 0)
    rows = [
        source,
        target,
        cells,
        generations[source] == 0,
        moves & (places[source] == 0),
        arrival,
        table.rows[:, FATE:],
    ]
    cycling = (generations > 0) & np.isin(generations, generations[source[cells > 1]])
    states = [_TALLIES + np.where(counted_in < 0, bins, counted_in), cycling]
    return np.column_stack(rows).astype(np.uint32), np.column_stack(states).astype(np.uint32)


@kernel
def _follow(factors: Any, rows: np.ndarray, states: np.ndarray, room: Any, out: np.ndarray) -> None:
    """Add each step's events, and what is alive after it, to `out` (draws, steps, columns).

    A state holds its cells, its lines, its spared lines, the sum of their ages, the sum of its lines' divisions, and
    its chance of surviving the step.
    """
    (fates, routes, destinations), (work, of_step) = factors, room
    for draw in range(len(out)):
        now, then = work[0], work[1]
        now.fill(0.0)
        now[0, 0] = now[0, 1] = out[draw, 0, _SURVIVING] = out[draw, 0, states[0, 0]] = 1.0
        for step in range(1, out.shape[1]):
            tally, fate = out[draw, step], fates[draw, min(step, fates.shape[1]) - 1]
            route = routes[draw, min(step, routes.shape[1]) - 1]
            then.fill(0.0)
            for row in range(len(rows)):
                of_step[row] = fate[rows[row, 6]] * route[rows[row, 7]] * destinations[draw, rows[row, 8]]
                now[rows[row, 0], 5] += of_step[row]
            for row in range(len(rows)):
                source, target, offspring, chance = rows[row, 0], rows[row, 1], rows[row, 2], of_step[row]
                cells, lines = now[source, 0] * chance * offspring, now[source, 1] * chance
                if_alive = chance / now[source, 5] if chance > 0 else 0.0
                spared, age = now[source, 2] * if_alive, (now[source, 2] + now[source, 3]) * if_alive
                then[target, 0] += cells
                then[target, 1] += lines
                then[target, 4] += now[source, 4] * chance + lines * (offspring > 1)
                then[target, 2] += spared if offspring == 1 else lines
                if offspring == 1:
                    then[target, 3] += age
                elif rows[row, 3]:
                    tally[_RESPONDED] += lines
                    tally[_RESPONSE_STEPS] += lines * step
                else:
                    tally[_CYCLES] += lines
                    tally[_SPARED] += spared
                    tally[_SPARED_STEPS] += age
                if rows[row, 4]:
                    tally[_DEPARTED] += lines
                if rows[row, 5]:
                    tally[rows[row, 5]] += cells
            now, then = then, now
            for state in range(len(states)):
                tally[states[state, 0]] += now[state, 0]
                tally[_SURVIVING] += now[state, 1]
                tally[_DIVISIONS] += now[state, 4]
                tally[_CYCLING] += now[state, 1] * states[state, 1]
