"""From fitted peaks to shares by generation: how many can be told apart, and how sure each share is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcellbayes._cytometry.histograms import Histogram
from tcellbayes._cytometry.mixture import expected, response
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.shape import GENERATIONS, STRAY, UNDIVIDED, UNLABELLED, Peaks

# Two equal normal peaks with the first overlap have a dip of 5% between them; at the second it is gone. The first
# peaks must show dips, or nothing proves that there are peaks. Later ones only continue their ladder.
CLEAR_OVERLAP, _MOST_OVERLAP = 0.125, 0.16
# The peaks' shape is an approximation. It is trusted to this fraction of the events that neighbours exchange.
_SHAPE_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class Fitted:
    """A sample with its peaks."""

    sample: Sample
    histogram: Histogram
    shape: np.ndarray
    covariance: np.ndarray  # of the shape
    weights: np.ndarray
    gap: int | None = None  # an empty generation, from which on the events are not the experiment's cells

    @cached_property
    def peaks(self) -> Peaks:
        return Peaks(self.shape)

    @cached_property
    def labelled(self) -> np.ndarray:
        """Which components are not set aside."""
        components = np.arange(STRAY + 1)
        return (components < (STRAY if self.gap is None else UNDIVIDED + self.gap)) | (components == STRAY)

    @property
    def unlabelled(self) -> float:
        """The share of events that are set aside."""
        return float(self.weights[~self.labelled].sum() / max(self.weights.sum(), 1e-9))

    @property
    def events(self) -> float:
        """Those that are shared among the generations."""
        return self.histogram.events * (1 - self.unlabelled)

    @property
    def clumps(self) -> float:
        """The share of events that were taken for clumps."""
        return float(np.sum(self.histogram.clumps) / self.histogram.counts.sum())

    @property
    def by_generation(self) -> np.ndarray:
        """The shares of all rungs from generation 0, whether they can be told apart or not."""
        cells = (self.weights * self.labelled)[UNDIVIDED:STRAY]
        return cells / max(cells.sum(), 1e-9)

    @property
    def beyond(self) -> np.ndarray:
        """The share of each generation together with all later ones."""
        return self.by_generation[::-1].cumsum()[::-1]

    @property
    def strays(self) -> float:
        """The share of events in no generation's peak."""
        return float(1 - self.weights[UNDIVIDED:STRAY].sum() / max(self.weights.sum(), 1e-9))

    @cached_property
    def overlaps(self) -> np.ndarray:
        return self.peaks.overlaps()

    @cached_property
    def overlaps_sd(self) -> np.ndarray:
        steps = 0.1 * np.linalg.cholesky(self.covariance).T
        return np.linalg.norm([Peaks(self.shape + step).overlaps() - self.overlaps for step in steps], axis=0) / 0.1

    def curves(self, last: int) -> np.ndarray:
        """The expected events in each bin, for each generation, for what is set aside, and then for all events."""
        parts = self.peaks.chances(self.histogram.edges) * self.weights
        scale = self.histogram.events / self.histogram.counts.sum()
        aside = parts[:, ~self.labelled].sum(1) + self.histogram.clumps
        return scale * np.vstack(
            [_pooling(last) * self.labelled @ parts.T, aside, parts.sum(1) + self.histogram.clumps]
        )

    def misfit(self) -> tuple[float, float]:
        """Pearson's dispersion, and the share of events that the curve misplaces beyond what chance would."""
        counts = self.histogram.counts
        means = expected(self.histogram, self.peaks.chances(self.histogram.edges), self.weights)
        full = means > 3
        dispersion = np.mean((counts - means)[full] ** 2 / means[full]) if full.any() else 1.0
        chance = np.minimum(np.sqrt(2 * means / np.pi), 2 * means).sum()
        return float(dispersion), float(max(np.abs(counts - means).sum() - chance, 0) / 2 / counts.sum())

    def shares(self, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The share of each generation, and its standard deviation beyond the counting error.

        Clumps and strays are shared out in proportion.
        """
        if self.sample.time == 0:
            return np.eye(last + 1)[0], np.zeros(last + 1)
        edges, pooling = self.histogram.edges, _pooling(last) * self.labelled
        chances = self.peaks.chances(edges)
        means = expected(self.histogram, chances, self.weights)
        covariance, following = response(chances, self.peaks.slopes(edges, self.weights), means)
        covariance += following @ self.covariance @ following.T
        events = pooling @ self.weights + 1e-9
        shares = events / events.sum()
        slope = (pooling - np.outer(shares, pooling.sum(0))) / events.sum()
        further = (slope @ covariance * slope).sum(1) - shares * (1 - shares) / events.sum()
        crossing = _SHAPE_ERROR * self.overlaps[:last] * (shares[:-1] + self.by_generation[1 : last + 1])
        further = further.clip(0) * max(1, self.misfit()[0]) + np.convolve(crossing**2, [1, 1])
        return shares, np.sqrt(further.clip(max=0.25))


def overlaps(fits: Sequence[Fitted], caution: float = 0) -> np.ndarray:
    """Of each generation with the next, in the samples that have cells so far on.

    `caution` adds that many standard deviations, since a fit to few events finds sharp peaks in their noise.
    """
    beyond = np.array([fit.beyond[1:GENERATIONS] for fit in fits]) + 1e-6
    return np.average([fit.overlaps + (caution and caution * fit.overlaps_sd) for fit in fits], axis=0, weights=beyond)


def resolved(fits: Sequence[Fitted]) -> int:
    """The first generation that cannot be told from the next."""
    blurred = overlaps(fits, caution=1) > _MOST_OVERLAP
    return max(int(np.argmax(blurred)), 1) if blurred.any() else GENERATIONS - 1


def reached(fits: Sequence[Fitted]) -> int:
    """The last generation that, with all later ones, holds a hundredth of some sample and more than a few events."""
    return max([1, *(int(np.sum(fit.beyond > max(0.01, 10 / fit.histogram.events))) - 1 for fit in fits)])


def _pooling(last: int) -> np.ndarray:
    """Which components each generation holds."""
    pooling = np.eye(last + 1, STRAY + 1, UNDIVIDED)
    pooling[last, UNDIVIDED + last : UNLABELLED + 1] = 1
    return pooling
