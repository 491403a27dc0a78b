"""How each finding depends on the covariates of a study: a table of effects from the fits' measurements."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tcellbayes._contrasts.evidence import ESTIMATES, contrast_table, differs, evidence
from tcellbayes._contrasts.matrices import Matrices, estimable, rank
from tcellbayes._contrasts.measurements import from_scale, to_scale
from tcellbayes._files.sheets.cells import listing
from tcellbayes._libraries import import_safely
from tcellbayes._posterior.summary import LITTLE_NARROWING, Interval
from tcellbayes._quantities.findings import ABSENT, BEYOND, FOUND, Findings

# By unit, on the log or logit scale: the scale of the prior on variation between fits, donors or experiments.
_SPREADS = {"h": 0.25, "divisions": 0.3, "fold": 0.6, "fraction": 0.6}
_REACH = 8.0  # the prior standard deviation of an effect over the range of its covariate, in those scales
UNREPLICATED = "No group has a second fit, so variation between donors cannot be known."


class Estimates(NamedTuple):
    table: pd.DataFrame  # by finding and term
    variation: pd.DataFrame  # by finding and source
    coefficients: dict[str, np.ndarray]  # draws, for the findings of which every coefficient is known


class _Finding:
    """The effects on one finding, which `fill` puts into `table`. `rows` describe the finding in each fit.

    `used` marks the fits to which it applies, and `known` the terms that those can tell.
    """

    def __init__(self, rows: pd.DataFrame, fits: Iterable[str], matrices: Matrices, interval: Interval) -> None:
        self.about = rows.iloc[0][["scale", "label", "unit"]].to_dict()
        self.rows = rows = rows.droplevel("finding").reindex(list(fits)).fillna({"status": ABSENT})
        self.matrices, self.interval, self.notes = matrices, interval, list[str]()
        self.used, self.beyond = (rows["status"] != ABSENT).to_numpy(), (rows["status"] == BEYOND).to_numpy()
        self.table = pd.DataFrame(np.nan, matrices.terms[1:], ESTIMATES).assign(
            differs=0, prior_driven=False, fits=int(self.used.sum()), examined=False, leans=False
        )
        if not self.used.all():
            self.notes += [f"Does not apply to {listing(rows.index[~self.used], 4) if self.used.any() else 'any fit'}."]
        if self.beyond.any():
            self.notes += [f"Lies beyond the last harvest in {listing(rows.index[self.beyond], 4)}."]
        enough = self.used.any() and 2 * self.beyond.sum() <= self.used.sum()
        self.known = estimable(matrices.columns[self.used])[1:] if enough else np.zeros(len(self.table), bool)

    def fill(self, coefficients: np.ndarray, driven: Any, leans: Any, examine: bool = True) -> np.ndarray:
        """From draws of the coefficients. Returns those of the effects that may be called clear."""
        matrices, table, scale = self.matrices, self.table, self.about["scale"]
        effects, reference = coefficients[:, 1:], coefficients @ matrices.at({}).T
        before, after = from_scale(reference, scale), from_scale(reference + effects, scale)
        table[ESTIMATES] = contrast_table(before, after, matrices.terms[1:], self.interval, from_scale(effects, "log"))
        if self.beyond.any():
            _leave_open(table, ~estimable(matrices.columns[self.used & ~self.beyond])[1:], self.interval)
            self.notes += ["It counts as the last harvest there, so the true effect may be larger."]
        table.loc[~self.known, ESTIMATES] = np.nan
        shown = table["prob_higher"].notna()
        self.table = table.assign(prior_driven=shown & driven, leans=shown & leans, examined=shown & examine)
        return effects[:, self.table["examined"]]


def estimate(measured: Mapping[str, pd.DataFrame], matrices: Matrices, interval: Interval, seed: int) -> Estimates:
    """`measured` has the `measurements` of each fit, in the order of the matrices' rows."""
    import_safely()
    from tcellbayes._contrasts.hierarchy import Problem, solve

    rng, findings = np.random.default_rng(seed), _by_finding(measured, matrices, interval)
    variation, coefficients, examined = {}, {}, []
    for name, finding in findings.items():
        if not finding.known.any():
            continue
        rows, columns = finding.rows[finding.used], matrices.columns[finding.used]
        spread, groups = _SPREADS[finding.about["unit"]], [levels[finding.used] for levels in matrices.groups.values()]
        value, error = rows[["value", "error"]].to_numpy(float).T
        with threadpool_limits(1, user_api="blas"):
            solution = solve(Problem(value, error, columns, groups, spread, _REACH * spread), rng)
        replicated = len(columns) > rank(columns)
        blind, unmoved, leans = rows[["blind", "unmoved", "leans"]].astype(float).mean()
        driven = (solution.narrowing[1:] < LITTLE_NARROWING) | (not replicated or blind > 0)
        examined.append(finding.fill(solution.coefficients, driven, max(unmoved, leans) >= 0.5, examine=replicated))
        finding.notes += [UNREPLICATED] * (not replicated)
        finding.notes += ["The variation has too many sources to be integrated accurately."] * (not solution.reliable)
        variation[name] = _variation(solution.deviations, matrices, interval).assign(**finding.about)
        if finding.table["prob_higher"].notna().all():
            coefficients[name] = solution.coefficients[:1000]
    variations = pd.concat(variation, names=["finding", "between"]) if variation else pd.DataFrame()
    return Estimates(_judged(findings, examined, interval), variations, coefficients)


def from_joint_draws(fits: Mapping[str, Findings], matrices: Matrices, interval: Interval) -> pd.DataFrame:
    """The same table, where one posterior holds all the conditions, so that their draws belong together.

    `fits` are in the order of the matrices' rows. Each draw of a finding is regressed on the terms.
    """
    findings = _by_finding({name: one.about.assign(scale=one.scales) for name, one in fits.items()}, matrices, interval)
    examined = []
    for name, finding in findings.items():
        if finding.known.any():
            rows = finding.rows[finding.used]
            draws = np.array([fits[fit].draws.sel(parameter=name).values.ravel() for fit in rows.index])
            solution = np.linalg.lstsq(matrices.columns[finding.used], to_scale(draws, finding.about["scale"]))[0]
            marked = rows.loc[rows["status"] == FOUND, "reason"] != ""
            examined.append(finding.fill(solution.T, rows["blind"].any(), marked.mean() >= 0.5))
    return _judged(findings, examined, interval)


def _by_finding(by_fit: Mapping[str, pd.DataFrame], matrices: Matrices, interval: Interval) -> dict[str, _Finding]:
    groups = pd.concat(by_fit, names=["fit", "finding"]).groupby("finding", sort=False)
    return {str(name): _Finding(rows, by_fit, matrices, interval) for name, rows in groups}


def _judged(findings: Mapping[str, _Finding], examined: list[np.ndarray], interval: Interval) -> pd.DataFrame:
    parts = {name: one.table.assign(note=" ".join(one.notes), **one.about) for name, one in findings.items()}
    table = pd.concat(parts, names=["finding", "term"])
    chosen = table.pop("examined")
    if chosen.any():
        table.loc[chosen, "differs"] = differs(examined, interval.prob)
    table["prior_driven"] |= table.pop("leans") & (table["differs"] == 0)
    return table.assign(evidence=evidence(table, interval.prob)).astype({"prior_driven": int})


def _leave_open(part: pd.DataFrame, bounded: np.ndarray, interval: Interval) -> None:
    """Where a whole group lies beyond the last harvest, an effect has at most a direction and a bound."""
    higher, lower = (bounded & (part[f"prob_{side}"] > (1 + interval.prob) / 2) for side in ("higher", "lower"))
    part.loc[bounded, ["median", "difference", "ratio"]] = np.nan
    part.loc[higher, ["difference_upper", "ratio_upper"]] = np.inf
    part.loc[lower, ["reference_median", "difference_lower", "ratio_lower"]] = np.nan, -np.inf, 0.0
    part.loc[bounded & ~higher & ~lower, ESTIMATES] = np.nan


def _variation(deviations: np.ndarray, matrices: Matrices, interval: Interval) -> pd.DataFrame:
    lower, upper = interval.of(deviations)
    columns = {"median": np.median(deviations, axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, ["fits", *(name.removeprefix("1|") for name in matrices.groups)])
