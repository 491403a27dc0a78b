"""From draws of two sides to a table of contrasts, each with one of three grades of evidence.

Comparisons, effects and levers all have these columns, and `wording` puts any of them into sentences.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from tcellbayes._posterior.summary import Interval

CLEAR, LIKELY, NO_EVIDENCE = "clear", "likely", "no evidence"
ESTIMATES = ["reference_median", "median", "difference", "difference_lower", "difference_upper"]
ESTIMATES += ["ratio", "ratio_lower", "ratio_upper", "prob_higher", "prob_lower"]
_PAIRS = 20_000


def paired(draws: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each draw about equally often, in random order: fits that share a seed have draws that move together."""
    return draws.iloc[rng.permutation(np.resize(rng.permutation(len(draws)), _PAIRS))].reset_index(drop=True)


def contrast_table(
    before: np.ndarray, after: np.ndarray, names: Sequence[str], interval: Interval, ratio: np.ndarray | None = None
) -> pd.DataFrame:
    """The `ESTIMATES`, from paired draws shaped (draw, name). `ratio` stands in for after/before, as for odds."""
    with np.errstate(all="ignore"):
        difference, ratio = after - before, after / before if ratio is None else ratio
    columns = {"reference_median": np.median(np.broadcast_to(before, after.shape), axis=0)}
    columns["median"] = np.median(after, axis=0)
    for name, draws in (("difference", difference), ("ratio", ratio)):
        lower, upper = interval.of(draws)
        columns |= {name: np.median(draws, axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
    columns |= {"prob_higher": (ratio > 1).mean(axis=0), "prob_lower": (ratio < 1).mean(axis=0)}
    return pd.DataFrame(columns, pd.Index(names))


def differs(contrasts: Sequence[np.ndarray], prob: float) -> np.ndarray:
    """For each column of the arrays of joint draws: is zero outside intervals that hold all at once with `prob`?"""
    count = len(contrasts[0])
    extremes = np.full(count, count / 2)
    for draws in contrasts:
        ranks = stats.rankdata(draws, axis=0)
        extremes = np.minimum(extremes, np.minimum(ranks, count + 1 - ranks).min(axis=1, initial=count))
    tail = np.quantile(extremes, 1 - prob, method="lower")  # draws that each interval leaves at each end
    agreeing = [np.maximum((draws > 0).sum(axis=0), (draws < 0).sum(axis=0)) for draws in contrasts]
    return (np.concatenate(agreeing) > count - tail + 0.5).astype(int)


def evidence(table: pd.DataFrame, prob: float) -> np.ndarray:
    """Clear if a row `differs`; likely if only its own equal-tailed interval excludes no difference."""
    likely = table[["prob_higher", "prob_lower"]].max(axis=1) > (1 + prob) / 2
    return np.select([table["differs"] == 1, likely], [CLEAR, LIKELY], NO_EVIDENCE)
