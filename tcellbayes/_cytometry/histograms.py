"""The scale that an experiment's samples share, and each sample's histogram on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcellbayes._cytometry.events import Tally, snapped

BIN_WIDTH = 0.04  # a division is about 0.7
# The peaks' shape is an approximation, so further events are not taken to make it any surer.
TRUSTED_EVENTS = 20_000


class Histogram(NamedTuple):
    """Brightness is in the scale's unit. There is a bin below the first edge and one above the last."""

    edges: np.ndarray
    counts: np.ndarray  # scaled down to at most TRUSTED_EVENTS
    events: int
    saturated: float = 0  # the share of events at the top of the scale
    clumps: np.ndarray | float = 0  # how many of the counts are expected to be clumps

    @property
    def centres(self) -> np.ndarray:
        """Of the bins. An open-ended one has its edge."""
        return np.concatenate([self.edges[:1], (self.edges[1:] + self.edges[:-1]) / 2, self.edges[-1:]])

    @property
    def off_scale(self) -> bool:
        """Whether so many events are saturated that the place of their peak cannot be seen."""
        return self.saturated > 0.5


class Scale(NamedTuple):
    unit: float  # about the brightness of the dimmest cells: bins are linear below it and logarithmic above
    top: float  # of the brightest peak, or somewhat more, in that unit
    edges: np.ndarray

    def histogram(self, tally: Tally) -> Histogram:
        edges = self.edges[(self.edges > tally.floor + 0.005 * abs(self.edges)) & (self.edges < 0.995 * tally.ceiling)]
        edges = edges if len(edges) > 1 else self.edges
        counts = np.bincount(np.searchsorted(edges, tally.values), tally.counts, len(edges) + 1)
        weight = min(1, TRUSTED_EVENTS / tally.events)
        return Histogram(edges / self.unit, weight * counts, tally.events, tally.saturated)


def common_scale(tallies: Sequence[Tally]) -> Scale:
    """Found from quantiles alone, so that it serves any cytometer's range."""
    most = max(tally.events for tally in tallies)
    tallies = [tally for tally in tallies if tally.events >= min(200, most)]
    top = max(*(tally.quantile(0.995) for tally in tallies), 1e-3)
    dimmest = min(tallies, key=lambda tally: tally.quantile(0.1))
    low, quarter = dimmest.quantile(0.02), dimmest.quantile(0.25)
    unit = float(np.clip(max(abs(low), (quarter - low) / 2), top * 1e-4, top / 40))
    lowest = min(tally.quantile(0.002) for tally in tallies)
    start, stop = np.arcsinh(np.clip(lowest, -top, top) / unit) - 0.3, np.arcsinh(top / unit) + 0.9
    return Scale(unit, top / unit, snapped(unit * np.sinh(np.arange(start, stop, BIN_WIDTH))))
