"""Medical scans and microscope stacks."""

import gzip
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy.spatial.transform import Rotation

import fastmfp as mfp
from fastmfp.read.grids import read_field

VOLUME = np.random.default_rng(0).random((5, 6, 7)).astype(np.float32)
AFFINE = np.array([[0, 0, -3, 40], [2, 0, 0, -8], [0, -1.5, 0, 11], [0, 0, 0, 1]])
SAMPLES = Path(nibabel.__file__).parent / "tests" / "data"
KINDS = {
    "a.nii": nibabel.Nifti1Image,
    "two.nii.gz": nibabel.Nifti2Image,
    "a.img": nibabel.Nifti1Pair,
    "a.hdr": nibabel.Nifti1Pair,
    "a.img.gz": nibabel.Nifti1Pair,
    "a.mgh": nibabel.MGHImage,
    "a.mgz": nibabel.MGHImage,
}


def assert_lies_as_nibabel_says(scan, image):
    """Each voxel's three positions are the affine's image of its index."""
    places = nibabel.affines.apply_affine(image.affine, np.moveaxis(np.indices(scan.shape[-3:]), 0, -1))
    for world, name in enumerate("xyz"):
        found = scan[f"{name}_position"].broadcast_like(scan).transpose(*scan.dims)
        np.testing.assert_allclose(found, np.broadcast_to(places[..., world], scan.shape), atol=1e-4)


@pytest.mark.parametrize("name", KINDS)
def test_values_keep_their_order_and_gain_their_places(tmp_path, name):
    image = KINDS[name](VOLUME, AFFINE)
    image.to_filename(tmp_path / name)
    scan = mfp.read_density(tmp_path / name)
    np.testing.assert_array_equal(scan, VOLUME)
    assert_lies_as_nibabel_says(scan, image)
    assert mfp.Problem(scan, scan).spacing == pytest.approx((2, 1.5, 3))
    with pytest.raises(ValueError, match="max_cells=210"):
        mfp.read_density(tmp_path / name, max_cells=209)


def test_analyze_has_sizes_and_a_scale_but_no_place(tmp_path):
    nibabel.Spm2AnalyzeImage(100 * VOLUME, np.diag([2, 1.5, 3, 1]), dtype=np.int16).to_filename(tmp_path / "a.img")
    scan = mfp.read_density(tmp_path / "a.img")
    np.testing.assert_allclose(scan, 100 * VOLUME, atol=0.01)
    assert mfp.Problem(scan, scan).spacing == pytest.approx((2, 1.5, 3))
    (tmp_path / "a.img").unlink()
    with pytest.raises(ValueError, match=r"only the header.*a\.img"):
        mfp.read_density(tmp_path / "a.hdr")


@pytest.mark.parametrize(
    "name", ["tiny.mnc", "minc1_1_scale.mnc", "minc1_4d.mnc", "small.mnc", "minc2_1_scale.mnc", "minc2_4d.mnc"]
)
def test_minc_is_scaled_and_placed(name):
    image = nibabel.load(SAMPLES / name)
    scan = read_field(SAMPLES / name)
    np.testing.assert_allclose(scan, image.get_fdata())
    assert_lies_as_nibabel_says(scan, image)
    if image.ndim == 4:
        np.testing.assert_allclose(read_field(SAMPLES / name, select={"time": 1}), image.get_fdata()[1])
    with pytest.raises(ValueError, match="over the limit"):
        read_field(SAMPLES / name, max_cells=scan.size - 1)


@pytest.mark.parametrize("name", ["a.nii", "two.nii.gz", "a.mgz"])
def test_one_volume_of_a_series(tmp_path, name):
    series = VOLUME[..., None] * np.arange(1, 5, dtype=np.float32)
    KINDS[name](series, AFFINE).to_filename(tmp_path / name)
    with pytest.raises(ValueError, match=r"select=\{'time': 0\}"):
        mfp.read_density(tmp_path / name)
    for time in (2, -1):
        scan = mfp.read_density(tmp_path / name, select={"time": time}, max_cells=VOLUME.size)
        np.testing.assert_array_equal(scan, series[..., time])
    with pytest.raises(ValueError, match="Give 0 to 3"):
        mfp.read_density(tmp_path / name, select={"time": 4})
    with pytest.raises(ValueError, match="no axis 'level'"):
        mfp.read_density(tmp_path / name, select={"level": 0})


def scan_with(path, matrix, origin=(0, 0, 0)):
    nibabel.Nifti1Image(VOLUME, nibabel.affines.from_matvec(matrix, origin)).to_filename(path)
    return mfp.read_density(path)


def test_scans_that_are_turned_alike_are_compared_along_their_own_axes(tmp_path):
    turn = Rotation.from_euler("xz", (10, 25), degrees=True).as_matrix()
    first, second = scan_with(tmp_path / "a.nii", 2 * turn), scan_with(tmp_path / "b.nii", 2 * turn, turn @ (0, 6, 8))
    with pytest.raises(ValueError, match="common_grid"):
        mfp.Problem(first, second)
    assert mfp.wasserstein(*mfp.common_grid(first, second)) ** 2 == pytest.approx(100 * 8 * VOLUME.sum(), rel=0.02)
    with pytest.raises(ValueError, match=r"rotated against each other.*resample_from_to"):
        mfp.common_grid(first, scan_with(tmp_path / "c.nii", 2 * np.eye(3)))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_scan_keeps_its_place_through_netcdf(tmp_path, engine):
    turn = Rotation.from_euler("xz", (10, 115), degrees=True).as_matrix()
    scan = scan_with(tmp_path / "a.nii", 2 * turn, (3, 4, 5))
    scan.to_netcdf(tmp_path / "a.nc", engine=engine)
    xr.testing.assert_identical(mfp.read_density(tmp_path / "a.nc").rename(None), scan)


def test_a_sheared_scan_is_refused(tmp_path):
    sheared = scan_with(tmp_path / "a.nii", np.eye(3) + 0.2 * np.eye(3, k=1))
    with pytest.raises(ValueError, match=r"sheared.*resample_to_output"):
        mfp.common_grid(sheared, sheared)


def test_a_damaged_scan_is_called_so(tmp_path):
    nibabel.MGHImage(VOLUME, AFFINE).to_filename(tmp_path / "a.mgh")
    (tmp_path / "a.mgz").write_bytes(gzip.compress((tmp_path / "a.mgh").read_bytes()[:600]))
    with pytest.raises(ValueError, match="truncated"):
        mfp.read_density(tmp_path / "a.mgz")


STACKS = {
    "ImageJ": {"imagej": True, "resolution": (5, 4), "metadata": {"spacing": 2, "unit": "um"}},
    "OME": {
        "ome": True,
        "metadata": {"PhysicalSizeX": 0.2, "PhysicalSizeY": 250, "PhysicalSizeYUnit": "nm", "PhysicalSizeZ": 2},
    },
}


def write_stack(path, values, axes, kind, **options):
    tifffile.imwrite(path, values, **STACKS[kind] | {"metadata": STACKS[kind]["metadata"] | {"axes": axes}}, **options)


@pytest.mark.parametrize("kind", STACKS)
def test_voxel_sizes_give_a_stack_its_proportions(tmp_path, kind):
    write_stack(tmp_path / "a.tif", VOLUME, "ZYX", kind)
    stack = mfp.read_density(tmp_path / "a.tif")
    np.testing.assert_array_equal(stack, VOLUME)
    assert mfp.Problem(stack, stack).spacing == pytest.approx((0.2, 0.025, 0.02))  # The longest side has length 1.
    assert mfp.Problem(*mfp.common_grid(stack, stack)).spacing == pytest.approx((2, 0.25, 0.2))


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("kind", STACKS)
def test_one_time_and_channel_of_a_hyperstack(tmp_path, kind, compression):
    values = np.random.default_rng(1).random((3, 5, 2, 6, 7)).astype(np.float32)
    write_stack(tmp_path / "a.tif", values, "TZCYX", kind, compression=compression)
    with pytest.raises(ValueError, match=r"select=\{'time'"):
        mfp.read_density(tmp_path / "a.tif", variable="channel2")
    volume = mfp.read_density(tmp_path / "a.tif", variable="channel2", select={"time": 1})
    np.testing.assert_array_equal(volume, values[1, :, 1])
    np.testing.assert_allclose(np.diff(volume.z_position), 2)
    with pytest.warns(UserWarning, match="time axis"):
        plane = mfp.read_density(tmp_path / "a.tif", variable="channel1", select={"z": 3})
    np.testing.assert_array_equal(plane, values[:, 3, 0])


def test_a_negative_voxel_size_counts_as_positive(tmp_path):
    image = nibabel.Nifti1Image(np.ones((2, 3, 4), "f4"), None)
    image.header.set_qform(np.diag([2.0, 3, 4, 1]), 1)
    image.to_filename(path := tmp_path / "a.nii")
    data = bytearray(path.read_bytes())
    data[80:84] = np.float32(-2).tobytes()
    path.write_bytes(data)
    assert mfp.read_density(path).x_position.values.tolist() == [0, 2]
