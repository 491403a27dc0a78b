"""Whether the model's predictions match the data.

Estimated noise widens the bands until they cover any data, so coverage cannot reveal a wrong model. The test
is instead on the expected frequencies: do they miss a harvest by more than its replicates differ?
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tcellbayes._model.specification import Specification
from tcellbayes._observation.likelihood import Predicted

MISPLACED = 0.10  # the share of one harvest's cells in the wrong bin that counts as a miss,
MISPLACED_ON_AVERAGE = 0.06  # and the same for the mean over harvests,
BEYOND_SCATTER = 2.0  # if it is also this many times what the replicates' scatter explains
BEYOND_IN_ONE = 2.5  # the same for the worst harvest, which chance takes further than it does the mean
TOTAL_FOLD = 2.0
LEAST_COVERAGE = 0.7  # of nominal 90% bands
DECISIVE = 8.0  # a rise in log-likelihood that two idle parameters give three times in ten thousand
_OPTIONS = {
    "outside": "cells divide and die differently outside the source",
    "last_gate_leaves": "the last generation migrates too",
    "egress": "cells are held in the source at first",
}


def total_variation(first: np.ndarray, second: np.ndarray) -> float:
    """The share of cells that must change bin to turn one set of frequencies into the other.

    Bins that are NaN are skipped. Where each compartment sums to one, it is the mean over compartments.
    """
    both = ~np.isnan(first + second)
    return float(np.abs(first - second)[both].sum() / (first + second)[both].sum())


def misfit_by_harvest(spec: Specification, predicted: Predicted) -> pd.DataFrame:
    """For each harvest: the cells misplaced, what scatter alone would misplace, band coverage and totals."""
    samples, rows = spec.samples, []
    expected = predicted.expected.mean(axis=0)
    lower, upper = np.quantile(predicted.frequencies, [0.05, 0.95], axis=0)
    log_ratio = predicted.expected_log_total.mean(axis=0) - samples.log_totals
    for time in samples.harvests:
        at = samples.index.get_level_values(0) == time
        observed, residuals = samples.frequencies[at], pd.DataFrame(samples.frequencies[at] - expected[at])
        centre = pd.DataFrame(observed).mean().to_numpy()
        standard_errors = residuals.sem().fillna(0).to_numpy()
        inside = (lower[at] <= observed + 1e-12) & (observed - 1e-12 <= upper[at])
        rows.append(
            {
                "time_h": time,
                "misplaced": total_variation(centre, centre - residuals.mean().to_numpy()),
                "scatter": np.sqrt(2 / np.pi) * standard_errors.sum() / (2 * np.nansum(centre)),
                "coverage_90": inside.sum() / (~np.isnan(observed)).sum(),
                "total_ratio": np.exp(log_ratio[at].mean()) if spec.totals else np.nan,
            }
        )
    return pd.DataFrame(rows).set_index("time_h")


def misses(spec: Specification, misfit: pd.DataFrame) -> list[str]:
    """Plain sentences on each way in which the fit misses the data; none if it does not."""
    found, mean = [], misfit.mean()
    scatter = misfit["scatter"].clip(lower=mean["scatter"])  # a few animals can agree by chance
    unexplained = misfit["misplaced"].where(misfit["misplaced"] > BEYOND_IN_ONE * scatter, 0)
    on_average = mean["misplaced"] > max(MISPLACED_ON_AVERAGE, BEYOND_SCATTER * mean["scatter"])
    if unexplained.max() > MISPLACED or on_average:
        worst = (unexplained if unexplained.any() else misfit["misplaced"]).idxmax()
        absorbed = " The estimated noise has absorbed this, so the bands hide it." * (spec.settings.noise != "none")
        found.append(
            f"It puts {misfit['misplaced'][worst]:.0%} of the cells in the wrong bin at {worst:g} h, and "
            f"{mean['misplaced']:.0%} on average.{absorbed}"
        )
    if mean["coverage_90"] < LEAST_COVERAGE:
        found.append(f"Its 90% bands hold only {mean['coverage_90']:.0%} of the data: the intervals are too narrow.")
    if spec.totals and np.abs(logs := np.log(misfit["total_ratio"])).max() > np.log(TOTAL_FOLD):
        worst = logs.abs().idxmax()
        found.append(f"It expects {misfit['total_ratio'][worst]:.2g} times the cells counted at {worst:g} h.")
    return found


def mending_options(gains: Mapping[str, float]) -> list[str]:
    """A sentence on each option for animals that would fit decisively better, the best first."""
    least = max(DECISIVE, max(gains.values(), default=0) / 3)
    return [
        f"It fits far better if {_OPTIONS[name]} (the log-likelihood rises by {gains[name]:.0f}): try {name} = true, "
        'or the "in_vivo" preset.'
        for name in sorted(gains, key=lambda name: -gains[name])
        if gains[name] >= least
    ]


def remedies(spec: Specification, misfit: pd.DataFrame) -> str:
    settings, tries = spec.settings, []
    if settings.noise == "none":
        tries.append('noise = "full"')
    if spec.samples.naive_left_out:
        tries.append('the "in_vivo" preset, in which naive cells recirculate')
    options = ("onset", "nonresponders", "stop", "destiny", "death_wave", "pooled_last_gate", "plating_loss")
    unused = [
        name for name in options if not getattr(settings, name) and not (settings.naive_pool and "plating" in name)
    ]
    unused += ["phases"] * (settings.phases == 1)
    if unused:
        tries.append(f'the "timed" preset, which adds {", ".join(unused)}')
    else:
        tries.append("more phases with a shorter step, or wider priors")
    if settings.pooling != "none":
        freer = "none" if settings.pooling == "partial" else "partial"
        tries.append(f'pooling = "{freer}", which frees each generation')
    if spec.totals and spec.initial_cells is not None:
        tries.append('initial_cells = "estimate"')
    return f"Try {'; '.join(tries)}; and check the gates at {misfit['misplaced'].idxmax():g} h."
