"""A user's congestion cost as a C function. The kernels call it by address, and so stay in the disk cache."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_NUDGE = 1e-6


def compile_congestion(value: Callable[[float], float], derivative: Callable[[float], float], dtype: np.dtype) -> Any:
    """Compile `f(count, densities, results)`, which writes `count` entries each of F, F′ and ρ F″.

    F″ comes from a difference: it steers Newton's method, but does not move its root.
    """
    value, derivative = (
        numba.njit("float64(float64)", error_model="numpy")(getattr(function, "py_func", function))
        for function in (value, derivative)
    )

    def evaluate(count: int, given: Any, wanted: Any) -> None:
        densities, results = numba.carray(given, count, dtype), numba.carray(wanted, (3, count), dtype)
        for lane in range(count):
            density = np.float64(densities[lane])
            slope = derivative(density)
            results[0, lane] = value(density)
            results[1, lane] = slope
            results[2, lane] = max((slope - derivative(density * (1 - _NUDGE))) / _NUDGE, 0.0)

    signature = numba.void(numba.intp, numba.types.voidptr, numba.types.voidptr)
    return numba.cfunc(signature, error_model="numpy")(evaluate)
