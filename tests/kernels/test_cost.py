import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastmfp.kernels.compiler.lanes import load, store, width
from fastmfp.kernels.dynamic.cost import logarithm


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
