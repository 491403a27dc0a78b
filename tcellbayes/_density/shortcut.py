"""Draws with the branching covariance frozen, corrected to the exact posterior.

The covariance recursion is most of a gradient's cost, and a trajectory takes tens of gradients. So NUTS runs on the
frozen density, and the exact one is computed once for each draw. Their ratio is an importance weight, by which each
chain is resampled in order. Where the weights vary by more than a little, NUTS runs on the exact density instead.
"""

from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.density import rescaling

LEAST_EFFICIENCY = 0.4  # the share of the draws that the weights leave effective
_HEAVIEST, _HEAVIEST_SHARE = 20.0, 0.01  # no weight may be above both: times the mean weight, and of their sum
_LEAST_VARIANCE = 1e-30
_DIRECTIONS = 40


class Frozen(NamedTuple):
    """A covariance at the means `reference`. At other means, each bin's standard deviation is multiplied by a loading.

    `_kernels.density.rescaling` gives the loadings. Their logarithms x then gain ``drift[0] @ x @ drift[1]``.
    """

    cov: np.ndarray  # (harvests, bins, bins)
    reference: np.ndarray  # (harvests, bins, paces)
    drift: np.ndarray = np.zeros((0, 0, 0))  # (2, directions, harvests × bins); or empty

    def loading(self, counts: np.ndarray) -> np.ndarray:
        plain = rescaling(counts, self.reference)
        if not self.drift.size:
            return plain
        return plain * np.exp(self.drift[0] @ np.log(plain).ravel() @ self.drift[1]).reshape(plain.shape)


def following(counts: np.ndarray, covariances: np.ndarray) -> Frozen:
    """From draws of both: the mean covariance, and a ridge regression of its variances on the means of all harvests."""
    reference = np.median(counts, axis=0)
    loadings = np.array([rescaling(x, reference) for x in counts])
    rescaled = covariances / loadings[..., None] / loadings[..., None, :]
    variances = np.maximum(np.diagonal(rescaled, axis1=-2, axis2=-1), _LEAST_VARIANCE)
    known, wanted = (np.log(x).reshape(len(x), -1) for x in (loadings, np.sqrt(variances / variances.mean(axis=0))))
    spread = known.std(axis=0) + 1e-9
    scores, sizes, directions = np.linalg.svd((known - known.mean(axis=0)) / spread, full_matrices=False)
    kept = slice(min(_DIRECTIONS, len(counts) // 5))
    drift = np.array([(directions / spread)[kept], (wanted.T @ scores * sizes / (sizes**2 + 1)).T[kept]], order="C")
    level = np.exp(wanted.mean(axis=0) - drift[0] @ known.mean(axis=0) @ drift[1]).reshape(loadings.shape[1:])
    return Frozen(rescaled.mean(axis=0) * level[:, :, None] * level[:, None, :], reference, drift)


def usable(log_weights: np.ndarray) -> bool:
    if not np.isfinite(log_weights).all():
        return False
    weights = np.exp(log_weights - log_weights.max())
    efficiency = weights.mean() ** 2 / np.mean(weights**2)
    return bool(efficiency > LEAST_EFFICIENCY and weights.mean() * max(_HEAVIEST, _HEAVIEST_SHARE * weights.size) > 1)


def resampled(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Which of one chain's draws to keep, in order: each as often as its weight says, rounded up or down."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    marks = (np.arange(len(cumulative)) + rng.random()) / len(cumulative)
    return np.searchsorted(cumulative / cumulative[-1], marks)
