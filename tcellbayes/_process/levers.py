"""Levers: one factor on one process. Scenarios and the effects of a joint model both act through them."""

from collections.abc import Iterable

import numpy as np

from tcellbayes._errors import InputError, suggest
from tcellbayes._process.arrays import Array, namespace
from tcellbayes._process.network import Network
from tcellbayes._process.options import SCALARS
from tcellbayes._process.probabilities import TINY, Values, from_survival, survival_and_advance

LEVERS = {  # what a factor above 1 means, and what the model must have for that
    "responders": ("higher odds that a cell responds at all", "nonresponders"),
    "first_division": ("a later first division", ""),
    "cycle": ("a longer time between later divisions", ""),
    "stop": ("division goes on for longer", "stop"),
    "lifespan": ("cells live longer", ""),
    "leaving": ("cells leave the source sooner, and more of them", "organs"),
}
_ALMOST_CERTAIN = 1 - 1e-12


def available(network: Network, values: Iterable[str]) -> list[str]:
    """The levers of a model that has parameters of these names."""
    has = {"": True, "organs": network.organs, "nonresponders": network.nonresponders, "stop": "stop_median" in values}
    return [name for name, (_, needs) in LEVERS.items() if has[needs]]


def require_levers(network: Network, values: Iterable[str], names: Iterable[str]) -> None:
    known = available(network, values)
    for name in names:
        if name not in LEVERS:
            raise InputError(f"Unknown lever {name!r}. {suggest(str(name), known)}")
        if name not in known:
            raise InputError(f"The lever {name} needs a model with {LEVERS[name][1]}; this has {', '.join(known)}.")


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
