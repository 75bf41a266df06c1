"""What the CF conventions add to a file's variables, so that other programs know their units and their place."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model import projections
from ..model.affine import geotransform
from ..model.axes import Axes
from ..model.geometry import POSITION, Axis
from ..support import measures
from .schema import NODES, STEPS, Variable

_DENSITIES = "density|initial|final|target|max_density"


def of_file(title: str) -> dict[str, str]:
    """The attributes of a root group."""
    return {"Conventions": "CF-1.9", "title": title, "history": "Written by fastmfp"}


class Description:
    """Of the variables on some `axes`, which a file calls `space`. Times have no unit but a series' `time_unit`."""

    def __init__(self, axes: Axes, space: tuple[str, ...], time_unit: str | None = None) -> None:
        self._axes, self._space, self._time_unit = axes, space, time_unit
        self._own: dict[str, dict[str, Any]] = {}
        self.coordinates: dict[str, Variable] = {}  # besides those of the dimensions
        world = axes.world
        self._projection = world and world.own_projection
        if world is None:  # Files before format 3 have only the unit.
            unit = axes.labelled and axes.scale and axes.scale.unit
            self._own = {name: {"units": measures.spelled_for_cf(unit)} for name in self._with_faces(space) if unit}
            return
        for dim, axis in zip(space, world.axes, strict=True):
            if axes.labelled and axis.stated.centres is not None:
                self._own[dim] = self._of_axis(axis.stated, in_the_world=axis.own is None)
                # Checkers allow a grid mapping only one variable of each standard name.
                self._own[f"{dim}_face"] = {key: text for key, text in self._own[dim].items() if key != "standard_name"}
            name = axis.name + POSITION
            if axis.own and axis.step and re.fullmatch(r"[A-Za-z]\w{0,60}", name, re.ASCII) and name not in self._names:
                self.coordinates[name] = Variable((dim,), axis.centres, "place of the cell centre in the world")
                self._own[name] = {key: value for key, value in self._of_axis(axis).items() if key != "axis"}
        self._add_mapping(world.axes)

    @property
    def _names(self) -> list[str]:
        return [*self._space, *self.coordinates]

    @staticmethod
    def _with_faces(space: Iterable[str]) -> list[str]:
        return [name for dim in space for name in (dim, f"{dim}_face")]

    def _of_axis(self, axis: Axis, in_the_world: bool = True) -> dict[str, Any]:
        unit = f"degrees_{axis.degrees}" if axis.degrees else axis.unit and measures.spelled_for_cf(axis.unit)
        found: dict[str, Any] = {"units": unit, "positive": axis.positive, "calendar": axis.calendar}
        found |= {"origin": "unknown" if axis.floating else None, "direction": axis.direction}
        if in_the_world and (axis.role in ("x", "y") or axis.positive):
            found["axis"] = str(axis.role).upper()
        if in_the_world and axis.role in ("x", "y") and self._projection:
            angle = "longitude" if axis.role == "x" else "latitude"
            is_rotated = projections.is_rotated_pole(self._projection)
            flat = f"projection_{axis.role}_coordinate"
            found["standard_name"] = f"grid_{angle}" if is_rotated else angle if axis.degrees else flat
            found["units"] = measures.DEGREES if is_rotated else unit or _unit_of(self._projection)
        return {key: value for key, value in found.items() if value is not None}

    def _add_mapping(self, axes: tuple[Axis, ...]) -> None:
        by_role = {axis.role: axis for axis in axes}
        is_map = all(role in by_role and by_role[role].step for role in "xy") and "crs" not in self._names
        if not (is_map and self._projection and (mapping := projections.as_mapping(self._projection))):
            return
        # GDAL looks for the place in the dimensions' coordinates, and then in this attribute of its own.
        if by_role["x"].own and (matrix := geotransform(axes[-2], axes[-1], self._projection)) is not None:
            mapping["GeoTransform"] = " ".join(map(repr, np.roll(matrix, 1, axis=1).ravel().tolist()))
        self.coordinates["crs"], self._own["crs"] = Variable((), np.zeros((), np.int32), "map projection"), mapping

    def attributes(self, name: str, variable: Variable) -> dict[str, Any]:
        """All of a variable's. As xarray reads a file, it takes `coordinates` out."""
        found = {"long_name": variable.meaning}
        if name in self._own or name in self._with_faces(self._space):
            return found | self._own.get(name, {})
        if unit := self._unit(name):
            found["units"] = unit
        dimensions = set(variable.dimensions)
        on_cells = set(self._space) <= dimensions
        on_faces = len(dimensions & set(self._with_faces(self._space))) == len(self._space)
        if "crs" in self.coordinates and (on_cells or (on_faces and "GeoTransform" not in self._own["crs"])):
            found["grid_mapping"] = "crs"
        if on_faces and (own := [key for key, each in self.coordinates.items() if set(each.dimensions) <= dimensions]):
            found["coordinates"] = " ".join(own)
        return found

    def _unit(self, name: str) -> str | None:
        length, density = self._axes.length_unit, self._axes.density_unit
        time = measures.spelled_for_cf(self._time_unit or "1")
        rate = f" {time}-1" if self._time_unit else ""
        units = {
            _DENSITIES: density,
            f"{NODES}|{STEPS}": self._time_unit and time,
            r"velocity_.*|drift_\d|speed|max_speed": length and length + rate,
            "flux_.*": density and length and f"({density}) ({length}){rate}",
            "source|inflow": density and f"({density}){rate}",
            "growth_rate": rate.strip() or "1",
            "presence|error_density": "1",
            "seconds": "s",
        }
        return next((unit for pattern, unit in units.items() if re.fullmatch(pattern, name)), None)

    def for_xarray(self, variables: dict[str, Variable]) -> dict[str, tuple[Any, ...]]:
        """As `xarray.Dataset` takes them."""
        found = {name: (each.dimensions, each.values, self.attributes(name, each)) for name, each in variables.items()}
        for _, _, attributes in found.values():
            attributes.pop("coordinates", None)
        return found


def _unit_of(projection: str) -> str | None:
    return (unit := projections.unit_of(projection)) and measures.spelled_for_cf(unit)
