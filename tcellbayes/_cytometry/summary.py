"""The fitted peaks as a table, with a row for each file."""

import numpy as np
import pandas as pd

from tcellbayes._cytometry.generations import Generations


def gate_names(last: int) -> list[str]:
    return [*map(str, range(last)), f"{last}+"]


def summarise(generations: Generations) -> pd.DataFrame:
    rows, gates = [], [f"gen{name}" for name in gate_names(generations.last)]
    for fit in generations.fits:
        sample, shape = fit.sample, fit.peaks.shape
        row = {
            "file": sample.name,
            "condition": sample.condition,
            "time_h": np.nan if sample.time is None else sample.time,
            "replicate": sample.label,
            "compartment": sample.compartment,
            "control": sample.control,
            "events": fit.histogram.events,
            "background": generations.unit * shape.background,
            "misfit": fit.misfit()[1],
        }
        if sample.stained:
            row |= {
                "undivided": generations.unit * np.exp(shape.undivided),
                "ratio": np.exp(shape.ratio),
                "width": np.exp(shape.width),
                "stray": fit.strays,
                "clumps": fit.clumps,
                "unlabelled": fit.unlabelled,
            }
            row |= zip(gates, fit.shares(generations.last)[0], strict=True)
        rows.append(row)
    return pd.DataFrame(rows).set_index("file")
