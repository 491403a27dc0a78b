"""From parameter values to the probabilities of each step, for arrays and for PyTensor variables alike."""

from collections.abc import Mapping

import numpy as np

from tcellbayes._process.arrays import Array, join, namespace, sigmoid
from tcellbayes._process.cycles import skipping
from tcellbayes._process.network import BY_ORGAN, Network
from tcellbayes._process.outcomes import DESTINATION, FATE, ROUTE, TRANSIT_SPREAD, OutcomeTable

# Parameter values by name: "delta" and "gamma"; with organs, "m" and "rho"; for each curve that is switched on,
# "<curve>_median" and "<curve>_width", with "death_wave_half_life" for the wave's height; those that the network's
# options need, "outside_<fate>", "organ_<fate>", "transit_hours", "destiny_odds" and "nonresponder_odds"; and for one
# animal its "pace", which is added to every log-odds of dividing. Arrays may carry leading axes of draws.
Values = Mapping[str, Array]
CURVES = ("onset", "stop", "death_wave", "egress")
TINY = 1e-300


def step_midpoints(network: Network, steps: int) -> np.ndarray:
    """The hours at which the curves are read."""
    return (np.arange(max(steps, 1)) + 0.5) * network.step


def curve(network: Network, values: Values, name: str, hours: Array) -> Array:
    """A logistic rise in log time, as a column: a half at the median, 0.73 at median × exp(width)."""
    return sigmoid(_curve_logit(network, values, name, hours))


def _curve_logit(network: Network, values: Values, name: str, hours: Array) -> Array:
    median, width = values[f"{name}_median"], values[f"{name}_width"]
    xp = namespace(median)
    width = xp.sqrt(width**2 + (network.least_rise / median) ** 2) if network.smooth_curves else width
    return ((xp.log(hours) - xp.log(median)[..., None]) / width[..., None])[..., None]


def _stopping(network: Network, values: Values, hours: np.ndarray) -> tuple[Array, Array]:
    """By step and generation: the chance of staying in the cycle, and the factor on the advance of those that do.

    Together they lower the mean rate of advancing by 1 − c(t), whatever the odds. Naive cells only slow down.
    """
    odds, divided = values["destiny_odds"][..., None, None], np.arange(network.last_generation + 1) > 0
    xp, share = namespace(odds), divided * odds / (1 + odds)
    before, now = (
        -xp.logaddexp(0.0, _curve_logit(network, values, "stop", x)) for x in (np.append(TINY, hours[:-1]), hours)
    )
    return xp.exp(share * (now - before)), xp.exp((1 - share) * now)


def zone_ratios(network: Network, values: Values, fate: str) -> Array:
    """Each zone's odds of "division", or hazard of "death", over the source's."""
    parts = [namespace(values["delta"]).ones_like(values["delta"][..., :1])]
    parts += [values[f"outside_{fate}"][..., None]] if network.outside else []
    parts += [values[f"organ_{fate}"]] if network.outside == BY_ORGAN else []
    return join(*parts)


def survival_and_advance(network: Network, values: Values, zone: int = 0) -> tuple[Array, Array]:
    """For generations 0..p in one zone: the chance of surviving a step, and of advancing given that."""
    delta, gamma = values["delta"], values["gamma"]
    xp = namespace(delta, gamma)
    if not network.pooled_last_gate:
        gamma = join(gamma, xp.zeros_like(gamma[..., :1]))
    survival = delta + gamma
    if "pace" in values:
        gamma = gamma * xp.exp(values["pace"])[..., None]
    if zone:
        gamma = gamma * zone_ratios(network, values, "division")[..., zone, None]
        survival = survival ** zone_ratios(network, values, "death")[..., zone, None]
    return survival, gamma / (delta + gamma + TINY)


def _fates(network: Network, values: Values, hours: Array, zone: int) -> list[Array]:
    """One zone's part of `outcomes.fate_labels`, in the steps centred on `hours`."""
    survival, unhindered = (x[..., None, :] for x in survival_and_advance(network, values, zone))
    xp, advance, dividing = namespace(survival), unhindered, network.dividing_generations
    naive, cycling, declining = np.arange(network.last_generation + 1) == 0, 1.0, 0.0
    if network.destiny:
        cycling, slowing = _stopping(network, values, hours)
        advance = advance * slowing
    elif "stop_median" in values:
        advance = advance * (1 - curve(network, values, "stop", hours))
    if "onset_median" in values:
        advance = advance * (naive * curve(network, values, "onset", hours) + ~naive)
    if "death_wave_median" in values:
        halvings = network.step / values["death_wave_half_life"][..., None, None]
        survival = survival * xp.exp(-np.log(2) * halvings * curve(network, values, "death_wave", hours))
    onward = survival * cycling * advance  # a cell that is kept from advancing stays as it is
    if network.nonresponders:
        declining = naive * (1 - 1 / (1 + values["nonresponder_odds"][..., None, None]))
    kinds = [onward * (1 - declining)]
    if network.short_cycles:
        kinds += [onward * (1 - skipping(unhindered)), onward * skipping(unhindered)]
    fates = [survival * cycling * (1 - advance), *(x[..., :dividing] for x in kinds)]
    if network.nonresponders:
        fates.append((onward * declining)[..., :1])
    if network.destiny:
        fates.append((survival * (1 - cycling))[..., :dividing])
    if network.destiny or network.nonresponders:
        fates.append(survival * xp.ones_like(onward))
    return fates


def _routes(network: Network, values: Values, hours: Array) -> Array:
    """The factors of `outcomes.route_labels`."""
    leaving = values["m"][..., None, :]
    if "egress_median" in values:
        leaving = leaving * curve(network, values, "egress", hours)
    xp = namespace(leaving)
    one = xp.ones_like(leaving.sum(axis=-1, keepdims=True))
    return join(one, 1 - leaving, leaving)


def _destinations(network: Network, values: Values) -> Array:
    """1, then ρ, then the chance of each whole number of steps from two up that a varying transit may take."""
    one = namespace(values["rho"]).ones_like(values["rho"][..., :1])
    if not network.variable_transit:
        return join(one, values["rho"])
    late = np.arange(2, network.transit_steps) + 0.5 - values["transit_hours"][..., None] / network.step
    arrived = sigmoid(late / TRANSIT_SPREAD)
    return join(one, values["rho"], join(arrived, one) - join(0 * one, arrived))


def step_factors(network: Network, values: Values, hours: np.ndarray) -> tuple[Array, Array, Array]:
    """What the table's last three columns point to. Fates and routes have an axis of steps, of length 1 if constant."""
    fates = join(*(part for zone in range(network.zones) for part in _fates(network, values, hours, zone)))
    if not network.organs:
        one = namespace(fates).ones_like(values["delta"][..., :1])
        return fates, one[..., None], one
    return fates, _routes(network, values, hours), _destinations(network, values)


def outcome_probabilities(table: OutcomeTable, values: Values, steps: int) -> Array:
    """The probability of every row of the table: (steps, outcomes), with one row if nothing varies."""
    rows = table.rows
    fates, routes, destinations = step_factors(table.network, values, step_midpoints(table.network, steps))
    return fates[..., rows[:, FATE]] * routes[..., rows[:, ROUTE]] * destinations[..., None, rows[:, DESTINATION]]


def probabilities_by_step(table: OutcomeTable, values: Values, steps: int) -> np.ndarray:
    """`outcome_probabilities` of numeric values, with a row for each of that many steps."""
    rows = outcome_probabilities(table, values, steps)
    return np.broadcast_to(rows, (*rows.shape[:-2], max(steps, 1), rows.shape[-1]))[..., :steps, :]
