"""Small symmetric matrices with padded rows. Updates keep only the lower triangle right."""

import numpy as np

from tcellbayes._kernels.rows import LANES, add_row, in_place, load, multiply_add, repeat, store

Matrix = np.ndarray


@in_place
def multiply(result: Matrix, matrix: Matrix, vector: Matrix) -> None:
    """``result[:] = vector @ matrix[: len(vector)]``"""
    width = matrix.shape[1]
    for column in range(0, width, LANES):
        total = repeat(0.0)
        for i in range(len(vector)):
            total = multiply_add(repeat(vector[i]), load(matrix, i * width + column), total)
        store(result, column, total)


@in_place
def add_outer(matrix: Matrix, weight: float, vector: Matrix) -> None:
    """``matrix += weight * outer(vector, vector)``"""
    size, width = matrix.shape
    for column in range(0, width, LANES):
        factors = multiply_add(repeat(weight), load(vector, column), repeat(0.0))
        for i in range(column, size):
            at = i * width + column
            store(matrix, at, multiply_add(repeat(vector[np.uintp(i)]), factors, load(matrix, at)))


@in_place
def invert(matrix: Matrix, positive: int, rows: Matrix) -> float:
    """Invert a matrix of even size in place, from its lower triangle into both. `rows` is room for two rows.

    Returns log |det|, or NaN unless the first `positive` pivots are positive and the rest negative.

    Sweeping every pivot leaves the negated inverse. The pivots stay on the diagonal, so, as in Cholesky's
    method, the accuracy is that of the matrix scaled to a unit diagonal, however many orders of magnitude it
    spans. They are taken two at a time, which halves the passes over the matrix.
    """
    size, width = matrix.shape
    log_det = 0.0
    for k in range(0, size, 2):
        first = _take_row(matrix, k, rows[0])
        second = _take_row(matrix, k + 1, rows[1]) - rows[0, k + 1] ** 2 / first
        add_row(rows, 1, -rows[0, k + 1] / first, rows, 0)
        rows[0, k + 1], rows[1, k + 1] = 0.0, -1.0
        log_det += np.log(first if k < positive else -first) + np.log(second if k + 1 < positive else -second)
        for column in range(0, width, LANES):
            of_first = multiply_add(repeat(-1 / first), load(rows, column), repeat(0.0))
            of_second = multiply_add(repeat(-1 / second), load(rows, width + column), repeat(0.0))
            for i in range(column, size):
                at = i * width + column
                total = multiply_add(repeat(rows[0, np.uintp(i)]), of_first, load(matrix, at))
                store(matrix, at, multiply_add(repeat(rows[1, np.uintp(i)]), of_second, total))
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = -matrix[i, j]
    return log_det


@in_place
def _take_row(matrix: Matrix, k: int, row: Matrix) -> float:
    """Move row k out, and return its pivot. With −1 in the pivot's place, the update refills the row."""
    for j in range(k):
        row[j], matrix[k, j] = matrix[k, j], 0.0
    for i in range(k, len(matrix)):
        row[i], matrix[i, k] = matrix[i, k], 0.0
    pivot, row[k] = row[k], -1.0
    return pivot
