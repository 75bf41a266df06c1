"""The density at the prox point of a cell's cost, by Newton's method in all lanes at once."""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, anywhere, full, maximum, minimum, where
from ..compiler.pointers import Entries
from .cost import TINY, congestion
from .layout import CUSTOM, ENTROPY, Terms

# Newton starts from the cell's own density, so a last step of this relative size leaves an error of its square, and
# none at all at a fixed point.
LAST_STEP = 3e-3
_VACUUM = 1e-9


@inline
def cubic_root(start: Lanes, target: Lanes, push: Lanes, gamma: Lanes, count: int) -> Lanes:
    """The root ρ ≥ 0 of ρ − target − push / (ρ + gamma)². The function is concave, so Newton needs no safeguard."""
    density = maximum(start, 0.0)
    for _ in range(100):
        shifted = density + gamma
        square = shifted * shifted
        step = (push - square * (density - target)) * (shifted / (square * shifted + 2.0 * push))
        previous, density = density, maximum(density + step, 0.0)
        if not anywhere(abs(density - previous) > LAST_STEP * shifted, count):
            break
    return density


@inline
def _entropy_step(
    density: Lanes, excess: Lanes, linear: Lanes, curved: Lanes, count: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Newton's step in log ρ, which crosses the many decades of a near vacuum at once; and where more are needed."""
    inverse = 1.0 / (linear + curved)
    change = -excess * inverse
    if not anywhere(abs(change) > LAST_STEP, count):
        return density + density * change, change, abs(change) > LAST_STEP
    growth = minimum(maximum(change, -64.0), 64.0) * (1 / 64)
    for _ in range(6):  # (1 + change / 64)⁶⁴ − 1
        growth *= 2.0 + growth
    better = minimum(density + density * growth, density + abs(excess))  # The function's slope is at least 1.
    error = maximum(density, better) * minimum(change * change, 1.0) * (1 / 64 + maximum(linear, better) * inverse)
    return better, change, error > LAST_STEP**2 * better + _VACUUM


@inline
def general_root(
    terms: Terms,
    start: Lanes,
    target: Lanes,
    gamma_density: Lanes,
    push: Lanes,
    gamma: Lanes,
    source_push: Lanes,
    source_gamma: Lanes,
    count: int,
    buffer: Entries,
) -> tuple[Lanes, Lanes]:
    """The same root with congestion and growth, and the congestion's value there."""
    density, low, high = maximum(start, _VACUUM), full(start, 0.0), full(start, np.inf)
    cost = full(start, 0.0)
    for attempt in range(100):
        value, slope, bend = congestion(terms, density, buffer)
        inverse = 1.0 / (density + gamma)
        force = push * inverse * inverse
        stiffness = force * inverse
        if len(terms.growth):
            inverse = 1.0 / (density + source_gamma)
            force += source_push * inverse * inverse
            stiffness += source_push * inverse * inverse * inverse
        excess = density - target - force + gamma_density * slope
        linear, curved = density * (1.0 + 2.0 * stiffness), gamma_density * bend
        if terms.congestion == ENTROPY:
            better, change, unsettled = _entropy_step(density, excess, linear, curved, count)
        else:  # Newton's step in ρ upwards, and in 1 / ρ downwards, which keeps ρ positive.
            change = -excess / (linear + curved + maximum(excess, 0.0))
            better = density + density * change
            unsettled = abs(change) > LAST_STEP
            if terms.congestion == CUSTOM:  # Beside a pole the steps are tiny, however far the root is.
                far = (excess > 0.1 * (density + gamma_density * abs(slope))) & (low < density * (1.0 - LAST_STEP))
                unsettled = unsettled | far
            unsettled = unsettled & ((excess < 0.0) | (better > _VACUUM))
        low, high = where(excess < 0.0, density, low), where(excess > 0.0, density, high)
        if attempt > 3:
            slow = unsettled & (low > 0.0) & (high < np.inf)
            outside = (better < low + 0.01 * (high - low)) & (excess > 0.0) | (better > high - 0.01 * (high - low))
            better = where(slow & outside, 0.5 * (low + high), better)
        cost = value + (better - density) * (slope + 0.5 * bend * minimum(maximum(change, -1.0), 1.0))
        density = maximum(better, TINY)
        if not anywhere(unsettled, count):
            break
    return density, cost
