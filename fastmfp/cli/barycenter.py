"""`fastmfp barycenter`."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..solver import ConvergenceWarning
from ..store import cf
from ..store.atomic import replacing
from ..store.schema import Variable
from ..tasks import barycenters
from .console import Console, Exit
from .inputs import axes_in, in_words, read_densities
from .outputs import check_outputs
from .parser import given
from .placed import geotiff, is_map

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_AXES = {".png": (2,), ".csv": (1, 2), ".tif": (2, 3), ".tiff": (2, 3)}  # that a format can hold, if not any


def barycenter(options: argparse.Namespace, console: Console) -> Exit:
    """Write the barycentre of the files' densities."""
    if len(options.files) < 2:
        raise ValueError("a barycentre is of two or more files. Name at least one more.")
    grids, stating = read_densities(options.files, options, console)
    axes = grids[0].ndim
    out = options.out or Path("barycenter.png" if axes == 2 else "barycenter.nc")
    check_outputs({"barycenter": out}, options.files)
    if axes not in _AXES.get(out.suffix.lower(), (axes,)):
        raise ValueError(f"{out}: this format cannot hold a {axes}D grid. End the name in .nc or .npy.")
    console.tell(in_words(grids, stating))
    keywords = stating | given(options, ("weights", "tol", "max_iter", "threads"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        density = barycenters.barycenter(grids, **keywords)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        console.warn(message)
    try:
        with replacing(out) as draft:
            _write(grids[0].copy(data=density), stating, Path(draft), out.suffix.lower(), options.invert)
    except OSError as error:
        console.error(error, "could not save the barycentre: ")
        return Exit.FAILED
    console.result(f"Saved {out}", {})
    return Exit.NOT_CONVERGED if any(warning.category is ConvergenceWarning for warning in caught) else Exit.DONE


def _write(grid: "DataArray", stating: dict[str, Any], path: Path, suffix: str, dark_is_mass: bool) -> None:
    """A PNG has 16 bits, with the peak at one end of them. The other formats keep every digit."""
    values = grid.to_numpy()
    with path.open("wb") as stream:
        if suffix == ".npy":
            np.save(stream, values)
        elif suffix == ".csv":
            np.savetxt(stream, values, fmt="%.17g", delimiter=",")
        elif suffix == ".nc":
            stream.write(_dataset(grid, stating).to_netcdf(engine="scipy", format="NETCDF3_64BIT"))
        elif suffix == ".png":
            from PIL import Image

            shades = np.round(values / (values.max() or 1) * 65535).astype(np.uint16)
            Image.fromarray(65535 - shades if dark_is_mass else shades).save(stream, "PNG")
        elif is_map(grid):
            stream.write(geotiff(grid, lambda _: values, ["density"], "float64"))
        else:
            import tifffile

            tifffile.imwrite(stream, values, photometric="minisblack")


def _dataset(grid: "DataArray", stating: dict[str, Any]) -> "Dataset":
    """By the CF conventions."""
    from xarray import Dataset

    axes, space = axes_in(grid, None), tuple(map(str, grid.dims))
    if stating["normalize"]:
        axes = axes.normalized() if stating["spacing"] is None else replace(axes, density_unit=None)
    description = cf.Description(axes, space)
    centres = {dim: Variable((dim,), grid[dim].to_numpy(), "cell centre") for dim in space if dim in grid.coords}
    dataset = Dataset(
        description.for_xarray({"density": Variable(space, grid.to_numpy(), "density of the barycentre")}),
        description.for_xarray(centres | description.coordinates),
        cf.of_file("fastmfp barycentre"),
    )
    for variable in dataset.variables.values():
        variable.encoding["_FillValue"] = None
    return dataset
