"""Simulate, refit, and see whether the intervals hold the values that were simulated."""

from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._checking.replicas import prior_truth, replica
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval, by_parameter
from tcellbayes._process.probabilities import Values
from tcellbayes._refits.jobs import Job
from tcellbayes._refits.store import named_seed
from tcellbayes._refits.study_results import Kept, Study, attempt, kept, run_study
from tcellbayes._sampler.options import SamplerOptions

_COLUMNS = ("parameter", "family", "truth", "mean", "sd", "lower", "upper", "rank", "covered")
OVERALL = "all"


def recover(
    spec: Specification,
    experiments: int,
    truth: Values | None,
    options: SamplerOptions,
    interval: Interval,
    **running: Any,
) -> Study:
    """Without `truth`, each experiment has its own from the prior. `running` goes to `run_jobs`."""
    truths, plan = {}, {}
    for name in (f"experiment-{number + 1}" for number in range(experiments)):
        rng = np.random.default_rng(named_seed(options.seed, f"simulate {name}"))
        truths[name] = prior_truth(spec, rng) if truth is None else truth
        plan[name] = attempt(replica, spec, truths[name], rng)  # the cells may die out, or outgrow the simulator

    def keep(job: Job, posterior: Posterior) -> Kept:
        return kept(posterior, score(posterior, truths[job.name], interval))

    return run_study(plan, keep, _COLUMNS, options, interval, **running)


def score(posterior: Posterior, truth: Values, interval: Interval) -> pd.DataFrame:
    """A row for each parameter that was both simulated and estimated. `rank` is the share of draws below it."""
    known = by_parameter(posterior.spec, {name: np.asarray(x)[None, None] for name, x in truth.items()})
    estimated = posterior.parameters()
    varies = estimated.min(("chain", "draw")) < estimated.max(("chain", "draw"))  # the share of a lone organ is 1
    names = estimated.indexes["parameter"][varies.values].intersection(known.indexes["parameter"], sort=False)
    draws = estimated.sel(parameter=names).values.reshape(len(names), -1).T
    true, (lower, upper) = known.sel(parameter=names).values.ravel(), interval.of(draws)
    families = [name.partition("[")[0] for name in names]
    rank, covered = (draws < true).mean(axis=0), (lower <= true) & (true <= upper)
    columns = (names, families, true, draws.mean(axis=0), draws.std(axis=0, ddof=1), lower, upper, rank, covered)
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def coverage(study: Study, by: str) -> pd.DataFrame:
    """A row for each family or parameter, and one for all. Unconverged fits count, and are also set apart."""
    rows = {name: _coverage(rows) | _accuracy(rows) for name, rows in study.table.groupby(by, sort=False)}
    table = pd.DataFrame.from_dict(rows | {OVERALL: _coverage(study.table)}, orient="index")
    return table.reindex(columns=[*_coverage(study.table), "width", "bias", "rmse"]).rename_axis(by)


def _coverage(rows: pd.DataFrame) -> dict[str, float]:
    """Intervals from one experiment miss together, so the standard error is taken over experiments."""
    covered = rows["covered"].astype(float)
    return {
        "intervals": len(rows),
        "coverage": covered.mean(),
        "coverage_se": covered.groupby(rows["name"]).mean().sem(),  # type: ignore[dict-item]
        "coverage_converged": covered[rows["converged"].astype(bool)].mean(),
    }


def _accuracy(rows: pd.DataFrame) -> dict[str, float]:
    errors = rows["mean"] - rows["truth"]
    return {"width": (rows["upper"] - rows["lower"]).median(), "bias": errors.mean(), "rmse": (errors**2).mean() ** 0.5}
