"""Simulated copies of an experiment: the same design, with counts from the exact simulator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, log
from tcellbayes._model.specification import Specification
from tcellbayes._observation.samples import arrange, sums
from tcellbayes._observation.simulation import given_noise, grow, measure
from tcellbayes._observation.terms import FULL, INDEPENDENT, NONE, Bench
from tcellbayes._process.network import BY_ORGAN
from tcellbayes._process.parameters import CURVE_PARTS, ODDS, RATIOS, Parameters
from tcellbayes._process.probabilities import Values
from tcellbayes._process.simulator import MAX_CELLS, tidy_counts

_KEYS = ["time_h", "replicate", "compartment", "generation"]


def prior_truth(spec: Specification, rng: np.random.Generator) -> Values:
    """One draw of every parameter, noise included."""
    values = spec.values({prior.name: prior.draw(1, rng) for prior in spec.priors})
    return {"initial_cells": spec.initial_cells} | {name: draws[0] for name, draws in values.items()}


def given_truth(
    spec: Specification, parameters: Parameters, initial_cells: float | None, noise: Mapping[str, float]
) -> Values:
    """The user's values, in the model's order. A noise term of zero is left out, since no prior holds it."""
    if not isinstance(parameters, Parameters):
        raise InputError(f"parameters is a {type(parameters).__name__}; give tb.Parameters, or None for the prior.")
    _require_same_process(spec, parameters)
    initial_cells = spec.initial_cells if initial_cells is None else initial_cells
    if initial_cells is None:
        raise InputError(
            "The model estimates the starting cell number, so there is none to simulate from. "
            "Give initial_cells= (--initial-cells)."
        )
    values: dict[str, Any] = parameters._values() | {
        "alpha": np.array(parameters.alpha),
        "initial_cells": check.number("initial_cells", initial_cells, low=1, high=MAX_CELLS, inclusive=True),
    }
    order = [list(parameters.rho).index(organ) for organ in spec.network.organs]
    values |= {name: values[name][order] for name in ("rho", "organ_division", "organ_death") if name in values}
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
    bench = Bench(design.harvest_of, organ, organ if spec.settings.noise == FULL else groups, 1.0, rng)
    process = {name: np.zeros(()) for name in ODDS} | dict(truth)  # odds that were not given, and so are not scored
    cells = grow(network, process, design.harvests.tolist(), max(1, round(float(truth["initial_cells"]))), bench)
    cells = cells * spec.recovery(truth)[organ] * measured
    if design.per_event is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            per_event = design.per_event * np.maximum(sums(cells, organ), 1) / sums(design.counts, organ)
        bench = bench._replace(per_event=np.where(np.isfinite(per_event) & (per_event > 0), per_event, 1))
    counts = np.where(measured, measure(cells, truth, bench), np.nan)
    events_known, events = "events" in table and table["events"].notna().any(), counts / bench.per_event
    if data.unit != "cells":
        counts *= sums(design.counts, groups) / np.where(sums(counts, groups) > 0, sums(counts, groups), 1)

    simulated = tidy_counts(network, design.index, counts)
    if events_known:
        simulated["events"] = events.ravel()
    copy = replace(data, _table=pd.merge(table[_KEYS], simulated, how="left"), notes=(), origin="simulated data")
    return Specification(copy, replace(spec.settings, initial_cells=spec.initial_cells or "estimate"))


def _require_same_process(spec: Specification, parameters: Parameters) -> None:
    ours, theirs = spec.network, parameters._network()
    pairs: dict[str, tuple[object, object]] = {
        "the last generation": (ours.last_generation, theirs.last_generation),
        "the list of organs": (sorted(ours.organs), sorted(theirs.organs)),
        **{name: (getattr(ours, name), getattr(theirs, name)) for name in ("step", "phases", "pooled_last_gate")},
        **{name: (name in spec.settings.curves, getattr(parameters, name) is not None) for name in CURVE_PARTS},
    }
    pairs |= {name: (getattr(ours, name), True) for name in ODDS.values() if getattr(theirs, name)}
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
