"""A traced formula, tidied into a program; and the memory in which one thread runs it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tcellbayes._kernels import program as op
from tcellbayes._kernels.packing import Packed
from tcellbayes._kernels.rows import LANES
from tcellbayes._tracing.tape import CONSTANT, Call, Tape
from tcellbayes._tracing.traced import Traced


class Formula:
    """`function` takes arrays of these shapes as keywords, and returns arrays by name."""

    def __init__(self, function: Callable[..., Mapping[str, Any]], shapes: Mapping[str, tuple[int, ...]]) -> None:
        tape = Tape()
        inputs = {name: Traced.given(tape, *shape) for name, shape in shapes.items()}
        some = Traced(tape, 0)
        results = {name: tape.gathered(some.ids_of(x)) for name, x in function(**inputs).items()}
        cells = _without_repeats(tape.cells)
        keys = cells["section"], cells["depth"], cells["operation"]
        kept = np.flatnonzero(_needed(cells))
        order = kept[np.lexsort([key[kept] for key in keys[::-1]])]
        self.position = np.zeros(len(cells), np.uint32)
        self.position[order] = np.arange(len(order))
        self.inputs, self.results, self.calls = {name: x.ids for name, x in inputs.items()}, results, tape.calls
        self.first, self.second = (self.position[cells[name][order]] for name in ("first", "second"))
        self.values = cells["value"][order]
        section, _, operation = sorted_keys = np.array([key[order] for key in keys])
        starts = np.flatnonzero(np.append(True, np.diff(sorted_keys).any(axis=0)))
        blocks = np.column_stack([operation[starts], starts, np.append(starts[1:], len(order)), 0 * starts])
        self.blocks, self.sections = (x[operation[starts] >= 0] for x in (blocks, section[starts]))


class Machine:
    """Write to `inputs`, run, and read `results`. After `backward`, `d_inputs` holds their gradients."""

    def __init__(self, formula: Formula) -> None:
        self.formula, self._cells, self._d_cells = formula, formula.values.copy(), np.zeros(len(formula.values))
        self.inputs, self.d_inputs = self._views(formula.inputs)
        self.results, self.d_results = self._views(formula.results)
        self._records = [Packed(self._record(call)) for call in formula.calls]
        calls = [
            (op.CALL, kernel.forward().address, kernel.adjoint().address, packed.address)
            for (kernel, *_), packed in zip(formula.calls, self._records, strict=True)
        ]
        places = np.searchsorted(formula.sections, np.arange(len(calls)), side="right")
        blocks = np.insert(formula.blocks, places, np.reshape(calls, (-1, 4)), axis=0).astype(np.int64)
        self._program = Packed(op.Program(blocks, formula.first, formula.second, self._cells, self._d_cells))
        self.addresses = np.array([op.forward().address, op.backward().address, self._program.address], np.int64)

    def forward(self, **inputs: Any) -> dict[str, np.ndarray]:
        """The results are views, which the next run overwrites."""
        for name, values in inputs.items():
            self.inputs[name][...] = values
        op.forward().ctypes(self._program.address)
        return self.results

    def backward(self, **d_results: Any) -> dict[str, np.ndarray]:
        self._d_cells[:] = 0
        for name, values in d_results.items():
            self.d_results[name][...] = values
        op.backward().ctypes(self._program.address)
        return self.d_inputs

    def over_draws(self, inputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The results for inputs that have an axis of draws."""
        count = len(next(iter(inputs.values())))
        results = {name: np.empty((count, *x.shape)) for name, x in self.results.items()}
        for draw in range(count):
            for name, x in self.forward(**{name: inputs[name][draw] for name in self.inputs}).items():
                results[name][draw] = x
        return results

    def _views(self, runs: Mapping[str, np.ndarray]) -> list[dict[str, np.ndarray]]:
        starts = {name: int(self.formula.position[ids.flat[0]]) if ids.size else 0 for name, ids in runs.items()}
        return [
            {name: memory[starts[name] :][: ids.size].reshape(ids.shape) for name, ids in runs.items()}
            for memory in (self._cells, self._d_cells)
        ]

    def _record(self, call: Call) -> Any:
        cells, d_cells = self._views(call.cells)
        fields = cells | {f"d_{name}": x for name, x in d_cells.items()} | dict(call.tables)
        fields |= {name: _aligned(shape) for name, shape in call.rooms.items()}
        return call.kernel.record(*(fields[name] for name in call.kernel.record._fields))  # type: ignore[attr-defined]


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES)
    return memory[-(memory.ctypes.data // 8) % LANES :][:size].reshape(shape)


def _layers(cells: np.ndarray) -> list[np.ndarray]:
    """The computed cells in groups, each of which needs only those before it."""
    computed = np.flatnonzero(cells["operation"] >= 0)
    key = (cells["section"][computed].astype(np.int64) << 32) + cells["depth"][computed]
    order = np.argsort(key, kind="stable")
    return np.split(computed[order], np.flatnonzero(np.diff(key[order])) + 1)


def _without_repeats(cells: np.ndarray) -> np.ndarray:
    """Wherever cells hold the same constant, or the same operation on the same cells, the first serves for all."""
    cells, same = cells.copy(), np.arange(len(cells), dtype=np.int32)
    constants = np.flatnonzero(cells["operation"] == CONSTANT)
    _, first, which = np.unique(cells["value"][constants], return_index=True, return_inverse=True)
    same[constants] = constants[first][which]
    for layer in _layers(cells):
        a = cells["first"][layer] = same[cells["first"][layer]]
        b = cells["second"][layer] = same[cells["second"][layer]]
        if (operations := cells["operation"][layer])[0] != op.COPY:
            key = (operations.astype(np.int64) * len(cells) + a) * len(cells) + b
            _, first, which = np.unique(key, return_index=True, return_inverse=True)
            same[layer] = layer[first][which]
    return cells


def _needed(cells: np.ndarray) -> np.ndarray:
    needed = (cells["operation"] < CONSTANT) | (cells["operation"] == op.COPY)
    for layer in _layers(cells)[::-1]:
        used = layer[needed[layer]]
        needed[cells["first"][used]] = needed[cells["second"][used]] = True
    return needed
