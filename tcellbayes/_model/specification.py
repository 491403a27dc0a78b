"""Data and settings, checked against each other: all that defines a posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

from tcellbayes._errors import InputError, log
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._model import prior_settings
from tcellbayes._model.distributions import Prior
from tcellbayes._model.priors import free_variables, parameter_values
from tcellbayes._model.settings import Settings
from tcellbayes._model.suiting import RESTING_PRIORS, settled_priors, suited
from tcellbayes._moments.fast import bin_moments, require_feasible
from tcellbayes._moments.plain import FAMILIES
from tcellbayes._observation import independent, tubes
from tcellbayes._observation.expected import paces
from tcellbayes._observation.full import Full
from tcellbayes._observation.likelihood import Likelihood, Process
from tcellbayes._observation.samples import arrange, within_compartments
from tcellbayes._observation.terms import BY_NAME, FULL, INDEPENDENT, NONE, coefficients, estimated_terms
from tcellbayes._process.arrays import Array, join, levelled, namespace
from tcellbayes._process.network import Network, announce_rounded_transit, transit_steps
from tcellbayes._process.probabilities import Values

_MOST_NOISE = 1.5  # times the upper end of its prior; a bounded term levels off there
FEW_CELLS = 1000  # a cautious line, not a measured one
DIMS = {
    "gamma": "dividing_generation",
    "delta": "generation",
    "alpha": "generation",
    "m": "migrating_generation",
    "rho": "organ",
    "organ_division": "organ",
    "organ_death": "organ",
    "naive_shares": "compartment",
}


class Specification:
    """Cheap to make, and free of PyMC: a saved fit rebuilds its own on loading.

    Attributes
    ----------
    totals : bool
        Whether each sample's total is in the likelihood.
    resting : bool
        Whether the data show no division, so that all cells are taken to be non-responders.
    initial_cells : float or None
        None if it is estimated.
    notices : tuple of str
        What a reader of the results must know about how the data were used.
    """

    def __init__(self, data: Experiment, settings: Settings) -> None:
        data._require_one_condition()
        self.data = data
        settings, changes = suited(data, settings)
        priors = prior_settings.with_defaults(
            settings.priors, settings.step, settings.noise, settings.unused_priors, bool(data.organs)
        )
        self.settings = replace(settings, priors=priors)
        self.network = _network(data, settings)
        self.samples = arrange(data, self.network, settings.noise)
        self.totals = _uses_totals(data, settings)
        self.design: Likelihood = (
            Full(tubes.pool(self.samples, self.totals), self.samples.groups)
            if settings.noise == FULL
            else independent.pool(self.samples, settings.noise == INDEPENDENT, self.totals)
        )
        self.initial_cells, self.initial_cells_origin, self.counted_in = _initial_cells(data, settings)
        require_feasible(self.network, self.samples.harvests.tolist(), settings.covariance)

        needs = {
            "totals": self.totals,
            "organs": data.organs and not within_compartments(data),
            "unknown events": not self.design.events_known,
            "families": settings.covariance == FAMILIES,
        }
        noise = estimated_terms(settings.noise, [need for need, met in needs.items() if met])
        erring = settings.start_error and self.counted_in and "noise_harvest_total" in noise
        start = "initial_cells" if self.initial_cells is None else "start_error" if erring else None
        self.settled = settled = {said: new for new, said in settled_priors(data, self.samples, self.settings)}
        self.resting = RESTING_PRIORS in settled.values()
        stated = replace(self.settings, priors=priors | {k: x for new in settled.values() for k, x in new.items()})
        self.priors: Sequence[Prior] = free_variables(self.network, stated, noise, start)
        self.notices = (*self.samples.notices, *changes, *settled, *self._notices())

    @property
    def origin(self) -> str:
        return self.data.origin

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

    def values(self, free: Values) -> dict[str, Array]:
        """Those of a joint fit's condition are not all given by its variables, and so come with them."""
        stated = {name: free[name] for name in (*DIMS, *self.settings.fixed) if name in free}
        return parameter_values(self.network, self.priors, free, self.settings.fixed) | stated

    @property
    def scalars(self) -> list[str]:
        """The names of the scalar parameters that are estimated, other than the starting number."""
        return [term for prior in self.priors for term in prior.coords.get(f"{prior.name}_term", [])]

    def log_likelihood(self, free: Values, blur: Array) -> Array:
        """Of traced free variables."""
        process = self.process(self.values(free), self.samples.harvests.tolist(), blur)
        return sum(x.sum() for x in self.design.log_densities(process, self.design.observed).values())

    def process(self, values: Values, times: Sequence[float], blur: Array | None = None) -> Process:
        """Of traced values."""
        moments = bin_moments(
            self.network, values, times, self.settings.covariance, paces(coefficients(self.noise(values)))
        )
        return self.observed_process(values, *moments, blur)

    def observed_process(self, values: Values, counts: Array, cov: Array, blur: Array | None = None) -> Process:
        """Those moments, with what else the likelihood takes of the values."""
        noise, recovery = coefficients(self.noise(values), blur), self.recovery(values)[..., self.samples.organ]
        if "plate_error" in values:  # each harvest's error in totals that other conditions share
            factor = namespace(values["plate_error"]).exp(values["plate_error"])[..., None, None]
            counts, cov = counts * factor, None if cov is None else cov * factor**2
        return Process(counts, cov, self.starting_cells(values), noise, recovery)

    def noise(self, values: Values) -> dict[str, Array]:
        """The size with which each term acts."""
        sizes = {name: values[name] for name in BY_NAME if name in values}
        bounded = [name for name in sizes if self.settings.bounded_noise and BY_NAME[name].bounded]
        limits = {
            name: _MOST_NOISE * self.settings.priors[name][1] for name in bounded if name not in self.settings.fixed
        }
        sizes |= {name: levelled(sizes[name], limit) for name, limit in limits.items()}
        if (least := self.settings.least_misfit) and (profile := sizes.get("noise_harvest_profile")) is not None:
            sizes["noise_harvest_profile"] = namespace(profile).sqrt(profile**2 + least**2)
        return sizes

    def starting_cells(self, values: Values) -> Array:
        """One number for each draw, whether it was given or estimated. With a pool, those of the whole animal."""
        xp = namespace(*values.values())
        cells = values.get("initial_cells", self.initial_cells) * xp.ones_like(values["delta"][..., 0])
        if "start_error" in values:
            noise = coefficients(self.noise(values))
            error = xp.sqrt(noise["noise_harvest_total"] + noise["noise_total"] / self.counted_in)
            cells = cells * xp.exp(values["start_error"] * error)
        return cells * (1 + values["unseen_odds"]) if self.network.naive_pool and self.counted_in else cells

    def recovery(self, values: Values) -> Array:
        """The share of each compartment's cells that is recovered, the source first; 1 where none is stated."""
        one = namespace(values["delta"]).ones_like(values["delta"][..., :1])
        stated = {name: self.settings.recovery.get(name, 1.0) for name in (self.network.source, *self.network.organs)}
        return join(
            *(values[f"recovery[{k}]"][..., None] if isinstance(x, list) else x * one for k, x in stated.items())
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
        transit_steps=transit_steps(settings.transit, settings.step),
        **{x.name: getattr(settings, x.name) for x in fields(Network) if hasattr(settings, x.name)},
    )


def _uses_totals(data: Experiment, settings: Settings) -> bool:
    if settings.totals is True and data.unit != "cells":
        raise InputError(
            f"totals = true needs cell numbers, but the unit of {data.origin} is {data.unit!r}. Set totals = false, "
            'or read the data with unit="cells" (--unit cells) if they are cell numbers.'
        )
    return data.unit == "cells" and settings.totals is not False


def _initial_cells(data: Experiment, settings: Settings) -> tuple[float | None, str, int]:
    """The number, where it is from, and in how many samples it was counted."""
    if not isinstance(settings.initial_cells, str):
        return settings.initial_cells, "as given", 0
    table = data.to_frame()
    totals = table[table["time_h"] == 0].groupby("replicate")["count"].sum()
    if settings.initial_cells == "auto" and data.unit == "cells" and (counted := totals >= 1).any():
        return float(totals[counted].mean()), "read from time zero", int(counted.sum())
    return None, "estimated", 0
