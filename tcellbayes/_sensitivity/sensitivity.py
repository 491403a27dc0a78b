"""A prior sensitivity study: power-scaling, refits and conflicts, brought to one verdict for each quantity."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes import _checks as check
from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._posterior.marks import MOVES
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.reweighting import POWERS, Reweighting, excess, flat, reweighting, shifted
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import describe_changes, listed
from tcellbayes._quantities import derived
from tcellbayes._quantities.findings import FOUND, Findings, are_findings, findings_of
from tcellbayes._quantities.marks import all_marks
from tcellbayes._quantities.sentences import between, enumerated
from tcellbayes._refits.jobs import Job, Outcome, run_jobs
from tcellbayes._refits.store import study_options
from tcellbayes._sampler.options import SamplerOptions
from tcellbayes._sensitivity import power_scaling
from tcellbayes._sensitivity.alternatives import Refits, alternatives, changed_priors
from tcellbayes._sensitivity.movement import Sample
from tcellbayes._sensitivity.refutation import alarm, conflicts_of, varying

ROBUST, PRIOR_DRIVEN, CONFLICT, UNKNOWN = "robust", "prior-driven", "conflict", "unknown"
SCALING, REFIT = "power-scaling", "refit"
OUTSIDE_PRIOR = "the data want values outside its prior"
MOVES_IN_REFIT = "it moves in a refit"
UNTESTED = "no alternative could be trusted"
LARGE_RATIO = 1.5  # of a refit's width to the fit's, or the reverse
_STATES = {PRIOR_DRIVEN: "is prior-driven", CONFLICT: "is in conflict", UNKNOWN: "is untested"}
_ESTIMATES = ["mean", "median", "lower", "upper"]
_MOVEMENT = ["shift", "shift_mcse", "width_ratio"]
_USABLE_R_HAT = 1.05


class _Refit(NamedTuple):
    rows: pd.DataFrame
    findings: Findings


@dataclass(frozen=True, eq=False)
class SensitivityStudy:
    """`verdicts` has a row for each quantity, the findings first; `details` one for each quantity and alternative."""

    posterior: Posterior
    family: str | None
    base: Sample
    verdicts: pd.DataFrame
    details: pd.DataFrame
    counted: pd.Series  # whether each row of `details` counts towards a verdict
    reweightings: tuple[Reweighting, ...]
    refits: dict[str, list[str]]  # the priors that each changed, in words
    refitted: dict[str, Findings]
    findings: Findings
    scaling_notices: tuple[str, ...]
    refit_notices: tuple[str, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """`verdicts`, with the diagnostics of power-scaling."""
        table, last = self.verdicts.copy(), self.verdicts.columns.get_loc("pareto_k")
        diagnostics = power_scaling.sensitivities(self.posterior, self.base, self.family)
        for offset, name in enumerate(diagnostics):
            table.insert(last + offset, name, diagnostics[name])  # type: ignore[operator]
        return table

    @property
    def notices(self) -> tuple[str, ...]:
        return *self.scaling_notices, *self.refit_notices

    @property
    def failed(self) -> set[str]:
        return set(self.refits) - set(self.refitted)

    @property
    def scope(self) -> str:
        return f"the priors on {self.family}" if self.family else "the priors"

    def named(self, verdict: str) -> pd.Index:
        return self.verdicts.index[self.verdicts["verdict"] == verdict]

    def ranges(self) -> pd.DataFrame:
        """The verdicts of the findings that have a number, with their lowest and highest median under any prior."""
        rows = self.verdicts.loc[self.findings.about.index[self.findings.about["status"] == FOUND]]
        medians = self.details.loc[self.counted, "median"].groupby("parameter")
        return rows.assign(
            lowest=np.fmin(medians.min().reindex(rows.index), rows["median"]),
            highest=np.fmax(medians.max().reindex(rows.index), rows["median"]),
        )

    def answer(self) -> Iterator[str]:
        """Whether the findings survive other priors."""
        rows = self.ranges()
        robust = rows["verdict"] == ROBUST
        if robust.all():
            yield f"Every finding that has a number survives the changes of {self.scope}."
        elif robust.any():
            yield f"These findings survive the changes of {self.scope}: {enumerated(rows['label'][robust])}."
        else:
            yield f"No finding is shown to survive the changes of {self.scope}."
        for _, row in rows.assign(shifted=shifted(rows))[~robust].iterrows():
            words = f"{row['label']} {_STATES[row['verdict']]}: {row['reason']}."
            if row["reason"] in (MOVES, MOVES_IN_REFIT):
                words += f" Its median runs from {between(row['lowest'], row['highest'], row['unit'])}."
                if not row["shifted"]:
                    words += f" Under {row['alternative']}, its uncertainty is {row['width_ratio']:.2g} times as large."
            yield words

    def findings_under(self) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
        """Each alternative that gave draws: its name, the findings by draw, and for which of them it counts."""
        own = Sample(self.findings.draws)
        draws = {step.name: own.under(step) for step in self.reweightings if step.trusted}
        for name, values in (draws | {name: flat(refit.draws) for name, refit in self.refitted.items()}).items():
            yield name, pd.DataFrame(values, columns=own.names), self.counted.xs(name, level="alternative")  # type: ignore[misc]

    def conflict(self) -> str:
        names = self.verdicts.index[self.verdicts["reason"] == OUTSIDE_PRIOR]
        return alarm(names) if len(names) else "No prior is in conflict with the data."

    def of_parameters(self) -> Iterator[str]:
        for verdict in (PRIOR_DRIVEN, ROBUST, UNKNOWN):
            names = self.named(verdict)
            if len(names := names[~are_findings(names)]):
                yield f"{verdict.capitalize()} parameters and derived quantities: {listed(names)}."


def study(
    posterior: Posterior,
    interval: Interval,
    refits: Refits = None,
    family: str | None = None,
    sampling: Mapping[str, Any] | None = None,
    *,
    end: float | None = None,
    **running: Any,
) -> SensitivityStudy:
    """Refits are sampled as the fit was, except for what `sampling` changes. `running` goes to `run_jobs`."""
    steps = posterior.reweightings
    if family is not None:
        check.choice("family", family, power_scaling.families(posterior))
        steps = tuple(reweighting(power_scaling.log_prior(posterior, family), power) for power in POWERS)
    others = alternatives(posterior.spec, refits, family)
    if clash := {step.name for step in steps} & others.keys():
        raise InputError(f"refits: the name {clash.pop()!r} belongs to power-scaling. Choose another.")
    inherited = {field.name: posterior.run.get(field.name, field.default) for field in fields(SamplerOptions)}
    options = study_options(None, **inherited | {name: x for name, x in (sampling or {}).items() if x is not None})
    findings = findings_of(posterior, end)
    base = Sample(xr.concat([findings.draws, varying(posterior)], "parameter"))

    jobs = [Job(name, spec, options) for name, spec in others.items()]
    outcomes = run_jobs(jobs, keep=lambda _, fit: _refit(base, findings, fit, interval), **running) if jobs else []
    made: dict[str, _Refit] = {outcome.name: outcome.result for outcome in outcomes if outcome.error is None}
    parts = {step.name: _scaled(base, findings, step, interval) for step in steps}
    for name, refit in made.items():  # without the user's change, a refit moves for more reasons than its priors
        parts[name] = refit.rows.assign(excess=np.nan) if posterior.run.get("changes") else refit.rows
    details = pd.concat(parts, names=["alternative"]).swaplevel().loc[base.names]

    columns = ["method", *_ESTIMATES, *_MOVEMENT, "verdict", "power", "pareto_k", "refit_converged"]
    return SensitivityStudy(
        posterior,
        family,
        base,
        posterior.labelled(_verdicts(posterior, base, findings, details, interval), interval),
        posterior.labelled(details.reindex(columns=columns), interval),
        details["excess"].notna(),
        steps,
        {name: changed_priors(posterior.spec, spec) for name, spec in others.items()},
        {name: refit.findings for name, refit in made.items()},
        findings,
        tuple(_scaling_notices(posterior, family, steps)),
        tuple(_refit_notices(posterior, {name: parts[name] for name in made}, outcomes)),
    )


def _scaled(base: Sample, findings: Findings, step: Reweighting, interval: Interval) -> pd.DataFrame:
    part = base.scaled(step, interval)
    return _judged(part.assign(method=SCALING, excess=excess(part)), findings.nil)


def _refit(base: Sample, own: Findings, posterior: Posterior, interval: Interval) -> _Refit:
    findings = findings_of(posterior, own.end)
    other = Sample(xr.concat([findings.draws, derived.quantities(posterior)], "parameter").sel(parameter=base.names))
    part = other.described(interval).join(base.refitted(other))
    part["excess"] = excess(part, LARGE_RATIO).mask(other.diagnostics["r_hat"] > _USABLE_R_HAT)
    part = part.assign(method=REFIT, refit_converged=bool(posterior.convergence.passed))
    part = _judged(part, own.nil.intersection(findings.nil))
    # An alternative says nothing against the fit's own prior where the data refute it, or where that upsets its fit.
    conflicts = conflicts_of(posterior).reindex(base.names, fill_value=False)
    refuted = conflicts["contradicted"] & part["excess"].notna()
    upset = bool(refuted.any() and conflicts["distorted"].any())
    part = part.assign(verdict=part["verdict"].mask(refuted, CONFLICT), excess=part["excess"].mask(refuted | upset))
    return _Refit(part, findings)


def _judged(part: pd.DataFrame, nil: pd.Index) -> pd.DataFrame:
    """What this one alternative shows. The findings that stay `nil` under it have not moved."""
    moved = part["excess"].mask(part.index.isin(nil) & part["excess"].notna(), 0)
    return part.assign(excess=moved, verdict=np.select([moved.isna(), moved > 1], ["unreliable", "moved"], "unmoved"))


def _verdicts(
    posterior: Posterior, base: Sample, findings: Findings, details: pd.DataFrame, interval: Interval
) -> pd.DataFrame:
    """The fit's own marks, unless the study tests fewer priors or has refits. It blanks what has no number."""
    marks, conflicts = all_marks(posterior, findings.end)[base.names], conflicts_of(posterior).loc[base.names]
    moved = (details["excess"] > 1).groupby([details["method"], "parameter"]).any()
    nowhere = pd.Series(False, base.names)
    scaled, refitted = (moved.get(method, nowhere)[base.names] for method in (SCALING, REFIT))
    worst = details.loc[details["excess"].fillna(-1e9).groupby("parameter", sort=False).idxmax()]
    worst = worst.reset_index("alternative")
    reasons: list[tuple[Any, str, Any]] = [
        (conflicts["contradicted"], CONFLICT, OUTSIDE_PRIOR),
        (conflicts["distorted"], CONFLICT, "a prior in conflict displaces it"),
        (~marks.isin(["", MOVES]), PRIOR_DRIVEN, marks.to_numpy(str)),
        (scaled, PRIOR_DRIVEN, MOVES),
        (refitted, PRIOR_DRIVEN, MOVES_IN_REFIT),
        (worst["excess"].isna(), UNKNOWN, UNTESTED),
    ]
    cases, verdicts, texts = zip(*reasons, strict=True)
    table = pd.DataFrame({"verdict": np.select(cases, verdicts, ROBUST)}, base.names)
    table = table.assign(reason=np.select(cases, texts, "")).join(base.described(interval))
    table = table.join(worst["alternative"]).join(worst[_ESTIMATES].add_prefix("alternative_")).join(worst[_MOVEMENT])
    table["pareto_k"] = details["pareto_k"].max()

    about = findings.about
    numberless, numbers = about.index[about["status"] != FOUND], _ESTIMATES + _MOVEMENT
    details.loc[details.index.isin(numberless, level="parameter"), numbers] = np.nan
    table.loc[numberless, [f"alternative_{name}" for name in _ESTIMATES] + _MOVEMENT] = np.nan
    table.loc[about.index, _ESTIMATES] = findings.table(interval)[_ESTIMATES]
    return table.join(pd.concat([about, derived.labels(posterior)])[["label", "unit"]])


def _scaling_notices(posterior: Posterior, family: str | None, steps: tuple[Reweighting, ...]) -> Iterator[str]:
    if not posterior.convergence.passed:
        yield f"The fit has {NOT_CONVERGED}, so these verdicts are unreliable. Fit again with more draws."
    changes = describe_changes(posterior.run)
    yield from (f"{text} Power-scaling scales the priors that were sampled." for text in changes)
    flat = power_scaling.flat_priors(posterior, family)
    here = f" Here that concerns {', '.join(flat)}." if flat and not changes else ""
    yield (
        "Power-scaling is blind to a flat prior, and nearly blind to one that is nearly flat: every power of it is "
        f"the same prior.{here} Refits do test such priors."
    )
    for step in steps:
        if not step.trusted:
            yield f"{step.name} is left out: Pareto k is {step.pareto_k:.2g}. Use more draws, or refits."
        elif step.fraction > 1:
            yield (
                f"Pareto k is too high for {step.name}, which is therefore extrapolated from the power "
                f"{step.power ** (1 / step.fraction):.2f} (k = {step.pareto_k:.2f})."
            )
    if not posterior.spec.totals:
        yield (
            "Without cell numbers (totals = true) only the prior sets overall death, and so every finding that "
            "follows it."
        )


def _refit_notices(posterior: Posterior, parts: Mapping[str, pd.DataFrame], outcomes: list[Outcome]) -> Iterator[str]:
    if outcomes and posterior.run.get("changes"):
        yield (
            "Refits cannot follow changes made by hand. They are of the unchanged model, and count towards no verdict."
        )
    for name, part in parts.items():
        if not part["refit_converged"].iloc[0]:
            untrusted = (part["verdict"] == "unreliable").sum()
            left_out = f" It is left out for {untrusted} quantities whose R-hat is above {_USABLE_R_HAT}."
            yield f"The refit {name!r} has {NOT_CONVERGED}; try more draws.{left_out * bool(untrusted)}"
        if len(refuted := part.index[(part["verdict"] == CONFLICT) & ~are_findings(part.index)]):
            yield (
                f"The alternative {name!r} is itself in conflict with the data, about {listed(refuted)}. "
                f"It does not count towards {'any verdict' if part['excess'].isna().all() else 'those verdicts'}."
            )
    for outcome in outcomes:
        if outcome.error is not None:
            yield f"The refit {outcome.name!r} failed and is left out: {outcome.error}"
