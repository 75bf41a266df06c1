"""Long tables, against the grids that they were made from."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastmfp as mfp

RNG = np.random.default_rng(0)
GRID = xr.DataArray(RNG.random((5, 7)).round(3), {"y": 100 + 2.5 * np.arange(5), "x": np.arange(7) / 3}, name="rain")
ROWS = GRID.to_dataframe().reset_index().sample(frac=1, random_state=0)


@pytest.fixture
def read(tmp_path):
    def read(table, writing=None, **options):
        table.to_csv(tmp_path / "a.csv", **{"index": False} | (writing or {}))
        return mfp.read_density(tmp_path / "a.csv", **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", [["x", "y", "rain"], ["y", "x", "rain"], ["rain", "x", "y"]])
@pytest.mark.parametrize("writing", [{}, {"index": True}, {"sep": ";", "decimal": ","}, {"float_format": "%.3f"}])
def test_rows_and_columns_in_any_order(read, columns, writing):
    xr.testing.assert_allclose(read(ROWS[columns], writing), GRID, atol=1e-3)


def test_a_value_is_chosen_by_name(read):
    table = ROWS.assign(station="a", snow=2 * ROWS.rain)
    with pytest.raises(ValueError, match="variable='rain'"):
        read(table)
    xr.testing.assert_allclose(read(table, variable="snow"), 2 * GRID)


def test_values_are_densities_as_in_any_other_file(read):
    rows = [(10 * x, 10 * y, 1 * (x + y == 0), 1 * (x + y == 4)) for x in range(3) for y in range(3)]
    ends = [read(pd.DataFrame(rows, columns=["x (m)", "y (m)", "a", "b"]), variable=name) for name in "ab"]
    assert (ends[0].max(), ends[0].x.units) == (1, "m")
    assert mfp.wasserstein(*ends, normalize=True) == pytest.approx(800**0.5, rel=0.01)


def test_z_is_a_value_or_an_axis(read):
    np.testing.assert_array_equal(read(ROWS.rename(columns={"rain": "z"})), GRID)
    for name in ("z", "time"):
        stack = xr.concat([GRID, 2 * GRID], pd.Index([0, 5], name=name))
        table = stack.to_dataframe().reset_index().sample(frac=1, random_state=1)
        np.testing.assert_array_equal(read(table, select={name: 1}), 2 * GRID)


def test_other_headings_or_none(read):
    np.testing.assert_array_equal(read(ROWS.set_axis(["north", "east", "rain"], axis=1)), GRID)
    with pytest.warns(UserWarning, match="list of points.*skip_columns=0"):
        np.testing.assert_array_equal(read(ROWS[["x", "y", "rain"]], {"header": False, "sep": " "}), GRID)
    assert read(ROWS, skip_columns=0).shape == (35, 3)


def test_indices_of_a_sparse_matrix_and_a_grid_under_letters(read):
    entries = pd.DataFrame({"row": [0, 2, 1], "col": [1, 0, 2], "count": [5, 6, 7]})
    assert read(entries, missing=0).values.tolist() == [[0, 5, 0], [0, 0, 7], [6, 0, 0]]
    assert read(pd.DataFrame(RNG.random((9, 26)), columns=list(map(chr, range(65, 91))))).shape == (9, 26)


def test_a_track_is_a_curve(read):
    track = pd.DataFrame({"time": np.arange(12.0), "x": RNG.random(12), "y": RNG.random(12), "dose": RNG.random(12)})
    found = read(track, variable="dose")
    np.testing.assert_allclose([found, found.time_position], [track.dose, track.time])


def test_absent_points_are_missing_cells(read):
    kept = GRID.where((GRID > 0.2) & (GRID.x != 1))
    table = kept.to_dataframe().dropna().reset_index()
    with pytest.raises(ValueError, match="missing=0"):
        read(table)
    xr.testing.assert_allclose(read(table, missing=0), kept.fillna(0))
    with pytest.warns(UserWarning, match="uneven steps along 'x'.*missing=0"):
        assert read(ROWS[ROWS.x != 1]).shape == (5, 6)


def test_what_is_no_lattice_is_refused(read):
    with pytest.raises(ValueError, match="more than once"):
        read(pd.concat([ROWS, ROWS[:1]]))
    with pytest.raises(ValueError, match="places without values"):
        read(ROWS[["x", "y"]])
    with pytest.raises(ValueError, match=r"no lattice.*histogramdd"):
        read(pd.DataFrame(RNG.random((40, 3)), columns=["lon", "lat", "mass"]), missing=0)
    with pytest.raises(ValueError, match="over the limit"):
        read(pd.DataFrame({"x": [0, 0, 1, 1, 10**5], "y": [0, 1, 1, 10**5, 0], "mass": 1}), missing=0)


def test_a_gap_in_a_single_column_stays(read):
    assert read(pd.Series([np.nan, 2, np.nan, 4, np.nan], name="mass"), missing=1).values.tolist() == [1, 2, 1, 4, 1]
