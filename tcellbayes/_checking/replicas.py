"""Simulated copies of an experiment: the same design, with counts from the exact simulator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, log
from tcellbayes._model.formats import EARLIER
from tcellbayes._model.settings import Settings
from tcellbayes._model.specification import Specification
from tcellbayes._observation.samples import arrange, merging, sums
from tcellbayes._observation.simulation import given_noise, grow, measure
from tcellbayes._observation.terms import FULL, INDEPENDENT, NONE, Bench
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._process.network import BY_ORGAN
from tcellbayes._process.options import CURVES, RATIOS
from tcellbayes._process.parameters import Parameters
from tcellbayes._process.probabilities import Values, from_survival, survival_and_advance
from tcellbayes._process.simulator import MAX_CELLS, tidy_counts

_KEYS = ["time_h", "replicate", "compartment", "generation"]
_ODDS = {"destiny_odds": "destiny", "nonresponder_odds": "nonresponders", "plating_odds": "plating_loss"}  # 0 is off


def prior_truth(spec: Specification, rng: np.random.Generator) -> Values:
    """One draw of every parameter, noise included. The simulator's families scatter by themselves, and need no term."""
    values = spec.values({prior.name: prior.draw(1, rng) for prior in spec.priors})
    return {"initial_cells": spec.initial_cells} | {name: x[0] for name, x in values.items() if name != "noise_family"}


def like_the_fit(
    posterior: Posterior, spec: Specification, initial_cells: float | None, noise: Mapping[str, float]
) -> tuple[float, dict[str, float]]:
    """The starting number and the noise that were stated, or else the fit's."""
    values = posterior.thinned(1000)
    fitted = {name: float(np.median(x)) for name, x in posterior.spec.noise(values).items() if name != "noise_family"}
    start = initial_cells or spec.initial_cells or float(np.median(posterior.spec.starting_cells(values)))
    return start, dict(noise) if any(noise.values()) else fitted


def for_parameters(spec: Specification, parameters: Parameters) -> Specification:
    """Parameters without a cycle clock were written for the presets of format 2, so that process is then fitted."""
    if not (isinstance(parameters, Parameters) and spec.network.cycle_clock and parameters.cycle_spread is None):
        return spec
    log.warning("The parameters have no cycle_spread, so they are fitted with the process that timed had in format 2.")
    earlier, theirs = Settings().updated(EARLIER[2]["timed"]), parameters._network()
    kept = ("noise", "totals", "initial_cells", "transit", "outside", "last_gate_leaves", "recovery", "engine", *CURVES)
    own = {name: getattr(spec.settings, name) for name in (*kept, "pooled_last_gate")}
    return Specification(spec.data, replace(earlier, step=theirs.step, phases=theirs.phases, **own))


def given_truth(
    spec: Specification, parameters: Parameters, initial_cells: float | None, noise: Mapping[str, float]
) -> Values:
    """The user's values, in the model's order. A noise term of zero is left out, since no prior holds it."""
    if not isinstance(parameters, Parameters):
        raise InputError(
            f"parameters is a {type(parameters).__name__}; give tb.Parameters, a fit, or None for the prior."
        )
    _require_same_process(spec, parameters)
    initial_cells = spec.initial_cells if initial_cells is None else initial_cells
    if initial_cells is None:
        raise InputError(
            "The model estimates the starting cell number, so there is none to simulate from. "
            "Give initial_cells= (--initial-cells)."
        )
    given = parameters._values()
    if parameters.onset_timer or parameters.death_timer:
        given = from_survival(parameters._network(), given, *survival_and_advance(parameters._network(), given))
    values: dict[str, Any] = given | {
        "alpha": np.array(parameters.alpha),
        "initial_cells": check.number("initial_cells", initial_cells, low=1, high=MAX_CELLS, inclusive=True),
    }
    order = [list(parameters.rho).index(organ) for organ in spec.network.organs]
    values |= {name: values[name][order] for name in ("rho", "organ_division", "organ_death") if name in values}
    if parameters.naive_shares:
        values["naive_shares"] = values["naive_shares"][[0, *(1 + i for i in order)]]
    if spec.network.outside:  # cells that behave alike everywhere have ratios of 1
        values = {f"outside_{fate}": np.array(1.0) for fate in RATIOS} | values
    if spec.network.outside == BY_ORGAN:
        values = {f"organ_{fate}": np.full(len(order), values[f"outside_{fate}"]) for fate in RATIOS} | values
    uncertain = {name: ends for name, ends in spec.settings.recovery.items() if isinstance(ends, list)}
    values |= {f"recovery[{name}]": np.sqrt(ends[0] * ends[1]) for name, ends in uncertain.items()}
    noise = given_noise(noise)
    if not noise and spec.settings.noise != NONE:
        log.warning(
            "The simulated samples have no observation noise, so the intervals will be narrower than on real "
            "data. Give noise_cv= (--noise-cv); 0.1 is typical of replicate wells."
        )
    return values | noise


def replica(spec: Specification, truth: Values, rng: np.random.Generator) -> Specification:
    """The same model of new animals: the same times, missing bins, unit and numbers of acquired events."""
    data, network = spec.data, spec.network
    design, table = arrange(data, network, INDEPENDENT), data.to_frame(events=True)
    measured, organ, groups = ~np.isnan(design.counts), design.organ, design.groups
    bench = Bench(
        design.harvest_of, organ, design.generation, organ if spec.settings.noise == FULL else groups, 1.0, rng
    )
    switched_off = {name: np.zeros(()) for name in _ODDS} | {"plating_half_life": np.ones(())}
    process = switched_off | dict(truth)  # what `truth` lacks is not scored
    cells = grow(network, process, design.harvests.tolist(), max(1, round(float(truth["initial_cells"]))), bench)
    merges = merging(design.gates)[design.harvest_of]
    cells = cells * spec.recovery(truth)[organ] * np.take_along_axis(measured, design.gates[design.harvest_of], axis=1)
    if design.per_event is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            per_event = design.per_event * np.maximum(sums(cells, organ), 1) / sums(design.counts, organ)
        bench = bench._replace(per_event=np.where(np.isfinite(per_event) & (per_event > 0), per_event, 1))
    counts = np.where(
        measured, np.einsum("si,sij->sj", measure(cells, {**truth, **spec.noise(truth)}, bench), merges), np.nan
    )
    events_known, events = "events" in table and table["events"].notna().any(), counts / bench.per_event
    if data.unit != "cells":
        counts *= sums(design.counts, groups) / np.where(sums(counts, groups) > 0, sums(counts, groups), 1)

    simulated = tidy_counts(network, design.index, counts)
    if events_known:
        simulated["events"] = events.ravel()
    if "through" in table:  # every sample gets its harvest's gates
        simulated["through"] = (design.generation + merges.sum(axis=1).astype(int) - 1).ravel()
        layout = simulated.dropna(subset="count")
    else:
        layout = pd.merge(table[_KEYS], simulated, how="left")
    copy = replace(data, _table=layout, notes=(), origin="simulated data")
    return Specification(copy, replace(spec.settings, initial_cells=spec.initial_cells or "estimate"))


def _require_same_process(spec: Specification, parameters: Parameters) -> None:
    ours, theirs = spec.network, parameters._network()
    pairs: dict[str, tuple[object, object]] = {
        "the last generation": (ours.last_generation, theirs.last_generation),
        "the list of organs": (sorted(ours.organs), sorted(theirs.organs)),
        **{name: (getattr(ours, name), getattr(theirs, name)) for name in ("step", "phases", "pooled_last_gate")},
        **{name: (name in spec.settings.curves, getattr(parameters, name) is not None) for name in CURVES},
        **{
            name: (getattr(ours, name), getattr(theirs, name))
            for name in ("cycle_clock", "onset_timer", "death_timer", "naive_pool")
        },
    }
    pairs |= {name: (getattr(ours, name), True) for name in _ODDS.values() if getattr(theirs, name)}
    if ours.organs:
        pairs |= {
            name: (getattr(ours, name), getattr(theirs, name)) for name in ("last_gate_leaves", "variable_transit")
        }
        pairs["transit"] = (ours.transit_steps * ours.step, theirs.transit_steps * theirs.step)
        pairs |= {"outside": (ours.outside, theirs.outside)} if theirs.zones > ours.zones else {}
    for name, (in_model, given) in pairs.items():
        if in_model != given:
            raise InputError(
                f"The model and the parameters describe different processes: {name} is {in_model} in the model "
                f"and {given} in the parameters. Change one to match the other."
            )
