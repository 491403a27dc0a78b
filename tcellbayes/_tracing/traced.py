"""An array that NumPy's functions accept, and that records what they do to it."""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from tcellbayes._kernels import program as op
from tcellbayes._tracing.tape import ONE, ZERO, Call, Kernel, Tape

_OPERATIONS = {
    "add": op.ADD,
    "subtract": op.SUBTRACT,
    "multiply": op.MULTIPLY,
    "divide": op.DIVIDE,
    "maximum": op.MAXIMUM,
    "exp": op.EXP,
    "expm1": op.EXPM1,
    "log": op.LOG,
    "log1p": op.LOG1P,
    "sqrt": op.SQRT,
    "expit": op.SIGMOID,
    "log_ndtr": op.LOG_NDTR,
}


class Traced(NDArrayOperatorsMixin):
    """`ids` are its cells on the tape. Indexing, joining and reshaping only rearrange them, and cost nothing later."""

    def __init__(self, tape: Tape, ids: Any) -> None:
        self.tape, self.ids = tape, np.asarray(ids)

    @classmethod
    def given(cls, tape: Tape, *shape: int) -> "Traced":
        return cls(tape, tape.given(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ids.shape

    @property
    def ndim(self) -> int:
        return self.ids.ndim

    @property
    def mT(self) -> "Traced":
        return Traced(self.tape, self.ids.mT)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.tape, self.ids[key])

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.tape, self.ids.reshape(*shape))

    def sum(self, axis: int | tuple[int, ...] | None = None, keepdims: bool = False) -> "Traced":
        axes = tuple(range(self.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
        ids = np.moveaxis(self.ids, axes, range(len(axes)))
        ids = ids.reshape(int(np.prod(ids.shape[: len(axes)])), *ids.shape[len(axes) :])
        while len(ids) != 1:  # in pairs, so that the additions do not wait for each other
            ids = np.concatenate([ids, np.full((len(ids) % 2 if len(ids) else 2, *ids.shape[1:]), ZERO, ids.dtype)])
            ids = self.tape.apply(op.ADD, ids[::2], ids[1::2])
        return Traced(self.tape, np.expand_dims(ids[0], axes) if keepdims else ids[0])

    def cumsum(self, axis: int) -> "Traced":
        sums = accumulate(np.moveaxis(self.ids, axis, 0), lambda a, b: self.tape.apply(op.ADD, a, b))
        return Traced(self.tape, np.stack(list(sums), axis))

    def __iadd__(self, other: Any) -> "Traced":  # type: ignore[misc]
        return self + other

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> "Traced":  # type: ignore[override]
        if ufunc.__name__ in _OPERATIONS:
            return Traced(self.tape, self.tape.apply(_OPERATIONS[ufunc.__name__], *map(self.ids_of, inputs)))
        return _COMPOSED[ufunc.__name__](*inputs)

    def __array_function__(self, function: Callable[..., Any], _types: Any, args: Any, options: Any) -> "Traced":
        if function in (np.concatenate, np.stack):
            return Traced(self.tape, function([self.ids_of(x) for x in args[0]], *args[1:], **options))
        if function in (np.broadcast_to, np.moveaxis):
            return Traced(self.tape, function(self.ids, *args[1:], **options))
        filled = {np.zeros_like: ZERO, np.ones_like: ONE}
        return Traced(self.tape, np.full_like(self.ids, filled[function])) if function in filled else NotImplemented

    def ids_of(self, array: Any) -> np.ndarray:
        return array.ids if isinstance(array, Traced) else self.tape.constant(array)


def call(
    kernel: Kernel,
    inputs: Mapping[str, Any],
    results: Mapping[str, tuple[int, ...]],
    tables: Mapping[str, np.ndarray],
    rooms: Mapping[str, tuple[int, ...]],
) -> list[Traced]:
    """Record a use of a kernel, with the fields of its record by name. At least one input is traced."""
    some = next(x for x in inputs.values() if isinstance(x, Traced))
    cells = {name: some.tape.gathered(some.ids_of(x)) for name, x in inputs.items()}
    cells |= {name: some.tape.given(shape) for name, shape in results.items()}
    some.tape.calls.append(Call(kernel, cells, tables, rooms))
    return [Traced(some.tape, cells[name]) for name in results]


def _power(base: Any, exponent: Any) -> Traced:
    if isinstance(exponent, int) and exponent >= 0:
        return reduce(np.multiply, [base] * exponent, np.ones_like(base))
    return np.exp(np.log(base) * exponent)


def _matmul(left: Any, right: Any) -> Traced:
    if right.ndim == 1:
        return (left * right).sum(axis=-1)
    if left.ndim == 1:
        return (left[:, None] * right).sum(axis=-2)
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)


def _logaddexp(first: Any, second: Any) -> Traced:
    apart = second - first
    return first + Traced(apart.tape, apart.tape.apply(op.SOFTPLUS, apart.ids))


_COMPOSED: dict[str, Callable[..., Traced]] = {
    "negative": lambda x: x * -1.0,
    "minimum": lambda x, y: -np.maximum(-x, -y),
    "power": _power,
    "matmul": _matmul,
    "logaddexp": _logaddexp,
}
