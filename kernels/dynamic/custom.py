"""A user's congestion cost as a C function. The kernels call it by address, and so stay in the disk cache."""

import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..compiler import jit  # noqa: F401  It refuses to load if Numba is switched off.

_NUDGE = 1e-6


def _compile(function: Callable[[float], float]) -> Any:
    given = getattr(function, "py_func", function)
    written = given if inspect.isfunction(given) else lambda density: given(density)  # such as numpy.exp
    return numba.njit("float64(float64)", error_model="numpy")(written)


def compile_congestion(
    value: Callable[[float], float], derivative: Callable[[float], float], dtype: np.dtype, ceiling: float
) -> Any:
    """Compile `f(count, densities, results)`, which writes `count` entries each of F, F′ and ρ F″.

    F″ comes from a difference: it steers Newton's method, but does not move its root. Above `ceiling`, F is
    its second-order expansion there, because the iterates overshoot a cap before they settle below it.
    """
    value, derivative = _compile(value), _compile(derivative)

    def evaluate(count: int, given: Any, wanted: Any) -> None:
        densities, results = numba.carray(given, count, dtype), numba.carray(wanted, (3, count), dtype)
        for lane in range(count):
            density = min(np.float64(densities[lane]), ceiling)
            cost, slope = value(density), derivative(density)
            bend = max((slope - derivative(density * (1 - _NUDGE))) / _NUDGE, 0.0)
            if densities[lane] > ceiling:
                beyond = densities[lane] / ceiling - 1
                cost += beyond * ceiling * (slope + bend * beyond / 2)
                slope, bend = slope + bend * beyond, bend * (1 + beyond)
            results[0, lane], results[1, lane], results[2, lane] = cost, slope, bend

    signature = numba.void(numba.intp, numba.types.voidptr, numba.types.voidptr)
    return numba.cfunc(signature, error_model="numpy")(evaluate)
