"""A covariance of relative errors as a sum of small parts: its dense form, draws from it, and its log-density."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.normal import WORK_ROWS, Normal, normal, normal_adjoint
from tcellbayes._kernels.rows import LANES
from tcellbayes._process.arrays import Array, join, namespace
from tcellbayes._tracing.tape import Kernel
from tcellbayes._tracing.traced import call

_NORMAL = Kernel(Normal, normal, normal_adjoint)


class Covariance(NamedTuple):
    """diag(variance) + Σ weight × direction directionᵀ + matrix ∘ loading loadingᵀ.

    The vectors hold only `bins`, and the matrix all of the model's.
    """

    bins: np.ndarray
    variance: Array
    directions: Sequence[tuple[Array, Array]]  # (weight, direction)
    matrix: Array = None
    loading: Array = None

    def dense(self) -> Array:
        total = np.eye(len(self.bins)) * self.variance[..., None]
        for weight, direction in self.directions:
            total = total + column(weight)[..., None] * _outer(direction)
        if self.matrix is not None:
            total = total + self.matrix[..., self.bins, :][..., self.bins] * _outer(self.loading)
        return total


def column(x: Array) -> Array:
    """A number, or one for each draw, ready to multiply a vector."""
    return np.full(1, x) if isinstance(x, float) else x[..., None]


def _outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]


def log_density(
    panels: Sequence[tuple[Array, Covariance]], blind: np.ndarray, shared: Covariance | None = None
) -> Array:
    """Of one harvest's traced residuals, (samples, bins), each with the covariance of its panel.

    Panels have the same matrix and weights. Bins with the same number in `blind`, if that is not negative, are known
    only relative to each other. `shared` has one direction, of ones; without it there is a term for each sample.
    """
    bins, first = np.unique(np.concatenate([own.bins for _, own in panels])), panels[0][1]
    size = len(bins) + len(bins) % 2
    width, nothing = size + -size % LANES, np.zeros(0)

    def placed(vector: Array, own: Covariance, length: int = len(bins)) -> Array:
        source = np.full(length, len(own.bins))
        source[np.searchsorted(bins, own.bins)] = np.arange(len(own.bins))
        return join(vector, np.zeros((*vector.shape[:-1], 1)))[..., source]

    inputs = {
        "residuals": np.concatenate([placed(x, own, width) for x, own in panels]),
        "variance": np.stack([placed(own.variance, own) for _, own in panels]),
        "directions": np.stack([np.stack([placed(x, own, width) for _, x in own.directions]) for _, own in panels]),
        "weights": join(*(column(weight) for weight, _ in first.directions)),
        "branching": np.zeros((0, 0)) if first.matrix is None else first.matrix[np.ix_(bins, bins)] * np.tri(len(bins)),
        "loading": np.zeros((0, 0)) if first.matrix is None else np.stack([placed(x.loading, x) for _, x in panels]),
        "shared": nothing if shared is None else shared.variance,
        "profile": nothing if shared is None else shared.loading,
        "whole": nothing if shared is None else column(shared.directions[0][0]),
    }
    tables = {
        "sizes": np.array([len(x) for x, _ in panels], np.int64),
        "used": np.array([np.isin(bins, own.bins) for _, own in panels], float),
        "blind": 1.0 * (np.unique(blind[blind >= 0])[:, None] == blind[bins]),
        "alike": np.zeros((0, 0)) if shared is None else shared.matrix[np.ix_(bins, bins)].copy(),
    }
    rooms = dict.fromkeys(("pooled", "posterior", "carried", "gain", "d_own"), (size, width))
    rooms |= {"precisions": (len(panels), size, width), "work": (WORK_ROWS, width)}  # type: ignore[dict-item]
    return call(_NORMAL, inputs, {"terms": (len(inputs["residuals"]) if shared is None else 1,)}, tables, rooms)[0]


def block_diagonal(blocks: Sequence[Array], sizes: Sequence[int]) -> Array:
    xp, ends = namespace(*blocks), np.cumsum(sizes)
    rows = [
        xp.concatenate([np.zeros((size, end - size)), block, np.zeros((size, ends[-1] - end))], axis=1)
        for block, size, end in zip(blocks, sizes, ends, strict=True)
    ]
    return xp.concatenate(rows)


def errors(covariances: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """That many normal vectors for each of a stack of dense covariances."""
    return rng.normal(size=(len(covariances), count, covariances.shape[-1])) @ _root(covariances).mT


def _root(covariances: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = V. Scaled first, since bins span many orders of magnitude and some are empty."""
    covariances = np.nan_to_num(covariances, posinf=0, neginf=0)
    sd = np.sqrt(np.maximum(np.diagonal(covariances, axis1=-2, axis2=-1), 0))[..., None]
    inverse = 1 / np.where(sd > 1e-150, sd, np.inf)
    correlations = covariances * inverse * inverse.mT + 1e-10 * np.eye(sd.shape[-2])
    try:
        return sd * np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        variances, directions = np.linalg.eigh(correlations)
        return sd * directions * np.sqrt(np.maximum(variances, 0))[..., None, :]
