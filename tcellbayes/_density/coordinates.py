"""The unconstrained coordinates in which optimisers and NUTS move. `_kernels.coordinates` computes them.

Probabilities are on the logit scale and positive numbers on the log scale. A Dirichlet on fates is split
into death, and division given survival.

Without totals, frequencies fix the differences between the generations' death hazards, h = −log(1 − α), but
not their common level. In logits that is a thin, curved ridge. So the coordinates are then the differences,
and log τ: the level is set so that a soft minimum of the hazards, at temperature τ, equals τ. That maps the
whole space smoothly onto h > 0, and the ridge onto one axis.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from tcellbayes._density.preconditioner import Frame
from tcellbayes._kernels import coordinates as kernels
from tcellbayes._model.specification import Specification
from tcellbayes._process.arrays import Array, logit, namespace
from tcellbayes._process.probabilities import Values

_KINDS = {
    "Beta": kernels.PROBABILITY,
    "Dirichlet": kernels.SHARES,
    "LogNormal": kernels.POSITIVE,
    "Normal": kernels.REAL,
}
_INVERSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Beta": logit,
    "Dirichlet": lambda shares: (np.log(shares) - np.log(shares).mean())[:-1],
    "LogNormal": np.log,
    "Normal": np.asarray,
}


class Coordinates:
    """Translates between a point and the free variables of one model."""

    def __init__(self, spec: Specification) -> None:
        self._along_ridge = not spec.totals
        self._shapes = {prior.name: prior.shape for prior in spec.priors}
        self._others = [p for p in spec.priors if p.name not in ("fates", "delta_last", "death", "division")]
        dividing = self._shapes.get("fates", self._shapes.get("division", ()))[0]
        deaths = self._shapes["death"][0] if "death" in self._shapes else dividing + ("delta_last" in self._shapes)
        pieces = {"death": deaths, "division": dividing}
        pieces |= {prior.name: int(np.prod(prior.shape)) for prior in self._others}
        ends = np.cumsum(list(pieces.values())).tolist()
        self.pieces = {name: slice(end - size, end) for (name, size), end in zip(pieces.items(), ends, strict=True)}

        blocks = [(kernels.HAZARDS if self._along_ridge else kernels.PROBABILITY, 0, deaths)]
        blocks.append((kernels.PROBABILITY, deaths, dividing))
        self.size = deaths + dividing
        for prior in self._others:
            length = pieces[prior.name] - (prior.kind == "Dirichlet")
            blocks.append((_KINDS[prior.kind], self.size, length))
            self.size += length
        self.blocks = np.array(blocks, dtype=np.int64)

    def unpack(self, flat: Array) -> tuple[dict[str, Array], Array]:
        """The free variables and the log-Jacobian, from the kernel's result (or from draws of it)."""
        xp, jacobian = namespace(flat), flat[..., -1]
        free = {name: flat[..., piece] for name, piece in self.pieces.items()}
        if "fates" in self._shapes:
            dividing, division = self._shapes["fates"][0], free["division"]
            alive, free["delta_last"] = 1 - free["death"][..., :dividing], 1 - free["death"][..., dividing:]
            free["fates"] = xp.stack([free["death"][..., :dividing], alive * (1 - division), alive * division], axis=-1)
            jacobian = jacobian + xp.log(alive).sum(axis=-1)
        return {name: free[name] if shape else free[name][..., 0] for name, shape in self._shapes.items()}, jacobian

    def constrain(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The free variables at a point, or at draws of points."""
        frame = Frame.identity(self.size)
        flat = np.apply_along_axis(lambda x: kernels.constrain(x.copy(), *frame, self.blocks)[0], -1, points)
        with np.errstate(divide="ignore"):
            return self.unpack(flat)[0]

    def unconstrain(self, free: Values) -> np.ndarray:
        """The point at which the free variables have these values."""
        if "fates" in free:
            death, stay, divide = free["fates"].T
            death, division = (
                np.append(death, 1 - free.get("delta_last", np.empty(0))),
                divide / (stay + divide),
            )
        else:
            death, division = free["death"], free["division"]
        blocks = [_hazard_coordinates(death) if self._along_ridge else logit(death), logit(division)]
        return np.concatenate(blocks + [_INVERSES[p.kind](np.atleast_1d(free[p.name])) for p in self._others])


def _hazard_coordinates(death: np.ndarray) -> np.ndarray:
    hazards = -np.log1p(-death)
    low = np.log(hazards.min())
    log_tau = optimize.brentq(lambda u: np.exp(1 - hazards / np.exp(u)).sum() - 1, low - 6, low + 1)
    return np.append(log_tau, (hazards[1:] - hazards[0]) / kernels.HAZARD_UNIT)
