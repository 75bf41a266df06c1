"""Put arrays that lie on different grids on one regular grid."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.geometry import Axis, Geometry, geometry_of, with_days
from ..model.relating import Unrelated, check_projections, comparable, in_frame, pairing, unwrapped
from ..support import checks, measures
from ..support.resample import average_to
from .contents import MAX_CELLS
from .lattice import Cells, Lattice
from .sizes import checked_size, in_words, is_count, shape_for

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_MOST_FOR_UNEVEN = {1: 2**16, 2: 512, 3: 64}  # cells along an axis, by the number of axes


def common_grid(
    *densities: Any, size: int | Sequence[int] | None = None, max_cells: int = MAX_CELLS
) -> tuple["DataArray", ...]:
    """Put densities on one regular grid that covers them all, each with the mass that it had.

    Axes may be flipped or in another order, and differ in extent, cell size, unit and convention of longitude.
    Coordinates may be uneven. Each density is taken as constant on its cells, and as 0 outside them.

    Parameters
    ----------
    *densities : xarray.DataArray, pandas.Series, pandas.DataFrame or array_like
        Such as `read_density` returns. The first that has coordinates gives the order, direction and unit of the
        axes. An array without coordinates must have that one's shape, and is taken to lie on its cells.
    size : int or sequence of int, optional
        The number of cells on the longest axis, or the whole shape. By default the cells are the finest of any density.
    max_cells : int
        A larger grid is refused before it is made.

    Returns
    -------
    tuple of xarray.DataArray
        One for each density, with the same coordinates. `Problem` and `wasserstein` take lengths from those.

    Raises
    ------
    ValueError
        The grids are rotated against each other, sheared, curvilinear, in different map projections or in units that
        cannot be converted. The message names a tool that resamples them.

    Examples
    --------
    >>> import pandas
    >>> left, right = common_grid(pandas.Series([1, 3], [10, 12]), pandas.Series([2, 2, 4], [12.5, 13.5, 14.5]))
    >>> left.values.tolist(), right.values.tolist()
    ([1.0, 1.0, 3.0, 3.0, 0.0, 0.0], [0.0, 0.0, 0.0, 2.0, 2.0, 4.0])
    """
    if not densities:
        raise TypeError("common_grid needs at least one density; for a list, call common_grid(*densities)")
    if not is_count(max_cells):
        raise ValueError(f"max_cells must be a positive whole number, not {max_cells!r}")
    names = [f"densities[{index}]" for index in range(len(densities))]
    first = densities[0]
    if len(densities) == 1 and isinstance(first, list | tuple) and any(getattr(item, "ndim", 0) for item in first):
        raise TypeError("give each density as an argument of its own: common_grid(*densities)")
    arrays = [checks.density(name, density, empty=True) for name, density in zip(names, densities, strict=True)]
    members = [
        Member(name, geometry_of(with_days(density), array.shape))
        for name, density, array in zip(names, densities, arrays, strict=True)
    ]
    lead = next((index for index, member in enumerate(members) if member.geometry.is_placed), 0)
    grid = CommonGrid(members, lead, size=size, max_cells=max_cells)
    attributes = _attributes(with_days(densities[lead]))
    return tuple(
        called(density, grid.in_the_world(grid.values(index, array), attributes))
        for index, (density, array) in enumerate(zip(densities, arrays, strict=True))
    )


def resized(grid: "DataArray", size: int | tuple[int, ...], name: str, max_cells: int) -> "DataArray":
    """Average one grid over new cells on the same box. Uneven coordinates become even."""
    geometry = geometry_of(grid, grid.shape)
    is_even = all(axis.centres is None or axis.step for axis in geometry.axes)
    common = CommonGrid([Member(name, geometry)], 0, size=size, max_cells=max_cells, ignore_places=is_even)
    result = called(grid, common.like_lead(common.values(0, grid.to_numpy()), grid))
    for key, entry in grid.coords.items():
        if entry.ndim > 1:
            shape = tuple(result.sizes[dim] for dim in entry.dims)
            result.coords[key] = entry.dims, average_to(entry.to_numpy(), shape), entry.attrs
    return result


def called(given: Any, new: "DataArray") -> "DataArray":
    """With the name and the unit that were given."""
    units = {key: value for key, value in getattr(given, "attrs", {}).items() if key == "units"}
    return new.rename(getattr(given, "name", None)).assign_attrs(units)


def _attributes(array: Any) -> dict[Any, dict[Any, Any]]:
    return {name: entry.attrs for name, entry in array.coords.items()} if hasattr(array, "coords") else {}


@dataclass(frozen=True)
class Member:
    """An array that is to lie on the common grid, as far as it can be known without its values."""

    name: str
    geometry: Geometry
    spare: int = 0  # how many of its axes are not space: a moving field has time


class CommonGrid:
    """The grid that covers some arrays, with the axes of the `lead`.

    With `ignore_places`, coordinates only tell the order and direction of the axes, and all cover the same box.
    """

    def __init__(
        self,
        members: Sequence[Member],
        lead: int,
        *,
        size: Any = None,
        max_cells: int = MAX_CELLS,
        ignore_places: bool = False,
        cure: str = "",
    ) -> None:
        self.members, self._lead, self._size = members, members[lead], checked_size(size)
        self._ignore_places, self._cure = ignore_places, cure
        self.axes = self._in_one_unit(self._lead.geometry).axes
        self._own = [self._lead_cells(axis) for axis in self.axes]
        self._orders: list[list[int]] = []
        self._cells: list[list[Cells]] = []
        self._turns: list[list[str]] = []
        for member in members:
            self._add(member)
        most = _MOST_FOR_UNEVEN[len(self.axes)]
        lattices = [
            Lattice.covering(cells, axis.degrees == "east" and self._is_placed(axis), most)
            for axis, *cells in zip(self.axes, self._own, *self._cells, strict=True)
        ]
        self.shape = self._resized(tuple(lattice.count for lattice in lattices), self._lead)
        self._check_limit(max_cells)
        self._lattices = [lattice.divided(count) for lattice, count in zip(lattices, self.shape, strict=True)]

    def _is_placed(self, axis: Axis) -> bool:
        return axis.centres is not None and not self._ignore_places

    def _in_one_unit(self, geometry: Geometry) -> Geometry:
        """Give all axes the first one's unit, where they can be converted. Longitudes lose any jump."""
        unit = next((axis.unit for axis in geometry.axes if axis.unit and axis.role != "time"), None)
        axes = []
        for axis in geometry.axes:
            if axis.centres is not None and axis.degrees == "east":
                axis = replace(axis, centres=unwrapped(axis.centres))
            elif axis.centres is not None and unit and axis.unit and not self._ignore_places:
                centres = measures.converted(axis.centres, axis.unit, unit)
                axis = axis if centres is None else replace(axis, centres=centres, unit=unit)
            axes.append(axis)
        return replace(geometry, axes=tuple(axes))

    def _lead_cells(self, axis: Axis) -> Cells:
        if self._is_placed(axis):
            return self._around(self._lead, axis)
        return Cells.filling(0, axis.size, axis.size, axis.sign < 0)

    def _around(self, member: Member, axis: Axis) -> Cells:
        assert axis.centres is not None
        if not np.isfinite(axis.centres).all() or len(np.unique(axis.centres)) < axis.size:
            raise ValueError(
                f"the coordinate {axis.name!r} of {member.name} has missing or repeated values. "
                f"Give each cell a place of its own{self._cure}."
            )
        return Cells.around(axis.centres, axis.degrees == "east", axis.widths)

    def _add(self, member: Member) -> None:
        given = member.geometry
        if len(given.axes) - member.spare != len(self.axes):
            raise ValueError(
                f"{member.name} has {len(given.axes)} axes ({in_words(given.shape)} cells), but {self._lead.name} has "
                f"{len(self.axes)}. Give a grid with {len(self.axes)}."
            )
        if given.flaw and not self._ignore_places:
            raise ValueError(f"{member.name} {given.flaw}{self._cure}.")
        lead, other = comparable(self._lead.geometry, given)
        order = pairing(lead, other)
        try:
            if not self._ignore_places and not check_projections(lead, other):
                warnings.warn(
                    f"{self._lead.name} and {member.name} describe their map projections in different ways, so they "
                    "cannot be compared. They are taken to be the same.",
                    stacklevel=4,
                )
            turns = ["reordered the axes of"] * (order != sorted(order))
            cells = [
                self._seen(member, place, lead.axes[place], other.axes[index], turns)
                for place, index in enumerate(order[member.spare :])
            ]
        except Unrelated as reason:
            raise ValueError(f"{self._lead.name} and {member.name} {reason}{self._cure}.") from None
        self._check_shape(member, lead, [other.axes[index] for index in order[member.spare :]])
        self._orders.append(order)
        self._cells.append(cells)
        self._turns.append(turns)

    def _lends_box(self, place: int, ours: Axis, theirs: Axis) -> bool:
        """Whether an array is simply taken to cover the lead's stretch of an axis."""
        return not (self._is_placed(ours) and self._is_placed(theirs)) or ours.coordinate != self.axes[place].coordinate

    def _seen(self, member: Member, place: int, ours: Axis, theirs: Axis, turns: list[str]) -> Cells:
        """The member's cells along one of the lead's axes. What that takes is added to `turns`."""
        axis, own = self.axes[place], self._own[place]
        flipped = ours.sign * theirs.sign < 0 and ours.floating == theirs.floating
        turns += ["flipped an axis of"] * flipped
        if self._lends_box(place, ours, theirs):
            if theirs.size != axis.size:
                return Cells.filling(own.edges[0], own.edges[-1], theirs.size, (axis.sign < 0) != flipped)
            return replace(own, order=axis.size - 1 - own.order) if flipped else own
        moved = in_frame(axis, theirs)
        if theirs.unit and theirs.unit != moved.unit:
            turns.append(f"converted {theirs.unit!r} to {moved.unit!r} in")
        if axis.floating != theirs.floating:
            turns.append("found no origin to compare, and so lined up the first corner of")
        return self._around(member, moved)

    def _check_shape(self, member: Member, lead: Geometry, axes: list[Axis]) -> None:
        """Without coordinates, only an equal number of cells says that two arrays cover the same box."""
        ours, theirs = lead.shape, tuple(axis.size for axis in axes)
        lent = [place for place, axis in enumerate(axes) if self._lends_box(place, lead.axes[place], axis)]
        after = self._resized(ours, self._lead), self._resized(theirs, member)
        if all(after[0][place] == after[1][place] for place in lent):
            return
        sizes = f"{self._lead.name} has {in_words(after[0])} cells and {member.name} has {in_words(after[1])}"
        if self._size is None and shape_for(theirs, max(ours)) == ours:
            raise ValueError(f"{sizes}. Pass size={max(ours)} to resize them to one grid.")
        raise ValueError(
            f"{sizes}{' after resizing' * (self._size is not None)}: their proportions differ. "
            f"Crop or pad one, or pass size={after[0]} to stretch them to one grid."
        )

    def _resized(self, shape: tuple[int, ...], member: Member) -> tuple[int, ...]:
        if isinstance(self._size, tuple) and len(self._size) != len(shape):
            raise ValueError(
                f"{member.name}: its shape is {shape}, which size={self._size} does not fit. "
                "Give one number, or one per axis."
            )
        return shape if self._size is None else shape_for(shape, self._size)

    def _check_limit(self, max_cells: int) -> None:
        spare = max(
            math.prod(member.geometry.shape[index] for index in order[: member.spare])
            for member, order in zip(self.members, self._orders, strict=True)
        )
        if (cells := spare * math.prod(self.shape)) > max_cells:
            cure = "Lower size=N" if self._size else "Check the origins and units. Then pass size=N for larger cells"
            raise ValueError(
                f"a grid that covers {self._lead.name}{' and the others' * (len(self.members) > 1)} would have "
                f"{in_words(self.shape)} cells, over the limit of {max_cells:,}. {cure}, or pass max_cells={cells}."
            )

    def values(self, index: int, array: np.ndarray, *, is_field: bool = False) -> np.ndarray:
        """A member's values on this grid. A density is 0 beyond its own cells. A field must cover every cell."""
        member = self.members[index]
        array = np.asarray(array, np.float64).transpose(self._orders[index])
        # Shrinking before growing keeps the intermediate arrays small.
        for place in sorted(range(len(self.axes)), key=lambda at: self.shape[at] / array.shape[member.spare + at]):
            lines = np.moveaxis(array, member.spare + place, 0)
            overlaps = self._lattices[place].overlaps(self._cells[index][place], len(lines))
            moved = overlaps @ lines.reshape(len(lines), -1)
            if is_field:
                if not (covered := overlaps.sum(axis=1)).all():
                    raise ValueError(
                        f"{member.name} covers only a part of the other grids along {self.axes[place].name!r}, and "
                        f"its values beyond that are not known. Extend it, or crop the others{self._cure}."
                    )
                moved /= covered[:, None]
            moved = moved[::-1] if self.axes[place].sign < 0 else moved
            array = np.moveaxis(moved.reshape(-1, *lines.shape[1:]), 0, member.spare + place)
        return np.ascontiguousarray(array)

    def _centres(self, place: int) -> np.ndarray:
        axis, lattice = self.axes[place], self._lattices[place]
        centres = lattice.centres[::-1] if axis.sign < 0 else lattice.centres
        assert axis.centres is not None
        if axis.size == lattice.count and abs(centres - axis.centres).max() < 1e-6 * lattice.step:
            return axis.centres
        return centres

    def _described(self, axis: Axis, attributes: dict[Any, Any]) -> dict[Any, Any]:
        kept = {key: value for key, value in attributes.items() if key not in ("bounds", "actual_range")}
        if projection := next(filter(None, (member.geometry.projection for member in self.members)), None):
            kept["projection"] = projection
        return kept | {"units": axis.unit} if axis.unit and measures.symbol(kept.get("units")) != axis.unit else kept

    def in_the_world(self, values: np.ndarray, attributes: dict[Any, dict[Any, Any]]) -> "DataArray":
        """Label values on this grid with the places of its cells. `attributes` are those of the lead's coordinates."""
        from xarray import DataArray

        names = [axis.dim if axis.own is None else axis.name for axis in self.axes]
        dims = names if len(set(names)) == len(names) else [axis.dim for axis in self.axes]
        coordinates = {
            dim: (dim, self._centres(place), self._described(axis, attributes.get(axis.coordinate, {})))
            for place, (dim, axis) in enumerate(zip(dims, self.axes, strict=True))
            if axis.centres is not None
        }
        return DataArray(values, coordinates, dims)

    def like_lead(self, values: np.ndarray, lead: "DataArray | Dataset") -> "DataArray":
        """Label values on this grid as the lead is labelled, so that a problem has the unit that it would give."""
        from xarray import DataArray

        attributes, coordinates = _attributes(lead), {}
        for place, (axis, given) in enumerate(zip(self.axes, self._lead.geometry.axes, strict=True)):
            if axis.centres is None:
                continue
            if self._ignore_places:
                numbers = (np.arange(self.shape[place]) + 0.5) * axis.size / self.shape[place] - 0.5
                centres = axis.centres[0] + numbers * (axis.centres[-1] - axis.centres[0]) / (axis.size - 1)
            else:
                centres = self._centres(place)
            coordinates[axis.coordinate] = (axis.dim, centres, self._described(axis, attributes[axis.coordinate]))
            if given.own is not None and (own := given.own.centres) is not None:
                slope = (own[-1] - own[0]) / (axis.centres[-1] - axis.centres[0])
                same = own if centres is axis.centres else own[0] + (centres - axis.centres[0]) * slope
                coordinates[axis.dim] = (axis.dim, same, attributes[axis.dim])
        dims = ["time step"] * (values.ndim - len(self.axes)) + [axis.dim for axis in self.axes]
        return DataArray(values, coordinates, dims)

    def deeds(self) -> Iterator[tuple[str, str]]:
        """What is done to whom, beyond the resizing that was asked for: such as ("flipped an axis of", "b.nii")."""
        for member, turns, all_cells in zip(self.members, self._turns, self._cells, strict=True):
            deeds = list(turns)
            for axis, lattice, cells in zip(self.axes, self._lattices, all_cells, strict=True):
                if not cells.even:
                    deeds.append(f"evened out the coordinate {axis.name!r} of")
                elif self._size is None and not lattice.copies(cells):
                    deeds.append("resampled")
                if np.ptp(lattice.needed) - np.ptp(cells.edges) > lattice.step / 2:
                    deeds.append("padded")
                elif lattice.wraps and abs(cells.edges[0] - lattice.low) > lattice.step:
                    deeds.append("rolled the longitudes of")
            yield from ((deed, member.name) for deed in dict.fromkeys(deeds))
