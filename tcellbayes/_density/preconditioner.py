"""A map under which the posterior is close to a standard normal, so that NUTS needs few steps.

It is a dense mass matrix with two corrections, all learnt from draws.

- A bend. Parameters that the data determine only together lie along curved ridges. Each point is displaced
  by a quadratic in the few directions along which the posterior is longest. The displacement is at right
  angles to those directions, so volumes do not change.
- Knees. A quantity that the data bound only from above has, on the log scale, a long tail and then a wall.
  Beyond its knee such a coordinate is measured on an exponential scale instead. So is one bounded from below.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.native import FAR

_MOST_SOFT = 12
_DRAWS_PER_PAIR = 12  # of soft directions
_WIDEST = 2.0  # no direction is given a larger standard deviation from curvature alone
_NO_KNEE = np.array([[1e6], [1.0]])
# Those tried: the sharpness times the coordinate's standard deviation, and the knee from its median in units of 1 / k.
_SHARPNESS, _PLACES = (
    x.ravel() for x in np.meshgrid([-1.6, -0.9, -0.5, -0.25, 0.25, 0.5, 0.9, 1.6], [-1.5, -0.5, 0.5, 1.5])
)
_BALANCED = (0.5, 1e3)  # the variances of gradients that are believed
_WORTHWHILE = 0.03  # the gain in log-likelihood per draw for which a knee is kept


class Preconditioner(NamedTuple):
    """w = centre + scale z + bend (u ⊗ u) with u = soft z, and then x = knee + log softplus(k (w − knee)) / k."""

    centre: np.ndarray
    scale: np.ndarray
    soft: np.ndarray
    bend: np.ndarray
    knee: np.ndarray  # two rows: the knees, and their sharpness k

    @classmethod
    def linear(cls, centre: np.ndarray, scale: np.ndarray) -> "Preconditioner":
        size = len(centre)
        unbent = np.empty((0, size)), np.empty((0, 0, size))
        return cls(centre, np.ascontiguousarray(scale), *unbent, np.tile(_NO_KNEE, size))

    @classmethod
    def identity(cls, size: int) -> "Preconditioner":
        return cls.linear(np.zeros(size), np.eye(size))

    @classmethod
    def from_curvature(cls, gradient: Callable[[np.ndarray], np.ndarray], optimum: np.ndarray) -> "Preconditioner":
        """The Laplace approximation, by finite differences of the gradient."""
        here, steps = gradient(optimum.copy()), 1e-6 * np.eye(len(optimum))
        with np.errstate(all="ignore"):
            hessian = np.nan_to_num([(here - gradient(optimum + step)) / 1e-6 for step in steps], posinf=0, neginf=0)
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        return cls.linear(optimum, directions / np.sqrt(np.maximum(np.abs(curvatures), _WIDEST**-2)))

    def refined(self, points: np.ndarray) -> "Preconditioner":
        """That of these draws; this one, if they are too few or, as stuck chains are, flat in some direction."""
        if len(np.unique(points[:, 0])) < 5 * points.shape[1]:
            return self
        try:
            with np.errstate(all="ignore"):
                learnt = self._from_draws(points)
        except np.linalg.LinAlgError:
            return self
        return learnt if all(np.isfinite(part).all() for part in learnt) else self

    def balanced(self, positions: np.ndarray, gradients: np.ndarray) -> "Preconditioner":
        """Halfway from whitening the draws to whitening their gradients, which shortens the directions with walls.

        For a normal posterior the errors of the two estimates cancel, so that few draws are needed. Both are drawn a
        little towards the identity, which is what they would be if this preconditioner were right.
        """
        if not np.isfinite(gradients).all() or len(np.unique(positions[:, 0])) < len(positions) / 4:
            return self
        weight, identity = len(positions) / (len(positions) + positions.shape[1] / 4), np.eye(positions.shape[1])
        spread, slopes = (weight * np.cov(x.T) + (1 - weight) * identity for x in (positions, gradients))
        root = np.linalg.cholesky(spread)
        variances, directions = np.linalg.eigh(root.T @ slopes @ root)
        turn = root @ directions * np.clip(variances, *_BALANCED) ** -0.25 @ directions.T
        return self._replace(scale=self.scale @ turn, soft=self.soft @ turn)

    @classmethod
    def _from_draws(cls, points: np.ndarray) -> "Preconditioner":
        count, size = points.shape
        knee = _likeliest_knees(points)
        points = _straighten(points, knee)
        centred, spread = points - points.mean(axis=0), points.std(axis=0)
        variances, directions = np.linalg.eigh(np.corrcoef(points.T))
        soft = min(_MOST_SOFT, size - 1, int(np.sqrt(count / _DRAWS_PER_PAIR)))
        project = (directions[:, -soft:] / np.sqrt(variances[-soft:])).T / spread
        u = centred @ project.T
        pairs = (u[:, :, None] * u[:, None, :] - np.eye(soft)).reshape(count, -1)
        features = np.hstack([pairs, u])
        shrinkage = np.diag([float(size)] * soft**2 + [0.0] * soft)
        bend = np.linalg.solve(features.T @ features + shrinkage, features.T @ centred)[: soft**2]
        scale = np.linalg.cholesky(np.cov((centred - pairs @ bend).T))
        bend = np.ascontiguousarray(bend.reshape(soft, soft, size))
        return cls(points.mean(axis=0) - np.trace(bend), np.ascontiguousarray(scale), project @ scale, bend, knee)

    def place(self, positions: np.ndarray) -> np.ndarray:
        """x from z."""
        w = self.centre + positions @ self.scale.T + self._displacement(positions)
        knee, sharpness = self.knee
        past = sharpness * (w - knee)
        return np.where(past > -FAR, knee + np.log(np.logaddexp(0, np.maximum(past, -FAR))) / sharpness, w)

    def log_jacobian(self, positions: np.ndarray) -> np.ndarray:
        """Of `place`, without the constant part, as the kernel adds it to the density."""
        w = self.centre + positions @ self.scale.T + self._displacement(positions)
        past = np.maximum(self.knee[1] * (w - self.knee[0]), -FAR)
        return -(np.logaddexp(0, -past) + np.log(np.logaddexp(0, past))).sum(axis=-1)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """z from x. The displacement leaves u as it is, so u can be read before undoing it."""
        inverse = np.linalg.inv(self.scale).T
        displaced = (_straighten(points, self.knee) - self.centre) @ inverse
        return displaced - self._displacement(displaced) @ inverse

    def _displacement(self, positions: np.ndarray) -> np.ndarray:
        u = positions @ self.soft.T
        return np.einsum("...a,...b,abi->...i", u, u, self.bend, optimize=True)


def _straighten(points: np.ndarray, knee: np.ndarray) -> np.ndarray:
    """w from x."""
    past = knee[1] * (points - knee[0])
    linear = np.exp(np.clip(past, -FAR, FAR))
    return np.where(past > -FAR, knee[0] + (linear + np.log(-np.expm1(-linear))) / knee[1], points)


def _likeliest_knees(points: np.ndarray) -> np.ndarray:
    """As Box and Cox chose powers: one coordinate at a time, the knee under which the draws are most nearly normal.

    Judging each coordinate given the others keeps a knee from bending a ridge that was straight.
    """
    knees, straight = np.tile(_NO_KNEE, points.shape[1]), points - points.mean(axis=0)
    products = straight.T @ straight
    for i, own in enumerate(points.T):
        sharpness, others = _SHARPNESS / own.std(), np.arange(points.shape[1]) != i
        tried = np.hstack([[np.median(own) + _PLACES / sharpness, sharpness], _NO_KNEE])
        candidates = _straighten(own[:, None], tried)
        candidates -= candidates.mean(axis=0)
        overlaps = straight.T @ candidates
        explained = (overlaps[others] * np.linalg.solve(products[np.ix_(others, others)], overlaps[others])).sum(axis=0)
        squares = (candidates**2).sum(axis=0)
        linear = np.exp(np.clip(tried[1] * (own[:, None] - tried[0]), -FAR, FAR))
        score = np.log(linear / -np.expm1(-linear)).mean(axis=0) - np.log(squares - explained) / 2
        best = score.argmax() if score.max() > score[-1] + _WORTHWHILE else -1
        knees[:, i], straight[:, i] = tried[:, best], candidates[:, best]
        products[i] = products[:, i] = np.where(others, overlaps[:, best], squares[best])
    return knees
