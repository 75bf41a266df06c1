"""The linear problem of a Newton step, −div(weights ∇u) + masses u = residual: its data, and the step that it gives.

Arrays are ``(planes, rows, columns)``. Each row's sums are kept apart, so no result depends on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.elementary import exponential
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import (
    Lanes,
    full,
    live,
    load,
    load_single,
    maximum,
    minimum,
    store,
    store_single,
    total,
    where,
    width,
)
from ..compiler.pointers import Entries, row_of, skip

COMPARE, POSE, MOVE, TILT, KEEP = range(5)
PRODUCT, MISMATCH, EXCESS, MASSES, ENTROPY, SUMS = range(6)  # the rows of `sums`, and their number
MOST_TILT = 30.0  # in the exponent. The weights must stay within float32.
_SLIGHT = 1e-2  # a tilt whose entropy would cancel, and is taken from its series
_FAINTEST = 10.0  # the most by which a frame magnifies what takes part in the transport, before that fades in place
_MOST_STRETCH = 30.0  # Across a tear it is infinite.
_NEGLIGIBLE = 1e-20  # A smaller residual would decay into float32's slow subnormal numbers.


class Task(NamedTuple):
    """One of the operations of `cellwise_part`, with its numbers."""

    action: int
    first: float
    second: float
    ease: float = 0.0  # 1 / reach², or 0 if mass is kept
    shift: float = 0.0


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
def _factor(tilt: Lanes) -> Lanes:
    return exponential(minimum(tilt, MOST_TILT))


@inline
def _entropy(tilt: Lanes, factor: Lanes) -> Lanes:
    """The Kullback–Leibler divergence of a unit of mass that is multiplied by ``factor = exp(tilt)``."""
    series = tilt * tilt * (1 / 2 + tilt * (1 / 3 + tilt * (1 / 8 + tilt * (1 / 30))))
    return where(abs(tilt) < _SLIGHT, series, (tilt - 1.0) * factor + 1.0)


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
        wanted = task.first * load(goal, at, count)
        if task.ease:
            wanted *= _factor(-task.ease * load(conjugate, at, count))
        weight = maximum(load(pushed, at, count) / shrink, wanted)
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

    TILT     `given` is a potential. ``out = first * goal * exp(ease * given)``. Sum its `ENTROPY` against the untilted.
    COMPARE  `given` is a conjugate, and `out` the density that came with it. Replace `out` by what it lacks of the
             goal, tilted by ``-given``. Fill `singles` with each axis's weights, plus `second`, and with an ease its
             last row with the masses. Sum those, the entropy, and the residual: times `given`, in size, and itself.
    POSE     ``singles[0] = first * given + second * goal``, but with an ease the masses stand for the goal.
    MOVE     ``out = first * given + second * singles[0] + shift``.
    KEEP     ``out = given``. This and POSE leave `given` at 0.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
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
        masses = skip(row_of(singles, len(singles) - 1), start)
        products = sizes = excess = weights = entropy = zero = full(results, 0.0)
        for at in range(0, columns, width(results)):
            count = columns - at
            value = load(values, at, count)
            if task.action == MOVE:
                store(
                    results, at, count, task.first * value + task.second * load_single(single, at, count) + task.shift
                )
            elif task.action == KEEP:
                store(results, at, count, value)
                store(values, at, count, zero)
            elif task.action == POSE:
                spread = load_single(masses, at, count) if task.ease else load(wanted, at, count)
                value = task.first * value + task.second * spread
                store_single(single, at, count, where(abs(value) > _NEGLIGIBLE, value, 0.0))
                store(values, at, count, zero)
            else:
                result, factor = task.first * load(wanted, at, count), zero + 1.0
                if task.ease:
                    tilt = (task.ease if task.action == TILT else -task.ease) * value
                    factor = _factor(tilt)
                    entropy += result * _entropy(tilt, factor)
                    result *= factor
                if task.action == COMPARE:
                    pushed = load(results, at, count)
                    if task.ease:
                        mass = task.ease * (result + pushed + task.second)
                        store_single(masses, at, count, mass)
                        weights += where(live(mass, count), mass, 0.0)
                    result -= pushed
                    size = abs(result) / minimum(maximum(factor, 1 / _FAINTEST), 1.0) if task.ease else abs(result)
                    products, sizes, excess = products + value * result, sizes + size, excess + result
                store(results, at, count, result)
        sums[PRODUCT, row], sums[MISMATCH, row], sums[EXCESS, row] = total(products), total(sizes), total(excess)
        sums[MASSES, row], sums[ENTROPY, row] = total(weights), total(entropy)
    return 0
