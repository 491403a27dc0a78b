"""`Fit`."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from tcellbayes import _checks as check
from tcellbayes._api.scenario import Scenario, findings_until
from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._posterior import storage
from tcellbayes._posterior.forecast import Altered, forecast
from tcellbayes._posterior.groups import flattened
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import Verdict
from tcellbayes._process import levers
from tcellbayes._process.parameters import Parameters, as_parameters
from tcellbayes._quantities.findings import findings_table, with_findings
from tcellbayes._quantities.sentences import as_text
from tcellbayes._report.tables import Tables
from tcellbayes._sensitivity.verdict import verdict_of


class Fit:
    """A posterior, with the data and the settings behind it. `Model.sample` and `load` make one."""

    def __init__(self, _posterior: Posterior) -> None:
        self._posterior = _posterior

    @property
    def idata(self) -> xr.DataTree:
        """The draws, predictions, log-likelihood and log-prior; and in ``findings``, each finding's draws.

        ArviZ 0 needs ``az.from_datatree(fit.idata)``.
        """
        return with_findings(self._posterior).idata

    @property
    def data(self) -> Experiment:
        return self._posterior.spec.data

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting and prior: ``Model(fit.data, **fit.settings)`` is the model that was fitted."""
        return asdict(self._posterior.spec.settings)

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._posterior.run["seed"]

    @property
    def converged(self) -> bool:
        return bool(self._posterior.convergence.passed)

    @property
    def verdict(self) -> Verdict:
        """In plain words: did it converge, does the model fit, and what do the data determine?"""
        return verdict_of(self._posterior)

    def findings(self, prob: float = 0.95, kind: str = "eti", *, until: float | None = None) -> pd.DataFrame:
        """How many cells divide, when and how often; when they die; how far they expand; and where they go.

        They come from the expected course of the population, so they mean the same under every model. It is
        followed `until` that hour; by default, to the last harvest.

        Returns
        -------
        pandas.DataFrame
            The columns of `derived`. A finding that does not apply, or lies beyond the last harvest, has no
            ``median``, and its ``definition`` begins with the reason. An interval that runs past the last
            harvest has an infinite ``upper``.
        """
        return findings_until(self._posterior, Interval(prob, kind), until)

    def summary(self, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """One numeric row per parameter.

        Parameters
        ----------
        prob : float
            The probability inside each interval.
        kind : {"eti", "hdi"}
            Equal-tailed or highest-density intervals.

        Returns
        -------
        pandas.DataFrame
            ``mean, sd, lower, upper, ess_bulk, ess_tail, r_hat, median``; the prior's interval; the posterior's
            ``shift`` and ``narrowing`` from the prior; and ``prior_driven``, 1 where the data did not decide.
        """
        return self._posterior.summary(Interval(prob, kind))

    def derived(self, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """Division times, death half-lives, the cells that leave and arrive, and other quantities in everyday units.

        Returns
        -------
        pandas.DataFrame
            The columns of `summary`, and each row's ``label``, ``unit`` and ``definition``. Quote the ``median``:
            times and half-lives have long tails, which sway the mean.
        """
        return self.table("derived", prob, kind)

    def table(self, name: str, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """Any table behind the report, which `export` writes to CSV or xlsx.

        Parameters
        ----------
        name : str
            "findings", "parameters", "derived", "indices", "predictive", "totals", "whereabouts", "misfit", "chains"
            or "settings".
        prob, kind
            As in `summary`.
        """
        return Tables(self._posterior, Interval(prob, kind)).named(name)

    def report(
        self, path: str | os.PathLike[str], prob: float = 0.95, kind: str = "eti", *, sensitivity: Any = None
    ) -> Path:
        """Write one HTML page that works offline, replacing any earlier page of that name.

        Parameters
        ----------
        path : path
            Its name ends in ``.html``.
        prob, kind
            As in `summary`.
        sensitivity : optional
            What `sensitivity` returned for this fit. The report then includes its refits as well as power-scaling.
        """
        from tcellbayes._report.pages.report import write_report

        study = getattr(sensitivity, "_study", sensitivity)
        return write_report(self._posterior, path, Interval(prob, kind), study)

    def predict(self, times: Sequence[float] | None = None, prob: float = 0.95, kind: str = "eti") -> pd.DataFrame:
        """Frequencies and cell numbers at any times, in hours; by default, at the harvests.

        Returns
        -------
        pandas.DataFrame
            ``time_h, compartment, generation, frequency, lower, upper, cells, cells_lower, cells_upper``. The
            frequency is the posterior mean, as a fraction of the whole sample, or of the compartment if the data
            were. ``cells`` is the median of the expected number. The intervals are for a new sample. If totals were
            not fitted, the cell numbers rest on the prior, and their interval is that of the expected number.
        """
        return forecast(self._posterior, times, Interval(prob, kind))

    def what_if(self, **factors: float) -> Scenario:
        """This fit with some levers moved in every draw, as in ``what_if(lifespan=2)`` or ``what_if(leaving=0)``.

        The levers are ``responders``, ``first_division``, ``cycle``, ``stop``, ``lifespan`` and ``leaving``. A factor
        above 1 means higher odds of responding, a longer time, or sooner and more leaving.
        """
        posterior, network = self._posterior, self._posterior.spec.network
        levers.require_levers(network, posterior.values(), factors)
        factors = {
            x: check.number(x, factor, inclusive=x in ("responders", "leaving")) for x, factor in factors.items()
        }
        moved = Altered(posterior, lambda group: levers.pulled(network, posterior.values(group), factors))
        return Scenario(moved, ", ".join(f"{name} × {factor:g}" for name, factor in factors.items()) or "as fitted")

    def parameters(self, draw: int | None = None) -> Parameters:
        """One draw, counted from 0 through the chains, for `simulate` and `moments`. By default a typical one."""
        posterior = self._posterior
        draw = (
            posterior.typical()
            if draw is None
            else check.whole("draw", draw, low=0, high=math.prod(posterior.shape) - 1)
        )
        return as_parameters(
            posterior.spec.network, {name: x[draw] for name, x in flattened(posterior.values()).items()}
        )

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the draws, the data and the settings to one netCDF file, which `load` opens."""
        return storage.save(with_findings(self._posterior), path, overwrite)

    def __repr__(self) -> str:
        chains, draws = self._posterior.shape
        heading = f"Fit of {self.data._name}: {chains} chains of {draws} draws, seed {self.seed}"
        return f"{heading}\n{as_text(findings_table(self._posterior, Interval()))}\n\n{self.verdict}"

    def _repr_html_(self) -> str:
        from tcellbayes._report.pages.display_tables import notebook_view

        return notebook_view(self._posterior)


def as_fit(source: Any) -> Fit:
    """A fit, from itself or from its file."""
    if not isinstance(source, Fit | str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a fit. Give what Model.sample returned, or a fit.nc.")
    return source if isinstance(source, Fit) else Fit(storage.load(source))
