"""The model's free variables with their priors, and the parameters that follow from them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tcellbayes._errors import InputError, log
from tcellbayes._model.distributions import Prior, beta_between, lognormal_between
from tcellbayes._model.prior_settings import DEFAULT, DEFAULT_RANGES, HOURS, Stated
from tcellbayes._model.settings import Settings
from tcellbayes._process.arrays import Array, join, logit, namespace, sigmoid
from tcellbayes._process.cycles import advance_for, cycle_hours
from tcellbayes._process.network import BY_ORGAN, Network
from tcellbayes._process.parameters import ODDS, RATIOS
from tcellbayes._process.probabilities import Values

FATES = ["death", "stay", "divide"]
_ALMOST_CERTAIN = 0.97


def free_variables(network: Network, settings: Settings, estimated: Sequence[str]) -> list[Prior]:
    """Every prior of the model. `estimated` names the noise terms and the starting number, if they are free."""
    stated = settings.priors
    priors = [*_fate_priors(network, settings), *_migration_priors(network, settings)]
    timing = [name for name in DEFAULT_RANGES if name.startswith(settings.curves)]
    timing += ["transit_hours"] * network.variable_transit
    timing += [odds for odds, option in ODDS.items() if getattr(network, option)]
    outside = [f"outside_{fate}" for fate in RATIOS if network.outside]
    uncertain = {f"recovery[{name}]": x for name, x in settings.recovery.items() if isinstance(x, list)}
    noise = [name for name in estimated if name != "initial_cells"]
    for family, names in (("timing", timing), ("outside", outside), ("recovery", list(uncertain)), ("noise", noise)):
        if names:  # one vector for each, which compiles much faster than its scalars would
            numbers = np.array([lognormal_between(*(stated | uncertain)[name]) for name in names])
            priors.append(Prior(family, family, "LogNormal", numbers, {f"{family}_term": names}))
    if network.outside == BY_ORGAN:
        labels = [f"{fate} in {organ}" for fate in RATIOS for organ in network.organs]
        numbers = np.tile([0, stated["organ_spread"]], (len(labels), 1))
        priors.append(Prior("organ_steps", "outside", "Normal", numbers, {"organ_step": labels}))
    if "initial_cells" in estimated:
        numbers = lognormal_between(*stated["initial_cells"])
        priors.append(Prior("initial_cells", "initial_cells", "LogNormal", numbers, {}))
    return priors


def parameter_values(network: Network, priors: Sequence[Prior], free: Values) -> dict[str, Array]:
    """α, δ, γ, m, ρ and the scalars, from the free variables. Works on draws and on PyTensor variables."""
    p = network.last_generation
    if "fates" in free:
        fates = free["fates"]
        death, division = fates[..., 0], fates[..., 2] / (fates[..., 1] + fates[..., 2])
        if "delta_last" in free:
            death = join(death, 1 - free["delta_last"][..., None])
    else:
        death, division = free["death"], free["division"]
    alpha = _all_generations(death, free.get("death_steps"), p + 1)
    division = _all_generations(division, free.get("division_steps"), network.dividing_generations)
    xp, survival = namespace(alpha), 1 - alpha
    padded = division if network.pooled_last_gate else join(division, xp.zeros_like(division[..., :1]))
    values = {
        "gamma": survival[..., : network.dividing_generations] * division,
        "delta": survival * (1 - padded),
        "alpha": alpha,
    }
    if network.organs:
        values["m"] = _all_generations(free["migration"], free.get("m_steps"), network.migrating_generations)
        values["rho"] = free["rho"] if "rho" in free else xp.ones_like(alpha[..., :1])
    for prior in priors:
        if prior.kind == "LogNormal":
            terms = prior.coords.get(f"{prior.name}_term", [])
            values[prior.name] = free[prior.name]
            values |= {term: free[prior.name][..., i] for i, term in enumerate(terms)}
    if "organ_steps" in free:
        for i, fate in enumerate(RATIOS):
            steps = free["organ_steps"][..., i * len(network.organs) : (i + 1) * len(network.organs)]
            values[f"organ_{fate}"] = values[f"outside_{fate}"][..., None] * xp.exp(steps)
    return values


def _all_generations(own: Array, steps: Array | None, length: int) -> Array:
    """Continue from the last generation that has a prior of its own: by a walk on the logit, or unchanged."""
    if steps is not None:
        return join(own, sigmoid(logit(own[..., -1:]) + steps.cumsum(axis=-1)))
    count = own.shape[-1] if namespace(own) is np else own.type.shape[-1]
    return own if count == length else own[..., np.minimum(np.arange(length), count - 1)]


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
        division = [_division_beta(network, stated, i) for i in dividing]
        yield Prior("death", "fates", "Beta", np.array(death), {"death_of": own})
        yield Prior("division", "fates", "Beta", np.array(division), {"division_of": dividing})
    else:
        yield Prior("fates", "fates", "Dirichlet", weights, {"fates_of": dividing, "fate": FATES})
        if own != dividing:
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

    shares = stated["rho"]
    if isinstance(shares, dict) and set(shares) == set(organs):
        shares = [shares[organ] for organ in organs]
    elif isinstance(shares, float):
        shares = [shares] * len(organs)
    if isinstance(shares, dict) or len(shares) != len(organs):
        raise InputError(f"priors.rho is {shares}; give one weight for each of {', '.join(organs)}.")
    if len(organs) > 1:
        yield Prior("rho", "rho", "Dirichlet", np.array(shares), {"organ": organs})


def _walk(name: str, family: str, last: int, settings: Settings) -> Iterator[Prior]:
    if settings.pooling == "partial" and last >= 2:
        numbers = np.tile([0, settings.priors[f"{name}_spread"]], (last - 1, 1))
        yield Prior(f"{name}_steps", family, "Normal", numbers, {f"{name}_step_to": list(range(2, last + 1))})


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
