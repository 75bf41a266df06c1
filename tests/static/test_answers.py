"""The default for plain transport against the continuous problem."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy import fft, ndimage

import fastmfp as mfp

from ..promises import broken_promises
from ..shapes import converged, gaussian, relative_error
from .truth import cell_means, ellipse, objective_of


def random_problem(seed):
    rng, dimensions = np.random.default_rng(seed), 1 + seed % 3
    shape = rng.integers(*{1: (2, 30), 2: (2, 7), 3: (2, 4)}[dimensions], dimensions)
    ends = rng.random((2, *shape)) ** 2 * (rng.random((2, *shape)) < rng.choice([0.5, 1]))
    ends[0].flat[0] = ends[1].flat[-1] = 1
    periodic = [bool(wraps) for wraps in rng.random(dimensions) < 0.3]
    spacing, horizon = rng.uniform(0.5, 2, dimensions), rng.uniform(0.5, 2)
    return mfp.Problem(*ends, normalize=True, spacing=spacing, horizon=horizon, periodic=periodic)


@pytest.mark.parametrize("seed", range(18))
def test_random_small_grids_against_a_linear_program(seed):
    problem = random_problem(seed)
    solution = converged(problem, method="static", time_steps=3)
    split, allowed = {1: (6, 2e-3), 2: (4, 1e-2), 3: (2, 4e-2)}[len(problem.shape)]
    assert solution.objective == pytest.approx(objective_of(problem, split), rel=allowed)
    fields = {name: getattr(problem, name) for name in ("initial", "final", "spacing", "horizon", "periodic")}
    assert not broken_promises(solution, fields | {"time_steps": 3}, 1e-3)


@pytest.mark.parametrize("seed", [1, 2, 4, 6, 7])
def test_symmetry_and_units(seed):
    problem = random_problem(seed)
    first, second, spacing, periodic = problem.initial, problem.final, np.array(problem.spacing), problem.periodic
    solution = converged(mfp.Problem(first, second, spacing=spacing, periodic=periodic))
    middle = solution.density_at(0.25)

    scaled = converged(mfp.Problem(1e-9 * first, 1e-9 * second, spacing=1e5 * spacing, horizon=8, periodic=periodic))
    assert scaled.objective == pytest.approx(solution.objective * 1e-9 * 1e5 ** (first.ndim + 2) / 8, rel=1e-3)
    assert relative_error(scaled.density_at(2), 1e-9 * middle) < 0.02  # Rounding can tip a step either way.

    mirrored = (np.flip(end).T for end in (second, first))
    turned = converged(mfp.Problem(*mirrored, spacing=spacing[::-1], periodic=periodic[::-1]))
    assert turned.objective == pytest.approx(solution.objective, rel=3e-3)
    assert relative_error(np.flip(turned.density_at(0.75)).T, middle) < solution.error["density"] + 0.01


def test_a_histogram_shifted_by_two():
    assert mfp.wasserstein([1, 2, 0, 0], [0, 0, 1, 2], normalize=True, spacing=1) == pytest.approx(2, rel=1e-14)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1000,), (1, 1000, 1)])
def test_a_spike_keeps_its_height(shape, periodic):
    cells = np.eye(1000).reshape(1000, *shape)
    solution = converged(mfp.Problem(cells[100], cells[900], periodic=periodic))
    assert_allclose(solution.density[8], cells[50 if periodic else 300], atol=1e-12)
    assert solution.error == {"objective": 0, "density": 0}


@pytest.mark.parametrize(("shape", "limit"), [((256, 256), 0.02), ((67, 101), 0.05), ((40, 36, 44), 0.1)], ids=str)
def test_a_sliding_ball_stays_sharp(shape, limit):
    start, move = np.array([0.2, 0.25, 0.3])[: len(shape)], np.array([0.27, 0.31, 0.4])[: len(shape)]
    frames = [cell_means(ellipse(start + share * move, 0.15), shape) for share in (0, 0.4, 1)]
    solution = converged(mfp.Problem(frames[0], frames[2]))
    assert solution.objective == pytest.approx(move @ move / 2, rel=2e-3)
    error = relative_error(solution.density_at(0.4), frames[1])
    assert error < limit and error / 3 < solution.error["density"] < 3 * error
    far = solution.density_at(0.4)[ndimage.distance_transform_edt(frames[1] == 0) > 2]
    assert far.sum() < 1e-4 * frames[1].sum() and np.mean(far == 0) > 0.99


def quarters(share):
    """A disc whose quarters fly apart."""
    return cell_means(
        lambda x: ellipse(0.2 * share, 0.2)(abs(x - 0.5)) & (abs(x - 0.5) > 0.2 * share).all(-1), (160, 160)
    )


def test_a_tear_leaves_no_haze_and_points_take_a_side():
    solution = converged(mfp.Problem(quarters(0), quarters(1)))
    assert solution.objective == pytest.approx(0.04, rel=1e-3)
    frame = solution.density_at(0.5)
    assert relative_error(frame, quarters(0.5)) < 0.04
    assert not frame[68:92].any() and not frame[:, 68:92].any()
    points = np.stack(np.meshgrid(*solution.problem.coordinates, indexing="ij"), -1)
    misses = abs(abs(solution.transport_map() - points) - 0.2)[quarters(0) > 0].max(-1)
    assert np.quantile(misses, 0.99) < 1 / 160


def test_a_stretched_picture_has_no_moire():
    frames = [cell_means(ellipse(0.5, 0.1 + 0.33 * share), (150, 150)) for share in (0, 0.6, 1)]
    inside = ndimage.binary_erosion(frames[1] > 0, iterations=8)
    assert_allclose(converged(mfp.Problem(frames[0], frames[2])).density_at(0.6)[inside], frames[1][inside], rtol=0.03)


def test_a_move_by_a_small_part_of_a_cell():
    ends = [gaussian((128, 128), 0.5 + shift / 128, 0.08) for shift in (0, 0.02)]
    assert mfp.wasserstein(*ends) == pytest.approx(np.sqrt(2) * 0.02 / 128, rel=2e-3)


@pytest.mark.parametrize("copy", ["PNG", "JPEG"])
def test_a_picture_against_its_own_copy(copy):
    """Such small moves cost the H⁻¹ norm of the difference, which a cosine series gives."""
    picture = 200 + 25 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 64)), 1)
    Image.fromarray(picture.round().astype(np.uint8)).save(file := io.BytesIO(), copy)
    problem = mfp.Problem(picture, np.asarray(Image.open(file)), normalize=True)
    modes = fft.dctn(np.kron(problem.final - problem.initial, np.ones((16, 16))), norm="ortho").ravel() / 1024
    squares = (np.pi**2 * np.add.outer(np.arange(1024) ** 2, np.arange(1024) ** 2)).ravel()
    solution = converged(problem)
    error = abs(solution.objective / (np.sum(modes[1:] ** 2 / squares[1:]) / 2) - 1)
    assert error < min(0.015, 2 * solution.error["objective"])


def test_ten_decades():
    first, second = 10 ** np.linspace(0, -10, 120), 10 ** -(10 * np.linspace(-1, 1, 120) ** 2)
    line = converged(mfp.Problem(first, second, normalize=True))
    solution = converged(mfp.Problem(np.outer(first, second), np.outer(second, first), normalize=True))
    assert solution.objective == pytest.approx(2 * line.objective, rel=3e-3)
    error = relative_error(solution.density_at(0.5), np.outer(*[line.density_at(0.5)] * 2))
    assert error < min(0.12, 2 * solution.error["density"])  # A sixth of the mass starts in one cell of each line.


@pytest.mark.parametrize("kind", ["stars", "pixel", "lines"])
def test_single_bright_cells(kind):
    rng, ends = np.random.default_rng(0), np.zeros((2, 100, 100))
    if kind == "stars":
        for end in ends:
            end[tuple(rng.integers(0, 100, (2, 20)))] = 0.2 + rng.pareto(1.5, 20)
    elif kind == "pixel":
        ends[0, 20, 30] = ends[1, 10, 95] = ends[1, 90, 5] = ends[1, 50, 53] = 1
    else:
        ends[0, 25, 10:90] = ends[1, range(100), range(100)] = 1
    problem = mfp.Problem(*ends, normalize=True)
    solution = converged(problem, levels=9)
    error = abs(solution.objective / objective_of(problem, 1) - 1)
    assert error < min(1e-2, 3 * solution.error["objective"])


def test_a_pixel_that_is_thrown_at_the_far_corner_arrives():
    start = np.zeros((150, 150))
    start[0, 0] = 1
    solution = converged(mfp.Problem(start, start[::-1, ::-1], spacing=1))
    assert solution.objective == pytest.approx(149**2, rel=1e-4) and solution.error["objective"] < 0.02


def test_noise_is_split_until_it_is_accurate():
    lines = np.random.default_rng(0).random((4, 100))
    exact = sum(converged(mfp.Problem(*pair, normalize=True)).objective for pair in (lines[:2], lines[2:]))
    problem = mfp.Problem(np.outer(lines[0], lines[2]), np.outer(lines[1], lines[3]), normalize=True)
    rough, fine = converged(problem, levels=9), converged(problem, accuracy=0.01)
    assert fine.objective == pytest.approx(exact, rel=1e-3)
    assert fine.error["density"] < rough.error["density"] / 2
    assert "resample both ends to more cells" in repr(rough)
