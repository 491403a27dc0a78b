"""A fit as one netCDF file. ``docs/reference.md`` describes the format, which later releases must still open."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import xarray as xr

from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._files.writing import WriteError, refuse_to_replace, write_file
from tcellbayes._model.settings import Settings
from tcellbayes._model.specification import Specification
from tcellbayes._posterior import netcdf, unsealed
from tcellbayes._posterior.posterior import Posterior

FORMAT = 3
KIND = "kind"  # an attribute of the root that only a joint fit has
_FIRST_SEALED = 3
_VERSION, _DATA = "tcellbayes_format", "tcellbayes_data"
_ESSENTIAL = ("posterior", "prior", "sample_stats", "log_likelihood", "log_prior", "posterior_predictive")
# A file ends in this mark and the SHA-256 of all before it. Other netCDF readers pass over them.
_MARK = b"\ntcellbayes sha256 "
_SEAL_BYTES = len(_MARK) + 64


def save(posterior: Posterior, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    return write_tree(to_tree(posterior), path, overwrite)


def load(path: str | os.PathLike[str]) -> Posterior:
    tree = read_tree(path)
    with reading(path):
        return from_tree(tree)


def write_tree(tree: xr.DataTree, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Any tree, whole or not at all, with the format's number and a checksum. Returns where the file is."""
    refuse_to_replace(Path(path), overwrite)
    tree = tree.copy()
    tree.attrs = tree.attrs | {_VERSION: FORMAT}
    content = netcdf.encode(tree)
    try:
        return write_file(path, lambda draft: draft.write_bytes(content + _seal(content)))
    except WriteError as error:
        raise WriteError(error.path, error.reason, "The draws are still in memory, and can be saved again.") from error


def read_tree(path: str | os.PathLike[str]) -> xr.DataTree:
    """What `write_tree` or an earlier release wrote. The checksum comes first, since HDF5 can hang on damage."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the fit.nc that `tcellbayes fit` or Fit.save wrote.")
    with reading(path):
        content = path.read_bytes()
        sealed = content[-_SEAL_BYTES:].startswith(_MARK)
        if sealed and content[-_SEAL_BYTES:] != _seal(memoryview(content)[:-_SEAL_BYTES]):
            raise InputError(f"{path} is damaged: its checksum does not match. Copy it again, or fit again.")
        if not sealed and unsealed.would_hang(content):
            raise InputError(f"{path} is truncated or damaged. Copy it again, or fit again.")
        _require_format(path, netcdf.root_attribute(content, _VERSION), sealed)
        tree = netcdf.decode(content)
        if not sealed and unsealed.has_blanked_draws(tree):
            raise InputError(f"{path} is damaged: a block of its draws has become zeros. Copy it again, or fit again.")
    del tree.attrs[_VERSION]
    return tree


def stored_format(path: Path) -> int:
    """Of a file that `read_tree` has accepted."""
    return netcdf.root_attribute(path, _VERSION)


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turns whatever goes wrong in making sense of a file into an `InputError` that names it."""
    path = Path(path).expanduser()
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None
    except MemoryError:
        raise InputError(f"{path} is damaged, or too large for the memory that is free.") from None
    except Exception as error:  # damage to a file without a checksum raises errors of every kind
        raise InputError(
            f"{path} is not a fit file, or is truncated or damaged. Copy it again, or fit again."
        ) from error


def to_tree(posterior: Posterior) -> xr.DataTree:
    """The groups of draws and the data, with the settings in the root's attributes."""
    tree = with_data(posterior.idata, posterior.spec.data)
    tree.attrs |= {
        "settings": json.dumps(asdict(posterior.spec.settings)),
        "run": json.dumps(posterior.run),
        "convergence": posterior.verdict.convergence,
    }
    return tree


def from_tree(tree: xr.DataTree) -> Posterior:
    """Undo `to_tree`."""
    if KIND in tree.attrs:
        raise InputError("This is a joint fit. Open it with tb.load, take one condition of it, and save that.")
    (idata, data), settings, run = split_data(tree), json.loads(tree.attrs["settings"]), json.loads(tree.attrs["run"])
    for name in _ESSENTIAL:
        if name not in tree.children:
            raise KeyError(name)
    return Posterior(Specification(data, Settings(**settings)), idata, run)


def with_data(idata: xr.DataTree, data: Experiment) -> xr.DataTree:
    """A copy that has the data as one more group."""
    tree = idata.copy()
    table = data.to_frame(events=True)
    numeric = table.select_dtypes("number").columns
    tree[_DATA] = xr.Dataset(
        {name: ("row", table[name].to_numpy(None if name in numeric else str)) for name in table.columns}
    )
    about_data = {
        "columns": list(table.columns),
        "source": data.source,
        "unit": data.unit,
        "notes": data.notes,
        "origin": data._name,
    }
    tree.attrs = {"data": json.dumps(about_data)}
    return tree


def split_data(tree: xr.DataTree) -> tuple[xr.DataTree, Experiment]:
    """Undo `with_data`."""
    about_data = json.loads(tree.attrs["data"])
    table = pd.DataFrame({name: tree[_DATA].to_dataset()[name].values.tolist() for name in about_data.pop("columns")})
    groups = {node.relative_to(tree): node.to_dataset() for node in tree.descendants if node.name != _DATA}
    return xr.DataTree.from_dict(groups), Experiment(table, **about_data | {"notes": tuple(about_data["notes"])})


def _seal(content: bytes | memoryview) -> bytes:
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def _require_format(path: Path, version: int | None, sealed: bool) -> None:
    if version is None:
        raise InputError(
            f"{path} is a netCDF file, but not one that tcellbayes saved. Give a fit.nc from `tcellbayes fit`."
        )
    if version > FORMAT:
        raise InputError(f"{path} has format {version} and this release reads up to {FORMAT}; upgrade tcellbayes.")
    if version >= _FIRST_SEALED and not sealed:
        raise InputError(
            f"{path} has lost its checksum: it is truncated or damaged, or another program has changed it. "
            "Copy it again, or fit again."
        )
