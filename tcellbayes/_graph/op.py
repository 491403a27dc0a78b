"""A traced formula as a PyTensor Op, so that a user's graph stays tiny and the kernels are not compiled again."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from tcellbayes._process.arrays import Array
from tcellbayes._tracing.machine import Formula, Machine

Shapes = Mapping[str, tuple[int, ...]]


class Flat:
    """A function of arrays by name, as one of a vector. Each thread traces nothing anew, but has its own memory."""

    def __init__(self, function: Callable[..., Mapping[str, Array]], shapes: Shapes) -> None:
        self.function, self.shapes = function, shapes
        self._formula = Formula(self._flattened, {"x": (_size(shapes),)})
        # Not `threading.local`, which forgets between calls from a thread that Python did not start, as nutpie's are.
        self._machines: dict[int, Machine] = {}

    def _flattened(self, x: Array) -> dict[str, Array]:
        results = self.function(**split(x, self.shapes))
        self.result_shapes = {name: y.shape for name, y in results.items()}
        return {"y": np.concatenate([y.reshape(-1) for y in results.values()])}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Flat, (self.function, self.shapes)

    def __call__(self, x: np.ndarray, d_y: np.ndarray | None = None) -> np.ndarray:
        """The results; or given their gradient, that of `x`."""
        thread = threading.get_ident()
        if fresh := thread not in self._machines:
            self._machines[thread] = Machine(self._formula)
        machine = self._machines[thread]
        if fresh or not np.array_equal(machine.inputs["x"], x):
            machine.forward(x=x)
        return (machine.results["y"] if d_y is None else machine.backward(y=d_y)["x"]).copy()


class FormulaOp(Op):
    """With a second input, the gradient of the results, it is its own pullback."""

    def __init__(self, flat: Callable[..., np.ndarray]) -> None:
        self.flat = flat

    def make_node(self, *vectors: Any) -> Apply:  # type: ignore[override]
        return Apply(self, [pt.as_tensor(x) for x in vectors], [pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Sequence[list[Any]]) -> None:
        output_storage[0][0] = self.flat(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if len(inputs) > 1:
            raise NotImplementedError('The kernels give no second derivatives; use engine="plain".')
        return [self(inputs[0], cotangents[0])]

    L_op = pullback  # its name before PyTensor 3


@numba_funcify.register(FormulaOp)
def _through_python(op: FormulaOp, node: Apply, **_: Any) -> Any:
    flat = op.flat

    def call(*vectors: np.ndarray) -> np.ndarray:
        return flat(*vectors)

    @numba.njit
    def through_python(*vectors: np.ndarray) -> np.ndarray:
        with numba.objmode(result="float64[:]"):
            result = call(*vectors)
        return result  # noqa: RET504  (numba needs the name)

    return through_python


def applied(
    function: Callable[..., Mapping[str, Array]], inputs: Mapping[str, Array], shapes: Shapes
) -> dict[str, Array]:
    """The results of a function of traced arrays, as PyTensor variables that have gradients."""
    flat = Flat(function, shapes)
    return split(FormulaOp(flat)(joined(inputs)), flat.result_shapes)


def evaluated(
    function: Callable[..., Mapping[str, Array]], vector: Array, shapes: Shapes, results: Shapes
) -> dict[str, Array]:
    """The same for a function of NumPy arrays, without gradients, whose inputs are already `joined`."""

    def flat(x: np.ndarray) -> np.ndarray:
        return np.concatenate([np.ravel(y) for y in function(**split(x, shapes)).values()])

    return split(FormulaOp(flat)(vector), results)


def joined(inputs: Mapping[str, Array]) -> Array:
    return pt.concatenate([pt.as_tensor(x).astype(float).ravel() for x in inputs.values()])


def _size(shapes: Shapes) -> int:
    return sum(int(np.prod(shape)) for shape in shapes.values())


def split(vector: Array, shapes: Shapes) -> dict[str, Array]:
    parts, end = {}, 0
    for name, shape in shapes.items():
        start, end = end, end + int(np.prod(shape))
        parts[name] = (
            vector[start:end] if len(shape) == 1 else vector[start:end].reshape(shape) if shape else vector[start]
        )
    return parts
