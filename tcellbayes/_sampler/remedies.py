"""How much better each option for animals that is switched off would let the model fit."""

from dataclasses import replace

import numpy as np

from tcellbayes._density.density import Density
from tcellbayes._errors import InputError
from tcellbayes._model.distributions import Prior
from tcellbayes._model.specification import Specification
from tcellbayes._observation.terms import FULL
from tcellbayes._sampler.optima import summit

OPTIONS = ("outside", "last_gate_leaves", "egress")


def gains(spec: Specification, mode: np.ndarray) -> dict[str, float]:
    """The rise in the log-likelihood at the posterior's mode. A climb costs a few hundred gradients."""
    if not spec.network.organs or spec.settings.noise != FULL:
        return {}
    if all(getattr(spec.settings, name) for name in OPTIONS):
        return {}
    density = Density(spec)
    mode = mode[: density.size]
    free, found = density.coordinates.constrain(mode), {}
    for option in (name for name in OPTIONS if not getattr(spec.settings, name)):
        try:
            richer = Density(Specification(spec.data, replace(spec.settings, **{option: True})))  # type: ignore[arg-type]
        except InputError:  # the priors or the limits on size do not allow it
            continue
        known = {prior.name: prior for prior in spec.priors}
        start = {p.name: _carried(p, known.get(p.name), free.get(p.name)) for p in richer.problem.priors}
        gain = _log_likelihood(richer, summit(richer, richer.coordinates.unconstrain(start))[0]) - _log_likelihood(
            density, mode
        )
        found[option] = round(gain, 2) if np.isfinite(gain) else 0.0
    return found


def _carried(prior: Prior, before: Prior | None, value: np.ndarray | None) -> np.ndarray:
    """The simpler model's values, and the prior's centre for what it lacks."""
    if before is not None and value is not None and before.coords == prior.coords:
        return value
    first, second = prior.numbers.T
    centre = first / (first + second) if prior.kind == "Beta" else np.exp(first) if prior.kind == "LogNormal" else first
    known = {} if before is None or value is None else dict(zip(*before.coords.values(), value, strict=True))
    return np.array([known.get(label, x) for label, x in zip(*prior.coords.values(), centre, strict=True)])


def _log_likelihood(density: Density, point: np.ndarray) -> float:
    return float(density.function(prior_weight=0)(point)[0])
