"""How much a density bends where it is smooth."""

import numpy as np

from ..compiler.jit import serial
from ..compiler.pointers import row_of, skip


@serial
def slope_variation(values: np.ndarray) -> float:
    """The total variation of the minmod slopes along the middle axis of ``(before, length, after)``.

    A jump between level cells has no slope, and nor has a peak of one cell.
    """
    before, length, after = values.shape
    total = 0.0
    for slab in range(before):
        first = row_of(values, slab)
        second, third, fourth = skip(first, after), skip(first, 2 * after), skip(first, 3 * after)
        for at in range((length - 3) * after):
            rise = third[at] - second[at]
            low, high = min(rise, 0.0), max(rise, 0.0)
            total += abs(min(max(fourth[at] - third[at], low), high) - min(max(second[at] - first[at], low), high))
    return total
