"""Small symmetric matrices with padded rows."""

import math

import numpy as np

from tcellbayes._kernels.compiling import in_place
from tcellbayes._kernels.packing import Matrix
from tcellbayes._kernels.rows import LANES, add_row, lane_sum, load, multiply_add, product, repeat, store


@in_place
def dot(first: Matrix, i: int, second: Matrix, j: int) -> float:
    """``first[i] @ second[j]``"""
    width, total = first.shape[1], repeat(0.0)
    for column in range(0, width, LANES):
        total = multiply_add(load(first, i * width + column), load(second, j * width + column), total)
    return lane_sum(total)


@in_place
def multiply(result: Matrix, i: int, matrix: Matrix, vectors: Matrix, j: int) -> None:
    """``result[i] = vectors[j] @ matrix``, for a matrix of even size."""
    (size, width), vector = matrix.shape, vectors[j]
    for column in range(0, width, LANES):
        even = odd = repeat(0.0)
        for k in range(0, size, 2):
            even = multiply_add(repeat(vector[np.uintp(k)]), load(matrix, k * width + column), even)
            odd = multiply_add(repeat(vector[np.uintp(k + 1)]), load(matrix, (k + 1) * width + column), odd)
        store(result, i * width + column, multiply_add(repeat(1.0), even, odd))


@in_place
def multiply_rows(result: Matrix, weight: float, left: Matrix, right: Matrix) -> None:
    """``result = weight * left @ right``. Four rows at a time share each load of `right`."""
    (size, width), factor = right.shape, repeat(weight)
    for first in range(0, size, 4):
        a, b, c, d = first, first + 1, min(first + 2, size - 1), min(first + 3, size - 1)
        for column in range(0, width, LANES):
            of_a = of_b = of_c = of_d = repeat(0.0)
            for k in range(size):
                block = load(right, k * width + column)
                of_a = multiply_add(repeat(left[np.uintp(a), np.uintp(k)]), block, of_a)
                of_b = multiply_add(repeat(left[np.uintp(b), np.uintp(k)]), block, of_b)
                of_c = multiply_add(repeat(left[np.uintp(c), np.uintp(k)]), block, of_c)
                of_d = multiply_add(repeat(left[np.uintp(d), np.uintp(k)]), block, of_d)
            store(result, a * width + column, product(factor, of_a))
            store(result, b * width + column, product(factor, of_b))
            store(result, c * width + column, product(factor, of_c))
            store(result, d * width + column, product(factor, of_d))


@in_place
def add_outer(matrix: Matrix, weight: float, vectors: Matrix, j: int) -> None:
    """``matrix += weight * outer(vectors[j], vectors[j])``"""
    (size, width), vector = matrix.shape, vectors[j]
    for column in range(0, width, LANES):
        factors = product(repeat(weight), load(vector, column))
        for i in range(size):
            at = i * width + column
            store(matrix, at, multiply_add(repeat(vector[np.uintp(i)]), factors, load(matrix, at)))


@in_place
def absorb(inverse: Matrix, vectors: Matrix, j: int, variance: float, rows: Matrix) -> float:
    """Update the inverse of a covariance for a further variance along ``vectors[j]``. `rows` is room for one row.

    Returns the change in the log-determinant; for an infinite variance, less that variance's own logarithm.
    """
    multiply(rows, 0, inverse, vectors, j)
    overlap = dot(rows, 0, vectors, j)
    add_outer(inverse, -1 / (1 / variance + overlap), rows, 0)
    return math.log(overlap if variance == np.inf else 1 + variance * overlap)


@in_place
def invert(matrix: Matrix, rows: Matrix) -> float:
    """Invert a matrix of even size in place, from its lower triangle into both. `rows` is room for two rows.

    Returns the log-determinant, or NaN unless the matrix is positive definite.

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
        log_det += math.log(first) + math.log(second)
        for column in range(0, width, LANES):
            of_first = product(repeat(-1 / first), load(rows, column))
            of_second = product(repeat(-1 / second), load(rows, width + column))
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
