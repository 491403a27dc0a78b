"""Whether a difference between two fits survives when the priors of both are changed alike."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from tcellbayes._contrasts.evidence import ESTIMATES, NO_EVIDENCE, contrast_table, paired
from tcellbayes._contrasts.wording import Sentence
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.sentences import enumerated
from tcellbayes._sensitivity.sensitivity import SensitivityStudy

_SCALED = {"prior^0.5": "priors of half the strength", "prior^2": "priors of twice the strength"}


def under_other_priors(
    rows: pd.DataFrame,
    control: SensitivityStudy,
    treated: SensitivityStudy,
    interval: Interval,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Those rows of findings again, by ``alternative``, for each that both studies have.

    ``holds`` is 1 where the direction of the fits' own contrast is still at least likely, and NaN where the
    alternative does not count.
    """
    before, after = ({name: rest for name, *rest in study.findings_under()} for study in (control, treated))
    parts = {}
    for name in [name for name in before if name in after]:
        (first, first_counts), (second, second_counts) = before[name], after[name]
        first, second = (paired(draws[rows.index], rng).to_numpy() for draws in (first, second))
        part = contrast_table(first, second, list(rows.index), interval)
        numbers = part.columns.drop(["prob_higher", "prob_lower"])
        is_open = ~np.isfinite(rows[numbers]) | (rows[numbers] == 0)  # as in the fits' own contrast
        part[numbers] = part[numbers].mask(is_open, rows[numbers])
        same_way = part["prob_higher"].where(rows["prob_higher"] > 0.5, part["prob_lower"])
        holds = (same_way > (1 + interval.prob) / 2).astype(float)
        parts[name] = part.assign(holds=holds.where(first_counts[rows.index] & second_counts[rows.index]))
    if not parts:
        index = pd.MultiIndex.from_arrays([[], []], names=["parameter", "alternative"])
        return pd.DataFrame(index=index, columns=[*ESTIMATES, "holds"], dtype=float)
    return pd.concat(parts, names=["alternative", "parameter"]).swaplevel().loc[rows.index]


def survives(rows: pd.DataFrame, alternatives: pd.DataFrame) -> pd.Series:
    """1 or 0 for a clear or likely difference that was tested; otherwise NaN."""
    worst = alternatives["holds"].groupby("parameter").min().reindex(rows.index)
    return worst.where(rows["evidence"] != NO_EVIDENCE)


def describe_survival(rows: pd.DataFrame, alternatives: pd.DataFrame) -> Iterator[Sentence]:
    claimed = rows[(rows["evidence"] != NO_EVIDENCE) & ((rows["prior_driven"] == 0) | (rows["survives"] == 0))]
    if claimed.empty:
        return
    failures = alternatives.index[alternatives["holds"] == 0].to_frame(index=False).groupby("parameter")["alternative"]
    lost = [
        f"{label}, under {in_words(failures.get_group(name))}"
        for name, label in claimed["label"][claimed["survives"] == 0].items()
    ]
    tried = in_words(alternatives.dropna(subset="holds").index.unique("alternative"))
    words = [f"These are no longer likely: {enumerated(lost)}."] if lost else []
    if (untested := claimed["survives"].isna()).any():
        words.append(f"Too few draws or too poor a refit to test: {enumerated(claimed['label'][untested])}.")
    if (claimed["survives"] == 1).any():
        words.append(f"{'The other' if words else 'These'} differences survive {tried}.")
    yield Sentence("Sensitivity:", (text := " ".join(words))[0].lower() + text[1:])


def in_words(alternatives: Iterable[str]) -> str:
    names = list(alternatives)
    words = [_SCALED.get(name, f"the refit {name!r}") for name in names]
    words[:2] = ["weaker and stronger priors"] if names[:2] == list(_SCALED) else words[:2]
    return ", and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
