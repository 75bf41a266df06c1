"""Results that other programs have open, or have copied."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import fastmfp as mfp
from tests.store.test_results import assert_same, solved

HOLDERS = {
    "xarray": lambda path: xr.open_dataset(path, engine="h5netcdf"),
    "netCDF4": netCDF4.Dataset,
    "h5py": h5py.File,
    "h5py, to write": lambda path: h5py.File(path, "r+"),
    "h5py, without locks": lambda path: h5py.File(path, locking=False),
}


@pytest.fixture(scope="module")
def solution():
    return solved()


@pytest.fixture
def path(tmp_path, solution):
    solution.save(tmp_path / "result.nc")
    return tmp_path / "result.nc"


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_file_that_this_process_has_open(path, solution, holder):
    with HOLDERS[holder](path):
        assert_same(mfp.load(path).density, solution.density)
        np.testing.assert_array_equal(mfp.read_density(path, variable="initial"), solution.density[0])
        assert mfp.solve(solution.problem, time_steps=4, checkpoint=path).converged


def test_a_file_that_another_process_writes_is_not_called_damaged(path, solution):
    with h5py.File(path.with_name("new.h5"), "w", libver="latest") as file:  # Only this layout marks an open file.
        file["density"] = solution.density[0]
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+', libver='latest'); print(flush=True); input()"
    run = [sys.executable, "-c", hold, path.with_name("new.h5")]
    with subprocess.Popen(run, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        try:
            np.testing.assert_array_equal(mfp.read_density(path.with_name("new.h5")), solution.density[0])
        except ValueError as error:
            assert "another program is writing" in str(error) and "damaged" not in str(error)
        holder.communicate(b"\n")


def test_more_attributes(path, solution):
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({"history": "edited", "cost_centre": "7", "error_bars": [1.0, 2.0], "residual_note": "low"})
    assert_same(mfp.load(path), solution)


def test_a_copy_that_nccopy_compressed():
    """The file is the output of `nccopy -d4 version2.nc version2-deflated.nc`."""
    original, copy = (mfp.load(Path(__file__).with_name(f"version2{end}.nc")) for end in ("", "-deflated"))
    assert_same(copy, original)


def test_a_user_block(path, solution):
    with h5py.File(path) as old, h5py.File(path.with_name("block.nc"), "w", userblock_size=1024) as new:
        new.attrs.update({key: value for key, value in old.attrs.items() if not key.startswith("_")})
        for name in old:
            old.copy(name, new)
    assert_same(mfp.load(path.with_name("block.nc")).density, solution.density)


def test_a_copy_without_the_groups_names_the_cause(path, solution):
    xr.load_dataset(path, engine="h5netcdf").to_netcdf(path.with_name("flat.nc"), engine="h5netcdf")
    shutil.move(path.with_name("flat.nc"), path)
    with pytest.raises(ValueError, match="without its groups") as caught:
        mfp.solve(solution.problem, time_steps=4, checkpoint=path)
    assert "remove" not in str(caught.value)
