"""Formats that are named but not read. Each file in foreign/ was written by the library that it is named after."""

import gzip
from pathlib import Path

import netCDF4
import pytest
from PIL import Image

from fastmfp import read_density
from tests.read.samples import PICTURE

FOLDER = Path(__file__).with_name("foreign")
MESSAGES = {"pydicom.dcm": "DICOM.*dcm2niix", "astropy.fits": "FITS.*astropy", "mrcfile.mrc": "MRC.*mrcfile"}


@pytest.mark.parametrize("name", MESSAGES)
def test_the_format_and_its_converter_are_named_whatever_the_suffix(tmp_path, name):
    contents = (FOLDER / name).read_bytes()
    for copy, stored in (
        (name, contents),
        ("IM0001", contents),
        ("a.img", contents),
        ("a.gz", gzip.compress(contents)),
    ):
        (tmp_path / copy).write_bytes(stored)
        with pytest.raises(ValueError, match=MESSAGES[name]):
            read_density(tmp_path / copy)


def test_dicom_that_begins_as_a_tiff(tmp_path):
    (tmp_path / "a.dcm").write_bytes(b"II*\0" + (FOLDER / "pydicom.dcm").read_bytes()[4:])
    with pytest.raises(ValueError, match="DICOM"):
        read_density(tmp_path / "a.dcm")
    with pytest.raises(IsADirectoryError, match="dcm2niix"):
        read_density(tmp_path)


@pytest.mark.parametrize(("suffix", "name"), [("gif", "GIF"), ("pdf", "PDF")])
def test_other_pictures(tmp_path, suffix, name):
    Image.fromarray(PICTURE).save(tmp_path / f"a.{suffix}")
    with pytest.raises(ValueError, match=f"{name}.*PNG or TIFF"):
        read_density(tmp_path / f"a.{suffix}")


def test_cdf5(tmp_path):
    netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_64BIT_DATA").close()
    with pytest.raises(ValueError, match=r"CDF-5.*nccopy"):
        read_density(tmp_path / "a.nc")
