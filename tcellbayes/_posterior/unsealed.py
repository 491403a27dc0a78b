"""Signs of damage in a fit that was saved without a checksum, as formats 1 and 2 were.

They show blocks of zeros, which crashes and broken copies leave. A single changed number cannot be seen.
"""

import re
import struct

import numpy as np
import xarray as xr

_HEAP = re.compile(b"GCOL\x01\0\0\0")  # opens each of the collections in which HDF5 keeps text
_HEAP_ENTRY = struct.Struct("<H6xQ")  # its number, or 0 for the free space; and its size
_CONTINUOUS = ("posterior", "prior", "log_likelihood", "log_prior", "posterior_predictive")
_RUN = 128  # draws of a continuous quantity are never exactly zero so often in a row


def would_hang(content: bytes) -> bool:
    """HDF5 steps through a heap by the sizes of its entries, and never gets past free space of size zero."""
    for heap in _HEAP.finditer(content):
        at, end = heap.start() + _HEAP_ENTRY.size, heap.start() + _HEAP_ENTRY.unpack_from(content, heap.start())[1]
        while at + _HEAP_ENTRY.size <= min(end, len(content)):
            number, size = _HEAP_ENTRY.unpack_from(content, at)
            if not number and not size:
                return True
            at += _HEAP_ENTRY.size + (size + 7) // 8 * 8 if number else size
    return False


def has_blanked_draws(tree: xr.DataTree) -> bool:
    groups = (tree.children[name] for name in _CONTINUOUS if name in tree.children)
    return any(_blanked(array.values) for group in groups for array in group.data_vars.values())


def _blanked(values: np.ndarray) -> bool:
    """Of an array by chain and draw. What is zero in every draw, such as an unreachable gate, is left aside."""
    zero = values == 0
    if values.ndim < 2 or not zero.any():
        return False
    return b"\x01" * _RUN in zero[:, :, ~zero.all(axis=(0, 1))].tobytes()
