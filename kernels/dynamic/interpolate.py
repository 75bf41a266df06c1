"""Multilinear interpolation between space-time grids of any sizes."""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import full, load, store, width
from ..compiler.pointers import Entries, row_of, skip


@inline
def _blend_rows(
    source: np.ndarray, indices: np.ndarray, weights: np.ndarray, position: tuple[int, int, int], line: Entries
) -> None:
    """Interpolate in the three leading axes, for a whole row of the source."""
    columns = source.shape[3]
    for corner in range(8):  # of the box around the position: its three binary digits pick a side on each axis
        weight, row = 1.0, 0
        for axis in range(3):
            side = corner >> axis & 1
            weight *= weights[axis, side, position[axis]]
            row = row * source.shape[axis] + indices[axis, side, position[axis]]
        if corner > 0 and weight == 0:
            continue
        values = skip(source, row * columns)
        for column in range(0, columns, width(line)):
            count = columns - column
            so_far = load(line, column, count) if corner > 0 else full(line, 0.0)
            store(line, column, count, so_far + weight * load(values, column, count))


@serial
def interpolate_part(
    part: int,
    parts: int,
    source: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fill one thread's rows of `out` from `source`, both with four axes.

    `indices[axis, side, i]` are the two neighbours of position `i` of `out`, and `weights` their shares. `lines` has
    room for a row of `source` per thread.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    begin, end = share(out.size // out.shape[3], part, parts)
    line = row_of(lines, part)
    for number in range(begin, end):
        layer, row = divmod(number, out.shape[2])
        time, plane = divmod(layer, out.shape[1])
        _blend_rows(source, indices, weights, (time, plane, row), line)
        for column in range(out.shape[3]):
            lower = weights[3, 0, column] * line[indices[3, 0, column]]
            out[time, plane, row, column] = lower + weights[3, 1, column] * line[indices[3, 1, column]]
    return 0
