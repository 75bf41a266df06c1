"""MATLAB files of versions 4 to 7.3, in MATLAB's axis order."""

import contextlib
from typing import IO

import numpy as np

from ..support.hdf5 import as_text, opened
from .contents import Contents, Request
from .datasets import hdf5_datasets, load_dataset

_NUMERIC = {"double", "single", "logical", "sparse"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def read_mat(request: Request) -> Contents:
    from scipy.io import loadmat
    from scipy.sparse import issparse

    with request.path.open("rb") as stream:
        found = _numeric_variables(stream)
        name = request.choose({name: shape for name, (shape, _) in found.items()})
        shape, source = found[name]
        request.check_header(shape)
        values = loadmat(source, variable_names=[name])[name]
    if issparse(values):
        values.tocsc().check_format()
        values = values.toarray()
    return Contents(values, name=name)


def _numeric_variables(stream: IO[bytes]) -> dict[str, tuple[tuple[int, ...], IO[bytes]]]:
    """The shape of each, and a MAT file that holds it."""
    from scipy.io.matlab import whosmat

    try:
        listed = [(entry, stream) for entry in whosmat(stream)]
    except TypeError:  # A string, table or other object has no shape, and ends SciPy's listing.
        from scipy.io.matlab._mio5 import varmats_from_mat  # Older versions of SciPy have it only here.

        listed = []
        for _, single in varmats_from_mat(stream):
            with contextlib.suppress(TypeError):
                listed += [(entry, single) for entry in whosmat(single)]
    return {name: (shape, file) for (name, shape, kind), file in listed if kind in _NUMERIC and name[:2] != "__"}


def read_mat_hdf5(request: Request) -> Contents:
    from scipy.sparse import csc_array

    with opened(request.path) as file:
        dense = {
            name: dataset
            for name, dataset in hdf5_datasets(file).items()
            if as_text(dataset.attrs.get("MATLAB_class", "")) in _NUMERIC
            and "MATLAB_empty" not in dataset.attrs
            and not name.startswith("#")
        }
        groups = {name.rpartition("/")[0] for name in hdf5_datasets(file) if name.endswith("/jc") and name[0] != "#"}
        shapes = {name: dataset.shape[::-1] for name, dataset in dense.items()} | {
            name: (int(file[name].attrs["MATLAB_sparse"]), file[name]["jc"].size - 1)
            for name in sorted(groups)
            if "MATLAB_sparse" in file[name].attrs
        }
        name = request.choose(shapes)
        request.check_header(shapes[name])
        if name in dense:
            return Contents(load_dataset(dense[name], request).T, name=name)
        if "data" not in file[name]:
            return Contents(np.zeros(shapes[name]), name=name)
        parts = tuple(load_dataset(file[name][part], request) for part in ("data", "ir", "jc"))
        matrix = csc_array(parts, shape=shapes[name])
        matrix.check_format()
        return Contents(matrix.toarray(), name=name)
