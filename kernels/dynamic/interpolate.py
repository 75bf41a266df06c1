"""Multilinear interpolation between space-time grids of any sizes."""

import numpy as np
from numba import prange

from ..compiler.calls import call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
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
    """Fill one thread's slices of `out` from `source`, both with four axes.

    `indices[axis, side, i]` are the two neighbours of position `i` of `out`, and `weights` their shares. `lines` has
    room for a row of `source` per thread.
    """
    if parts == 0:
        return own_address()
    begin, end = share(out.shape[0], part, parts)
    line = row_of(lines, part)
    for time in range(begin, end):
        for plane in range(out.shape[1]):
            for row in range(out.shape[2]):
                _blend_rows(source, indices, weights, (time, plane, row), line)
                for column in range(out.shape[3]):
                    lower = weights[3, 0, column] * line[indices[3, 0, column]]
                    out[time, plane, row, column] = lower + weights[3, 1, column] * line[indices[3, 1, column]]
    return 0


@parallel
def interpolate(
    address: int,
    parts: int,
    source: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Run `interpolate_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, source, indices, weights, lines, out))
