"""Compiled kernels on disk, safe for many processes and processors that share one folder.

Numba's own cache numbers its files through an index, so two writers can take the same number for different code. It
also raises when it cannot write. Here a file is named after all that decides its code, and the cache is only ever a
saving: what cannot be read is compiled, and what cannot be written is not kept.
"""

import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

_SWITCHES = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CHECKSUM = sha256().digest_size


def toolchain() -> str:
    """What decides a kernel's code besides its source: the processor, the libraries and numba's switches."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = [sys.implementation.cache_tag, *(library.__version__ for library in (numba, llvmlite, np))]
    return repr([processor, versions, [getattr(numba.config, name, None) for name in _SWITCHES]])


@cache
def folder() -> Path | None:
    """The first that can be written. Only the last is tied to one installation; all others share what they compile."""
    shared = [Path(root, "tcellbayes") for root in (numba.config.CACHE_DIR, user_cache_dir("numba", False)) if root]
    for candidate in (*shared, Path(__file__).with_name("__pycache__")):
        with suppress(OSError):
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
            return candidate
    return None


class KernelCache(NullCache):
    """One file for each signature. The function's qualified name must hold a digest of its sources and `toolchain`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str | None:
        return str(folder()) if folder() else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            stored = self._file(signature).read_bytes()
            if stored[:_CHECKSUM] == sha256(stored[_CHECKSUM:]).digest():
                return CompileResult._rebuild(context, *pickle.loads(stored[_CHECKSUM:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        with suppress(OSError):
            file, code = self._file(signature), dumps(compiled._reduce())
            draft = file.with_name(f"{uuid.uuid4().hex}.tmp")
            try:
                draft.write_bytes(sha256(code).digest() + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, signature: Any) -> Path:
        function, place = self._function, folder()
        if place is None:
            raise FileNotFoundError("No folder can hold the cache.")
        closure = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        variant = sha256(f"{function.__code__.co_firstlineno} {signature}".encode() + closure).hexdigest()[:16]
        return place / f"{function.__qualname__}-{variant}.nbi"
