"""Compilation settings, and arithmetic on blocks of a row, in which the kernels spend their time.

Rows hold 10 to 60 numbers. On loops that short the compiler's own vector code spends longer on checks and
remainders than on arithmetic, so rows are padded to whole blocks and the kernels work block by block. LLVM
lowers a block to whatever vector instructions the processor has. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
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
def padded_empty(matrices: int, rows: int, columns: int) -> np.ndarray:
    """A stack of matrices whose rows are whole blocks, each on one cache line."""
    width = (columns + LANES - 1) // LANES * LANES
    size = matrices * rows * width
    memory = np.empty(size + LANES)
    start = -np.intp(memory.ctypes.data // 8) % LANES
    return memory[start : start + size].reshape((matrices, rows, width))


@kernel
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


class _Block(types.Type):
    """`LANES` numbers in registers."""


_BLOCK = _Block("block")
register_model(_Block)(lambda manager, block: models.PrimitiveModel(manager, block, _VECTOR))


def _is_packed(array: Any) -> bool:
    return (array.layout, array.dtype) == ("C", types.float64)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, at: Any) -> Any:
    """``array.flat[at : at + LANES]``"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_BLOCK(array, types.intp), generate) if _is_packed(array) else None


@intrinsic
def store(_typing: Any, array: Any, at: Any, block: Any) -> Any:
    """``array.flat[at : at + LANES] = block``"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.none(array, types.intp, _BLOCK), generate) if _is_packed(array) else None


@intrinsic
def repeat(_typing: Any, number: Any) -> Any:
    """A block with that number in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        block = _VECTOR(None)
        for lane in range(LANES):
            block = builder.insert_element(block, args[0], ir.IntType(32)(lane))
        return block

    return _BLOCK(types.float64), generate


@intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, added: Any) -> Any:
    """``first * second + added``, lane by lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1], flags=_FUSE), args[2], flags=_FUSE)

    return _BLOCK(_BLOCK, _BLOCK, _BLOCK), generate
