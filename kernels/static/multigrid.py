"""Conjugate gradients for −div(weights ∇u) + masses u = residual, with a multigrid cycle that stands any contrast.

The cycle is Ashby and Falgout's. Each level keeps every other plane along one axis, and those between them are
interpolated by the conductances on their two sides. Jacobi's method smooths. A step needs few digits: all is float32.

A level is ``(planes, rows, columns)``, and every axis wraps: a wall is a face with no conductance. Each row's sums are
kept apart, so no result depends on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import Lanes, full, largest, load, maximum, store, total, width
from ..compiler.pointers import Entries, row_of, skip

# A level's slices. Then come the conductances of the cells' lower faces, one for each axis, and any masses.
GUESS, SHARES, SOURCE, FACES = range(4)
# The finest level has no `SHARES`, and keeps the cycle's result there. Any other overwrites its `SOURCE`.
RESULT = SHARES
# Two more slices lie before the finest level's.
DIRECTION, STEP = -1, -2

# The actions. Each but RELAX needs the one before it to have finished on all rows.
CONNECT, INTERPOLATE, COARSEN, RELAX, DEFECT, RESTRICT, PROLONG, SMOOTH, TURN, APPLY, ADVANCE = range(11)

_JACOBI = 0.8  # damps the upper half of the modes best


class Level(NamedTuple):
    """Along `axis` it has half the cells of the level before. Its slices are `pitch` apart."""

    planes: int
    rows: int
    columns: int
    axis: int
    start: int
    pitch: int


class Job(NamedTuple):
    """`turn` is the share of the last direction in the next, and `length` that of the step along it."""

    dimensions: int
    wraps: int  # a bit for each of the three axes that is periodic
    turn: float
    length: float
    is_first: bool
    has_masses: bool = False


@inline
def _level(levels: np.ndarray, depth: int) -> Level:
    own = row_of(levels, depth)
    return Level(own[0], own[1], own[2], own[3], own[4], own[5])


@inline
def _slice(pool: np.ndarray, level: Level, slot: int) -> Entries:
    return skip(row_of(pool, level.start), slot * level.pitch)


@inline
def _place(level: Level, row: int, column: int, axis: int) -> tuple[int, int, int]:
    """A cell's index along an axis, the number of cells along it, and their stride."""
    if axis == 2:
        return column, level.columns, 1
    if axis == 1:
        return row % level.rows, level.rows, level.columns
    return row // level.rows, level.planes, level.rows * level.columns


@inline
def _neighbours(level: Level, row: int, column: int, axis: int) -> tuple[int, int]:
    """The offsets of the cells before and after."""
    index, count, stride = _place(level, row, column, axis)
    return (-stride if index else (count - 1) * stride), (stride if index < count - 1 else -index * stride)


@inline
def _flows(faces: Entries, values: Entries, count: int, lower: int, upper: int) -> tuple[Lanes, Lanes, Lanes]:
    """Along one axis: the flow out of some cells, their conductances, and the energy in their lower faces."""
    below, above, value = load(faces, 0, count), load(faces, upper, count), load(values, 0, count)
    rise = value - load(values, lower, count)
    return below * rise + above * (value - load(values, upper, count)), below + above, below * rise * rise


@inline
def _stencil(action: int, job: Job, pool: np.ndarray, level: Level, row: int, out: Entries) -> float:
    """Fill a row of `out`. Return the energy of `DIRECTION`, or the product of the smoothed guess with the source."""
    start, sums = row * level.columns, full(out, 0.0)
    values = _slice(pool, level, DIRECTION if action == APPLY else GUESS)
    source, faces = _slice(pool, level, SOURCE), _slice(pool, level, FACES + job.dimensions - 1)
    across, through = _neighbours(level, row, 0, 1), _neighbours(level, row, 0, 0)
    # A seam's two cells are runs of their own. Beyond a wall lies a face of the next row that is a wall too.
    seam, column = int(job.wraps >> 2 and level.columns > 1), 0
    while column < level.columns:
        inner = seam <= column < level.columns - seam
        count, at = min(level.columns - seam - column, width(out)) if inner else 1, start + column
        lower, upper = (-1, 1) if inner else _neighbours(level, row, column, 2)
        here = skip(values, at)
        flow, diagonal, energy = _flows(skip(faces, at), here, count, lower, upper)
        for back in range(1, job.dimensions):
            lower, upper = across if back == 1 else through
            more = _flows(skip(faces, at - back * level.pitch), here, count, lower, upper)
            flow, diagonal, energy = flow + more[0], diagonal + more[1], energy + more[2]
        if job.has_masses:
            mass, value = load(faces, at + level.pitch, count), load(here, 0, count)
            flow, diagonal, energy = flow + mass * value, diagonal + mass, energy + mass * value * value
        given = load(source, at, count)
        if action == APPLY:
            result, sums = flow, sums + energy
        elif action == DEFECT:
            result = given - flow
        else:
            inverse = _JACOBI / maximum(diagonal, 1e-30)
            result = given * inverse if action == RELAX else load(here, 0, count) + (given - flow) * inverse
            sums += given * result
        store(out, at, count, result)
        column += count
    return total(sums)


@inline
def _connect(job: Job, pool: np.ndarray, level: Level, row: int) -> None:
    """A face conducts the sum of its two cells' weights, which lie in the slices from `DIRECTION` on."""
    for component in range(job.dimensions):
        axis, start = component + 3 - job.dimensions, row * level.columns
        weights = skip(_slice(pool, level, DIRECTION + component), start)
        faces, (lower, _) = skip(_slice(pool, level, FACES + component), start), _neighbours(level, row, 1, axis)
        conducts = 1.0 if _place(level, row, 1, axis)[0] or job.wraps >> axis & 1 else 0.0
        for at in range(0, level.columns, width(faces)):
            count = level.columns - at
            store(faces, at, count, conducts * (load(weights, at, count) + load(weights, at + lower, count)))
        if axis == 2:
            faces[0] = (weights[0] + weights[level.columns - 1]) * (job.wraps >> 2)


class Run(NamedTuple):
    """Coarse `cells` from `start`, and the fine ones that they keep, which are `step` apart from `fine` on.

    The fine cells between lie at the offsets `below` and `above`, which are 0 if there are none. Beyond the one above
    lies the kept cell at `beyond`. The coarse neighbours are at the offsets `before` and `after`.
    """

    start: int
    cells: int
    fine: int
    step: int
    below: int
    above: int
    beyond: int
    before: int
    after: int


@inline
def _run(fine: Level, coarse: Level, row: int, column: int) -> Run:
    """A row is one run along a leading axis. Along the last, its first and last cell are runs of their own."""
    axis = coarse.axis
    plane, own = divmod(row, coarse.rows)
    fine_row = (plane << (axis == 0)) * fine.rows + (own << (axis == 1))
    index, count, stride = _place(fine, fine_row, 2 * column, axis)
    cells = coarse.columns if axis < 2 else max(coarse.columns - 2, 1) if column == 1 else 1
    below = -stride if index else (count - 1) * stride * (1 - count % 2)
    above, beyond = stride * (index + 1 < count), 2 * stride if index + 2 < count else -index * stride
    before, after = _neighbours(coarse, row, column, axis)
    start, kept = row * coarse.columns + column, fine_row * fine.columns + 2 * column
    return Run(start, cells, kept, 1 + (axis == 2), below, above, beyond, before, after)


@inline
def _restrict(run: Run, step: int, shares: Entries, values: Entries, out: Entries) -> None:
    below, above, one = np.float32(run.below != 0), np.float32(run.above != 0), np.float32(1)
    for cell in range(run.cells):
        lower = below * shares[cell + run.before] * values[step * cell + run.below]
        out[cell] = values[step * cell] + lower + above * (one - shares[cell]) * values[step * cell + run.above]


@inline
def _transfer(
    action: int, job: Job, pool: np.ndarray, fine: Level, coarse: Level, run: Run, step: int, defect: Entries
) -> None:
    """`SHARES` has, for the fine cell above each kept one, the share that it takes from the one beyond."""
    shares, along = skip(_slice(pool, coarse, SHARES), run.start), coarse.axis + job.dimensions - 3
    source, faces = skip(_slice(pool, coarse, SOURCE), run.start), skip(_slice(pool, fine, FACES + along), run.fine)
    if action == INTERPOLATE:
        for cell in range(run.cells if run.above else 0):
            upper = faces[step * cell + run.beyond]
            shares[cell] = upper / (upper + faces[step * cell + run.above])
    elif action == RESTRICT:
        _restrict(run, step, shares, skip(defect, run.fine), source)
    elif action == PROLONG:
        guess = skip(_slice(pool, fine, GUESS), run.fine)
        for cell in range(run.cells):
            guess[step * cell] += source[cell]
        for cell in range(run.cells if run.above else 0):
            guess[step * cell + run.above] += source[cell] + shares[cell] * (source[cell + run.after] - source[cell])
    else:
        for component in range(job.dimensions + job.has_masses):
            out = skip(_slice(pool, coarse, FACES + component), run.start)
            if component != along:  # These add up side by side, and the faces along the axis are in series.
                _restrict(run, step, shares, skip(faces, (component - along) * fine.pitch), out)
                continue
            conducts = np.float32(run.before != 0)
            for cell in range(run.cells):
                out[cell] = faces[step * cell + run.below] * (
                    conducts * shares[cell + run.before] if run.below else conducts
                )


@inline
def _combine(action: int, job: Job, pool: np.ndarray, level: Level, row: int) -> float:
    """Turn the direction, or go along it. Return the largest size of the step."""
    direction, step, source = _slice(pool, level, DIRECTION), _slice(pool, level, STEP), _slice(pool, level, SOURCE)
    result, sizes, stop = _slice(pool, level, RESULT), full(step, 0.0), (row + 1) * level.columns
    for at in range(row * level.columns, stop, width(step)):
        count = stop - at
        along, found = load(direction, at, count), load(result, at, count)
        if action == TURN:
            store(direction, at, count, found if job.is_first else found + job.turn * along)
        else:
            moved = job.length * along if job.is_first else job.length * along + load(step, at, count)
            store(step, at, count, moved)
            store(source, at, count, load(source, at, count) - job.length * found)
            sizes = maximum(abs(moved), sizes)
    return largest(sizes)


@serial
def iterate_part(
    part: int, parts: int, job: Job, actions: np.ndarray, levels: np.ndarray, pool: np.ndarray, sums: np.ndarray
) -> int:
    """Do `actions`, each with the depth of its level, on one thread's rows.

    CONNECT      Make the finest level's conductances.
    INTERPOLATE  Make a level's `SHARES`, and COARSEN its conductances, from those of the level before.
    RELAX        Make a first `GUESS`. DEFECT then writes what it lacks to the finest `RESULT`,
    RESTRICT     which becomes the next level's `SOURCE`. PROLONG adds that level's result to the `GUESS` before it.
    SMOOTH       Make the level's result. `sums` get its product with the source.
    TURN         Make the next `DIRECTION`. APPLY writes its image to `RESULT`, and its energy to `sums`.
    ADVANCE      Add to `STEP`, and take from `SOURCE`. `sums` get the largest size of the step.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    spare = _slice(pool, _level(levels, 0), RESULT)
    for index in range(len(actions)):
        action, depth = actions[index, 0], actions[index, 1]
        level = _level(levels, depth)
        begin, end = share(level.planes * level.rows, part, parts)
        for row in range(begin, end):
            if action == CONNECT:
                _connect(job, pool, level, row)
            elif action in (TURN, ADVANCE):
                sums[row] = _combine(action, job, pool, level, row)
            elif action in (RELAX, DEFECT, SMOOTH, APPLY):
                own = GUESS if action == RELAX else SOURCE
                is_own = action == RELAX or (action == SMOOTH and depth > 0)
                sums[row] = _stencil(action, job, pool, level, row, _slice(pool, level, own) if is_own else spare)
            else:
                fine, column = _level(levels, depth - 1), 0
                while column < level.columns:
                    run = _run(fine, level, row, column)
                    if run.step == 1:  # A constant lets the compiler use vector instructions.
                        _transfer(action, job, pool, fine, level, run, 1, spare)
                    else:
                        _transfer(action, job, pool, fine, level, run, 2, spare)
                    column += run.cells
    return 0
