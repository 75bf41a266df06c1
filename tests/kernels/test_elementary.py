import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastmfp.kernels.compiler.elementary import logarithm, power
from fastmfp.kernels.compiler.lanes import load, square_root, store, width


@numba.njit
def logarithms(values, out, count):
    for at in range(0, count, width(values)):
        store(out, at, count - at, logarithm(load(values, at, count - at)))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_logarithm_is_right_to_rounding_and_leaves_the_other_lanes_alone(dtype):
    limits = np.finfo(dtype)
    wide = np.geomspace(2 * float(limits.tiny), float(limits.max) / 2, 2001)
    values = np.concatenate([wide, np.linspace(0.5, 2, 2001), 1 + limits.eps * np.arange(-3, 4)]).astype(dtype)
    out = np.full(values.size + 64, 7, dtype)
    logarithms(values, out, values.size)
    assert_allclose(out[: values.size], np.log(values.astype(float)), rtol=8 * limits.eps)
    assert (out[values.size :] == 7).all()


@numba.njit
def powers(values, exponent, out):
    for at in range(0, len(values), width(values)):
        store(out, at, len(values) - at, power(square_root(load(values, at, len(values) - at)), exponent))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("exponent", [-1.5, 0.25, 3.0])
def test_powers_are_right_and_stay_finite(dtype, exponent):
    values = np.append(np.geomspace(1e-12, 1e12, 1001), [0, 1e38]).astype(dtype)
    powers(values, exponent, out := np.empty_like(values))
    assert_allclose(out[:-2], values[:-2].astype(float) ** (exponent / 2), rtol=200 * np.finfo(dtype).eps)
    assert np.isfinite(out).all() and out.min() > 0
