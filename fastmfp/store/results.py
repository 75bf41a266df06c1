"""Save a solution as NetCDF-4, load it again, or hand it to xarray."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..costs import Congestion
from ..parallel.slab import Slab
from ..solution import Solution
from . import atomic, schema
from .atomic import PathLike
from .congestion import MissingCongestion, is_same
from .shield import ShieldedFile, shielded
from .stored import StoredResult

if TYPE_CHECKING:
    import xarray

_CHUNK_BYTES = 2**22
_LAYOUT = ("v110", "v110")  # HDF5 1.10 is the oldest whose index of chunks has a checksum too.


def to_xarray(solution: Solution) -> "xarray.Dataset":
    """The root group of the solution's file, as a dataset that shares the solution's memory."""
    import xarray

    variables, coordinates = (
        {name: (dimensions, values[:], {"long_name": meaning}) for name, (dimensions, values, meaning) in group.items()}
        for group in (schema.variables_of(solution), schema.coordinates_of(solution.problem, solution._slab))
    )
    return xarray.Dataset(variables, coordinates, schema.attributes_of(solution))


def save(solution: Solution, path: PathLike) -> None:
    """Write a solution one time slice at a time. Over MPI every rank calls this, and rank 0 writes."""
    import h5py

    slab = solution._slab
    with slab.jointly():
        groups = {"": schema.variables_of(solution), **schema.groups_of(solution)}
        arrays = {f"{group}/{name}": variable for group in groups for name, variable in groups[group].items()}
        if slab.rank:
            for variable in arrays.values():
                if variable.in_time:
                    slab.collect(variable.values, None)
            return
        with atomic.replacing(path) as draft, shielded(draft) as stream:
            _declare(stream, solution, groups)
            stream.check()
            with h5py.File(stream, "r+", libver=_LAYOUT, rdcc_nbytes=0) as file:
                for name, variable in arrays.items():
                    _fill(stream, file[name], variable, slab)


def _declare(stream: ShieldedFile, solution: Solution, groups: dict[str, dict[str, schema.Variable]]) -> None:
    """Write the dimensions, coordinates and attributes, and leave the other arrays empty."""
    import h5netcdf

    coordinates = schema.coordinates_of(solution.problem, Slab(solution._slab.time_steps))
    sizes = {name: len(variable.values) for name, variable in coordinates.items()}
    records = {schema.RECORDS: len(solution.history["level"])}
    attributes = {"format": schema.FORMAT, "format_version": schema.VERSION} | schema.attributes_of(solution)
    with h5netcdf.File(stream, "w", libver=_LAYOUT) as file:
        file.dimensions = sizes
        for name, value in attributes.items():
            file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        file.create_group("history").dimensions = records
        file.create_group("restart").attrs["steps"] = np.array(solution._restart.steps, float)
        for group, variables in (groups | {"": coordinates | groups[""]}).items():
            for name, (dimensions, values, meaning) in variables.items():
                dtype = np.dtype(np.int8 if values.dtype == bool else values.dtype)
                chunks = _chunks(dimensions, [(sizes | records)[dimension] for dimension in dimensions], dtype)
                data = values if name in coordinates and not group else None
                created = (file[group] if group else file).create_variable(
                    name, dimensions, dtype, data, chunks=chunks, fletcher32=True
                )
                created.attrs["long_name"] = np.bytes_(meaning)
                if values.dtype == bool:
                    created.attrs["dtype"] = np.bytes_("bool")  # xarray's convention


def _chunks(dimensions: tuple[str, ...], shape: list[int], dtype: np.dtype) -> tuple[int, ...]:
    """A time slice, cut into nearly equal parts if it is large. Each chunk carries a checksum."""
    chunks = [max(side, 1) for side in shape]
    if dimensions[0] in (schema.NODES, schema.STEPS) and len(shape) > 1:
        chunks[0] = 1
    while math.prod(chunks) * dtype.itemsize > _CHUNK_BYTES:
        chunks[chunks.index(max(chunks))] = (max(chunks) + 1) // 2
    return tuple(chunks)


def _fill(stream: ShieldedFile, dataset: Any, variable: schema.Variable, slab: Slab) -> None:
    def write(index: int | slice, values: np.ndarray) -> None:
        dataset[index] = np.asarray(values, dataset.dtype)
        stream.check()

    if variable.in_time:
        slab.collect(variable.values, write)
    else:
        write(slice(None), variable.values)


def load(path: PathLike, *, congestion: Congestion | None = None) -> Solution:
    """Open a result or a checkpoint. Nothing in the file is unpickled or evaluated.

    Parameters
    ----------
    path : str or path-like
        A file written by `Solution.save` or by ``solve(..., checkpoint=path)``.
    congestion : Congestion, optional
        The problem's congestion, if it was a `Congestion` of your own. A file holds no code, so without it the whole
        result is there, but its problem cannot be solved again.

    Returns
    -------
    Solution
        With the same arrays to the last bit. Fields that were functions have become arrays, one slice per step.

    Raises
    ------
    ValueError
        If the file is not a result, is damaged, or has a newer format.
    MemoryError
        If it does not fit. `xarray.open_dataset` reads it in parts.
    """
    with StoredResult(path) as stored:
        solution = stored.read()
    if congestion is not None:
        saved = solution.problem.congestion
        if not isinstance(saved, MissingCongestion):
            raise ValueError(f"{stored.name} was solved without a Congestion of your own; leave congestion out")
        if not is_same(congestion, saved):
            raise ValueError(
                f"congestion is not the cost that {stored.name} was solved with; give the same, "
                "or state a new Problem and pass this solution as warm_start"
            )
        solution.problem.congestion = congestion
    return solution
