"""Save a result as NetCDF-4, or hand it to xarray."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..methods.outcome import Result
from ..methods.path import in_memory
from ..parallel.slab import Slab
from . import atomic, cf, schema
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
    description = cf.Description(problem._axes, schema.dimensions_of(problem))
    variables = {
        name: each._replace(values=each.values[:]) for name, each in schema.variables_of(result.path, arrays).items()
    }
    coordinates = schema.coordinates_of(problem, arrays.slab) | description.coordinates
    attributes = cf.of_file(schema.FORMAT) | schema.attributes_of(result)
    return xarray.Dataset(description.for_xarray(variables), description.for_xarray(coordinates), attributes)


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
                contents.declare(root, cf.of_file(schema.FORMAT))
            stream.check()
            with h5py.File(stream, "r+", libver=LAYOUT, rdcc_nbytes=0) as root:
                contents.fill(root, stream)


def describe(home: Any, kind: str, attributes: dict[str, Any]) -> None:
    """Give a group of h5netcdf its format and other attributes."""
    _set(home, {"format": kind, "format_version": schema.VERSION} | attributes)


def _set(owner: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        owner.attrs[name] = np.bytes_(value.encode(errors="replace")) if isinstance(value, str) else value


def create(
    home: Any, name: str, variable: schema.Variable, sizes: dict[str, int], attributes: dict[str, Any], filled: bool
) -> None:
    """Give a group of h5netcdf a variable, which is empty unless it is to be `filled`."""
    dimensions, values, _ = variable
    dtype = np.dtype(np.int8 if values.dtype == bool else values.dtype)
    chunks = _chunks(variable.in_time, [sizes[dimension] for dimension in dimensions], dtype)
    storage = {"chunks": chunks, "fletcher32": True} if dimensions else {}
    created = home.create_variable(name, dimensions, dtype, values if filled else None, **storage)
    _set(created, attributes | ({"dtype": "bool"} if values.dtype == bool else {}))  # xarray's convention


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

    def declare(self, home: Any, of_file: dict[str, str] | None = None, time_unit: str | None = None) -> None:
        """Write the dimensions, coordinates and attributes with h5netcdf, and leave the other arrays empty."""
        result, groups = self._result, self._groups
        coordinates = schema.coordinates_of(result.path.problem, Slab(result.outcome.settings.time_steps))
        home.dimensions = sizes = {name: len(variable.values) for name, variable in coordinates.items()}
        shared = {"shared": " ".join(self._shared)} if self._shared else {}
        describe(
            home,
            schema.FORMAT,
            {**(of_file or {}), "compact": int(self._compact), **shared} | schema.attributes_of(result),
        )
        for group in ("history", "restart"):
            own: dict[str, int] = {}
            for dimensions, values, _ in groups[group].values():
                sides = zip(dimensions, values.shape, strict=True)
                own |= {name: side for name, side in sides if name not in sizes | own}
            home.create_group(group).dimensions = own
            sizes |= own
        if self._step_sizes:
            home["restart"].attrs["steps"] = np.array(self._step_sizes, float)
        description = cf.Description(result.path.problem._axes, schema.dimensions_of(result.path.problem), time_unit)
        coordinates |= description.coordinates
        for name, variable in (coordinates | groups[""]).items():
            create(home, name, variable, sizes, description.attributes(name, variable), name in coordinates)
        for group in ("history", "restart"):
            for name, variable in groups[group].items():
                create(home[group], name, variable, sizes, {"long_name": variable.meaning}, False)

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
