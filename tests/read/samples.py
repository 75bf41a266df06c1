"""One picture, and a way to write it in every format."""

import h5py
import numpy as np
import scipy.io
import scipy.sparse
import tifffile
import xarray as xr
from PIL import Image

PICTURE = np.zeros((12, 16), np.uint8)
PICTURE[2:9, 3:11] = np.random.default_rng(0).integers(1, 255, (7, 8))
PICTURE[4, 5] = 255
DEEP = PICTURE.astype(np.uint16) * 257
RGB = np.stack([PICTURE] * 3, -1)


def write_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if scipy.sparse.issparse(array):
                item = file.create_group(name)
                item.update(data=array.data, ir=array.indices.astype("u8"), jc=array.indptr.astype("u8"))
                item.attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
            elif isinstance(array, tuple):
                item = file.create_dataset(name, array, "f8", chunks=True)
            else:
                item = file.create_dataset(name, data=array.T)
            item.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["scan/density"] = PICTURE


def write_nifti(path, array=PICTURE, voxel=(1, 1, 1), version=1):
    import pytest

    image = getattr(pytest.importorskip("nibabel"), f"Nifti{version}Image")(array, np.diag([*voxel, 1]))
    image.header.set_xyzt_units("mm")
    image.to_filename(path)


def palette_picture():
    image = Image.fromarray(255 - PICTURE)
    image.putpalette(np.repeat(np.arange(256)[::-1], 3).tolist())
    return image


PICTURES = {
    "grey.png": lambda path: Image.fromarray(PICTURE).save(path),
    "deep.png": lambda path: Image.fromarray(DEEP).save(path),
    "rgb.png": lambda path: Image.fromarray(RGB).save(path),
    "rgba.png": lambda path: Image.fromarray(RGB).convert("RGBA").save(path),
    "palette.png": lambda path: palette_picture().save(path),
    "png-misnamed.jpg": lambda path: Image.fromarray(PICTURE).save(path, "PNG"),
    "rgb.bmp": lambda path: Image.fromarray(RGB).save(path),
    "palette.bmp": lambda path: palette_picture().save(path),
    "grey.tif": lambda path: Image.fromarray(PICTURE).save(path),
    "palette.tif": lambda path: palette_picture().save(path),
    "cmyk.tif": lambda path: Image.fromarray(RGB).convert("CMYK").save(path),
    "lzw.tif": lambda path: Image.fromarray(RGB).save(path, compression="tiff_lzw"),
    "lzw-deep.tif": lambda path: Image.fromarray(DEEP).save(path, compression="tiff_lzw"),
    "deep-rgb.tif": lambda path: tifffile.imwrite(path, np.stack([DEEP] * 3, -1), byteorder=">", compression="zlib"),
    "planar.tif": lambda path: tifffile.imwrite(path, np.stack([DEEP] * 3), photometric="rgb", planarconfig="separate"),
    "white-is-zero.tif": lambda path: tifffile.imwrite(path, 255 - PICTURE, photometric="miniswhite"),
    "float.tif": lambda path: tifffile.imwrite(path, PICTURE / 255, bigtiff=True, tile=(16, 16)),
}
ARRAYS = {
    "float-255.tif": lambda path: tifffile.imwrite(path, PICTURE.astype(np.float32)),
    "grid.npy": lambda path: np.save(path, np.asfortranarray(PICTURE.astype(">f4"))),
    "grid.npz": lambda path: np.savez_compressed(path, density=PICTURE, step=0.1, note=["a", "b"]),
    "v4.mat": lambda path: scipy.io.savemat(path, {"density": PICTURE * 1.0}, format="4"),
    "v7.mat": lambda path: scipy.io.savemat(path, {"density": PICTURE, "n": 3, "note": "abc"}, do_compression=True),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"density": scipy.sparse.csc_array(PICTURE * 1.0)}),
    "v73.mat": lambda path: write_mat73(path, density=PICTURE * 1.0),
    "sparse73.mat": lambda path: write_mat73(path, density=scipy.sparse.csc_array(PICTURE * 1.0)),
    "grid.h5": write_hdf5,
    "classic.nc": lambda path: xr.DataArray(PICTURE * 1.0).to_netcdf(path, engine="scipy"),
    "modern.nc": lambda path: xr.DataArray(PICTURE).to_netcdf(path, engine="h5netcdf"),
    "grid.nii": write_nifti,
    "grid.nii.gz": write_nifti,
    "second.nii": lambda path: write_nifti(path, version=2),
    "grid.csv": lambda path: np.savetxt(path, PICTURE, "%d", ","),
    "grid.txt": lambda path: np.savetxt(path, PICTURE),
}
WRITERS = PICTURES | ARRAYS
