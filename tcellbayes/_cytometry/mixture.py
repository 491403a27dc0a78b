"""One sample under a given shape: the events in each component, and what the sample says about the shape."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from tcellbayes._cytometry.histograms import Histogram
from tcellbayes._cytometry.shape import STRAY, UNLABELLED, Peaks

_FLOOR = 1e-3  # events expected in any bin, so that no single event decides anything


class Mixture(NamedTuple):
    weights: np.ndarray  # the events in each component
    score: float  # the Poisson log-likelihood, less that of a perfect fit


def expected(histogram: Histogram, chances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return chances @ weights + histogram.clumps + _FLOOR


def solve(
    histogram: Histogram, shape: np.ndarray, start: np.ndarray | None = None, *, dyed: bool = True, steps: int = 20
) -> Mixture:
    """The likeliest weights, by reweighted non-negative least squares."""
    counts, chances = histogram.counts, Peaks(shape).chances(histogram.edges)
    free = slice(0 if dyed else UNLABELLED, None)
    seen = counts > 0

    def scored(weights: np.ndarray) -> Mixture:
        means = expected(histogram, chances, weights)
        return Mixture(weights, float(counts[seen] @ np.log(means[seen] / counts[seen]) + counts.sum() - means.sum()))

    def proposed(variances: np.ndarray) -> np.ndarray:
        weights, spread = np.zeros(STRAY + 1), np.sqrt(variances)
        # The ridge shares events among components that coincide, which would otherwise stall the solver.
        ridge = np.eye(STRAY + 1)[free, free] * 0.1 / counts.sum()
        design = np.vstack([chances[:, free] / spread[:, None], ridge])
        target = np.append((counts - histogram.clumps - _FLOOR) / spread, np.zeros(len(ridge)))
        weights[free] = nnls(design, target, maxiter=1000)[0]
        return weights

    best = scored(proposed(counts + 1) if start is None else start)
    for _ in range(steps):
        means = expected(histogram, chances, best.weights)
        step = proposed(means) - best.weights
        tried = (scored(best.weights + length * step) for length in (1, 0.4, 0.1, 0.01))
        better = next((mixture for mixture in tried if mixture.score > best.score), best)
        best, gain = better, better.score - best.score
        if gain < 0.02:
            break
    return best


def evidence(
    histogram: Histogram, shape: np.ndarray, weights: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of the score by the shape, and its Fisher information when the `free` weights follow it."""
    peaks = Peaks(shape)
    chances, slopes = peaks.chances(histogram.edges), peaks.slopes(histogram.edges, weights)
    means = expected(histogram, chances, weights)
    _, following = response(chances[:, free], slopes, means)
    left = slopes + chances[:, free] @ following
    return left.T @ (histogram.counts / means - 1), left.T @ (slopes / means[:, None])


def response(chances: np.ndarray, slopes: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the weights under a known shape, and their derivative by the shape."""
    scaled = chances.T / means
    bound = np.eye(chances.shape[1]) / (0.3 * means.sum()) ** 2  # a share lies between 0 and 1
    covariance = np.linalg.inv(scaled @ chances + bound)
    return covariance, -covariance @ (scaled @ slopes)
