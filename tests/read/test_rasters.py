"""GeoTIFF and ESRI grids, as GDAL writes them."""

import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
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
    assert raster.x.units == "m"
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


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize("place", [{}, {"transform": None, "crs": None}], ids=["map", "picture"])
def test_big_endian_compressed_tiffs_need_no_extra(tmp_path, place):
    paths = [
        write_raster(tmp_path / f"{dtype}-{compress}.tif", dtype=dtype, compress=compress, endianness="big", **place)
        for dtype in ("uint8", "uint16", "int16", "int32", "float32", "float64")
        for compress in ("lzw", "deflate", "packbits", "zstd")
    ]
    lines = subprocess.check_output([sys.executable, "-c", WITHOUT_IMAGECODECS, *paths], text=True).splitlines()
    assert lines == [str((1.0 * HEIGHTS).tolist())] * len(paths)


def write_bands(path, bands, **options):
    count, rows, columns = bands.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, count, "EPSG:32633", NORTH_UP, bands.dtype, **options
    ) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize("sidecar", ["a.tfw", "a.TFW", "a.tifw", "a.wld", "a.tif.aux.xml"])
def test_a_sidecar_gives_the_place(tmp_path, sidecar):
    path = write_raster(tmp_path / "a.tif", PROFILE="BASELINE", TFW="aux" not in sidecar)
    if "aux" not in sidecar:
        (tmp_path / "a.tif.aux.xml").unlink()
        (tmp_path / "a.tfw").rename(tmp_path / sidecar)
    found = mfp.read_density(path)
    assert (found.x_position[0], found.y_position[-1]) == (500_015, 3_999_925)


@pytest.mark.parametrize(("name", "world"), [("a.png", "a.pgw"), ("a.tif", "a.tfw")])
def test_a_picture_with_a_world_file_and_a_prj(tmp_path, name, world):
    Image.fromarray(HEIGHTS.astype("u1")).save(tmp_path / name)
    (tmp_path / world).write_text("30\n0\n0\n-30\n500015\n3999985\n")
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(32634).to_wkt(version="WKT1_ESRI"))
    found = mfp.read_density(tmp_path / name)
    assert (found.x_position[-1], found.y_position[0], found.x_position.units) == (500_105, 3_999_985, "m")
    with pytest.raises(ValueError, match="different map projections"):
        mfp.common_grid(found, mfp.read_density(write_raster(tmp_path / "b.tif")))


def test_statistics_beside_a_picture_leave_it_a_picture(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", HEIGHTS.astype("u1"))
    (tmp_path / "a.tif.aux.xml").write_text(
        '<PAMDataset><Metadata><MDI key="STATISTICS_MEAN">6</MDI></Metadata></PAMDataset>'
    )
    (tmp_path / "a.tab").write_text("1\t2\n")
    np.testing.assert_allclose(mfp.read_density(tmp_path / "a.tif"), HEIGHTS / 255)


def test_nodata_and_a_scale_in_a_sidecar(tmp_path):
    path = write_raster(tmp_path / "a.tif", dtype="uint8")
    band = '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue><Scale>2</Scale></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    np.testing.assert_array_equal(mfp.read_density(path, missing=0), 2 * HEIGHTS * (HEIGHTS != 7))


def test_a_mask_in_a_sidecar_adds_to_nodata(tmp_path):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        path = write_raster(tmp_path / "a.tif", nodata=12, edit=lambda file: file.write_mask(HEIGHTS > 2))
    np.testing.assert_array_equal(mfp.read_density(path, missing=0), HEIGHTS * (HEIGHTS > 2) * (HEIGHTS < 12))
    assert mfp.read_density(path, missing=0, select={"y": 0}).values.tolist() == [0, 0, 3, 4]


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_an_alpha_band_only_masks_measurements(tmp_path, dtype):
    path = write_bands(tmp_path / "a.tif", np.array([HEIGHTS, 255 * (HEIGHTS > 2)], dtype), ALPHA="YES")
    np.testing.assert_array_equal(mfp.read_density(path), HEIGHTS * (HEIGHTS > 2))
    np.testing.assert_array_equal(mfp.read_density(path, missing=5), np.where(HEIGHTS > 2, HEIGHTS, 5))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_palette", [False, True])
def test_a_map_of_bytes_is_no_picture(tmp_path, has_palette):
    echoes = np.pad([[20, 30]], 1, constant_values=250)
    colour = has_palette and (lambda file: file.write_colormap(1, {20: (0, 0, 255), 250: (255, 255, 255)}))
    path = write_raster(tmp_path / "a.tif", echoes, dtype="uint8", edit=colour)
    np.testing.assert_array_equal(mfp.read_density(path), echoes)


def test_bands_colours_and_pages(tmp_path):
    bands = np.array([HEIGHTS, 2 * HEIGHTS, 3 * HEIGHTS])
    path = write_bands(tmp_path / "a.tif", bands.astype("f4"), compress="lerc")
    with pytest.raises(ValueError, match="variable='channel1'"):
        mfp.read_density(path)
    np.testing.assert_array_equal(mfp.read_density(path, variable="channel2"), 2 * HEIGHTS)
    coloured = mfp.read_density(write_bands(tmp_path / "b.tif", bands.astype("u1"), photometric="RGB"))
    np.testing.assert_allclose(coloured, (0.299 + 2 * 0.587 + 3 * 0.114) * HEIGHTS / 255)
    tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 600, 90, 0)), (42113, "s", 0, "4")]
    tifffile.imwrite(tmp_path / "c.tif", bands.astype("f4"), photometric="minisblack", extratags=tags)
    stack = mfp.read_density(tmp_path / "c.tif", missing=0)
    assert (stack.values.tolist(), stack.x_position[0]) == ((bands * (bands != 4)).tolist(), 615)


LAMBERT = "+proj=laea +lat_0=40 +lon_0={} +datum=WGS84"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("EPSG:2263+5703", "EPSG:2263", True),
        ("EPSG:32633", "+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +datum=WGS84", True),
        ("EPSG:32633", "EPSG:25833", True),  # ETRS89 is WGS 84 to far less than a cell.
        ("EPSG:32633", "EPSG:23033", False),  # ED50 is some 200 m off.
        ("EPSG:32633", "ESRI:54009", False),
        (LAMBERT.format(10), LAMBERT.format(10), True),
        (LAMBERT.format(10), LAMBERT.format(140), False),
    ],
)
def test_projections_are_compared_by_what_they_do(tmp_path, first, second, is_same):
    paths = write_raster(tmp_path / "a.asc", crs=first), write_raster(tmp_path / "b.tif", crs=second)
    if is_same:
        np.testing.assert_array_equal(*mfp.common_grid(*map(mfp.read_density, paths)))
    else:
        with pytest.raises(ValueError, match="different map projections"):
            mfp.common_grid(*map(mfp.read_density, paths))


@pytest.mark.parametrize(
    ("header", "body", "expected"),
    [
        ("XLLCENTER 1,5\r\nYLLCENTER 0\r\nCELLSIZE 0,5", "0,1 NA\r\n1.0D+01 -9999", [[0.1, 0], [10, 0]]),
        ("dx 1\ndy 2", "nan 16777217 3\n4", [[0, 16777217], [3, 4]]),
        ("", "1 2\n3 4", [[1, 2], [3, 4]]),
        ("cellsize 1", "1 2\n3 x", "'x' is not a number"),
        ("cellsize 1", "1 2\n3 4 5", "but 5 follow"),
        ("cellsize 0", "1 2\n3 4", "cells no size"),
    ],
)
def test_esri_grids_as_people_write_them(tmp_path, header, body, expected):
    (path := tmp_path / "a.txt").write_text(f" nrows 2\nncols 2\n{header}\n{body}\n", "utf-16")
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            mfp.read_density(path)
    else:
        assert mfp.read_density(path, missing=0).values.tolist() == expected


def test_no_file_makes_gdal_open_an_address(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server, rasterio.Env(GDAL_HTTP_TIMEOUT=1):
        address = f"/vsicurl/http://127.0.0.1:{server.getsockname()[1]}/b.tif"
        source = f"<SimpleSource><SourceFilename>{address}</SourceFilename></SimpleSource>"
        virtual = f'<VRTDataset rasterXSize="4" rasterYSize="3"><VRTRasterBand>{source}</VRTRasterBand></VRTDataset>'
        overviews = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW&#95;FILE">{address}</MDI></Metadata>'
        sidecars = {
            "a.tif.msk": virtual,
            "a.tif.aux.xml": f"<PAMDataset><SRS>EPSG:32633</SRS>{overviews}</PAMDataset>",
            "a.prj": f'GEOGCS["a",EXTENSION["PROJ4","+proj=longlat +nadgrids={address}"]]',
            "a.tif": virtual,
        }
        for number, (name, content) in enumerate(sidecars.items()):
            (folder := tmp_path / str(number)).mkdir()
            write_raster(folder / "a.tif")
            (folder / name).write_text(content)
            with pytest.raises(ValueError, match=r"a\.tif"):
                mfp.read_density(folder / "a.tif")
        path = write_raster(
            tmp_path / "a.tif", edit=lambda file: file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
        )
        with pytest.raises(ValueError, match="points to another file"):
            mfp.read_density(path)
        (tmp_path / "b.tif.ovr").write_text(virtual)
        np.testing.assert_array_equal(
            mfp.read_density(write_raster(tmp_path / "c.tif").rename(tmp_path / "b.tif")), HEIGHTS
        )
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_any_name_is_a_local_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(write_raster(tmp_path / "a.tif"), name := "zip+file!ö [1]#.tif")
    np.testing.assert_array_equal(mfp.read_density(name), HEIGHTS)


def test_the_limit_holds_for_a_map_and_its_tiles(tmp_path):
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 10**5, 10**5, 1, None, NORTH_UP, "float32", tiled=True, sparse_ok=True
    ):
        pass
    with pytest.raises(ValueError, match="declares 100000 x 100000"):
        mfp.read_density(tmp_path / "a.tif")
    with pytest.raises(ValueError, match="declares 512 x 512"):
        mfp.read_density(write_raster(tmp_path / "b.tif", tiled=True, blockxsize=512, blockysize=512), max_cells=99)
