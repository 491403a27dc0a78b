"""The paper's estimate: the maximum of the likelihood alone, under its constraints."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tcellbayes._density.density import Density
from tcellbayes._density.preconditioner import Preconditioner
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.summary import by_parameter
from tcellbayes._process.parameters import Parameters, as_parameters
from tcellbayes._sampler.optima import climb, find_optima
from tcellbayes._sampler.routes import density_of

_SAME_HEIGHT = 0.1
_PRIOR_WEIGHTS = (0.1, 0.01, 1e-3, 1e-4, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """The result of `Model.mle`.

    Attributes
    ----------
    estimates : pandas.Series
        Under the names of the summary's rows, noise terms included.
    parameters : Parameters
        The same, ready for `moments` and `simulate`.
    log_likelihood : float
    maxima : tuple of float
        The log-likelihood at each distinct maximum that was found, highest first.
    """

    estimates: pd.Series
    parameters: Parameters
    log_likelihood: float
    maxima: tuple[float, ...]

    def __repr__(self) -> str:
        others = ", ".join(f"{height:.2f}" for height in self.maxima[1:]) or "none"
        return f"Log-likelihood {self.log_likelihood:.2f} (other maxima: {others})\n{self.estimates.to_string()}"


def maximise(spec: Specification, model: Any, starts: int, rng: np.random.Generator) -> MaximumLikelihood:
    """An interior-point method: the prior is the barrier that keeps the constraints, and is faded out.

    `model` is as in `sampling.sample`.
    """
    with threadpool_limits(1, user_api="blas"):
        density = density_of(spec, model, announce=True)
        reached = [
            _release(density, optimum.preconditioner.centre) for optimum in find_optima(density, starts, rng, False)
        ]
    point, _ = max(reached, key=lambda pair: pair[1])
    heights = np.sort([height + spec.design.log_jacobian for _, height in reached])[::-1]
    maxima = heights[np.append(True, -np.diff(heights) > _SAME_HEIGHT)]
    values = spec.values(density.coordinates.constrain(point[None, None]))
    estimates = by_parameter(spec, values)[:, 0, 0].to_series().rename("estimate")
    parameters = as_parameters(spec.network, {name: x[0, 0] for name, x in values.items()})
    return MaximumLikelihood(estimates, parameters, float(heights[0]), tuple(maxima.tolist()))


def _release(density: Density, point: np.ndarray) -> tuple[np.ndarray, float]:
    for weight in _PRIOR_WEIGHTS:
        function = density.function(prior_weight=weight)
        local = Preconditioner.from_curvature(lambda x, f=function: f(x)[1], point)  # type: ignore[misc]
        position, height = climb(density.function(local, prior_weight=weight), np.zeros(len(point)), 500)
        point = local.place(position)
    return point, height
