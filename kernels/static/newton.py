"""The linear problem of a Newton step, −div(weights ∇u) = residual, and the sums of its conjugate gradients.

Arrays are ``(planes, rows, columns)``. Each row's sums are kept apart, so no result depends on the number of threads.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..compiler.calls import call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import full, load, maximum, minimum, store, total, width
from ..compiler.pointers import Entries, row_of, skip

COMPARE, APPLY, COMBINE, DOT = range(4)
_MOST_STRETCH = 30.0  # Across a tear it is infinite.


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
    for at in range(run.start, run.start + run.cells, width(out)):
        count, middle = run.start + run.cells - at, at + inwards
        bend = load(conjugate, middle + lower, count) + load(conjugate, middle + upper, count)
        bend -= 2 * load(conjugate, middle, count)
        shrink = minimum(maximum(1 - bend * (1 / area), 1 / _MOST_STRETCH), 1.0)
        weight = maximum(load(pushed, at, count) / shrink, task.first * load(goal, at, count))
        store(out, at, count, (weight + task.second) * (0.5 / area))


@inline
def _diffuse(run: Run, adds: bool, weights: Entries, values: Entries, out: Entries) -> None:
    for at in range(run.start, run.start + run.cells, width(out)):
        count = run.start + run.cells - at
        weight, value = load(weights, at, count), load(values, at, count)
        flow = (weight + load(weights, at + run.lower, count)) * (value - load(values, at + run.lower, count))
        flow += (weight + load(weights, at + run.upper, count)) * (value - load(values, at + run.upper, count))
        store(out, at, count, flow + load(out, at, count) if adds else flow)


@serial
def cellwise_part(
    part: int,
    parts: int,
    task: Task,
    areas: np.ndarray,
    periodic: np.ndarray,
    weights: np.ndarray,
    goal: np.ndarray,
    given: np.ndarray,
    other: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Do a task on one thread's rows. `areas`, the squared cell sizes, and `periodic` have an entry for each weight.

    COMPARE  `given` is a conjugate, and `out` the density that came with it. Fill `weights`, adding `second` to each,
             and replace `out` by the residual ``first * goal - out``. Sum ``given * out``, and the size of `out`.
    APPLY    ``out = -div(weights ∇ given)``. Sum ``given * out``.
    COMBINE  ``out = first * given + second * other``.
    DOT      Sum ``given * out``.
    """
    if parts == 0:
        return own_address()
    planes, rows, columns = out.shape
    begin, end = share(planes * rows, part, parts)
    for row in range(begin, end):
        start = row * columns
        values, results = skip(row_of(given, 0), start), skip(row_of(out, 0), start)
        others, wanted = skip(row_of(other, 0), start), skip(row_of(goal, 0), start)
        for component in range(len(areas) if task.action <= APPLY else 0):
            axis, own = component + 3 - len(areas), skip(row_of(weights, component), start)
            for piece in range(3 if axis == 2 else 1):
                run = _run(out.shape, row, axis, piece, periodic[component])
                if task.action == COMPARE:
                    _weigh(run, areas[component], task, values, results, wanted, own)
                else:
                    _diffuse(run, component > 0, own, values, results)
        products = sizes = full(results, 0.0)
        for at in range(0, columns, width(results)):
            count = columns - at
            value = load(values, at, count)
            if task.action == COMBINE:
                store(results, at, count, task.first * value + task.second * load(others, at, count))
                continue
            result = load(results, at, count)
            if task.action == COMPARE:
                result = task.first * load(wanted, at, count) - result
                store(results, at, count, result)
            products, sizes = products + value * result, sizes + abs(result)
        sums[0, row], sums[1, row] = total(products), total(sizes)
    return 0


@parallel
def cellwise(
    address: int,
    parts: int,
    task: Task,
    areas: np.ndarray,
    periodic: np.ndarray,
    weights: np.ndarray,
    goal: np.ndarray,
    given: np.ndarray,
    other: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Run `cellwise_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, task, areas, periodic, weights, goal, given, other, out, sums))
