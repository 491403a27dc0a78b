"""The model's log-density and gradient in the sampler's coordinates, straight from the kernels."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

from tcellbayes._density.coordinates import Coordinates
from tcellbayes._density.parameter_map import model_tables
from tcellbayes._density.preconditioner import Frame
from tcellbayes._density.shortcut import Frozen, following
from tcellbayes._errors import log
from tcellbayes._kernels.coordinates import constrain
from tcellbayes._kernels.density import independent_posterior
from tcellbayes._kernels.full import full_value
from tcellbayes._kernels.native import Native
from tcellbayes._kernels.parameters import parameters
from tcellbayes._model.specification import Specification
from tcellbayes._moments.fast import bin_moments
from tcellbayes._observation.tubes import Tubes
from tcellbayes._posterior.prediction import KERNELS

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
_THAWED = Frozen(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)))
_PATIENCE = 5.0  # seconds; loading from the disk cache takes less


class Density:
    """Makes plain functions from a position to (log-density, gradient), which threads can call at once."""

    def __init__(self, spec: Specification) -> None:
        self.spec, self.coordinates = spec, Coordinates(spec)
        self.identity, self._tables = Frame.identity(self.coordinates.size), model_tables(spec, self.coordinates, 0.0)
        self.can_freeze = isinstance(spec.design, Tubes)

    def function(
        self, frame: Frame, blur: float = 0.0, prior_weight: float = 1.0, frozen: Frozen | None = None
    ) -> Function:
        """`blur` adds noise."""
        spec, design = self.spec, self.spec.design
        tables = model_tables(spec, self.coordinates, blur) if blur else self._tables
        plan, weight = spec.plan, float(prior_weight)
        if isinstance(design, Tubes):
            return Native(frame, tables, plan, design.arrays, frozen or _THAWED, np.array([weight]))
        log_totals = spec.samples.log_totals[: None if spec.totals else 0]
        data = (*design.panels, design.panel_of), design.observed, log_totals
        return lambda position: independent_posterior(position, frame, tables, weight, plan, data)

    def freeze(self, point: np.ndarray) -> Frozen | None:
        """The branching covariance at that point, if the likelihood can take one."""
        if not self.can_freeze:
            return None
        return Frozen(*bin_moments(self._parameters(point), self.spec.plan, KERNELS)[::-1])

    def follow(self, points: np.ndarray) -> Frozen:
        """The frozen covariance that best follows the exact one over these points."""
        moments = [bin_moments(self._parameters(x), self.spec.plan, KERNELS) for x in points]
        return following(*map(np.array, zip(*moments, strict=True)))

    def thawing(self, frozen: Frozen, points: np.ndarray) -> np.ndarray:
        """At each point, the exact log-density less the frozen one."""
        found, data = np.zeros(len(points)), cast(Tubes, self.spec.design).arrays
        for i, theta in enumerate(map(self._parameters, points)):
            counts, cov = bin_moments(theta, self.spec.plan, KERNELS)
            exact = full_value(counts, theta, cov, np.ones(cov.shape[:2]), data)
            found[i] = exact - full_value(counts, theta, frozen.cov, frozen.loading(counts), data)
        return found

    def _parameters(self, point: np.ndarray) -> np.ndarray:
        return parameters(constrain(point.copy(), *self.identity, self.coordinates.blocks)[0], *self._tables[1:4])


@contextmanager
def explained_wait(announce: bool) -> Iterator[None]:
    timer = threading.Timer(_PATIENCE, log.warning, ["Compiling, which is done only once and kept for later."])
    if announce:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
