"""Formats that are not read, each with a way to convert it."""

import re
from pathlib import Path

from .contents import Refusal

_TO_NPY = "Convert it with {0}: numpy.save('new.npy', {1})"
_DICOM = "Convert a series to NIfTI with dcm2niix, or one picture with pydicom: " + (
    "numpy.save('new.npy', pydicom.dcmread(FILE).pixel_array)"
)
_MRC = _TO_NPY.format("mrcfile", "mrcfile.read(FILE)")
_ITK = "Convert it with SimpleITK: WriteImage(ReadImage(FILE), 'new.nii')"
_GDAL = "Convert it with: gdal_translate FILE new.tif"
_PICTURE = "Save it as PNG or TIFF"
_BY_START = {
    rb".{128}DICM": ("DICOM", _DICOM),
    rb"SIMPLE  =": ("FITS", _TO_NPY.format("astropy", "astropy.io.fits.getdata(FILE)")),
    rb".{208}MAP[ \0][\0\x11DA]": ("MRC", _MRC),
    rb"NRRD000\d": ("NRRD", _ITK),
    rb"ObjectType *= *Image": ("MetaImage", _ITK),
    rb"GRIB.{3}[\x01\x02]": ("GRIB", "Convert it with: cdo -f nc copy FILE new.nc"),
    rb"CDF\x05": ("NetCDF in the CDF-5 layout", "Convert it with: nccopy -k nc4 OLD NEW"),
    rb"\x0e\x03\x13\x01": ("HDF4", "Convert it with h4toh5 or gdal_translate"),
    rb"ENVI\s+\w+ *=": ("an ENVI header", "Convert its data file with: gdal_translate FILE new.tif"),
    rb"EHFA_HEADER_TAG": ("an ERDAS Imagine raster", _GDAL),
    rb"\0\0\0\x0cjP  ": ("JPEG 2000", _GDAL),
    rb"GIF8[79]a": ("GIF", _PICTURE),
    rb"RIFF.{4}WEBP": ("WebP", _PICTURE),
    rb"\0.{3}ftyp(?:hei|mif1|avif)": ("HEIC or AVIF", _PICTURE),
    rb"%PDF-\d": ("PDF", _PICTURE),
    rb"PAR1\x15": ("Parquet", "Save the table as CSV"),
}
_BY_SUFFIX = {".dcm": ("DICOM", _DICOM), ".mrc": ("MRC", _MRC), ".mrcs": ("MRC", _MRC)}  # Old ones have no signature.


def refuse(path: Path, head: bytes) -> None:
    """Name the format of a file that begins with `head`, if it is one of these."""
    found = next((entry for start, entry in _BY_START.items() if re.match(start, head, re.DOTALL)), None)
    if found is None and b"\0" in head:
        found = _BY_SUFFIX.get(path.suffix.lower())
    if found is not None:
        raise Refusal(f"this is {found[0]}, which is not read. {found[1]}") from None


def cure_for_folder(path: Path) -> str:
    """What to give in place of a folder."""
    if next(path.glob("*.dcm"), None):
        return "Convert a DICOM series to NIfTI with dcm2niix."
    if path.suffix.lower() == ".zarr":
        return "Convert a Zarr store with: xarray.open_zarr(FOLDER).to_netcdf('new.nc')"
    return "Name a file in it."
