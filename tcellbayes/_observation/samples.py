"""The table of counts arranged for the likelihood: one row per sample, one column per bin."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._observation.terms import FULL, NONE
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import outcome_table

NOMINAL_EVENTS = 10_000  # what a percentage is taken to rest on, until noise_counting corrects it
COARSEST_ZERO = 1e-3  # a zero says at least that the frequency is below about this


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples after time zero, in the order of their harvests. `counts` is NaN where a bin is not used.

    Where gates were merged, the first of their bins holds the sum, and the others are not used.
    """

    index: pd.MultiIndex  # (time_h, replicate)
    counts: np.ndarray
    organ: np.ndarray  # the compartment of each bin
    generation: np.ndarray
    groups: np.ndarray  # which total each bin is a fraction of
    gates: np.ndarray  # (harvests, bins): the bin in which each is counted
    are_cells: bool
    per_event: np.ndarray | None  # how much of a count one acquired event is worth, if that is known
    count_sd: np.ndarray  # the uncertainty of a count's gate, where the data give it
    notices: tuple[str, ...]
    naive_left_out: bool  # undivided cells in the organs

    @cached_property
    def harvests(self) -> np.ndarray:
        return np.unique(self.index.get_level_values(0))

    @cached_property
    def harvest_of(self) -> np.ndarray:
        return np.searchsorted(self.harvests, self.index.get_level_values(0))

    @cached_property
    def frequencies(self) -> np.ndarray:
        return self.counts / np.where(np.isnan(self.counts), np.nan, sums(self.counts, self.groups))

    @property
    def labels(self) -> list[str]:
        return [f"{time:g} h, {replicate}" for time, replicate in self.index]

    @property
    def log_totals(self) -> np.ndarray:
        return np.log(np.nansum(self.counts, axis=1))


def within_compartments(data: Experiment) -> bool:
    """Whether the numbers compare only within one compartment of one sample."""
    return data.unit in ("percent", "events")


def bin_groups(data: Experiment, network: Network) -> np.ndarray:
    """Which total each bin is a fraction of, when all are measured."""
    return compartment_of_bins(network) * within_compartments(data)


def arrange(data: Experiment, network: Network, noise: str) -> Samples:
    """Decide which counts the likelihood uses."""
    table, notices = data.to_frame(events=True), []
    table = table[table["time_h"] > 0]
    if table.empty:
        raise InputError(f"{data.origin} has no sample after time zero; add the later harvests.")
    naive = table[(table["compartment"] != network.source) & (table["generation"] == 0) & (table["count"] > 0)]
    if left_out := len(naive) > 0 and not network.naive_pool:
        notices.append(
            f"Undivided cells in {', '.join(naive['compartment'].unique())} ({len(naive)} counts) are left "
            f"out: in the model only divided cells leave {network.source}. For naive cells that recirculate, use "
            'the "in_vivo" preset.'
        )
    index = pd.MultiIndex.from_frame(
        table[["time_h", "replicate"]].drop_duplicates().sort_values("time_h", kind="stable")
    )
    gates = common_gates(table, network)
    counts, groups = gated_matrix(table, "count", index, network, gates), bin_groups(data, network)

    reachable = _reachable(network, index.get_level_values(0).to_numpy())
    if noise == NONE:
        _refuse_impossible(data, network, index, (counts > 0) & ~reachable)
        counts[~reachable] = np.nan
    measured, organ = ~np.isnan(counts), compartment_of_bins(network)
    void = sums(measured * reachable, organ if noise == FULL else groups) == 0
    void |= sums(counts * ~void if noise == FULL else counts, groups) == 0
    if (lost := (void & measured).any(axis=1)).any():
        counts[void] = np.nan
        notices.append(
            f"In {lost.sum()} samples (the first at {index[lost][0][0]:g} h), counts whose total is zero, or that "
            "lie where no cell can be yet, give no frequencies and are left out."
        )
    kept = ~np.isnan(counts).all(axis=1)
    index, counts = index[kept], counts[kept]
    if not (sums(~np.isnan(counts), groups) > 1).any():
        raise InputError(f"{data.origin}: no sample has two measured generations to compare; add the others.")

    events = gated_matrix(table, "events", index, network, gates) if "events" in table else None
    table = table.assign(variance=table.get("count_sd", 0.0) ** 2).fillna({"variance": 0.0})
    count_sd = np.nan_to_num(gated_matrix(table, "variance", index, network, gates)) ** 0.5
    per_event = _cells_per_event(data, network, counts, events)
    of_harvests = np.array([gates[time] for time in np.unique(index.get_level_values(0))])
    layout = organ, generation_of_bins(network), groups, of_harvests, data.unit == "cells"
    return Samples(index, counts, *layout, per_event, count_sd, tuple(notices), left_out)


def common_gates(table: pd.DataFrame, network: Network) -> dict[float, np.ndarray]:
    """By time, the bin in which each bin is counted: the finest gates that all of that harvest's samples can give."""
    joined = {time: np.zeros(len(network.bins), bool) for time in table["time_h"].unique()}
    for time, _, inside in _merged(table, network):
        joined[time][inside] = True
    return {time: np.maximum.accumulate(np.arange(len(x)) * ~x) for time, x in joined.items()}


def gated_matrix(
    table: pd.DataFrame, name: str, index: pd.MultiIndex, network: Network, gates: Mapping[float, np.ndarray]
) -> np.ndarray:
    """A column of the table by sample and bin, added up within the gates."""
    wide = table.pivot(index=["time_h", "replicate"], columns=["compartment", "generation"], values=name)
    values = np.array(wide.reindex(index=index, columns=pd.MultiIndex.from_tuples(network.bins)), float, order="C")
    for time, replicate, inside in _merged(table, network):
        if (time, replicate) in index:
            values[index.get_loc((time, replicate)), inside] = 0
    for row, (time, _) in zip(values, index, strict=True):
        row[:] = np.where(gates[time] == np.arange(len(row)), np.bincount(gates[time], row, len(row)), np.nan)
    return values


def merging(gates: np.ndarray) -> np.ndarray:
    """The matrices that add bins up into gates."""
    return 1.0 * (gates[..., None] == np.arange(gates.shape[-1]))


def _merged(table: pd.DataFrame, network: Network) -> Iterator[tuple[float, str, slice]]:
    """The time and replicate of each merged gate that the model has, and its bins after the first."""
    merged = table[table.get("through", table["generation"]) > table["generation"]]
    for row in merged.to_dict("records"):
        if (label := (row["compartment"], row["generation"])) in network.bins:
            first = network.bins.index(label)
            yield row["time_h"], row["replicate"], slice(first + 1, first + 1 + row["through"] - row["generation"])


def between_harvests(taken: np.ndarray, known: np.ndarray, times: Sequence[float]) -> np.ndarray:
    """Each bin's typical value at other times, from rows that were `taken` at those hours; 0 if there is none."""
    found, known = np.zeros((len(times), known.shape[1])), np.where(known > 0, known, np.nan)
    for position, of_bin in enumerate(known.T):
        if np.isnan(of_bin).all():  # a bin that was never measured borrows from the row's others
            of_bin = pd.DataFrame(known).mean(axis=1).to_numpy()
        if (present := of_bin > 0).any():
            harvests, which = np.unique(taken[present], return_inverse=True)
            typical = np.bincount(which, np.log(of_bin[present])) / np.bincount(which)
            found[:, position] = np.exp(np.interp(times, harvests, typical))
    return found


def _cells_per_event(
    data: Experiment, network: Network, counts: np.ndarray, events: np.ndarray | None
) -> np.ndarray | None:
    """How much of `count` one acquired event is worth, tube by tube; None if that is not known."""
    if data.unit == "events":
        return np.ones(counts.shape)
    if events is not None:
        tubes, paired = compartment_of_bins(network), ~np.isnan(counts + events)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = sums(counts * paired, tubes) / sums(events * paired, tubes)
        known = np.isfinite(ratio) & (ratio > 0)
        if known.any():
            return np.where(known, ratio, np.median(ratio[known]))
    return None if data.unit == "cells" else sums(counts, bin_groups(data, network)) / NOMINAL_EVENTS


def generation_of_bins(network: Network) -> np.ndarray:
    return np.array([generation for _, generation in network.bins])


def compartment_of_bins(network: Network) -> np.ndarray:
    return pd.factorize(pd.Series([compartment for compartment, _ in network.bins]))[0].astype(np.int64)


def sums(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each bin, the sum over its group."""
    return np.nan_to_num(values.astype(float)) @ (groups[:, None] == groups)


def _reachable(network: Network, times: np.ndarray) -> np.ndarray:
    steps, weights = network.interpolation(times.tolist())
    return weights @ np.array([outcome_table(network).reachable_bins(step) for step in steps]) > 0


def _refuse_impossible(data: Experiment, network: Network, index: pd.MultiIndex, impossible: np.ndarray) -> None:
    if impossible.any():
        sample, position = np.argwhere(impossible)[0]
        (time, replicate), (compartment, generation) = index[sample], network.bins[position]
        raise InputError(
            f"{data.origin}, row with time {time:g} h, replicate {replicate}, {compartment}, generation "
            f"{generation}: cells were counted where the model allows none so early ({impossible.sum()} such "
            'rows in all). Use noise = "full", or a shorter step or transit.'
        )
