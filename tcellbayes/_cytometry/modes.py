"""The peaks that the eye sees in a histogram, found with no model of their shape or spacing."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tcellbayes._cytometry.histograms import Histogram

_SMOOTHING = 2.0  # bins
_POOLED = 2 * np.sqrt(np.pi) * _SMOOTHING  # the bins over which that smoothing averages the noise
_HALVING = (0.4, 0.62)  # the brightness of one peak over that of the peak before it, background included


class Mode(NamedTuple):
    brightness: float
    dip: float  # the share of its height by which the histogram falls before it rises to a higher peak
    clearness: float  # of that dip, in standard deviations


def smoothed(histogram: Histogram) -> np.ndarray:
    """The events in each bin between the two open-ended ones."""
    return gaussian_filter1d(histogram.counts[1:-1], _SMOOTHING, mode="nearest")


def find_modes(histogram: Histogram) -> list[Mode]:
    """From the brightest down."""
    density, centres = smoothed(histogram), histogram.centres[1:-1]
    modes = []
    for top in 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))[::-1]:
        height, sides = density[top], (density[top::-1], density[top:])
        valley = max(side[~np.maximum.accumulate(side > height)].min() for side in sides)
        clearness = (height - valley) / np.sqrt((height + valley) / _POOLED)
        if clearness > 2.5 and valley < 0.9 * height:
            modes.append(Mode(float(centres[top]), float(1 - valley / height), float(clearness)))
    return modes


def has_plain_dip(histogram: Histogram) -> bool:
    """Whether a deep dip parts two peaks that are one division apart."""
    plain = [mode.brightness for mode in find_modes(histogram) if mode.dip > 0.3 and mode.clearness > 4]
    return any(_HALVING[0] * upper < lower < _HALVING[1] * upper for upper, lower in pairwise(plain))


def is_one_narrow_peak(histogram: Histogram) -> bool:
    """Whether four fifths of the events lie within two thirds of a division, so that a next peak would stand clear."""
    low, high = np.interp([0.1, 0.9], histogram.counts.cumsum()[:-1] / histogram.counts.sum(), histogram.edges)
    return bool(0 < high < 1.6 * low and find_modes(histogram))
