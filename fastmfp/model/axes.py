"""Where a problem's cells lie: their size, and the names and coordinates that came with its initial density."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support import checks, measures
from .geometry import SLACK, Axis, Geometry, geometry_of, is_pandas, is_xarray, role_of
from .relating import Unrelated, check_projections, coincide, comparable, in_frame, pairing

_CURE = "put the densities on one regular grid with fastmfp.common_grid"


@dataclass(frozen=True)
class Scale:
    """What a length of 1 in a problem is in the world."""

    length: float
    unit: str | None


@dataclass(frozen=True)
class Axes:
    """The spatial axes, in the caller's order."""

    names: tuple[str, ...]
    spacing: tuple[float, ...]
    coordinates: tuple[np.ndarray, ...]  # of the cell centres; they may fall along an axis
    labelled: bool  # the coordinates came with the data
    directions: tuple[float, ...] = ()  # of the data's own coordinates, even if `spacing` overrides them; 0 if none
    scale: Scale | None = None
    geometry: Geometry | None = None  # that of the initial density; a saved result does not keep it
    overridden: bool = False  # `spacing` was given, so other arrays may lie anywhere
    world: Geometry | None = None  # where the cells lie, if that is known; a saved result keeps this
    density_unit: str | None = None

    @property
    def length_unit(self) -> str | None:
        """That of the problem's lengths as UDUNITS spells it, such as "km" or "240 m"."""
        if self.scale is None or not measures.is_known(self.scale.unit):
            return None
        unit = measures.spelled_for_cf(str(self.scale.unit))
        return unit if self.scale.length == 1 else f"{self.scale.length:.12g} {unit}"

    def normalized(self) -> "Axes":
        """For densities of mass 1."""
        length = self.length_unit
        length = f"({length})" if length and " " in length else length
        return replace(self, density_unit=length and f"{length}-{len(self.names)}")

    @property
    def wrapping(self) -> tuple[bool, ...]:
        """Which axes are longitudes that span the globe."""
        return tuple(axis.spans_globe for axis in self._geometry.axes)

    @property
    def _geometry(self) -> Geometry:
        if self.geometry is not None:
            return self.geometry
        axes = []
        for name, centres, sign in zip(self.names, self.coordinates, self.directions or [0] * 3, strict=False):
            known = centres if self.labelled else sign * centres
            axes.append(Axis(name, len(centres), name, known if sign else None, role=role_of(name, {})))
        return Geometry(tuple(axes))

    def align(self, name: str, value: Any) -> Any:
        """Put an xarray or pandas object's axes in this order and direction, and check that it lies on this grid."""
        if not (is_xarray(value) or is_pandas(value)) or value.ndim < len(self.names):
            return value
        given = geometry_of(value, value.shape)
        lead, other = comparable(self._geometry, given if self.geometry else given.stated)
        order = pairing(lead, other)
        if is_pandas(value):
            value = value.T if order == [1, 0] else value
        else:
            value = value.transpose(*(value.dims[index] for index in order))
        spare = value.ndim - len(self.names)
        pairs = [(ours, other.axes[index]) for ours, index in zip(lead.axes, order[spare:], strict=True)]
        flips = [ours.sign * theirs.sign < 0 and ours.floating == theirs.floating for ours, theirs in pairs]
        if any(flips):
            steps = tuple(slice(None, None, -1 if flip else 1) for flip in [False] * spare + flips)
            value = (value.iloc if is_pandas(value) else value)[steps]
        is_checked = not self.overridden if self.geometry else self.labelled
        if is_checked and value.shape[spare:] == lead.shape:
            _check_cells(name, lead, other, pairs)
        elif is_checked and lead.is_placed and other.is_placed and not spare:
            raise ValueError(f"{name} has shape {value.shape} but initial has {lead.shape}; {_CURE}")
        return value


@dataclass(frozen=True, eq=False)
class OnAxes:
    """An initial density whose axes have been found and checked already."""

    values: np.ndarray
    axes: Axes

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)


def _check_cells(name: str, lead: Geometry, other: Geometry, pairs: list[tuple[Axis, Axis]]) -> None:
    try:
        check_projections(lead, other)
        for ours, theirs in pairs:
            if ours.dates is not None and theirs.dates is not None and not np.array_equal(ours.dates, theirs.dates):
                warnings.warn(
                    f"{name} has other dates than initial, which are ignored. To count them, {_CURE}.", stacklevel=5
                )
            if ours.centres is not None and theirs.centres is not None and not coincide(ours, in_frame(ours, theirs)):
                raise ValueError(
                    f"{name} lies on other coordinates than initial along {ours.name!r}; {_CURE}, "
                    "or pass its .values to ignore them"
                )
    except Unrelated as reason:
        raise ValueError(f"initial and {name} {reason}; fastmfp.common_grid cannot do that") from None


def _step(axis: Axis) -> float:
    if axis.step is None:
        raise ValueError(f"initial's coordinate {axis.name!r} is not evenly spaced; {_CURE}, or give spacing")
    return axis.step


def axes_of(initial: Any, shape: tuple[int, ...], spacing: Any) -> Axes:
    """The axes of the initial density. A given `spacing` overrides its coordinates."""
    if isinstance(initial, OnAxes):
        return initial.axes
    geometry = geometry_of(initial, shape)
    stated = geometry.stated
    labelled, scale = spacing is None and stated.is_placed, None
    if spacing is not None:
        sizes = [checks.number("spacing", size) for size in checks.per_axis("spacing", spacing, len(shape))]
    elif labelled:
        sizes, scale = _stated_sizes(stated)
    else:
        sizes, scale = _proportions(geometry)
    if spacing is None:
        _warn_of_flaws(geometry)
    coordinates = tuple(
        axis.centres[0] + _step(axis) * np.arange(axis.size)
        if labelled and axis.centres is not None
        else (np.arange(axis.size) + 0.5) * size
        for axis, size in zip(stated.axes, sizes, strict=True)
    )
    names = tuple(str(axis.dim) for axis in geometry.axes)
    directions = tuple(axis.sign for axis in stated.axes) if is_xarray(initial) else ()
    if labelled and scale is not None and scale.unit is None:
        scale = Scale(1.0, _only_unit(geometry))
    world = geometry if spacing is None and geometry.is_placed and is_xarray(initial) else None
    unit = str(initial.attrs["units"]) if is_xarray(initial) and "units" in initial.attrs else None
    return Axes(
        names, tuple(sizes), coordinates, labelled, directions, scale, geometry, spacing is not None, world, unit
    )


def _units(geometry: Geometry) -> list[str]:
    return list(dict.fromkeys(axis.unit for axis in geometry.axes if axis.unit))


def _only_unit(geometry: Geometry) -> str | None:
    units = _units(geometry)
    return units[0].partition(" since ")[0] if len(units) == 1 else None


def _stated_sizes(geometry: Geometry) -> tuple[list[float], Scale | None]:
    for axis in geometry.axes:
        if axis.centres is not None:
            _step(axis)
    for axis in geometry.axes:
        if axis.centres is None and axis.size > 1:
            raise ValueError(f"initial has no coordinate along {axis.name!r}, unlike its other axes; give spacing")
    sizes = [abs(axis.step or 1.0) for axis in geometry.axes]
    mixed = len(_units(geometry)) > 1 or (len(sizes) > 1 and any(axis.role == "time" for axis in geometry.axes))
    return sizes, None if mixed else Scale(1.0, _only_unit(geometry))


def _proportions(geometry: Geometry) -> tuple[list[float], Scale | None]:
    """The longest side has length 1. Positions, where there are any, give the cells their proportions."""
    cubes = [1 / max(geometry.shape)] * len(geometry.axes)
    steps = [abs(_step(axis)) for axis in geometry.axes if axis.centres is not None and not axis.counts]
    # The labels of a table's rows and columns need not be lengths alike.
    is_table = len(cubes) > 1 and any(axis.coordinate is None for axis in geometry.axes)
    if len(steps) < len(cubes) or is_table or len(_units(geometry)) > 1:
        return cubes, None
    if len(cubes) > 1 and any(axis.role == "time" for axis in geometry.axes):
        return cubes, None
    scale = Scale(max(step * size for step, size in zip(steps, geometry.shape, strict=True)), _only_unit(geometry))
    return cubes if np.ptp(steps) <= 1e-6 * max(steps) else [step / scale.length for step in steps], scale


def _warn_of_flaws(geometry: Geometry) -> None:
    space = replace(geometry, axes=tuple(axis for axis in geometry.axes if axis.role != "time"))
    units = _units(space)
    if geometry.flaw:
        warnings.warn(f"initial {geometry.flaw}. Its cells are taken as equal boxes.", stacklevel=4)
    elif len(units) > 1:
        alike = all(measures.converted(np.ones(1), unit, units[0]) is not None for unit in units)
        cure = "Convert them with fastmfp.common_grid" if alike else "Say what a cell is worth with spacing=NUMBER"
        listed = " and ".join(map(repr, units))
        warnings.warn(f"the axes are in {listed}, whose numbers are added as they are. {cure}.", stacklevel=4)
    for axis in geometry.axes:
        if axis.degrees == "east" and axis.step and abs(axis.step) * (axis.size - 1) > 360 - SLACK * abs(axis.step):
            warnings.warn(f"{axis.name!r} goes round the globe more than once; {_CURE}.", stacklevel=4)
