"""The search for the posterior's modes. From a random point the likelihood is too sharp to climb."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from tcellbayes._density.kernel_density import Density, Function
from tcellbayes._density.preconditioner import Frame
from tcellbayes._errors import InputError
from tcellbayes._model.specification import Specification
from tcellbayes._progress import progress_bar

BLURS = (1.0, 0.2)  # extra noise, lowered in turn and then removed
_LEGS, _STEPS, _SETTLED = 10, 25, 0.2
_SAME_MODE = 3.0  # optima within this many standard deviations are one


@dataclass(frozen=True, eq=False)
class Optimum:
    log_density: float
    frame: Frame  # centred on it, with the curvature there

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, up to a constant."""
        return self.log_density + np.linalg.slogdet(self.frame.scale)[1]


def find_optima(
    spec: Specification, density: Density, starts: int, rng: np.random.Generator, progress: bool, cores: int = 1
) -> list[Optimum]:
    """The distinct modes that climbing from draws of the prior reaches, most massive first."""
    drawn = [{prior.name: prior.draw(1, rng)[0] for prior in spec.priors} for _ in range(starts)]
    reached, pool = [], ThreadPoolExecutor(cores)
    try:
        with progress_bar("Finding starting points", starts, progress) as bar:
            for found in pool.map(partial(_from_afar, density), map(density.coordinates.unconstrain, drawn)):
                reached.append(found)
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for them all

    optima: list[Optimum] = []
    for point, height in sorted(reached, key=lambda pair: -pair[1]):
        distances = [np.linalg.norm(known.frame.locate(point)) for known in optima]
        if np.isfinite(height) and min(distances, default=np.inf) > _SAME_MODE:
            optima.append(Optimum(height, curvature(density, point)))
    if not optima:
        raise InputError(
            f"{spec.data.origin}: no parameter values tried give these data a finite likelihood. Check the "
            'times and the priors, and use noise = "full".'
        )
    return sorted(optima, key=lambda optimum: -optimum.log_mass)


def _from_afar(density: Density, point: np.ndarray) -> tuple[np.ndarray, float]:
    for blur in BLURS:
        point, _ = climb(density.function(density.identity, blur, frozen=density.freeze(point)), point, 2 * _STEPS)
    return summit(density, point)


def summit(density: Density, point: np.ndarray) -> tuple[np.ndarray, float]:
    """The nearest mode and its height. Each leg of the climb is in the frame of the curvature where it begins."""
    height = -np.inf
    for _ in range(_LEGS):
        frame = curvature(density, point)
        function = density.function(frame, frozen=density.freeze(point))
        position, reached = climb(function, np.zeros(len(point)), _STEPS, 0.02)
        point, gained, height = frame.place(position), abs(reached - height), reached
        if not gained > _SETTLED:
            break
    return point, height


def curvature(density: Density, point: np.ndarray) -> Frame:
    function = density.function(density.identity, frozen=density.freeze(point))
    return Frame.from_curvature(lambda x: function(x)[1], point)


def climb(function: Function, point: np.ndarray, iterations: int, tolerance: float = 1e-5) -> tuple[np.ndarray, float]:
    """The best point that L-BFGS meets, and its height; −inf if it meets no finite one."""
    best = (point, -np.inf)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        value, gradient = function(x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # A wall that is merely higher than the best point lets the line search back off and go on.
            return (10 + abs(best[1]) - best[1] if np.isfinite(best[1]) else 0.0), np.zeros_like(x)
        if value > best[1]:
            best = (x.copy(), value)
        return -value, -gradient

    options = {"maxiter": iterations, "maxcor": 30, "ftol": 1e-11, "gtol": tolerance}
    optimize.minimize(loss, point, jac=True, method="L-BFGS-B", options=options)
    return best
