"""What every study of many fits reports: its own table, and what became of each fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._files.sheets.cells import listing
from tcellbayes._model.settings import Settings
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.jobs import Job, Outcome, Unsaved, failure, run_jobs
from tcellbayes._refits.mixed_models import mixed_models
from tcellbayes._sampler.options import SamplerOptions

T = TypeVar("T")
Plan = dict[str, Specification | InputError]  # each fit by name, or why it cannot be made
_DIAGNOSTICS = ("r_hat", "ess_bulk", "ess_tail", "divergent")


class Kept(NamedTuple):
    """All that stays in memory of one fit."""

    table: pd.DataFrame
    status: dict[str, float]
    settings: Settings


def kept(posterior: Posterior, table: pd.DataFrame, **status: float) -> Kept:
    convergence = posterior.convergence
    diagnostics = {name: getattr(convergence, name) for name in _DIAGNOSTICS}
    return Kept(table, {"converged": bool(convergence.passed), **diagnostics, **status}, posterior.spec.settings)


@dataclass(frozen=True, eq=False)
class Study:
    """`fits` has a row for every fit that was asked for; `table` has rows for those that gave draws."""

    table: pd.DataFrame
    fits: pd.DataFrame
    interval: Interval
    seed: int
    settings: dict[str, Settings] = field(default_factory=dict)
    unsaved: dict[str, Unsaved] = field(default_factory=dict)

    @property
    def failed(self) -> list[str]:
        return list(self.fits.index[self.fits["error"].notna()])

    @property
    def unconverged(self) -> list[str]:
        return list(self.fits.index[self.fits["error"].isna() & ~self.fits["converged"]])

    def tally(self) -> str:
        counts = {"converged": self.fits["converged"].sum(), NOT_CONVERGED: len(self.unconverged)}
        parts = [f"{count} {state}" for state, count in (counts | {"FAILED": len(self.failed)}).items() if count]
        return f"{len(self.fits)} fit{'s' * (len(self.fits) != 1)}: {', '.join(parts)}"

    def troubles(self) -> list[str]:
        """Lines on the fits that did not converge, on each kind of failure, and on models that differ."""
        lines = [f"Not converged, and included all the same: {listing(self.unconverged)}."] if self.unconverged else []
        by_error = self.fits.drop(list(self.unsaved)).groupby("error", sort=False).groups
        lines += [f"Failed, with no result: {listing(names)}: {error}" for error, names in by_error.items()]
        if self.unsaved:
            lines.append(f"NOT SAVED: {listing(self.unsaved)}. Make room in the folder, and run this again.")
        return lines + mixed_models(self.settings)

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Name the interval, and any trouble, in the corner where pandas shows them."""
        trouble = f", {len(self.unconverged)} {NOT_CONVERGED}" * bool(self.unconverged)
        trouble += f", {len(self.failed)} FAILED" * bool(self.failed)
        table = table.rename_axis(columns=f"{self.interval}{trouble}")
        table.attrs = {"interval": str(self.interval)}
        return table


def attempt(function: Callable[..., T], *arguments: Any) -> T | InputError:
    """What cannot be prepared counts as one failed fit, and the others go ahead."""
    try:
        return function(*arguments)
    except InputError as error:
        return error.with_traceback(None)


def run_study(
    plan: Plan,
    keep: Callable[[Job, Posterior], Kept],
    columns: Sequence[str],
    options: SamplerOptions,
    interval: Interval,
    **running: Any,
) -> Study:
    """`keep` makes tables with these `columns`. `running` goes to `run_jobs`."""
    by_name = {name: failure(name, entry) for name, entry in plan.items() if isinstance(entry, InputError)}
    jobs = [Job(name, entry, options) for name, entry in plan.items() if isinstance(entry, Specification)]
    by_name |= {outcome.name: outcome for outcome in run_jobs(jobs, keep=keep, **running)}
    return tallied([by_name[name] for name in plan], columns, interval, options.seed)


def tallied(outcomes: Sequence[Outcome], columns: Sequence[str], interval: Interval, seed: int) -> Study:
    rows, tables = [], []
    for outcome in outcomes:
        status = {"converged": False} | dict.fromkeys(_DIAGNOSTICS, float("nan"))
        if outcome.error is None:
            status = outcome.result.status
            tables.append(outcome.result.table.assign(name=outcome.name, converged=status["converged"]))
        rows.append(status)
    fits = pd.DataFrame(rows, pd.Index([outcome.name for outcome in outcomes], name="name"))
    for column, texts in (("error", [x.error for x in outcomes]), ("file", [x.path for x in outcomes])):
        given = pd.Series(texts, fits.index, object)
        fits[column] = given.astype(str).where(given.notna())  # pandas 2 would make a word of None
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    settings = {outcome.name: outcome.result.settings for outcome in outcomes if outcome.error is None}
    unsaved = {outcome.name: outcome.unsaved for outcome in outcomes if outcome.unsaved}
    return Study(table.reindex(columns=["name", *columns, "converged"]), fits, interval, seed, settings, unsaved)
