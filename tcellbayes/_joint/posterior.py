"""A joint model's draws, and each condition's part of them as a posterior of its own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tcellbayes._errors import InputError, suggest
from tcellbayes._experiment.names import find_name
from tcellbayes._joint.specification import EFFECT, PLATE_ERROR, JointSpecification
from tcellbayes._model.priors import parameter_values
from tcellbayes._model.specification import DIMS, Specification
from tcellbayes._posterior import groups
from tcellbayes._posterior.diagnostics import Convergence, convergence
from tcellbayes._posterior.forecast import Altered
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import by_parameter, stack_named
from tcellbayes._process.probabilities import Values
from tcellbayes._sampler.options import available_cores

_MEASURED = ("noise", "initial_cells")
_PART = "This condition is part of a joint fit, whose other conditions inform it."


def monitored(spec: JointSpecification, free: Values) -> xr.DataArray:
    """The baseline's parameters and every effect, shaped (parameter, chain, draw)."""
    baseline = by_parameter(spec.reference, parameter_values(spec.network, spec.baseline, free, spec.settings.fixed))
    return xr.concat([baseline, ratios(spec, free)], "parameter")


def ratios(spec: JointSpecification, free: Values) -> xr.DataArray:
    """The factor of each term on each lever, lever after lever."""
    factors = np.exp(spec.logs(free, EFFECT))
    named = {f"{lever}[{term}]": (i, j) for i, lever in enumerate(spec.levers) for j, term in enumerate(spec.terms)}
    return stack_named({name: factors[..., i, j] for name, (i, j) in named.items()})


class JointPosterior:
    def __init__(self, spec: JointSpecification, idata: xr.DataTree, run: dict[str, Any]) -> None:
        self.spec, self.idata, self.run = spec, idata, run
        self._whole: dict[str, Posterior] = {}

    @property
    def shape(self) -> tuple[int, int]:
        return self.idata["posterior"].sizes["chain"], self.idata["posterior"].sizes["draw"]

    def free(self, group: str = "posterior") -> dict[str, np.ndarray]:
        return {prior.name: self.idata[group].to_dataset()[prior.name].values for prior in self.spec.priors}

    @cached_property
    def convergence(self) -> Convergence:
        return convergence(monitored(self.spec, self.free()), np.asarray(self.idata["sample_stats/diverging"]))

    @cached_property
    def members(self) -> dict[str, Posterior]:
        """Without predictions and log-likelihoods, which `whole` adds."""
        return {name: self._member(name) for name in self.spec.names}

    def whole(self, stated: str) -> Posterior:
        if (name := find_name(str(stated), self.spec.names)) is None:
            raise InputError(f"The joint fit has no condition {stated!r}. {suggest(str(stated), self.spec.names)}")
        if name not in self._whole:
            member = self.members[name]
            after, before = (self._as_free(member.spec, name, group) for group in ("posterior", "prior"))
            statistics = {str(k): x.values for k, x in self.idata["sample_stats"].to_dataset().items()}
            idata = groups.assemble(
                member.spec, after, statistics, member.rng(), available_cores(), groups.flattened(before)
            )
            idata["log_prior"] = member.idata["log_prior"].to_dataset()
            self._whole[name] = Posterior(member.spec, idata, member.run)
        return self._whole[name]

    def at(self, values: Mapping[str, Any]) -> Posterior:
        """A typical condition with these values in the design."""
        matrices = self.spec.matrices
        for name, value in values.items():
            if name not in matrices.formula.covariates:
                raise InputError(f"{name} is not in the formula. {suggest(name, matrices.formula.covariates)}")
            levels = matrices.table[name].drop_duplicates().tolist()
            if name not in matrices.numeric or name in matrices.formula.grouped:
                if value not in levels:
                    raise InputError(
                        f"{name} is {value!r}, but the formula takes it as a group, with the levels "
                        f"{', '.join(map(str, levels))}. Give one of those; for values between, fit it as a number."
                    )
            elif isinstance(value, bool) or not isinstance(value, int | float | np.number) or not np.isfinite(value):
                raise InputError(f"{name} is {value!r}; give a number.")
        return self.of_row(matrices.at(values)[0])

    def of_row(self, row: np.ndarray, like: str | None = None) -> Posterior:
        """With that row of the design's matrix, and the harvests, noise and starting number of a condition."""
        spec = self.spec
        base = self.members[like or next(name for name, member in spec.members.items() if member is spec.reference)]

        def values_of(group: str) -> dict[str, np.ndarray]:
            own, typical = base.values(group), spec.values_at(self.free(group), row)
            return own | {name: typical[name] for name in own if name in typical and not name.startswith(_MEASURED)}

        return Altered(base, values_of)

    def _member(self, name: str) -> Posterior:
        own = self.spec.members[name]
        spec = Specification(own.data, replace(own.settings, initial_cells="estimate"))
        parts = {group: groups.parameters(spec, self._as_free(spec, name, group)) for group in ("posterior", "prior")}
        stated = [prior.name for prior in self.spec.baseline] + [EFFECT]
        parts["log_prior"] = self.idata["log_prior"].to_dataset()[stated]
        parts["sample_stats"] = self.idata["sample_stats"].to_dataset()
        run = self.run | {
            "joint": True,
            "start_known": own.initial_cells is not None,
            "changes": [*self.run["changes"], _PART],
        }
        return Posterior(spec, xr.DataTree.from_dict(parts), run)

    def _as_free(self, spec: Specification, name: str, group: str) -> dict[str, np.ndarray]:
        """A condition's values as the variables of `spec`, and with them those that no variable of it can express."""
        free = self.free(group)
        with np.errstate(all="ignore"):
            values = self.spec.values(free, name)
            values["initial_cells"] = self.spec.members[name].starting_cells(values)
        if PLATE_ERROR in values and "noise_harvest_total" in values:  # seen alone, the plate's error is the harvest's
            values["noise_harvest_total"] = np.sqrt(
                values["noise_harvest_total"] ** 2 + np.mean(values[PLATE_ERROR] ** 2, axis=-1)
            )
        own: dict[str, Any] = {}
        for prior in spec.priors:
            terms = prior.coords.get(f"{prior.name}_term")
            own[prior.name] = (
                np.stack([values[x] for x in terms], -1) if terms else values.get(prior.name, free.get(prior.name))
            )
        return own | {x: values[x] for x in (*DIMS, *spec.settings.fixed) if x in values}
