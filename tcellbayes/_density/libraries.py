"""The quirks of the libraries, and the differences between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from tcellbayes import __version__

_RECORDED = ("pymc", "pytensor", "nutpie", "arviz-stats", "numba", "numpy", "scipy", "xarray")


def versions() -> dict[str, str]:
    found = {name: version(name) for name in _RECORDED}
    return {"tcellbayes": __version__, "python": platform.python_version(), **found}


@contextmanager
def numba_backend() -> Iterator[None]:
    """Compile with numba alone. PyTensor 2 would otherwise look for a C compiler and a BLAS, and warn."""
    import pytensor

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", message="Loop fusion failed")  # it fuses less without cxx; no result changes
        # PyTensor 2 names cached functions by a counter that starts anew in each process, so that graphs which two
        # processes cached can call each other's nodes.
        cache = pytensor.config.numba__cache and not pytensor.__version__.startswith("2.")
        with pytensor.config.change_flags(mode="NUMBA", cxx="", numba__cache=cache):
            yield
