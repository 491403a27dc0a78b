import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._posterior import netcdf, storage, unsealed

RELEASED = Path(__file__).parents[1] / "released"
FULL_DISK = """
import gc, resource, sys, tcellbayes as tb
fit = tb.load(sys.argv[1])
fit.verdict
_, unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, unlimited))
try:
    fit.save(sys.argv[2])
except tb.InputError as error:
    print(error)
gc.collect()
resource.setrlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
fit.save(sys.argv[2])
"""


@pytest.fixture
def saved(fit, tmp_path):
    return fit.save(tmp_path / "fit.nc")


@pytest.mark.parametrize("which", ["fit", "timed_fit"])
def test_a_fit_comes_back_whole(which, request, tmp_path):
    fit = request.getfixturevalue(which)
    loaded = tb.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.idata.identical(fit.idata)
    assert (loaded.data, loaded.settings, loaded.seed, repr(loaded)) == (fit.data, fit.settings, fit.seed, repr(fit))
    pd.testing.assert_frame_equal(loaded.predict([33]), fit.predict([33]))
    assert tb.load(loaded.save(tmp_path / "again.nc")).idata.identical(fit.idata)


def test_loading_and_predicting_need_no_pymc(saved):
    code = "import sys, tcellbayes as tb; tb.load(sys.argv[1]).predict([30]); assert 'pytensor' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, saved], check=True)


def test_an_earlier_fit_is_replaced_only_on_request_and_only_whole(fit, saved, monkeypatch):
    before = saved.read_bytes()
    with pytest.raises(tb.InputError, match="already exists"):
        fit.save(saved)

    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(tb.InputError, match="no space left"):
        fit.save(saved, overwrite=True)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_files_that_are_not_readable_fits_get_a_clear_message(saved, tmp_path):
    (truncated := tmp_path / "short.nc").write_bytes(saved.read_bytes()[:100_000])
    (text := tmp_path / "text.nc").write_text("time_h,count\n")
    xr.Dataset({"x": ("row", [1.0])}).to_netcdf(foreign := tmp_path / "foreign.nc", engine="h5netcdf")
    with h5py.File(saved, "r+") as file:
        file.attrs["tcellbayes_format"] = 4
    wanted = {
        truncated: "truncated",
        text: "not a fit file",
        foreign: "not one that tcellbayes saved",
        saved: "has format 4.*upgrade",
        tmp_path / "absent.nc": "is not a file",
    }
    for path, message in wanted.items():
        with pytest.raises(tb.InputError, match=f"{path.name}.*{message}"):
            tb.load(path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a process's files")
def test_a_full_disk_leaves_the_draws_in_memory(tmp_path):
    old, new = RELEASED / "fit-2-pymc6.nc", tmp_path / "fit.nc"
    said = subprocess.check_output([sys.executable, "-c", FULL_DISK, old, new], text=True)
    assert "Free some space, or choose another place. The draws are still in memory" in said
    assert list(tmp_path.iterdir()) == [new]
    assert tb.load(new).idata["posterior"].identical(tb.load(old).idata["posterior"])


def test_damage_anywhere_is_refused(tmp_path):
    path = tb.load(RELEASED / "fit-2-pymc5.nc").save(tmp_path / "fit.nc")
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    copies = [whole[:at] + bytes(4096) + whole[at + 4096 :] for at in range(0, len(whole), 4096)]
    copies += [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in rng.integers(len(whole), size=20)]
    for copy in [*copies, *(whole[:-cut] for cut in (1, 83, 4096))]:
        if (copy := copy[: len(whole)]) != whole:
            path.write_bytes(copy)
            with pytest.raises(tb.InputError, match=r"fit\.nc.*damaged.*fit again"):
                tb.load(path)


@pytest.mark.parametrize("name", ["fit-1-pymc5.nc", "fit-2-pymc6.nc"])
def test_blocks_of_zeros_are_seen_without_a_checksum(name, tmp_path):
    whole, path = (RELEASED / name).read_bytes(), tmp_path / "fit.nc"
    with h5py.File(RELEASED / name) as file:
        places = [
            file[x].id.get_offset() for x in ("posterior/delta", "prior/delta", "posterior_predictive/frequencies")
        ]
    for at in [*places, whole.index(b"GCOL") + 16]:  # on the last, HDF5 would never return
        path.write_bytes(whole[:at] + bytes(1200) + whole[at + 1200 :])
        with pytest.raises(tb.InputError, match=r"fit\.nc.*damaged.*fit again"):
            tb.load(path)


def test_what_is_zero_in_every_draw_is_no_damage():
    values = np.zeros((2, 50, 300))
    values[..., 0] = np.random.default_rng(0).normal(size=(2, 50))
    draws = xr.Dataset({"some": (("chain", "draw", "x"), values), "all": (("chain", "draw"), np.zeros((2, 50)))})
    assert not unsealed.has_blanked_draws(xr.DataTree.from_dict({"posterior": draws}))


def test_an_earlier_format_that_makes_no_sense_is_refused(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes((RELEASED / "fit-2-pymc5.nc").read_bytes())
    with h5py.File(path, "r+") as file:
        file.attrs["data"] = "null"
    with pytest.raises(tb.InputError, match="damaged"):
        tb.load(path)


def test_fits_can_be_branches_of_one_file_that_other_tools_open(tmp_path):
    posterior = tb.load(RELEASED / "fit-2-pymc5.nc")._posterior
    posterior.idata["further/nested"] = xr.Dataset({"x": ("a", [1.5, np.nan], {"units": "h"})})
    tree = xr.DataTree.from_dict({"conditions/10 µM": storage.to_tree(posterior)})
    tree.attrs["kind"] = "joint"
    path = storage.write_tree(tree, tmp_path / "joint.nc")
    assert storage.read_tree(path).identical(tree)
    assert storage.from_tree(storage.read_tree(path)["conditions/10 µM"]).idata.identical(posterior.idata)
    with xr.open_datatree(path) as opened:
        assert opened.equals(tree)


WORDS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=4)


@st.composite
def trees(draw):
    rng, sizes = np.random.default_rng(draw(st.integers(0, 99))), {"a": 2, "b": draw(st.integers(0, 3)), "c": 1}
    groups = {"/": xr.Dataset(coords={"a": [draw(WORDS), "label"]} if draw(st.booleans()) else {})}
    for path in draw(st.sets(st.sampled_from(["one", "one/two", "one/two/three", "other/leaf"]))):
        groups[path] = xr.Dataset(attrs={"note": draw(WORDS), "number": 3})
        for name in draw(st.sets(st.sampled_from(["x", "y[spleen]", "z z"]))):
            dims = draw(st.lists(st.sampled_from(list(sizes)), unique=True))
            values = rng.integers(2, size=[sizes[dim] for dim in dims])
            kind = draw(st.sampled_from(["f8", "f4", "i8", "bool", "U"]))
            groups[path][name] = xr.Variable(dims, np.asarray(values).astype(kind), {"units": draw(WORDS)})
        if draw(st.booleans()):
            groups[path].coords["hours"] = ("c", [24.0])
    return xr.DataTree.from_dict(groups)


@settings(max_examples=40)
@given(trees())
def test_any_tree_comes_back_as_it_was(tree):
    back = netcdf.decode(netcdf.encode(tree))
    xr.testing.assert_identical(back, tree)
    for node in tree.subtree:
        assert all(back[node.path][name].dtype.kind == x.dtype.kind for name, x in node.data_vars.items())
