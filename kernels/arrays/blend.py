"""A bounded linear combination of two arrays, and its sums."""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial
from ..compiler.lanes import full, largest, live, load, maximum, minimum, store, total, where, width
from ..compiler.pointers import Entries, entries_at, skip
from .blocks import block_at, blocks_of

TOTAL, SIZE, SQUARES, LARGEST, SUMS = range(5)

# Rows of consecutive entries, as an address and a pitch in bytes, so that one compiled version serves any view. The
# address 0 stands for no array.
Rows = tuple[int, int]


@inline
def _row(rows: Rows, row: int, like: np.ndarray) -> Entries:
    return entries_at(np.uintp(rows[0] + row * rows[1]), like)


@serial
def blend_part(
    part: int,
    parts: int,
    shape: tuple[int, int],
    numbers: tuple[float, float, float, float],
    arrays: tuple[Rows, Rows, Rows, Rows],
    sums: np.ndarray,
) -> int:
    """``out = min(max(a * first + b * second + shift, floor), cap)``, in which any array may be left out.

    `sums` has the arrays' precision. Unless it is empty, it gets the result's, as (`SUMS`, blocks).
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    (a, b, shift, floor), (first, second, cap, out) = numbers, arrays
    for number in blocks_of(shape[0], shape[1], part, parts):
        row, begin, end = block_at(shape[1], number)
        totals = sizes = squares = most = full(sums, 0.0)
        for at in range(begin, end, width(sums)):
            count, value = end - at, full(sums, shift)
            if first[0]:
                value += a * load(_row(first, row, sums), at, count)
            if second[0]:
                value += b * load(_row(second, row, sums), at, count)
            value = maximum(floor, value)
            if cap[0]:
                value = minimum(load(_row(cap, row, sums), at, count), value)
            if out[0]:
                store(_row(out, row, sums), at, count, value)
            if sums.size:
                value = where(live(value, count), value, 0.0)
                totals, sizes, squares = totals + value, sizes + abs(value), squares + value * value
                most = maximum(abs(value), most)
        if sums.size:
            own, pitch = skip(sums, number), sums.shape[1]
            own[TOTAL * pitch], own[SIZE * pitch] = total(totals), total(sizes)
            own[SQUARES * pitch], own[LARGEST * pitch] = total(squares), largest(most)
    return 0
