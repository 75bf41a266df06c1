"""MATLAB files of versions 4 to 7.3, in MATLAB's axis order."""

import numpy as np

from .contents import Contents, Request
from .datasets import as_text, hdf5_datasets, load_dataset

_NUMERIC = {"double", "single", "logical", "sparse"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def read_mat(request: Request) -> Contents:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    with request.path.open("rb") as stream:
        shapes = {name: shape for name, shape, kind in whosmat(stream) if kind in _NUMERIC and name[:2] != "__"}
        name = request.choose(shapes)
        request.check_header(shapes[name])
        values = loadmat(stream, variable_names=[name])[name]
    if issparse(values):
        values.tocsc().check_format()
        values = values.toarray()
    return Contents(values, name=name)


def read_mat_hdf5(request: Request) -> Contents:
    import h5py
    from scipy.sparse import csc_array

    with h5py.File(request.path, "r", locking=False) as file:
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
