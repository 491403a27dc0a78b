"""The proliferation indices in a comparison.

An index describes counts, so it is taken from the replicates where they show their scatter. The model's expected
counts are far less certain, since they allow for all that the model may get wrong; they serve for a lone sample.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tcellbayes._contrasts.evidence import NO_EVIDENCE
from tcellbayes._contrasts.wording import Sentence, side
from tcellbayes._posterior.marks import NEAR_PRIOR
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.reweighting import flat
from tcellbayes._posterior.summary import learning, near_the_prior
from tcellbayes._quantities.findings import FEW_DIVIDED
from tcellbayes._quantities.indices import INDICES, index_draws, observed_indices
from tcellbayes._quantities.meanings import family

SHARED_ERROR = 0.05  # relative; what the replicates of one culture and harvest may have in common
_DRAWS = 20_000
_IN_WORDS = ("division_index", "percent_divided")


def draws_of(posterior: Posterior, times: list[float], rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Under names such as ``division_index[72 h]``; and each one's label, unit, mark, and if its cells are idle.

    `times` are the harvests that both fits have. A comparison without any has no indices.
    """
    keys, expected, prior = index_draws(posterior, times)
    measured = dict(iter(observed_indices(posterior.spec).dropna().groupby(["compartment", "time_h", "quantity"])))
    unmoved = near_the_prior(*learning(flat(expected), flat(prior)).T)
    picks = rng.integers(expected[0].size, size=_DRAWS)
    draws, marks = {}, {}
    for key, modelled, near in zip(keys, flat(expected).T, unmoved, strict=True):
        replicated = key in measured and len(measured[key]) > 1
        own = from_replicates(measured[key]["observed"].to_numpy(), rng) if replicated else modelled[picks]
        draws[key] = np.clip(own, 1e-12, 100 if key[2] == "percent_divided" else np.inf)
        marks[key] = NEAR_PRIOR * bool(near and not replicated)
    rows = {}
    for key in keys:
        (compartment, time, name), (label, unit, _) = key, INDICES[key[2]]
        where = f"{compartment}, " * bool(posterior.spec.network.organs) + f"{time:g} h"
        idle = bool(np.median(draws.get((compartment, time, "percent_divided"), 0.0)) < 100 * FEW_DIVIDED)
        rows[f"{name}[{where}]"] = (f"{label}, {where}", unit, marks[key] * (not idle), idle)
    about = pd.DataFrame(list(rows.values()), list(rows), ["label", "unit", "reason", "idle"])
    return pd.DataFrame(dict(zip(rows, draws.values(), strict=True))), about


def from_replicates(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of their mean. The t has the degrees of freedom of two such groups, as in a test between them."""
    error = values.std(ddof=1) / np.sqrt(len(values)) * rng.standard_t(2 * len(values) - 2, _DRAWS)
    return values.mean() * rng.lognormal(0, SHARED_ERROR, _DRAWS) + error


def describe_indices(rows: pd.DataFrame) -> Iterator[Sentence]:
    """Each of two indices where it differs most, in the best grade that it reaches."""
    rows = rows[(rows["evidence"] != NO_EVIDENCE) & (rows["prior_driven"] == 0)]
    clauses = []
    for name in _IN_WORDS:
        own = rows[rows.index.map(family) == name]
        if len(own := own[own["differs"] == own["differs"].max()]):
            row = own.iloc[int(own["difference"].abs().argmax())]
            how = f"{'clearly' if row['differs'] else 'likely'} {'higher' if row['difference'] > 0 else 'lower'}"
            sides = f"{side(row, 'median')} against {side(row, 'reference_median')}"
            clauses.append(f"{INDICES[name][0].lower()} is {how} at {row['label'].partition(', ')[2]} ({sides})")
    if clauses:
        yield Sentence("Indices:", f"{'; '.join(clauses)}.")
