"""Tables of positions and values."""

import numpy as np
import pandas as pd
import pytest

import fastmfp as mfp

AXES = {
    "even": np.linspace(400, 700, 61),
    "rounded": np.linspace(400, 700, 71).round(1),
    "whole": np.linspace(400, 700, 71).round(),
    "logarithmic": np.geomspace(400, 700, 80),
    "falling": np.linspace(700, 400, 61),
}


def peak(x, centre):
    return np.exp(-(((x - centre) / 15) ** 2) / 2)


def distance(*paths, **options):
    return mfp.wasserstein(*mfp.common_grid(*(mfp.read_density(path, **options) for path in paths)), normalize=True)


@pytest.mark.parametrize("options", [{}, {"variable": "intensity"}])
@pytest.mark.parametrize("axis", AXES)
def test_the_first_column_says_where_the_values_lie(tmp_path, axis, options):
    for name, x, centre in (("a.csv", AXES[axis], 500), ("b.csv", np.linspace(480, 660, 50), 560)):
        pd.DataFrame({"wavelength": x, "intensity": peak(x, centre)}).to_csv(tmp_path / name, index=False)
    assert distance(tmp_path / "a.csv", tmp_path / "b.csv", **options) == pytest.approx(60, rel=0.005)


WRITERS = {
    "series": lambda path, x, y: pd.Series(y, x).to_csv(path),
    "named series": lambda path, x, y: pd.Series(y, pd.Index(x, name="depth"), name="count").to_csv(path),
    "with row numbers": lambda path, x, y: pd.DataFrame({"x": x, "y": y}).to_csv(path),
    "values first": lambda path, x, y: pd.DataFrame({"intensity": y, "wavelength": x}).to_csv(path, index=False),
    "German": lambda path, x, y: pd.DataFrame({"Ort": x, "Dichte": y}).to_csv(path, sep=";", decimal=",", index=False),
    "no header": lambda path, x, y: np.savetxt(path, np.c_[x, y]),
    "commented header": lambda path, x, y: np.savetxt(path, np.c_[x, y], header="x density"),
    "two rows": lambda path, x, y: np.savetxt(path, [x, y], delimiter=","),
}


@pytest.mark.filterwarnings("ignore:.*is read as positions and values")
@pytest.mark.parametrize("writer", WRITERS)
def test_the_ways_to_write_a_curve(tmp_path, writer):
    x = AXES["even"] + 0.5
    WRITERS[writer](tmp_path / "a.csv", x, peak(x, 500))
    (curve,) = mfp.common_grid(mfp.read_density(tmp_path / "a.csv"))
    np.testing.assert_allclose(curve, peak(x, 500))
    np.testing.assert_allclose(curve[curve.dims[0]], x)


@pytest.mark.parametrize("heading", ["x (µm)", "x [um]", "x_um", "x / micron"])
def test_a_unit_in_the_heading(tmp_path, heading):
    x = AXES["even"]
    pd.DataFrame({"x (nm)": x, "I": peak(x, 500)}).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({heading: x / 1000, "I": peak(x, 560)}).to_csv(tmp_path / "b.csv", index=False)
    assert distance(tmp_path / "a.csv", tmp_path / "b.csv") == pytest.approx(60, rel=1e-3)


def test_positions_after_several_columns_of_values(tmp_path):
    x = AXES["even"]
    pd.DataFrame({"red": peak(x, 600), "blue": peak(x, 450), "wavelength": x}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match=r"column 3 holds positions.*variable='red'"):
        mfp.read_density(tmp_path / "a.csv")
    np.testing.assert_allclose(mfp.read_density(tmp_path / "a.csv", variable="red").wavelength_position, x)


def test_a_narrow_grid_stays_a_grid(tmp_path):
    grid = np.random.default_rng(0).random((20, 2))
    np.savetxt(tmp_path / "a.txt", grid)
    np.testing.assert_allclose(mfp.read_density(tmp_path / "a.txt"), grid)
    np.savetxt(tmp_path / "a.txt", np.c_[np.arange(20), grid[:, 0]])
    with pytest.warns(UserWarning, match="skip_columns=0"):
        assert mfp.read_density(tmp_path / "a.txt").shape == (20,)
    assert mfp.read_density(tmp_path / "a.txt", skip_columns=0).shape == (20, 2)


@pytest.mark.parametrize("x", [[1, 2, 2, 3], [1, 3, 2, 4]])
def test_positions_out_of_order_are_refused(tmp_path, x):
    pd.DataFrame({"x": x, "mass": [5, 0, 1, 2]}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match="Sort the rows"):
        mfp.read_density(tmp_path / "a.csv")
