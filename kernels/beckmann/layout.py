"""The arrays of one grid, and how a kernel finds a cell's neighbours in them.

A grid is ``(planes, rows, columns)``, of which the last `dimensions` count. A face has the index of the cell above it.
Every axis wraps: the two sides of the box share the first face, through which nothing flows unless it is periodic.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, live, load, load_single, where, width
from ..compiler.pointers import Entries

LOWER, UPPER = -1, 1  # the two sides of a cell
MADE, WISH, WEIGHT = range(3)  # the rows of `source`. On open ground it has no weights.
# The columns of `sums`. Each row of cells has its own, so no result depends on the number of threads.
SIZE, SQUARE, SOURCE_SQUARE, MOTION, GROWTH, WORTH, WORK, STEEP, ROUGH, SUMS = range(10)


class Box(NamedTuple):
    """For each of the three axes: its cells, how many of them make up a length of 1, and whether it is periodic."""

    dimensions: int
    shape: tuple[int, ...]
    fineness: tuple[float, ...]
    wraps: tuple[bool, ...]


class Fields(NamedTuple):
    """Flat arrays, with a row for each axis if they have two dimensions. Kernels read the entry before each."""

    difference: np.ndarray  # the initial density less the final one
    flux: np.ndarray  # through the cells' lower faces
    potential: np.ndarray
    wishes: np.ndarray  # float32: the flux that each cell would have at its lower and its upper face, for each axis
    source: np.ndarray  # the density that is MADE, and its WISH and WEIGHT. It is empty without a reach.
    terrain: np.ndarray  # 0 in walls. It is empty on open ground, where it would be 1,
    weights: np.ndarray  # and so are these, which would all be the same.


class Run(NamedTuple):
    """Up to one `Lanes` of cells, from `column` of `row` on. `cells` of them are left in the row."""

    row: int
    column: int
    at: int
    cells: int


@inline
def _place(box: Box, run: Run, axis: int) -> tuple[int, int]:
    """The index along a leading axis, and its stride."""
    if axis == 1:
        return run.row if box.dimensions < 3 else run.row % box.shape[1], box.shape[2]
    return run.row // box.shape[1], box.shape[1] * box.shape[2]


@inline
def beside(box: Box, values: Entries, run: Run, axis: int, side: int) -> Lanes:
    """The float64 values in the next cells to one side."""
    last = box.shape[axis] - 1
    if axis < 2:
        index, stride = _place(box, run, axis)
        wraps = index == (last if side == UPPER else 0)
        return load(values, run.at + side * stride * (-last if wraps else 1), run.cells)
    if side == LOWER:
        found = load(values, run.at - 1, run.cells)
        return found if run.column else where(live(found, 1), values[run.at + last], found)
    found = load(values, run.at + 1, run.cells - 1)
    if run.cells > width(values):
        return found
    return where(live(found, run.cells) & ~live(found, run.cells - 1), values[run.at - run.column], found)


@inline
def single_below(box: Box, values: Entries, run: Run, axis: int) -> Lanes:
    """`beside` on the lower side, for float32 values."""
    last = box.shape[axis] - 1
    if axis < 2:
        index, stride = _place(box, run, axis)
        return load_single(values, run.at + (-stride if index else last * stride), run.cells)
    found = load_single(values, run.at - 1, run.cells)
    return found if run.column else where(live(found, 1), values[run.at + last], found)


@inline
def through(box: Box, values: Lanes, run: Run, axis: int, side: int) -> Lanes:
    """Values on the faces to one side, with 0 where those are sides of the box."""
    if box.wraps[axis]:
        return values
    if axis < 2:
        is_side = _place(box, run, axis)[0] == (box.shape[axis] - 1 if side == UPPER else 0)
        return full(values, 0.0) if is_side else values
    if side == UPPER:
        return where(live(values, run.cells - 1), values, 0.0)
    return values if run.column else where(live(values, 1), 0.0, values)
