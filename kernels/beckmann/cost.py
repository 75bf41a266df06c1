"""What the flux through a cell costs, and the set of the slopes that a potential may have there.

Along each axis the flux is linear between the cell's two faces. Its `mean` and its `tilt`, which is half the rise from
the lower face to the upper, are vectors. These functions take their lengths, and count the tilt as if it were parallel
to the mean. That is exact on a line, and for a flow that is nowhere reversed within a cell it is the midpoint rule.
"""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, maximum, minimum, square_root, where

_TINY = 1e-300  # stands for 0 under a fraction's line
_NEWTON_STEPS = 3  # From the bound that they start at, these are within 2e-6, which the cost feels as its square.


@inline
def size_of(mean: Lanes, tilt: Lanes) -> Lanes:
    """The mean of |mean + tilt · x| over x from −1 to 1."""
    return where(tilt > mean, (mean * mean + tilt * tilt) / (2.0 * tilt), mean)


@inline
def steepness_of(mean: Lanes, tilt: Lanes) -> Lanes:
    """The norm that is dual to `size_of`. It is at most 1 under the parabola tilt = (1 − mean²) / 2."""
    return tilt + square_root(mean * mean + tilt * tilt)


@inline
def shares_kept(mean: Lanes, tilt: Lanes) -> tuple[Lanes, Lanes]:
    """The factors on a slope's two parts that give the nearest one whose steepness is at most 1."""
    linear = tilt + 0.5
    root = minimum(mean / linear, 1.0)  # of x³ / 2 + linear · x = mean
    for _ in range(_NEWTON_STEPS):
        root = minimum((root * root * root + mean) / (1.5 * root * root + linear), 1.0)
    is_outside = mean * mean + 2.0 * tilt > 1.0
    kept_mean, kept_tilt = root / maximum(mean, _TINY), (0.5 - 0.5 * root * root) / maximum(tilt, _TINY)
    return where(is_outside, kept_mean, 1.0), where(is_outside, kept_tilt, 1.0)
