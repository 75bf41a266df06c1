"""The densities that a command line names."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..read.grids import read_density
from ..read.matching import check_axes, matched
from .parser import READING, given

if TYPE_CHECKING:
    from xarray import DataArray


def read_densities(files: Sequence[Path], options: argparse.Namespace) -> list["DataArray"]:
    """Read the files onto one grid."""
    grids = [read_density(file, **given(options, READING)) for file in files]
    for file, grid in zip(files, grids, strict=True):
        check_axes(files[0], grids[0].ndim, file, grid)
    return matched(files, grids, options.spacing, options.size)


def length_unit(grid: "DataArray", options: argparse.Namespace) -> str:
    """Say what a distance of 1 means."""
    if options.spacing is not None:
        return "Lengths are in the unit of --spacing."
    if not grid.coords:
        return "The longest side has length 1."
    units = {coordinate.attrs.get("units") for coordinate in grid.coords.values()}
    unit = f" ({units.pop()})" if len(units) == 1 and None not in units else ""
    return f"Lengths are in the unit of the files' coordinates{unit}."
