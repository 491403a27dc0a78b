"""The moment recursion over the sparse outcome table, and its adjoint.

It carries C = S − diag μ, for which a step is C' = MᵀCM + diag(2 × divisions): only a division makes a
pair of related cells.

A schedule row is one step: which row of `factors` it uses, the register it reads, the register it writes,
the output it fills (or −1), and the factor that keeps in view a cell which changes place. Register 0 is the main
line of time. Register 1 is a side branch, in which such a cell is lost unless it arrives in time.
Output 0 is the start.

The last bin collects the cells in transit. Pairs are carried only among the states
from the first paired one on; with separate places, only within a place, as the paper does. If that leaves out
just the founder, the same step carries C + μᵀμ, the expected pairs of distinct cells: the founder has none.
"""

from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.bands import add_overlaps, arrange, fill, mix_columns, mix_rows
from tcellbayes._kernels.compiling import c_function, in_place
from tcellbayes._kernels.packing import ADDRESS, IndexTable, Integers, IntegerTable, Matrix, Stack, Vector, unpacker
from tcellbayes._kernels.rows import LANES, clear, padded_empty, padded_zeros
from tcellbayes._process.outcomes import CELLS, FATE, ROUTE, SOURCE, TARGET

PLACE, BIN = range(2)  # the columns of `states`
ROW, READ, WRITE, OUTPUT, IN_VIEW = range(5)  # the columns of `schedule`
STAYED, MOVED = range(2)  # the rows of `seen`: the cells that each outcome leaves in their place, and that it moves
ALONE, BORN = 1, 2  # the cells of an outcome


class Recursion(NamedTuple):
    factors: Matrix  # (steps, factors)
    d_factors: Matrix
    mean: Matrix  # the results: μ and C of the bins at each output
    d_mean: Matrix
    pairs: Stack
    d_pairs: Stack
    outcomes: IndexTable
    seen: Matrix
    states: IndexTable
    schedule: IntegerTable
    pairing: Integers  # the first paired state, and whether places are separate
    mean_tape: Matrix  # room for μ at each step
    pairs_tape: Stack  # and for MᵀC, with a spare row at either end


_recursion = unpacker(Recursion)


@c_function(ADDRESS)
def recursion(address: int) -> None:
    call = _recursion(address)
    factors, table, seen, states, schedule = call.factors, call.outcomes, call.seen, call.states, call.schedule
    bin_mean, bin_pairs, mean_tape, pairs_tape = call.mean, call.pairs, call.mean_tape, call.pairs_tape
    (outputs, bins), (first, separate) = bin_mean.shape, call.pairing
    count, paired = len(states), len(states) - first
    clear(bin_mean)
    clear(bin_pairs)
    if states[count - 1, PLACE] - states[first, PLACE] > 1:  # a state in transit may have nothing to fill its row
        clear(pairs_tape)
    means, pairs = np.zeros((2, count)), padded_zeros(2, paired + 2, paired)
    arriving = np.empty((BORN + 1, count))
    weights, linked = np.empty(len(table)), _first_from(table, first)
    sources, targets = table[linked:, SOURCE], table[linked:, TARGET]
    rows, columns = arrange(targets, sources, first, np.intp(1)), arrange(targets, sources, first, np.intp(LANES))

    means[0, 0] = bin_mean[0, 0] = 1.0
    if first == 0:
        pairs[0, 1, 0] = bin_pairs[0, 0, 0] = -1.0
    for k in range(len(schedule)):
        row, read, write, output = step_of(schedule, k)
        before, after, carried, new = mean_tape[k], means[write], pairs_tape[k], pairs[write]
        if not _same_weights(schedule, k, k - 1):
            _weigh(weights, table, seen, factors[row], schedule[k, IN_VIEW])
            fill(rows, weights[linked:])
            fill(columns, weights[linked:])
        for i in range(count):
            before[i] = means[read, i]
        clear(arriving)
        for o in range(len(table)):
            arriving[table[o, CELLS], table[o, TARGET]] += weights[o] * before[table[o, SOURCE]]
        for i in range(count):
            after[i] = arriving[ALONE, i] + arriving[BORN, i]
        mix_rows(carried, pairs[read], rows, False)
        mix_columns(new, carried, columns)
        for i in range(paired):
            new[i + 1, i] += arriving[BORN, first + i]
        if separate:
            _separate_places(new, states, first)
        if output < 0:
            continue
        for i in range(count):
            bin_mean[output, states[i, BIN]] += after[i]
        for i in range(paired):
            binned = bin_pairs[output, states[first + i, BIN]]
            for j in range(paired):
                binned[states[first + j, BIN]] += new[i + 1, j]
    for output in range(outputs if first == 1 else 0):
        for a in range(bins):
            for b in range(bins):
                bin_pairs[output, a, b] -= bin_mean[output, a] * bin_mean[output, b]


@c_function(ADDRESS)
def recursion_adjoint(address: int) -> None:
    """C and its adjoint are symmetric, so the two Ms of MᵀCM have the same gradient: one is taken twice."""
    call = _recursion(address)
    factors, table, seen, states, schedule = call.factors, call.outcomes, call.seen, call.states, call.schedule
    bin_mean, d_bin_mean, d_bin_pairs, d_factors = call.mean, call.d_mean, call.d_pairs, call.d_factors
    mean_tape, pairs_tape, bins, (first, separate) = call.mean_tape, call.pairs_tape, bin_mean.shape[1], call.pairing
    count, paired = len(states), len(states) - first
    d_means, d_pairs = np.zeros((2, count)), padded_zeros(2, paired + 2, paired)
    d_counts, d_binned = np.empty(bins), np.empty((bins, bins))
    d_arriving, d_carried = np.empty((BORN + 1, count)), padded_empty(1, paired + 2, paired)[0]
    weights, linked = np.empty(len(table)), _first_from(table, first)
    sources, targets = table[linked:, SOURCE], table[linked:, TARGET]
    rows, columns = arrange(sources, targets, first, np.intp(1)), arrange(sources, targets, first, np.intp(LANES))
    terms, slots, placed = columns
    d_weights, d_placed = np.zeros(len(table)), np.zeros(len(placed))

    for k in range(len(schedule) - 1, -1, -1):
        row, read, write, output = step_of(schedule, k)
        before, d_before, d_after, d_new = mean_tape[k], d_means[read], d_means[write], d_pairs[write]
        if not _same_weights(schedule, k, k + 1):
            _weigh(weights, table, seen, factors[row], schedule[k, IN_VIEW])
            fill(rows, weights[linked:])
            fill(columns, weights[linked:])
        if output >= 0:
            for a in range(bins):
                d_centring = 0.0
                for b in range(bins):
                    d_binned[a, b] = 0.5 * (d_bin_pairs[output, a, b] + d_bin_pairs[output, b, a])
                    d_centring += d_binned[a, b] * bin_mean[output, b]
                d_counts[a] = d_bin_mean[output, a] - 2 * (first == 1) * d_centring
            for i in range(count):
                d_after[i] += d_counts[states[i, BIN]]
            for i in range(paired):
                for j in range(paired):
                    d_new[i + 1, j] += d_binned[states[first + i, BIN], states[first + j, BIN]]
        if separate:
            _separate_places(d_new, states, first)
        for i in range(count):
            d_arriving[ALONE, i] = d_arriving[BORN, i] = d_after[i]
        for i in range(paired):
            d_arriving[BORN, first + i] += d_new[i + 1, i]
        clear(d_after)
        for o in range(len(table)):
            source, d_flow = table[o, SOURCE], d_arriving[table[o, CELLS], table[o, TARGET]]
            d_before[source] += weights[o] * d_flow
            d_weights[o] += before[source] * d_flow
        add_overlaps(d_placed, pairs_tape[k], d_new, terms)
        mix_columns(d_carried, d_new, columns)
        mix_rows(d_pairs[read], d_carried, rows, read != write)
        if read != write:
            clear(d_new)
        if not _same_weights(schedule, k, k - 1):
            for o in range(len(slots)):
                d_weights[linked + o] += 2 * d_placed[slots[o]]
            _weigh_adjoint(d_weights, table, seen, factors[row], schedule[k, IN_VIEW], d_factors[row])
            clear(d_weights)
            clear(d_placed)


@in_place
def _first_from(table: Matrix, first: int) -> int:
    """The outcomes from this one on are those of the paired states."""
    o = 0
    while table[o, SOURCE] < first:
        o += 1
    return o


@in_place
def step_of(schedule: Matrix, k: int) -> tuple[int, int, int, int]:
    return schedule[k, ROW], schedule[k, READ], schedule[k, WRITE], schedule[k, OUTPUT]


@in_place
def _same_weights(schedule: Matrix, k: int, other: int) -> bool:
    if not 0 <= other < len(schedule):
        return False
    return schedule[k, ROW] == schedule[other, ROW] and schedule[k, IN_VIEW] == schedule[other, IN_VIEW]


@in_place
def _weigh(weights: Matrix, table: Matrix, seen: Matrix, factors: Vector, in_view: int) -> None:
    """The mean number of cells that each outcome leaves: its entry in M."""
    for o in range(len(table)):
        cells = seen[STAYED, o] + seen[MOVED, o] * factors[in_view]
        weights[o] = cells * factors[table[o, FATE]] * factors[table[o, ROUTE]]


@in_place
def _weigh_adjoint(
    d_weights: Matrix, table: Matrix, seen: Matrix, factors: Vector, in_view: int, d_factors: Vector
) -> None:
    d_in_view = 0.0
    for o in range(len(table)):
        fate, route = table[o, FATE], table[o, ROUTE]
        d_probability = d_weights[o] * (seen[STAYED, o] + seen[MOVED, o] * factors[in_view])
        d_factors[fate] += d_probability * factors[route]
        d_factors[route] += d_probability * factors[fate]
        d_in_view += d_weights[o] * seen[MOVED, o] * factors[fate] * factors[route]
    d_factors[in_view] += d_in_view


@in_place
def _separate_places(pairs: Matrix, states: Matrix, first: int) -> None:
    for i in range(len(states) - first):
        for j in range(len(states) - first):
            if states[first + i, PLACE] != states[first + j, PLACE]:
                pairs[i + 1, j] = 0.0
