"""Contrasts between independent fits of one model to different conditions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tcellbayes._contrasts.comparability import (
    NOISE,
    common_end,
    for_steps_of,
    notices,
    other_families,
    require_comparable,
)
from tcellbayes._contrasts.evidence import CLEAR, NO_EVIDENCE, contrast_table, differs, evidence, paired
from tcellbayes._contrasts.indices import describe_indices, draws_of
from tcellbayes._contrasts.survival import describe_survival, survives, under_other_priors
from tcellbayes._contrasts.wording import Sentence, graded
from tcellbayes._posterior.marks import BLIND, FOLLOWS_DEATH, MOVES
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import listed
from tcellbayes._process.network import Network
from tcellbayes._quantities.courses import Curves, curves_of
from tcellbayes._quantities.findings import ABSENT, BEYOND, Findings, are_findings
from tcellbayes._quantities.meanings import family
from tcellbayes._sensitivity import sensitivity
from tcellbayes._sensitivity.sensitivity import SensitivityStudy

FINDING, INDEX, PARAMETER = "finding", "index", "parameter"
# Each kind is a family of its own, and has this multiple of 1 − prob as its chance of any false alarm.
ALLOWANCE = {FINDING: 1.0, INDEX: 0.25, PARAMETER: 0.25}
_BEYOND_DOUBT = 4.0  # standard deviations; so large a contrast stands although its ends lean on the prior
_SENSITIVE = 0.05  # ArviZ's threshold for power-scaling sensitivity


class _Side(NamedTuple):
    """One fit's part in a contrast. `about` has the ``kind``, ``label``, ``unit`` and ``reason`` of each column."""

    study: SensitivityStudy
    draws: pd.DataFrame
    about: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Contrasts:
    """`table` has a row for each condition other than the reference, and each quantity.

    `alternatives` has the findings' rows again, under each change of the priors.
    """

    studies: dict[str, SensitivityStudy]
    reference: str
    interval: Interval
    table: pd.DataFrame
    alternatives: pd.DataFrame
    notices: tuple[str, ...]

    @property
    def posteriors(self) -> dict[str, Posterior]:
        return {name: study.posterior for name, study in self.studies.items()}

    @property
    def end(self) -> float:
        return self.studies[self.reference].findings.end

    @property
    def conditions(self) -> list[str]:
        """All but the reference."""
        return [name for name in self.studies if name != self.reference]

    @property
    def curves(self) -> dict[str, Curves]:
        return {name: curves_of(posterior, self.interval) for name, posterior in self.posteriors.items()}

    def rows(self, name: str, kind: str) -> pd.DataFrame:
        own = _of_condition(self.table, name)
        return own[own["kind"] == kind]

    def sentences(self, name: str) -> Iterator[Sentence]:
        """On one condition's findings and indices."""
        rows = self.rows(name, FINDING)
        for fit in (self.reference, name):
            if note := self.studies[fit].findings.about.loc["divided_share", "note"]:
                yield Sentence(f"{fit}:", f"{note} Findings on division are not compared.")
        yield from graded(rows)
        yield from describe_indices(self.rows(name, INDEX))
        yield from describe_survival(rows, _of_condition(self.alternatives, name))

    def of_parameters(self, name: str) -> str:
        rows = self.rows(name, PARAMETER).query("differs == 1")
        driven, higher = rows["prior_driven"] == 1, rows["prob_higher"] > 0.5
        groups = {"Higher": higher & ~driven, "Lower": ~higher & ~driven, "Different, but prior-driven": driven}
        words = [f"{lead}: {listed(rows.index[chosen])}." for lead, chosen in groups.items() if chosen.any()]
        return " ".join(words) or "No parameter differs clearly."


def _of_condition(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table.index.get_level_values("condition") == name].droplevel("condition")


def compared(posteriors: Mapping[str, Posterior], reference: str, interval: Interval) -> Contrasts:
    """Every other fit against the reference, with power-scaling."""
    for name, posterior in posteriors.items():
        require_comparable(reference, posteriors[reference].spec, name, posterior.spec)
    end = common_end(posteriors.values())
    studies = {name: sensitivity.study(posterior, interval, end=end) for name, posterior in posteriors.items()}
    return contrasts(studies, reference, interval)


def contrasts(studies: Mapping[str, SensitivityStudy], reference: str, interval: Interval) -> Contrasts:
    """From a sensitivity study of each fit. Given those, a pair's contrasts do not depend on the other fits."""
    posteriors, end = {name: study.posterior for name, study in studies.items()}, studies[reference].findings.end
    parts, alternatives = {}, {}
    for name in [name for name in studies if name != reference]:
        rng, pair = np.random.default_rng(0), (studies[reference], studies[name])
        first, second = (study.posterior.spec.samples.harvests for study in pair)
        times = np.intersect1d(first, second).tolist()
        control, treated = (_side(study, posteriors[reference].spec.network, times, rng) for study in pair)
        part = _contrast(control, treated, interval)
        alternatives[name] = under_other_priors(part[part["kind"] == FINDING], *pair, interval, rng)
        part["survives"] = survives(part, alternatives[name])
        part.insert(part.columns.get_loc("differs") + 1, "prior_driven", _prior_driven(part, control, treated))  # type: ignore[operator]
        parts[name] = part
    table = pd.concat(parts, names=["condition", "parameter"])
    table.insert(0, "reference", reference)
    worst = min(posteriors.values(), key=lambda posterior: posterior.convergence.passed)
    notes = [*notices(posteriors, reference, end)]
    notes += [f"{name}: {text}" for name, study in studies.items() for text in study.refit_notices]
    table, others = (worst.labelled(x, interval) for x in (table, pd.concat(alternatives, names=["condition"])))
    return Contrasts(dict(studies), reference, interval, table, others, tuple(notes))


def _side(study: SensitivityStudy, reference: Network, times: list[float], rng: np.random.Generator) -> _Side:
    findings, about = study.findings, study.verdicts[["label", "unit", "reason"]]
    about = about.assign(kind=np.where(are_findings(about.index), FINDING, PARAMETER))
    late = findings.about.query("status == @BEYOND")  # that a time lies beyond the harvests is no doing of the prior
    about.loc[late.index, "reason"] = np.where(late["blind"], BLIND, "")
    own = pd.DataFrame(study.base.values, columns=study.base.names)
    own = for_steps_of(reference, study.posterior.spec.network, own)
    own = own.drop(columns=findings.about.index[findings.about["status"] == ABSENT])
    draws, about = paired(own, rng), about.assign(idle=False)
    if times:
        indices, about_indices = draws_of(study.posterior, times, rng)
        draws = pd.concat([draws, paired(indices, rng)], axis=1)
        about = pd.concat([about, about_indices.assign(kind=INDEX)])
    about = about.loc[draws.columns]
    order = about["kind"].map(list(ALLOWANCE).index).sort_values(kind="stable").index
    return _Side(study, draws[order], about.loc[order])


def _contrast(control: _Side, treated: _Side, interval: Interval) -> pd.DataFrame:
    names = _shared(control, treated)
    before, after = control.draws[names].to_numpy(), treated.draws[names].to_numpy()
    kinds = control.about["kind"][names]
    part = contrast_table(before, after, list(names), interval).assign(differs=0)
    for kind, allowance in ALLOWANCE.items():
        if (chosen := ((kinds == kind) & ~names.str.startswith(NOISE)).to_numpy()).any():
            part.loc[chosen, "differs"] = differs([(after - before)[:, chosen]], 1 - allowance * (1 - interval.prob))
    _leave_open(part, control.study.findings, treated.study.findings, interval)
    part = part.join(control.about[["label", "unit"]])
    return part.assign(evidence=evidence(part, interval.prob), kind=kinds)


def _shared(control: _Side, treated: _Side) -> pd.Index:
    """The quantities that mean the same in both fits, and in which they could differ."""
    names = control.about.index.intersection(treated.about.index, sort=False)
    spec, other = (one.study.posterior.spec for one in (control, treated))
    first, second = (one.about["idle"][names].eq(True) for one in (control, treated))
    of_responders = names.map(family).isin(["proliferation_index", "replication_index"])
    unlike = (first & second) | ((first | second) & of_responders)
    late = [one.study.findings.about.query("status == @BEYOND").index for one in (control, treated)]
    unlike |= names.isin(late[0].intersection(late[1]))
    if spec.settings.noise != other.settings.noise:  # a term then takes up other errors in each
        unlike |= names.str.startswith(NOISE)
    if spec.samples.harvests[-1] != other.samples.harvests[-1]:  # an average up to there, which its name does not say
        unlike |= names == "overall_death"
    return names[~unlike]


def _leave_open(part: pd.DataFrame, control: Findings, treated: Findings, interval: Interval) -> None:
    """A time that may lie beyond the last harvest leaves its contrast open on one side."""
    first, second = (findings.table(interval).reindex(part.index) for findings in (control, treated))
    part.loc[np.isinf(first["upper"]), ["difference_lower", "ratio_lower"]] = -np.inf, 0.0
    part.loc[np.isinf(second["upper"]), ["difference_upper", "ratio_upper"]] = np.inf, np.inf
    part.loc[first["status"] == BEYOND, ["reference_median", "difference", "ratio"]] = np.nan
    part.loc[second["status"] == BEYOND, ["median", "difference", "ratio"]] = np.nan


def _prior_driven(part: pd.DataFrame, *sides: _Side) -> pd.Series:
    """A contrast is prior-driven if either end is, unless the prior only leans on that end and could not have made
    the difference. It also is where the two fits have different priors that matter."""
    beyond_doubt = part[["prob_higher", "prob_lower"]].min(axis=1) < stats.norm.sf(_BEYOND_DOUBT)
    tested = (part["evidence"] != NO_EVIDENCE) & part["survives"].eq(1)
    families = other_families(*(one.study.posterior.spec for one in sides))
    driven = (part["evidence"] == CLEAR) & part["survives"].eq(0)
    for one in sides:
        reason = one.about["reason"][part.index].replace(sensitivity.UNTESTED, "")
        moves = reason.isin([MOVES, sensitivity.MOVES_IN_REFIT])
        leans = moves | reason.isin([FOLLOWS_DEATH, sensitivity.OUTSIDE_PRIOR])
        leans |= (part["kind"] != PARAMETER) & (reason != BLIND)
        driven |= (reason != "") & ~(leans & beyond_doubt) & ~(moves & tested)
        if families:
            end = one.study.table.reindex(part.index)
            driven |= end["family"].isin(families) & (end["prior_sensitivity"] > _SENSITIVE)
    return driven.astype(int)
