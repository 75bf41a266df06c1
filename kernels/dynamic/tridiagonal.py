"""The Poisson solve in time: one tridiagonal system per spatial mode, by Thomas's algorithm.

A task takes some columns of the 1, 2 or 4 spectrum rows that mirror one another, for all time steps. Turning each row
by its phase and taking sums and differences makes cosine modes of them, as real and imaginary parts. The unknown is
the multiplier times its step's length, which makes the system symmetric.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..compiler.calls import call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import full, load, prefetch, store, swap_pairs, where, width
from ..compiler.pointers import Entries, row_of, skip
from .fourier import copy
from .layout import Grid
from .stencil import interval_at


class Modes(NamedTuple):
    """The spatial modes. Tables by column have one entry per real number of a spectrum row, and are padded."""

    offsets: np.ndarray  # (groups, mirrors): where each row starts in a slice's spectrum
    row_phases: np.ndarray  # (groups, mirrors, 2): cosine and sine
    row_eigenvalues: np.ndarray  # (groups, mirrors)
    column_phases: np.ndarray  # (3, columns): cosine, sine, and the signs (-1, 1, -1, ...)
    column_eigenvalues: np.ndarray  # (2, columns): as they are, and with real and imaginary part exchanged
    length: int  # of a spectrum row
    chunk: int  # columns of a task
    work: np.ndarray  # (threads, work_rows(steps), mirrors * chunk)
    carry: np.ndarray  # (tasks, 2, mirrors * chunk) if time is split between processes


class System(NamedTuple):
    """The operator D diag(tau) Dᵀ, with D the continuity equation."""

    tau_density: float
    tau_flux: float
    tau_source: float
    tau_end: float  # 0 if the end is given
    diffusion: float


class _Task(NamedTuple):
    """A thread's rows of `Modes.work`. Each has one entry for each of the `size` modes in hand."""

    size: int
    cosine: Entries  # of the phase
    sine: Entries
    own: Entries  # what the flux and the source add to the diagonal
    decay: Entries  # the rate at which diffusion damps the mode
    excess: Entries  # the pivot, without what the step's later node adds
    current: Entries  # one step's right side, or its solution
    passed: Entries  # what one step hands to the next
    values: Entries  # a row for each step: the eliminated right side
    ratios: Entries  # a row for each step: the share of the next step's solution


def work_rows(steps: int) -> int:
    """The rows that `_task` names."""
    return 7 + 2 * steps


@inline
def _task(work: np.ndarray, steps: int) -> _Task:
    return _Task(
        size=work.shape[1],
        cosine=row_of(work, 0),
        sine=row_of(work, 1),
        own=row_of(work, 2),
        decay=row_of(work, 3),
        excess=row_of(work, 4),
        current=row_of(work, 5),
        passed=row_of(work, 6),
        values=row_of(work, 7),
        ratios=row_of(work, 7 + steps),
    )


@inline
def _prepare(grid: Grid, modes: Modes, system: System, task: _Task, group: int, first_column: int) -> None:
    """Fill in the task's phases and its modes' coefficients."""
    lanes, phases, first = width(task.own), modes.column_phases, interval_at(grid, 1)
    cosines, sines, signs = row_of(phases, 0), row_of(phases, 1), row_of(phases, 2)
    for mirror in range(modes.offsets.shape[1]):
        row_cosine, row_sine = modes.row_phases[group, mirror, 0], modes.row_phases[group, mirror, 1]
        # Mirroring one axis, but not two, exchanges the real and the imaginary part.
        eigenvalues = row_of(modes.column_eigenvalues, 1 if 0 < mirror < 3 else 0)
        for done in range(0, modes.chunk, lanes):
            at, column = mirror * modes.chunk + done, first_column + done
            cosine, sine = load(cosines, column, lanes), load(sines, column, lanes)
            store(task.cosine, at, lanes, cosine * row_cosine - sine * row_sine)
            store(task.sine, at, lanes, load(signs, column, lanes) * (sine * row_cosine + cosine * row_sine))
            eigenvalue = load(eigenvalues, column, lanes) + modes.row_eigenvalues[group, mirror]
            own = system.tau_flux * eigenvalue + system.tau_source
            store(task.own, at, lanes, own)
            store(task.excess, at, lanes, own * (first.flux_scaling * first.inverse_dt))
            store(task.decay, at, lanes, system.diffusion * eigenvalue)
            store(task.passed, at, lanes, 0.0)


@inline
def _mix(task: _Task, chunk: int) -> None:
    """Replace mirror rows by their sums and differences. Doing so twice multiplies them by their number."""
    values, lanes, apart = task.current, width(task.current), chunk
    while apart < task.size:
        for first in range(0, task.size, 2 * apart):
            for here in range(first, first + apart, lanes):
                one, other = load(values, here, lanes), load(values, here + apart, lanes)
                store(values, here, lanes, one + other)
                store(values, here + apart, lanes, one - other)
        apart *= 2


@inline
def _read(modes: Modes, task: _Task, spectrum: np.ndarray, step: int, group: int, first_column: int) -> None:
    """Turn a step's rows of the spectrum by their phases, into `task.current`."""
    lanes = width(spectrum)
    for mirror in range(modes.offsets.shape[1]):
        start = modes.offsets[group, mirror] + first_column
        row, two_steps_on = skip(row_of(spectrum, step + 1), start), skip(row_of(spectrum, step + 3), start)
        for done in range(0, modes.chunk, lanes):
            at, count = mirror * modes.chunk + done, max(modes.length - first_column - done, 0)
            cosine, sine = load(task.cosine, at, lanes), load(task.sine, at, lanes)
            prefetch(two_steps_on, done)
            value = load(row, done, count)
            store(task.current, at, lanes, cosine * value + sine * swap_pairs(value, value))


@inline
def _write(modes: Modes, task: _Task, spectrum: np.ndarray, step: int, group: int, first_column: int) -> None:
    """Undo `_read`."""
    lanes = width(spectrum)
    for mirror in range(modes.offsets.shape[1]):
        row = skip(row_of(spectrum, step + 1), modes.offsets[group, mirror] + first_column)
        for done in range(0, modes.chunk, lanes):
            at, count = mirror * modes.chunk + done, max(modes.length - first_column - done, 0)
            cosine, sine = load(task.cosine, at, lanes), load(task.sine, at, lanes)
            value = load(task.current, at, lanes)
            store(row, done, count, cosine * value - sine * swap_pairs(value, value))


@inline
def _eliminate(grid: Grid, system: System, task: _Task, step: int) -> None:
    """One forward step. The pivot is built from positive terms only, so it stays accurate for the slowest modes."""
    values, ratios = skip(task.values, step * task.size), skip(task.ratios, step * task.size)
    lanes, this, following = width(values), interval_at(grid, step + 1), interval_at(grid, step + 2)
    tau = system.tau_end if grid.has_end and step == grid.steps - 1 else system.tau_density
    tau *= this.node_scaling * this.node_inverse_dt
    for at in range(0, task.size, lanes):
        decay, excess = load(task.decay, at, lanes), load(task.excess, at, lanes)
        later = this.inverse_dt + this.implicit * decay  # D's coefficients of the node between the two steps
        earlier = following.inverse_dt - (1.0 - following.implicit) * decay
        pivot = excess + tau * later * later
        inverse = where(pivot > 0.0, 1.0 / pivot, 0.0)  # The constant is free when both ends are given.
        value = (load(task.current, at, lanes) + load(task.passed, at, lanes)) * inverse
        coupling = tau * later * earlier
        store(values, at, lanes, value)
        store(ratios, at, lanes, coupling * inverse)
        store(task.passed, at, lanes, coupling * value)
        own = (following.flux_scaling * following.inverse_dt) * load(task.own, at, lanes)
        store(task.excess, at, lanes, own + tau * earlier * earlier * (excess * inverse))


@inline
def _substitute(task: _Task, step: int, scale: float) -> None:
    """One backward step."""
    values, ratios = skip(task.values, step * task.size), skip(task.ratios, step * task.size)
    lanes = width(values)
    for at in range(0, task.size, lanes):
        value = load(values, at, lanes) + load(ratios, at, lanes) * load(task.passed, at, lanes)
        store(task.passed, at, lanes, value)
        store(task.current, at, lanes, value * scale)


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
    if parts == 0:
        return own_address()
    task, chunks = _task(modes.work[part], grid.steps), (modes.length + modes.chunk - 1) // modes.chunk
    scale = 1.0 / (grid.cells * modes.offsets.shape[1])  # Neither FFTW nor `_mix` normalises.
    begin, end = share(last - first, part, parts)
    for index in range(first + begin, first + end):
        group, first_column = index // chunks, index % chunks * modes.chunk
        received, handed_on = row_of(modes.carry, index), row_of(passed, index)
        _prepare(grid, modes, system, task, group, first_column)
        if not grid.has_start:
            copy(received, task.passed, task.size)
            copy(skip(received, task.size), task.excess, task.size)
        for step in range(grid.steps):
            _read(modes, task, spectrum, step, group, first_column)
            _mix(task, modes.chunk)
            _eliminate(grid, system, task, step)
        if not finish:
            copy(task.passed, handed_on, task.size)
            copy(task.excess, skip(handed_on, task.size), task.size)
            continue
        for at in range(0, task.size, width(spectrum)):
            next_solution = full(spectrum, 0.0) if grid.has_end else load(handed_on, at, task.size)
            store(task.passed, at, task.size, next_solution)
        for step in range(grid.steps - 1, -1, -1):
            _substitute(task, step, scale * interval_at(grid, step + 1).inverse_dt)
            _mix(task, modes.chunk)
            _write(modes, task, spectrum, step, group, first_column)
        if not grid.has_start:
            copy(task.passed, handed_on, task.size)
    return 0


@parallel
def solve(
    address: int,
    parts: int,
    grid: Grid,
    modes: Modes,
    system: System,
    spectrum: np.ndarray,
    first: int,
    last: int,
    passed: np.ndarray,
    finish: bool,
) -> None:
    """Run `solve_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, grid, modes, system, spectrum, first, last, passed, finish))
