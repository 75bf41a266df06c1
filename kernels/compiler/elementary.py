"""Logarithms and powers of `Lanes`, for which LLVM would call the C library lane by lane."""

import math

from .jit import inline
from .lanes import Lanes, maximum, minimum, nearest, split_exponent, two_to

_LOG_TWO = math.log(2.0)
_LARGEST = 80.0  # of an exponential's argument. The result stays a normal number in float32.
_SMALLEST = math.exp(-_LARGEST)


@inline
def logarithm(value: Lanes) -> Lanes:
    """The natural logarithm, to 1e-15, from the series of 2 artanh((x - 1) / (x + 1))."""
    fraction, exponent = split_exponent(value)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    z = ratio * ratio
    z2 = z * z
    low = 2.0 + z * (2 / 3) + z2 * (2 / 5 + z * (2 / 7))
    high = 2 / 9 + z * (2 / 11) + z2 * (2 / 13 + z * (2 / 15) + z2 * (2 / 17))
    return exponent * _LOG_TWO + ratio * (low + z2 * z2 * high)


@inline
def exponential(value: Lanes) -> Lanes:
    """exp, to 1e-14, from Taylor's series beside a power of 2. It is constant beyond ±80."""
    value = minimum(maximum(value, -_LARGEST), _LARGEST)
    whole = nearest(value * (1 / _LOG_TWO))
    x = value - whole * _LOG_TWO
    x2 = x * x
    x4 = x2 * x2
    low = 1.0 + x + x2 * (1 / 2 + x * (1 / 6))
    middle = 1 / 24 + x * (1 / 120) + x2 * (1 / 720 + x * (1 / 5040))
    high = 1 / 40320 + x * (1 / 362880) + x2 * (1 / 3628800 + x * (1 / 39916800))
    return two_to(whole) * (low + x4 * (middle + x4 * high))


@inline
def power(base: Lanes, exponent: float) -> Lanes:
    """The base and the result are both kept within exp(±80), so a base of 0 is safe."""
    return exponential(exponent * logarithm(maximum(base, _SMALLEST)))
