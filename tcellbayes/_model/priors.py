"""The model's free variables with their priors, and the parameters that follow from them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._model.distributions import Prior, beta_between, lognormal_between
from tcellbayes._model.prior_settings import DEFAULT, HOURS, Stated
from tcellbayes._model.settings import Settings
from tcellbayes._process.arrays import Array, join, logit, namespace, sigmoid
from tcellbayes._process.cycles import advance_for, cycle_hours
from tcellbayes._process.network import BY_ORGAN, Network
from tcellbayes._process.options import RATIOS
from tcellbayes._process.probabilities import Values, from_survival

FATES = ["death", "stay", "divide"]
_ALMOST_CERTAIN = 0.97


def free_variables(network: Network, settings: Settings, noise: Sequence[str], start: str | None) -> list[Prior]:
    """Every prior of the model, with these noise terms, and `start` "initial_cells" or "start_error" if it is free."""
    stated = settings.priors
    priors = [*_fate_priors(network, settings), *_migration_priors(network, settings)]
    uncertain = {f"recovery[{name}]": x for name, x in settings.recovery.items() if isinstance(x, list)}
    families: dict[str, list[str]] = {"timing": [], "outside": [], "recovery": list(uncertain), "noise": list(noise)}
    for option in sorted(settings.options, key=lambda x: x.keyword.endswith("_odds")):  # the order of saved fits
        families[option.family] += [x.name for x in option.scalars if x.name not in settings.unused_priors]
    known = [name for names in families.values() for name in names]
    for name in settings.fixed:
        if name not in known:
            raise InputError(
                f"fixed names {name!r}, which is no scalar parameter of this model. {suggest(name, known)}"
            )
    for family, names in families.items():
        if names := [name for name in names if name not in settings.fixed]:  # a vector compiles faster than scalars
            numbers = np.array([lognormal_between(*(stated | uncertain)[name]) for name in names])
            priors.append(Prior(family, family, "LogNormal", numbers, {f"{family}_term": names}))
    if network.outside == BY_ORGAN:
        labels = [f"{fate} in {organ}" for fate in RATIOS for organ in network.organs]
        numbers = np.tile([0, stated["organ_spread"]], (len(labels), 1))
        priors.append(Prior("organ_steps", "outside", "Normal", numbers, {"organ_step": labels}))
    if start == "initial_cells":
        priors.append(Prior(start, "initial_cells", "LogNormal", lognormal_between(*stated[start]), {}))
    elif start:  # in standard errors of the count at time zero
        priors.append(Prior(start, "noise", "Normal", np.array([0.0, 1.0]), {}))
    return priors


def parameter_values(network: Network, priors: Sequence[Prior], free: Values, given: Values) -> dict[str, Array]:
    """α, δ, γ, m, ρ and the scalars, from the free variables and the scalars that are `given` instead."""
    p, dividing = network.last_generation, network.dividing_generations
    lengths = {prior.name: prior.shape[0] for prior in priors if prior.shape}

    def every(own: Array, count: int, name: str, length: int) -> Array:
        """Go on from the last generation that has a prior of its own: by steps on the logit, or unchanged."""
        if (steps := free.get(f"{name}_steps")) is None:
            return own if count == length else own[..., np.minimum(np.arange(length), count - 1)]
        walked = steps.cumsum(axis=-1) if lengths[f"{name}_steps"] > 1 else steps * np.arange(1, length - count + 1)
        return join(own, sigmoid(logit(own[..., -1:]) + walked))

    if "fates" in free:
        fates, counts = free["fates"], (lengths["fates"] + ("delta_last" in free), lengths["fates"])
        death, division = fates[..., 0], fates[..., 2] / (fates[..., 1] + fates[..., 2])
        if "delta_last" in free:
            death = join(death, 1 - free["delta_last"][..., None])
    else:
        death, division = free["death"], free["division"]
        counts = lengths["death"], lengths["division"] + network.onset_timer
        division = join(division[..., :1], division) if network.onset_timer else division  # the timer replaces it
    alpha, advance = every(death, counts[0], "death", p + 1), every(division, counts[1], "division", dividing)
    xp = namespace(alpha, *given.values())
    one = xp.ones_like(alpha[..., 0])
    values = {name: x * one for name, x in given.items()}
    if network.organs:
        values["m"] = every(free["migration"], lengths["migration"], "m", network.migrating_generations)
        values["rho"] = free.get("rho", one[..., None])
    if network.naive_pool and not network.variable_transit:
        values["transit_hours"] = network.transit_steps * network.step * one
    for prior in priors:
        if prior.kind == "LogNormal" or prior.name in ("naive_shares", "start_error"):
            terms = prior.coords.get(f"{prior.name}_term", [])
            values[prior.name] = free[prior.name]
            values |= {term: free[prior.name][..., i] for i, term in enumerate(terms)}
    if "organ_steps" in free:
        for i, fate in enumerate(RATIOS):
            steps = free["organ_steps"][..., i * len(network.organs) : (i + 1) * len(network.organs)]
            values[f"organ_{fate}"] = values[f"outside_{fate}"][..., None] * xp.exp(steps)
    advance = advance if network.pooled_last_gate else join(advance, xp.zeros_like(advance[..., :1]))
    return from_survival(network, values, 1 - alpha, advance) | {"alpha": alpha}


def _fate_priors(network: Network, settings: Settings) -> Iterator[Prior]:
    """A Dirichlet on (α, δ, γ). It equals independent Betas on death and on division given survival, and is
    written as those two when a prior in hours replaces either."""
    stated, p = settings.priors, network.last_generation
    own = list(range(p + 1 if settings.pooling == "none" else 2))
    dividing = own[: network.dividing_generations]
    for name, generations in (
        ("fates", dividing),
        ("division_hours", dividing[1:]),
        ("death_half_life", own),
    ):
        _require_generations(name, stated, generations, settings)

    weights = np.array([_of_generation(stated, "fates", i) for i in dividing])
    if any(name in stated for name in HOURS):
        death = [_death_beta(network, stated, i) for i in own]
        dividing = dividing[network.onset_timer :]
        division = [_division_beta(network, stated, i) for i in dividing]
        yield Prior("death", "fates", "Beta", np.array(death), {"death_of": own})
        yield Prior("division", "fates", "Beta", np.array(division), {"division_of": dividing})
    else:
        yield Prior("fates", "fates", "Dirichlet", weights, {"fates_of": dividing, "fate": FATES})
        if len(own) > len(dividing):
            yield Prior("delta_last", "fates", "Beta", np.array(stated["delta_last"]), {})
    yield from _walk("death", "fates", p, settings)
    yield from _walk("division", "fates", network.dividing_generations - 1, settings)


def _death_beta(network: Network, stated: Stated, generation: int) -> np.ndarray:
    resting = generation >= network.dividing_generations
    weighted = "delta_last" in stated if resting else str(generation) in stated["fates"]
    if hours := _hours_of(stated, "death_half_life", generation, unless=weighted):
        short, long = (-np.expm1(-np.log(2) * network.step / half_life) for half_life in hours[:2])
        return _matching_beta("death_half_life", long, short, hours[2])
    if resting:
        return np.array(stated["delta_last"][::-1])
    death, stay, divide = _of_generation(stated, "fates", generation)
    return np.array([death, stay + divide])


def _division_beta(network: Network, stated: Stated, generation: int) -> np.ndarray:
    weighted = str(generation) in stated["fates"]
    if generation == 0:
        name, hours = "first_division_hours", None if weighted else stated.get("first_division_hours")
    else:
        name, hours = "division_hours", _hours_of(stated, "division_hours", generation, unless=weighted)
    if not hours:
        _, stay, divide = _of_generation(stated, "fates", generation)
        return np.array([divide, stay])
    slowest, fastest = (advance_for(network, generation, x) for x in hours[1::-1])
    shortest = cycle_hours(network, generation, np.array(1.0))
    remedy = f"division takes at least {shortest:g} h ({shortest / network.step:g} × step)"
    if slowest >= _ALMOST_CERTAIN:
        raise InputError(f"priors.{name} ends at {hours[1]:g} h, but {remedy}. Use a shorter step or fewer phases.")
    if fastest > _ALMOST_CERTAIN and generation <= 1:
        log.warning(f"priors.{name} starts at {hours[0]:g} h, but {remedy}: it is taken to start just above that.")
    return _matching_beta(name, slowest, min(fastest, _ALMOST_CERTAIN), hours[2])


def _matching_beta(name: str, low: float, high: float, probability: float) -> np.ndarray:
    try:
        return beta_between(low, high, probability)
    except ValueError:
        raise InputError(f"No Beta prior has the range of priors.{name}; give a less extreme one.") from None


def _hours_of(stated: Stated, name: str, generation: int, unless: bool) -> list[float] | None:
    """A range in hours for this generation. Weights given for this very generation beat a range for all."""
    table = stated.get(name, {})
    return table.get(str(generation), None if unless else table.get(DEFAULT))


def _migration_priors(network: Network, settings: Settings) -> Iterator[Prior]:
    if not network.organs:
        return
    stated, organs, last = settings.priors, list(network.organs), network.migrating_generations
    own = list(range(1, last + 1 if settings.pooling == "none" else 2))
    _require_generations("m", stated, own, settings)
    weights = np.array([_of_generation(stated, "m", i) for i in own])
    yield Prior("migration", "m", "Beta", weights, {"migration_of": own})
    yield from _walk("m", "m", last, settings)
    yield from _shares("rho", stated, "organ", organs)
    if network.naive_pool:
        yield from _shares("naive_shares", stated, "compartment", [network.source, *organs])


def _shares(name: str, stated: Stated, dim: str, places: list[str]) -> Iterator[Prior]:
    weights = stated[name]
    if isinstance(weights, dict) and set(weights) == set(places):
        weights = [weights[place] for place in places]
    elif isinstance(weights, float):
        weights = [weights] * len(places)
    if isinstance(weights, dict) or len(weights) != len(places):
        raise InputError(f"priors.{name} is {weights}; give one weight for each of {', '.join(places)}.")
    if len(places) > 1:
        yield Prior(name, "rho", "Dirichlet", np.array(weights), {dim: places})


def _walk(name: str, family: str, last: int, settings: Settings) -> Iterator[Prior]:
    """A step to each later generation; or for a trend, one that serves them all."""
    if settings.pooling not in ("none", "shared") and last >= 2:
        walks = settings.pooling == "partial" or (settings.pooling, name) == ("mixed", "division")
        generations = list(range(2, last + 1 if walks else 3))
        numbers = np.tile([0, settings.priors[f"{name}_spread"]], (len(generations), 1))
        yield Prior(f"{name}_steps", family, "Normal", numbers, {f"{name}_step_to": generations})


def _of_generation(stated: Stated, name: str, generation: int) -> Any:
    return stated[name].get(str(generation), stated[name][DEFAULT])


def _require_generations(name: str, stated: Stated, allowed: Sequence[int], settings: Settings) -> None:
    for key in stated.get(name, {}):
        if key == DEFAULT or int(key) in allowed:
            continue
        hint = {
            "fates": " A last generation that does not divide has delta_last.",
            "division_hours": " Generation 0 has first_division_hours.",
        }.get(name, "")
        if settings.pooling != "none":
            hint += f' With pooling = "{settings.pooling}", later generations follow generation 1.'
        raise InputError(
            f"priors.{name} names generation {key}; here it can name {', '.join(map(str, allowed)) or 'none'}.{hint}"
        )
