import copy

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scipy import ndimage

import fastmfp as mfp

from ..shapes import centres, converged, gaussian, relative_error, smooth_ends


def ball(shape, centre, radius):
    return sum((index - at) ** 2 for index, at in zip(np.indices(shape), centre, strict=True)) <= radius**2


def grid_of(problem):
    return np.stack(np.meshgrid(*problem.coordinates, indexing="ij"), -1)


@pytest.fixture(scope="module", params=["static", "primal-dual"])
def shifted(request):
    """A disc that moves 6 cells down and 12 to the right."""
    problem = mfp.Problem(ball((24, 32), (8, 9), 5), ball((24, 32), (14, 21), 5), spacing=1, horizon=2)
    return converged(problem, method=request.param)


def test_density_at_joins_the_slices(shifted):
    density = shifted.density
    assert np.array_equal(shifted.density_at(shifted.times), density)
    if shifted.method == "static":
        assert relative_error(shifted.density_at(2 / 3), ball((24, 32), (10, 13), 5)) < 0.01
    else:
        assert np.allclose(shifted.density_at(2 * 3.25 / 32), 0.75 * density[3] + 0.25 * density[4], rtol=1e-14)
    assert not np.shares_memory(shifted.density_at(0), density)


@pytest.mark.parametrize(("time_steps", "mean", "most"), [(32, 0.6, 1.8), (None, 0.3, 1.0)])
def test_no_point_of_a_translated_disc_is_left_behind(time_steps, mean, most):
    initial, final = ball((128, 128), (32, 40), 16), ball((128, 128), (96, 88), 16)
    solution = converged(mfp.Problem(initial, final, spacing=1, max_density=9), time_steps=time_steps)
    ends = solution.transport_map()[initial]
    errors = np.linalg.norm(ends - grid_of(solution.problem)[initial] - (64, 48), axis=1)
    assert errors.mean() < mean
    assert np.quantile(errors, 0.95) < most
    assert final[tuple(ends.astype(int).T)].all()


def test_a_ball_is_translated_in_3d_with_unequal_spacing():
    initial = ball((14, 16, 12), (4, 5, 7), 3)
    solution = converged(
        mfp.Problem(initial, np.roll(initial, (4, 5, -3), (0, 1, 2)), spacing=(1, 2, 3)), time_steps=12
    )
    moves = (solution.transport_map() - grid_of(solution.problem))[initial] / (1, 2, 3)
    assert np.linalg.norm(moves - (4, 5, -3), axis=1).mean() < 0.3


@pytest.mark.parametrize("background", [0, 0.2])
def test_the_1d_map_matches_quantiles(background):
    initial = gaussian((96,), 0.3, 0.07, background)
    final = (gaussian((96,), 0.5, 0.04, background) + gaussian((96,), 0.8, 0.06, background)) / 2
    solution = converged(mfp.Problem(initial, final))
    (x,), bulk = centres(96), initial > 0.01
    expected = np.interp(initial.cumsum() - initial / 2, np.r_[0, final.cumsum()], np.linspace(0, 1, 97))
    assert abs(solution.transport_map() - expected)[bulk].max() < 0.02 / 96
    errors = abs(solution.trajectories(x, 0.5) - (x + expected) / 2)
    assert np.average(errors, weights=initial) < 0.3 / 96


@pytest.mark.parametrize("keywords", [{}, {"diffusion": 0.03}, {"diffusion": 0.03, "periodic": True}], ids=str)
def test_paths_push_the_initial_density_onto_the_later_ones(keywords):
    solution = converged(mfp.Problem(*smooth_ends((16, 20)), **keywords), time_steps=8)
    points = np.stack(centres(96, 120), -1).reshape(-1, 2)
    weights = np.kron(solution.problem.initial, np.ones((6, 6))).ravel() / 36
    for time, ends in zip((0.44, 1), solution.trajectories(points, (0.44, 1)), strict=True):
        pushed = np.histogramdd(ends, (16, 20), [(0, 0.8), (0, 1)], weights=weights)[0]
        assert relative_error(*(ndimage.uniform_filter(d, 3) for d in (pushed, solution.density_at(time)))) < 0.02


@pytest.mark.filterwarnings("ignore::fastmfp.ConvergenceWarning")  # A cost of 0 has no relative accuracy.
def test_diffusion_spreads_paths_like_the_heat_kernel():
    problem = mfp.Problem(gaussian((96,), 0.5, 0.05), gaussian((96,), 0.5, 0.1), diffusion=(0.1**2 - 0.05**2) / 2)
    solution = mfp.solve(problem, max_iter=300)
    starts = np.array([0.42, 0.47, 0.56])
    spread = np.sqrt(1 + 3 * solution.times)[:, None]
    assert abs(solution.trajectories(starts) - 0.5 - spread * (starts - 0.5)).max() < 2e-3


def test_growth_alone_moves_nothing():
    initial = gaussian((32,), 0.4, 0.15, 0.2)
    solution = converged(mfp.Problem(initial, 3 * initial, growth=0.1), tol=1e-5)
    assert abs(solution.transport_map() - centres(32)[0]).max() < 1e-3


def test_paths_follow_a_growing_bump():
    solution = converged(mfp.Problem(gaussian((64,), 0.3, 0.05), 2 * gaussian((64,), 0.7, 0.05), growth=10))
    assert np.allclose(solution.trajectories([0.25, 0.3, 0.35], 1), [0.65, 0.7, 0.75], atol=0.01)


def test_paths_wrap_across_a_seam():
    initial = ball((16, 32), (8, 26), 3)
    solution = converged(mfp.Problem(initial, np.roll(initial, 10, 1), spacing=1, periodic=(False, True)))
    paths = solution.trajectories([[8.5, 26.5], [8.5, 26.5 - 64], [8.5, 0.5]])  # The last starts in an empty place.
    assert paths.min() >= 0 and paths[..., 1].max() <= 32
    assert np.allclose(paths[-1], [[8.5, 4.5], [8.5, 4.5], [8.5, 10.5]], atol=0.7)
    assert relative_error(solution.warp(initial * 1.0), solution.problem.final) < 0.25


def test_points_are_in_the_coordinates_of_the_data(shifted):
    coordinates = {"north": 50 - np.arange(24.0), "east": np.arange(32.0) - 7}
    ends = [xr.DataArray(end, coordinates) for end in shifted.density[[0, -1]]]
    solution = converged(mfp.Problem(*ends, horizon=2))
    assert np.allclose(solution.trajectories([42, 2])[[0, 16, -1]], [[42, 2], [39, 8], [36, 14]], atol=0.3)
    assert np.allclose(solution.transport_map(0), grid_of(solution.problem), atol=1e-12)
    assert np.array_equal(solution.warp(ends[0].T.sortby("north")), solution.warp(ends[0].values))


def test_shapes_follow_the_arguments(shifted):
    points = np.random.default_rng(0).uniform(0, 24, (3, 5, 2))
    paths = shifted.trajectories(points)
    assert paths.shape == (33, 3, 5, 2)
    assert np.array_equal(shifted.trajectories(points, [2, 0.3, 1, 2])[[0, 2, 3]], paths[[32, 16, 32]])
    assert shifted.trajectories(np.empty((0, 2))).shape == (33, 0, 2)
    assert shifted.trajectories(points, []).shape == (0, 3, 5, 2)


@pytest.mark.parametrize("shape", [(1,), (1, 5), (2, 1, 3)])
def test_nothing_moves_between_equal_ends(shape):
    solution = converged(mfp.Problem(np.eye(1, np.prod(shape)).reshape(shape)))
    assert np.allclose(solution.transport_map().ravel(), grid_of(solution.problem).ravel(), atol=1e-12)


@pytest.mark.parametrize("zoom", [1, 3])
def test_warp_moves_a_colour_image(shifted, zoom):
    rows, columns = np.indices((24 * zoom, 32 * zoom)) / zoom
    image = np.stack([10 * rows, 7 * columns, np.full_like(rows, 255)], -1).astype(np.uint8)
    warped = shifted.warp(Image.fromarray(image))
    assert warped.shape == image.shape and warped.dtype == np.uint8
    inside = np.kron(shifted.problem.final, np.ones((zoom, zoom))) > 0
    assert abs(warped.astype(int) - np.roll(image, (6 * zoom, 12 * zoom), (0, 1)))[inside].mean() < 1.5
    assert (warped[..., 2] == 255).all()
    assert np.array_equal(shifted.warp(image, t=0), image)


def test_warp_takes_a_mask_halfway(shifted):
    warped = shifted.warp(shifted.problem.initial > 0, t=1.01)
    assert warped.dtype == bool
    assert np.allclose(ndimage.center_of_mass(warped), (11, 15), atol=0.7)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("density_at", [2.1], "t must lie between 0 and the horizon, 2"),
        ("density_at", [np.nan], "t is NaN"),
        ("trajectories", [[[1, 2, 3]]], r"points has shape \(1, 3\)"),
        ("trajectories", [[[25, 2]]], "25 on axis 0, which spans 0 to 24"),
        ("trajectories", [[[1, 2]], [-1]], "times must lie between"),
        ("transport_map", [[0, 1]], "t must be one number"),
        ("warp", [np.ones((3, 24, 32))], "channels last"),
        ("warp", [np.ones((32, 24))], "same proportions"),
        ("warp", ["photo.png"], "open a file"),
        ("warp", [Image.new("P", (32, 24))], "palette"),
    ],
)
def test_bad_arguments_are_named(shifted, method, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(shifted, method)(*arguments)


def test_a_slab_points_to_save_and_load(shifted):
    part = copy.deepcopy(shifted)
    part._path.slab.size = 2
    calls = {"density_at": 0, "trajectories": [1, 1], "transport_map": None, "warp": shifted.density[0]}
    for method, argument in calls.items():
        with pytest.raises(ValueError, match=f"{method} needs all time steps.*save.*load"):
            getattr(part, method)(argument)
