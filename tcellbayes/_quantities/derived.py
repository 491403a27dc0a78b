"""Quantities in biologists' units, draw by draw. `meanings` says in words what each one is."""

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._model.specification import Specification
from tcellbayes._observation.samples import within_compartments
from tcellbayes._posterior.determination import of_migrants
from tcellbayes._posterior.groups import flattened
from tcellbayes._posterior.posterior import Posterior, remembered
from tcellbayes._posterior.summary import stack_named
from tcellbayes._process.cycles import cycle_hours, jumps, skipping
from tcellbayes._process.network import Network
from tcellbayes._process.probabilities import Values, curve, first_hazard, step_midpoints, survival_and_advance
from tcellbayes._quantities.flows import expected_course
from tcellbayes._quantities.meanings import family, meaning, member

# These move with a death rate common to all cells, which leaves every frequency as it is.
_NEED_TOTALS = ("overall_death", "death_half_life", "responder_", "cells_arrived")
_BY_GENERATION = ("division_hours", "outside_division_hours", "death_half_life", "leaving_share")
_ONSET_HOURS, _ONSET_STEPS = 2000, 4000  # how far an onset is followed; the wait beyond is geometric
_STRETCH, _NONE_WAITING = 50, 1e-12  # steps that are taken together, and a share of the cells


@remembered
def derived_draws(posterior: Posterior, group: str) -> xr.DataArray:
    """Shaped (parameter, chain, draw), of the "posterior" or the "prior"."""
    values = posterior.values(group)
    named = derive(posterior.spec, flattened(values))
    return stack_named({name: x.reshape(values["delta"].shape[:2]) for name, x in named.items()})


def quantities(posterior: Posterior, group: str = "posterior") -> xr.DataArray:
    """The parameters and then the derived quantities, aligned draw for draw with ``idata``."""
    return xr.concat([posterior.parameters(group), derived_draws(posterior, group)], "parameter")


def undetermined(posterior: Posterior) -> list[str]:
    """The rows of `quantities` that the likelihood cannot fix, however narrow their posterior."""
    spec, names = posterior.spec, derived_draws(posterior, "posterior").indexes["parameter"]
    blind = [] if spec.totals else [name for name in names if name.startswith(_NEED_TOTALS)]
    if within_compartments(spec.data):
        blind += [name for name in names if family(name) == "share_outside"]
    tied = [member(name) for name in posterior.entangled]
    blind += [name for name in names if family(name) == "leaving_share" and member(name) in tied]
    blind += [
        name for name in names if family(name) in _BY_GENERATION and int(member(name)) in posterior.empty_generations
    ]
    return [*posterior.undetermined, *blind, *of_migrants(names) * posterior.held_back]


@remembered
def labels(posterior: Posterior) -> pd.DataFrame:
    """The plain ``label``, ``unit`` and ``definition`` of every row of `quantities`."""
    names = quantities(posterior).indexes["parameter"]
    return pd.DataFrame([meaning(posterior.spec, name) for name in names], names)


def derive(spec: Specification, values: Values) -> dict[str, np.ndarray]:
    """Every derived quantity by name, from values with one axis of draws."""
    net, end = spec.network, float(spec.samples.harvests[-1])
    when, gamma = f"{end:g} h", values["gamma"]
    course = expected_course(net, values, [end])
    with np.errstate(all="ignore"):
        advance = gamma / (gamma + values["delta"][:, : net.dividing_generations])  # given survival
        named = {"hours_to_first_division": _first_division(net, values, advance[:, 0])}
        for i in range(1, net.dividing_generations):
            named[f"division_hours[{i}]"] = cycle_hours(net, i, advance[:, i])
        named[f"responder_share[{when}]"] = course.responded[:, 0]
        named[f"responder_hours[{when}]"] = (course.response_hours / course.responded)[:, 0]
        named["overall_death"] = -24 * np.log(np.maximum(course.surviving[:, 0], np.finfo(float).tiny)) / end
        for i, alpha in enumerate(values["alpha"].T):
            named[f"death_half_life[{i}]"] = -net.step * np.log(2) / np.log1p(-alpha)
        if net.organs:
            advancing = survival_and_advance(net, values)[1]  # 0 in a last generation that rests
            for i, m in enumerate(values["m"].T[: net.dividing_generations - 1], start=1):
                named[f"leaving_share[{i}]"] = 1 - _stays(net, values, advancing[:, i], m)
            cells, in_transit = course.cells[:, 0], course.in_transit[:, 0]
            outside = cells[:, net.last_generation + 1 :].sum(axis=1) + in_transit
            named[f"share_outside[{when}]"] = outside / (cells.sum(axis=1) + in_transit)
            for organ, arrived in zip(net.organs, course.arrived[:, 0].T, strict=True):
                named[f"cells_arrived[{organ}, {when}]"] = spec.starting_cells(values) * arrived
        if net.outside:
            (inside, _), (survival, advance) = (survival_and_advance(net, values, zone) for zone in (0, 1))
            named |= {
                f"outside_division_hours[{i}]": cycle_hours(net, i, advance[:, i])
                for i in range(1, net.dividing_generations)
            }
            named["outside_survival"] = np.exp(np.log(survival / inside)[:, 1:].mean(axis=1) * 24 / net.step)
    return named


def _stays(network: Network, values: Values, advance: np.ndarray, m: np.ndarray) -> np.ndarray:
    """A cell may leave at birth and after each step until it divides, so it stays with the chance E[(1 − m)^steps]."""
    if not network.cycle_clock:
        one_phase, skips = advance * (1 - m) / (1 - (1 - advance) * (1 - m)), network.short_cycles * skipping(advance)
        return one_phase ** (network.phases - 1) * (skips + (1 - skips) * one_phase)
    longest, chances = network.longest_jump, jumps(network.longest_jump, advance, values["cycle_spread"])
    later = [np.ones_like(m)] * longest  # by phase, from the one in hand on
    for _ in range(network.phases):
        onward = sum(chance * x for chance, x in zip(chances[1:], later, strict=False))
        later.insert(0, (1 - m) * onward / (1 - (1 - m) * chances[0]))
    return sum(sum(chances[k + 1 :]) * later[k] for k in range(longest)) / (longest * advance)


def _first_division(network: Network, values: Values, advance: np.ndarray) -> np.ndarray:
    """The mean wait: the step times the sum, over steps, of the chance of not having divided yet."""
    if "onset_median" not in values:
        return network.step / advance
    hours = step_midpoints(network, min(round(_ONSET_HOURS / network.step), _ONSET_STEPS))
    if network.onset_timer:
        return _timer_mean(network, values, hours)
    waiting, steps = np.ones_like(advance), np.zeros_like(advance)
    for hour in hours:
        hazard = advance * curve(network, values, "onset", np.array([hour]))[:, 0, 0]
        steps, waiting = steps + waiting, waiting * (1 - hazard)
        if waiting.max() < _NONE_WAITING:
            break
    return network.step * (steps + waiting / hazard)


def _timer_mean(network: Network, values: Values, hours: np.ndarray) -> np.ndarray:
    """Each draw is followed through `hours` only until none of its cells waits."""
    waiting, steps = np.ones(len(values["delta"])), np.full(len(values["delta"]), 0.5)
    for first in range(0, len(hours), _STRETCH):
        if not (going := waiting > _NONE_WAITING).any():
            break
        hazard = first_hazard(network, {name: x[going] for name, x in values.items()}, hours[first : first + _STRETCH])
        later = waiting[going, None] * np.exp(-hazard[..., 0].cumsum(axis=1))
        steps[going] += later.sum(axis=1)
        waiting[going] = later[:, -1]
    return network.step * steps
