"""From parameter values to the probabilities of each step."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tcellbayes._process.arrays import Array, join, log_ndtr, namespace, sigmoid
from tcellbayes._process.cycles import jumps, skipping
from tcellbayes._process.network import BY_ORGAN, Network
from tcellbayes._process.outcomes import (
    DESTINATION,
    FATE,
    HARMED,
    HELD,
    LINGER,
    REST,
    RETIRE,
    ROUTE,
    STAY,
    TRANSIT_SPREAD,
    OutcomeTable,
    fate_labels,
    held_parts,
)

# Parameter values by name: "delta" and "gamma"; with organs, "m" and "rho"; the scalars of the `options` that are on;
# "organ_<fate>" and "naive_shares" where the network needs them; and for one animal its "pace", which is added to every
# log-odds of dividing. Arrays may carry leading axes of draws.
Values = Mapping[str, Array]
TINY = 1e-300
_EARLIEST = 1e-9  # hours
_TIMER_SD = 4 / np.sqrt(2 * np.pi)  # in widths: a normal distribution then rises as steeply as the logistic curve


def step_midpoints(network: Network, steps: int) -> np.ndarray:
    """The hours at which the curves are read."""
    return (np.arange(max(steps, 1)) + 0.5) * network.step


def curve(network: Network, values: Values, name: str, hours: Array) -> Array:
    """A logistic rise in log time, as a column: a half at the median, 0.73 at median × exp(width)."""
    return sigmoid(_curve_logit(network, values, name, hours))


def _width(network: Network, values: Values, name: str) -> Array:
    median, width = values[f"{name}_median"], values[f"{name}_width"]
    return (
        namespace(median, width).sqrt(width**2 + (network.least_rise / median) ** 2) if network.smooth_curves else width
    )


def _curve_logit(network: Network, values: Values, name: str, hours: Array) -> Array:
    median, width = values[f"{name}_median"], _width(network, values, name)
    xp = namespace(median, width)
    return ((np.log(hours) - xp.log(median)[..., None]) / width[..., None])[..., None]


def timer_hazard(network: Network, values: Values, name: str, hours: np.ndarray) -> Array:
    """As a column, each step's hazard of an event whose time is log-normal, with the curve's median and slope."""
    edges = np.maximum(hours - network.step / 2, _EARLIEST), hours + network.step / 2
    before, after = (log_ndtr(_curve_logit(network, values, name, x) * (-1 / _TIMER_SD)) for x in edges)
    return before - after


def first_hazard(network: Network, values: Values, hours: np.ndarray) -> Array:
    """That of the timer of first division, which levels off at one over the lag."""
    hazard = timer_hazard(network, values, "onset", hours)
    return (
        hazard / (1 + hazard * (values["onset_lag"][..., None, None] / network.step))
        if "onset_lag" in values
        else hazard
    )


def _spared(network: Network, values: Values, hours: np.ndarray) -> Array:
    """As a column, the chance of escaping the wave of death."""
    if "death_wave_median" not in values:
        return 1.0
    xp = namespace(values["death_wave_median"], values["death_wave_width"])
    if network.death_timer:
        return xp.exp(-timer_hazard(network, values, "death_wave", hours))
    halvings = network.step / values["death_wave_half_life"][..., None, None]
    return xp.exp(-np.log(2) * halvings * curve(network, values, "death_wave", hours))


def _plating(network: Network, values: Values, hours: np.ndarray) -> tuple[Array, Array]:
    """As columns: the share that proves to be harmed, in the first step; and a harmed cell's chance of lasting one."""
    if not network.plating_loss:
        return 0.0, 0.0
    odds, half_life = (values[f"plating_{name}"][..., None, None] for name in ("odds", "half_life"))
    lasting = namespace(half_life).exp(-np.log(2) * network.step / half_life)
    return odds / (1 + odds) * (hours[:, None] < network.step), lasting


def _stopping(network: Network, values: Values, hours: np.ndarray) -> tuple[Array, Array, Array]:
    """As columns: the factor on a naive cell's advance, a divided cell's chance of staying in the cycle, and the factor
    on the advance of those that do. The last two together lower the mean rate by 1 − c(t), whatever the odds."""
    if "stop_median" not in values:
        return 1.0, 1.0, 1.0
    xp = namespace(values["stop_median"])
    before, now = (
        -xp.logaddexp(0.0, _curve_logit(network, values, "stop", x)) for x in (np.append(TINY, hours[:-1]), hours)
    )
    if not network.destiny:
        return xp.exp(now), 1.0, xp.exp(now)
    share = 1 - 1 / (1 + values["destiny_odds"][..., None, None])
    return xp.exp(now), xp.exp(share * (now - before)), xp.exp((1 - share) * now)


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


def from_survival(network: Network, values: Values, survival: Array, advance: Array) -> dict[str, Array]:
    """The inverse of `survival_and_advance`: `values` with δ, γ and α.

    Where a timer takes the place of a parameter, that parameter gets the timer's rate at its median.
    """
    implied, xp = {}, namespace(survival, advance, *values.values())
    if network.onset_timer:
        rate = 1 / (2 * _width(network, values, "onset") * values["onset_median"])
        rate = rate / (1 + rate * values.get("onset_lag", 0.0))
        advance = join(-xp.expm1(-rate * network.step)[..., None], advance[..., 1:])
    if network.death_timer:
        implied["death_wave_half_life"] = (
            np.log(4) * _width(network, values, "death_wave") * values["death_wave_median"]
        )
    gamma = (survival * advance)[..., : network.dividing_generations]
    return {**values, **implied, "gamma": gamma, "delta": survival * (1 - advance), "alpha": 1 - survival}


def harvested_share(network: Network, values: Values) -> Array:
    """Of the cells that recirculate, the share that is in the organs of the data."""
    return (
        1 / (1 + values["unseen_odds"])
        if network.naive_pool
        else namespace(values["rho"]).ones_like(values["rho"][..., 0])
    )


def _jumps(network: Network, values: Values, advance: Array) -> list[Array]:
    """By generation, the chance of each jump that moves a cell; for a naive one that divides, of each phase to enter.

    Its daughters start as far into their cycle as daughters do in the long run, so that their first cycle is as long as
    any other.
    """
    _, *chances = jumps(network.longest_jump, advance[..., 1:], values["cycle_spread"][..., None])
    beyond = [TINY + sum(x[..., :1] for x in chances[k:]) for k in range(network.longest_jump)]
    return [join(x / sum(beyond), chance) for x, chance in zip(beyond, chances, strict=True)]


def _by_generation(network: Network, values: Values, zone: int) -> list[Array]:
    """One zone's part of `outcomes.fate_labels`, without what changes in time. That includes a naive cell's advance."""
    survival, advance = survival_and_advance(network, values, zone)
    dividing, naive = network.dividing_generations, np.arange(network.last_generation + 1) == 0
    declining = naive * (1 - 1 / (1 + values["nonresponder_odds"][..., None])) if network.nonresponders else 0.0
    moves = _jumps(network, values, advance) if network.cycle_clock else [naive + ~naive * advance]
    onward, responding = ~naive * survival * sum(moves), survival * (1 - declining)
    fates, moving = [survival - onward, onward + naive * survival], [(responding * x)[..., :dividing] for x in moves]
    fates += [] if network.cycle_clock else moving
    if network.short_cycles:
        fates += [(onward * x)[..., :dividing] for x in (1 - skipping(advance), skipping(advance))]
    fates += [(survival * declining)[..., :1]] * network.nonresponders + [survival[..., :dividing]] * network.destiny
    fates += [survival] * (network.destiny or network.nonresponders) + [survival[..., :1]] * 2 * network.plating_loss
    return fates + moving * network.cycle_clock


def _by_step(network: Network, values: Values, hours: np.ndarray) -> Array:
    """What changes in time, in the steps centred on `hours`; `_column` says which fate takes which."""
    advance = survival_and_advance(network, values)[1][..., None, :1]
    xp, (waiting, cycling, slowing) = namespace(advance, *values.values()), _stopping(network, values, hours)
    if network.onset_timer:  # a pace moves the odds of advancing about twice as much as it moves times
        paced = {**values, "onset_median": values["onset_median"] * xp.exp(-values.get("pace", 0.0) / 2)}
        advance = -xp.expm1(-first_hazard(network, paced, hours))
    elif "onset_median" in values:
        advance = advance * curve(network, values, "onset", hours)
    first = advance * waiting
    too_late = advance - first if network.onset_timer and network.nonresponders else 0.0  # a timer runs out only once
    harmed, lasting = _plating(network, values, hours)
    naive = [x * (1 - harmed) for x in (1 - first - too_late, too_late, first)]
    divided = cycling, cycling * (1 - slowing), cycling * slowing, 1 - cycling
    spared = _spared(network, values, hours) * xp.ones_like(naive[0])
    return join(*(spared * x for x in (*naive, *divided, 1.0, *[harmed * lasting, lasting] * network.plating_loss)))


def _column(kind: int, generation: int) -> int:
    own = {STAY: 3, HELD: 4, RETIRE: 6}.get(kind, 5) if generation else {STAY: 0, HELD: 1}.get(kind, 2)
    return {REST: 7, HARMED: 8, LINGER: 9}.get(kind, own)


class Fates(NamedTuple):
    """Each is a product of one factor that changes in time and one that does not, which spares most of the work."""

    by_step: Array  # with an axis of steps, of length 1 if nothing changes
    fixed: Array  # for each of `outcomes.fate_labels`
    columns: np.ndarray  # which of `by_step` each goes with
    held: np.ndarray  # as from `outcomes.held_parts`

    def whole(self) -> Array:
        """By step and fate."""
        products = self.by_step[..., self.columns] * self.fixed[..., None, :]
        return products + products[..., self.held] * (self.held >= 0)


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


def step_factors(network: Network, values: Values, hours: np.ndarray) -> tuple[Fates, Array, Array]:
    """What the table's last three columns point to. Routes have an axis of steps, of length 1 if constant."""
    fixed = join(*(part for zone in range(network.zones) for part in _by_generation(network, values, zone)))
    columns = np.array([_column(kind, generation) for _, kind, generation in fate_labels(network)])
    fates = Fates(_by_step(network, values, hours), fixed, columns, held_parts(network))
    if not network.organs:
        one = namespace(fixed).ones_like(values["delta"][..., :1])
        return fates, one[..., None], one
    return fates, _routes(network, values, hours), _destinations(network, values)


def outcome_probabilities(table: OutcomeTable, values: Values, steps: int) -> Array:
    """The probability of every row of the table: (steps, outcomes), with one row if nothing varies."""
    rows = table.rows
    fates, routes, destinations = step_factors(table.network, values, step_midpoints(table.network, steps))
    return (
        fates.whole()[..., rows[:, FATE]] * routes[..., rows[:, ROUTE]] * destinations[..., None, rows[:, DESTINATION]]
    )


def probabilities_by_step(table: OutcomeTable, values: Values, steps: int) -> np.ndarray:
    """`outcome_probabilities` of numeric values, with a row for each of that many steps."""
    rows = outcome_probabilities(table, values, steps)
    return np.broadcast_to(rows, (*rows.shape[:-2], max(steps, 1), rows.shape[-1]))[..., :steps, :]
