import gzip
import io
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5netcdf
import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile

from fastmfp import read_density
from tests.read.samples import PICTURE, WRITERS, write_mat73

SIDE = 60_000
CAPPED_READER = """
import resource, sys
import h5py, nibabel, psutil, scipy.io, tifffile, xarray
from fastmfp import read_density

cap = psutil.Process().memory_info().vms + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(path, read_density(path).shape)
    except ValueError as error:
        print(error)
"""


def patch(path, offset, data):
    with open(path, "r+b") as stream:
        stream.seek(offset)
        stream.write(data)


def write_huge_files(folder):
    for name in ("grey.png", "rgb.bmp", "grey.tif", "grid.nii", "classic.nc"):
        WRITERS[name](folder / name)
    patch(folder / "grey.png", 16, struct.pack(">II", SIDE, SIDE))
    patch(folder / "grey.png", 29, struct.pack(">I", zlib.crc32((folder / "grey.png").read_bytes()[12:29])))
    patch(folder / "rgb.bmp", 18, struct.pack("<II", SIDE, SIDE))
    with tifffile.TiffFile(folder / "grey.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(SIDE)
    patch(folder / "grid.nii", 40, struct.pack("=4h", 3, 2000, 2000, 2000))
    (folder / "grid.nii.gz").write_bytes(gzip.compress((folder / "grid.nii").read_bytes()))
    for name, kind in (("pair.hdr", nibabel.Nifti1Pair), ("analyze.hdr", nibabel.AnalyzeImage)):
        kind(PICTURE, np.eye(4)).to_filename(folder / name)
        patch(folder / name, 40, struct.pack("=4h", 3, 2000, 2000, 2000))
    nibabel.MGHImage(PICTURE, np.eye(4)).to_filename(folder / "grid.mgh")
    patch(folder / "grid.mgh", 4, struct.pack(">3i", 2000, 2000, 2000))
    (folder / "grid.mgz").write_bytes(gzip.compress((folder / "grid.mgh").read_bytes()))
    (folder / "grid.asc").write_text(f"ncols {SIDE}\nnrows {SIDE}\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n")
    for dim in (b"dim_0", b"dim_1"):
        patch(folder / "classic.nc", (folder / "classic.nc").read_bytes().index(dim) + 8, struct.pack(">I", SIDE))

    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (SIDE, SIDE)})
    (folder / "grid.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(folder / "grid.npz", "w") as archive:
        archive.writestr("density.npy", header.getvalue())

    scipy.io.savemat(folder / "dense.mat", {"density": PICTURE})
    patch(folder / "dense.mat", 160, struct.pack("=ii", SIDE, SIDE))
    scipy.io.savemat(folder / "sparse.mat", {"density": scipy.sparse.csc_array((SIDE, SIDE))}, do_compression=True)
    write_mat73(folder / "v73.mat", density=(SIDE, SIDE))
    with h5py.File(folder / "grid.h5", "w") as file:
        file.create_dataset("density", (SIDE, SIDE), "f8", chunks=True)
    with h5netcdf.File(folder / "modern.nc", "w") as file:
        file.dimensions = {"x": SIDE**2}
        for name in ("x", "density"):
            file.create_variable(name, ("x",), "f8", chunks=(1000,))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the address-space limit")
def test_small_files_that_declare_huge_grids_are_refused_under_a_memory_cap(tmp_path):
    write_huge_files(tmp_path)
    paths = sorted(tmp_path.iterdir())
    assert max(path.stat().st_size for path in paths) < 20_000
    command = [sys.executable, "-c", CAPPED_READER, *paths]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True)
    assert not done.stderr
    for path, line in zip(paths, done.stdout.splitlines(), strict=True):
        assert line.startswith(f"{path}: it declares")
        assert "limit of 67,108,864" in line


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "float.tif"])  # Its tile exceeds the picture.
def test_the_caller_sets_the_limit(tmp_path, name):
    WRITERS[name](tmp_path / name)
    with pytest.raises(ValueError, match=f"max_cells={PICTURE.size}"):
        read_density(tmp_path / name, max_cells=PICTURE.size - 1)
    assert read_density(tmp_path / name, max_cells=PICTURE.size).shape == PICTURE.shape


def test_select_does_not_get_a_page_past_the_limit(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((64, 64), "u1"), tile=(16, 16), compression="zlib")
    with pytest.raises(ValueError, match="declares 64 x 64"):
        read_density(tmp_path / "a.tif", select={"y": 0}, max_cells=1000)
