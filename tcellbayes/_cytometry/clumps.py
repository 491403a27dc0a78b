"""Clumps, which carry the dye of several cells.

Those above the undivided peak can be counted. They show how many more lie hidden among the generations, where they
would fill the dips and pass for cells that have divided less.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from tcellbayes._cytometry.fitted import Fitted
from tcellbayes._cytometry.shape import STRAY, UNDIVIDED

MANY = 0.05  # fewer clumps shift no share by more than its error
MOST = 0.45  # more clumps than this are no explanation of bright events
_SIZES = np.arange(2, 9)  # cells in a clump
_GROWTH = (0, 0.15, 0.3, 0.45, 0.6)  # how common each size may be, compared with the size before it
_FLANK = 0.01  # the share of undivided cells that are as bright as a pair
_PLAIN = 0.03  # the share of a sample that must be too bright, since real peaks can have a longer flank than that


class Clumps(NamedTuple):
    above: float  # the share of the events that are too bright to be one cell, if that is more than chance
    implied: float  # the share of clumps that it takes to explain them
    counts: np.ndarray  # the clumps expected in each bin


def find_clumps(fits: Sequence[Fitted]) -> list[Clumps]:
    """Of stained samples whose generations have their numbers."""
    sums, bright = [_sums(fit) for fit in fits], [_too_bright(fit) for fit in fits]
    tails = [fit.histogram.counts[bins] for fit, bins in zip(fits, bright, strict=True)]

    def mixed(growth: float) -> list[np.ndarray]:
        return [np.average(chances, axis=0, weights=growth ** (_SIZES - 2)) for chances in sums]

    def score(growth: float) -> float:
        parts = [chances[bins] for chances, bins in zip(mixed(growth), bright, strict=True)]
        parts = [part + 1e-3 * part.sum() + 1e-12 for part in parts]
        return sum(xlogy(tail, part / part.sum()).sum() for tail, part in zip(tails, parts, strict=True))

    spread = mixed(max(_GROWTH, key=score))
    events = np.array([fit.histogram.counts.sum() for fit in fits])
    flank = _FLANK * np.array([fit.weights[UNDIVIDED] for fit in fits])
    seen = np.array([tail.sum() for tail in tails]) - flank
    room = events * [chances[bins].sum() for chances, bins in zip(spread, bright, strict=True)] + 1e-9
    clear = seen > np.maximum(0.005 * events, 8 + 3 * np.sqrt(flank))
    seen, possible = seen.clip(0), seen < MOST * room
    # Resting cells stick less than activated ones, so a sample with few bright events borrows from its kind.
    resting, shares = np.array([fit.sample.resting for fit in fits]), np.zeros(len(fits))
    for kind in (resting & possible, ~resting & possible):
        if ((seen > MANY * room) & (seen > _PLAIN * events))[kind & clear].any():
            usual, borrowed = seen[kind].sum() / room[kind].sum(), 5 + _FLANK * events[kind]
            shares[kind] = (seen[kind] + borrowed) / (room[kind] + borrowed / usual)
    counts = (share * total * chances for share, total, chances in zip(shares, events, spread, strict=True))
    return list(map(Clumps, clear * seen / events, clear * seen / room, counts))


def _too_bright(fit: Fitted) -> np.ndarray:
    """The bins beyond the core of the undivided peak, unless that peak reaches the top of the scale."""
    shape, histogram = fit.peaks.shape, fit.histogram
    core = max(np.log(1.65), 3.5 * np.exp(shape.width + shape.first_width))
    return np.append(False, histogram.edges > shape.background + np.exp(shape.undivided + core))


def _sums(fit: Fitted) -> np.ndarray:
    """The chance of each bin for a clump of each size, made of the sample's own cells."""
    edges, background = fit.histogram.edges, fit.peaks.shape.background
    cells = fit.peaks.chances(edges)[:, UNDIVIDED:STRAY] @ (fit.weights[UNDIVIDED:STRAY] + 1e-9)
    cells /= cells.sum()
    dye = fit.histogram.centres - min(background, 0)  # a baseline is taken off each event only once
    below = [cells.cumsum()[:-1]]
    for _ in _SIZES:
        below.append(np.interp(edges[:, None] - dye, edges, below[-1], left=0) @ cells)
    return np.diff(below[1:], prepend=0, append=1).clip(0)
