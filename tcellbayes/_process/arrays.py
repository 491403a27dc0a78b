"""What lets one formula serve both NumPy arrays (predictions) and PyTensor variables (the model)."""

from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

Array: TypeAlias = Any  # a NumPy array or a PyTensor variable


def namespace(*arrays: Array) -> Any:
    """``pytensor.tensor`` if any argument is symbolic, else ``numpy``."""
    if any(hasattr(array, "owner") for array in arrays):
        import pytensor.tensor as pt

        return pt
    return np


def sigmoid(x: Array) -> Array:
    xp = namespace(x)
    return expit(x) if xp is np else xp.sigmoid(x)


def logit(p: Array) -> Array:
    xp = namespace(p)
    return xp.log(p) - xp.log1p(-p)


def join(*parts: Array) -> Array:
    """Concatenate along the last axis."""
    return namespace(*parts).concatenate(parts, axis=-1)
