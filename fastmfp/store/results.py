"""Save a result as NetCDF-4, or hand it to xarray."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..methods.outcome import Result
from ..methods.path import in_memory
from ..parallel.slab import Slab
from . import atomic, schema
from .atomic import PathLike
from .shield import ShieldedFile, shielded

if TYPE_CHECKING:
    import xarray

_CHUNK_BYTES = 2**22
LAYOUT = ("v110", "v110")  # HDF5 1.10 is the oldest whose index of chunks has a checksum too.


def to_xarray(result: Result) -> "xarray.Dataset":
    """The root group of the result's file, as a dataset that shares the memory of the path's arrays."""
    import xarray

    problem, arrays = result.path.problem, result.arrays()
    axes = len(arrays.flux)
    whole = in_memory([arrays.density, arrays.value_function, *arrays.flux, *arrays.velocity], "a dataset")
    arrays.density, arrays.value_function = whole[:2]
    arrays.flux, arrays.velocity = tuple(whole[2 : 2 + axes]), tuple(whole[2 + axes :])
    variables, coordinates = (
        {name: (dimensions, values[:], {"long_name": meaning}) for name, (dimensions, values, meaning) in group.items()}
        for group in (schema.variables_of(result.path, arrays), schema.coordinates_of(problem, arrays.slab))
    )
    return xarray.Dataset(variables, coordinates, schema.attributes_of(result))


def save(result: Result, file: PathLike, compact: bool = False) -> None:
    """Write a result one time slice at a time. Over MPI every rank calls this, and rank 0 writes."""
    import h5netcdf
    import h5py

    slab = result.arrays().slab
    with slab.jointly():
        contents = Contents(result, compact)
        if slab.rank:
            return contents.send()
        with atomic.replacing(file) as draft, shielded(draft) as stream:
            with h5netcdf.File(stream, "w", libver=LAYOUT) as root:
                contents.declare(root)
            stream.check()
            with h5py.File(stream, "r+", libver=LAYOUT, rdcc_nbytes=0) as root:
                contents.fill(root, stream)


def describe(home: Any, kind: str, attributes: dict[str, Any]) -> None:
    """Give a group of h5netcdf its format and other attributes."""
    for name, value in ({"format": kind, "format_version": schema.VERSION} | attributes).items():
        home.attrs[name] = np.bytes_(value) if isinstance(value, str) else value


def create(home: Any, name: str, variable: schema.Variable, sizes: dict[str, int], data: np.ndarray | None) -> None:
    """Give a group of h5netcdf a variable, which is empty unless its `data` is given."""
    dimensions, values, meaning = variable
    dtype = np.dtype(np.int8 if values.dtype == bool else values.dtype)
    chunks = _chunks(variable.in_time, [sizes[dimension] for dimension in dimensions], dtype)
    created = home.create_variable(name, dimensions, dtype, data, chunks=chunks, fletcher32=True)
    created.attrs["long_name"] = np.bytes_(meaning)
    if values.dtype == bool:
        created.attrs["dtype"] = np.bytes_("bool")  # xarray's convention


class Contents:
    """What is written of a result. Its `home` is the root of a file, or a group.

    It leaves out the problem's arrays that equal those which are `shared` with the rest of the file.
    """

    def __init__(self, result: Result, compact: bool, shared: dict[str, np.ndarray] | None = None) -> None:
        arrays, path = result.arrays(), result.path
        record = path.record(result.outcome.settings.time_steps)
        self._result, self._step_sizes = result, record.step_sizes
        self._compact = compact and (path.CLOSED_FORM or record.arrays is not None)
        self._groups = groups = schema.groups_of(result, record, self._compact)
        own = {name: variable.values for name, variable in groups[""].items() if not variable.in_time}
        self._shared = [name for name, values in (shared or {}).items() if np.array_equal(own.get(name, ()), values)]
        for name in self._shared:
            del groups[""][name]
        self._variables = {
            f"{group}/{name}".lstrip("/"): variable for group in groups for name, variable in groups[group].items()
        }
        self._slabs = dict.fromkeys((schema.NODES, schema.STEPS), arrays.slab)
        self._slabs |= dict.fromkeys((schema.OWN_NODES, schema.OWN_STEPS), path.slab)

    def send(self) -> None:
        """Hand this rank's slices to rank 0, which is in `fill`."""
        for variable in self._variables.values():
            if variable.in_time:
                self._slabs[variable.dimensions[0]].collect(variable.values, None)

    def declare(self, home: Any) -> None:
        """Write the dimensions, coordinates and attributes with h5netcdf, and leave the other arrays empty."""
        result, groups = self._result, self._groups
        coordinates = schema.coordinates_of(result.path.problem, Slab(result.outcome.settings.time_steps))
        home.dimensions = sizes = {name: len(variable.values) for name, variable in coordinates.items()}
        shared = {"shared": " ".join(self._shared)} if self._shared else {}
        describe(home, schema.FORMAT, {"compact": int(self._compact), **shared} | schema.attributes_of(result))
        for group in ("history", "restart"):
            own: dict[str, int] = {}
            for dimensions, values, _ in groups[group].values():
                sides = zip(dimensions, values.shape, strict=True)
                own |= {name: side for name, side in sides if name not in sizes | own}
            home.create_group(group).dimensions = own
            sizes |= own
        if self._step_sizes:
            home["restart"].attrs["steps"] = np.array(self._step_sizes, float)
        for group, variables in (groups | {"": coordinates | groups[""]}).items():
            for name, variable in variables.items():
                data = variable.values if name in coordinates and not group else None
                create(home[group] if group else home, name, variable, sizes, data)

    def fill(self, home: Any, stream: ShieldedFile) -> None:
        """Write the arrays with h5py."""
        _fill(stream, [(home[name], variable) for name, variable in self._variables.items()], self._slabs)


def _chunks(in_time: bool, shape: list[int], dtype: np.dtype) -> tuple[int, ...]:
    """A time slice, cut into nearly equal parts if it is large. Each chunk carries a checksum."""
    chunks = [max(side, 1) for side in shape]
    if in_time:
        chunks[0] = 1
    while math.prod(chunks) * dtype.itemsize > _CHUNK_BYTES:
        chunks[chunks.index(max(chunks))] = (max(chunks) + 1) // 2
    return tuple(chunks)


def _fill(stream: ShieldedFile, variables: list[tuple[Any, schema.Variable]], slabs: dict[str, Slab]) -> None:
    def write(dataset: Any, index: int | slice, values: np.ndarray) -> None:
        dataset[index] = np.asarray(values, dataset.dtype)
        stream.check()

    alone = slabs[schema.NODES].size == 1
    for dataset, variable in variables:
        if not variable.in_time:
            write(dataset, slice(None), variable.values)
        elif not alone:
            slabs[variable.dimensions[0]].collect(variable.values, functools.partial(write, dataset))
    longest = max(slab.time_steps for slab in slabs.values()) + 1 if alone else 0
    for index in range(longest):  # The slices of one time share most of their work.
        for dataset, variable in variables:
            if variable.in_time and index < len(variable.values):
                write(dataset, index, variable.values[index])
