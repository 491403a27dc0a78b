"""Contrasts between independent fits of one model to different conditions."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from tcellbayes._contrasts.multiplicity import differs
from tcellbayes._errors import InputError
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import NOT_CONVERGED, Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import listed
from tcellbayes._quantities.catalogue import FINDINGS
from tcellbayes._quantities.derived import undetermined
from tcellbayes._quantities.findings import ABSENT, BEYOND, Findings, findings_of
from tcellbayes._quantities.meanings import family
from tcellbayes._quantities.sentences import with_unit
from tcellbayes._refits.likelihoods import mixed_likelihoods
from tcellbayes._sensitivity import sensitivity
from tcellbayes._sensitivity.movement import flat

NOISE = "noise_"  # such rows describe the measurement, so they never count as a difference
_PAIRS = 20_000
_BEYOND_DOUBT = 4.0  # standard deviations; so large a contrast stands although its ends lean on the prior
_SENSITIVE = 0.05  # ArviZ's threshold for power-scaling sensitivity


@dataclass(frozen=True, eq=False)
class Contrasts:
    """`table` has a row for each condition other than the reference, and each quantity."""

    posteriors: dict[str, Posterior]
    reference: str
    interval: Interval
    table: pd.DataFrame
    notices: tuple[str, ...]

    def by_condition(self) -> Iterator[tuple[str, pd.DataFrame]]:
        for name in self.posteriors:
            if name != self.reference:
                yield name, self.table.loc[name]  # type: ignore[misc]

    def findings(self) -> Iterator[str]:
        """For each condition, a paragraph on the findings and one on the parameters."""
        for name, rows in self.by_condition():
            clear, driven, first = rows["differs"] == 1, rows["prior_driven"] == 1, are_findings(rows.index)
            words = [f"{name} against {self.reference}."]
            words += [_sentence(row) for _, row in rows[first & clear & ~driven].iterrows()]
            if not (clear & ~driven).any():
                words.append("The data show no clear difference; the intervals say how large a one they still allow.")
            elif len(words) == 1:
                words.append("No finding differs clearly, but parameters do.")
            yield " ".join(words)
            words = []
            for direction in ("higher", "lower"):
                if len(found := rows.index[~first & clear & ~driven & (rows[f"prob_{direction}"] > 0.5)]):
                    words.append(f"{direction.capitalize()}: {listed(found)}.")
            if (clear & driven).any():
                words.append(f"Different too, but prior-driven: {listed(rows.index[clear & driven])}.")
            if words:
                yield " ".join(words)


def are_findings(names: pd.Index) -> np.ndarray:
    return names.map(family).isin(list(FINDINGS))


def contrasts(posteriors: Mapping[str, Posterior], reference: str, interval: Interval) -> Contrasts:
    """Every other fit against the reference."""
    others = [name for name in posteriors if name != reference]
    for name in others:
        _require_comparable(reference, posteriors[reference].spec, name, posteriors[name].spec)
    verdicts = {name: sensitivity.study(posterior, interval).table for name, posterior in posteriors.items()}
    end = min(float(posterior.spec.samples.harvests[-1]) for posterior in posteriors.values())
    found = {name: findings_of(posterior, end) for name, posterior in posteriors.items()}
    rng = np.random.default_rng(0)
    control = _shuffled(posteriors[reference], found[reference], rng)
    parts, biology = {}, []
    for name in others:
        pair = posteriors[reference], posteriors[name]
        treated = _shuffled(posteriors[name], found[name], rng)
        shared = _shared(control.columns, treated.columns, *(posterior.spec for posterior in pair))
        part = _contrast(control[shared], treated[shared], interval).assign(differs=0)
        first = _of_findings(part[are_findings(shared)], found[reference], found[name], interval)
        part = part[~are_findings(shared)]
        ends = [verdicts[fit].loc[part.index] for fit in (reference, name)]
        driven = _prior_driven(part, ends, _other_families(*(posterior.spec for posterior in pair)))
        driven |= part.index.isin([blind for posterior in pair for blind in undetermined(posterior)])
        parts[name] = pd.concat([first, part.assign(prior_driven=driven.astype(int)).join(ends[0][["label", "unit"]])])
        examined = parts[name].index[~parts[name].index.str.startswith(NOISE)]
        biology.append((treated[examined] - control[examined]).to_numpy())

    table = pd.concat(parts, names=["condition", "parameter"])
    table.loc[~table.index.get_level_values("parameter").str.startswith(NOISE), "differs"] = differs(
        biology, interval.prob
    )
    table.insert(0, "reference", reference)
    worst = min(posteriors.values(), key=lambda posterior: posterior.convergence.passed)
    notices = tuple(_notices(posteriors, reference, verdicts, end))
    return Contrasts(dict(posteriors), reference, interval, worst.labelled(table, interval), notices)


def _shuffled(posterior: Posterior, found: Findings, rng: np.random.Generator) -> pd.DataFrame:
    """Each draw about equally often, in random order: fits that share a seed have draws that move together."""
    draws = xr.concat(
        [found.draws[(found.about["status"] != ABSENT).to_numpy()], sensitivity.varying(posterior)], "parameter"
    )
    values = flat(draws)
    order = rng.permutation(np.resize(rng.permutation(len(values)), _PAIRS))
    return pd.DataFrame(values[order], columns=draws.indexes["parameter"])


def _of_findings(part: pd.DataFrame, control: Findings, treated: Findings, interval: Interval) -> pd.DataFrame:
    """A time that may lie beyond the last harvest leaves its contrast open on one side."""
    part, (first, second) = part.copy(), (found.table(interval).loc[part.index] for found in (control, treated))
    part.loc[np.isinf(first["upper"]), ["difference_lower", "ratio_lower"]] = -np.inf, 0.0
    part.loc[np.isinf(second["upper"]), ["difference_upper", "ratio_upper"]] = np.inf, np.inf
    part.loc[first["status"] == BEYOND, ["reference_median", "difference", "ratio"]] = np.nan
    part.loc[second["status"] == BEYOND, ["median", "difference", "ratio"]] = np.nan
    driven = ((first["prior_driven"] | second["prior_driven"]) == 1) & ~_beyond_doubt(part)
    driven |= (control.about["blind"] | treated.about["blind"])[part.index]
    part = part.assign(prior_driven=driven.astype(int)).join(first[["label", "unit"]])
    return part[(first["status"] != BEYOND) | (second["status"] != BEYOND)]


def _sentence(row: pd.Series) -> str:
    own, other = (
        "after the last harvest" if np.isnan(x) else with_unit(x, row["unit"])
        for x in row[["median", "reference_median"]]
    )
    return f"{row['label']}: {own}, against {other}."


def _beyond_doubt(contrast: pd.DataFrame) -> pd.Series:
    return contrast[["prob_higher", "prob_lower"]].min(axis=1) < stats.norm.sf(_BEYOND_DOUBT)


def _shared(first: pd.Index, second: pd.Index, spec: Specification, other: Specification) -> pd.Index:
    """Overall death is an average up to the last harvest, which its name does not say."""
    shared = first[first.isin(second)]
    if spec.settings.noise != other.settings.noise:  # a term then takes up other errors in each
        shared = shared[~shared.str.startswith(NOISE)]
    return shared if spec.samples.harvests[-1] == other.samples.harvests[-1] else shared.drop("overall_death")


def _contrast(control: pd.DataFrame, treated: pd.DataFrame, interval: Interval) -> pd.DataFrame:
    columns: dict[str, Any] = {"reference_median": control.median(), "median": treated.median()}
    difference, ratio = treated - control, treated / control
    for name, draws in (("difference", difference), ("ratio", ratio)):
        lower, upper = interval.of(draws.to_numpy())
        columns |= {name: draws.median(), f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(columns | {"prob_higher": (difference > 0).mean(), "prob_lower": (difference < 0).mean()})


def _prior_driven(contrast: pd.DataFrame, ends: list[pd.DataFrame], other_families: set[str]) -> pd.Series:
    """A contrast is prior-driven if either end is, unless the prior only leans on that end and could not have
    made so clear a difference. It also is where the two fits have different priors that matter."""
    clear = _beyond_doubt(contrast)
    driven = pd.Series(False, contrast.index)
    for end in ends:
        leans = end["reason"].isin([sensitivity.FOLLOWS_DEATH, sensitivity.MOVES, sensitivity.OUTSIDE_PRIOR])
        driven |= end["verdict"].isin([sensitivity.PRIOR_DRIVEN, sensitivity.CONFLICT]) & ~(leans & clear)
        driven |= end["family"].isin(other_families) & (end["prior_sensitivity"] > _SENSITIVE)
    return driven


def _other_families(spec: Specification, other: Specification) -> set[str]:
    """The families whose priors differ. A term that only one fit estimates is no difference."""
    first, second = ({(p.family, line) for p in s.priors for line in p.describe()} for s in (spec, other))
    estimated = {name for _, (name, _) in first} & {name for _, (name, _) in second}
    optional = (NOISE, "initial_cells")
    families = {kind for kind, (name, _) in first ^ second if name in estimated or not name.startswith(optional)}
    return families if spec.settings.noise == other.settings.noise else families - {"noise"}


def _structure(spec: Specification) -> dict[str, Any]:
    """What must agree for a parameter to mean the same in two fits, and its interval to be of the same kind."""
    net, settings = spec.network, spec.settings
    structure: dict[str, Any] = {"last generation": net.last_generation, "organs": sorted(net.organs)}
    if net.organs:
        structure |= {
            "source": net.source,
            "transit": "estimated" if net.variable_transit else net.transit_steps * net.step,
        }
    names = ["step", "phases", "pooled_last_gate", "onset", "stop", "death_wave", "noise", "covariance"]
    names += ["outside", "last_gate_leaves", "egress"] * bool(net.organs)
    return structure | {name: value for name, value in asdict(settings).items() if name in names}


def _require_comparable(name: str, spec: Specification, other_name: str, other: Specification) -> None:
    first, second = _structure(spec), _structure(other)
    if "none" not in (first["noise"], second["noise"]):  # two models of the noise get a notice instead
        del first["noise"]
    if unlike := [key for key in first if key in second and first[key] != second[key]]:
        differences = "; ".join(f"{key} is {first[key]} and {second[key]}" for key in unlike)
        raise InputError(
            f"{name} and {other_name} are not comparable: {differences}. Fit every condition with the same model, "
            "to data with the same generations and compartments. To rank models of one data set, use "
            "compare_models (compare-models)."
        )


def _notices(
    posteriors: Mapping[str, Posterior], reference: str, verdicts: Mapping[str, pd.DataFrame], end: float
) -> Iterator[str]:
    control = posteriors[reference].spec
    for name, posterior in posteriors.items():
        if not posterior.convergence.passed:
            yield f"The fit of {name} has {NOT_CONVERGED}: do not report its contrasts. Fit it again with more draws."
        if not posterior.verdict.fits:
            yield f"The model MISSES the data of {name}, so a contrast may reflect the misfit. See that fit's report."
        if len(conflicts := verdicts[name].index[verdicts[name]["verdict"] == sensitivity.CONFLICT]):
            yield f"The prior of {name} is in conflict with its data about {listed(conflicts)}."
        if name != reference:
            yield from (f"{reference} and {name} {text}" for text in _unlike(control, posterior.spec))
    yield from mixed_likelihoods({name: posterior.spec.settings.noise for name, posterior in posteriors.items()})
    if any(posterior.spec.samples.harvests[-1] != end for posterior in posteriors.values()):
        yield f"The findings of every fit are taken up to {end:g} h, the earliest of their last harvests."
    if blind := [name for name, posterior in posteriors.items() if not posterior.spec.totals]:
        yield (
            f"Cell numbers were not fitted for {', '.join(blind)} (totals = true). A difference in overall death is "
            "then invisible, and would scale every delta and gamma; times between divisions, m and rho are free of it."
        )


def _unlike(spec: Specification, other: Specification) -> Iterator[str]:
    if spec.data == other.data:
        yield "are fits of the same data, so they are not independent conditions."
    if families := sorted(_other_families(spec, other)):
        yield f"have different priors on {', '.join(families)}. Contrasts sensitive to them are marked prior-driven."
    if spec.samples.harvests[-1] != other.samples.harvests[-1]:
        yield "end at different times, so derived quantities that run to the last harvest are left out."
    if spec.network.organs and None not in (starts := {spec.initial_cells, other.initial_cells}) and len(starts) > 1:
        yield "start from different numbers of cells, which the cells that reach each organ reflect."
