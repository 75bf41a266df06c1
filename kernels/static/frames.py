"""Make one frame of the pushes from both ends. `methods/static/frames.py` says why."""

import numpy as np

from ..arrays.blocks import block_at, blocks_of
from ..compiler.calls import hand_out
from ..compiler.jit import serial
from ..compiler.lanes import full, load, maximum, minimum, store, where, width


@serial
def merge_part(part: int, parts: int, share: float, pushes: tuple[np.ndarray, ...], out: np.ndarray) -> int:
    """`pushes` are flat: from the first end with its torn cells and without, and the same from the second."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    for number in blocks_of(1, len(out), part, parts):
        _, begin, end = block_at(len(out), number)
        for at in range(begin, end, width(out)):
            count, lead = end - at, full(out, 0.0)  # from −1, where only the second is sound, to 1
            for side in range(2):
                whole, untorn = load(pushes[2 * side], at, count), load(pushes[2 * side + 1], at, count)
                lead = where(whole > 0.0, minimum(maximum(2.0 * (whole - untorn), 0.0), whole) / whole, 0.0) - lead
            first, second = load(pushes[0], at, count), load(pushes[2], at, count)
            weight = where(lead > 0.0, share * lead, (1.0 - share) * lead) + (1.0 - share)
            store(out, at, count, maximum(weight * (first - second) + second, 0.0))
    return 0
