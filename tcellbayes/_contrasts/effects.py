"""How each finding depends on the covariates of a study: a table of effects from the fits' measurements."""

from collections.abc import Mapping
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
SPREADS = {"h": 0.25, "divisions": 0.3, "fold": 0.6, "fraction": 0.6}
REACH = 8.0  # the prior standard deviation of an effect over the range of its covariate, in those scales
UNREPLICATED = "No group has a second fit, so variation between donors cannot be known."


class Estimates(NamedTuple):
    table: pd.DataFrame  # by finding and term
    variation: pd.DataFrame  # by finding and source
    coefficients: dict[str, np.ndarray]  # draws, for the findings of which every coefficient is known


def estimate(measured: Mapping[str, pd.DataFrame], matrices: Matrices, interval: Interval, seed: int) -> Estimates:
    """`measured` has the `measurements` of each fit, in the order of the matrices' rows."""
    rng, stacked = np.random.default_rng(seed), pd.concat(measured, names=["fit", "finding"])
    parts, variation, coefficients, examined = {}, {}, {}, []
    for name, rows in stacked.groupby("finding", sort=False):
        rows = rows.droplevel("finding")
        about = rows.iloc[0][["scale", "label", "unit"]].to_dict()
        rows = rows.reindex(list(measured)).fillna({"status": ABSENT})
        with threadpool_limits(1, user_api="blas"):
            part, draws, deviations = _of_finding(rows, about, matrices, interval, rng)
        parts[name] = part.assign(**about)
        if draws is not None:
            examined.append(draws[:, 1:][:, part["examined"]])
            variation[name] = _variation(deviations, matrices, interval).assign(**about)
            if part["prob_higher"].notna().all():
                coefficients[str(name)] = draws[:1000]
    spread = pd.concat(variation, names=["finding", "between"]) if variation else pd.DataFrame()
    return Estimates(_judged(parts, examined, interval), spread, coefficients)


def from_joint_draws(findings: Mapping[str, Findings], matrices: Matrices, interval: Interval) -> pd.DataFrame:
    """The same table, where one posterior holds all the conditions, so that their draws belong together.

    `findings` are in the order of the matrices' rows. Each draw of a finding is regressed on the terms.
    """
    about = pd.concat(
        {name: one.about.assign(scale=one.scales) for name, one in findings.items()}, names=["fit", "finding"]
    )
    parts, examined = {}, []
    for name, rows in about.groupby("finding", sort=False):
        rows = rows.droplevel("finding").reindex(list(findings)).fillna({"status": ABSENT})
        first = rows.dropna(subset="scale").iloc[0]
        part, used, known, notes = _prepared(rows, matrices)
        if known.any():
            draws = [findings[fit].draws.sel(parameter=name).values.ravel() for fit in rows.index[used]]
            coefficients = np.linalg.lstsq(matrices.columns[used], to_scale(np.array(draws), first["scale"]))[0].T
            notes += _fill(part, coefficients, rows, known, matrices, first["scale"], interval)
            shown, marked = part["prob_higher"].notna(), rows.loc[rows["status"] == FOUND, "reason"] != ""
            part = part.assign(
                examined=shown, prior_driven=shown & rows.loc[used, "blind"].any(), leans=shown & (marked.mean() >= 0.5)
            )
            examined.append(coefficients[:, 1:][:, shown])
        parts[name] = part.assign(note=" ".join(notes), **first[["scale", "label", "unit"]].to_dict())
    return _judged(parts, examined, interval)


def _judged(parts: Mapping[Any, pd.DataFrame], examined: list[np.ndarray], interval: Interval) -> pd.DataFrame:
    table = pd.concat(parts, names=["finding", "term"])
    chosen = table.pop("examined")
    if chosen.any():
        table.loc[chosen, "differs"] = differs(examined, interval.prob)
    table["prior_driven"] |= table.pop("leans") & (table["differs"] == 0)
    return table.assign(evidence=evidence(table, interval.prob)).astype({"prior_driven": int})


def _prepared(rows: pd.DataFrame, matrices: Matrices) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, list[str]]:
    """One finding's empty rows; the fits to which it applies; the terms that those can tell; and notes."""
    used, beyond, notes = (rows["status"] != ABSENT).to_numpy(), (rows["status"] == BEYOND).to_numpy(), []
    part = pd.DataFrame(np.nan, matrices.terms[1:], ESTIMATES)
    part = part.assign(differs=0, prior_driven=False, fits=int(used.sum()), examined=False, leans=False)
    if not used.all():
        notes.append(f"Does not apply to {listing(rows.index[~used], 4) if used.any() else 'any fit'}.")
    if beyond.any():
        notes.append(f"Lies beyond the last harvest in {listing(rows.index[beyond], 4)}.")
    if not used.any() or 2 * beyond.sum() > used.sum():
        return part, used, np.zeros(len(part), bool), notes
    return part, used, estimable(matrices.columns[used])[1:], notes


def _fill(
    part: pd.DataFrame,
    draws: np.ndarray,
    rows: pd.DataFrame,
    known: np.ndarray,
    matrices: Matrices,
    scale: str,
    interval: Interval,
) -> list[str]:
    """Put in the estimates from draws of the coefficients. Returns any further note."""
    effects, reference = draws[:, 1:], draws @ matrices.at({}).T
    before, after = from_scale(reference, scale), from_scale(reference + effects, scale)
    part[ESTIMATES] = contrast_table(before, after, matrices.terms[1:], interval, from_scale(effects, "log"))
    if beyond := (rows["status"] == BEYOND).any():
        _leave_open(part, ~estimable(matrices.columns[(rows["status"] == FOUND).to_numpy()])[1:], interval)
    part.loc[~known, ESTIMATES] = np.nan
    return ["It counts as the last harvest there, so the true effect may be larger."] * bool(beyond)


def _of_finding(
    rows: pd.DataFrame, about: dict, matrices: Matrices, interval: Interval, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray | None, np.ndarray]:
    import_safely()
    from tcellbayes._contrasts.hierarchy import Problem, solve

    part, used, known, notes = _prepared(rows, matrices)
    if not known.any():
        return part.assign(note=" ".join(notes)), None, np.empty(0)

    columns = matrices.columns[used]
    spread, groups = SPREADS[about["unit"]], [levels[used] for levels in matrices.groups.values()]
    value, error = rows.loc[used, ["value", "error"]].to_numpy(float).T
    solution = solve(Problem(value, error, columns, groups, spread, REACH * spread), rng)
    notes += _fill(part, solution.coefficients, rows, known, matrices, about["scale"], interval)

    replicated = len(columns) > rank(columns)
    notes += [UNREPLICATED] * (not replicated)
    notes += ["The variation has too many sources to be integrated accurately."] * (not solution.reliable)
    blind, unmoved, leans = rows.loc[used, ["blind", "unmoved", "leans"]].astype(float).mean()
    driven = (solution.narrowing[1:] < LITTLE_NARROWING) | (not replicated or blind > 0)
    shown = part["prob_higher"].notna()
    part = part.assign(prior_driven=driven & shown, leans=shown & (max(unmoved, leans) >= 0.5))
    return part.assign(examined=shown & replicated, note=" ".join(notes)), solution.coefficients, solution.deviations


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
