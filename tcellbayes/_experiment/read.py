"""Reading an experiment from a file or a DataFrame."""

import io
import os

import pandas as pd

from tcellbayes._experiment.experiment import DEFAULT_SOURCE, Experiment, Unit
from tcellbayes._files.text import read_text


def read(
    data: str | os.PathLike[str] | pd.DataFrame | Experiment,
    *,
    condition: str | None = None,
    source: str | None = None,
    unit: Unit | None = None,
) -> Experiment:
    """Read a tidy table of cell counts."""
    if not isinstance(data, Experiment):
        origin = "the table" if isinstance(data, pd.DataFrame) else str(data)
        table = (
            data if isinstance(data, pd.DataFrame) else pd.read_csv(io.StringIO(read_text(data)), dtype=str)
        )
        if "compartment" not in table:
            table = table.assign(compartment=source or DEFAULT_SOURCE)
        types = {
            "condition": str,
            "time_h": float,
            "replicate": str,
            "compartment": str,
            "generation": int,
            "count": float,
            "events": float,
        }
        types = {name: kind for name, kind in types.items() if name in table}
        table = table[list(types)].astype(types).reset_index(drop=True)
        names = table["compartment"].unique()
        source = source or (names[0] if len(names) == 1 else DEFAULT_SOURCE)
        data = Experiment(table, source, unit or "cells", origin=origin)
    return data if condition is None else data.select(condition)
