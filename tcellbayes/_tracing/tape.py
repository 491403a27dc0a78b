"""The record of a formula: a cell for each number, with the operation and the cells that give it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr

from tcellbayes._kernels import program as op

ZERO, ONE = range(2)  # the first cells of every tape
CONSTANT, GIVEN = -1, -2  # in place of an operation. A caller or a kernel fills a cell that is given
_CELL = np.dtype(
    [(name, np.int32) for name in ("operation", "first", "second", "depth", "section")] + [("value", float)]
)
_ON_NUMBERS: dict[int, Callable[..., np.ndarray]] = {
    op.ADD: np.add,
    op.SUBTRACT: np.subtract,
    op.MULTIPLY: np.multiply,
    op.DIVIDE: np.divide,
    op.MAXIMUM: np.maximum,
    op.EXP: np.exp,
    op.EXPM1: np.expm1,
    op.LOG: np.log,
    op.LOG1P: np.log1p,
    op.SQRT: np.sqrt,
    op.SIGMOID: expit,
    op.LOG_NDTR: log_ndtr,
    op.SOFTPLUS: lambda x: np.logaddexp(0, x),
}


class Kernel(NamedTuple):
    """`forward` and `adjoint` compile C functions of the `record`."""

    record: type
    forward: Callable[[], Any]
    adjoint: Callable[[], Any]


class Call(NamedTuple):
    """One use of a kernel. Its record's fields are runs of cells, their gradients, constant tables, or room."""

    kernel: Kernel
    cells: Mapping[str, np.ndarray]
    tables: Mapping[str, np.ndarray]
    rooms: Mapping[str, tuple[int, ...]]


class Tape:
    """Cells are known by their positions. Call k comes between the cells of sections k and k + 1."""

    def __init__(self) -> None:
        self._cells, self._count = np.zeros(1024, _CELL), 0
        self.calls: list[Call] = []
        self._new((2,), operation=CONSTANT, value=[0, 1])

    @property
    def cells(self) -> np.ndarray:
        return self._cells[: self._count]

    def constant(self, values: Any) -> np.ndarray:
        values = np.asarray(values, float)
        ids, other = np.array(values == 1, np.int32), (values != 0) & (values != 1)
        ids[other] = self._new((other.sum(),), operation=CONSTANT, value=values[other])
        return ids

    def given(self, shape: tuple[int, ...]) -> np.ndarray:
        """A run of cells, which stay together."""
        return self._new(shape, operation=GIVEN)

    def gathered(self, ids: np.ndarray) -> np.ndarray:
        """A run of copies, which stay together."""
        return self._new(ids.shape, operation=op.COPY, first=ids.ravel(), depth=np.iinfo(np.int32).max)

    def apply(self, operation: int, first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
        """Constants are worked out at once, and adding 0 or multiplying by 0 or 1 leaves no trace."""
        a, b = np.broadcast_arrays(first, np.int32(ZERO) if second is None else second)
        shape, a, b, cells = a.shape, a.ravel(), b.ravel(), self._cells
        a_known, b_known = cells["operation"][a] == CONSTANT, cells["operation"][b] == CONSTANT
        operations, ids = np.full(len(a), operation), np.full(len(a), -1, np.int32)
        if operation in (op.ADD, op.MULTIPLY):
            a, b = (np.where(a_known | (~b_known & (a < b)), x, y) for x, y in ((b, a), (a, b)))
            operations[a_known | b_known] = op.SHIFT if operation == op.ADD else op.SCALE
        if operation in (op.ADD, op.SUBTRACT):
            ids = np.where(b == ZERO, a, ids)
        elif operation in (op.MULTIPLY, op.DIVIDE):
            vanishes = (a == ZERO) | ((b == ZERO) & (operation == op.MULTIPLY))
            ids = np.where(vanishes, ZERO, np.where(b == ONE, a, ids))
        if (known := a_known & b_known & (ids < 0)).any():
            numbers = [cells["value"][x[known]] for x in (a, b)[: 1 + (second is not None)]]
            with np.errstate(all="ignore"):
                ids[known] = self.constant(_ON_NUMBERS[operation](*numbers))
        new = ids < 0
        a, b = a[new], b[new]
        depth = 1 + np.maximum(*(np.where(self._is_current(x), self._cells["depth"][x], 0) for x in (a, b)))
        ids[new] = self._new(a.shape, operation=operations[new], first=a, second=b, depth=depth)
        return ids.reshape(shape)

    def _is_current(self, ids: np.ndarray) -> np.ndarray:
        return self._cells["section"][ids] == len(self.calls)

    def _new(self, shape: tuple[int, ...], **fields: Any) -> np.ndarray:
        start, self._count = self._count, self._count + int(np.prod(shape))
        if self._count > len(self._cells):
            self._cells = np.concatenate([self._cells, np.zeros(self._count, _CELL)])
        for name, values in (fields | {"section": len(self.calls)}).items():
            self._cells[name][start : self._count] = values
        return np.arange(start, self._count, dtype=np.int32).reshape(shape)
