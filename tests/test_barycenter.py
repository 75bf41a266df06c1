import numpy as np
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
