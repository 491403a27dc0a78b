"""A frame in which the posterior is close to a standard normal, so that NUTS needs few steps.

It is a dense mass matrix with a bend. Parameters that the data determine only together lie along curved
ridges. The frame follows them: it displaces each point by a quadratic in the few directions along which the
posterior is longest. The displacement is at right angles to those directions, so volumes do not change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SOFT_DIRECTIONS = 6
_WIDEST = 2.0  # no direction is given a larger standard deviation from curvature alone


class Frame(NamedTuple):
    """x = centre + scale z + bend (u ⊗ u), with u = soft z."""

    centre: np.ndarray
    scale: np.ndarray
    soft: np.ndarray
    bend: np.ndarray

    @classmethod
    def linear(cls, centre: np.ndarray, scale: np.ndarray) -> "Frame":
        size = len(centre)
        return cls(centre, np.ascontiguousarray(scale), np.empty((0, size)), np.empty((0, 0, size)))

    @classmethod
    def identity(cls, size: int) -> "Frame":
        return cls.linear(np.zeros(size), np.eye(size))

    @classmethod
    def from_curvature(cls, gradient: Callable[[np.ndarray], np.ndarray], optimum: np.ndarray) -> "Frame":
        """The Laplace approximation, by finite differences of the gradient."""
        steps = 1e-5 * np.eye(len(optimum))
        hessian = np.nan_to_num([(gradient(optimum - step) - gradient(optimum + step)) / 2e-5 for step in steps])
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        return cls.linear(optimum, directions / np.sqrt(np.maximum(np.abs(curvatures), _WIDEST**-2)))

    def refined(self, points: np.ndarray) -> "Frame":
        """The frame of these draws. With few of them it stays close to this one."""
        count, size = points.shape
        if count < 5 * size or not points.std(axis=0).all():
            return self
        centred, spread = points - points.mean(axis=0), points.std(axis=0)
        variances, directions = np.linalg.eigh(np.corrcoef(points.T))
        soft = min(SOFT_DIRECTIONS, size - 1)
        project = (directions[:, -soft:] / np.sqrt(variances[-soft:])).T / spread
        u = centred @ project.T
        pairs = (u[:, :, None] * u[:, None, :] - np.eye(soft)).reshape(count, -1)
        features = np.hstack([pairs, u])
        shrinkage = np.diag([float(size)] * soft**2 + [0.0] * soft)
        bend = np.linalg.solve(features.T @ features + shrinkage, features.T @ centred)[: soft**2]
        straight = centred - pairs @ bend
        covariance = (straight.T @ straight + 1e-3 * self.scale @ self.scale.T) / count
        scale, bend = np.linalg.cholesky(covariance), bend.reshape(soft, soft, size)
        return Frame(points.mean(axis=0) - np.trace(bend), scale, project @ scale, np.ascontiguousarray(bend))

    def place(self, positions: np.ndarray) -> np.ndarray:
        """x from z."""
        return self.centre + positions @ self.scale.T + self._displacement(positions)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """z from x. The displacement leaves u as it is, so u can be read before undoing it."""
        inverse = np.linalg.inv(self.scale).T
        displaced = (points - self.centre) @ inverse
        return displaced - self._displacement(displaced) @ inverse

    def _displacement(self, positions: np.ndarray) -> np.ndarray:
        u = positions @ self.soft.T
        return np.einsum("...a,...b,abi->...i", u, u, self.bend, optimize=True)
