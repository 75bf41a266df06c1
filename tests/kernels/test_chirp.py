"""The transforms that the sweep calls by address, against NumPy's FFT."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastmfp.machine import memory
from fastmfp.machine.fftw import Plans

RUN = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * 3)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    ("shape", "by_chirp"),
    [
        ((64, 80), False),
        ((67, 71), True),
        ((97, 48), True),
        ((48, 94), True),
        ((47, 9, 53), True),
        ((2, 59, 40), True),
        ((29, 5, 31), True),
    ],
)
def test_both_directions_match_numpy(shape, by_chirp, dtype):
    plans = Plans(shape, np.dtype(dtype))
    transform = plans.for_slices(1)
    assert (transform.forward == transform.backward) == by_chirp
    values = np.random.default_rng(0).normal(size=shape)
    expected = np.fft.rfftn(values)
    real, spectrum = memory.zeros((plans.real_size,), dtype), memory.zeros(expected.shape, np.result_type(dtype, 1j))
    real[: values.size] = values.ravel()
    rounding = 1e-12 if dtype == "float64" else 1e-5

    RUN(transform.forward)(transform.forward_plan, real.ctypes.data, spectrum.ctypes.data)
    assert_allclose(spectrum, expected, atol=rounding * values.size**0.5)
    RUN(transform.backward)(transform.backward_plan, spectrum.ctypes.data, real.ctypes.data)
    assert_allclose(real[: values.size] / values.size, values.ravel(), atol=rounding)
