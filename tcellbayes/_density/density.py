"""The log-posterior and its gradient in the sampler's coordinates: one prior, and a likelihood for each condition."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import POINTER, c_double
from typing import Any, Protocol

import numpy as np
import xarray as xr

from tcellbayes._density.coordinates import Coordinates
from tcellbayes._density.preconditioner import Preconditioner
from tcellbayes._errors import log
from tcellbayes._kernels import native
from tcellbayes._kernels.packing import Packed
from tcellbayes._model.distributions import Prior
from tcellbayes._model.settings import Settings
from tcellbayes._process.arrays import Array
from tcellbayes._process.probabilities import Values
from tcellbayes._tracing.machine import Formula, Machine

_PATIENCE = 5.0  # seconds; loading from the disk cache takes less


class Problem(Protocol):
    """A `Specification`, or several conditions with common free variables."""

    priors: Sequence[Prior]
    totals: bool
    settings: Settings

    @property
    def origin(self) -> str: ...

    def log_likelihood(self, free: Values, blur: Array) -> Array:
        """Of traced free variables. `blur` adds noise of that coefficient of variation."""


class Function:
    """From a position to (log-density, gradient), for one thread. nutpie takes its C functions and `packed` instead."""

    def __init__(self, density: "Density", preconditioner: Preconditioner, blur: float, prior_weight: float) -> None:
        size = density.size
        machine = self._machine = density.machine(blur)
        machine.inputs["blur"][...], machine.inputs["prior_weight"][...] = blur, prior_weight
        ends = machine.inputs["point"], machine.d_inputs["point"], machine.results["total"], machine.d_results["total"]
        rooms = np.zeros(len(preconditioner.soft)), np.zeros(size), np.zeros(size), np.zeros(1, np.int64)
        self.packed = Packed(native.Target(*preconditioner, machine.addresses, *ends, *rooms))
        self.evaluate, self.record, self._room = native.evaluate(), native.record(), np.zeros((3, size))
        self._arguments = size, *(row.ctypes.data_as(POINTER(c_double)) for row in self._room), self.packed.address

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        self._room[0] = position
        self.evaluate.ctypes(*self._arguments)
        return float(self._room[2, 0]), self._room[1].copy()


class Density:
    changes: Sequence[str] = ()  # how it differs from the problem's own

    def __init__(self, problem: Problem, further: int = 0) -> None:
        """It is flat along that many `further` coordinates."""
        self.problem, self.coordinates = problem, Coordinates(problem.priors, problem.totals)
        self.size = self.coordinates.size + further
        self._formula = Formula(self._total, {"point": (self.size,), "blur": (), "prior_weight": ()})

    def _total(self, point: Array, blur: Array, prior_weight: Array) -> dict[str, Array]:
        free, jacobian = self.coordinates.with_jacobian(point)
        prior = sum(x.log_density(free[x.name]).sum() for x in self.problem.priors)
        return {"total": (prior_weight * (prior + jacobian) + self.problem.log_likelihood(free, blur))[None]}

    def machine(self, blur: float) -> Any:
        return Machine(self._formula)

    def function(
        self, preconditioner: Preconditioner | None = None, blur: float = 0.0, prior_weight: float = 1.0
    ) -> Function:
        return Function(self, preconditioner or Preconditioner.identity(self.size), blur, prior_weight)

    def additions(self, points: np.ndarray) -> dict[str, xr.Dataset]:
        """By group of a fit, the variables that the problem itself cannot give at these draws."""
        return {}

    def draw_starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points from the prior. Noise, and effects around 0, are at their centres, and explain nothing yet."""
        drawn = {prior.name: prior.draw(count, rng) for prior in self.problem.priors}
        for prior in self.problem.priors:
            if prior.name == "noise":
                drawn[prior.name][:] = np.exp(prior.numbers[..., 0])
            elif prior.kind in ("Normal", "StudentT"):
                drawn[prior.name][:] = 0
        return np.array([self.coordinates.unconstrain({name: x[i] for name, x in drawn.items()}) for i in range(count)])


@contextmanager
def explained_wait(announce: bool) -> Iterator[None]:
    timer = threading.Timer(_PATIENCE, log.warning, ["Compiling, which is done only once and kept for later."])
    if announce:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
