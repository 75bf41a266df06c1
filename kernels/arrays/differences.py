"""The summed size of a frame's differences along one axis."""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial
from ..compiler.lanes import Lanes, flagged, full, load, maximum, minimum, total, where, width
from .blocks import block_at, blocks_of

# The differences of three orders, and two measures of three rises in a row:
# STAIRS   how the minmod slope changes. A jump between level cells has no slope, and nor has a peak of one cell.
# STRIPES  the least of the rises, where they alternate
FIRST, SECOND, FOURTH, STAIRS, STRIPES = range(5)
RISES = (1, 2, 4, 3, 3)  # that each takes


@inline
def _rise(values: np.ndarray, walls: np.ndarray, at: int, count: int) -> Lanes:
    after = values.shape[2]
    rise = load(values, at + after, count) - load(values, at, count)
    if not walls.size:
        return rise
    here, there = flagged(rise, walls, at, count, 1), flagged(rise, walls, at + after, count, 1)
    return where((here | there) & ~(here & there), 0.0, rise)


@serial
def differences_part(part: int, parts: int, kind: int, values: np.ndarray, walls: np.ndarray, sums: np.ndarray) -> int:
    """Along the middle axis of ``(before, length, after)``. The rises into and out of any `walls` count as 0."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    before, length, after = values.shape
    size, zero = (length - RISES[kind]) * after, full(values, 0.0)
    for number in blocks_of(before, size, part, parts):
        slab, begin, end = block_at(size, number)
        found = zero
        for done in range(begin, end, width(values)):
            at, count = slab * length * after + done, end - done
            a = b = c = d = zero
            for back in range(RISES[kind] - 1, -1, -1):
                a, b, c, d = _rise(values, walls, at + back * after, count), a, b, c
            if kind == STAIRS:
                low, high = minimum(b, 0.0), maximum(b, 0.0)
                found += abs(minimum(maximum(c, low), high) - minimum(maximum(a, low), high))
            elif kind == STRIPES:
                found += where((a * b < 0.0) & (b * c < 0.0), minimum(minimum(abs(a), abs(c)), abs(b)), 0.0)
            else:
                found += abs((d - c) - 2.0 * (c - b) + (b - a) if kind == FOURTH else b - a)
        sums[number] = total(found)
    return 0
