"""The densities that a command line names."""

import argparse
import functools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.axes import Axes, axes_of
from ..model.geometry import geometry_of
from ..read.common import common_grid
from ..read.contents import MAX_CELLS, NoSuchAxis
from ..read.gather import Source, gather
from ..read.grids import read_density
from ..solver import with_exponent
from .console import Console
from .parser import READING, given

if TYPE_CHECKING:
    from xarray import DataArray


def read_densities(
    files: Sequence[Path], options: argparse.Namespace, console: Console, *, own_unit: bool = False
) -> tuple[list["DataArray"], dict[str, Any]]:
    """Read the files onto one grid. Return them with `Problem`'s keywords.

    Lengths are in the files' own unit if `own_unit` asks for that, or if a reach or the masses depend on the unit.
    """
    terms = distance_terms(options)
    signed = terms.get("exponent") == 1 and not options.normalize
    reading = given(options, tuple(name for name in READING if name not in ("size", "select")))
    reading |= {"signed": signed, "empty": signed or "reach" in terms}
    lacking: dict[str, set[Path]] = {name: set() for name in options.select or {}}

    def read(file: Path) -> "DataArray":
        """A file may lack an axis of --select, as a template has no time. But some file must have it."""
        while True:
            select = {name: options.select[name] for name, without in lacking.items() if file not in without}
            try:
                return read_density(file, select=select, **reading)
            except NoSuchAxis as error:
                lacking[error.axis].add(file)
                if lacking[error.axis] == set(files):
                    raise

    sources = [Source(str(file), functools.partial(read, file)) for file in files]
    grids, account = gather(sources, options.size, options.spacing, reading.get("max_cells", MAX_CELLS))
    for sentence in account:
        console.tell(sentence)
    normalize = options.normalize
    if normalize is None:
        normalize = "reach" not in terms and not (signed and any(grid.min() < 0 or not grid.any() for grid in grids))
    terms |= {"spacing": options.spacing, "periodic": wrapping(options.periodic, grids[0]), "normalize": normalize}
    if own_unit or "reach" in terms or not normalize:
        first = in_own_unit(grids[0], options.spacing)
        grids = [first.copy(data=grid.to_numpy()) for grid in grids]
    return grids, terms


def in_own_unit(grid: "DataArray", spacing: Any) -> "DataArray":
    """The same, labelled so that a problem's lengths are those of its file."""
    if own_length(grid, spacing) == 1:
        return grid
    (world,) = common_grid(grid.copy(data=np.ones(grid.shape)), max_cells=grid.size)
    return world.copy(data=grid.to_numpy())


def distance_terms(options: argparse.Namespace) -> dict[str, Any]:
    """`Problem`'s keywords for --p and --reach."""
    return with_exponent(given(options, ("reach",)), getattr(options, "p", None))


def axes_in(grid: "DataArray", spacing: Any) -> Axes:
    with warnings.catch_warnings(action="ignore"):  # The problem itself gives them.
        return axes_of(grid, grid.shape, spacing)


def own_length(grid: "DataArray", spacing: Any) -> float:
    """What a length of 1 in a problem on this grid is in the file's own unit."""
    scale = axes_in(grid, spacing).scale
    return 1.0 if scale is None else scale.length


def wrapping(words: tuple[str, ...] | None, grid: "DataArray") -> tuple[bool, ...] | None:
    if words is None or words in (("all",), ("none",), ("true",), ("false",)):
        return words and (words[0] in ("all", "true"),) * grid.ndim
    if set(words) <= {"true", "false"} and len(words) == grid.ndim:
        return tuple(word == "true" for word in words)
    axes = geometry_of(grid, grid.shape).axes
    names = {axis.name: number for number, axis in enumerate(axes)}
    names |= {name: number for number, axis in enumerate(axes) for name in (str(axis.dim), str(number))}
    if unknown := [word for word in words if word not in names]:
        raise ValueError(f"--periodic names the axis {unknown[0]!r}, but the axes are {', '.join(names)}.")
    return tuple(number in map(names.get, words) for number in range(grid.ndim))


def in_words(grids: Sequence["DataArray"], stating: dict[str, Any], subject: str | None = None) -> str:
    """Say what was done to the masses, what a distance of 1 means, and which axes wrap."""
    masses = f"Scaled {subject or ('both' if len(grids) == 2 else f'all {len(grids)} densities')} to mass 1"
    masses = masses if stating["normalize"] else "Kept the files' values as densities"
    if len(grids) == 2 and min(grid.min() for grid in grids) >= 0 and grids[0].any():
        ratio = float(grids[1].sum() / grids[0].sum())
        masses += f" (the second {'had' if stating['normalize'] else 'has'} {ratio:.4g} times the mass)"
    axes = axes_in(grids[0], stating["spacing"])
    if axes.overridden:
        unit = "Lengths are in the unit of --spacing."
    elif axes.labelled:
        named = f" ({axes.scale.unit})" if axes.scale and axes.scale.unit else ""
        unit = f"Lengths are in the unit of the files' coordinates{named}."
    elif axes.scale:
        unit = f"The longest side has length 1, which is {axes.scale.length:.9g} {axes.scale.unit or 'in the files'}."
    else:
        unit = "The longest side has length 1."
    return " ".join([f"{masses}.", unit, *about_the_map(axes, stating["periodic"] or axes.wrapping)])


def about_the_map(axes: Axes, periodic: Sequence[bool]) -> list[str]:
    """What to know about distances between longitudes and latitudes."""
    found = axes.geometry.axes if axes.geometry else ()
    sentences = [
        "Longitude wraps around." for axis, wraps in zip(found, periodic, strict=False) if wraps and axis.spans_globe
    ]
    if not axes.overridden and any(axis.degrees for axis in found):
        sentences.append("Distances are degrees on a flat map, not on the sphere.")
    return sentences
