"""NetCDF's dimensions and variables in a group of h5py.

It stands in for h5netcdf in a file that is added to many times, since that walks through all groups on every opening.
"""

from collections.abc import Sequence
from typing import Any

_BARE = "This is a netCDF dimension but not a netCDF variable.{:10d}"  # as the format spells it


class Group:
    """Has what `results.Contents.declare` uses of h5netcdf's. `finish` must follow."""

    def __init__(self, group: Any) -> None:
        self.attrs, self._group = group.attrs, group
        self.dimensions: dict[str, int] = {}
        self._children: dict[str, Group] = {}
        self._variables: list[tuple[str, Any, Sequence[str]]] = []
        self._parent: Group | None = None

    def __getitem__(self, name: str) -> "Group":
        return self._children[name]

    def create_group(self, name: str) -> "Group":
        child = self._children[name] = Group(self._group.create_group(name, track_order=True))
        child._parent = self
        return child

    def _owner(self, dimension: str) -> "Group":
        return self if dimension in self.dimensions or self._parent is None else self._parent._owner(dimension)

    def create_variable(
        self, name: str, dimensions: Sequence[str], dtype: Any, data: Any = None, **storage: Any
    ) -> Any:
        shape = tuple(self._owner(dimension).dimensions[dimension] for dimension in dimensions)
        dataset = self._group.create_dataset(name, shape, dtype, data, **(storage if all(shape) else {}))
        self._variables.append((name, dataset, dimensions))
        return dataset

    def finish(self) -> None:
        """Tie the variables to their dimensions."""
        self._scales = {}
        for name, size in self.dimensions.items():
            is_bare = name not in self._group
            self._scales[name] = self._group.create_dataset(name, (size,), "f4") if is_bare else self._group[name]
            self._scales[name].make_scale(_BARE.format(size) if is_bare else name)
        for name, dataset, dimensions in self._variables:
            for axis, dimension in enumerate(() if name in self.dimensions else dimensions):
                dataset.dims[axis].attach_scale(self._owner(dimension)._scales[dimension])
        for child in self._children.values():
            child.finish()
