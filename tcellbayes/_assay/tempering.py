"""Sequential Monte Carlo for a density of a few unknowns that is cheap to evaluate at many points at once.

NUTS evaluates one point at a time, which is fast only when compiled.
"""

from collections.abc import Callable
from itertools import permutations

import numpy as np
from scipy import optimize, special, stats
from scipy.cluster import vq

Density = Callable[[np.ndarray], np.ndarray]

_PARTICLES = 1000
_SETTLING, _KEPT = 1, 4  # populations, between which nearly every particle has moved
_MOST_STAGES, _FEWEST_MOVES, _MOST_MOVES = 60, 3, 12
_ENOUGH_MOVED = 0.8
_TAILS = 5
_CLUSTERS = 4  # which together can follow a curved ridge


def sample(density: Density, start: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
    """Draws, and whether the particles mixed. They set out from a wide t around `start`."""
    origin = stats.multivariate_t(start, 2 * np.eye(len(start)), 3)

    def heights_of(points: np.ndarray) -> np.ndarray:
        """Two columns: the log-density of the origin, and what the target adds to it."""
        with np.errstate(all="ignore"):
            base = origin.logpdf(points)
            return np.column_stack([base, np.nan_to_num(density(points) - base, nan=-1e100, neginf=-1e100)])

    points = origin.rvs(_PARTICLES, rng)
    heights, power = heights_of(points), 0.0
    for _ in range(_MOST_STAGES):
        step = _next_step(heights[:, 1], 1 - power)
        edges = np.cumsum(special.softmax(step * heights[:, 1]))
        chosen = np.searchsorted(edges[:-1], (np.arange(_PARTICLES) + rng.random()) / _PARTICLES)
        points, heights, power = points[chosen], heights[chosen], power + step
        _move(points, heights, heights_of, power, rng)
        if power > 1 - 1e-12:
            break
    populations, moved = [], []
    for _ in range(_SETTLING + _KEPT):
        moved.append(_move(points, heights, heights_of, 1, rng))
        populations.append(points.copy())
    return np.concatenate(populations[_SETTLING:]), bool(power > 1 - 1e-12 and np.mean(moved) > 0.5)


def _next_step(gains: np.ndarray, most: float) -> float:
    """The rise in the power that leaves half of the particles effective."""

    def surplus(log_step: float) -> float:
        return 1 / (special.softmax(np.exp(log_step) * gains) ** 2).sum() - len(gains) / 2

    if surplus(np.log(most)) >= 0:
        return most
    return float(np.exp(optimize.brentq(surplus, -300, np.log(most), xtol=0.01)))


def _move(
    points: np.ndarray, heights: np.ndarray, heights_of: Density, power: float, rng: np.random.Generator
) -> float:
    """Metropolis steps in place, until enough of the particles have moved; returns the share that has."""
    weights, moved = np.array([1, power]), np.zeros(len(points), bool)
    for moves in range(1, _MOST_MOVES + 1):
        proposed, correction = np.empty_like(points), np.empty(len(points))
        # A particle's proposal is fitted to the other half, since one that had seen it would hold it in place.
        for own, others in permutations(np.array_split(np.arange(len(points)), 2)):
            proposed[own], correction[own] = _propose(points[own], points[others], rng)
        new = heights_of(proposed)
        accepted = -rng.exponential(size=len(points)) < (new - heights) @ weights + correction
        points[accepted], heights[accepted] = proposed[accepted], new[accepted]
        moved |= accepted
        if moves >= _FEWEST_MOVES and moved.mean() >= _ENOUGH_MOVED:
            break
    return float(moved.mean())


def _propose(points: np.ndarray, others: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draws from a mixture of t's, one for all the `others` and one for each cluster; and the Hastings correction."""
    size = points.shape[1]
    whole = np.cov(others.T) + 1e-10 * np.eye(size)
    scaled = others / np.sqrt(np.diag(whole))
    centres, _ = vq.kmeans(scaled, scaled[rng.choice(len(others), _CLUSTERS, replace=False)], thresh=0.01)
    labels, _ = vq.vq(scaled, centres)
    clusters = [own for label in range(len(centres)) if len(own := others[labels == label]) > 4 * size]
    parts = [stats.multivariate_t(others.mean(axis=0), whole, _TAILS)]
    parts += [stats.multivariate_t(own.mean(axis=0), np.cov(own.T) + 1e-4 * whole, _TAILS) for own in clusters]
    shares = special.softmax(np.log([0.3 * len(others), *map(len, clusters)]))
    counts = rng.multinomial(len(points), shares)
    drawn = [part.rvs(count, rng).reshape(count, size) for part, count in zip(parts, counts, strict=True) if count]
    proposed = rng.permutation(np.concatenate(drawn))
    heights = [part.logpdf(np.concatenate([points, proposed])) for part in parts]
    before, after = np.split(special.logsumexp(heights, axis=0, b=shares[:, None]), 2)
    return proposed, before - after
