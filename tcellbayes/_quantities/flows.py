"""The expected course of an experiment, for many draws at once. It needs no covariances, so it is cheap.

Beside the cells it follows *lines of descent*: one daughter at each division. Their number is the precursor cohort
number, with a pooled last gate resolved into its generations.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tcellbayes._kernels.compiling import in_place, kernel
from tcellbayes._kernels.rows import LANES, clear, load, multiply_add, product, repeat, store
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import CELLS, DESTINATION, FATE, ROUTE, SOURCE, TARGET, OutcomeTable, outcome_table
from tcellbayes._process.probabilities import TINY, Values, harvested_share, step_factors, step_midpoints
from tcellbayes._process.start import start

_CHUNK = 400_000  # tallies in one batch of draws
# What a state holds: its cells, its lines, the sum of their divisions, its spared lines, and the sum of their ages.
_CELLS, _LINES, _DEPTH, _SPARED_LINES, _AGES, _HELD = range(6)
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


class _Layout(NamedTuple):
    """What `_follow` needs to know of the outcome table."""

    rows: np.ndarray
    first_division: np.ndarray  # whether a row starts in generation 0
    departure: np.ndarray  # whether it leaves the source
    arrival: np.ndarray  # the column of the organ that it enters, or 0
    counted_in: np.ndarray  # the column of each state's cells
    cycling: np.ndarray  # whether a state has divided, and can again


@np.errstate(over="ignore", invalid="ignore")  # a prior draw may grow beyond all numbers
def expected_course(network: Network, values: Values, times: Sequence[float]) -> Course:
    """`values` have one axis of draws. Times between steps are interpolated, as the likelihood does."""
    layout, bins, draws = _layout(outcome_table(network)), len(network.bins), len(values["delta"])
    (steps, weights), columns = network.interpolation(times), _TALLIES + bins + 1 + len(network.organs)
    found = np.empty((draws, len(times), columns))
    recruited, naive = np.ones((draws, len(times))), np.zeros((draws, len(times), bins))
    size = LANES * max(1, _CHUNK // (LANES * (steps[-1] + 1) * columns))
    for first in range(0, draws, size):
        batch = slice(first, first + size)
        own = {name: x[batch] for name, x in values.items()}
        by_age = _by_age(network, layout, own, steps[-1], columns)
        if network.naive_pool:
            ages, recruits, naive[batch] = start(network, own, times)
            found[batch], recruited[batch] = recruits @ by_age, recruits.sum(axis=-1)
            waited = (weights @ steps)[:, None] - ages
            found[batch, :, _RESPONSE_STEPS] += (recruits * waited @ by_age[..., [_RESPONDED]])[..., 0]
        else:
            found[batch] = weights @ by_age[:, steps]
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


def _by_age(network: Network, layout: _Layout, values: Values, steps: int, columns: int) -> np.ndarray:
    """The tallies of a cell that was activated 0, 1, … `steps` steps ago: (draws, ages, columns)."""
    fates, routes, destinations = step_factors(network, values, step_midpoints(network, steps))
    factors = tuple(map(_in_lanes, (fates.by_step, fates.fixed, routes, destinations)))
    tallies, states = np.zeros((len(factors[0]), steps + 1, columns, LANES)), len(layout.cycling)
    room = tuple(np.zeros((n, LANES)) for n in (_HELD * states, _HELD * states, len(layout.rows), states))
    so_far = np.r_[_RESPONDED, _RESPONSE_STEPS, _CYCLES:_TALLIES, columns - len(network.organs) : columns]
    fate_of = layout.rows[:, FATE]
    parts = np.column_stack([fate_of, fates.held[fate_of]])
    _follow(factors, parts, fates.columns[parts], layout, so_far, room, tallies)
    return np.moveaxis(tallies, -1, 1).reshape(-1, steps + 1, columns)[: len(values["delta"])]


def _in_lanes(draws: np.ndarray) -> np.ndarray:
    """Shaped (groups, …, LANES), so that the kernel follows a group of draws at once. The last is filled up."""
    groups = np.resize(draws, (-(-len(draws) // LANES), LANES, *draws.shape[1:]))
    return np.ascontiguousarray(np.moveaxis(groups, 1, -1), float)


def _layout(table: OutcomeTable) -> _Layout:
    source, target, cells = table.rows[:, [SOURCE, TARGET, CELLS]].T
    places, bins, counted_in = table.places, len(table.network.bins), table.bin_of_state()
    generations = np.array([state.generation for state in table.states])
    organ, moves = places[target] - table.network.transit_steps, places[source] != places[target]
    return _Layout(
        rows=np.ascontiguousarray(table.rows, np.int64),
        first_division=generations[source] == 0,
        departure=moves & (places[source] == 0),
        arrival=np.where(moves & (organ >= 0), _TALLIES + bins + 1 + organ, 0),
        counted_in=_TALLIES + np.where(counted_in < 0, bins, counted_in),
        cycling=(generations > 0) & np.isin(generations, generations[source[cells > 1]]),
    )


@kernel
def _follow(
    factors: Any, parts: np.ndarray, timed: np.ndarray, layout: Any, so_far: np.ndarray, room: Any, out: np.ndarray
) -> None:
    """Fill `out` (groups, steps, columns, lanes) with what is alive after each step, and with the events `so_far`.

    A row's fate is the sum of its one or two `parts`, each a fixed factor times the one in the column `timed`.
    """
    (by_step, fixed, routes, destinations), (now, then, chances, survival) = factors, room
    for group in range(len(out)):
        clear(now)
        now[_CELLS] = now[_LINES] = 1.0
        _count(layout, now, out[group, 0])
        for step in range(1, out.shape[1]):
            fate, route = by_step[group, min(step, by_step.shape[1]) - 1], routes[group, min(step, routes.shape[1]) - 1]
            _chances(layout.rows, parts, timed, fate, fixed[group], route, destinations[group], chances, survival)
            _spare(now, survival)
            _move(layout, chances, now, then, out[group, step])
            now, then = then, now
            _count(layout, now, out[group, step])
            _add(out[group, step], _RESPONSE_STEPS, repeat(float(step)), _row(out[group, step], _RESPONDED))
            for column in so_far:
                _add(out[group, step], column, repeat(1.0), _row(out[group, step - 1], column))


@in_place
def _row(array: np.ndarray, i: int) -> Any:
    return load(array, i * LANES)


@in_place
def _add(array: np.ndarray, i: int, first: Any, second: Any) -> None:
    """``array[i] += first * second``"""
    store(array, i * LANES, multiply_add(first, second, _row(array, i)))


@in_place
def _chances(
    rows: np.ndarray,
    parts: np.ndarray,
    timed: np.ndarray,
    fate: np.ndarray,
    fixed: np.ndarray,
    route: np.ndarray,
    destination: np.ndarray,
    chances: np.ndarray,
    survival: np.ndarray,
) -> None:
    """Each row's chance in one step, and each state's of surviving it."""
    clear(survival)
    for row in range(len(rows)):
        chance = product(_row(fate, timed[row, 0]), _row(fixed, parts[row, 0]))
        if parts[row, 1] >= 0:
            chance = multiply_add(_row(fate, timed[row, 1]), _row(fixed, parts[row, 1]), chance)
        chance = product(product(chance, _row(route, rows[row, ROUTE])), _row(destination, rows[row, DESTINATION]))
        store(chances, row * LANES, chance)
        _add(survival, rows[row, SOURCE], chance, repeat(1.0))


@in_place
def _spare(now: np.ndarray, survival: np.ndarray) -> None:
    """Age the spared lines by a step, and make up beforehand for those that it will kill."""
    for state in range(len(survival)):
        lines, ages = _HELD * state + _SPARED_LINES, _HELD * state + _AGES
        for lane in range(LANES):
            factor = 1 / survival[state, lane] if survival[state, lane] > TINY else 0.0
            now[ages, lane] = (now[ages, lane] + now[lines, lane]) * factor
            now[lines, lane] *= factor


@in_place
def _move(layout: Any, chances: np.ndarray, now: np.ndarray, then: np.ndarray, tally: np.ndarray) -> None:
    """Take one step from `now` to `then`, and tally its events."""
    clear(then)
    for row in range(len(chances)):
        source, target, chance = _HELD * layout.rows[row, SOURCE], _HELD * layout.rows[row, TARGET], _row(chances, row)
        cells = product(_row(now, source + _CELLS), repeat(float(layout.rows[row, CELLS])))
        lines, spared, ages = _row(now, source + _LINES), _row(now, source + _SPARED_LINES), _row(now, source + _AGES)
        _add(then, target + _CELLS, chance, cells)
        _add(then, target + _LINES, chance, lines)
        _add(then, target + _DEPTH, chance, _row(now, source + _DEPTH))
        if layout.rows[row, CELLS] == 1:
            _add(then, target + _SPARED_LINES, chance, spared)
            _add(then, target + _AGES, chance, ages)
        else:
            _add(then, target + _DEPTH, chance, lines)
            _add(then, target + _SPARED_LINES, chance, lines)
            if layout.first_division[row]:
                _add(tally, _RESPONDED, chance, lines)
            else:
                _add(tally, _CYCLES, chance, lines)
                _add(tally, _SPARED, chance, spared)
                _add(tally, _SPARED_STEPS, chance, ages)
        if layout.departure[row]:
            _add(tally, _DEPARTED, chance, lines)
        if layout.arrival[row]:
            _add(tally, layout.arrival[row], chance, cells)


@in_place
def _count(layout: Any, now: np.ndarray, tally: np.ndarray) -> None:
    """Tally what is alive."""
    for state in range(len(layout.cycling)):
        _add(tally, layout.counted_in[state], repeat(1.0), _row(now, _HELD * state + _CELLS))
        _add(tally, _SURVIVING, repeat(1.0), _row(now, _HELD * state + _LINES))
        _add(tally, _DIVISIONS, repeat(1.0), _row(now, _HELD * state + _DEPTH))
        if layout.cycling[state]:
            _add(tally, _CYCLING, repeat(1.0), _row(now, _HELD * state + _LINES))
