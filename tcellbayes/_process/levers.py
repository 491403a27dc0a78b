"""Levers: one factor on one process. Scenarios and the effects of a joint model both act through them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tcellbayes._errors import InputError, suggest
from tcellbayes._process.arrays import Array, namespace
from tcellbayes._process.network import Network
from tcellbayes._process.options import SCALARS
from tcellbayes._process.probabilities import TINY, Values, from_survival, survival_and_advance


class Lever(NamedTuple):
    label: str
    above: str  # what a factor above 1 does
    below: str
    needs: str = ""  # what the model must have


LEVERS = {
    "responders": Lever(
        "Odds of responding", "raises the odds of responding", "lowers the odds of responding", "nonresponders"
    ),
    "first_division": Lever("Time to first division", "delays the first division", "hastens the first division"),
    "cycle": Lever("Time between divisions", "lengthens the cycle", "shortens the cycle"),
    "stop": Lever("Time until division stops", "prolongs division", "ends division sooner", "stop"),
    "lifespan": Lever("Lifespan", "lengthens life", "shortens life"),
    "leaving": Lever("Leaving the source", "hastens leaving", "holds back leaving", "organs"),
}
_ALMOST_CERTAIN = 1 - 1e-12


def available(network: Network, values: Iterable[str]) -> list[str]:
    """The levers of a model that has parameters of these names."""
    has = {"": True, "organs": network.organs, "nonresponders": network.nonresponders, "stop": "stop_median" in values}
    return [name for name, lever in LEVERS.items() if has[lever.needs]]


def require_levers(network: Network, values: Iterable[str], names: Iterable[str]) -> None:
    known = available(network, values)
    for name in names:
        if name not in LEVERS:
            raise InputError(f"Unknown lever {name!r}. {suggest(str(name), known)}")
        if name not in known:
            raise InputError(f"The lever {name} needs a model with {LEVERS[name].needs}; this has {', '.join(known)}.")


def pulled(network: Network, values: Values, factors: Values) -> dict[str, Array]:
    """The values under these factors, numbers or one for each draw. No cycle gets shorter than the model allows."""
    moved = dict(values)
    for name, scalar in SCALARS.items():
        if name in values and scalar.lever in factors:
            factor = factors[scalar.lever]
            moved[name] = values[name] * factor if scalar.power > 0 else values[name] / (factor + 1e-30)
    survival, advance = survival_and_advance(network, values)
    xp, naive = namespace(survival, *factors.values()), np.arange(network.last_generation + 1) == 0
    one = xp.ones_like(survival[..., :1])
    first, cycle, lifespan, leaving = (
        (factors.get(name, 1.0) * one[..., 0])[..., None] for name in ("first_division", "cycle", "lifespan", "leaving")
    )
    advance = advance / (naive * first + ~naive * cycle)
    if "first_division" in factors or "cycle" in factors:
        advance = xp.minimum(advance, _ALMOST_CERTAIN)
    if "leaving" in factors:
        moved["m"] = values["m"] * leaving / (1 - values["m"] + values["m"] * leaving + TINY)
    return from_survival(network, moved, survival ** (1 / lifespan), advance)
