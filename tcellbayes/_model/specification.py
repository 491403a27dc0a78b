"""Data and settings, checked against each other: all that defines a posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.names import find_name
from tcellbayes._model import prior_settings
from tcellbayes._model.priors import free_variables, parameter_values
from tcellbayes._model.settings import ESTIMATE, FOR_ORGANS, Settings
from tcellbayes._moments.fast import Plan, make_plan
from tcellbayes._observation import independent, tubes
from tcellbayes._observation.samples import arrange, within_compartments
from tcellbayes._observation.terms import FULL, INDEPENDENT, NONE, estimated_terms
from tcellbayes._process.arrays import Array, join, namespace
from tcellbayes._process.cycles import LEAST_PHASES
from tcellbayes._process.network import BY_ORGAN, Network, announce_rounded_transit, transit_steps
from tcellbayes._process.parameters import CURVE_PARTS, ODDS, RATIOS, Parameters
from tcellbayes._process.probabilities import Values

FEW_CELLS = 1000  # a cautious line, not a measured one
DIMS = {
    "gamma": "dividing_generation",
    "delta": "generation",
    "alpha": "generation",
    "m": "migrating_generation",
    "rho": "organ",
    "organ_division": "organ",
    "organ_death": "organ",
}


class Specification:
    """Cheap to make, and free of PyMC: a saved fit rebuilds its own on loading.

    Attributes
    ----------
    totals : bool
        Whether each sample's total is in the likelihood.
    initial_cells : float or None
        None if it is estimated.
    notices : tuple of str
        What a reader of the results must know about how the data were used.
    """

    def __init__(self, data: Experiment, settings: Settings) -> None:
        data._require_one_condition()
        self.data = data
        self._switched_off = [] if data.organs else settings.for_organs
        settings = _suited_to(data, settings)
        priors = prior_settings.with_defaults(
            settings.priors, settings.step, settings.noise, settings.unused_priors, bool(data.organs)
        )
        self.settings = replace(settings, priors=priors)
        self.network = _network(data, settings)
        self.samples = arrange(data, self.network, settings.noise)
        self.totals = _uses_totals(data, settings)
        self.design: tubes.Tubes | independent.Design = (
            tubes.pool(self.samples, self.totals)
            if settings.noise == FULL
            else independent.pool(self.samples, noisy=settings.noise == INDEPENDENT)
        )
        self.initial_cells, self.initial_cells_origin = _initial_cells(data, settings)
        self.plan = self.plan_for(self.samples.harvests.tolist())

        compared = bool(data.organs) and not within_compartments(data)
        unknown = isinstance(self.design, tubes.Tubes) and not self.design.events_known
        estimated = estimated_terms(settings.noise, totals=self.totals, organs=compared, unknown_events=unknown)
        self.priors = free_variables(
            self.network, self.settings, estimated + ["initial_cells"] * (self.initial_cells is None)
        )
        self.notices = (*self.samples.notices, *self._notices())

    def announce(self) -> None:
        if self.network.organs and not isinstance(self.settings.transit, str):
            announce_rounded_transit(self.settings.transit, self.settings.step)
        for notice in self.notices:
            log.warning(notice)
        log.info(self.describe_start())

    def describe_start(self) -> str:
        if self.initial_cells is None:
            return "The starting cell number is estimated; set initial_cells if you know it."
        return f"The starting cell number is {self.initial_cells:,.0f}, {self.initial_cells_origin}."

    def plan_for(self, times: Sequence[float]) -> Plan:
        return make_plan(self.network, times, self.settings.covariance, varying=bool(self.settings.curves))

    def values(self, free: Values) -> dict[str, Array]:
        return parameter_values(self.network, self.priors, free)

    def starting_cells(self, values: Values) -> np.ndarray:
        """One number for each draw, whether it was given or estimated."""
        return (
            values["initial_cells"] if self.initial_cells is None else np.full(len(values["delta"]), self.initial_cells)
        )

    def recovery(self, values: Values) -> Array:
        """The share of each compartment's cells that is recovered, the source first; 1 where none is stated."""
        one = namespace(values["delta"]).ones_like(values["delta"][..., :1])
        stated = {name: self.settings.recovery.get(name, 1.0) for name in (self.network.source, *self.network.organs)}
        return join(
            *(values[f"recovery[{k}]"][..., None] if isinstance(x, list) else x * one for k, x in stated.items())
        )

    def parameters(self, values: Values) -> Parameters:
        """One set of values in the form that users give."""
        net = self.network
        options: dict[str, Any] = {
            name: [float(values[f"{name}_{part}"]) for part in CURVE_PARTS[name]] for name in self.settings.curves
        }
        options |= {name: float(values[name]) for name in ODDS if name in values}
        if net.outside:
            options["outside"] = [float(values[f"outside_{fate}"]) for fate in RATIOS]
        if net.outside == BY_ORGAN:
            options["organ_ratios"] = dict(
                zip(net.organs, np.transpose([values[f"organ_{x}"] for x in RATIOS]).tolist(), strict=True)
            )
        return Parameters(
            values["delta"],
            values["gamma"],
            values.get("m", ()),
            dict(zip(net.organs, values.get("rho", ()), strict=True)),
            step=net.step,
            transit=float(values.get("transit_hours", net.transit_steps * net.step)),
            phases=net.phases,
            pooled_last_gate=net.pooled_last_gate,
            source=net.source,
            short_cycles=net.short_cycles,
            smooth_curves=net.smooth_curves,
            last_gate_leaves=net.last_gate_leaves,
            variable_transit=net.variable_transit,
            **options,
        )

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The labels of every axis of the parameters and the free variables."""
        net = self.network
        coords: dict[str, list[Any]] = {
            "generation": list(range(net.last_generation + 1)),
            "dividing_generation": list(range(net.dividing_generations)),
        }
        if net.organs:
            coords |= {"migrating_generation": list(range(1, net.migrating_generations + 1)), "organ": list(net.organs)}
        return coords | {dim: labels for prior in self.priors for dim, labels in prior.coords.items()}

    @property
    def bin_labels(self) -> list[str]:
        return [f"{compartment}[{generation}]" for compartment, generation in self.network.bins]

    def _notices(self) -> Iterator[str]:
        if self.network.organs and within_compartments(self.data):
            yield (
                "The numbers compare only within each compartment, so the fit conditions on the compartment: "
                "rho is not determined."
            )
        if self._switched_off:
            yield f"These data have no organs, so the options that need them are off: {', '.join(self._switched_off)}."
        compartments = (self.network.source, *self.network.organs)
        if self.settings.recovery and (unstated := [x for x in compartments if x not in self.settings.recovery]):
            yield f"No recovery is stated for {', '.join(unstated)}, which is taken to be recovered whole."
        if self.settings.noise == NONE:
            yield 'With noise = "none", scatter beyond that of branching, which real data have, is mistaken for death.'
        if self.initial_cells is not None and self.initial_cells < FEW_CELLS:
            yield (
                f"With only {self.initial_cells:,.0f} starting cells the normal approximation may be poor, and the "
                "intervals far too narrow. The command recover measures that for your design."
            )


def _suited_to(data: Experiment, settings: Settings) -> Settings:
    """The options that need organs are off without them, and recoveries go by the data's own names."""
    if not data.organs:
        return replace(
            settings, **FOR_ORGANS, transit=Settings.transit if settings.transit == ESTIMATE else settings.transit
        )
    compartments, recovery = (data.source, *data.organs), {}
    for stated, share in settings.recovery.items():
        if (name := find_name(stated, compartments)) is None:
            raise InputError(
                f"recovery names {stated!r}, which {data.origin} does not have. {suggest(stated, compartments)}"
            )
        recovery[name] = share
    return replace(settings, recovery=recovery)


def _network(data: Experiment, settings: Settings) -> Network:
    if data.last_generation < 1 + bool(data.organs):
        raise InputError(
            f"{data.origin} ends at generation {data.last_generation}. Division needs generations 0 and 1, and "
            "migration also generation 2; add the later gates."
        )
    return Network(
        last_generation=data.last_generation,
        organs=data.organs,
        source=data.source,
        step=settings.step,
        transit_steps=transit_steps(settings.transit, settings.step),
        phases=settings.phases,
        pooled_last_gate=settings.pooled_last_gate,
        short_cycles=settings.short_cycles and settings.phases >= LEAST_PHASES,
        smooth_curves=settings.smooth_curves,
        outside=settings.outside,
        last_gate_leaves=settings.last_gate_leaves,
        variable_transit=settings.transit == ESTIMATE,
        destiny=settings.destiny and settings.stop,
        nonresponders=settings.nonresponders,
    )


def _uses_totals(data: Experiment, settings: Settings) -> bool:
    if settings.totals is True and data.unit != "cells":
        raise InputError(
            f"totals = true needs cell numbers, but the unit of {data.origin} is {data.unit!r}. Set totals = false, "
            'or read the data with unit="cells" (--unit cells) if they are cell numbers.'
        )
    return data.unit == "cells" and settings.totals is not False


def _initial_cells(data: Experiment, settings: Settings) -> tuple[float | None, str]:
    if not isinstance(settings.initial_cells, str):
        return settings.initial_cells, "as given"
    table = data.to_frame()
    totals = table[table["time_h"] == 0].groupby("replicate")["count"].sum()
    if settings.initial_cells == "auto" and data.unit == "cells" and (totals >= 1).any():
        return float(totals[totals >= 1].mean()), "read from time zero"
    return None, "estimated"
