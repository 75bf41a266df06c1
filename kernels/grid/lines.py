"""The lines along one axis of a grid, copied to and from scratch in bundles of neighbours.

A grid is seen as ``(before, length, after)``: the axis, and the products of the sides before and after it.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline
from ..compiler.pointers import Entries, skip

BUNDLE = 16  # Across the last axis, two cache lines hold one cell of so many lines.


class Bundle(NamedTuple):
    """Where some neighbouring lines lie in the flat grid."""

    start: int
    lines: int
    length: int
    along: int  # from one cell of a line to the next
    across: int  # from one line to the next


@inline
def bundles_in(grid: np.ndarray) -> int:
    before, _, after = grid.shape
    return -(-before // BUNDLE) if after == 1 else before * -(-after // BUNDLE)


@inline
def bundle_of(grid: np.ndarray, index: int) -> Bundle:
    before, length, after = grid.shape
    if after == 1:
        return Bundle(index * BUNDLE * length, min(BUNDLE, before - index * BUNDLE), length, 1, length)
    per_slab = -(-after // BUNDLE)
    first = index % per_slab * BUNDLE
    return Bundle(index // per_slab * length * after + first, min(BUNDLE, after - first), length, after, 1)


@inline
def fetch(grid: Entries, bundle: Bundle, rows: Entries, pitch: int) -> None:
    """Copy the lines into rows that are `pitch` apart."""
    cells = skip(grid, bundle.start)
    if bundle.along == 1:
        for line in range(bundle.lines):
            for cell in range(bundle.length):
                rows[line * pitch + cell] = cells[line * bundle.across + cell]
    else:
        for cell in range(bundle.length):
            for line in range(bundle.lines):
                rows[line * pitch + cell] = cells[cell * bundle.along + line]


@inline
def put(grid: Entries, bundle: Bundle, rows: Entries, pitch: int) -> None:
    """Undo `fetch`."""
    cells = skip(grid, bundle.start)
    if bundle.along == 1:
        for line in range(bundle.lines):
            for cell in range(bundle.length):
                cells[line * bundle.across + cell] = rows[line * pitch + cell]
    else:
        for cell in range(bundle.length):
            for line in range(bundle.lines):
                cells[cell * bundle.along + line] = rows[line * pitch + cell]
