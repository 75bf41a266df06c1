"""What ImageJ's and OME's descriptions of a TIFF say: the size of its pixels, their times, and what they are worth."""

import contextlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..model.geometry import POSITION
from ..support import measures
from .contents import Contents, Coordinate, Refusal

# ImageJ's functions by their numbers. Those up to 3 are polynomials.
_CURVES: dict[int, Callable[..., np.ndarray]] = {
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: a * np.log(b * np.maximum(x, 0.5)),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),
    9: lambda x, a, b, c: a + b * np.log(np.maximum(x - c, 0.001)),
    21: lambda x: np.log10(255 / np.maximum(255 - x, 0.5)),
}


def calibration(file: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    """From stored integers to measurements."""
    described = file.imagej_metadata or {}
    if (kind := described.get("cf", 20)) == 20:  # ImageJ's number for none
        return None
    if kind not in (*range(4), *_CURVES):
        raise Refusal(f"its calibration (ImageJ's function {kind!r:.20}) is not known. Save it from ImageJ as 32-bit.")
    numbers = [float(described[f"c{index}"]) for index in range(5) if f"c{index}" in described]
    return np.polynomial.Polynomial(numbers) if kind < 4 else lambda values: _CURVES[kind](values, *numbers)


def describe(contents: Contents, sides: dict[str, int], file: Any, image: int) -> None:
    """Add coordinates to a picture or stack. `sides` has the length of each axis in the file, by tifffile's letter."""
    axes, page = [letter for letter in sides if letter not in "CS"], file.series[image].keyframe
    axes = ["Q"] * (contents.values.ndim - len(axes)) + axes
    cells = _by_ome(file.ome_metadata, image) if file.is_ome else _by_imagej(file.imagej_metadata or {}, page)
    if "T" in axes:
        times = np.arange(contents.values.shape[axes.index("T")], dtype=float)
        contents.coordinates[f"time{POSITION}"] = Coordinate((axes.index("T"),), times, {})
        if "t" in cells:
            contents.times = Coordinate((0,), cells["t"][0] * np.arange(sides["T"]), {"units": cells["t"][1] or "s"})
    if not {"x", "y"} <= cells.keys():
        return
    if int(page.tags.valueof("Orientation", 1)) > 4:
        cells["x"], cells["y"] = cells["y"], cells["x"]
    for axis, (letter, side) in enumerate(zip(axes, contents.values.shape, strict=True)):
        name = "z" if letter in "IQ" and file.is_imagej and not {"Z", "T"} & set(axes) else letter.lower()
        if name in cells and name != "t":
            step, unit, origin = cells[name]
            centres, units = (np.arange(side) + 0.5 - origin) * step, {"units": unit} if unit else {}
            contents.coordinates[name + POSITION] = Coordinate((axis,), centres, {"origin": "unknown"} | units)
        elif name == "z" and side > 1:
            contents.remarks.append(
                "gives its pixels a size, but its planes no distance. Pass spacing=NUMBER for each."
            )


def _sized(cells: dict[str, tuple[Any, Any, Any]]) -> dict[str, tuple[float, str | None, float]]:
    """Keep the axes with a usable size, all in the first one's unit."""
    found: dict[str, tuple[float, str | None, float]] = {}
    for name, (step, unit, origin) in cells.items():
        with contextlib.suppress(TypeError, ValueError):
            step, unit, origin = abs(float(step)), measures.symbol(unit), float(origin)
            first = next((entry[1] for entry in found.values()), None)
            if unit and first and (converted := measures.converted(np.array(step), unit, first)) is not None:
                step, unit = float(converted), first
            if 0 < step < np.inf and np.isfinite(origin):
                found[name] = step, unit, origin
    return found


def _by_imagej(described: dict[str, Any], page: Any) -> dict[str, tuple[float, str | None, float]]:
    unit, steps = described.get("unit"), {}
    if measures.symbol(unit) is not None or described.get("spacing", 1) != 1:
        fractions = {name: page.tags.valueof(f"{name.upper()}Resolution", (1, 1)) for name in "xy"}
        steps = {name: units / pixels for name, (pixels, units) in fractions.items() if pixels}
        steps["z"] = described.get("spacing", 1)  # ImageJ leaves out a depth of 1.
    cells = {
        at: (step, described.get(f"{at}unit", unit), described.get(f"{at}origin", 0)) for at, step in steps.items()
    }
    return _sized(cells | {"t": (described.get("finterval"), described.get("tunit", "s"), 0)})


def _by_ome(description: str, image: int) -> dict[str, tuple[float, str | None, float]]:
    sizes = {}
    with contextlib.suppress(ElementTree.ParseError, IndexError):
        sizes = ElementTree.fromstring(description).findall(".//{*}Pixels")[image].attrib
    keys = {name: (f"PhysicalSize{name.upper()}", "µm") for name in "xyz"} | {"t": ("TimeIncrement", "s")}
    return _sized({name: (sizes.get(key), sizes.get(f"{key}Unit", unit), 0) for name, (key, unit) in keys.items()})
