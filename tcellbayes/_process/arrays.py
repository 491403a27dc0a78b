"""What lets one formula serve NumPy arrays (predictions), traced ones (the sampler) and PyTensor variables (PyMC)."""

from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit
from scipy.special import log_ndtr as _log_ndtr

Array: TypeAlias = Any  # any of the three


def namespace(*arrays: Array) -> Any:
    """``pytensor.tensor`` if any argument is symbolic, else ``numpy``."""
    if any(hasattr(array, "owner") for array in arrays):
        import pytensor.tensor as pt

        return pt
    return np


def sigmoid(x: Array) -> Array:
    xp = namespace(x)
    return expit(x) if xp is np else xp.sigmoid(x)


def log_ndtr(x: Array) -> Array:
    """The logarithm of the normal distribution function."""
    if (xp := namespace(x)) is np:
        return _log_ndtr(x)
    below = xp.minimum(x, 0)  # each form is used where it does not overflow
    return xp.switch(
        x < 0,
        xp.log(xp.erfcx(-below / np.sqrt(2)) / 2) - below**2 / 2,
        xp.log1p(-xp.erfc(xp.maximum(x, 0) / np.sqrt(2)) / 2),
    )


def logit(p: Array) -> Array:
    xp = namespace(p)
    return xp.log(p) - xp.log1p(-p)


def join(*parts: Array) -> Array:
    """Concatenate along the last axis."""
    return namespace(*parts).concatenate(parts, axis=-1)


def levelled(x: Array, limit: float) -> Array:
    """x itself while it is well below the limit, and never above that."""
    xp = namespace(x)
    return x / xp.sqrt(xp.sqrt(1 + (x / limit) ** 4))
