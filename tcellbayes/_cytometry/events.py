"""From a file to a tally of its events, which is all that is kept of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcellbayes._cytometry.channels import dithered
from tcellbayes._cytometry.exports import read_export
from tcellbayes._cytometry.fcs import read_fcs
from tcellbayes._cytometry.gating import NO_GATES, Gated, Gating
from tcellbayes._cytometry.samples import Sample
from tcellbayes._errors import InputError

MAX_FILE_BYTES = 2_000_000_000
CHANNELS = 1024  # of a logarithmic scale that is exported as channel numbers

# Tallies have cells 0.4% wide on both sides of zero, so they need no knowledge of the cytometer's scale.
_STEP, _TINY = 0.004, 1e-6
_PILE = 0.95  # of its top: the foot of a pile of saturated events after compensation


@dataclass(frozen=True, eq=False)
class Tally:
    """The occupied cells of a fine histogram. Events at `floor` or `ceiling` were cut off there by the scale."""

    values: np.ndarray
    counts: np.ndarray
    floor: float = -np.inf
    ceiling: float = np.inf
    channel_numbers: bool = False  # whether the values look like them
    notes: tuple[str, ...] = ()
    voltage: str = ""
    gated: Gated | None = None
    ended: bool | None = None  # whether the last row of a table has its line end

    @property
    def events(self) -> int:
        return int(self.counts.sum())

    @property
    def saturated(self) -> float:
        """The share of events at the top of the scale."""
        if self.ceiling == np.inf:
            return 0
        return float(self.counts[self.values > self.ceiling - _STEP * abs(self.ceiling)].sum() / self.events)

    def quantile(self, share: float) -> float:
        return float(self.values[np.searchsorted(self.counts.cumsum(), share * self.events)])


class Reading(NamedTuple):
    """What was read from the files of an experiment, before any peaks are fitted."""

    channel: str
    gating: Gating
    tallies: Mapping[Sample, Tally]

    @property
    def gated(self) -> dict[Sample, Gated]:
        return {sample: tally.gated for sample, tally in self.tallies.items() if tally.gated}


def snapped(edges: np.ndarray) -> np.ndarray:
    """The nearest edges that cut no cell of a tally."""
    return _TINY * np.sinh((np.floor(np.arcsinh(edges / _TINY) / _STEP) + 0.5) * _STEP)


def tally(values: np.ndarray, decades: float | None = None, notes: tuple[str, ...] = (), voltage: str = "") -> Tally:
    """With `decades` above 0, channel numbers are taken to span that many."""
    finite = np.abs(values) < 1e30
    if not finite.all():
        values, notes = values[finite], (*notes, "Events without a value were left out.")
    if not values.size:
        raise InputError("holds no events. Check the gate, and export it again.")
    in_range = bool(values.min() >= 0 and values.max() <= CHANNELS)
    whole = bool((values == np.rint(values)).all())
    values = dithered(values) if whole else values
    if decades:
        if not in_range:
            raise InputError(f"has values outside 0 to {CHANNELS}, which are no channel numbers. Leave out decades.")
        values = 10 ** (decades * values / CHANNELS)
    floor, ceiling = (
        float(end) if np.count_nonzero(values == end) > 2 else default
        for end, default in ((values.min(), -np.inf), (values.max(), np.inf))
    )
    floor = floor if floor < ceiling else -np.inf
    cells = np.rint(np.arcsinh(values / _TINY) / _STEP).astype(np.int64)
    counts = np.bincount(cells - cells.min())
    occupied = np.flatnonzero(counts)
    centres = _TINY * np.sinh((occupied + cells.min()) * _STEP)
    suspect = whole and in_range and decades is None
    whole_scale = Tally(centres.astype(np.float32), counts[occupied].astype(np.int32), floor, ceiling, suspect)
    return replace(whole_scale, ceiling=min(ceiling, _smeared_ceiling(whole_scale)), notes=notes, voltage=voltage)


def _smeared_ceiling(tally: Tally) -> float:
    """Compensation spreads the pile at the top of the scale a little. It stays steeper than any peak's flank."""
    top = tally.quantile(0.998)
    pile, before = (tally.counts[tally.values > top * share].sum() for share in (_PILE, _PILE**2))
    steep = top > 0 and pile >= max(20, 0.01 * tally.events, 5 * (before - pile))
    return top * _PILE if steep and tally.ceiling == np.inf else np.inf


def read_events(
    path: Path,
    channel: str,
    *,
    data_set: int | None = None,
    compensate: bool = True,
    decades: float | None = None,
    gating: Gating = NO_GATES,
) -> Tally:
    """The content decides the format, not the suffix. A refusal leaves it to the caller to name the file."""
    try:
        if not path.is_file():
            raise InputError("no such file. Check the name and the folder.")
        size = path.stat().st_size
        if not size:
            raise InputError("is empty. Copy or export it again.")
        if size > MAX_FILE_BYTES:
            raise InputError(f"is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB. Export only the gated cells.")
        if is_fcs(path):
            column = read_fcs(path, channel, data_set, compensate, gating.pick)
        else:
            column = read_export(path, channel, gating.pick)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    kept, gated = gating.apply(column)
    if column.values.size and not kept.any():  # the page can still show why
        return Tally(np.zeros(0), np.zeros(0, int), gated=gated)
    return replace(tally(column.values[kept], decades, column.notes, column.voltage), gated=gated, ended=column.ended)


def is_fcs(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(5) in (b"FCS2.", b"FCS3.")
