"""What ImageJ and OME say of a TIFF."""

import numpy as np
import pytest
import tifffile

import fastmfp as mfp
from fastmfp.read.grids import read_stack

COUNTS = np.arange(1, 13).reshape(3, 4)


@pytest.mark.parametrize(
    ("described", "expected"),
    [
        ({"cf": 0, "c0": -1.0, "c1": 2.0}, 2 * COUNTS - 1),
        ({"cf": 1, "c0": 0.0, "c1": 1.0, "c2": 0.5}, COUNTS + COUNTS**2 / 2),
        ({"cf": 4, "c0": 3.0, "c1": 0.1}, 3 * np.exp(COUNTS / 10)),
        ({"cf": 5, "c0": 3.0, "c1": 0.5}, 3 * np.sqrt(COUNTS)),
    ],
)
def test_a_calibration_gives_measurements(tmp_path, described, expected):
    tifffile.imwrite(tmp_path / "a.tif", COUNTS.astype("u2"), imagej=True, metadata=described)
    np.testing.assert_allclose(mfp.read_density(tmp_path / "a.tif"), expected)


def test_the_interval_between_frames(tmp_path):
    described = {"axes": "TYX", "finterval": 2.5, "tunit": "min"}
    tifffile.imwrite(tmp_path / "a.tif", np.ones((3, 4, 5), "f4"), imagej=True, metadata=described)
    times = read_stack(tmp_path / "a.tif")[1]
    assert (times.values.tolist(), times.attributes) == ([0, 2.5, 5], {"units": "min"})


def test_separate_images_are_no_volume(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif", ome=True) as writer:
        for well in (1, 2):
            sizes = {"PhysicalSizeX": well, "PhysicalSizeY": well}
            channels = np.array([well * COUNTS, COUNTS], "f4")
            writer.write(channels, photometric="minisblack", metadata={"axes": "CYX", "Name": f"well {well}"} | sizes)
        writer.write(COUNTS.astype("u1"), metadata={"Name": "overview"})
    with pytest.raises(ValueError, match="variable='well 1/channel1'"):
        mfp.read_density(path)
    np.testing.assert_allclose(mfp.read_density(path, variable="overview"), COUNTS / 255)
    found = mfp.read_density(path, variable="well 2/channel1")
    assert (found.values.tolist(), found.x_position.values.tolist()) == ((2 * COUNTS).tolist(), [1, 3, 5, 7])


def test_a_stack_in_several_files(tmp_path):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in (0, 1)
    )
    sizes = 'DimensionOrder="XYZCT" Type="float" SizeX="4" SizeY="3" SizeZ="2" SizeC="1" SizeT="1"'
    image = f'<Image ID="Image:0"><Pixels ID="Pixels:0" {sizes}><Channel ID="Channel:0:0"/>{planes}</Pixels></Image>'
    for z in (0, 1):
        root = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">{image}</OME>'
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", (COUNTS + z).astype("f4"), description=root, metadata=None)
    np.testing.assert_array_equal(mfp.read_density(tmp_path / "0.ome.tif"), [COUNTS, COUNTS + 1])
    (tmp_path / "1.ome.tif").unlink()
    with pytest.raises(ValueError, match="other files that are absent"):
        mfp.read_density(tmp_path / "0.ome.tif")
