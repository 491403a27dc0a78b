"""Draws, with the data and settings behind them: what every analysis starts from."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._model.specification import Specification
from tcellbayes._posterior import determination, prediction
from tcellbayes._posterior.adequacy import misfit_by_harvest
from tcellbayes._posterior.diagnostics import Convergence, convergence
from tcellbayes._posterior.groups import flattened
from tcellbayes._posterior.marks import marks
from tcellbayes._posterior.reweighting import POWERS, Reweighting, flat, reweighting, total
from tcellbayes._posterior.summary import Interval, by_parameter, summarise
from tcellbayes._posterior.verdict import Verdict, describe_convergence, describe_fit

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Posterior:
    """`run` is plain data: the sampler's options, what happened on the way, and the library versions."""

    def __init__(self, spec: Specification, idata: xr.DataTree, run: dict[str, Any]) -> None:
        self.spec, self.idata, self.run = spec, idata, run

    @property
    def shape(self) -> tuple[int, int]:
        """Chains, and draws in each."""
        return self.idata["posterior"].sizes["chain"], self.idata["posterior"].sizes["draw"]

    def values(self, group: str = "posterior") -> dict[str, np.ndarray]:
        """The parameters of the "posterior" or the "prior", by chain and draw."""
        names = self.idata[group].data_vars if self.run.get("joint") else [prior.name for prior in self.spec.priors]
        return self.spec.values({name: self.idata[group][name].values for name in map(str, names)})

    def thinned(self, draws: int, group: str = "posterior") -> dict[str, np.ndarray]:
        """At most that many evenly spaced draws of the parameters, on one axis."""
        values = flattened(self.values(group))
        count = len(values["delta"])
        return {name: x[np.linspace(0, count - 1, min(draws, count)).astype(int)] for name, x in values.items()}

    def parameters(self, group: str = "posterior") -> xr.DataArray:
        """Shaped (parameter, chain, draw), under the names of the summary's rows."""
        return by_parameter(self.spec, self.values(group))

    def rng(self) -> np.random.Generator:
        """The same stream every time, so that asking twice gives one answer."""
        return np.random.default_rng([self.run["seed"], 1])

    @cached_property
    def convergence(self) -> Convergence:
        return convergence(self.parameters(), np.asarray(self.idata["sample_stats/diverging"]))

    @cached_property
    def misfit(self) -> pd.DataFrame:
        design = self.spec.design
        return misfit_by_harvest(self.spec, prediction.predict(self.spec, self.thinned(400), design, self.rng()))

    @cached_property
    def verdict(self) -> Verdict:
        """Whether it converged and fits. `_sensitivity.verdict` adds the rest, which needs the findings."""
        fits, fit = describe_fit(self.spec, self.misfit, self.run.get("option_gains", {}))
        sampling = describe_convergence(self.convergence, self.run, self.shape)
        return Verdict(bool(self.convergence.passed), fits, sampling, fit, determined="", notices=())

    @cached_property
    def reweightings(self) -> tuple[Reweighting, ...]:
        """To weaker and stronger priors; none if the log-prior was not kept."""
        if "log_prior" not in self.idata.children:
            return ()
        log_prior = total(self.idata["log_prior"].to_dataset().values())
        return tuple(reweighting(log_prior, power) for power in POWERS)

    @cached_property
    def marks(self) -> pd.Series:
        """Why each parameter is prior-driven; empty where it is not."""
        draws, prior = self.parameters(), self.parameters("prior")
        return marks(draws, prior, self.reweightings, self.undetermined, self.following_death)

    @cached_property
    def undetermined(self) -> list[str]:
        """Parameters that the likelihood cannot fix, even where their posterior is narrow."""
        names = self.parameters().indexes["parameter"]
        idle = determination.of_migrants(names) * self.held_back
        return [*determination.unseen(self.spec, names, self.empty_generations), *self.entangled, *idle]

    @cached_property
    def held_back(self) -> bool:
        return determination.held_back(self.spec, self.thinned(200, "prior"))

    @cached_property
    def empty_generations(self) -> list[int]:
        return determination.empty_generations(self.spec, self.thinned(200))

    @cached_property
    def entangled(self) -> list[str]:
        return determination.entangled(self.spec, self.thinned(1000), self.thinned(1000, "prior"))

    @cached_property
    def following_death(self) -> list[str]:
        return determination.following_death(self.spec, self.thinned(1000))

    def labelled(self, table: pd.DataFrame, interval: Interval) -> pd.DataFrame:
        """Name the interval, and any failure to converge, in the corner where pandas shows them."""
        table.attrs.update(interval=str(interval), converged=bool(self.convergence.passed))
        return table.rename_axis(columns=str(interval) + ("" if self.convergence.passed else f", {NOT_CONVERGED}"))

    def summary(self, interval: Interval) -> pd.DataFrame:
        table = summarise(self.parameters(), self.parameters("prior"), interval, self.marks.index[self.marks != ""])
        return self.labelled(table, interval)

    def typical(self) -> int:
        """The draw, counted through the chains, whose parameters lie nearest their medians by rank."""
        ranks = pd.DataFrame(flat(self.parameters())).rank(pct=True).to_numpy()
        return int(np.argmin(((ranks - 0.5) ** 2).sum(axis=1)))


def remembered(function: _Function) -> _Function:
    """For a function of a posterior and of positional arguments: keep each result as long as the posterior lives."""
    results: WeakKeyDictionary[Posterior, dict[tuple, Any]] = WeakKeyDictionary()

    @wraps(function)
    def once(posterior: Posterior, *arguments: Any) -> Any:
        known = results.setdefault(posterior, {})
        if arguments not in known:
            known[arguments] = function(posterior, *arguments)
        return known[arguments]

    return cast(_Function, once)


def for_export(table: pd.DataFrame) -> pd.DataFrame:
    """A file has no corner, so the labels of `Posterior.labelled` become columns."""
    labels = {name: table.attrs[name] for name in ("interval", "converged") if name in table.attrs}
    return table.rename_axis(columns=None).assign(**labels)
