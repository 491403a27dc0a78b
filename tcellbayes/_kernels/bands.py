"""Products of a matrix of pairs with M, the sparse matrix of mean offspring.

From the left M mixes whole rows. From the right it mixes columns, a block at a time: M has only a few
diagonals (staying, advancing, and each of those while changing place), so neighbouring columns draw on
neighbouring columns. Either way a product is a list of *terms*, each of which takes two weighted rows or
blocks. The first term of a row or block overwrites it, since stores are what these loops wait for. A
state that nothing enters is left unwritten.

A block may hang over the end of a row, with weights of zero there. So that it stays within memory, a matrix
of pairs has a spare row of zeros at each end, and state i is in row i + 1.
"""

import numpy as np

from tcellbayes._kernels.compiling import helper, in_place
from tcellbayes._kernels.packing import Matrix
from tcellbayes._kernels.rows import LANES, clear, load, multiply_add, repeat, store

INTO, EARLIER, FIRST, SECOND = range(4)  # the columns of `terms`


@helper
def arrange(into: Matrix, taken: Matrix, first: int, lanes: int) -> tuple[Matrix, Matrix, Matrix]:
    """The terms, the slot of each outcome's weight, and room for the weights.

    By outcome o, state ``into[o]`` draws on state ``taken[o]``; both count from state `first`.
    `lanes` is 1 for rows and `LANES` for columns. EARLIER is the previous term with the same INTO, or −1.
    """
    terms, slots = np.empty((len(into), 4), np.intp), np.empty(len(into), np.uint32)
    latest, made = np.empty(len(into), np.intp), 0
    for i in range(len(latest)):
        latest[i] = -1
    for o in range(len(into)):
        lane = (into[o] - first) & (lanes - 1)
        start, origin = into[o] - first - lane, taken[o] - first - lane
        term = latest[start]
        while term >= 0 and origin != terms[term, FIRST] and origin != terms[term, SECOND]:
            term = terms[term, EARLIER]
        if term < 0:
            term = latest[start]
            if term < 0 or terms[term, FIRST] != terms[term, SECOND]:  # none has room
                terms[made, INTO], terms[made, EARLIER], terms[made, FIRST] = start, term, origin
                latest[start], term, made = made, made, made + 1
            terms[term, SECOND] = origin
        slots[o] = (2 * term + (origin != terms[term, FIRST])) * lanes + lane
    return terms[:made], slots, np.empty(2 * made * lanes)


@in_place
def fill(arranged: tuple[Matrix, Matrix, Matrix], weights: Matrix) -> None:
    _, slots, placed = arranged
    clear(placed)
    for o in range(len(slots)):
        placed[slots[o]] += weights[o]


@in_place
def mix_rows(result: Matrix, matrix: Matrix, arranged: tuple[Matrix, Matrix, Matrix], add: bool) -> None:
    """With `add`, what `result` held is kept."""
    (rows, width), (terms, _, weights) = matrix.shape, arranged
    for column in range(0, width, LANES):
        store(result, column, repeat(0.0))
        store(result, (rows - 1) * width + column, repeat(0.0))
    for t in range(len(terms)):
        into = (terms[t, INTO] + 1) * width
        first, second = (terms[t, FIRST] + 1) * width, (terms[t, SECOND] + 1) * width
        keep, of_first, of_second = add or terms[t, EARLIER] >= 0, repeat(weights[2 * t]), repeat(weights[2 * t + 1])
        for column in range(0, width, LANES):
            total = load(result, into + column) if keep else repeat(0.0)
            total = multiply_add(of_first, load(matrix, first + column), total)
            store(result, into + column, multiply_add(of_second, load(matrix, second + column), total))


@in_place
def mix_columns(result: Matrix, matrix: Matrix, arranged: tuple[Matrix, Matrix, Matrix]) -> None:
    (rows, width), (terms, _, weights) = matrix.shape, arranged
    for t in range(len(terms)):
        into, add, first, second = terms[t, INTO], terms[t, EARLIER] >= 0, terms[t, FIRST], terms[t, SECOND]
        of_first, of_second = load(weights, 2 * t * LANES), load(weights, (2 * t + 1) * LANES)
        for i in range(1, rows - 1):
            row = i * width
            total = load(result, row + into) if add else repeat(0.0)
            total = multiply_add(of_first, load(matrix, row + first), total)
            store(result, row + into, multiply_add(of_second, load(matrix, row + second), total))


@in_place
def add_overlaps(sums: Matrix, left: Matrix, right: Matrix, terms: Matrix) -> None:
    """To each slot, add the dot product of the columns that it joins: `left`'s INTO, and the one taken of `right`."""
    rows, width = left.shape
    for t in range(len(terms)):
        into, first, second = terms[t, INTO], terms[t, FIRST], terms[t, SECOND]
        of_first, of_second = load(sums, 2 * t * LANES), load(sums, (2 * t + 1) * LANES)
        for i in range(1, rows - 1):
            shared = load(left, i * width + into)
            of_first = multiply_add(shared, load(right, i * width + first), of_first)
            of_second = multiply_add(shared, load(right, i * width + second), of_second)
        store(sums, 2 * t * LANES, of_first)
        store(sums, (2 * t + 1) * LANES, of_second)
