"""A fit's posterior of a finding, as a measurement: a value and its error, with the fit's prior divided out.

Every fit of a study has the same prior. Left in, it would be counted once for each, and pull all groups together.
"""

import numpy as np
import pandas as pd
from scipy import special

from tcellbayes._posterior.summary import LITTLE_NARROWING, LITTLE_SHIFT
from tcellbayes._quantities.catalogue import FINDINGS
from tcellbayes._quantities.findings import ABSENT, BEYOND, Findings
from tcellbayes._quantities.meanings import family

_LEVELS = np.linspace(0.05, 0.95, 19)
_LEAST_ERROR = 0.005
_LEAST_NARROWING = 0.05  # a posterior that is its prior counts as a measurement with 20 times the variance
_FARTHEST = 3.0  # errors by which a value is moved at most: that far out, neither density is near enough to normal
_EDGE = 1e-6


def to_scale(values: np.ndarray, scale: str) -> np.ndarray:
    return special.logit(np.clip(values, _EDGE, 1 - _EDGE)) if scale == "logit" else np.log(np.maximum(values, _EDGE))


def from_scale(values: np.ndarray, scale: str) -> np.ndarray:
    return special.expit(values) if scale == "logit" else np.exp(np.minimum(values, 600))


def measurements(found: Findings) -> pd.DataFrame:
    """`found.about`, with ``value`` and ``error`` on each finding's ``scale``, and whether it is ``unmoved``."""
    rows = []
    for name, scale, status, draws, prior in zip(
        found.about.index, found.scales, found.about["status"], found.draws.values, found.prior.values, strict=True
    ):
        low = (name == "peak_expansion") + _EDGE
        high = found.end if FINDINGS[family(name)].may_lie_beyond else np.inf
        after, before = (_normal(x, low, high, scale) for x in (draws, prior))
        if status == ABSENT:
            rows.append((np.nan, np.nan, False))
        elif status == BEYOND or after is None:
            rows.append((float(to_scale(np.median(draws), scale)), after[1] if after else _LEAST_ERROR, False))
        else:
            rows.append(without_prior(*after, *before) if before else (*after, False))
    return found.about.join(pd.DataFrame(rows, found.about.index, ["value", "error", "unmoved"])).assign(
        scale=found.scales
    )


def without_prior(mean: float, sd: float, prior_mean: float, prior_sd: float) -> tuple[float, float, bool]:
    """The normal likelihood that turns that prior into that posterior, and whether the two are nearly the same."""
    narrowing = 1 - (sd / prior_sd) ** 2
    unmoved = narrowing < LITTLE_NARROWING and abs(mean - prior_mean) < LITTLE_SHIFT * prior_sd
    share = max(narrowing, _LEAST_NARROWING if unmoved else LITTLE_NARROWING)  # of the precision, from the data
    error = sd / np.sqrt(share)
    move = (mean - prior_mean) * (1 / share - 1)
    return mean + float(np.clip(move, -_FARTHEST * error, _FARTHEST * error)), error, bool(unmoved)


def _normal(draws: np.ndarray, low: float, high: float, scale: str) -> tuple[float, float] | None:
    """The mean and standard deviation that match the quantiles between the bounds, at which draws pile up."""
    quantiles = np.quantile(draws, _LEVELS)
    inside = (quantiles > low) & (quantiles < high)
    if inside.sum() < 3:
        return None
    sd, mean = np.polyfit(special.ndtri(_LEVELS[inside]), to_scale(quantiles[inside], scale), 1)
    return mean, max(sd, _LEAST_ERROR)
