"""A tree of arrays as the bytes of a netCDF-4 file, and back.

The HDF5 library never touches the disk: it cannot recover from a failed write, and ends the process when the file is
closed. Reading is our own, since xarray's takes ten times as long, which a hundred fits make a wait.
"""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

_PLUMBING = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}  # how netCDF keeps its dimensions in HDF5


def encode(tree: xr.DataTree) -> bytes:
    """Groups may be nested, and hold numbers, truth values and text. Attributes hold numbers and text."""
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for node in tree.subtree:
            group = file if node is tree else file.create_group(node.relative_to(tree))
            node.to_dataset(inherit=node is tree).dump_to_store(xr.backends.H5NetCDFStore(group, mode="w"))
    return buffer.getvalue()


def decode(content: bytes) -> xr.DataTree:
    with h5py.File(io.BytesIO(content)) as file:
        return xr.DataTree.from_dict(dict(_datasets(file, {})))


def root_attribute(source: Path | bytes, name: str) -> Any:
    """None if there is no such attribute. Nothing else of the file is read."""
    with h5py.File(io.BytesIO(source) if isinstance(source, bytes) else source) as file:
        return _plain(file.attrs.get(name))


def _datasets(group: h5py.Group, outer_axes: dict[Any, str]) -> Iterator[tuple[str, xr.Dataset]]:
    """That of the group and those below it, by path. A variable may lie along the dimensions of any group above."""
    members = dict(group.items())
    arrays = {name: item for name, item in members.items() if isinstance(item, h5py.Dataset)}
    axes = outer_axes | {item.id: name for name, item in arrays.items() if item.is_scale}
    variables = {
        name.removeprefix("_nc4_non_coord_"): _variable(item, axes)
        for name, item in arrays.items()
        if item.id not in axes or b"not a netCDF variable" not in item.attrs["NAME"]
    }
    dataset = xr.Dataset(variables, attrs=_attributes(group))
    attributes = [dataset.attrs, *(variable.attrs for variable in dataset.variables.values())]
    labels = [own.pop("coordinates", "") for own in attributes]
    yield group.name, dataset.set_coords([name for name in " ".join(labels).split() if name in variables])
    for name, item in members.items():
        if name not in arrays:
            yield from _datasets(item, axes)


def _variable(item: h5py.Dataset, axes: dict[Any, str]) -> xr.Variable:
    dims = [axes[item.id]] if item.id in axes else [axes[axis[0].id] for axis in item.dims]
    values = np.asarray(item.asstr()[()], str) if h5py.check_string_dtype(item.dtype) else np.asarray(item[()])
    attributes = _attributes(item)
    return xr.Variable(dims, values.astype(bool) if attributes.pop("dtype", None) == "bool" else values, attributes)


def _attributes(item: h5py.HLObject) -> dict[str, Any]:
    stored = item.attrs
    return {name: _plain(stored[name]) for name in stored if not name.startswith("_") and name not in _PLUMBING}


def _plain(value: Any) -> Any:
    if isinstance(value, h5py.Empty):
        return ""
    value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
    return value.decode() if isinstance(value, bytes) else value
