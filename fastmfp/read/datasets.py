"""NetCDF (classic and NetCDF-4) and plain HDF5 files.

They are opened below xarray, which would load every coordinate, however long, on opening. The netCDF library is the
last resort, because it reads the missing end of a truncated classic file as zeros.
"""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from ..support import hdf5
from . import radar, scans
from .contents import Contents, MissingExtra, Refusal, Request
from .conventions import Variable, contents_of, referenced

_MINC_IMAGE = "minc-2.0/image/0/image"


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

    def copied(name: str, index: tuple[slice, ...]) -> np.ndarray:
        return np.array(file.variables[name].data[index])

    with request.path.open("rb") as stream, CheckedFile(stream, mmap=True) as file:
        attributes = {name: item._attributes for name, item in file.variables.items()}
        variables = {
            name: Variable(item.shape, item.dimensions, attributes[name], functools.partial(copied, name))
            for name, item in file.variables.items()
            if item.data.dtype.kind in "iuf"
        }
        if {"image", "image-max", "xspace"} <= attributes.keys() and request.variable in (None, "image"):
            return scans.read_minc(file, file.variables["image"].dimensions, request)
        axes = [name for name, variable in variables.items() if variable.dims == (name,)]
        name = request.choose({name: item.shape for name, item in variables.items()}, axes + referenced(variables))
        return contents_of(name, variables, request, attributes)


def read_hdf5(request: Request) -> Contents:
    with hdf5.opened(request.path) as file:
        found = hdf5_datasets(file)
        if _MINC_IMAGE in found and request.variable in (None, _MINC_IMAGE):
            for name, dataset in found.items():
                if name.startswith("minc-2.0/"):
                    _check_storage(dataset, request)
                    request.check_header(dataset.shape if name.startswith(f"{_MINC_IMAGE}-") else ())
            image = found[_MINC_IMAGE]
            return scans.read_minc(file, tuple(hdf5.as_text(image.attrs["dimorder"]).split(",")[: image.ndim]), request)
        if (sweep := radar.read_radar(found, request, load_dataset)) is not None:
            return sweep
        bare = {name for name, item in found.items() if "not a netCDF variable" in str(item.attrs.get("NAME"))}
        numeric = {name: item for name, item in found.items() if item.dtype.kind in "biufc" and name not in bare}
        variables = {name: _variable(dataset, request) for name, dataset in numeric.items()}
        auxiliary = [name for name, item in numeric.items() if item.is_scale] + referenced(variables)
        name = request.choose({name: item.shape for name, item in variables.items()}, auxiliary)
        return contents_of(name, variables, request, {name: dataset.attrs for name, dataset in found.items()})


def _variable(dataset: Any, request: Request) -> Variable:
    dims = None
    with contextlib.suppress(RuntimeError, OSError, AttributeError):  # One that was copied alone has lost its scales.
        if all(len(axis) for axis in dataset.dims):
            dims = tuple(axis[0].name.lstrip("/") for axis in dataset.dims)
    fill = dataset.fillvalue if dataset.dtype.kind in "iu" else None
    return Variable(dataset.shape, dims, dataset.attrs, functools.partial(load_dataset, dataset, request), fill)


def hdf5_datasets(file: Any) -> dict[str, Any]:
    """Return the datasets of all groups by path. Links to other files are not followed."""
    import h5py

    names: list[str] = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset) and file[name].shape is not None}


def load_dataset(dataset: Any, request: Request, index: tuple[slice, ...] = ()) -> np.ndarray:
    """Read an HDF5 dataset, or a part of it, whose header passes the checks."""
    shape = [len(range(side)[part]) for side, part in zip(dataset.shape, index, strict=False)] or dataset.shape
    request.check_header(shape, complex if dataset.dtype.names == ("real", "imag") else dataset.dtype)
    _check_storage(dataset, request)
    try:
        return np.asarray(dataset[index])
    except OSError:
        if not hdf5.lacking_filters(dataset):
            raise
    return _load_with_netcdf(dataset.name, request, index)


def _check_storage(dataset: Any, request: Request) -> None:
    request.check_header(dataset.chunks or ())
    if dataset.external or dataset.is_virtual:
        raise Refusal("its values are stored in other files, which are not opened. Save them into one file.")


def _load_with_netcdf(name: str, request: Request, index: tuple[slice, ...]) -> np.ndarray:
    """The netCDF library brings filters that h5py lacks: zstd, bzip2 and blosc."""
    try:
        import netCDF4
    except ImportError:
        raise MissingExtra(request.path, "netCDF4, for its compression", "netcdf") from None
    try:
        with netCDF4.Dataset(request.path.resolve()) as file:
            file[name].set_auto_maskandscale(False)
            return np.asarray(file[name][index or ...])
    except (OSError, RuntimeError, LookupError) as error:
        raise Refusal(
            f"h5py lacks the filter that it is compressed with, and netCDF4 says {str(error)[:80]!r}. "
            "In Python, import hdf5plugin first; or convert it with: h5repack -f GZIP=4 OLD NEW"
        ) from None
