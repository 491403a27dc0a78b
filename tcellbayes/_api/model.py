"""`Model`."""

import os
from dataclasses import asdict
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from tcellbayes import _checks as check
from tcellbayes._api.fit import Fit
from tcellbayes._errors import log
from tcellbayes._experiment.experiment import ONE_HARVEST, Experiment
from tcellbayes._experiment.read import read
from tcellbayes._libraries import import_safely
from tcellbayes._model.description import describe
from tcellbayes._model.settings import load_settings
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.groups import prior_groups
from tcellbayes._posterior.verdict import Verdict
from tcellbayes._sampler.options import SamplerOptions

if TYPE_CHECKING:
    import pymc as pm

    from tcellbayes._sampler.maximum_likelihood import MaximumLikelihood


class Model:
    """The branching network model of one experiment.

    Parameters
    ----------
    data : Experiment, DataFrame or path
        One condition. The generations and the organs of the model are those of the data.
    model : {"network", "paper", "timed", "in_vivo"} or path
        A preset, or a TOML file.
    **settings
        Replace the model's settings, as in ``initial_cells=1e5``, ``priors={"division_hours": [6, 12]}`` or
        ``fixed={"stop_median": 61.4}``. ``models/network.toml`` lists them.
    """

    def __init__(
        self,
        data: Experiment | pd.DataFrame | str | os.PathLike[str],
        model: str | os.PathLike[str] = "network",
        **settings: Any,
    ) -> None:
        chosen = load_settings(model, **settings)
        self._spec = Specification(data if isinstance(data, Experiment) else read(data), chosen)
        self._spec.announce()
        if self.data._has_one_harvest:
            log.warning(ONE_HARVEST)

    @property
    def data(self) -> Experiment:
        return self._spec.data

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting and prior, as keywords that make this model again."""
        return asdict(self._spec.settings)

    @cached_property
    def pymc(self) -> "pm.Model":
        """The PyMC model. What you add to it is part of the posterior that `sample` draws from."""
        import_safely()
        from tcellbayes._graph.building import build_model

        return build_model(self._spec)

    def add_to_pymc(self, name: str, **parameters: Any) -> None:
        """Add this experiment's variables and likelihood to the PyMC model of the ``with`` block around the call.

        Parameters
        ----------
        name : str
            Its variables and axes are then called ``name::gamma``, ``name::timing`` and so on.
        **parameters
            Your own variables, or numbers, for scalar parameters such as ``onset_median``. The others keep their
            priors, and start at this experiment's mode.
        """
        import_safely()
        from tcellbayes._sampler.embedding import add_to_pymc

        add_to_pymc(self._spec, name, parameters)

    def sample(
        self,
        draws: int | None = None,
        *,
        tune: int = SamplerOptions.tune,
        chains: int = SamplerOptions.chains,
        seed: int | None = None,
        sampler: str = SamplerOptions.sampler,
        target_accept: float | None = None,
        starts: int = SamplerOptions.starts,
        cores: int | None = None,
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior with NUTS. Ctrl-C after the warm-up keeps the draws made so far.

        Parameters
        ----------
        draws : int, optional
            Draws in each chain. By default 500, and more until the chains have converged.
        tune : int
            Warm-up iterations in each chain.
        chains : int
        seed : int, optional
            The same seed gives the same draws, on any number of cores. By default one is chosen and recorded.
        sampler : {"nutpie", "pymc"}
        target_accept : float, optional
            Higher values take smaller steps, and diverge less. By default it follows from the warm-up's divergences.
        starts : int
            Optimiser runs that look for the modes from which the chains start.
        cores : int, optional
            Chains that run at once. By default, as many as there are cores.
        progress : bool
            Whether to show progress bars.
        """
        options = SamplerOptions(draws, tune, chains, seed, sampler, target_accept, starts)  # type: ignore[arg-type]
        cores = None if cores is None else check.whole("cores", cores)
        from tcellbayes._sampler.fitting import sample

        fit = Fit(sample(self._spec, options, cores=cores, progress=progress, model=vars(self).get("pymc")))
        warn_of(fit._posterior.verdict)
        return fit

    def sample_prior(self, draws: int = 1000, *, seed: int | None = None) -> xr.DataTree:
        """Draws before fitting, as the groups ``prior``, ``prior_predictive`` and ``observed_data``."""
        groups = prior_groups(self._spec, check.whole("draws", draws, high=1e6), check.generator(seed))
        return xr.DataTree.from_dict(groups)

    def mle(self, *, starts: int = SamplerOptions.starts, seed: int | None = 0) -> "MaximumLikelihood":
        """The paper's constrained maximum likelihood, from several starts.

        The priors only guide the search. Where the data leave a direction open, as they do overall death
        without totals, the estimate is one of many that are equally good, and often lies on a constraint.
        """
        from tcellbayes._sampler.maximum_likelihood import maximise

        return maximise(
            self._spec, vars(self).get("pymc"), check.whole("starts", starts, high=1000), check.generator(seed)
        )

    def __repr__(self) -> str:
        return "\n".join(["Model", *(f"  {name}: {text}" for name, text in describe(self._spec))])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (f"<tr>{cell('th', escape(name))}{cell('td', escape(text))}</tr>" for name, text in describe(self._spec))
        return f"<table><caption>Model</caption>{''.join(rows)}</table>"


def warn_of(verdict: Verdict) -> None:
    for sound, paragraph in ((verdict.converged, verdict.convergence), (verdict.fits, verdict.fit)):
        if not sound:
            log.warning(paragraph)
