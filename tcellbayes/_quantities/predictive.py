"""The data beside what the model predicts for them."""

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._model.specification import Specification
from tcellbayes._posterior.summary import Interval
from tcellbayes._process.probabilities import Values
from tcellbayes._quantities.flows import expected_course

EVERYWHERE = "all compartments"
_GRID = 60  # times at which a curve is evaluated, besides the harvests


def frequency_table(spec: Specification, predictions: xr.DataTree, interval: Interval) -> pd.DataFrame:
    """One row per fitted count, from a prior or posterior predictive group.

    ``residual`` is the observation's distance from the predictive mean, in predictive standard deviations.
    """
    sample, position = np.nonzero(~np.isnan(spec.samples.frequencies))
    draws = np.asarray(predictions["frequencies"])[..., sample, position].reshape(-1, len(sample))
    draws = draws[np.isfinite(draws).all(axis=1)].astype(float)
    observed, spread = spec.samples.frequencies[sample, position], draws.std(axis=0)
    bins = pd.DataFrame(spec.network.bins, columns=["compartment", "generation"]).iloc[position]
    table = spec.samples.index[sample].to_frame(index=False).join(bins.reset_index(drop=True))
    band = {name: x.clip(0, 1) for name, x in interval.band(draws).items()}
    residual = (observed - draws.mean(axis=0)) / np.where(spread > 0, spread, np.nan)
    return table.assign(observed=observed, **band, residual=residual)


def total_table(spec: Specification, values: Values, predictions: xr.DataTree, interval: Interval) -> pd.DataFrame:
    """Expected cell numbers over time; per starting cell, if the data are not cell numbers.

    Where totals were fitted, ``sample_lower`` and ``sample_upper`` bound a new sample's total at the harvests.
    """
    harvests = spec.samples.harvests
    times = np.union1d(np.linspace(0, harvests[-1], _GRID + 1).round(6), harvests)
    cells = expected_course(spec.network, values, times.tolist()).cells
    if spec.data.unit == "cells":
        cells = cells * spec.starting_cells(values)[:, None, None]
    parts = [
        pd.DataFrame({"time_h": times, "compartment": name, **interval.band(cells[..., bins].sum(axis=-1))})
        for name, bins in _wholes(spec).items()
    ]
    if spec.totals:
        logs, at = np.asarray(predictions["log_total"], dtype=float), spec.samples.index.get_level_values(0)
        pooled = [logs[..., at == time] for time in harvests]
        with np.errstate(over="ignore"):
            ends = [interval.of(np.exp(draws[np.isfinite(draws)])) for draws in pooled]
        new_samples = pd.DataFrame(np.array(ends), harvests, ["sample_lower", "sample_upper"])
        parts[0] = parts[0].join(new_samples, on="time_h")
    return pd.concat(parts, ignore_index=True).assign(prior_driven=int(not spec.totals))


def observed_counts(spec: Specification) -> pd.DataFrame:
    """By sample and bin, time zero included; NaN where not measured."""
    wide = spec.data.to_frame().pivot(
        index=["time_h", "replicate"], columns=["compartment", "generation"], values="count"
    )
    return wide.reindex(columns=pd.MultiIndex.from_tuples(spec.network.bins))


def observed_totals(spec: Specification) -> pd.DataFrame:
    """Each sample's totals above zero. They are not ``complete`` where a gate is missing after time zero."""
    counts, parts = observed_counts(spec), []
    times = counts.index.get_level_values(0)
    for name, bins in _wholes(spec).items():
        some = counts.to_numpy()[:, bins]
        columns = {"observed": np.nansum(some, axis=1), "complete": ~np.isnan(some).any(axis=1) | (times == 0)}
        parts.append(pd.DataFrame({"time_h": times, "compartment": name, **columns}))
    table = pd.concat(parts, ignore_index=True)
    return table[table["observed"] > 0]


def compartment_bins(spec: Specification) -> dict[str, np.ndarray]:
    """The positions of each compartment's bins, the source first."""
    names = np.array([compartment for compartment, _ in spec.network.bins])
    return {name: np.flatnonzero(names == name) for name in (spec.network.source, *spec.network.organs)}


def _wholes(spec: Specification) -> dict[str, np.ndarray]:
    """What is summed. The first is always the whole sample."""
    everywhere = {EVERYWHERE: np.arange(len(spec.network.bins))} if spec.network.organs else {}
    return everywhere | compartment_bins(spec)
