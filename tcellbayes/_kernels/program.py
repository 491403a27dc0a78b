"""The interpreter of a traced formula: forwards for its value, and backwards for its gradient.

Every number of the formula has a cell. A block applies one operation to fill a run of cells, each from the cells that
`first` and `second` name. Since a program is only data, one compilation serves all data, settings and priors.
"""

import math
from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.compiling import c_function, in_place
from tcellbayes._kernels.packing import ADDRESS, Indices, IntegerTable, Vector, invoke, unpacker
from tcellbayes._kernels.rows import clear

# SHIFT and SCALE are ADD and MULTIPLY with a constant second cell.
ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, SHIFT, SCALE = range(7)
COPY, EXP, EXPM1, LOG, LOG1P, SQRT, SIGMOID, SOFTPLUS, LOG_NDTR, CALL = range(7, 17)
# The columns of `blocks`. For a CALL they hold addresses instead: of the kernel, of its adjoint and of its record.
OPERATION, START, END, RECORD = range(4)
_LOG_ROOT_2PI, _FAR_TAIL = math.log(2 * math.pi) / 2, 35.0


class Program(NamedTuple):
    blocks: IntegerTable
    first: Indices
    second: Indices
    cells: Vector
    d_cells: Vector


_program = unpacker(Program)


@c_function(ADDRESS)
def forward(address: int) -> None:
    """It also clears the gradients."""
    blocks, first, second, cells, d_cells = _program(address)
    clear(d_cells)
    for k in range(len(blocks)):
        if blocks[k, OPERATION] == CALL:
            invoke(blocks[k, START], blocks[k, RECORD])
        else:
            _apply(blocks[k, OPERATION], np.uintp(blocks[k, START]), np.uintp(blocks[k, END]), first, second, cells)


@c_function(ADDRESS)
def backward(address: int) -> None:
    """After `forward`, and after the results' own gradients have been set."""
    blocks, first, second, cells, d_cells = _program(address)
    for k in range(len(blocks) - 1, -1, -1):
        if blocks[k, OPERATION] != CALL:
            start, end = np.uintp(blocks[k, START]), np.uintp(blocks[k, END])
            _pull_back(blocks[k, OPERATION], start, end, first, second, cells, d_cells)
        else:
            invoke(blocks[k, END], blocks[k, RECORD])


@in_place
def _apply(operation: int, start: int, end: int, a: Indices, b: Indices, x: Vector) -> None:
    if operation in (ADD, SHIFT):
        for i in range(start, end):
            x[i] = x[a[i]] + x[b[i]]
    elif operation in (MULTIPLY, SCALE):
        for i in range(start, end):
            x[i] = x[a[i]] * x[b[i]]
    elif operation == SUBTRACT:
        for i in range(start, end):
            x[i] = x[a[i]] - x[b[i]]
    elif operation == DIVIDE:
        for i in range(start, end):
            x[i] = x[a[i]] / x[b[i]]
    elif operation == COPY:
        for i in range(start, end):
            x[i] = x[a[i]]
    elif operation == SQRT:
        for i in range(start, end):
            x[i] = math.sqrt(x[a[i]])
    else:
        for i in range(start, end):
            x[i] = _function(operation, x[a[i]], x[b[i]])


@in_place
def _function(operation: int, x: float, y: float) -> float:
    if operation == LOG:
        return math.log(x)
    if operation == EXP:
        return math.exp(x)
    if operation == MAXIMUM:
        return y if y > x else x
    if operation == EXPM1:
        return math.expm1(x)
    if operation == LOG1P:
        return math.log1p(x)
    if operation == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if operation == SOFTPLUS:
        return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
    if x > -_FAR_TAIL:
        return math.log(math.erfc(-x / math.sqrt(2)) / 2)
    return -x * x / 2 - _LOG_ROOT_2PI + math.log((-1 + (1 - (3 - 15 / x**2) / x**2) / x**2) / x)


@in_place
def _pull_back(operation: int, start: int, end: int, a: Indices, b: Indices, x: Vector, d: Vector) -> None:
    if operation in (COPY, SHIFT):
        for i in range(start, end):
            d[a[i]] += d[i]
    elif operation == SCALE:
        for i in range(start, end):
            d[a[i]] += d[i] * x[b[i]]
    elif operation in (ADD, SUBTRACT):
        sign = 1.0 if operation == ADD else -1.0
        for i in range(start, end):
            given = d[i]
            d[a[i]] += given
            d[b[i]] += sign * given
    elif operation == MULTIPLY:
        for i in range(start, end):
            given = d[i]
            d[a[i]] += given * x[b[i]]
            d[b[i]] += given * x[a[i]]
    elif operation == DIVIDE:
        for i in range(start, end):
            given = d[i] / x[b[i]]
            d[a[i]] += given
            d[b[i]] -= given * x[i]
    elif operation == MAXIMUM:
        for i in range(start, end):
            d[b[i] if x[b[i]] > x[a[i]] else a[i]] += d[i]
    else:
        for i in range(start, end):
            d[a[i]] += d[i] * _derivative(operation, x[a[i]], x[i])


@in_place
def _derivative(operation: int, x: float, value: float) -> float:
    if operation == LOG:
        return 1 / x
    if operation == SQRT:
        return 0.5 / value
    if operation == EXP:
        return value
    if operation == EXPM1:
        return value + 1
    if operation == LOG1P:
        return 1 / (1 + x)
    if operation == SIGMOID:
        return value * (1 - value)
    if operation == SOFTPLUS:
        return math.exp(x - value)
    return math.exp(-x * x / 2 - _LOG_ROOT_2PI - value)
