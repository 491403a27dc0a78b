"""Compilation settings, and the two row operations in which the kernels spend their time.

Rows hold 10 to 60 numbers. On loops that short the compiler's own vector code spends longer on checks and
remainders than on arithmetic, so rows are padded to whole blocks and the block loop is spelled out. LLVM
lowers a block to whatever vector instructions the processor has. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 8
_BLOCK = ir.VectorType(ir.DoubleType(), LANES)
_FUSE = ("contract",)
# Stated, because a kernel would otherwise inherit PyTensor's looser arithmetic, under which NaN tests vanish.
_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": set(_FUSE)}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk if any cache folder can be written."""
    options = {**_ARITHMETIC, "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


# For helpers that allocate nothing. It spares their callers the reference counts, which are atomic.
in_place = numba.njit(**_ARITHMETIC, _nrt=False, forceinline=True, no_cpython_wrapper=True)


@kernel
def padded_zeros(matrices: int, rows: int, columns: int) -> np.ndarray:
    """A stack of matrices whose rows are whole blocks, each on one cache line."""
    width = (columns + LANES - 1) // LANES * LANES
    size = matrices * rows * width
    memory = np.zeros(size + LANES)
    start = -np.intp(memory.ctypes.data // 8) % LANES
    return memory[start : start + size].reshape((matrices, rows, width))


def _row(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """A pointer to the blocks of one row of a C-ordered matrix, and their number."""
    matrix = context.make_array(array_type)(context, builder, array)
    width = builder.extract_value(matrix.shape, 1)
    start = builder.gep(matrix.data, [builder.mul(index, width)])
    return builder.bitcast(start, _BLOCK.as_pointer()), builder.udiv(width, width.type(LANES))


def _load(builder: Any, row: Any, block: Any) -> Any:
    return builder.load(builder.gep(row, [block]), align=8)


def _are_matrices(*arrays: Any) -> bool:
    return all((a.ndim, a.layout, a.dtype) == (2, "C", types.float64) for a in arrays)


@intrinsic
def add_row(_typing: Any, target: Any, i: Any, weight: Any, source: Any, j: Any) -> Any:
    """``target[i] += weight * source[j]``, for padded rows of equal width."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        into, blocks = _row(context, builder, signature.args[0], args[0], args[1])
        added, _ = _row(context, builder, signature.args[3], args[3], args[4])
        weights = _BLOCK(None)
        for lane in range(LANES):
            weights = builder.insert_element(weights, args[2], ir.IntType(32)(lane))
        with cgutils.for_range(builder, blocks) as loop:
            term = builder.fmul(weights, _load(builder, added, loop.index), flags=_FUSE)
            total = builder.fadd(_load(builder, into, loop.index), term, flags=_FUSE)
            builder.store(total, builder.gep(into, [loop.index]), align=8)

    signature = types.none(target, types.intp, types.float64, source, types.intp)
    return (signature, generate) if _are_matrices(target, source) else None


@intrinsic
def dot_rows(_typing: Any, first: Any, i: Any, second: Any, j: Any) -> Any:
    """``first[i] @ second[j]``, for padded rows of equal width."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, blocks = _row(context, builder, signature.args[0], args[0], args[1])
        right, _ = _row(context, builder, signature.args[2], args[2], args[3])
        sums = cgutils.alloca_once_value(builder, _BLOCK(None))
        with cgutils.for_range(builder, blocks) as loop:
            term = builder.fmul(_load(builder, left, loop.index), _load(builder, right, loop.index), flags=_FUSE)
            builder.store(builder.fadd(builder.load(sums), term, flags=_FUSE), sums)
        lanes = [builder.extract_element(builder.load(sums), ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(lanes) > 1:
            half = len(lanes) // 2
            lanes = [builder.fadd(a, b) for a, b in zip(lanes[:half], lanes[half:], strict=True)]
        return lanes[0]

    signature = types.float64(first, types.intp, second, types.intp)
    return (signature, generate) if _are_matrices(first, second) else None
