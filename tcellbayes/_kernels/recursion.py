"""The moment recursion over the sparse outcome table, and its adjoint.

It carries C = S − diag μ, for which a step is C' = MᵀCM + diag(2 × divisions): only a division makes a
pair of related cells.

A schedule row is one step: which row of `fates` it uses, the register it reads, the register it writes,
and the output it fills (or −1). Register 0 is the main line of time. Register 1 is a side branch in which
cells that change place are lost from view. Output 0 is the start.

`options` is (outputs, bins, first paired state, separate places). Pairs are carried only among the states
from the first paired one on; with separate places, only within a place, as the paper does.
"""

import numpy as np

from tcellbayes._kernels.rows import add_row, dot_rows, in_place, kernel, padded_zeros
from tcellbayes._process.outcomes import CELLS, CERTAIN, FATE, ROUTE, SOURCE, TARGET

PLACE, BIN = range(2)  # the columns of `states`
Matrix = np.ndarray


@kernel
def recursion(
    fates: Matrix, routes: Matrix, outcomes: Matrix, states: Matrix, schedule: Matrix, options: Matrix
) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """μ and C of the bins at each output; the tape is μ and CM at each step."""
    outputs, bins, first, separate = options[0], options[1], options[2], options[3]
    count, paired = len(states), len(states) - first
    bin_mean, bin_pairs = np.zeros((outputs, bins)), np.zeros((outputs, bins, bins))
    mean_tape = np.empty((len(schedule), count))
    pairs_tape = padded_zeros(len(schedule), paired, paired)
    means, pairs = np.zeros((2, count)), padded_zeros(2, paired, paired)
    half, weights = padded_zeros(1, paired, paired)[0], np.empty(len(outcomes))
    seen, table = _cells_seen(outcomes, states), outcomes.astype(np.uint32)  # unsigned indices are quicker
    reaching = _first_reaching(outcomes, first)

    means[0, 0] = bin_mean[0, 0] = 1.0
    if first == 0:
        pairs[0, 0, 0] = bin_pairs[0, 0, 0] = -1.0
    for k in range(len(schedule)):
        row, read, write = np.uint32(schedule[k, 0]), np.uint32(schedule[k, 1]), np.uint32(schedule[k, 2])
        output = schedule[k, 3]
        old, new, carried = pairs[read], pairs[write], pairs_tape[k]
        for i in range(count):
            mean_tape[k, i] = means[read, i]
            means[write, i] = 0.0
        _clear(half)
        for o in range(len(outcomes)):
            source, target = table[o, SOURCE], table[o, TARGET]
            weights[o] = seen[write, o] * fates[row, table[o, FATE]]
            weights[o] *= routes[table[o, ROUTE]]
            means[write, target] += weights[o] * mean_tape[k, source]
            if source >= first:
                add_row(half, target - first, weights[o], old, source - first)
        _transpose(half, carried)
        _clear(new)
        for o in range(reaching, len(outcomes)):
            if table[o, SOURCE] >= first:
                add_row(new, table[o, TARGET] - first, weights[o], carried, table[o, SOURCE] - first)
        for o in range(reaching, len(outcomes)):
            born = table[o, TARGET] - first
            if table[o, CELLS] == 2 and born >= 0:
                new[born, born] += weights[o] * mean_tape[k, table[o, SOURCE]]
        if separate:
            _separate_places(new, states, first)
        if output < 0:
            continue
        for i in range(count):
            if states[i, BIN] >= 0:
                bin_mean[output, states[i, BIN]] += means[write, i]
        for i in range(paired):
            for j in range(paired):
                bin_pairs[output, states[first + i, BIN], states[first + j, BIN]] += new[i, j]
    return bin_mean, bin_pairs, mean_tape, pairs_tape


@kernel
def recursion_adjoint(
    fates: Matrix,
    routes: Matrix,
    outcomes: Matrix,
    states: Matrix,
    schedule: Matrix,
    options: Matrix,
    _bin_mean: Matrix,
    _bin_pairs: Matrix,
    mean_tape: Matrix,
    pairs_tape: Matrix,
    d_bin_mean: Matrix,
    d_bin_pairs: Matrix,
) -> tuple[Matrix, Matrix]:
    first, separate = options[2], options[3]
    count, paired = len(states), len(states) - first
    d_fates, d_routes = np.zeros(fates.shape), np.zeros(routes.shape)
    d_means, d_pairs = np.zeros((2, count)), padded_zeros(2, paired, paired)
    half, turned = padded_zeros(1, paired, paired)[0], padded_zeros(1, paired, paired)[0]
    d_mean, weights = np.empty(count), np.empty(len(outcomes))
    seen, table = _cells_seen(outcomes, states), outcomes.astype(np.uint32)  # unsigned indices are quicker
    reaching = _first_reaching(outcomes, first)

    for k in range(len(schedule) - 1, -1, -1):
        row, read, write = np.uint32(schedule[k, 0]), np.uint32(schedule[k, 1]), np.uint32(schedule[k, 2])
        output = schedule[k, 3]
        d_old, d_new, carried = d_pairs[read], d_pairs[write], pairs_tape[k]
        for i in range(count):
            d_mean[i] = d_means[write, i]
            d_means[write, i] = 0.0
            if output >= 0 and states[i, BIN] >= 0:
                d_mean[i] += d_bin_mean[output, states[i, BIN]]
        if output >= 0:
            for i in range(paired):
                for j in range(paired):
                    a, b = states[first + i, BIN], states[first + j, BIN]
                    d_new[i, j] += 0.5 * (d_bin_pairs[output, a, b] + d_bin_pairs[output, b, a])
        if separate:
            _separate_places(d_new, states, first)
        _clear(half)
        for o in range(len(outcomes)):
            source, target, cells = table[o, SOURCE], table[o, TARGET], seen[write, o]
            fate, route = fates[row, table[o, FATE]], routes[table[o, ROUTE]]
            weights[o] = cells * fate * route
            d_flow = d_mean[target]
            if cells == 2 and target >= first:
                d_flow += d_new[target - first, target - first]
            d_means[read, source] += weights[o] * d_flow
            d_weight = mean_tape[k, source] * d_flow
            if source >= first:
                d_weight += 2 * dot_rows(carried, source - first, d_new, target - first)
                add_row(half, source - first, weights[o], d_new, target - first)
            d_fates[row, table[o, FATE]] += d_weight * cells * route
            if table[o, ROUTE] != CERTAIN:
                d_routes[table[o, ROUTE]] += d_weight * cells * fate
        _transpose(half, turned)
        _clear(d_new)
        for o in range(reaching, len(outcomes)):
            if table[o, SOURCE] >= first:
                add_row(d_old, table[o, SOURCE] - first, weights[o], turned, table[o, TARGET] - first)
    return d_fates, d_routes


@kernel
def _cells_seen(outcomes: Matrix, states: Matrix) -> Matrix:
    """The cells that each outcome leaves in view, by register."""
    seen = np.empty((2, len(outcomes)))
    for o in range(len(outcomes)):
        stays = states[outcomes[o, SOURCE], PLACE] == states[outcomes[o, TARGET], PLACE]
        seen[0, o], seen[1, o] = outcomes[o, CELLS], outcomes[o, CELLS] * stays
    return seen


@in_place
def _first_reaching(outcomes: Matrix, first: int) -> int:
    """No outcome before this one ends in a paired state."""
    o = 0
    while outcomes[o, TARGET] < first:
        o += 1
    return o


@in_place
def _clear(matrix: Matrix) -> None:
    for i in range(matrix.size):
        matrix.flat[i] = 0.0


@in_place
def _transpose(matrix: Matrix, into: Matrix) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            into[i, j] = matrix[j, i]


@in_place
def _separate_places(pairs: Matrix, states: Matrix, first: int) -> None:
    for i in range(len(pairs)):
        for j in range(len(pairs)):
            if states[first + i, PLACE] != states[first + j, PLACE]:
                pairs[i, j] = 0.0
