"""The Poisson solve in time: one tridiagonal system per spatial mode, by Thomas's algorithm.

A task takes a run of neighbouring modes, for all time steps. The unknown is the multiplier times its step's length,
which makes the system symmetric.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import full, load, prefetch, store, where, width
from ..compiler.pointers import Entries, row_of, skip
from .layout import Grid
from .stencil import copy, interval_at


class Modes(NamedTuple):
    """The spatial modes. The eigenvalue of one is that of its row plus that of its column."""

    by_row: np.ndarray
    by_column: np.ndarray
    work: np.ndarray  # (threads, work_rows(steps), the modes of a task)
    carry: np.ndarray  # (tasks, 2, the modes of a task) if time is split between processes


class System(NamedTuple):
    """The operator D diag(tau) Dᵀ, with D the continuity equation."""

    tau_density: float
    tau_flux: float
    tau_source: float
    tau_end: float  # 0 if the end is given
    diffusion: float


class _Task(NamedTuple):
    """A thread's rows of `Modes.work`. Each has `size` entries, of which `live` stand for modes."""

    size: int
    live: int
    own: Entries  # what the flux and the source add to the diagonal
    decay: Entries  # the rate at which diffusion damps the mode
    excess: Entries  # the pivot, without what the step's later node adds
    passed: Entries  # what one step hands to the next
    values: Entries  # a row for each step: the eliminated right side
    ratios: Entries  # a row for each step: the share of the next step's solution


def work_rows(steps: int) -> int:
    """The rows that `_task` names."""
    return 4 + 2 * steps


@inline
def _task(grid: Grid, work: np.ndarray, first: int) -> _Task:
    return _Task(
        size=work.shape[1],
        live=min(work.shape[1], grid.cells - first),
        own=row_of(work, 0),
        decay=row_of(work, 1),
        excess=row_of(work, 2),
        passed=row_of(work, 3),
        values=row_of(work, 4),
        ratios=row_of(work, 4 + grid.steps),
    )


@inline
def _prepare(grid: Grid, modes: Modes, system: System, task: _Task, first: int) -> None:
    """Fill in the coefficients of the modes from `first` on."""
    start, (row, column) = interval_at(grid, 1), divmod(first, grid.columns)
    for at in range(task.live):
        task.own[at] = modes.by_row[row] + modes.by_column[column]
        row, column = (row + 1, 0) if column == grid.columns - 1 else (row, column + 1)
    lanes = width(task.own)
    for at in range(0, task.live, lanes):
        eigenvalue = load(task.own, at, task.live - at)
        own = system.tau_flux * eigenvalue + system.tau_source
        store(task.own, at, lanes, own)
        store(task.excess, at, lanes, own * (start.flux_scaling * start.inverse_dt))
        store(task.decay, at, lanes, system.diffusion * eigenvalue)
        store(task.passed, at, lanes, 0.0)


@inline
def _eliminate(grid: Grid, system: System, task: _Task, step: int, given: Entries, ahead: int) -> None:
    """One forward step. The pivot is built from positive terms only, so it stays accurate for the slowest modes."""
    values, ratios = skip(task.values, step * task.size), skip(task.ratios, step * task.size)
    lanes, this, following = width(values), interval_at(grid, step + 1), interval_at(grid, step + 2)
    tau = system.tau_end if grid.has_end and step == grid.steps - 1 else system.tau_density
    tau *= this.node_scaling * this.node_inverse_dt
    for at in range(0, task.live, lanes):
        prefetch(given, ahead + at)
        decay, excess = load(task.decay, at, lanes), load(task.excess, at, lanes)
        later = this.inverse_dt + this.implicit * decay  # D's coefficients of the node between the two steps
        earlier = following.inverse_dt - (1.0 - following.implicit) * decay
        pivot = excess + tau * later * later
        inverse = where(pivot > 0.0, 1.0 / pivot, 0.0)  # The constant is free when both ends are given.
        value = (load(given, at, task.live - at) + load(task.passed, at, lanes)) * inverse
        coupling = tau * later * earlier
        store(values, at, lanes, value)
        store(ratios, at, lanes, coupling * inverse)
        store(task.passed, at, lanes, coupling * value)
        own = (following.flux_scaling * following.inverse_dt) * load(task.own, at, lanes)
        store(task.excess, at, lanes, own + tau * earlier * earlier * (excess * inverse))


@inline
def _substitute(task: _Task, step: int, scale: float, out: Entries) -> None:
    """One backward step."""
    values, ratios = skip(task.values, step * task.size), skip(task.ratios, step * task.size)
    lanes = width(values)
    for at in range(0, task.live, lanes):
        value = load(values, at, lanes) + load(ratios, at, lanes) * load(task.passed, at, lanes)
        store(task.passed, at, lanes, value)
        store(out, at, task.live - at, value * scale)


@serial
def solve_part(
    part: int,
    parts: int,
    grid: Grid,
    modes: Modes,
    system: System,
    spectrum: np.ndarray,
    first: int,
    last: int,
    passed: np.ndarray,
    finish: bool,
) -> int:
    """Solve one thread's share of the tasks `first` to `last`, in place.

    When time is split between processes, `modes.carry` is what the earlier ones eliminated. Without `finish`, the
    spectrum is left alone and `passed` receives the same for the next process. With it, `passed[:, 0]` holds the next
    process's first solution and receives ours.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    begin, end = share(last - first, part, parts)
    for index in range(first + begin, first + end):
        mode = index * modes.work.shape[2]
        task, received, handed_on = (
            _task(grid, modes.work[part], mode),
            row_of(modes.carry, index),
            row_of(passed, index),
        )
        _prepare(grid, modes, system, task, mode)
        if not grid.has_start:
            copy(received, task.passed, task.size)
            copy(skip(received, task.size), task.excess, task.size)
        for step in range(grid.steps):
            _eliminate(grid, system, task, step, skip(row_of(spectrum, step + 1), mode), 2 * spectrum.shape[1])
        if not finish:
            copy(task.passed, handed_on, task.size)
            copy(task.excess, skip(handed_on, task.size), task.size)
            continue
        for at in range(0, task.size, width(spectrum)):
            next_solution = full(spectrum, 0.0) if grid.has_end else load(handed_on, at, task.size)
            store(task.passed, at, task.size, next_solution)
        for step in range(grid.steps - 1, -1, -1):
            _substitute(task, step, interval_at(grid, step + 1).inverse_dt, skip(row_of(spectrum, step + 1), mode))
        if not grid.has_start:
            copy(task.passed, handed_on, task.size)
    return 0
