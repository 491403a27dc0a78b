"""The mean recursion alone, at three paces at once, and its adjoint. `recursion` explains the schedule.

Outcomes that have the same factors and leave as many cells are of one *kind*, whose weight is worked out once a step.
"""

from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.compiling import c_function, in_place
from tcellbayes._kernels.packing import ADDRESS, IndexTable, Indices, IntegerTable, Matrix, Stack, unpacker
from tcellbayes._kernels.recursion import IN_VIEW, ROW, step_of
from tcellbayes._kernels.rows import PACES, clear, lane_sum, load_paces, multiply_add, product, repeat_paces, store

BY_STEP, ROUTE, FIXED, STAYED, MOVED = range(5)  # the columns of `kinds`
STATE, KIND = range(2)  # and of `inflows` and `outflows`


class Means(NamedTuple):
    """The last axis of the numbers is the pace. Numbers of cells are per starting cell."""

    factors: Stack  # (steps, factors)
    d_factors: Stack
    fixed: Matrix  # the factors that do not change in time
    d_fixed: Matrix
    weights: Matrix  # (times, outputs): what each output of the schedule adds to each harvest
    d_weights: Matrix
    counts: Stack  # the result: (times, bins)
    d_counts: Stack
    kinds: IndexTable
    inflows: IndexTable  # the outcomes by target, each with its source
    inflows_end: Indices  # where each target's end
    outflows: IndexTable  # the same by source
    outflows_end: Indices
    bins: Indices  # of each state
    schedule: IntegerTable
    cells: Stack  # room for (schedule + 1, states)
    d_cells: Stack
    flows: Matrix  # for each kind's weight
    d_flows: Matrix
    binned: Stack  # and for (outputs, bins)
    d_binned: Stack


_means = unpacker(Means)


@c_function(ADDRESS)
def means(address: int) -> None:
    call = _means(address)
    inflows, flows, cells, binned = call.inflows, call.flows, call.cells, call.binned
    count, bins = len(call.bins), binned.shape[1]
    clear(binned)
    clear(call.counts)
    for pace in range(PACES):
        cells[0, 0, pace] = binned[0, 0, pace] = 1.0
    latest = 0  # where the main line of time was last written
    for k in range(len(call.schedule)):
        _, read, write, output = step_of(call.schedule, k)
        before, end = cells[k if read else latest], np.uintp(0)
        _weigh(call, k)
        for i in range(count):
            start, end, total = end, np.uintp(call.inflows_end[i]), repeat_paces(0.0)
            for o in range(start, end):
                total = multiply_add(load_paces(flows, inflows[o, KIND]), load_paces(before, inflows[o, STATE]), total)
            store(cells, ((k + 1) * count + i) * PACES, total)
            if output >= 0:
                _add(binned, output * bins + call.bins[i], repeat_paces(1.0), total)
        if not write:
            latest = k + 1
    for time in range(len(call.weights)):
        for k in range(len(binned)):
            for i in range(bins if call.weights[time, k] else 0):
                _add(
                    call.counts, time * bins + i, repeat_paces(call.weights[time, k]), load_paces(binned, k * bins + i)
                )


@c_function(ADDRESS)
def means_adjoint(address: int) -> None:
    call = _means(address)
    outflows, schedule, d_flows, count, bins = (
        call.outflows,
        call.schedule,
        call.d_flows,
        len(call.bins),
        call.binned.shape[1],
    )
    clear(call.d_cells)
    clear(call.d_binned)
    for time in range(len(call.weights)):
        for k in range(len(call.binned)):
            d_weight = repeat_paces(0.0)
            for i in range(bins if call.weights[time, k] else 0):
                given = load_paces(call.d_counts, time * bins + i)
                _add(call.d_binned, k * bins + i, repeat_paces(call.weights[time, k]), given)
                d_weight = multiply_add(given, load_paces(call.binned, k * bins + i), d_weight)
            call.d_weights[time, k] += lane_sum(d_weight)
    for k in range(len(schedule) - 1, -1, -1):
        _, read, _, output = step_of(schedule, k)
        latest = k
        while not read and latest and step_of(schedule, latest - 1)[2]:
            latest -= 1
        flows, d_after, end = call.flows, call.d_cells[k + 1], np.uintp(0)
        _weigh(call, k)
        for i in range(count if output >= 0 else 0):
            _add(d_after, i, repeat_paces(1.0), load_paces(call.d_binned, output * bins + call.bins[i]))
        clear(d_flows)
        for i in range(count):
            start, end, at = end, np.uintp(call.outflows_end[i]), latest * count + i
            cells, total = load_paces(call.cells, at), load_paces(call.d_cells, at)
            for o in range(start, end):
                given = load_paces(d_after, outflows[o, STATE])
                total = multiply_add(load_paces(flows, outflows[o, KIND]), given, total)
                _add(d_flows, outflows[o, KIND], cells, given)
            store(call.d_cells, at * PACES, total)
        _weigh_adjoint(call, k)


@in_place
def _weigh(call: Means, k: int) -> None:
    factors, kinds, flows = call.factors[call.schedule[k, ROW]], call.kinds, call.flows
    in_view = factors[call.schedule[k, IN_VIEW], 0]
    for u in range(len(kinds)):
        timed = product(load_paces(factors, kinds[u, BY_STEP]), load_paces(factors, kinds[u, ROUTE]))
        left = product(
            load_paces(call.fixed, kinds[u, FIXED]), repeat_paces(kinds[u, STAYED] + kinds[u, MOVED] * in_view)
        )
        store(flows, u * PACES, product(timed, left))


@in_place
def _weigh_adjoint(call: Means, k: int) -> None:
    kinds, row, view = call.kinds, call.schedule[k, ROW], call.schedule[k, IN_VIEW]
    factors, d_factors, d_in_view, d_timed = (
        call.factors[row],
        call.d_factors[row],
        repeat_paces(0.0),
        repeat_paces(0.0),
    )
    in_view = factors[view, 0]
    for u in range(len(kinds)):
        timed, route = load_paces(factors, kinds[u, BY_STEP]), load_paces(factors, kinds[u, ROUTE])
        fixed, given = load_paces(call.fixed, kinds[u, FIXED]), load_paces(call.d_flows, u)
        d_chance = product(given, repeat_paces(kinds[u, STAYED] + kinds[u, MOVED] * in_view))
        _add(call.d_fixed, kinds[u, FIXED], d_chance, product(timed, route))
        d_timed = multiply_add(product(d_chance, fixed), route, d_timed)
        if u + 1 == len(kinds) or kinds[u + 1, BY_STEP] != kinds[u, BY_STEP]:  # kinds are sorted by it
            _add(d_factors, kinds[u, BY_STEP], repeat_paces(1.0), d_timed)
            d_timed = repeat_paces(0.0)
        if kinds[u, ROUTE]:  # factor 0 is always 1
            _add(d_factors, kinds[u, ROUTE], product(d_chance, fixed), timed)
        if view and kinds[u, MOVED]:
            moving = product(product(timed, route), product(fixed, repeat_paces(1.0 * kinds[u, MOVED])))
            d_in_view = multiply_add(moving, given, d_in_view)
    d_factors[view, 0] += lane_sum(d_in_view)


@in_place
def _add(numbers: np.ndarray, at: int, first: object, second: object) -> None:
    store(numbers, at * PACES, multiply_add(first, second, load_paces(numbers, at)))
