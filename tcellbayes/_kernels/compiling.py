"""How kernels are compiled, and cached on disk."""

import re
from collections.abc import Callable
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature

from tcellbayes._kernels.cache import KernelCache, toolchain

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from tcellbayes\.(_kernels|_process)(?:\.| import )(\w+)", re.MULTILINE)
# Stated, because a kernel would otherwise inherit PyTensor's looser arithmetic, under which NaN tests vanish.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


@cache
def stamp(path: Path) -> str:
    """A digest of a module, of all that its kernels can depend on, and of what compiles them."""
    source = path.read_text(encoding="utf-8")
    imported = [stamp(_PACKAGE / room / f"{name}.py") for room, name in _IMPORT.findall(source)]
    return sha256("".join([toolchain(), source, *imported]).encode()).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk if any cache folder can be written. A kernel releases Python's lock."""
    return _cached(function, numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS))


def c_function(*arguments: Any, returns: Any = numba.void) -> Callable[[Callable[..., Any]], Callable[[], Any]]:
    """The same for a C function. Calling the result compiles it, once."""
    signature = returns(*arguments)

    def compiled(function: Callable[..., Any]) -> Any:
        # `numba.cfunc` would compile before it could be given a cache.
        callback = _cached(function, partial(CFunc, sig=normalize_signature(signature), locals={}, options=_OPTIONS))
        callback.compile()
        return callback

    return lambda function: cache(partial(compiled, function))


def _cached(function: Callable[..., Any], compiler: Callable[..., Any]) -> Any:
    """Our cache and PyTensor's know a kernel by its name, so the name is given the stamp."""
    function.__qualname__ = f"{function.__name__}_{stamp(Path(function.__code__.co_filename))}"
    compilable = compiler(function)
    compilable._cache = KernelCache(function)
    return compilable


# For what only kernels call.
helper = numba.njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
# For helpers that allocate nothing. It spares their callers the reference counts, which are atomic.
in_place = numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
# The same for loops that add up. Where the order of the terms is free, the compiler takes several at once.
summing = numba.njit(
    **_OPTIONS | {"fastmath": {"contract", "reassoc"}}, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
