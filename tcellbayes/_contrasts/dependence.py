"""A study of effects: its fits matched to the design and measured, the estimates, and what a reader must know."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._contrasts.comparability import common_end
from tcellbayes._contrasts.design import Design
from tcellbayes._contrasts.effects import UNREPLICATED, Estimates, estimate
from tcellbayes._contrasts.formula import Formula
from tcellbayes._contrasts.matrices import Matrices
from tcellbayes._contrasts.measurements import measurements
from tcellbayes._contrasts.wording import Sentence, graded
from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._files.sheets.cells import listing
from tcellbayes._posterior import storage
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._progress import counted
from tcellbayes._quantities.findings import findings_of
from tcellbayes._refits.folder import stored_convergence
from tcellbayes._refits.mixed_models import mixed_models

_DRAWS = {"posterior": 500, "prior": 400}  # enough to place a measurement within a twentieth of its error
WIDE_SERIES = 30  # doses that span this factor are shown on a logarithmic axis


class _Member(NamedTuple):
    posterior: Posterior  # a few draws of the parameters, and nothing else
    converged: bool


@dataclass(frozen=True, eq=False)
class Dependence:
    """`fits` says if each converged, in the order of the matrices' rows. `points` has each one's own findings."""

    estimates: Estimates
    matrices: Matrices
    fits: pd.Series
    points: pd.DataFrame
    interval: Interval
    seed: int
    notices: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return bool(self.fits.all())

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.rename_axis(columns=str(self.interval) + f", {NOT_CONVERGED}" * (not self.converged))
        table.attrs = {"interval": str(self.interval), "converged": self.converged}
        return table

    def sentences(self) -> Iterator[tuple[str, list[Sentence]]]:
        """For each term, what it compares and what it does."""
        for term, rows in self.estimates.table.groupby("term", sort=False):
            yield self.matrices.describe(str(term)), list(graded(rows, ratios=True))


def dependence(
    sources: Mapping[str, Path | Posterior | None],
    design: Any,
    text: str,
    interval: Interval,
    seed: int,
    progress: bool,
) -> Dependence:
    """`sources` are the fits by name: in a file, in memory, or None for one that failed."""
    design = Design(design)
    formula = Formula(text, design.columns)
    members = {
        name: _member(source) for name, source in counted("Reading the fits", sources.items(), progress) if source
    }
    conditions = {name: "".join(member.posterior.spec.data.conditions) for name, member in members.items()}
    failed = {name: design.condition_of(name) for name in sources if name not in members}
    listed = design.match(conditions | failed)
    rows = {name: row for row, name in enumerate(listed) if name in members}
    if len(rows) < 2:
        raise InputError(
            f"{design.origin}: names fewer than two fits that gave draws, and an effect needs at least two."
        )
    matrices = Matrices(formula, design.table(formula.variables, rows.values()))

    chosen = {name: members[name].posterior for name in rows}
    end = common_end(chosen.values())
    measured, points = {}, {}
    for name, posterior in counted("Measuring their findings", chosen.items(), progress):
        found = findings_of(posterior, end)
        measured[name], draws = measurements(found), found.draws.values.reshape(len(found.draws), -1).T
        lower, upper = interval.of(draws)
        points[name] = measured[name].assign(median=np.median(draws, axis=0), lower=lower, upper=upper)
    fits = pd.Series({name: members[name].converged for name in rows})
    notices = [*_about_fits(chosen, fits, end), *_about_design(matrices)]
    for names, why in (
        ([name for name in listed if name in failed], "Failed, and so left out"),
        ([name for name in members if name not in rows], "Not in the design, and so left out"),
    ):
        notices += [f"{why}: {listing(names)}."] * bool(names)
    estimates = estimate(measured, matrices, interval, seed)
    return Dependence(
        estimates, matrices, fits, pd.concat(points, names=["fit", "finding"]), interval, seed, tuple(notices)
    )


def _member(source: Path | Posterior) -> _Member:
    posterior = source if isinstance(source, Posterior) else storage.load(source)
    converged = bool(posterior.convergence.passed) if isinstance(source, Posterior) else stored_convergence(source)
    groups = {}
    for group, draws in _DRAWS.items():
        node = posterior.idata.children[group].to_dataset()
        every = max(1, node.sizes["chain"] * node.sizes["draw"] // draws)
        groups[group] = xr.Dataset(
            {p.name: (node[p.name].dims, node[p.name].values[:, ::every].copy()) for p in posterior.spec.priors}
        )
    return _Member(Posterior(posterior.spec, xr.DataTree.from_dict(groups), posterior.run), converged)


def _about_fits(chosen: Mapping[str, Posterior], fits: pd.Series, end: float) -> Iterator[str]:
    specs = {name: posterior.spec for name, posterior in chosen.items()}
    if len(unsettled := fits.index[~fits]):
        yield (
            f"{NOT_CONVERGED}, and included all the same: {listing(unsettled, len(unsettled))}. Fit them again "
            "with more draws, or delete their rows from the design."
        )
    yield from mixed_models({name: spec.settings for name, spec in specs.items()})
    if len(short := [name for name, spec in specs.items() if spec.samples.harvests[-1] == end]) < len(specs):
        yield f"The findings of every fit are taken up to {end:g} h, the last harvest of {listing(short)}."
    if blind := [name for name, spec in specs.items() if not spec.totals]:
        yield f"Cell numbers were not fitted for {listing(blind)} (totals = true), so death rests on the prior."
    if len({spec.data for spec in specs.values()}) < len(specs):
        yield "Some fits are of the same data, so they are not independent."


def _about_design(matrices: Matrices) -> Iterator[str]:
    if len(matrices.columns) == len(matrices.terms):
        yield (
            f"{UNREPLICATED} The intervals take it from the prior, and no effect is called clear. For these cultures "
            "alone, use compare."
        )
    yield from matrices.notices
    for name in matrices.numeric:
        if is_wide(matrices.table[name]) and name not in matrices.formula.arithmetic | matrices.formula.grouped:
            yield f"The highest values of {name} decide its effect. For tenfold steps, write log10({name})."


def is_wide(values: pd.Series) -> bool:
    return values.min() >= 0 and values.max() >= WIDE_SERIES * values[values > 0].min()
