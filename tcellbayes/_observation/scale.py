"""The scale on which the full likelihood is normal.

A bin's place is u = log T + 2 asinh √(f / c), where T is its tube's total and f its frequency there. Whatever
multiplies a whole tube only adds to u. Well above the crossover c, u is the logarithm of the count, on which errors
in proportion to it are normal. Below, u follows the square root, on which counting errors are. Each count first
gets a pseudo-count of 3/8 of an event, which is Anscombe's.

`same` is 1 for two bins of one tube. Arrays hold only the bins that were measured, and may have leading axes.
"""

import numpy as np

from tcellbayes._process.arrays import Array, namespace

CROSSOVER = 0.03  # the frequency around which the scale turns from square root to logarithm
_NEWTON_STEPS = 7


def to_scale(padded: Array, same: np.ndarray) -> Array:
    xp = namespace(padded)
    return 2 * xp.log(xp.sqrt(padded) + xp.sqrt(padded + CROSSOVER * (padded @ same))) - np.log(CROSSOVER)


def from_scale(places: np.ndarray, same: np.ndarray) -> np.ndarray:
    """The counts, pseudo-counts included. A place below that of an empty gate gives an empty gate."""
    level = np.empty(places.shape)
    for tube in np.unique(same, axis=0) > 0:
        level[..., tube] = places[..., tube].max(axis=-1, keepdims=True) - 2 * np.arcsinh(CROSSOVER**-0.5)
    for _ in range(_NEWTON_STEPS):
        rise = np.exp(np.maximum(places - level, 0))
        shares = CROSSOVER / 4 * (rise - 2 + 1 / rise)
        level += (shares @ same - 1) / (CROSSOVER / 4 * (rise - 1 / rise) @ same)
    return np.exp(level) * shares


def slopes(shares: Array, same: np.ndarray) -> Array:
    """K, with du = K δ for relative errors δ of the counts."""
    follows = namespace(shares).sqrt(shares / (shares + CROSSOVER))[..., None]
    return np.eye(len(same)) * follows + same * (1 - follows) * shares[..., None, :]


def to_relative(differences: Array, shares: Array, same: np.ndarray) -> Array:
    """K⁻¹ du."""
    stretch = _stretch(shares)
    level = ((shares * stretch * differences) @ same) / ((shares * stretch) @ same)
    return level + (differences - level) * stretch


def log_volume(shares: Array, same: np.ndarray) -> Array:
    """log det K."""
    xp, stretch = namespace(shares), _stretch(shares)
    return xp.log((shares * stretch) @ np.unique(same, axis=1)).sum(axis=-1) - xp.log(stretch).sum(axis=-1)


def _stretch(shares: Array) -> Array:
    return namespace(shares).sqrt(1 + CROSSOVER / shares)
