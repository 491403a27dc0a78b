"""Leave out one harvest at a time, refit, and predict it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import InputError
from tcellbayes._model.specification import Specification
from tcellbayes._posterior import prediction
from tcellbayes._posterior.adequacy import total_variation
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._process.simulator import tidy_counts
from tcellbayes._refits.jobs import Job
from tcellbayes._refits.study_results import Kept, Study, attempt, kept, run_study
from tcellbayes._sampler.options import SamplerOptions

_COLUMNS = ("time_h", "replicate", "compartment", "generation", "observed", "frequency", "lower", "upper", "covered")
_ROUNDING = 1e-12
_DRAWS = 4000


def chosen_harvests(spec: Specification, times: Sequence[float] | str | None) -> list[float]:
    """The harvests to leave out, ascending: all of them, the "interior" ones, or those listed."""
    harvests = spec.samples.harvests
    listing = f"{spec.data.origin} has harvests at {', '.join(f'{time:g}' for time in harvests)} h after time zero"
    if len(harvests) < 2:
        raise InputError(f"{listing}. Leaving one out takes at least two.")
    if times is None:
        return harvests.tolist()
    if isinstance(times, str):
        check.choice("times", times, ["interior"])
        if len(harvests) < 3:
            raise InputError(f"{listing}, so none is interior. Leave out times= (--times).")
        return harvests[1:-1].tolist()
    chosen = set()
    for time in check.hours("times", times):
        nearest = harvests[np.abs(harvests - time).argmin()]
        if not np.isclose(time, nearest):
            raise InputError(f"times names {time:g} h, but {listing}. Choose among those.")
        chosen.add(float(nearest))
    return sorted(chosen)


def validate(
    spec: Specification, times: Sequence[float], options: SamplerOptions, interval: Interval, **running: Any
) -> Study:
    """`running` goes to `run_jobs`. The study's `fits` also has each fit's `time_h`, and if it is `interior`."""
    left_out = {f"without-{time:.12g}h": time for time in times}
    plan = {name: attempt(without, spec, time) for name, time in left_out.items()}

    def keep(job: Job, posterior: Posterior) -> Kept:
        return kept(posterior, predict_left_out(spec, posterior, left_out[job.name], interval))

    study = run_study(plan, keep, _COLUMNS, options, interval, **running)
    study.fits.insert(0, "time_h", times)
    study.fits.insert(1, "interior", np.isin(times, spec.samples.harvests[1:-1]))
    return study


def without(spec: Specification, time: float) -> Specification:
    """The harvest's rows are blanked, not dropped, so that the generations and the organs stay the same."""
    table = spec.data.to_frame(events=True)
    for name in table.columns.intersection(["count", "events", "count_sd"]):
        table[name] = table[name].mask(table["time_h"] == time)
    return Specification(replace(spec.data, _table=table), spec.settings)


def predict_left_out(whole: Specification, posterior: Posterior, time: float, interval: Interval) -> pd.DataFrame:
    """A row for each value at `time`. The prediction knows which bins were measured, and nothing else of them."""
    samples = whole.samples
    at = samples.index.get_level_values(0) == time
    measured, kind_of = np.unique(~np.isnan(samples.counts[at]), axis=0, return_inverse=True)
    design = posterior.spec.design.new(
        [time], np.zeros(len(measured), int), measured, samples.gates[samples.harvests == time]
    )
    predicted = prediction.predict(posterior.spec, posterior.thinned(_DRAWS), design, posterior.rng())
    lower, upper = np.clip(interval.of(predicted.frequencies), 0, 1)
    columns = {"frequency": predicted.expected.mean(axis=0), "lower": lower, "upper": upper}
    table = tidy_counts(whole.network, samples.index[at], samples.frequencies[at]).rename(columns={"count": "observed"})
    table = table.assign(**{name: x[kind_of.ravel()].ravel() for name, x in columns.items()}).dropna(subset="observed")
    return table.assign(covered=table["observed"].between(table["lower"] - _ROUNDING, table["upper"] + _ROUNDING))


def by_harvest(study: Study) -> pd.DataFrame:
    """A row for each left-out harvest, also if its fit failed."""
    scores = pd.DataFrame(np.nan, study.fits.index, ["misplaced", "coverage", "values"])
    for name, rows in study.table.groupby("name"):
        means = rows.groupby(["compartment", "generation"])[["observed", "frequency"]].mean()
        scores.loc[name] = total_variation(*means.to_numpy().T), rows["covered"].mean(), len(rows)
    scores["values"] = scores["values"].fillna(0).astype(int)
    fits = study.fits
    return pd.concat([fits[["time_h", "interior"]], scores, fits[["converged", "error"]]], axis=1).set_index("time_h")
