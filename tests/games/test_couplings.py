"""The ready couplings against sums that are written out."""

import numpy as np
import pytest
import xarray

import fastmfp as mfp

from ..shapes import gaussian


def lopsided(*offsets):
    return np.exp(-sum((offset - 0.1) ** 2 * (axis + 1) for axis, offset in enumerate(offsets)))


@pytest.mark.parametrize(
    ("shape", "periodic"), [((9,), False), ((7,), True), ((5, 8), (True, False)), ((3, 1, 5), (False, False, True))]
)
def test_a_kernel_is_the_direct_sum(shape, periodic):
    density = np.random.default_rng(0).random(shape)
    problem = mfp.Problem(density, spacing=[0.2, 0.3, 0.1][: len(shape)], periodic=periodic)
    offsets = []
    for axis, places in enumerate(np.meshgrid(*problem.coordinates, indexing="ij")):
        offset, period = np.subtract.outer(places.ravel(), places.ravel()), shape[axis] * problem.spacing[axis]
        offsets.append((offset + period / 2) % period - period / 2 if problem.periodic[axis] else offset)
    expected = 2 * lopsided(*offsets) @ density.ravel() * np.prod(problem.spacing)
    (found,) = mfp.couplings.kernel(problem, 2, values=lopsided)(0.0, density)
    assert found["potential"].ravel() == pytest.approx(expected)


def test_offsets_follow_a_coordinate_that_falls():
    x, density = np.arange(6.0), np.random.default_rng(0).random(6)
    rising, falling = (
        mfp.couplings.kernel(mfp.Problem(xarray.DataArray(density, {"x": x[::step]})), values=lopsided)(
            0.0, density[::step]
        )[0]["potential"][::step]
        for step in (1, -1)
    )
    assert falling == pytest.approx(rising)


@pytest.mark.parametrize("side", [3, 15])
def test_an_array_is_convolved(side):
    values, density = np.arange(side, dtype=float), np.array([1.0, 0, 0, 2])
    (found,) = mfp.couplings.kernel(mfp.Problem(density, spacing=1), values=values)(0.0, density)
    assert found["potential"] == pytest.approx(np.convolve(density, values)[side // 2 :][:4])


def test_gaussians_add_their_variances_and_keep_the_mass():
    density = gaussian((96, 96), 0.5, 0.06)
    (found,) = mfp.couplings.kernel(mfp.Problem(density), width=0.08)(0.0, density)
    assert found["potential"] == pytest.approx(gaussian((96, 96), 0.5, 0.1), abs=0.03)
    ring = mfp.Problem(density, periodic=True)
    assert mfp.couplings.kernel(ring, width=1e-9)(0.0, density)[0]["potential"] == pytest.approx(density)
    assert mfp.couplings.kernel(ring, width=1e9)(0.0, density)[0]["potential"] == pytest.approx(1)


def test_rows_of_weights_belong_to_those_who_mind():
    a, b = np.array([1.0, 0]), np.array([0, 3.0])
    first, second = mfp.couplings.crowding([[1, 1], [3, 0]], power=0.5)(0.0, a, b)
    assert first["terrain"] == pytest.approx([2**0.5, 2]) and second["terrain"] == pytest.approx([2, 1])
    assert [each["potential"].tolist() for each in mfp.couplings.aversion(2)(0.0, a, b)] == [[2, 6]] * 2


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda problem: mfp.couplings.kernel(problem), "either width"),
        (lambda problem: mfp.couplings.kernel(0.1), "problem must be"),
        (lambda problem: mfp.couplings.kernel(problem, width=0), "width"),
        (lambda problem: mfp.couplings.kernel(problem, values=[1, 1]), "odd length"),
        (lambda problem: mfp.couplings.kernel(problem, values=lambda x: np.where(x, 1, np.inf)), "values"),
        (lambda problem: mfp.couplings.aversion([1, 2]), "a row and a column"),
        (lambda problem: mfp.couplings.crowding(-1), "0 or more"),
    ],
)
def test_mistakes(make, said):
    with pytest.raises((ValueError, TypeError), match=said):
        make(mfp.Problem([1, 2, 3]))


@pytest.mark.parametrize("periodic", [False, (True, False, True)])
def test_a_gaussians_matrices_and_its_transform_agree(monkeypatch, periodic):
    density = np.random.default_rng(0).random((5, 11, 8))
    problem = mfp.Problem(density, spacing=(0.1, 0.2, 0.3), periodic=periodic)
    (by_matrices,) = mfp.couplings.kernel(problem, width=0.3)(0.0, density)
    monkeypatch.setattr("fastmfp.couplings.convolution._LONGEST_PRODUCT", 0)
    assert by_matrices["potential"] == pytest.approx(
        mfp.couplings.kernel(problem, width=0.3)(0.0, density)[0]["potential"]
    )
