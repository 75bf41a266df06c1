import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp

from .shapes import relative_error
from .static.truth import cell_means, ellipse


def test_ellipses_with_aligned_axes_average_their_centres_and_radii():
    shapes = np.array([[(0.3, 0.3), (0.2, 0.08)], [(0.7, 0.4), (0.07, 0.25)], [(0.5, 0.75), (0.15, 0.12)]])
    found = mfp.barycenter([cell_means(ellipse(*shape), (192, 192)) for shape in shapes], [2, 3, 5])
    assert relative_error(found, cell_means(ellipse(*np.average(shapes, 0, [2, 3, 5])), (192, 192))) < 0.04
    assert found.min() == 0 and found.mean() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("shape", [(24,), (24, 20), (24, 1, 4), (24, 6, 5)], ids=str)
@pytest.mark.parametrize("periodic", [False, True])
def test_shifted_copies_give_the_mean_shift(shape, periodic):
    block, shifts = np.zeros(shape), (-4, -1, 2) if periodic else (0, 3, 15)
    block[1:7] = 1 + np.random.default_rng(0).random((6, *[1] * (len(shape) - 1)))
    found = mfp.barycenter([np.roll(block, shift, 0) for shift in shifts], periodic=periodic, dtype="float32")
    assert found.dtype == np.float32
    assert relative_error(found, np.roll(block, sum(shifts) // 3, 0)) < (1e-6 if len(shape) == 1 else 0.05)


def test_two_lie_on_their_path_and_one_is_itself():
    first, second = (cell_means(ellipse(*shape), (40, 50)) for shape in ((0.3, 0.1), (0.5, (0.1, 0.3))))
    frame = mfp.solve(mfp.Problem(first, second)).density_at(0.75)
    assert relative_error(mfp.barycenter([first, first, second], [1, 0, 3]), frame) < 0.01
    assert_allclose(mfp.barycenter([7 * first], normalize=True), first)
    assert_allclose(mfp.barycenter([first] * 3), first, atol=1e-9)


def test_too_few_rounds_are_reported():
    with pytest.warns(mfp.ConvergenceWarning, match="after 1 rounds.*raise max_iter"):
        mfp.barycenter([cell_means(ellipse(at, 0.1), (20, 20)) for at in (0.2, 0.4, 0.8)], max_iter=1, tol=1e-6)


@pytest.mark.parametrize(
    ("densities", "weights", "message"),
    [
        ([], None, "densities is empty"),
        ([[1, 2], [1, 1, 1]], None, r"densities\[1\] has shape"),
        ([[1, 2], [2, 2]], None, r"densities\[1\] has 1.33.*normalize=True"),
        ([[1, 2], [2, 1]], [1], "weights must be one number for each of the 2"),
        ([[1, 2], [2, 1]], [1, -1], "weights must be 0 or more"),
        ([[1, 2], [2, 1]], [0, 0], "not all 0"),
        ([[1, 2], [2, 1]], [1, np.nan], "weights is NaN"),
    ],
)
def test_refusals(densities, weights, message):
    with pytest.raises(ValueError, match=message):
        mfp.barycenter(densities, weights)


@pytest.mark.filterwarnings("ignore::fastmfp.AccuracyWarning")
@pytest.mark.parametrize("across", [(), (12,)], ids=["circle", "torus"])
@pytest.mark.parametrize("shifts", [(0, 15, 30), (0, 30, 15), (22, 47, 38, 47)], ids=str)
def test_far_apart_on_a_circle_it_is_as_good_as_a_linear_program(shifts, across):
    """The translate in the middle is not the barycentre: pieces that go round the other way save a tenth."""
    lines = [np.roll(1.0 * (np.arange(48) < 7), shift) for shift in shifts]
    apart = abs(np.subtract.outer(np.arange(96), np.arange(96))) / 2
    squares, masses = np.minimum(apart, 48 - apart) ** 2, [line.repeat(2) / 14 for line in lines]

    def summed(mean):
        return sum(ot.emd2(mean / mean.sum(), mass, squares) for mass in masses)

    least = summed(ot.lp.barycenter(np.transpose(masses), squares, solver="highs").clip(0))
    found = mfp.barycenter([np.multiply.outer(line, np.ones(across)) for line in lines], periodic=True)
    assert summed(found.reshape(48, -1).sum(axis=1).repeat(2)) == pytest.approx(least, rel=5e-3)
    assert min(summed(np.roll(masses[0], shift)) for shift in range(96)) > 1.05 * least


def test_single_bright_cells_come_with_a_warning():
    stars = np.random.default_rng(0).random((3, 100, 100)) < 0.002
    for count in (2, 3):
        with pytest.warns(mfp.AccuracyWarning, match="the barycentre may be off by .*blur them"):
            mfp.barycenter(stars[:count], normalize=True, tol=0.01)
