"""What defines a joint posterior: the conditions, their common priors, and how each one's values follow from those.

Every effect, departure and common error is a fixed scale times a variable with Student's t distribution. Its long tails
leave alone what the data show, while its centre shrinks what they do not. Unlike a prior whose scale is estimated, it
makes no funnel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._contrasts.matrices import Matrices, design_matrices, rank
from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._files.sheets.cells import listing
from tcellbayes._joint import pairing
from tcellbayes._model.distributions import Prior, lognormal_between
from tcellbayes._model.priors import free_variables, parameter_values
from tcellbayes._model.settings import Settings
from tcellbayes._model.specification import Specification
from tcellbayes._model.suiting import RESTING_PRIORS, spill_at_start, suited
from tcellbayes._observation.terms import BY_NAME
from tcellbayes._process import levers
from tcellbayes._process.arrays import Array, namespace
from tcellbayes._process.probabilities import Values

MOST_CONDITIONS = 48
EFFECT, DEPARTURE, PLATE_ERROR, START = "effect", "departure", "plate_error", "start"
_DEGREES = 4.0  # of freedom
_SCALES = {EFFECT: 0.15, DEPARTURE: 0.015, PLATE_ERROR: 0.08, START: 0.2}  # on the log scale
_ON_ODDS = ("responders", "leaving", "plating_odds")  # these move several times as far as times do
_NO_LEVER = ("plating_odds", "onset_width", "stop_width", "death_wave_width", "outside_division", "outside_death")
_WIDER = 4.0  # the scale of those two kinds, over that of a lever on a time
_NEVER = float(np.sqrt(np.prod(RESTING_PRIORS["nonresponder_odds"][:2])))


class JointSpecification:
    """A `Problem`. `baseline` holds the common priors. Where one condition must stand for all, `reference` does."""

    def __init__(
        self, data: Experiment, settings: Settings, design: Any, formula: str | None, share: Sequence[str], paired: bool
    ) -> None:
        self.data, self.origin, self.paired = data, data.origin, paired
        self.names, self.matrices = _matrices(data, design, formula)
        common = suited(data, settings)[0]  # what depends on the data must be the same for all
        self.settings = replace(settings, naive_pool=common.naive_pool, step=common.step, longer_steps=False)
        spill, self._spill_notice = next(spill_at_start(data, settings), ({}, ""))  # of all the conditions together
        of_each = self.settings.updated({"priors": spill})
        self.members = {name: Specification(data.select(name), of_each) for name in self.names}
        first = self.reference = _alike(self.members)
        self.network, self.totals = first.network, first.totals
        self.pairs = pairing.Pairs(list(self.members.values())) if paired else None

        terms = [term for member in self.members.values() for term in member.scalars]
        counted = [member.initial_cells for member in self.members.values() if member.initial_cells]
        self._usual_start = float(np.exp(np.mean(np.log(counted)))) if counted else None
        noise = [name for name in BY_NAME if name in terms or name in settings.fixed]
        # The priors are common, so only what every condition settles can change them.
        everywhere = (x for x in first.settled.values() if all(x in y.settled.values() for y in self.members.values()))
        self._settled = [x for x in everywhere if x is not RESTING_PRIORS]
        priors = first.settings.priors | {name: x for new in self._settled for name, x in new.items()}
        stated = replace(first.settings, priors=priors)
        self.baseline = free_variables(self.network, stated, noise, None if counted else "initial_cells")
        scalars = [*terms, *settings.fixed]
        levers.require_levers(self.network, scalars, share)
        self.share = list(share)
        self.levers = [name for name in levers.available(self.network, scalars) if name not in share]
        if not self.levers:
            raise InputError("share holds every lever equal, so no effect is left to estimate. Take one out.")
        spare = len(self.names) > rank(self.matrices.columns)  # else the effects give each condition its own levers
        self.departures = [*self.levers * spare, *(name for name in _NO_LEVER if name in terms)]
        self.times = np.unique([0, *(time for x in self.members.values() for time in x.samples.harvests)])
        self.priors: Sequence[Prior] = [*self.baseline, *self._own_priors()]

    @property
    def terms(self) -> list[str]:
        return self.matrices.terms[1:]

    @property
    def coords(self) -> dict[str, list[Any]]:
        return self.reference.coords | {dim: labels for prior in self.priors for dim, labels in prior.coords.items()}

    def _own_priors(self) -> list[Prior]:
        axes: dict[str, dict[str, list[Any]]] = {EFFECT: {"lever": self.levers, "term": self.terms}}
        axes |= {DEPARTURE: {"condition": self.names, "departing": self.departures}} if self.departures else {}
        axes[START] = {"condition": self.names}
        if self.totals:  # the pairs' likelihood has the later harvests' errors in it
            axes[PLATE_ERROR] = {"harvest": self.times[: 1 if self.paired else None].tolist()}
        priors = [
            Prior(name, name, "StudentT", np.tile([_DEGREES, 0.0], (*map(len, coords.values()), 1)), coords)
            for name, coords in axes.items()
        ]
        return priors + [Prior(pairing.MIX, "noise", "LogNormal", lognormal_between(0.01, 0.3, 0.9), {})] * self.paired

    def logs(self, free: Values, name: str) -> Array:
        """The log factors that one of the t variables stands for. Effects are per unit of their term."""
        scale = np.array(_SCALES[name])
        if name == EFFECT:
            scale = scale * _widths(self.levers)[:, None] / np.ptp(self.matrices.columns[:, 1:], axis=0)
        elif name == DEPARTURE:
            scale = scale * _widths(self.departures)
        return free[name] * scale

    def values(self, free: Values, name: str) -> dict[str, Array]:
        """The parameters of one condition."""
        member, position = self.members[name], self.names.index(name)
        values = self.values_at(free, self.matrices.columns[position], position)
        xp, own_start = namespace(*values.values()), self.logs(free, START)[..., position]
        if member.resting:
            values["nonresponder_odds"] = _NEVER * xp.ones_like(own_start)
        if member.initial_cells is None:
            values["initial_cells"] = values["initial_cells"] * xp.exp(own_start)
        elif member.counted_in and "noise_total" in values:
            error = free[START][..., position] * values["noise_total"] / np.sqrt(member.counted_in)
            values["initial_cells"] = member.initial_cells * xp.exp(error + self.logs(free, PLATE_ERROR)[..., 0])
        else:
            values["initial_cells"] = member.initial_cells * xp.ones_like(own_start)
        if self.totals and not self.paired:
            values[PLATE_ERROR] = self.logs(free, PLATE_ERROR)[
                ..., np.searchsorted(self.times, member.samples.harvests)
            ]
        return values

    def values_at(self, free: Values, row: np.ndarray, position: int | None = None) -> dict[str, Array]:
        """For a row of the design's matrix, with the departures of the condition at `position`.

        The baseline is the middle of the design, where it is best known, so that it trades least with the effects.
        """
        values = parameter_values(self.network, self.baseline, free, self.settings.fixed)
        xp, effects = (
            namespace(*values.values()),
            self.logs(free, EFFECT) @ (row - self.matrices.columns.mean(axis=0))[1:],
        )
        logs = {lever: effects[..., i] for i, lever in enumerate(self.levers)}
        for i, name in enumerate(self.departures if position is not None else ()):
            own = self.logs(free, DEPARTURE)[..., position, i]
            if name in logs:
                logs[name] = logs[name] + own
            else:
                values[name] = values[name] * xp.exp(own)
        values.setdefault("initial_cells", (self._usual_start or 0.0) * xp.ones_like(effects[..., 0]))
        return levers.pulled(self.network, values, {name: xp.exp(x) for name, x in logs.items()})

    def log_likelihood(self, free: Values, blur: Array) -> Array:
        processes = (
            x.process(self.values(free, name), x.samples.harvests.tolist(), blur) for name, x in self.members.items()
        )
        if self.pairs is not None:
            return self.pairs.log_density(list(processes), free[pairing.MIX], self.pairs.observed)
        designs = (member.design for member in self.members.values())
        return sum(
            term.sum()
            for design, process in zip(designs, processes, strict=True)
            for term in design.log_densities(process, design.observed).values()
        )

    @property
    def notices(self) -> list[str]:
        notices = [*self.matrices.notices, *filter(None, [self._spill_notice])]
        if left_out := [name for name in self.data.conditions if name not in self.names]:
            notices.append(f"The design has no row for {listing(left_out)}, so these are left out.")
        if not self.paired and pairing.suggested(list(self.members.values())):
            notices.append(
                "The conditions have the same replicate names. If samples of one time and name come from one animal "
                "or well, say so with paired (--paired), which narrows the intervals. It is not assumed."
            )
        said: dict[str, list[str]] = {}
        for name, member in self.members.items():
            unused = [x for x, new in member.settled.items() if new not in (RESTING_PRIORS, *self._settled)]
            for notice in (x for x in member.notices if x not in unused):
                said.setdefault(notice, []).append(name)
        return notices + [x if who == self.names else f"{listing(who)}: {x}" for x, who in said.items()]


def _widths(names: Sequence[str]) -> np.ndarray:
    return np.array([_WIDER if name in _ON_ODDS or name in _NO_LEVER else 1.0 for name in names])


def _matrices(data: Experiment, design: Any, formula: str | None) -> tuple[list[str], Matrices]:
    conditions = list(data.conditions)
    if len(conditions) < 2:
        raise InputError(f"{data.origin} has one condition, and a joint model needs two or more. Use fit (tb.Model).")
    if (design is None) != (formula is None):
        raise InputError(
            "A design and a formula go together. Give both, or neither to set each condition against the first."
        )
    if design is None:
        design, formula = pd.DataFrame({"condition": pd.Categorical(conditions, conditions)}), "condition"
    names, matrices = design_matrices(design, str(formula), conditions)
    if matrices.groups:
        raise InputError(
            f"The formula has ({next(iter(matrices.groups))}), but a joint model is of one experiment. For variation "
            "between donors or days, fit a batch and use effects."
        )
    if len(names) > MOST_CONDITIONS:
        raise InputError(
            f"{data.origin} has {len(names)} conditions, and a joint model takes at most {MOST_CONDITIONS}. Choose "
            "some with --condition or in the design, or fit a batch and use effects."
        )
    return names, matrices


def _alike(members: Mapping[str, Specification]) -> Specification:
    """The first in which cells divide, once all are known to have its organs, generations and unit."""
    first_name, first = next(iter(members.items()))
    for name, member in members.items():
        for what, ours, theirs, remedy in (
            ("organs", _places(first), _places(member), "Fit these apart, or add the missing organs as blank counts"),
            ("generations", _gates(first), _gates(member), "Give both the same gates, with zeros where one is empty"),
            ("units", first.data.unit, member.data.unit, "Give both in one unit"),
        ):
            if ours != theirs:
                raise InputError(
                    f"{first.origin}: the conditions have different {what}: {first_name} has {ours}, and {name} has "
                    f"{theirs}. {remedy}."
                )
    return next((member for member in members.values() if not member.resting), first)


def _places(spec: Specification) -> str:
    return ", ".join([spec.network.source, *spec.network.organs])


def _gates(spec: Specification) -> str:
    return f"0 to {spec.network.last_generation}"
