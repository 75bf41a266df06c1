import struct
import warnings
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from fastmfp import read_density
from fastmfp.read.grids import InvertHint, read_field
from tests.read.samples import DEEP, PICTURE, RGB


def test_jpeg_and_luma(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "photo.jpg", quality=100)
    np.testing.assert_allclose(read_density(tmp_path / "photo.jpg"), PICTURE / 255, atol=2 / 255)
    Image.fromarray(255 * np.eye(3, dtype=np.uint8)[None]).save(tmp_path / "primaries.png")
    np.testing.assert_allclose(read_density(tmp_path / "primaries.png"), [0.299, 0.587, 0.114])


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "lzw.tif"])
def test_exif_rotation(tmp_path, name, orientation):
    image = Image.fromarray(PICTURE)
    image.getexif()[0x0112] = orientation
    expected = np.asarray(ImageOps.exif_transpose(image)) / 255
    options = {"a.jpg": {"quality": 100}, "lzw.tif": {"compression": "tiff_lzw"}}.get(name, {})
    Image.fromarray(PICTURE).save(tmp_path / name, exif=image.getexif(), **options)
    np.testing.assert_allclose(read_density(tmp_path / name), expected, atol=2 / 255)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_transparent_pixels_hold_no_mass(tmp_path, name, mode):
    pixels = np.array([[[255, 0], [0, 0]], [[51, 255], [255, 51]]], np.uint8)
    Image.fromarray(pixels).convert(mode).save(tmp_path / name)
    np.testing.assert_allclose(read_density(tmp_path / name), [[0, 0], [0.2, 0.2]])
    np.testing.assert_allclose(read_density(tmp_path / name, invert=True), [[0, 0], [0.8, 0]])


@pytest.mark.parametrize(
    "image", [Image.fromarray(PICTURE), Image.fromarray(PICTURE).convert("P"), Image.fromarray(DEEP)]
)
def test_a_transparent_colour(tmp_path, image):
    image.save(tmp_path / "a.png", transparency=0)
    np.testing.assert_allclose(read_density(tmp_path / "a.png", invert=True), (1 - PICTURE / 255) * (PICTURE > 0))


def test_premultiplied_alpha(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.full((2, 2, 4), [17, 17, 17, 51], np.uint8), extrasamples=["assocalpha"])
    np.testing.assert_allclose(read_density(tmp_path / "a.tif", invert=True), 34 / 255)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.png", {}),
        ("a.tif", {}),
        *(("fax.tif", {"compression": kind}) for kind in ("tiff_ccitt", "group3", "group4")),
    ],
)
def test_one_bit_pictures(tmp_path, name, options):
    Image.fromarray(PICTURE > 0).save(tmp_path / name, **options)
    np.testing.assert_array_equal(read_density(tmp_path / name), PICTURE > 0)


@pytest.mark.parametrize("writer", ["raw", "tiff_lzw", "whole", "by page", "imagej"])
def test_stacks_are_volumes_and_never_come_back_short(tmp_path, writer):
    path = tmp_path / "stack.tif"
    stack = np.stack([np.roll(PICTURE, shift, 1) for shift in range(5)])
    if writer == "by page":
        for page in stack:
            tifffile.imwrite(path, page, append=True)
    elif writer in ("whole", "imagej"):
        tifffile.imwrite(path, stack, imagej=writer == "imagej", metadata={"axes": "ZYX"})
    else:
        first, *rest = map(Image.fromarray, stack)
        first.save(path, save_all=True, append_images=rest, compression=writer)
    np.testing.assert_array_equal(read_density(path), stack / 255)
    whole = path.read_bytes()
    for length in range(100, len(whole) - 100, 97):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            read_density(path)


def test_channels_are_not_taken_for_an_axis(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([PICTURE // 2, PICTURE]), imagej=True, metadata={"axes": "CYX"})
    with pytest.raises(ValueError, match="variable='channel1'"):
        read_density(tmp_path / "a.tif")
    np.testing.assert_array_equal(read_density(tmp_path / "a.tif", variable="channel2"), PICTURE / 255)


def test_unequal_pages(tmp_path):
    Image.fromarray(PICTURE).save(tmp_path / "a.tif", save_all=True, append_images=[Image.fromarray(PICTURE[:5, :11])])
    with pytest.raises(ValueError, match="pages differ"):
        read_density(tmp_path / "a.tif")


def test_dark_on_light_earns_a_hint(tmp_path):
    path = tmp_path / "scan.png"
    Image.fromarray(255 - RGB).save(path)
    with pytest.warns(InvertHint, match=r"scan\.png.*invert=True.*--invert") as caught:
        read_density(path)
    assert (caught[0].message.path, caught[0].filename) == (path, __file__)
    with warnings.catch_warnings(action="error"):
        read_field(path)
        assert not read_density(path, invert=True).values[PICTURE == 0].any()


def test_a_black_shape_on_nothing_names_invert(tmp_path):
    Image.fromarray(np.stack([0 * PICTURE, PICTURE], -1)).save(tmp_path / "logo.png")
    with pytest.raises(ValueError, match=r"no mass.*invert=True"):
        read_density(tmp_path / "logo.png")


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_the_transparent_grey_holds_no_mass_at_any_depth(tmp_path, bits):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    # Pillow writes grey only at 1, 8 and 16 bits.
    levels = np.arange(8) % 2**bits
    row = np.packbits(np.unpackbits(levels.astype(np.uint8)[:, None], axis=1)[:, -bits:]).tobytes()
    header = struct.pack(">IIBBBBB", 8, 1, bits, 0, 0, 0, 0)
    chunks = {b"IHDR": header, b"tRNS": b"\0\1", b"IDAT": zlib.compress(b"\0" + row), b"IEND": b""}
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*item) for item in chunks.items()))
    expected = np.where(levels == 1, 0, 1 - levels / (2**bits - 1))
    np.testing.assert_allclose(read_density(tmp_path / "a.png", invert=True), expected)
