"""The mean recursion alone, and its adjoint. `recursion` explains the schedule, and `_moments.slots` the tables.

A *slot* holds the cells of one place and phase, with a generation in each lane, at three paces. A step first takes
every lane to the same lane of other slots. Cells that divide go to slots of their own, and from there, doubled, one by
one to the lane of their next generation.
"""

from typing import Any, NamedTuple

import numpy as np

from tcellbayes._kernels.compiling import c_function, in_place
from tcellbayes._kernels.packing import (
    ADDRESS,
    IndexTable,
    Indices,
    IntegerTable,
    Matrix,
    Stack,
    Vector,
    unpacker,
)
from tcellbayes._kernels.recursion import step_of
from tcellbayes._kernels.rows import LANES, add_row, clear, lane_sum, load, multiply_add, product, repeat, store
from tcellbayes._kernels.symmetric import dot

PACES = 3  # the typical animal, a faster one and a slower one
WIDTH = PACES * LANES  # of a slot
BY_STEP, ROUTE, MOVES = range(3)  # the columns of `kinds`
SLOT, KIND = range(2)  # of `inflows` and `outflows`
MOTHER, DAUGHTERS = range(2)  # and of `births`
_GIVEN = 2  # in `d_cells`, after the schedule's two registers


class Means(NamedTuple):
    """Numbers of cells are per starting cell. A flow's weight is the product of its kind's three or four factors."""

    by_step: Stack  # (steps or 1, columns, paces)
    d_by_step: Stack
    routes: Stack  # (steps or 1, routes, lanes)
    d_routes: Stack
    fixed: Matrix  # a slot for each kind
    d_fixed: Matrix
    in_view: Vector  # by row of the schedule, for the kinds that move cells
    d_in_view: Vector
    weights: Matrix  # (times, outputs): what each output of the schedule adds to each harvest
    d_weights: Matrix
    counts: Matrix  # the result: by time, the slots of the bins side by side
    d_counts: Matrix
    kinds: IndexTable
    inflows: IndexTable  # the flows by target, each with its source
    inflows_end: Indices  # where each target's end
    outflows: IndexTable  # the same by source
    outflows_end: Indices
    births: IndexTable  # positions among all slots, at the first pace
    bins: Indices  # the slot of the bins for each slot that keeps cells
    schedule: IntegerTable
    cells: Stack  # room for (schedule + 1, slots)
    d_cells: Stack  # for (3, slots)
    flows: Matrix  # for each kind's weights
    d_flows: Matrix
    binned: Matrix  # and for `counts` by output
    d_binned: Matrix


_means = unpacker(Means)


@c_function(ADDRESS)
def means(address: int) -> None:
    call = _means(address)
    cells, binned = call.cells, call.binned
    clear(binned)
    clear(call.counts)
    for pace in range(PACES):
        cells[0, 0, pace * LANES] = binned[0, pace * LANES] = 1.0
    latest = 0  # where the main line of time was last written
    for k in range(len(call.schedule)):
        _, read, write, output = step_of(call.schedule, k)
        _weigh(call, k)
        _step(call, cells[k if read else latest], cells[k + 1])
        for i in range(len(call.bins) if output >= 0 else 0):
            _add(binned[output], call.bins[i], _filled(1.0), _slot(cells[k + 1], i))
        if not write:
            latest = k + 1
    for time in range(len(call.weights)):
        for output in range(len(binned)):
            if call.weights[time, output]:
                add_row(call.counts, time, call.weights[time, output], binned, output)


@c_function(ADDRESS)
def means_adjoint(address: int) -> None:
    call = _means(address)
    schedule, d_cells, given = call.schedule, call.d_cells, call.d_cells[_GIVEN]
    clear(d_cells)
    clear(call.d_binned)
    for time in range(len(call.weights)):
        for output in range(len(call.binned)):
            if call.weights[time, output]:
                add_row(call.d_binned, output, call.weights[time, output], call.d_counts, time)
                call.d_weights[time, output] += dot(call.d_counts, time, call.binned, output)
    for k in range(len(schedule) - 1, -1, -1):
        _, read, write, output = step_of(schedule, k)
        latest = k
        while not read and latest and step_of(schedule, latest - 1)[2]:
            latest -= 1
        for i in range(len(call.bins)):
            _put(given, i, _slot(d_cells[write], i))
            _put(d_cells[write], i, _filled(0.0))
            if output >= 0:
                _add(given, i, _filled(1.0), _slot(call.d_binned[output], call.bins[i]))
        _weigh(call, k)
        _step_adjoint(call, call.cells[latest], d_cells[read], given)
        _weigh_adjoint(call, k)


@in_place
def _step(call: Means, before: Matrix, after: Matrix) -> None:
    inflows, births, end = call.inflows, call.births, np.uintp(0)
    for i in range(len(after)):
        start, end, total = end, np.uintp(call.inflows_end[i]), _filled(0.0)
        for o in range(start, end):
            total = _multiply_add(_slot(call.flows, inflows[o, KIND]), _slot(before, inflows[o, SLOT]), total)
        _put(after, i, total)
    for b in range(len(births)):
        mother, daughters = np.uintp(births[b, MOTHER]), np.uintp(births[b, DAUGHTERS])
        for at in range(np.uintp(0), np.uintp(WIDTH), np.uintp(LANES)):
            after.flat[daughters + at] += 2 * after.flat[mother + at]


@in_place
def _step_adjoint(call: Means, before: Matrix, d_before: Matrix, d_after: Matrix) -> None:
    outflows, births, end = call.outflows, call.births, np.uintp(0)
    for b in range(len(births)):
        mother, daughters = np.uintp(births[b, MOTHER]), np.uintp(births[b, DAUGHTERS])
        for at in range(np.uintp(0), np.uintp(WIDTH), np.uintp(LANES)):
            d_after.flat[mother + at] = 2 * d_after.flat[daughters + at]
    for i in range(len(call.bins)):
        start, end, cells, total = end, np.uintp(call.outflows_end[i]), _slot(before, i), _slot(d_before, i)
        for o in range(start, end):
            given, kind = _slot(d_after, outflows[o, SLOT]), outflows[o, KIND]
            total = _multiply_add(_slot(call.flows, kind), given, total)
            _add(call.d_flows, kind, cells, given)
        _put(d_before, i, total)


@in_place
def _weigh(call: Means, k: int) -> None:
    kinds, (row, of_routes) = call.kinds, _rows(call, k)
    by_step, routes = call.by_step[row], call.routes[of_routes]
    for u in range(len(kinds)):
        route = product(load(routes, kinds[u, ROUTE] * LANES), repeat(call.in_view[k] if kinds[u, MOVES] else 1.0))
        for pace in range(PACES):
            at, timed = u * WIDTH + pace * LANES, repeat(by_step[kinds[u, BY_STEP], pace])
            store(call.flows, at, product(product(timed, route), load(call.fixed, at)))


@in_place
def _weigh_adjoint(call: Means, k: int) -> None:
    """It leaves `d_flows` cleared."""
    kinds, (row, of_routes) = call.kinds, _rows(call, k)
    by_step, d_by_step = call.by_step[row], call.d_by_step[row]
    routes, d_routes = call.routes[of_routes], call.d_routes[of_routes]
    d_in_view, d_timed = repeat(0.0), _filled(0.0)
    for u in range(len(kinds)):
        column, at = kinds[u, BY_STEP], kinds[u, ROUTE] * LANES
        in_view, given = repeat(call.in_view[k] if kinds[u, MOVES] else 1.0), _slot(call.d_flows, u)
        route, timed = product(load(routes, at), in_view), by_step[column]
        by_pace, by_lane = (repeat(timed[0]), repeat(timed[1]), repeat(timed[2])), (route, route, route)
        d_changing = _product(given, _slot(call.fixed, u))
        _add(call.d_fixed, u, given, _product(by_pace, by_lane))
        _put(call.d_flows, u, _filled(0.0))
        d_timed = _multiply_add(d_changing, by_lane, d_timed)
        if u + 1 == len(kinds) or kinds[u + 1, BY_STEP] != column:  # kinds are sorted by it
            for pace in range(PACES):
                d_by_step[column, pace] += lane_sum(d_timed[pace])
            d_timed = _filled(0.0)
        if at or kinds[u, MOVES]:  # route 0 is always 1
            d_route = repeat(0.0)
            for pace in range(PACES):
                d_route = multiply_add(d_changing[pace], by_pace[pace], d_route)
            store(d_routes, at, multiply_add(d_route, in_view, load(d_routes, at)))
            if kinds[u, MOVES]:
                d_in_view = multiply_add(d_route, load(routes, at), d_in_view)
    call.d_in_view[k] += lane_sum(d_in_view)


@in_place
def _rows(call: Means, k: int) -> tuple[int, int]:
    """Of `by_step` and of `routes`."""
    row = step_of(call.schedule, k)[0]
    return min(row, len(call.by_step) - 1), min(row, len(call.routes) - 1)


# A slot in registers is a block for each pace.


@in_place
def _slot(numbers: np.ndarray, i: int) -> Any:
    return load(numbers, i * WIDTH), load(numbers, i * WIDTH + LANES), load(numbers, i * WIDTH + 2 * LANES)


@in_place
def _put(numbers: np.ndarray, i: int, slot: Any) -> None:
    for pace in range(PACES):
        store(numbers, i * WIDTH + pace * LANES, slot[pace])


@in_place
def _filled(number: float) -> Any:
    return repeat(number), repeat(number), repeat(number)


@in_place
def _product(a: Any, b: Any) -> Any:
    return product(a[0], b[0]), product(a[1], b[1]), product(a[2], b[2])


@in_place
def _multiply_add(a: Any, b: Any, c: Any) -> Any:
    return multiply_add(a[0], b[0], c[0]), multiply_add(a[1], b[1], c[1]), multiply_add(a[2], b[2], c[2])


@in_place
def _add(numbers: np.ndarray, i: int, a: Any, b: Any) -> None:
    _put(numbers, i, _multiply_add(a, b, _slot(numbers, i)))
