"""The transform of each axis, against SciPy's."""

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose

from fastmfp.kernels.fft.cosine import BACKWARD, FORWARD
from fastmfp.machine.transforms import Transforms, eigenvalues


def modes_of(values, axis, periodic):
    spectrum = scipy.fft.fft(values, axis=axis)
    return spectrum.real - spectrum.imag if periodic else scipy.fft.dct(values, axis=axis) / 2


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    "shape", [(1,), (2, 1), (37,), (64, 80), (67, 71), (97, 48), (5, 259), (47, 9, 53), (2, 59, 40)], ids=str
)
def test_both_directions_match_scipy(shape, periodic, dtype):
    transforms, rounding = Transforms(shape, (periodic,) * len(shape), np.dtype(dtype), 3), 100 * np.finfo(dtype).eps
    values = np.random.default_rng(0).normal(size=shape)
    for axis, length in enumerate(shape):
        assert bool(transforms.axes[axis].padded) == (length in (37, 47, 53, 59, 67, 71, 97, 259))
        found = values.astype(dtype)
        transforms.run(FORWARD, axis, found.reshape(1, -1), transforms.lines(axis))
        assert_allclose(found, modes_of(values, axis, periodic), atol=rounding * length**0.5)
        transforms.run(BACKWARD, axis, found.reshape(1, -1), transforms.lines(axis))
        assert_allclose(found, values, atol=rounding)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("length", [6, 7])
def test_the_modes_are_the_laplacians(length, periodic):
    values = np.random.default_rng(0).normal(size=length)
    bends = np.diff(np.pad(values, 1, "wrap" if periodic else "edge"), 2) * 3.0**2
    expected = -eigenvalues(length, periodic, 3.0) * modes_of(values, 0, periodic)
    assert_allclose(modes_of(bends, 0, periodic), expected, atol=1e-12)
