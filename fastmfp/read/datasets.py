"""NetCDF (classic and NetCDF-4) and plain HDF5 files.

They are opened below xarray, which would load every coordinate, however long, on opening.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .contents import Contents, Refusal, Request

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_REFERENCES = ("bounds", "coordinates", "climatology")
_DEFAULT_FILL = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}


def read_classic(request: Request) -> Contents:
    from scipy.io import netcdf_file

    class CheckedFile(netcdf_file):
        """SciPy has no public way to read the header alone, and fails on missing data before it tells the shapes."""

        def _read_var(self) -> Any:
            header = super()._read_var()
            sides = [int(side) for side in header[2] if side is not None]
            if math.prod(sides) > request.path.stat().st_size:
                request.check_header(sides)
            return header

    with request.path.open("rb") as stream, CheckedFile(stream, mmap=True) as file:
        variables = {name: item for name, item in file.variables.items() if item.data.dtype.kind in "iuf"}
        attributes = {
            name: {key: getattr(item, key) for key in (*_PACKING, *_REFERENCES, "units") if hasattr(item, key)}
            for name, item in variables.items()
        }
        axes = [name for name, item in variables.items() if item.dimensions == (name,)]
        name = request.choose({name: item.shape for name, item in variables.items()}, axes + _referenced(attributes))
        request.check_header(variables[name].shape)
        dims = variables[name].dimensions
        contents = Contents(_unpack(variables[name].data.copy(), attributes[name]), dims, name=name)
        for dim in set(dims) & set(axes):
            _add_coordinate(contents, dim, variables[dim].data.copy(), attributes[dim])
        return contents


def read_hdf5(request: Request) -> Contents:
    import h5py

    with h5py.File(request.path, "r", locking=False) as file:
        found = hdf5_datasets(file)
        variables = {name: item for name, item in found.items() if item.dtype.kind in "biufc" and not _is_bare(item)}
        auxiliary = [name for name, item in variables.items() if item.is_scale]
        auxiliary += _referenced({name: item.attrs for name, item in variables.items()})
        name = request.choose({name: item.shape for name, item in variables.items()}, auxiliary)
        dataset = variables[name]
        contents = Contents(_unpack(load_dataset(dataset, request), dataset.attrs), name=name)
        if all(len(axis) for axis in dataset.dims):
            scales = [axis[0] for axis in dataset.dims]
            contents.dims = tuple(scale.name.rpartition("/")[2] for scale in scales)
            for dim, scale, side in zip(contents.dims, scales, dataset.shape, strict=True):
                if scale.shape == (side,) and scale.dtype.kind in "iuf" and not _is_bare(scale):
                    _add_coordinate(contents, dim, load_dataset(scale, request), scale.attrs)
        return contents


def hdf5_datasets(file: Any) -> dict[str, Any]:
    """Return the datasets of all groups by path. Links to other files are not followed."""
    import h5py

    names: list[str] = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset) and file[name].shape is not None}


def load_dataset(dataset: Any, request: Request) -> np.ndarray:
    """Read an HDF5 dataset whose header passes the checks."""
    request.check_header(dataset.shape, complex if dataset.dtype.names == ("real", "imag") else dataset.dtype)
    request.check_header(dataset.chunks or ())
    if dataset.external or dataset.is_virtual:
        raise Refusal("its values are stored in other files, which are not opened. Save them into one file.")
    return np.asarray(dataset[()])


def as_text(attribute: Any) -> str:
    """Return an attribute as a string, whichever way it is stored."""
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _is_bare(dataset: Any) -> bool:
    """Tell whether this is NetCDF-4's placeholder for a dimension without coordinates."""
    return "not a netCDF variable" in as_text(dataset.attrs.get("NAME", ""))


def _referenced(attributes: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """List the variables that only describe others."""
    return [
        name[: name.rfind("/") + 1] + word
        for name, entries in attributes.items()
        for key in _REFERENCES
        for word in as_text(entries.get(key, "")).split()
    ]


def _unpack(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Apply the CF conventions: fill values become NaN, and packed integers get their scale and offset."""
    import xarray

    packing = {key: np.ravel(attributes[key]) for key in _PACKING if key in attributes}
    packing = {key: value[0] if value.size == 1 else value for key, value in packing.items()}
    options: dict[str, Any] = dict(packing)
    if "_Unsigned" in options:
        options["_Unsigned"] = as_text(options["_Unsigned"])
    elif "_FillValue" not in options and values.dtype.str[1:] in _DEFAULT_FILL:
        # Cells that were never written hold NetCDF's default.
        options["_FillValue"] = values.dtype.type(_DEFAULT_FILL[values.dtype.str[1:]])
    raw = xarray.Dataset({"values": ([f"axis{axis}" for axis in range(values.ndim)], values, options)})
    return xarray.decode_cf(raw)["values"].to_numpy()


def _add_coordinate(contents: Contents, dim: str, values: np.ndarray, attributes: Mapping[str, Any]) -> None:
    contents.coordinates[dim] = _unpack(values, attributes)
    if "units" in attributes:
        contents.units[dim] = as_text(attributes["units"])
