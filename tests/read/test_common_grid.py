import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastmfp as mfp


def faces_of(centres):
    return np.r_[
        1.5 * centres[0] - 0.5 * centres[1], (centres[1:] + centres[:-1]) / 2, 1.5 * centres[-1] - 0.5 * centres[-2]
    ]


def mass_below(density, corner):
    """The integral over all that lies below a corner, which is given by axis."""
    for dim, limit in corner.items():
        density = density * xr.DataArray(abs(np.diff(faces_of(density[dim].values).clip(max=limit))), dims=dim)
    return float(density.sum())


def globe(east, longitudes, latitudes=None):
    latitudes = np.arange(-85, 90, 10.0) if latitudes is None else latitudes
    rain = np.exp(-(latitudes[:, None] ** 2 + ((longitudes - east + 180) % 360 - 180) ** 2) / 200)
    return xr.DataArray(rain, {"lat": latitudes, "lon": longitudes})


@pytest.mark.parametrize("seed", range(12))
def test_every_new_cell_holds_the_mass_that_lay_in_it(seed):
    rng = np.random.default_rng(seed)
    dims, densities = "xyz"[: 1 + seed % 3], []
    for _ in range(3):
        steps = {dim: rng.uniform(0.5, 2, rng.integers(3, 8) if rng.random() < 0.5 else 1) for dim in dims}
        axes = {dim: rng.normal(0, 4) + np.resize(steps[dim], rng.integers(3, 8)).cumsum() for dim in dims}
        axes = {str(dim): axes[dim][:: rng.choice([1, -1])] for dim in rng.permutation(list(dims))}
        densities.append(xr.DataArray(rng.random([len(axis) for axis in axes.values()]), axes))
    found = mfp.common_grid(*densities, size=[None, 7][seed % 2])
    mfp.Problem(found[0], found[2], normalize=True)
    for old, new in zip(densities, found, strict=True):
        assert new.dims == densities[0].dims and new.min() >= 0
        for _ in range(5):
            corner = {dim: rng.choice(faces_of(new[dim].values)) for dim in dims}
            assert mass_below(new, corner) == pytest.approx(mass_below(old, corner), abs=1e-9)
        everything = dict.fromkeys(dims, np.inf)
        assert mass_below(new, everything) == pytest.approx(mass_below(old, everything), rel=1e-12)


def test_a_grid_that_is_common_already_is_copied_exactly():
    density = xr.DataArray(
        np.random.default_rng(0).random((4, 5)), {"y": 0.1 * np.arange(4)[::-1], "x": np.arange(5) / 3}
    )
    for found in mfp.common_grid(density, density.T[::-1], density.values):
        xr.testing.assert_identical(found, density)


def test_kilometres_against_metres():
    first = xr.DataArray([1.0, 2, 0], {"x": ("x", [1.0, 2, 3], {"units": "km"})})
    second = xr.DataArray([1.0, 2, 0], {"x": ("x", [3000.0, 4000, 5000], {"units": "metres"})})
    assert mfp.wasserstein(*mfp.common_grid(first, second), normalize=True) == pytest.approx(2)
    assert mfp.wasserstein(*mfp.common_grid(second, first), normalize=True) == pytest.approx(2000)
    with pytest.raises(ValueError, match="common_grid"):
        mfp.Problem(first, first.assign_coords(x=("x", [1.0, 2, 3], {"units": "m"})))
    with pytest.raises(ValueError, match="'km' and in 's'"):
        mfp.common_grid(first, first.assign_coords(x=("x", [1.0, 2, 3], {"units": "s"})))


LONGITUDES = {
    "from 0": np.arange(0, 360, 5.0),
    "from -180": np.arange(-177.5, 180, 5),
    "with both 0 and 360": np.arange(0, 361, 5.0),
    "falling": np.arange(355, -1, -5.0),
    "a region": np.arange(-70, 70, 5.0),
    "a region across 0": np.arange(-70, 70, 5.0) % 360,
    "the same, sorted": np.sort(np.arange(-70, 70, 5.0) % 360),
}


@pytest.mark.parametrize(("first", "second"), list(itertools.product(LONGITUDES, repeat=2)))
def test_conventions_of_longitude(first, second):
    ends = mfp.common_grid(globe(340, LONGITUDES[first]), globe(20, LONGITUDES[second]))
    assert float(ends[0].sum() / ends[1].sum()) == pytest.approx(1, abs=1e-5)
    assert mfp.wasserstein(*(end.sum("lat") for end in ends), normalize=True) == pytest.approx(40, rel=0.005)


def test_only_a_whole_globe_wraps_and_periodic_has_the_last_word():
    whole, region = (globe(0, LONGITUDES[name]) for name in ("from 0", "a region"))
    assert mfp.Problem(whole, whole).periodic == (False, True)
    assert mfp.Problem(whole, whole, periodic=False).periodic == mfp.Problem(region, region).periodic == (False, False)


def test_gaussian_latitudes_need_the_common_grid():
    latitudes = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(24)[0])) ** 3 / 90**2
    rain = globe(0, LONGITUDES["from 0"], latitudes)
    with pytest.raises(ValueError, match=r"'lat' is not evenly spaced.*common_grid"):
        mfp.Problem(rain, rain)
    assert np.ptp(np.diff(mfp.common_grid(rain)[0].lat)) < 1e-9


@pytest.mark.parametrize(
    ("index", "objection"),
    [
        (lambda start: start + np.arange(4.0), pytest.raises),
        (lambda start: pd.interval_range(start, periods=4), pytest.raises),
        (lambda start: pd.date_range("2020-01-01", periods=4) + pd.Timedelta(days=start), pytest.warns),
    ],
)
def test_a_pandas_index(index, objection):
    first, second = (pd.Series([1, 3, 2, 1], index(start)) for start in (0, 100))
    assert mfp.wasserstein(*mfp.common_grid(first, second), normalize=True) == pytest.approx(100)
    with objection(ValueError if objection is pytest.raises else UserWarning, match="common_grid"):
        mfp.wasserstein(first, second)


def test_a_huge_grid_is_refused_before_it_is_made():
    near = xr.DataArray(np.ones((2, 2)), {"y": [0, 1e-3], "x": [0, 1e-3]})
    with pytest.raises(ValueError, match=r"over the limit of 67,108,864.*origins and units"):
        mfp.common_grid(near, near.assign_coords(x=near.x + 1e9, y=near.y + 1e9))
    assert mfp.common_grid(near, near.assign_coords(x=near.x + 1e9), size=10)[0].shape == (2, 10)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((), TypeError, "at least one"),
        (([np.ones(3), np.ones(3)],), TypeError, r"\*densities"),
        ((np.ones(3), np.ones((3, 3))), ValueError, r"densities\[1\] has 2 axes"),
        ((np.ones(3), np.ones(6)), ValueError, "size=3"),
        ((np.ones(3), -np.ones(3)), ValueError, r"densities\[1\]"),
        ((pd.Series([1, 2, 3], [0, 1, 1]),), ValueError, "repeated"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        mfp.common_grid(*arguments)
