"""The search for the posterior's modes. From a random point the likelihood is too sharp to climb."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tcellbayes._density.density import Density, Function
from tcellbayes._density.preconditioner import Preconditioner
from tcellbayes._errors import InputError
from tcellbayes._progress import progress_bar

BLURS = (1.0, 0.2)  # extra noise, lowered in turn and then removed
_TRIED = 25  # draws of the prior, of which a climb starts from the best
_LEGS, _STEPS, _SETTLED = 10, 25, 0.2
_SAME_MODE = 3.0  # optima within this many standard deviations are one


@dataclass(frozen=True, eq=False)
class Optimum:
    log_density: float
    preconditioner: Preconditioner  # centred on it, with the curvature there

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, up to a constant."""
        return self.log_density + np.linalg.slogdet(self.preconditioner.scale)[1]


def find_optima(density: Density, starts: int, rng: np.random.Generator, progress: bool) -> list[Optimum]:
    """The distinct modes that climbing from draws of the prior reaches, most massive first."""
    blurred, reached = density.function(blur=BLURS[0]), []
    with progress_bar("Finding starting points", starts, progress) as bar:
        for tried in density.draw_starts(starts * _TRIED, rng).reshape(starts, _TRIED, -1):
            heights = np.nan_to_num([blurred(x)[0] for x in tried], nan=-np.inf)
            reached.append(_from_afar(density, tried[heights.argmax()]))
            bar.update()

    optima: list[Optimum] = []
    for point, height in sorted(reached, key=lambda pair: -pair[1]):
        distances = [np.linalg.norm(known.preconditioner.locate(point)) for known in optima]
        if np.isfinite(height) and min(distances, default=np.inf) > _SAME_MODE:
            optima.append(Optimum(height, curvature(density, point)))
    if not optima:
        raise InputError(
            f"{density.problem.origin}: no parameter values tried give these data a finite likelihood. Check the "
            'times and the priors, and use noise = "full".'
        )
    return sorted(optima, key=lambda optimum: -optimum.log_mass)


def _from_afar(density: Density, point: np.ndarray) -> tuple[np.ndarray, float]:
    """The noise is held until the means are about right, or it would grow to excuse them."""
    moving = np.ones(density.size)
    moving[: density.coordinates.size] = density.coordinates.owners() != "noise"
    for function in (density.function(blur=blur) for blur in BLURS):

        def held(x: np.ndarray, function: Function = function) -> tuple[float, np.ndarray]:
            value, gradient = function(x)
            return value, gradient * moving

        point, _ = climb(held, point, 2 * _STEPS)
    return summit(density, point)


def summit(density: Density, point: np.ndarray) -> tuple[np.ndarray, float]:
    """The nearest mode and its height. Each leg of the climb is preconditioned by the curvature where it begins."""
    height = -np.inf
    for _ in range(_LEGS):
        local = curvature(density, point)
        position, reached = climb(density.function(local), np.zeros(len(point)), _STEPS, 0.02)
        point, gained, height = local.place(position), abs(reached - height), reached
        if not gained > _SETTLED:
            break
    return point, height


def curvature(density: Density, point: np.ndarray) -> Preconditioner:
    function = density.function()
    return Preconditioner.from_curvature(lambda x: function(x)[1], point)


def climb(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]],
    point: np.ndarray,
    iterations: int,
    tolerance: float = 1e-5,
) -> tuple[np.ndarray, float]:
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
