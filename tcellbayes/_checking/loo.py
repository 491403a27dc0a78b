"""Models of the same data, compared by Pareto-smoothed importance-sampling leave-one-out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._observation.terms import FULL
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.reweighting import largest_k

_LEAST_DRAWS = 100
_CONSTANT = 1e-9  # a log-likelihood that moves less than this moves by rounding
_SMALL_DIFFERENCE = 4.0  # in elpd; below this the standard error itself is unreliable


@dataclass(frozen=True, eq=False)
class Ranking:
    """`models` is sorted from the best; `samples` has a row for each model and sample."""

    models: pd.DataFrame
    samples: pd.DataFrame
    scored: str
    notices: tuple[str, ...]


def rank_models(posteriors: Mapping[str, Posterior]) -> Ranking:
    with_totals = [name for name, posterior in posteriors.items() if posterior.spec.totals]
    totals = len(with_totals) == len(posteriors)
    _require_same_data(posteriors, totals)
    pointwise = {name: _pointwise(name, posterior, totals) for name, posterior in posteriors.items()}
    order = sorted(pointwise, key=lambda name: -pointwise[name]["elpd"].sum())
    rows = {name: _row(pointwise[name], pointwise[order[0]], posteriors[name]) for name in order}
    samples = pd.concat({name: pointwise[name] for name in order}, names=["model"]).reset_index()
    notices = []
    if with_totals and not totals:
        notices.append(f"Not every fit uses totals (only {', '.join(with_totals)}), so only frequencies are scored.")
    if shared := [name for name, posterior in posteriors.items() if posterior.spec.settings.noise == FULL]:
        notices.append(
            f"In {' and '.join(shared)}, a left-out sample is predicted given the rest of its harvest, which reveals "
            "their shared error. To judge a model's course in time, use validate, which leaves out whole harvests."
        )
    if missing := [name for name in order if not posteriors[name].verdict.fits]:
        notices.append(f"The model MISSES the data in {', '.join(missing)}, whatever its rank: see that fit's verdict.")
    models = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    return Ranking(models, samples, "frequencies and totals" if totals else "frequencies", tuple(notices))


def leave_one_out(whole: np.ndarray, scored: np.ndarray) -> pd.DataFrame:
    """From log-likelihoods shaped (sample, chain, draw): the `whole` sample is left out, and a part is `scored`."""
    count = whole[0].size
    likelihood = np.exp(whole - whole.max(axis=(1, 2), keepdims=True))
    varies = ~(np.ptp(whole, axis=(1, 2)) <= _CONSTANT)
    efficiency = min(1.0, np.nanmean(array_stats.ess(likelihood[varies], method="mean")) / count) if varies.any() else 1
    # A sample with one measured gate has frequency 1 in every draw, and leaving it out changes nothing.
    log_weights, pareto_k = np.full((len(whole), count), -np.log(count)), np.zeros(len(whole))
    for sample in np.flatnonzero(varies):
        log_weights[sample], pareto_k[sample] = _smoothed(whole[sample].ravel(), efficiency)
    scored = scored.reshape(-1, count)
    elpd = logsumexp(log_weights + scored, axis=1)
    p_loo = logsumexp(scored, axis=1) - np.log(count) - elpd
    return pd.DataFrame({"elpd": elpd, "p_loo": p_loo, "pareto_k": pareto_k, "k_limit": largest_k(count)})


def _smoothed(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, float]:
    """One sample's log weights and Pareto k. A tail of equal draws, as a stuck chain leaves, has no k."""
    try:
        return array_stats.psislw(log_likelihood, r_eff=efficiency)
    except ValueError:
        return -log_likelihood - logsumexp(-log_likelihood), np.nan


def explain(ranking: Ranking) -> list[str]:
    """In plain words: which model predicts best, and whether that can be trusted."""
    models, lines = ranking.models, []
    best = models.index[0]
    for name, row in models.iloc[1:].iterrows():
        gap, error = abs(row["elpd_diff"]), row["diff_se"]
        clear = gap > max(2 * error, _SMALL_DIFFERENCE)
        claim = f"{best} predicts better than {name}" if clear else f"{best} and {name} cannot be told apart"
        lines.append(f"{claim} (elpd differs by {gap:.1f} ± {error:.1f}).")
    high = models.loc[models["high_k"] > 0, "high_k"]
    meaning = "Pareto k says how far the fit leans on one sample"
    if high.empty:
        lines.append(f"{meaning}; it is low enough everywhere for these estimates to hold.")
    else:
        counts = ", ".join(f"{count} in {name}" for name, count in high.items())
        lines.append(
            f"UNRELIABLE: {meaning}, and some samples are above the limit ({counts}). Their elpd is probably too "
            "high. Check those samples, and compare by refitting with validate."
        )
    if not models["converged"].all():
        lines.append(f"{NOT_CONVERGED}: {', '.join(models.index[~models['converged']])}. Do not rely on this ranking.")
    return [*lines, *ranking.notices]


def _pointwise(name: str, posterior: Posterior, totals: bool) -> pd.DataFrame:
    if np.prod(posterior.shape) < _LEAST_DRAWS:
        raise InputError(f"{name} has too few draws for leave-one-out; fit it again with at least {_LEAST_DRAWS}.")
    (whole,) = posterior.idata["log_likelihood"].data_vars.values()
    scored = posterior.idata["log_likelihood_parts/frequencies"] if posterior.spec.totals and not totals else whole
    arrays = (np.asarray(x.transpose("specimen", "chain", "draw")) for x in (whole, scored))  # type: ignore[operator]
    return leave_one_out(*arrays).set_axis(posterior.spec.samples.index)


def _row(samples: pd.DataFrame, best: pd.DataFrame, posterior: Posterior) -> dict[str, float]:
    def standard_error(terms: pd.Series) -> float:
        return float(np.sqrt(len(terms)) * terms.std(ddof=0))

    differences = samples["elpd"] - best["elpd"]
    return {
        "elpd": samples["elpd"].sum(),
        "se": standard_error(samples["elpd"]),
        "p_loo": samples["p_loo"].sum(),
        "elpd_diff": differences.sum(),
        "diff_se": standard_error(differences),
        "max_k": samples["pareto_k"].max(),
        "high_k": (~(samples["pareto_k"] <= samples["k_limit"])).sum(),
        "converged": bool(posterior.convergence.passed),
    }


def _require_same_data(posteriors: Mapping[str, Posterior], totals: bool) -> None:
    (first, reference), *others = posteriors.items()
    ours = _observations(reference, totals)
    for name, posterior in others:
        theirs = _observations(posterior, totals)
        if ours.index.equals(theirs.index) and np.allclose(ours, theirs, rtol=1e-9, atol=0):
            continue
        if reference.spec.data == posterior.spec.data:
            raise InputError(
                f"{first} and {name} use different bins of these data, so their likelihoods do not compare: a model "
                'with noise = "none" leaves out bins that no cell can have reached, and "full" such organs. '
                "Compare them with validate."
            )
        raise InputError(
            f"{first} and {name} are fits of different data, and leave-one-out compares models of the same data. "
            "Fit each model to one table; to contrast conditions, use compare."
        )


def _observations(posterior: Posterior, totals: bool) -> pd.Series:
    """What the likelihood scores, labelled, in an order that does not depend on the file's."""
    samples = posterior.spec.samples
    table = pd.DataFrame(samples.counts if totals else samples.frequencies, samples.index, posterior.spec.bin_labels)
    return table.stack().dropna().sort_index()  # type: ignore[return-value]
