import errno
import importlib.util
import sys
from pathlib import Path

import numba
import pytest

from tcellbayes._kernels import cache, compiling

SOURCE = """
from numba import types
from tcellbayes._kernels.compiling import c_function, kernel

@kernel
def half(x):
    return x / 2

@c_function(types.float64, returns=types.float64)
def third(x):
    return x / 3
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Imports the kernels above anew from a folder of that name, as another process would."""

    def imported(place="one"):
        file = tmp_path / place / "toy.py"
        file.parent.mkdir(exist_ok=True)
        file.write_text(SOURCE)
        spec = importlib.util.spec_from_file_location("toy", file)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "toy", module)
        compiling.stamp.cache_clear()
        spec.loader.exec_module(module)
        return module

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()
    cache.folder.cache_clear()
    yield imported
    monkeypatch.undo()
    numba.config.reload_config()
    cache.folder.cache_clear()
    compiling.stamp.cache_clear()


def test_another_installation_of_the_same_kernels_compiles_nothing(install):
    first = install("one")
    assert (first.half(3.0), first.half(3j), first.third().ctypes(6.0)) == (1.5, 1.5j, 2.0)
    second = install("two")
    assert (second.half(5j), second.half(5.0), second.third().ctypes(9.0)) == (2.5j, 2.5, 3.0)
    assert not second.half.stats.cache_misses
    assert second.third().cache_hits == 1
    assert len(list(cache.folder().iterdir())) == 3  # no index, which two writers would share


def test_a_full_disk_costs_only_the_cache(install, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    toy = install()
    assert (toy.half(3.0), toy.third().ctypes(6.0)) == (1.5, 2.0)
    assert not list(cache.folder().iterdir())


def test_a_damaged_file_is_compiled_again_and_replaced(install):
    install().half(3.0)
    (file,) = cache.folder().iterdir()
    whole = file.read_bytes()
    file.write_bytes(whole[:500] + bytes(200) + whole[700:])
    for misses in (1, 0):
        toy = install()
        assert (toy.half(3.0), len(toy.half.stats.cache_misses)) == (1.5, misses)


def test_processors_and_bounds_checking_have_files_of_their_own(install, monkeypatch):
    names = [install().half.__qualname__]
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    names.append(install().half.__qualname__)
    monkeypatch.setattr(type(cache.cpu_target.target_context.codegen()), "magic_tuple", lambda _: ("other",))
    names.append(install().half.__qualname__)
    assert len(set(names)) == 3
