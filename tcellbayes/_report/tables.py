"""Every table of a report, as a DataFrame. The plots and the page draw on these alone."""

import json
from collections.abc import Collection
from dataclasses import asdict
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes import _checks as check
from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._model.description import describe
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval, summarise
from tcellbayes._quantities import predictive
from tcellbayes._quantities.derived import derived_draws, labels
from tcellbayes._quantities.findings import findings_table, for_users
from tcellbayes._quantities.indices import index_table
from tcellbayes._quantities.marks import derived_marks
from tcellbayes._quantities.meanings import family
from tcellbayes._quantities.whereabouts import whereabouts

NAMES = (
    "findings",
    "parameters",
    "derived",
    "indices",
    "predictive",
    "totals",
    "misfit",
    "chains",
    "settings",
    "whereabouts",
)
CURVE_DRAWS = 1000


class Tables:
    """The tables of one posterior with one kind of interval, each computed when first needed.

    `moved` names the quantities that refits have shown to be prior-driven, beside those that the fit marks itself.
    """

    def __init__(self, posterior: Posterior, interval: Interval, moved: Collection[str] = ()) -> None:
        self._moved = moved
        self.posterior, self.interval, self.spec = posterior, interval, posterior.spec
        self.converged = bool(posterior.convergence.passed)

    def named(self, name: str) -> pd.DataFrame:
        return getattr(self, check.choice("The table's name", name, NAMES))

    @cached_property
    def noted_findings(self) -> pd.DataFrame:
        """With each row's ``status`` and ``note``."""
        return self._marked(findings_table(self.posterior, self.interval))

    @property
    def findings(self) -> pd.DataFrame:
        return self.posterior.labelled(for_users(self.noted_findings), self.interval)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self._explained(self.posterior.summary(self.interval))

    @cached_property
    def derived(self) -> pd.DataFrame:
        draws, prior = (derived_draws(self.posterior, group) for group in ("posterior", "prior"))
        marks = derived_marks(self.posterior)
        return self._explained(summarise(draws, prior, self.interval, marks.index[marks != ""]))

    @cached_property
    def indices(self) -> pd.DataFrame:
        return index_table(self.posterior, self.interval)

    @cached_property
    def predictive(self) -> pd.DataFrame:
        table = predictive.frequency_table(self.spec, self._predictions, self.interval)
        return self.posterior.labelled(table, self.interval)

    @cached_property
    def whereabouts(self) -> pd.DataFrame:
        table = whereabouts(self.spec, self.posterior.thinned(CURVE_DRAWS), self.interval)
        return self.posterior.labelled(table, self.interval)

    @cached_property
    def totals(self) -> pd.DataFrame:
        values = self.posterior.thinned(CURVE_DRAWS)
        table = predictive.total_table(self.spec, values, self._predictions, self.interval)
        return self.posterior.labelled(table, self.interval)

    @cached_property
    def misfit(self) -> pd.DataFrame:
        return self._flagged(self.posterior.misfit.copy())

    @cached_property
    def chains(self) -> pd.DataFrame:
        statistics = {name: x.values for name, x in self.posterior.idata["sample_stats"].data_vars.items()}
        energy = statistics["energy"]
        if len(bfmi := self.posterior.run.get("bfmi", ())) != len(energy):  # an older fit did not record it
            with np.errstate(divide="ignore", invalid="ignore"):  # a chain may never have moved
                bfmi = (np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1, ddof=1)
        columns = {
            "draws": self.posterior.shape[1],
            "divergences": statistics["diverging"].sum(axis=1),
            "step_size": statistics["step_size"].mean(axis=1),
            "steps_per_draw": statistics["n_steps"].mean(axis=1),
            "acceptance": statistics["acceptance_rate"].mean(axis=1),
            "bfmi": bfmi,
            "log_density": statistics["lp"].mean(axis=1),
        }
        return self._flagged(pd.DataFrame(columns).rename_axis("chain"))

    @cached_property
    def settings(self) -> pd.DataFrame:
        settings, run = asdict(self.spec.settings), self.posterior.run
        stated, described = settings.pop("priors"), describe(self.spec)
        priors = {name.removeprefix("prior on "): text for name, text in described if name.startswith("prior on ")}
        groups = {
            "model": {name: text for name, text in described if not name.startswith("prior on ")},
            "setting": settings | {f"priors.{name}": value for name, value in stated.items()},
            "prior": priors,
            "sampling": {name: value for name, value in run.items() if name != "versions"}
            | {"draws": self.posterior.shape[1]},
            "version": run["versions"],
        }
        rows = [
            (group, name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
            for group, entries in groups.items()
            for name, value in entries.items()
        ]
        return self._flagged(pd.DataFrame(rows, columns=["group", "name", "value"]))

    @property
    def _predictions(self) -> xr.DataTree:
        return self.posterior.idata.children["posterior_predictive"]

    def _explained(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.posterior.labelled(self._marked(table).join(labels(self.posterior)), self.interval)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        table.loc[table.index.isin(self._moved), "prior_driven"] = 1
        return table

    def _flagged(self, table: pd.DataFrame) -> pd.DataFrame:
        """`Posterior.labelled` for a table without intervals."""
        table.attrs["converged"] = self.converged
        return table.rename_axis(columns=None if self.converged else NOT_CONVERGED)


def of_family(table: pd.DataFrame, *families: str) -> pd.DataFrame:
    """The rows such as ``gamma[0]`` and ``gamma[1]``, from ``"gamma"``."""
    return table[[family(name) in families for name in table.index]]
