"""Arithmetic on blocks of a row, in which the kernels spend their time.

Rows hold 10 to 60 numbers. On loops that short the compiler's own vector code spends longer on checks and
remainders than on arithmetic, so rows are padded to whole blocks and the kernels work block by block. LLVM
lowers a block to whatever vector instructions the processor has. Nothing here checks bounds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

from tcellbayes._kernels.compiling import helper, in_place, summing

LANES = 8
_FUSE = ("contract",)


@helper
def padded_empty(matrices: int, rows: int, columns: int) -> np.ndarray:
    """A stack of matrices whose rows are whole blocks, each on one cache line."""
    width = (columns + LANES - 1) // LANES * LANES
    size = matrices * rows * width
    memory = np.empty(size + LANES)
    start = -np.intp(memory.ctypes.data // 8) % LANES
    return memory[start : start + size].reshape((matrices, rows, width))


@helper
def padded_zeros(matrices: int, rows: int, columns: int) -> np.ndarray:
    stack = padded_empty(matrices, rows, columns)
    clear(stack)
    return stack


@in_place
def clear(array: np.ndarray) -> None:
    for i in range(array.size):
        array.flat[i] = 0.0


@in_place
def add_row(target: np.ndarray, i: int, weight: float, source: np.ndarray, j: int) -> None:
    """``target[i] += weight * source[j]``, for padded rows of equal width."""
    width = target.shape[1]
    for column in range(0, width, LANES):
        at = i * width + column
        store(target, at, multiply_add(repeat(weight), load(source, j * width + column), load(target, at)))


@summing
def inner(matrix: np.ndarray, i: int, vector: np.ndarray) -> float:
    """``matrix.reshape(-1, len(vector))[i] @ vector``, for rows that are not padded."""
    total, start = 0.0, np.uintp(i * len(vector))
    for j in range(len(vector)):
        total += matrix.flat[start + np.uintp(j)] * vector[j]
    return total


class _Block(types.Type):
    """`LANES` numbers in registers."""


_BLOCK, _VECTOR = _Block("block"), ir.VectorType(ir.DoubleType(), LANES)
register_model(_Block)(lambda manager, block: models.PrimitiveModel(manager, block, _VECTOR))


def _is_packed(array: Any) -> bool:
    return (array.layout, array.dtype) == ("C", types.float64)


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, at: Any) -> Any:
    """``array.flat[at : at + LANES]``"""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return (_BLOCK(array, types.intp), generate) if _is_packed(array) else None


@intrinsic
def store(_typing: Any, array: Any, at: Any, block: Any) -> Any:
    """``array.flat[at : at + LANES] = block``"""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=8)

    return (types.none(array, types.intp, block), generate) if _is_packed(array) else None


@intrinsic
def repeat(_typing: Any, number: Any) -> Any:
    """A block with one number in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        filled = _VECTOR(None)
        for lane in range(LANES):
            filled = builder.insert_element(filled, args[0], ir.IntType(32)(lane))
        return filled

    return _BLOCK(types.float64), generate


@intrinsic
def product(_typing: Any, first: Any, second: Any) -> Any:
    """``first * second``, lane by lane."""
    return first(first, first), lambda _context, builder, _signature, args: builder.fmul(*args, flags=_FUSE)


@intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, added: Any) -> Any:
    """``first * second + added``, lane by lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1], flags=_FUSE), args[2], flags=_FUSE)

    return first(first, first, first), generate


@intrinsic
def lane_sum(_typing: Any, block: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        terms = [builder.extract_element(args[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(first, second) for first, second in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return types.float64(block), generate
