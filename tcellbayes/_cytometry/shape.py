"""Where the peaks of one sample lie, and how they spread.

A cell of generation g shows dye m = undivided × ratio^g, with a proportional error, plus a background with an additive
error. On the scale asinh((x − background) / knee) the two errors together have nearly one width, and negative
events have a place. There each peak is a normal core with a logistic skirt.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

GENERATIONS = 15
# The components of a mixture: a peak above the undivided one, for doublets; the generations; cells with no dye left;
# and stray events, which lie anywhere.
DOUBLETS, UNDIVIDED, UNLABELLED, STRAY = 0, 1, GENERATIONS + 1, GENERATIONS + 2
_RUNG = np.arange(-1.0, GENERATIONS + 1)
_DIVISIONS = np.maximum(_RUNG, 0)
# A larger skirt, or one further from its core, could pass for the next peak.
_MOST_SKIRT, _MOST_SKEW = 0.5, 1.5


class Shape(NamedTuple):
    """All are logarithms but the background, the skirts and the skews, which are squeezed into their ranges."""

    undivided: float
    ratio: float
    first_step: float  # how much brighter divided cells are than the ratio says
    background: float
    knee: float  # the brightness at which the two errors are equal
    width: float
    growth: float  # the variance that each unequal division adds
    photons: float  # the variance of counting photons, which shows near the knee
    skirt: float  # its share of a peak
    reach: float  # its scale, in widths
    skew: float  # its shift, in widths
    dim_skirt: float  # the share and the shift where the background outshines the dye
    dim_skew: float
    first_width: float  # how much wider the undivided peak is: it may hold cells that never responded


class Peaks:
    """The components of a sample with this `Shape`, given as an array."""

    def __init__(self, shape: np.ndarray) -> None:
        self.shape = s = Shape(*shape)
        self._knee, self._reach = np.exp(s.knee), np.exp(s.reach)
        self.dye = np.exp(s.undivided + s.ratio * _RUNG + s.first_step * (_RUNG > 0))
        self.dye[UNLABELLED] = 0
        dye = self.dye / self._knee
        self._centres = np.arcsinh(dye)
        self._bright = dye**2 / (1 + dye**2)
        self._variances = (
            np.exp(2 * (s.width + s.first_width * (_RUNG <= 0))),
            np.exp(s.growth) * _DIVISIONS * self._bright,
            np.exp(s.photons) * dye / (1 + dye**2),
        )
        self._widths = np.sqrt(sum(self._variances))
        self._blend = np.array([self._bright, 1 - self._bright])
        self._skirt = _MOST_SKIRT * expit(np.array([s.skirt, s.dim_skirt]))
        self._skew = _MOST_SKEW * np.tanh([s.skew, s.dim_skew])
        self._skirts, self._skews = self._skirt @ self._blend, self._skew @ self._blend

    def brightness(self, generation: int) -> float:
        """The centre of that peak, with the background. Generation -1 is the doublets."""
        return float(self.dye[UNDIVIDED + generation] + self.shape.background)

    def chances(self, edges: np.ndarray) -> np.ndarray:
        """The chance of each bin under each component, shaped (bins, components)."""
        chances = np.empty((len(edges) + 1, STRAY + 1))
        below = self._below(self._standard(edges))
        chances[0, :STRAY], chances[1:-1, :STRAY], chances[-1, :STRAY] = below[0], below[1:] - below[:-1], 1 - below[-1]
        chances[:, STRAY] = 1 / len(chances)
        return np.maximum(chances, 0)

    def slopes(self, edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivative of ``chances(edges) @ weights`` by the shape, shaped (bins, parameters)."""
        weights, z = weights[:STRAY], self._standard(edges)
        y = (z - self._skews) / self._reach
        logistic = expit(y)
        skirt = self._skirts * logistic * (1 - logistic)
        density = (1 - self._skirts) * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) + skirt / self._reach
        shifted = density * (weights / self._widths)  # by a shift of the edge
        widened = -shifted * z / (2 * self._widths)  # by a peak's variance
        core, growth, photons = self._variances
        by_dye = widened * (2 * growth * (1 - self._bright) + photons * (1 - 2 * self._bright))
        by_dye -= shifted * np.sqrt(self._bright)
        skewed, skirted = -skirt * (weights / self._reach), (logistic - ndtr(z)) * weights
        by_skirt = skirted @ self._blend.T * (self._skirt * (1 - self._skirt / _MOST_SKIRT))
        by_skew = skewed @ self._blend.T * (_MOST_SKEW - self._skew**2 / _MOST_SKEW)
        brightened = skewed * (self._skew[0] - self._skew[1]) + skirted * (self._skirt[0] - self._skirt[1])
        by_dye += brightened * (2 * self._bright * (1 - self._bright))
        x = (edges - self.shape.background) / self._knee
        by_edge, by_brightness = shifted.sum(1) / np.sqrt(1 + x**2), by_dye.sum(1)
        below = np.zeros((len(edges) + 2, len(self.shape)))
        below[1:-1] = np.transpose(
            Shape(
                undivided=by_brightness,
                ratio=by_dye @ _RUNG,
                first_step=by_dye @ (_RUNG > 0),
                background=-by_edge / self._knee,
                knee=-by_edge * x - by_brightness,
                width=widened @ (2 * core),
                growth=widened @ growth,
                photons=widened @ photons,
                skirt=by_skirt[:, 0],
                reach=-(skirt * y) @ weights,
                skew=by_skew[:, 0],
                dim_skirt=by_skirt[:, 1],
                dim_skew=by_skew[:, 1],
                first_width=widened @ (2 * core * (_RUNG <= 0)),
            )
        )
        return below[1:] - below[:-1]

    def overlaps(self) -> np.ndarray:
        """For each generation, the share of it and the next that the best gate between them would misplace."""
        upper, lower = slice(UNDIVIDED, UNLABELLED - 1), slice(UNDIVIDED + 1, UNLABELLED)
        gates = np.linspace(self._centres[lower], self._centres[upper], 21)
        upper_below, lower_below = (
            self._below((gates - self._centres[peak]) / self._widths[peak], peak) for peak in (upper, lower)
        )
        return (upper_below + 1 - lower_below).min(0) / 2

    def _standard(self, edges: np.ndarray) -> np.ndarray:
        return (np.arcsinh((edges - self.shape.background) / self._knee)[:, None] - self._centres) / self._widths

    def _below(self, z: np.ndarray, peaks: slice = slice(None)) -> np.ndarray:
        skirts = self._skirts[peaks]
        return (1 - skirts) * ndtr(z) + skirts * expit((z - self._skews[peaks]) / self._reach)
