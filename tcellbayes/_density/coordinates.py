"""The unconstrained coordinates in which optimisers and NUTS move.

Probabilities are on the logit scale and positive numbers on the log scale. A Dirichlet on fates is split
into death, and division given survival.

Without totals, frequencies fix the differences between the generations' death hazards, h = −log(1 − α), but
not their common level. In logits that is a thin, curved ridge. So the coordinates are then the differences,
and log τ: the level is set so that a soft minimum of the hazards, at temperature τ, equals τ. That maps the
whole space smoothly onto h > 0, and the ridge onto one axis.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import optimize

from tcellbayes._model.distributions import Prior
from tcellbayes._process.arrays import Array, join, logit, namespace, sigmoid
from tcellbayes._process.probabilities import Values

_HAZARD_UNIT = 0.1  # so that a step of one in any coordinate is of a similar size


class _Map(NamedTuple):
    forward: Callable[[Array, int], tuple[Array, Array]]  # from that many coordinates to values and log-Jacobians
    inverse: Callable[[np.ndarray], np.ndarray]


def _probabilities(x: Array, _: int) -> tuple[Array, Array]:
    return sigmoid(x), x - 2 * namespace(x).logaddexp(0.0, x)


def _log_softmax(x: Array, length: int) -> Array:
    xp = namespace(x)
    below = x - reduce(xp.maximum, (x[..., i : i + 1] for i in range(length)))
    return below - xp.log(xp.exp(below).sum(axis=-1, keepdims=True))


def _shares(x: Array, length: int) -> tuple[Array, Array]:
    logs = _log_softmax(join(x, -x.sum(axis=-1, keepdims=True)), length + 1)
    return namespace(x).exp(logs), logs


def _deaths(x: Array, length: int) -> tuple[Array, Array]:
    """With d the differences and w = softmax(−d / τ), h = τ (1 − log w)."""
    xp, log_tau = namespace(x), x[..., :1]
    logs = _log_softmax(join(xp.zeros_like(log_tau), x[..., 1:]) * (-_HAZARD_UNIT * xp.exp(-log_tau)), length)
    hazards, entropy = xp.exp(log_tau) * (1 - logs), -(logs * xp.exp(logs)).sum(axis=-1, keepdims=True)
    return -xp.expm1(-hazards), join(log_tau + xp.log1p(entropy), -hazards)


def _death_coordinates(death: np.ndarray) -> np.ndarray:
    hazards = -np.log1p(-death)
    low = np.log(hazards.min())
    log_tau = optimize.brentq(lambda u: np.exp(1 - hazards / np.exp(u)).sum() - 1, low - 6, low + 1)
    return np.append(log_tau, (hazards[1:] - hazards[0]) / _HAZARD_UNIT)


_MAPS = {
    "Beta": _Map(_probabilities, logit),
    "Dirichlet": _Map(_shares, lambda shares: (np.log(shares) - np.log(shares).mean())[:-1]),
    "LogNormal": _Map(lambda x, _: (namespace(x).exp(x), x), np.log),
    **dict.fromkeys(("Normal", "StudentT"), _Map(lambda x, _: (x, namespace(x).zeros_like(x)), np.asarray)),
    "ridge": _Map(_deaths, _death_coordinates),
}


class Coordinates:
    """Translates between a point and the free variables that have these priors."""

    def __init__(self, priors: Sequence[Prior], totals: bool) -> None:
        self._shapes = shapes = {prior.name: prior.shape for prior in priors}
        dividing = shapes.get("fates", shapes.get("division", ()))[0]
        deaths = shapes["death"][0] if "death" in shapes else dividing + ("delta_last" in shapes)
        self._blocks = {"death": ("Beta" if totals else "ridge", deaths), "division": ("Beta", dividing)}
        for prior in priors:
            if prior.name not in ("fates", "delta_last", "death", "division"):
                self._blocks[prior.name] = prior.kind, int(np.prod(prior.shape)) - (prior.kind == "Dirichlet")
        self.size = sum(length for _, length in self._blocks.values())

    def owners(self) -> np.ndarray:
        """The free variable behind each coordinate."""
        return np.repeat(list(self._blocks), [length for _, length in self._blocks.values()])

    def with_jacobian(self, point: Array) -> tuple[dict[str, Array], Array]:
        """The free variables, and the log-Jacobian up to a constant."""
        xp, free, jacobians, end = namespace(point), {}, [], 0
        for name, (kind, length) in self._blocks.items():
            start, end = end, end + length
            free[name], logs = _MAPS[kind].forward(point[..., start:end], length)
            jacobians.append(logs)
        if "fates" in self._shapes:
            dividing, division = self._shapes["fates"][0], free["division"]
            alive, free["delta_last"] = 1 - free["death"][..., :dividing], 1 - free["death"][..., dividing:]
            free["fates"] = xp.stack([free["death"][..., :dividing], alive * (1 - division), alive * division], axis=-1)
            jacobians.append(xp.log(alive))
        for name, shape in self._shapes.items():
            if name != "fates" and len(shape) != 1:
                free[name] = free[name][..., np.arange(int(np.prod(shape))).reshape(shape) if shape else 0]
        return {name: free[name] for name in self._shapes}, join(*jacobians).sum(axis=-1)

    def constrain(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The free variables at a point, or at draws of points."""
        with np.errstate(divide="ignore"):
            return self.with_jacobian(points[..., : self.size])[0]

    def unconstrain(self, free: Values) -> np.ndarray:
        """The point at which the free variables have these values."""
        if "fates" in free:
            death, stay, divide = free["fates"].T
            death = np.append(death, 1 - free.get("delta_last", np.empty(0)))
            free = {**free, "death": death, "division": divide / (stay + divide)}
        return np.concatenate([_MAPS[kind].inverse(np.ravel(free[name])) for name, (kind, _) in self._blocks.items()])
