"""GeoTIFF and ESRI grids, as GDAL writes them."""

import contextlib
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

import fastmfp as mfp

HEIGHTS = np.arange(1, 13).reshape(3, 4)
NORTH_UP = Affine(30, 0, 500_000, 0, -30, 4_000_000)
DRIVERS = {".tif": "GTiff", ".asc": "AAIGrid"}


def write_raster(path, values=HEIGHTS, transform=NORTH_UP, crs="EPSG:32633", dtype="float32", edit=None, **options):
    rows, columns = np.shape(values)
    with rasterio.open(path, "w", DRIVERS[path.suffix], columns, rows, 1, crs, transform, dtype, **options) as file:
        file.write(np.asarray(values, dtype), 1)
        if edit:
            edit(file)
    return path


@pytest.mark.parametrize("suffix", DRIVERS)
def test_cells_lie_where_gdal_puts_them(tmp_path, suffix):
    (raster,) = mfp.common_grid(mfp.read_density(write_raster(tmp_path / f"a{suffix}")))
    np.testing.assert_array_equal(raster, HEIGHTS)
    np.testing.assert_allclose(raster.x, 500_015 + 30 * np.arange(4), rtol=1e-12)
    np.testing.assert_allclose(raster.y, 3_999_985 - 30 * np.arange(3), rtol=1e-12)
    assert raster.x.units in ("m", "Meter")
    with pytest.raises(ValueError, match="max_cells=12"):
        mfp.read_density(tmp_path / f"a{suffix}", max_cells=11)


def test_a_tie_at_a_centre(tmp_path):
    path = write_raster(tmp_path / "a.tif", edit=lambda file: file.update_tags(AREA_OR_POINT="Point"))
    assert mfp.read_density(path).x_position[0] == 500_015


@pytest.mark.parametrize("suffix", DRIVERS)
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("uint8", 255), ("uint16", 65535), ("int16", -32768), ("float32", -9999), ("float32", -3.4028234663852886e38)],
)
def test_nodata_holds_no_mass(tmp_path, suffix, dtype, nodata):
    path = write_raster(tmp_path / f"a{suffix}", np.where(HEIGHTS == 7, nodata, HEIGHTS), dtype=dtype, nodata=nodata)
    with pytest.raises(ValueError, match=r"1 of its 12 cells are missing.*\[1, 2\].*missing=0"):
        mfp.read_density(path)
    found = mfp.read_density(path, missing=0)
    np.testing.assert_allclose(found / found[0, 0], np.where(HEIGHTS == 7, 0, HEIGHTS))


def test_a_mask_band_and_overviews(tmp_path):
    def edit(file):
        file.write_mask(HEIGHTS != 7)
        file.build_overviews([2])

    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        write_raster(tmp_path / "a.tif", edit=edit)
    np.testing.assert_array_equal(mfp.read_density(tmp_path / "a.tif", missing=0), np.where(HEIGHTS == 7, 0, HEIGHTS))


@pytest.mark.parametrize("dtype", ["uint16", "int16"])
def test_scale_and_offset(tmp_path, dtype):
    def edit(file):
        file.scales, file.offsets = [0.5], [10]

    np.testing.assert_allclose(
        mfp.read_density(write_raster(tmp_path / "a.tif", dtype=dtype, edit=edit)), 10 + HEIGHTS / 2
    )


@pytest.mark.parametrize("suffix", DRIVERS)
@pytest.mark.parametrize("crs", ["EPSG:32634", "EPSG:4326"])
def test_two_projections_are_refused(tmp_path, suffix, crs):
    first = mfp.read_density(write_raster(tmp_path / f"a{suffix}"))
    second = mfp.read_density(write_raster(tmp_path / f"b{suffix}", transform=Affine(1, 0, 5, 0, -1, 50), crs=crs))
    with pytest.raises(ValueError, match=r"different map projections.*gdalwarp"):
        mfp.common_grid(first, second)


def test_a_rotated_raster_is_refused_beside_an_upright_one(tmp_path):
    turned = mfp.read_density(write_raster(tmp_path / "a.tif", transform=Affine.rotation(20)))
    with pytest.raises(ValueError, match=r"rotated.*20°"):
        mfp.common_grid(turned, mfp.read_density(write_raster(tmp_path / "b.tif")))


@pytest.mark.parametrize("suffix", DRIVERS)
def test_a_global_raster_wraps(tmp_path, suffix):
    globe = write_raster(tmp_path / f"a{suffix}", transform=Affine(90, 0, -180, 0, -60, 90), crs="EPSG:4326")
    assert mfp.Problem(*[mfp.read_density(globe)] * 2).periodic == (False, True)


def test_an_esri_grid_that_is_cut_short(tmp_path):
    path = write_raster(tmp_path / "a.asc")
    path.write_text(path.read_text().rsplit(maxsplit=1)[0])
    with pytest.raises(ValueError, match="3 rows of 4 values, but 11"):
        mfp.read_density(path)


WITHOUT_IMAGECODECS = """
import sys
sys.modules["imagecodecs"] = None
from fastmfp import read_density
for path in sys.argv[1:]:
    try:
        values = read_density(path).values
        print((values / values[0, 0]).round(9).tolist())
    except ImportError as error:
        print(error)
"""


def test_big_endian_compressed_tiffs_are_right_or_name_the_extra(tmp_path):
    paths = [
        write_raster(tmp_path / f"{dtype}-{compress}.tif", dtype=dtype, compress=compress, endianness="big")
        for dtype in ("uint8", "uint16", "int16", "int32", "float32", "float64")
        for compress in ("lzw", "deflate", "packbits")
    ]
    lines = subprocess.check_output([sys.executable, "-c", WITHOUT_IMAGECODECS, *paths], text=True).splitlines()
    for path, line in zip(paths, lines, strict=True):
        assert line == str((1.0 * HEIGHTS).tolist()) or ("lzw" in path.name and "fastmfp[tiff]" in line)
        with contextlib.suppress(ImportError):
            found = mfp.read_density(path)
            np.testing.assert_allclose(found / found[0, 0], HEIGHTS)
