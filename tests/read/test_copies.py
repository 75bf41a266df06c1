"""One density, stored under random flips, axis orders, origins, units and formats, is no distance from itself."""

import itertools

import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rasterio.transform import Affine

import fastmfp as mfp
from fastmfp.cli import main
from tests.read.test_rasters import write_raster

MILLIMETRES = {"um": 1e-3, "mm": 1, "m": 1e3, "km": 1e6}


def in_unit(density, unit):
    return density.assign_coords(
        {dim: (dim, density[dim].values / MILLIMETRES[unit], {"units": str(unit)}) for dim in density.dims}
    )


def affine_of(density):
    """From indices to x, y and z."""
    affine = np.zeros((4, 4))
    affine[3, 3] = 1
    for axis, dim in enumerate(density.dims):
        centres = density[dim].values
        affine["xyz".index(dim), [axis, 3]] = centres[1] - centres[0], centres[0]
    return affine


def netcdf(path, density, rng):
    in_unit(density, rng.choice(list(MILLIMETRES))).to_netcdf(path, engine=rng.choice(["scipy", "netcdf4", "h5netcdf"]))


def table(path, density, rng):
    unit = rng.choice(list(MILLIMETRES))
    pd.DataFrame({f"x ({unit})": in_unit(density, unit).x, "density": density}).to_csv(path, index=False)


def raster(path, density, _):
    density = density.transpose("y", "x").sortby("x").sortby("y", ascending=False) if path.suffix == ".asc" else density
    matrix = affine_of(in_unit(density, "m"))[:2, [1, 0, 3]]
    matrix[:, 2] -= matrix[:, :2].sum(axis=1) / 2  # from the first centre to the corner
    write_raster(path, density.values, Affine(*matrix.ravel()), dtype="float64")


def nifti(path, density, rng):
    unit, word = [("um", "micron"), ("mm", "mm"), ("m", "meter")][rng.integers(3)]
    kind = nibabel.Nifti1Pair if path.suffix == ".img" else [nibabel.Nifti1Image, nibabel.Nifti2Image][rng.integers(2)]
    image = kind(density.values, affine_of(in_unit(density, unit)))
    image.header.set_xyzt_units(word)
    if rng.random() < 0.5:
        image.set_qform(image.affine, 1)
        image.set_sform(None, 0)
    image.to_filename(path)


def mgz(path, density, _):
    nibabel.MGHImage(density.values.astype(np.float32), affine_of(density)).to_filename(path)


WRITERS = {
    1: {".nc": netcdf, ".csv": table, ".txt": table},
    2: {".nc": netcdf, ".tif": raster, ".asc": raster},
    3: {".nc": netcdf, ".nii": nifti, ".nii.gz": nifti, ".img": nifti, ".mgz": mgz},
}


def stored_copy(density, steps, rng):
    """With empty margins, which move the origin, and with its axes flipped and in another order."""
    margins = {dim: tuple(rng.integers(0, 3, 2)) for dim in density.dims}
    axes = {
        dim: float(density[dim][0]) + steps[dim] * np.arange(-before, density.sizes[dim] + after)
        for dim, (before, after) in margins.items()
    }
    copy = xr.DataArray(np.pad(density.values, list(margins.values())), axes, name="density")
    copy = copy.isel({dim: slice(None, None, rng.choice([1, -1])) for dim in copy.dims})
    return copy.transpose(*map(str, rng.permutation(copy.dims)))


@pytest.mark.parametrize("seed", range(15))
def test_copies_are_no_distance_apart(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dims = "xyz"[: 1 + seed % 3]
    steps = {dim: rng.choice([0.5, 0.8, 2, 3]) for dim in dims}
    axes = {dim: rng.normal(0, 30) + steps[dim] * np.arange(rng.integers(4, 9)) for dim in dims}
    density = xr.DataArray(rng.integers(0, 9, [len(axis) for axis in axes.values()]) * 1.0, axes)
    paths = [tmp_path / f"{number}{suffix}" for number, suffix in enumerate(2 * list(WRITERS[len(dims)]))]
    for path in paths:
        WRITERS[len(dims)]["".join(path.suffixes)](path, stored_copy(density, steps, rng), rng)
    for pair in itertools.permutations(map(mfp.read_density, paths), 2):
        first, second = mfp.common_grid(*pair)
        np.testing.assert_array_equal(first, second)
        assert first.sum() == density.sum()
    assert mfp.wasserstein(first, second) == 0
    assert main(["distances", *map(str, rng.permutation(paths)), "--out", str(tmp_path / "matrix.csv")]) == 0
    assert (pd.read_csv(tmp_path / "matrix.csv", index_col=0) == 0).all(axis=None)
