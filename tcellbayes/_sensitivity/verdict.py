"""A fit's whole verdict: its checks, and in the findings' words what the data determine."""

from dataclasses import replace

import pandas as pd

from tcellbayes._posterior.errors import describe_errors
from tcellbayes._posterior.marks import MOVES
from tcellbayes._posterior.posterior import Posterior, remembered
from tcellbayes._posterior.reweighting import LogDraws, shifted
from tcellbayes._posterior.verdict import Verdict, describe_changes, describe_limits, listed
from tcellbayes._quantities.findings import FOUND, findings_of
from tcellbayes._quantities.sentences import enumerated
from tcellbayes._sensitivity.refutation import alarm, conflicts_of


@remembered
def verdict_of(posterior: Posterior) -> Verdict:
    spec = posterior.spec
    limits = describe_limits(spec, posterior.thinned(400))
    return replace(
        posterior.verdict,
        determined=describe_findings(posterior, findings_of(posterior).marks != ""),
        notices=(*describe_changes(posterior.run), spec.describe_start(), *spec.notices, *limits),
        noise=describe_errors(spec, posterior.thinned(100)),
    )


def describe_findings(posterior: Posterior, driven: pd.Series) -> str:
    """`driven` says of each finding whether it is prior-driven."""
    spec, about, conflicts = posterior.spec, findings_of(posterior).about, conflicts_of(posterior)
    labels = about.loc[about["status"] == FOUND, "label"]
    in_conflict = conflicts.any(axis=1)[labels.index]
    firm, weak = (labels[(driven[labels.index] == mark) & ~in_conflict] for mark in (False, True))
    words = [alarm(conflicts.index[conflicts["contradicted"]])] if conflicts["contradicted"].any() else []
    if len(firm) == len(labels):
        words.append("The data determine every finding that has a number.")
    else:
        words.append(f"The data determine: {enumerated(firm)}." if len(firm) else "The data determine no finding.")
    if len(weak):
        words.append(f"Mostly the prior determines: {enumerated(weak)}.")
    if len(steady := weak[_steady(posterior)[weak.index]]):
        words.append(f"Other priors change the interval's width, but hardly the median, of: {enumerated(steady)}.")
    if in_conflict.any():
        words.append(f"The conflict affects: {enumerated(labels[in_conflict])}.")
    if len(spec.samples.harvests) == 1:
        words.append(
            "One harvest cannot tell a late first division from a slow cycle or an early stop; an earlier one would."
        )
    if posterior.entangled:
        words.append(
            "Faster death outside the source and less migration look alike in these data. They do determine the "
            f"outcome, the share of living cells that is outside: share_outside[{spec.samples.harvests[-1]:g} h]."
        )
    if not spec.totals:
        words.append("Frequencies alone cannot tell overall death; cell numbers can (totals = true).")
    return " ".join(words)


def _steady(posterior: Posterior) -> pd.Series:
    """Whether each finding is prior-driven only because power-scaling changes its width."""
    findings = findings_of(posterior)
    draws, steady = LogDraws(findings.draws), findings.marks == MOVES
    for step in posterior.reweightings:
        steady &= ~shifted(draws.reweighted(step))
    return steady


def describe_parameters(summary: pd.DataFrame) -> str:
    """About the biology; the noise terms are left to the tables."""
    biology = summary[~summary.index.str.startswith("noise_") & summary["narrowing"].notna()]
    driven = biology["prior_driven"] == 1
    rest = f" Mostly the prior determines {listed(biology.index[driven])}." * bool(driven.any())
    return f"Of the parameters, the data determine {listed(biology.index[~driven])}.{rest}"
