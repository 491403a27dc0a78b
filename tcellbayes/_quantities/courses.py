"""A fit's course in three curves, small enough to keep for a hundred conditions."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.flows import expected_course
from tcellbayes._quantities.indices import indices, observed_indices
from tcellbayes._quantities.predictive import compartment_bins, observed_totals

_DRAWS, _TIMES = 400, 61


class Curves(NamedTuple):
    """By curve: "cells" and "cohort" per starting cell, and the source's "division_index"."""

    expected: dict[str, pd.DataFrame]  # median, lower and upper, by hour
    observed: dict[str, pd.Series]  # the replicates' mean, by hour
    totals: bool  # without them, only the prior sets the cells and the cohort
    converged: bool


def curves_of(posterior: Posterior, interval: Interval) -> Curves:
    spec, values = posterior.spec, posterior.thinned(_DRAWS)
    hours, source = np.linspace(0, spec.samples.harvests[-1], _TIMES), compartment_bins(spec)[spec.network.source]
    course = expected_course(spec.network, values, hours.tolist())
    draws = {
        "cells": course.cells.sum(axis=-1),
        "cohort": course.surviving,
        "division_index": indices(course.cells[..., source], np.arange(len(source)))["division_index"],
    }
    expected = {name: pd.DataFrame(interval.band(x), hours) for name, x in draws.items()}
    seen = observed_indices(spec)
    seen = seen[(seen["compartment"] == spec.network.source) & (seen["quantity"] == "division_index")]
    observed = {"division_index": seen.groupby("time_h")["observed"].mean()}
    if spec.totals:
        seen = observed_totals(spec)
        seen = seen[(seen["compartment"] == seen["compartment"].iloc[0]) & seen["complete"]]
        observed["cells"] = seen.groupby("time_h")["observed"].mean() / np.median(spec.starting_cells(values))
    return Curves(expected, observed, bool(spec.totals), bool(posterior.convergence.passed))
