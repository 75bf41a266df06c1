"""The linear problem of a Newton step, −div(weights ∇u) = residual: its data, and the step that it gives.

Arrays are ``(planes, rows, columns)``. Each row's sums are kept apart, so no result depends on the number of threads.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..compiler.calls import call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import full, load, load_single, maximum, minimum, store, store_single, total, where, width
from ..compiler.pointers import Entries, row_of, skip

COMPARE, POSE, MOVE = range(3)
_MOST_STRETCH = 30.0  # Across a tear it is infinite.
_NEGLIGIBLE = 1e-20  # A smaller residual would decay into float32's slow subnormal numbers.


class Task(NamedTuple):
    """One of the operations of `cellwise_part`, with its numbers."""

    action: int
    first: float
    second: float


class Run(NamedTuple):
    """Consecutive cells of a row, with the offsets of their two neighbours along an axis: 0 at a wall."""

    start: int
    cells: int
    lower: int
    upper: int


@inline
def _run(shape: tuple[int, int, int], row: int, axis: int, piece: int, periodic: bool) -> Run:
    """A row is one run along a leading axis, and three along the last: its first cell, its middle and its last cell."""
    _, rows, columns = shape
    if axis == 2:
        start, count = (0, 1) if piece == 0 else (1, columns - 2) if piece == 1 else (columns - 1, 1)
        index, stride = start, 1
    else:
        start, count = 0, columns
        index, stride = (row % rows, columns) if axis == 1 else (row // rows, rows * columns)
    around = (shape[axis] - 1) * stride if periodic else 0
    return Run(start, count, around if index == 0 else -stride, -around if index == shape[axis] - 1 else stride)


@inline
def _weigh(run: Run, area: float, task: Task, conjugate: Entries, pushed: Entries, goal: Entries, out: Entries) -> None:
    """How much mass a change of the slope moves: the density, times the map's stretch along this axis."""
    inwards = run.upper if run.lower == 0 else run.lower if run.upper == 0 else 0
    lower, upper = (-abs(inwards), abs(inwards)) if inwards else (run.lower, run.upper)
    for at in range(run.start, run.start + run.cells, width(pushed)):
        count, middle = run.start + run.cells - at, at + inwards
        bend = load(conjugate, middle + lower, count) + load(conjugate, middle + upper, count)
        bend -= 2 * load(conjugate, middle, count)
        shrink = minimum(maximum(1 - bend * (1 / area), 1 / _MOST_STRETCH), 1.0)
        weight = maximum(load(pushed, at, count) / shrink, task.first * load(goal, at, count))
        store_single(out, at, count, (weight + task.second) * (0.5 / area))


@serial
def cellwise_part(
    part: int,
    parts: int,
    task: Task,
    areas: np.ndarray,
    periodic: np.ndarray,
    singles: np.ndarray,
    goal: np.ndarray,
    given: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Do a task on one thread's rows. `areas`, the squared cell sizes, and `periodic` have an entry for each axis.

    COMPARE  `given` is a conjugate, and `out` the density that came with it. Fill `singles` with each axis's weights,
             adding `second` to each, and replace `out` by the residual ``first * goal - out``. Sum ``given * out``,
             the size of `out`, and `out`.
    POSE     ``singles[0] = first * given + second * goal``.
    MOVE     ``out = first * given + second * singles[0]``.
    """
    if parts == 0:
        return own_address()
    planes, rows, columns = out.shape
    begin, end = share(planes * rows, part, parts)
    for row in range(begin, end):
        start = row * columns
        values, results = skip(row_of(given, 0), start), skip(row_of(out, 0), start)
        single, wanted = skip(row_of(singles, 0), start), skip(row_of(goal, 0), start)
        for component in range(len(areas) if task.action == COMPARE else 0):
            axis, own = component + 3 - len(areas), skip(row_of(singles, component), start)
            for piece in range(3 if axis == 2 else 1):
                run = _run(out.shape, row, axis, piece, periodic[component])
                _weigh(run, areas[component], task, values, results, wanted, own)
        products = sizes = excess = full(results, 0.0)
        for at in range(0, columns, width(results)):
            count = columns - at
            value = load(values, at, count)
            if task.action == MOVE:
                store(results, at, count, task.first * value + task.second * load_single(single, at, count))
            elif task.action == POSE:
                value = task.first * value + task.second * load(wanted, at, count)
                store_single(single, at, count, where(abs(value) > _NEGLIGIBLE, value, 0.0))
            else:
                result = task.first * load(wanted, at, count) - load(results, at, count)
                store(results, at, count, result)
                products, sizes, excess = products + value * result, sizes + abs(result), excess + result
        sums[0, row], sums[1, row], sums[2, row] = total(products), total(sizes), total(excess)
    return 0


@parallel
def cellwise(
    address: int,
    parts: int,
    task: Task,
    areas: np.ndarray,
    periodic: np.ndarray,
    singles: np.ndarray,
    goal: np.ndarray,
    given: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Run `cellwise_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, task, areas, periodic, singles, goal, given, out, sums))
