"""The proliferation indices that cytometry programs report, under FlowJo's names."""

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval, stack_named, summarise
from tcellbayes._quantities.flows import expected_course
from tcellbayes._quantities.predictive import compartment_bins, observed_counts

NOTATION = "With nᵢ cells in generation i: cᵢ = nᵢ/2ⁱ, N = Σnᵢ, C = Σcᵢ and D = C − c₀."
INDICES = {  # label, unit, formula
    "percent_divided": ("Percent divided", "%", "100·D/C"),
    "division_index": ("Division index", "divisions", "Σi·cᵢ/C"),
    "proliferation_index": ("Proliferation index", "divisions", "Σi·cᵢ/D"),
    "expansion_index": ("Expansion index", "fold", "N/C"),
    "replication_index": ("Replication index", "fold", "(N − n₀)/D"),
}
_OF_RESPONDERS = ("proliferation_index", "replication_index")
_DRAWS = {"posterior": 1000, "prior": 400}
_Row = tuple[str, float, str]
_KEYS = ["compartment", "time_h", "quantity"]


def indices(counts: np.ndarray, generations: np.ndarray) -> dict[str, np.ndarray]:
    """From counts by generation on the last axis. An index is NaN where it has no cells to describe."""
    cohorts, divided = counts / 2.0**generations, generations > 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        founders, responders = cohorts.sum(axis=-1), cohorts[..., divided].sum(axis=-1)
        divisions = (cohorts * generations).sum(axis=-1)
        return {
            "percent_divided": 100 * (1 - cohorts[..., ~divided].sum(axis=-1) / founders),
            "division_index": divisions / founders,
            "proliferation_index": divisions / responders,
            "expansion_index": counts.sum(axis=-1) / founders,
            "replication_index": counts[..., divided].sum(axis=-1) / responders,
        }


def index_draws(posterior: Posterior, times: list[float]) -> tuple[list[_Row], xr.DataArray, xr.DataArray]:
    """The indices of the expected counts that are defined at those times, with their posterior and prior draws."""
    spec = posterior.spec
    after, before = (
        _by_row(spec, times, expected_course(spec.network, posterior.thinned(draws, group), times).cells)
        for group, draws in _DRAWS.items()
    )
    rows = [row for row, draws in after.items() if np.isfinite(draws).all()]
    draws, prior = (stack_named({str(row): group[row][None] for row in rows}) for group in (after, before))
    return rows, draws, prior


def index_table(posterior: Posterior, interval: Interval) -> pd.DataFrame:
    """The indices of the expected counts at each harvest, beside the mean of the replicates' own."""
    spec = posterior.spec
    rows, draws, prior = index_draws(posterior, spec.samples.harvests.tolist())
    resting = len(posterior.empty_generations) == spec.network.last_generation
    undivided = [spec.network.source] * resting + [*spec.network.organs] * (resting or posterior.held_back)
    blind = [str(row) for row in rows if row[0] in undivided and row[2] in _OF_RESPONDERS]
    table = summarise(draws, prior, interval, blind).drop(columns=["ess_bulk", "ess_tail", "r_hat"])
    table.index = pd.MultiIndex.from_tuples(rows, names=_KEYS)
    table = table.join(observed_indices(spec).groupby(_KEYS)["observed"].mean()).reset_index()
    table["formula"] = [INDICES[name][2] for name in table["quantity"]]
    return posterior.labelled(table, interval)


def observed_indices(spec: Specification) -> pd.DataFrame:
    """Each sample's own indices; NaN where a gate is missing."""
    counts = observed_counts(spec)
    times = counts.index.get_level_values(0)
    parts = [
        pd.DataFrame({"compartment": compartment, "time_h": times, "quantity": name, "observed": found})
        for (compartment, name), found in _by_compartment(spec, counts.to_numpy()).items()
    ]
    return pd.concat(parts, ignore_index=True).query("time_h > 0")


def _by_compartment(spec: Specification, counts: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    generations = np.array([generation for _, generation in spec.network.bins])
    return {
        (compartment, name): found
        for compartment, bins in compartment_bins(spec).items()
        for name, found in indices(counts[..., bins], generations[bins]).items()
    }


def _by_row(spec: Specification, times: list[float], cells: np.ndarray) -> dict[_Row, np.ndarray]:
    found = _by_compartment(spec, cells)
    return {
        (compartment, time, name): found[compartment, name][:, position]
        for compartment in compartment_bins(spec)
        for position, time in enumerate(times)
        for name in INDICES
    }
