"""Where an animal's cells are over time: the naive, those recruited to the source, and those that have migrated."""

import numpy as np
import pandas as pd

from tcellbayes._model.specification import Specification
from tcellbayes._posterior.summary import Interval
from tcellbayes._process.probabilities import Values
from tcellbayes._quantities.flows import expected_course
from tcellbayes._quantities.predictive import compartment_bins

_TIMES = 49


def whereabouts(spec: Specification, values: Values, interval: Interval) -> pd.DataFrame:
    """Expected cells by time, compartment and kind; per starting cell, if the data are not cell numbers."""
    times = np.linspace(0, spec.samples.harvests[-1], _TIMES)
    course = expected_course(spec.network, values, times.tolist())
    scale, parts = spec.starting_cells(values)[:, None] if spec.data.unit == "cells" else 1, []
    for name, bins in compartment_bins(spec).items():
        kinds = {"naive": course.naive} if spec.network.naive_pool else {}
        kinds["recruited" if name == spec.network.source else "migrated"] = course.cells - course.naive
        for kind, cells in kinds.items():
            columns = interval.band(scale * cells[..., bins].sum(axis=-1))
            parts.append(pd.DataFrame({"time_h": times, "compartment": name, "kind": kind, **columns}))
    return pd.concat(parts, ignore_index=True)
