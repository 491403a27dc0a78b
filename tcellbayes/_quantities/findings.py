"""A fit's findings: their draws, and whether these data give them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._observation.samples import within_compartments
from tcellbayes._posterior.determination import MOSTLY
from tcellbayes._posterior.groups import flattened
from tcellbayes._posterior.marks import marks
from tcellbayes._posterior.posterior import Posterior, remembered
from tcellbayes._posterior.summary import Interval, stack_named, summarise
from tcellbayes._quantities.catalogue import FINDINGS
from tcellbayes._quantities.landmarks import landmarks
from tcellbayes._quantities.meanings import family, member

FOUND, BEYOND, ABSENT = "found", "beyond", "absent"
FEW_DIVIDED = 0.03  # if no larger share of the living cells has ever divided, a neighbouring gate's spill would do
_FEW_LEAVE = 1e-3
_NO_DIVISION, _NO_LEAVING = "The cells do not divide.", "No cells leave."
_DRAW = ("chain", "draw")
_NO_NUMBER = {BEYOND: "it lies beyond the last harvest", ABSENT: "it does not apply"}


@dataclass(frozen=True, eq=False)
class Findings:
    """One fit's findings up to `end` hours. It holds no reference to the fit, so many can stay in memory.

    `draws` and `prior` are shaped (parameter, chain, draw), with `end` for a time that has not come by then.
    `about` gives each one's label, unit, definition, `status` and a `note` on that. Without cell numbers, or with one
    harvest, a fit is `blind` to some. Others `lean` on a rate of death, overall or outside the source, that only the
    prior sets. `reason` says why one is prior-driven, and is empty otherwise.
    """

    draws: xr.DataArray
    prior: xr.DataArray
    about: pd.DataFrame
    end: float

    @cached_property
    def scales(self) -> pd.Series:
        """The scale on which each is unbounded."""
        return self.about["unit"].map(lambda unit: "logit" if unit == "fraction" else "log")

    @cached_property
    def marks(self) -> pd.Series:
        """Each one's `reason`; a finding that has no number is never firm."""
        return self.about["status"].map(_NO_NUMBER).fillna(self.about["reason"])

    @cached_property
    def nil(self) -> pd.Index:
        """The firm findings that nothing happens. Their logarithms follow any prior, which is no matter."""
        return self.about.index[self.about["note"].isin([_NO_DIVISION, _NO_LEAVING]) & (self.marks == "")]

    def table(self, interval: Interval) -> pd.DataFrame:
        """The columns of a summary and of `about`. An interval that runs past the last harvest ends at infinity."""
        about = self.about
        with np.errstate(all="ignore"):
            table = summarise(self.draws, self.prior, interval, about.index[about["reason"] != ""])
        ends = ["median", "lower", "upper", "prior_lower", "prior_upper"]
        table[ends] = table[ends].round(9)  # without what parts the ties
        open_ended = np.array([FINDINGS[family(name)].may_lie_beyond for name in table.index])
        for column in ("upper", "prior_upper"):
            table.loc[open_ended & (table[column] >= self.end), column] = np.inf
        table.loc[np.isinf(table["upper"]), ["mean", "sd"]] = np.nan
        table.loc[about["status"] == BEYOND, ["mean", "sd", "median", "upper"]] = np.nan, np.nan, np.nan, np.inf
        absent = about["status"] == ABSENT
        table.loc[absent, table.columns.drop("prior_driven")] = np.nan
        table.loc[absent, "prior_driven"] = 0
        return table.join(about.drop(columns=["blind", "leans", "reason"])).assign(end=self.end)


def findings_of(posterior: Posterior, end: float | None = None) -> Findings:
    """By default, up to the last harvest."""
    return _findings(posterior, end or float(posterior.spec.samples.harvests[-1]))


@remembered
def _findings(posterior: Posterior, end: float) -> Findings:
    after, before = (_by_chain(posterior, group, end) for group in ("posterior", "prior"))
    rows = {name: _about(posterior, name, after, end) for name in after if family(name) in FINDINGS}
    about = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    rng = posterior.rng()
    draws, prior = (stack_named({name: _tidied(group[name], rng) for name in rows}) for group in (after, before))
    blind, leaning = (about.index[about[column]] for column in ("blind", "leans"))
    about["reason"] = marks(draws, prior, posterior.reweightings, blind, leaning)
    if posterior.spec.totals:  # that nothing happens is what the data show, however small the prior makes it
        about.loc[about["note"].isin([_NO_DIVISION, _NO_LEAVING]), "reason"] = ""
    return Findings(draws, prior, about, end)


@remembered
def _attach(posterior: Posterior) -> None:
    """Give its ``idata`` the group ``findings``: a variable for each, by chain and draw.

    A time that has not come by the last harvest is given as that harvest. What does not apply is NaN. A group that
    came from a file is replaced, so that it agrees with the tables of this release.
    """
    findings, axes = findings_of(posterior), posterior.idata["posterior"]
    values, variables = findings.draws.values.round(9), {}
    values[(findings.about["status"] == ABSENT).to_numpy()] = np.nan
    families = findings.about.index.map(family)
    for name in families.unique():
        own = values[families == name]
        by_organ = name not in findings.about.index
        variables[name] = ((*_DRAW, "organ"), np.moveaxis(own, 0, -1)) if by_organ else (_DRAW, own[0])
    group, labels = xr.Dataset(variables), {dim: axes[dim].values for dim in _DRAW if dim in axes.coords}
    labels["organ"] = np.array(posterior.spec.network.organs)
    posterior.idata["findings"] = group.assign_coords({dim: x for dim, x in labels.items() if dim in group.dims})


def with_findings(posterior: Posterior) -> Posterior:
    _attach(posterior)
    return posterior


def are_findings(names: pd.Index) -> np.ndarray:
    return names.map(family).isin(list(FINDINGS))


def findings_table(posterior: Posterior, interval: Interval, end: float | None = None) -> pd.DataFrame:
    return posterior.labelled(findings_of(posterior, end).table(interval), interval)


def for_users(table: pd.DataFrame) -> pd.DataFrame:
    """With the columns of the derived quantities. A row without a number says why, and is never marked as firm."""
    definition = (table["note"] + " " + table["definition"]).str.strip()
    driven = table["prior_driven"].where(table["status"] == FOUND, 1)
    return table.assign(definition=definition, prior_driven=driven).drop(columns=["status", "note", "end"])


def _by_chain(posterior: Posterior, group: str, end: float) -> dict[str, np.ndarray]:
    values = posterior.values(group)
    by_name = landmarks(posterior.spec.network, flattened(values), end)
    return {name: draws.reshape(values["delta"].shape[:2]) for name, draws in by_name.items()}


def _tidied(draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The odd draw in which a finding is undefined, as when its cells overflow, takes the others' median.

    Ties, as at the last harvest, are parted at random: narrowing and contrasts go by ranks.
    """
    finite = np.isfinite(draws)
    return np.where(finite, draws, np.median(draws[finite]) if finite.any() else 0.0) + 1e-10 * rng.random(draws.shape)


def _about(posterior: Posterior, name: str, draws: dict[str, np.ndarray], end: float) -> dict:
    finding, spec = FINDINGS[family(name)], posterior.spec
    words = {"end": f"{end:g} h", "source": spec.network.source, "organ": member(name)}
    status, note = _status(name, draws, end)
    blind = within_compartments(spec.data) if family(name) == "destination" else finding.needs_totals > spec.totals
    counted = spec.initial_cells is not None or posterior.run.get("start_known")
    unseen_loss = "lost_at_plating" in draws and not counted  # a smaller start would then explain the same data
    return {
        "label": finding.label.format(**words),
        "unit": finding.unit,
        "definition": finding.definition.format(**words),
        "status": status,
        "note": note.format(**words),
        "blind": blind or (finding.unit == "h" and len(spec.samples.harvests) == 1 and not posterior.run.get("joint")),
        "leans": (not spec.totals and _follows(draws[name], draws["death_share"]))
        or (unseen_loss and _follows(draws[name], draws["lost_at_plating"]))
        or (name == "departure_share" and bool(posterior.entangled)),
    }


def _status(name: str, draws: dict[str, np.ndarray], end: float) -> tuple[str, str]:
    finding, own, divides = FINDINGS[family(name)], draws[name], np.median(draws["divided_cells"]) > FEW_DIVIDED
    if not divides and name == "divided_share":
        return FOUND, _NO_DIVISION
    if not divides and finding.needs_division:
        return ABSENT, "Does not apply: the cells do not divide."
    if name.startswith(("departure_", "destination")) and np.median(draws["departure_share"]) < _FEW_LEAVE:
        return (FOUND, _NO_LEAVING) if name == "departure_share" else (ABSENT, "Does not apply: no cells leave.")
    if np.isfinite(own).mean() < 0.5:
        return ABSENT, "Does not apply: it cannot happen by {end}."
    if name in ("later_division_time", "division_stop_time") and np.median(draws["later_divisions"]) < FEW_DIVIDED:
        return ABSENT, "Does not apply: the cells divide only once."
    if name == "peak_time" and np.median(own) == 0:
        return ABSENT, "Does not apply: the cells never outnumber those at the start."
    if finding.may_lie_beyond and np.nanmedian(own) >= end:
        return BEYOND, "Lies beyond the last harvest, at {end}."
    if name == "peak_expansion" and np.median(draws["peak_time"]) >= end:
        return FOUND, "Still rising at {end}."
    return FOUND, ""


def _follows(draws: np.ndarray, death: np.ndarray) -> bool:
    correlations = pd.DataFrame({"own": draws.ravel(), "death": death.ravel()}).corr("spearman").to_numpy()
    return bool(correlations[0, 1] ** 2 > MOSTLY)
