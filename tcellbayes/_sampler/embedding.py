"""One experiment's variables and likelihood, added to a PyMC model of the user's own.

PyMC's samplers learn only a scale for each coordinate, from a start that they jitter by up to 1. The likelihood is far
too sharp for that. So each variable starts at this experiment's own mode, and is measured by its own covariance there.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Chain, log, logodds
from pymc.logprob.transforms import Transform

from tcellbayes._density.density import Density
from tcellbayes._errors import InputError, suggest
from tcellbayes._graph.building import add_variables
from tcellbayes._model.specification import Specification
from tcellbayes._process.arrays import Array, logit
from tcellbayes._process.probabilities import Values
from tcellbayes._sampler.optima import find_optima

_UNCONSTRAINED: dict[str, tuple[Any, list[Any]]] = {
    "Beta": (logit, [logodds]),
    "LogNormal": (np.log, [log]),
    "Normal": (np.asarray, []),
}
_STARTS, _DRAWS = 6, 200


class _Whitened(Transform):
    """x = centre + scale z, for a vector or a number. `scale` is triangular."""

    name, ndim_supp = "whitened", 0

    def __init__(self, centre: np.ndarray, scale: np.ndarray) -> None:
        self.centre, self.scale = centre, scale

    def _times(self, matrix: np.ndarray, value: Array) -> Array:
        return (matrix * value[..., None, :]).sum(axis=-1) if self.centre.ndim else matrix.item() * value

    def forward(self, value: Array, *_: Any) -> Array:
        return self._times(np.linalg.inv(self.scale), value - self.centre)

    def backward(self, value: Array, *_: Any) -> Array:
        return self.centre + self._times(self.scale, value)

    def log_jac_det(self, value: Array, *_: Any) -> Array:
        return pt.zeros_like(value) + np.log(np.diag(self.scale)).reshape(self.centre.shape)


def add_to_pymc(spec: Specification, name: str, given: Values) -> None:
    outer = pm.Model.get_context(error_if_none=False)
    if outer is None:
        raise InputError("add_to_pymc needs a PyMC model to add to; call it inside `with pymc.Model():`.")
    if not (isinstance(name, str) and name) or any(x.startswith(f"{name}::") for x in outer.named_vars):
        raise InputError(f"name is {name!r}; give each experiment a name of its own, such as 'WT'.")
    known = [*spec.scalars, "initial_cells"]
    given = {scalar: pt.as_tensor(x) for scalar, x in given.items()}
    for scalar, x in given.items():
        if scalar not in known:
            raise InputError(f"{scalar!r} is no scalar parameter of this model. {suggest(scalar, known)}")
        if x.ndim:
            raise InputError(f"{scalar} has {x.ndim} axes; give one number, such as an element of your vector.")
    without = Specification(spec.data, replace(spec.settings, fixed=spec.settings.fixed | dict.fromkeys(given, 1.0)))
    with pm.Model(name):
        add_variables(without, given, _starts(spec, without), f"{name}::")


def _starts(spec: Specification, without: Specification) -> dict[str, dict[str, Any]]:
    """The initial value and the transform of each free variable of `without`, from the mode of `spec`."""
    density, rng = Density(spec), np.random.default_rng(0)
    mode = find_optima(density, _STARTS, rng, False)[0].preconditioner
    points = np.vstack([mode.centre, mode.place(rng.normal(size=(_DRAWS, density.size)))])
    drawn, own, options = density.coordinates.constrain(points), {x.name: x for x in spec.priors}, {}
    for prior in without.priors:
        draws, terms = drawn[prior.name], f"{prior.name}_term"
        if terms in prior.coords:
            draws = draws[:, [own[prior.name].coords[terms].index(term) for term in prior.coords[terms]]]
        options[prior.name] = {"initval": draws[0]}
        if prior.kind in _UNCONSTRAINED:
            unconstrain, transforms = _UNCONSTRAINED[prior.kind]
            free = unconstrain(np.clip(draws, 1e-300, 1 - 1e-12) if prior.kind == "Beta" else draws)
            scaled = _Whitened(np.asarray(free[0]), np.linalg.cholesky(np.atleast_2d(np.cov(free.T))) / 2)
            options[prior.name]["default_transform"] = Chain([*transforms, scaled]) if transforms else scaled
    return options
