"""Deciding which rung of each sample's ladder is generation 0.

A ladder fixes the undivided peak only up to a whole number of divisions. The samples' undivided peaks are taken to be
jointly normal on the log scale: alike within a harvest and within one staining, and fading with time. A beam search
finds the likeliest choice of rungs for all samples at once, and how far behind the next choice is.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tcellbayes._cytometry.fitted import Fitted
from tcellbayes._cytometry.histograms import Histogram
from tcellbayes._cytometry.modes import find_modes
from tcellbayes._cytometry.samples import Sample, closest
from tcellbayes._cytometry.shape import UNDIVIDED, UNLABELLED

SINGLE_PEAK = 0.85  # the share of a sample in one peak that no dividing population reaches
_BEAM = 200
_SMEAR = 0.04
_NOISES = 4  # standard deviations of the background, below which a rung may hold cells with no dye
_CLUMPS = (0.7, 0.3, 0.1, 0.03)  # the clumps above a rung, at most, for each cell in it and in the rungs below
_BRIGHTER = np.log(1.15)  # than resting cells: a dye never brightens, so a rung beyond this may well hold clumps
_TAILS = 8  # degrees of freedom: now and then a dye fades far more than is usual
_VAGUE = 0.12  # a ladder that is placed less surely than this has no say
_ABOVE = np.arange(4, 0, -1)  # rungs beyond the top of a ladder, where all cells have divided


class Ladder(NamedTuple):
    """One sample's rungs from the brightest down."""

    rungs: np.ndarray  # the log of the dye
    shares: np.ndarray
    events: float
    sd: float  # of the position of the whole ladder
    peaked: np.ndarray  # whether a peak is plain to see there
    dyed: np.ndarray  # whether the rung stands clear of the background's noise
    histogram: Histogram

    def excess(self, clumped: np.ndarray | bool = False) -> np.ndarray:
        """For each rung, the evidence that brighter cells are more than doublets and strays, in log-likelihood.

        Above the rungs that are `clumped`, there may be as many clumps as a poorly gated sample has.
        """
        dyed = max(self.shares[self.dyed].sum(), 0.02)  # unlabelled cells, however many, say nothing about this
        events = min(self.events, 1000 / dyed)
        above = events * (self.shares.cumsum() - self.shares) + 1e-9
        reach = np.correlate(np.pad(self.shares, (0, len(_CLUMPS) - 1)), _CLUMPS)
        # Only clumps within one generation make a peak of their own, and they are as rare as it is.
        alike = self.shares / np.maximum((self.shares * self.dyed)[::-1].cumsum()[::-1], self.shares + 1e-9)
        reach = np.where(np.append(False, self.peaked[:-1]), reach * alike, reach)
        clumps = np.maximum(reach * clumped, 0.15 * self.shares)
        allowed = events * (clumps + 0.01 * dyed) + 2
        return np.where(above > allowed, above * np.log(above / allowed) - above + allowed, 0)

    @property
    def held(self) -> np.ndarray:
        """Which rungs hold more than a few cells."""
        return self.shares >= min(max(0.004, 5 / self.events), self.shares.max())

    @property
    def brightest(self) -> int:
        """The first rung that holds more than a few cells, and more than doublets of the next would give it."""
        following, after = np.append(self.shares[1:], 0), np.append(self.shares[2:], [0, 0])
        doublets = np.where(self.peaked, 0.2 * (following + after), 0.35) * following
        return int(np.argmax(self.held & (self.shares >= doublets)))

    @property
    def main(self) -> int:
        """The undivided peak of a control, in which some cells may have divided, and most may lack the dye."""
        shares = self.shares * self.dyed if self.shares[self.dyed].sum() > 0.01 else self.shares
        return int(np.argmax(shares >= 0.4 * shares.max()))

    def smear(self, limit: float) -> float:
        """The share of events that look like clumps: brighter than cells can be, or than the first plain peak."""
        above = (self.rungs > limit) | (np.arange(len(self.rungs)) < self.peaked.argmax())
        return float(self.shares[above].sum() / max(self.shares[self.dyed].sum(), 0.02))

    def nearest(self, brightness: float) -> int:
        return int(np.abs(self.rungs - brightness).argmin())


class Placement(NamedTuple):
    """For each sample, on the log scale."""

    undivided: np.ndarray
    expected: np.ndarray  # from the other samples
    expected_sd: np.ndarray
    margin: np.ndarray  # the log odds against the best placement that numbers this sample otherwise


def ladder_of(fit: Fitted) -> Ladder:
    peaks, histogram, events = fit.peaks, fit.histogram, max(fit.weights.sum(), 1e-9)
    rungs, shares = np.log(peaks.dye[:UNLABELLED]), fit.weights[:UNLABELLED] / events
    # What is known best is the place of the brighter peaks that hold cells, and not of the ladder's top.
    held = np.argmax(shares.cumsum() > 0.1 * shares.sum()) - UNDIVIDED
    along = np.array([1, held])
    sd = np.sqrt(along @ fit.covariance[:2, :2] @ along)
    rungs, shares = np.append(rungs[0] - peaks.shape.ratio * _ABOVE, rungs), np.append(np.zeros(len(_ABOVE)), shares)
    places = np.exp(rungs) + peaks.shape.background
    if histogram.saturated and (lost := int(np.sum(places > 0.85 * histogram.edges[-1]))):
        shares[: lost - 1], shares[lost - 1] = 0, shares[:lost].sum()  # a pile proves only the first rung that it hides
    modes = np.array([mode.brightness for mode in find_modes(histogram)])
    peaked = (np.abs(modes - places[:, None]) < 0.22 * np.exp(rungs)[:, None]).any(1)
    dyed = np.exp(rungs) > np.exp(peaks.shape.knee + peaks.shape.width) * _NOISES
    return Ladder(rungs, shares, events, float(sd), peaked, dyed, histogram)


def place(samples: Sequence[Sample], ladders: Sequence[Ladder], pinned: Mapping[int, int]) -> Placement:
    """`pinned` gives the undivided rung of the samples where it is known; there must be one."""
    harvests = [sample.time for sample in samples if sample.time and not sample.control]
    times = np.array([min(harvests, default=0) if sample.time is None else sample.time for sample in samples])
    stimulated = np.array([not sample.resting for sample in samples])
    trend = -0.08 * stimulated - 0.25 * (1 - np.exp(-times / 24)) - 0.15 * np.log1p(times / 72)
    trend += np.mean([ladders[i].rungs[rung] - trend[i] for i, rung in pinned.items()])
    heard = [
        i for i, ladder in enumerate(ladders) if i in pinned or (ladder.sd < _VAGUE and not ladder.histogram.off_scale)
    ]
    heard.sort(key=lambda i: (i not in pinned, times[i], ladders[i].sd))
    noise = np.diag([min(ladders[i].sd, _VAGUE) ** 2 for i in heard])
    options = [ladders[i].rungs - trend[i] for i in heard]
    known = {samples[i]: ladders[i].rungs[rung] for i, rung in pinned.items()}
    limits = {i: _limit(samples[i], known) for i in heard}
    smeared = any(ladders[i].smear(limits[i]) > _SMEAR for i in heard if i not in pinned)
    costs = [_costs(ladders[i], pinned.get(i), len(heard) - len(pinned), limits[i], smeared) for i in heard]

    searches = []
    for covariance, cost in _covariances(samples, times, stimulated):
        choices, scores = _search(covariance[np.ix_(heard, heard)] + noise, options, costs)
        searches.append((choices, scores - cost))
        if searches[-1][1][0] >= max(found[0] for _, found in searches):
            best, prior = choices[0], covariance
    choices, scores = (np.concatenate(parts) for parts in zip(*searches, strict=True))
    margin = np.full(len(samples), np.inf)
    margin[heard] = scores.max() - np.where(choices != best, scores[:, None], -np.inf).max(0)

    seen = np.array([option[choice] for option, choice in zip(options, best, strict=True)])
    precision = np.linalg.inv(prior[np.ix_(heard, heard)] + noise)
    undivided = trend + prior[:, heard] @ precision @ seen
    expected, variance = undivided.copy(), prior.diagonal() - (prior[:, heard] @ precision * prior[:, heard]).sum(1)
    expected[heard] = trend[heard] + seen - precision @ seen / precision.diagonal()
    variance[heard] = 1 / precision.diagonal()
    undivided[heard] = trend[heard] + seen
    return Placement(undivided, expected, np.sqrt(variance), margin)


def _limit(sample: Sample, known: Mapping[Sample, float]) -> float:
    """The brightest that its undivided cells can be, by the latest that are known up to its harvest."""
    earlier = closest(sample, [other for other in known if other.hours <= sample.hours])
    latest = max((other.hours for other in earlier), default=0)
    return max((known[other] + _BRIGHTER for other in earlier if other.hours == latest), default=np.inf)


def _costs(ladder: Ladder, pinned: int | None, free: int, limit: float, smeared: bool) -> np.ndarray:
    """What speaks against each rung as generation 0, within the sample itself. `smeared` series have clumps."""
    if pinned is not None:
        return np.where(np.arange(len(ladder.rungs)) == pinned, 0, np.inf)
    empty = np.arange(len(ladder.rungs)) < ladder.brightest
    # To have no undivided cells is somewhat unusual, counted once for all samples. To divide in step is unheard of.
    in_step = ladder.shares.max() > SINGLE_PEAK and ladder.sd < 0.05
    clumped = np.append(False, (ladder.rungs > limit) | ~ladder.peaked)[:-1] & smeared
    brightened = ladder.rungs > limit + 2 * _BRIGHTER
    return (
        ladder.excess(clumped).clip(max=30)
        + 4 * brightened
        + 2 * empty / free
        + 8 * in_step * (np.arange(len(empty)) < ladder.main)
    )


def _covariances(
    samples: Sequence[Sample], times: np.ndarray, stimulated: np.ndarray
) -> list[tuple[np.ndarray, float]]:
    """The ways in which the experiment may have been stained and acquired, each with the cost of assuming it."""

    def same(labels: Sequence[object]) -> np.ndarray:
        codes = np.unique([str(label) for label in labels], return_inverse=True)[1]
        return codes[:, None] == codes

    condition, replicate = same([s.condition for s in samples]), same([s.replicate for s in samples])
    harvest, untimed = same(list(times)), np.array([sample.time is None for sample in samples])
    usual = (
        1.0
        + 0.025 * np.log1p(np.minimum.outer(times, times) / 12)  # fading, as a random walk that slows down
        + 0.07**2 * np.outer(stimulated, stimulated)
        + 0.1**2 * np.outer(untimed, untimed) * (len(set(times)) > 1)
        + 0.04**2 * (harvest + 1.0 * condition + condition * harvest + np.eye(len(samples)))
    )
    stainings = [(0 * harvest, 0), *((0.25**2 * lot, 3) for lot in (condition, replicate, condition & replicate))]
    stainings.append((0.12**2 * np.eye(len(samples)), 3))
    drifts = [(0 * harvest, 0), (0.3**2 * harvest, 5)]
    return [(usual + staining + drift, a + b) for (staining, a), (drift, b) in product(stainings, drifts)]


def _search(
    covariance: np.ndarray, options: Sequence[np.ndarray], costs: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The best choices of an option for each sample, and their log-probabilities, best first."""
    root = np.linalg.cholesky(covariance)
    choices, surprises, scores = np.zeros((1, 0), np.int8), np.zeros((1, 0)), np.zeros(1)
    for i, (option, cost) in enumerate(zip(options, costs, strict=True)):
        z = (option - (surprises @ root[i, :i])[:, None]) / root[i, i]
        extended = (scores[:, None] - cost - np.log(root[i, i]) - (_TAILS + 1) / 2 * np.log1p(z**2 / _TAILS)).ravel()
        kept = np.argsort(-extended, kind="stable")[:_BEAM]
        kept = kept[extended[kept] > extended[kept[0]] - 20]
        parent, choice = np.divmod(kept, len(option))
        choices = np.column_stack([choices[parent], choice.astype(np.int8)])
        surprises, scores = np.column_stack([surprises[parent], z[parent, choice]]), extended[kept]
    return choices, scores
