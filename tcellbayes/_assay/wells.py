"""The indices of each well, and how far counting and the assignment of events to generations could move them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tcellbayes._assay.design import Design
from tcellbayes._errors import InputError
from tcellbayes._experiment.harvest import Harvest
from tcellbayes._files.sheets.cells import Findings, listing, option
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.indices import INDICES, indices

DRAWS = 2000
FEW_FOUNDERS = 30  # with fewer, one more undivided event lowers the division index by over 3%
_JEFFREYS = 0.5
_VARIANCES = [f"{name}_variance" for name in INDICES]  # from counting
_CROWDED = 0.05  # the share of a well's cells in a last gate that may well hold later generations


class Well(NamedTuple):
    """Over the gates that were measured."""

    shares: np.ndarray
    share_sd: np.ndarray
    gates: np.ndarray  # (gates, 2): the first and last generation

    def by_generation(self, shares: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """The cells of a merged gate are spread evenly over its generations, or at random."""
        spread = np.zeros((*shares.shape[:-1], self.gates.max() + 1))
        for gate, (first, last) in enumerate(self.gates):
            span = last - first + 1
            split = rng.dirichlet([_JEFFREYS] * span, len(shares)) if rng and span > 1 else np.full(span, 1 / span)
            spread[..., first : last + 1] = shares[..., [gate]] * split
        return spread


@dataclass(frozen=True, eq=False)
class Wells:
    table: pd.DataFrame  # the design's, with the indices and what they rest on
    generations: pd.DataFrame  # each well's share of cells by generation
    draws: dict[int, np.ndarray]  # (DRAWS, indices), of each well whose events are known or estimated
    counting: str  # where the numbers of events come from, in words

    def with_intervals(self, interval: Interval) -> pd.DataFrame:
        """An interval includes the index as counted, which an empty gate can put at the edge of what is possible."""
        ends = np.full((len(self.table), 2, len(INDICES)), np.nan)
        for row, well in enumerate(self.table.index):
            if well in self.draws:
                ends[row] = interval.of(self.draws[well].astype(float))
        table = self.table.drop(columns=_VARIANCES)
        for column, name in enumerate(INDICES):
            after = table.columns.get_loc(name) + 1
            table.insert(after, f"{name}_upper", np.maximum(ends[:, 1, column], table[name]))
            table.insert(after, f"{name}_lower", np.minimum(ends[:, 0, column], table[name]))
        return table


def measure(harvest: Harvest, design: Design, rng: np.random.Generator, findings: Findings) -> Wells:
    wells = _usable(harvest, design, findings)
    table = design.wells.loc[list(wells)].copy()
    generations = pd.DataFrame([well.by_generation(well.shares) for well in wells.values()], table.index).fillna(0.0)
    numbers = generations.columns.to_numpy()
    table = table.assign(**indices(generations.to_numpy(), numbers))
    events, counting, implied = _events(harvest, table, generations, findings)
    draws = {well: _draws(wells[well], events[well], rng) for well in wells if np.isfinite(events[well])}
    counted = {} if implied else draws  # events that the wells' scatter implies say nothing beyond that scatter
    variances = [own.var(axis=0, dtype=float) for own in counted.values()]
    table = table.join(pd.DataFrame(variances, list(counted), _VARIANCES, dtype=float))
    founders = (generations / 2.0**numbers).sum(axis=1)
    table["events"] = events
    table["undivided_events"] = events * generations[0]
    table["undivided_weight"] = generations[0] / founders
    table["one_more_event"] = 100 / (1 + events * founders)
    if len(fragile := table[events * founders < FEW_FOUNDERS]):
        worst = fragile["one_more_event"].idxmax()
        findings.warn(
            f"In {len(fragile)} of {len(table)} wells the indices rest on a few events, since an undivided cell weighs "
            f"2^g times as much as one of generation g. In the well at {harvest.places[worst]}, one more undivided "
            f"event would lower the division index by {table['one_more_event'][worst]:.0f}%."
        )
    return Wells(table.join(_bounds(harvest, wells, table, findings)), generations, draws, counting)


def _usable(harvest: Harvest, design: Design, findings: Findings) -> dict[int, Well]:
    """The wells that have every gate from generation 0 to their last."""
    wells, gapped, short, gates = {}, [], [], np.array(harvest.gates)
    for well in design.wells.index:
        measured = ~np.isnan(harvest.counts[well])
        own, counts = gates[measured], harvest.counts[well, measured]
        if own[0, 0] or (own[1:, 0] != own[:-1, 1] + 1).any():
            gapped.append(harvest.places[well])
            continue
        short += [harvest.places[well]] * bool(own.max() < gates.max() and not harvest.pooled[well])
        sd = np.zeros(len(own)) if harvest.count_sd is None else np.nan_to_num(harvest.count_sd[well, measured])
        wells[well] = Well(counts / counts.sum(), sd / counts.sum(), own)
    remedy = f"Type 0 where a gate was empty; if the first gate is the undivided one, use {option('undivided')}."
    if not wells:
        raise InputError(
            f"{harvest.origin}: the indices need every generation from 0 on, and no well has them. {remedy}"
        )
    if gapped:
        findings.warn(f"Left out, since a generation was not measured: the wells at {listing(gapped)}. {remedy}")
    if short:
        findings.warn(f"The wells at {listing(short)} lack the last generations. Their indices take those as empty.")
    if merged := [f"{first}-{last}" for first, last in harvest.gates if last > first]:
        findings.warn(
            f"The gate {listing(merged)} merges generations, so it does not determine the indices. Its cells were "
            "spread evenly. Each well's interval allows for other spreads, but the means and the curve do not."
        )
    return wells


def _events(
    harvest: Harvest, table: pd.DataFrame, generations: pd.DataFrame, findings: Findings
) -> tuple[pd.Series, str, bool]:
    """The events behind each well, or NaN; where they come from; and whether that is the scatter of repeated wells."""
    counts = harvest.counts[table.index]
    totals = pd.Series(np.nansum(counts, axis=1), table.index)
    if harvest.events is not None and (known := np.nansum(harvest.events[table.index], axis=1)).all():
        return pd.Series(known, table.index), "its acquired events", False
    if harvest.unit == "events":
        return totals, "its acquired events", False
    implied = _implied_events(table, generations)
    remedy = "For intervals from counting alone, add a column Total events."
    if harvest.unit == "cells":
        if not np.nansum(counts % 1) or not implied < totals.max():
            findings.note("The counts were taken as the events acquired. If they are scaled, add a column events.")
            return totals, "its counts, taken as acquired events", False
        totals, remedy = totals.clip(upper=implied), "For intervals from counting alone, add a column events."
    elif np.isfinite(implied):
        totals[:] = implied
    else:
        findings.warn(
            f"The wells have no intervals, since neither their events nor repeats of them are given. {remedy}"
        )
        return totals * np.nan, "", False
    words = f"the {float(f'{implied:.2g}'):,.0f} events that would scatter as repeated wells do"
    findings.note(f"The events are not given, so each well's interval is that of {words}. {remedy}")
    return totals, words, True


def _implied_events(table: pd.DataFrame, generations: pd.DataFrame) -> float:
    """The multinomial size at which Pearson's statistic among repeated wells equals its degrees of freedom."""
    repeats = generations.groupby([table["group"], table["donor"], table["level"]])
    means, sizes = repeats.transform("mean"), repeats[0].transform("size")
    filled = means > 0.01  # rounding decides the scatter of smaller shares
    freedom = ((filled.sum(axis=1) - 1) * (1 - 1 / sizes)).sum()
    scatter = ((generations - means) ** 2 / means)[filled].sum().sum()
    return float(freedom / scatter) if freedom > 0 and scatter > 1e-12 else np.nan


def _draws(well: Well, events: float, rng: np.random.Generator) -> np.ndarray:
    shares = rng.dirichlet(well.shares * events + _JEFFREYS, DRAWS)
    if well.share_sd.any():  # independently, since a table gives no covariances
        shares = np.maximum(shares + rng.normal(size=shares.shape) * well.share_sd, 0)
    cells = well.by_generation(shares, rng)
    return np.nan_to_num(np.stack([*indices(cells, np.arange(cells.shape[1])).values()], axis=1), nan=1).astype("f4")


def _bounds(harvest: Harvest, wells: dict[int, Well], table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Which way each index errs, if cells of a pooled last gate have divided further than it says.

    A further division halves a cell's weight. So a mean number of divisions falls, unless it is within one of the gate.
    """
    last = pd.Series({well: own.gates[-1, 1] for well, own in wells.items()})
    share = pd.Series({well: own.shares[-1] for well, own in wells.items()})
    pooled = harvest.pooled[table.index] & (share > 0)
    if not pooled.any():
        if share.max() > _CROWDED and last[share.idxmax()] > 0:
            findings.warn(
                f"The last gate holds up to {100 * share.max():.0f}% of a well's cells. If it also holds later "
                f"generations, the indices are bounds: name it {last[share.idxmax()]}+ to have them marked."
            )
        return pd.DataFrame(index=table.index)
    sides: dict[str, np.ndarray | str] = {
        name: np.where(table[name] <= last - 1, "at most", "either way") for name in INDICES
    }
    sides |= {"percent_divided": "at most", "expansion_index": "at least", "replication_index": "at least"}
    (findings.warn if share[pooled].max() > _CROWDED else findings.note)(
        f"The last gate ({listing(f'{gate}+' for gate in last[pooled])}) pools later generations, and holds up to "
        f"{100 * share[pooled].max():.2g}% of a well's cells. So the indices of {pooled.sum()} wells are bounds: "
        "percent divided is an upper one, as the division and proliferation indices usually are, and the expansion and "
        "replication indices are lower ones. The means and the curve take the gate as its first generation."
    )
    return pd.DataFrame({f"{name}_bound": np.where(pooled, side, "") for name, side in sides.items()}, table.index)
