"""Records of arrays behind one pointer, which is all that a sampler hands to a C function.

A record is a `NamedTuple` whose fields are annotated with the aliases below. Its table has a row for each array: the
address, and then the shape. Arrays read from it are views that count no references, so they cost nothing.
"""

from itertools import count
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

Vector: TypeAlias = Annotated[np.ndarray, types.float64[::1]]
Matrix: TypeAlias = Annotated[np.ndarray, types.float64[:, ::1]]
Stack: TypeAlias = Annotated[np.ndarray, types.float64[:, :, ::1]]
Indices: TypeAlias = Annotated[np.ndarray, types.uint32[::1]]
IndexTable: TypeAlias = Annotated[np.ndarray, types.uint32[:, ::1]]
Integers: TypeAlias = Annotated[np.ndarray, types.int64[::1]]
IntegerTable: TypeAlias = Annotated[np.ndarray, types.int64[:, ::1]]

ADDRESS = types.int64
_WIDTH = 4  # an address, and up to three axes


class Packed:
    """A record and its table. The arrays live as long as this does."""

    def __init__(self, record: Any) -> None:
        rows = []
        for name, array, kind in zip(record._fields, record, _kinds(type(record)), strict=True):
            if (array.dtype, array.ndim, array.flags.c_contiguous) != (kind.dtype.name, kind.ndim, True):
                raise TypeError(f"{name} must be {kind}, and is {array.dtype} of shape {array.shape}.")
            rows.append((array.ctypes.data, *array.shape, 0, 0)[:_WIDTH])
        self.record, self.table = record, np.array(rows, np.uint64)
        self.address = self.table.ctypes.data


def _kinds(record: type) -> list[Any]:
    return [alias.__metadata__[0] for alias in record.__annotations__.values()]


def unpacker(record: type) -> Any:
    """For kernels: a function from the address of a table to its record."""
    kind = types.BaseTuple.from_types(_kinds(record), record)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        table, rows = builder.inttoptr(args[0], context.get_value_type(types.CPointer(types.int64))), count()

        def entry(at: int) -> Any:
            return builder.load(builder.gep(table, [context.get_constant(types.intp, at)]))

        def read(part: Any) -> Any:
            array, start = context.make_array(part)(context, builder), _WIDTH * next(rows)
            shape = [entry(start + 1 + axis) for axis in range(part.ndim)]
            strides = [context.get_constant(types.intp, part.dtype.bitwidth // 8)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            data = builder.inttoptr(entry(start), array.data.type)
            populate_array(array, data, shape, strides, strides[-1], meminfo=None)
            return array._getvalue()

        return context.make_tuple(builder, kind, [read(part) for part in kind])

    return intrinsic(lambda _typing, _address: (kind(ADDRESS), generate))


@intrinsic
def invoke(_typing: Any, _function: Any, _record: Any) -> Any:
    """Call the kernel at one address on the record at another, so that each is compiled only where it is needed."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), [args[1].type]).as_pointer()), args[1:])

    return types.none(ADDRESS, ADDRESS), generate
