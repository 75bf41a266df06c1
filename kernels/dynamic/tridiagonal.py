"""The Poisson solve in time: one tridiagonal system per spatial mode, by Thomas's algorithm.

A task takes some columns of the 1, 2 or 4 spectrum rows that mirror one another, for all time steps. Turning each row
by its phase and taking sums and differences makes cosine modes of them, as real and imaginary parts.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..compiler.calls import call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import full, load, prefetch, store, swap_pairs, where, width
from .fourier import copy
from .layout import Grid


class Modes(NamedTuple):
    """The spatial modes. Tables by column have one entry per real number of a spectrum row, and are padded."""

    offsets: np.ndarray  # (groups, mirrors): where each row starts in a slice's spectrum
    row_phases: np.ndarray  # (groups, mirrors, 2): cosine and sine
    row_eigenvalues: np.ndarray  # (groups, mirrors)
    column_phases: np.ndarray  # (3, columns): cosine, sine, and the signs (-1, 1, -1, ...)
    column_eigenvalues: np.ndarray  # (2, columns): as they are, and with real and imaginary part exchanged
    length: int  # of a spectrum row
    chunk: int  # columns of a task
    work: np.ndarray  # (threads, 2 * steps + 8, mirrors * chunk)
    carry: np.ndarray  # (tasks, 2, mirrors * chunk) if time is split between processes


class System(NamedTuple):
    """The operator D diag(tau) Dᵀ, with D the continuity equation."""

    tau_density: float
    tau_flux: float
    tau_source: float
    tau_end: float  # 0 if the end is given
    diffusion: float


# Rows of `Modes.work` before the eliminated values and the pivots.
_COSINE, _SINE, _OWN, _LATER, _EARLIER, _EXCESS, _SPARE, _PASSED, _STEPS = range(9)


@inline
def _prepare(grid: Grid, modes: Modes, system: System, base: int, group: int, column: int) -> None:
    """Fill in the task's phases, and its modes' coefficients: the diagonal's own part and the two time stencils."""
    work, size, lanes = modes.work, modes.work.shape[2], width(modes.work)
    pitch = modes.column_phases.shape[1]
    for mirror in range(modes.offsets.shape[1]):
        row_cosine, row_sine = modes.row_phases[group, mirror, 0], modes.row_phases[group, mirror, 1]
        exchanged = (mirror ^ mirror >> 1) & 1
        for done in range(0, modes.chunk, lanes):
            at, source = base + mirror * modes.chunk + done, column + done
            cosine, sine = load(modes.column_phases, source, lanes), load(modes.column_phases, pitch + source, lanes)
            signs = load(modes.column_phases, 2 * pitch + source, lanes)
            store(work, at + _COSINE * size, lanes, cosine * row_cosine - sine * row_sine)
            store(work, at + _SINE * size, lanes, signs * (sine * row_cosine + cosine * row_sine))
            eigenvalue = load(modes.column_eigenvalues, exchanged * pitch + source, lanes)
            eigenvalue += modes.row_eigenvalues[group, mirror]
            own = system.tau_flux * eigenvalue + system.tau_source
            store(work, at + _OWN * size, lanes, own)
            store(work, at + _EXCESS * size, lanes, own)
            store(work, at + _LATER * size, lanes, grid.inverse_dt + 0.5 * system.diffusion * eigenvalue)
            store(work, at + _EARLIER * size, lanes, grid.inverse_dt - 0.5 * system.diffusion * eigenvalue)
            store(work, at + _PASSED * size, lanes, 0.0)


@inline
def _mix(work: np.ndarray, at: int, size: int, chunk: int) -> None:
    """Replace mirror rows by their sums and differences."""
    lanes, apart = width(work), chunk
    while apart < size:
        for first in range(at, at + size, 2 * apart):
            for here in range(first, first + apart, lanes):
                one, other = load(work, here, lanes), load(work, here + apart, lanes)
                store(work, here, lanes, one + other)
                store(work, here + apart, lanes, one - other)
        apart *= 2


@inline
def _turn(modes: Modes, base: int, spectrum: np.ndarray, at: int, group: int, length: int, ahead: int) -> None:
    """Turn rows of the spectrum into the spare row by their phases if `ahead` is positive, and otherwise back."""
    work, size, lanes = modes.work, modes.work.shape[2], width(modes.work)
    for mirror in range(modes.offsets.shape[1]):
        row = at + modes.offsets[group, mirror]
        for done in range(0, modes.chunk, lanes):
            here, count = base + mirror * modes.chunk + done, max(length - done, 0)
            cosine, sine = load(work, here + _COSINE * size, lanes), load(work, here + _SINE * size, lanes)
            if ahead > 0:
                prefetch(spectrum, row + done + ahead)
                value = load(spectrum, row + done, count)
                store(work, here + _SPARE * size, lanes, cosine * value + sine * swap_pairs(value, value))
            else:
                value = load(work, here + _SPARE * size, lanes)
                store(spectrum, row + done, count, cosine * value - sine * swap_pairs(value, value))


@inline
def _eliminate(grid: Grid, work: np.ndarray, base: int, system: System, step: int) -> None:
    """One forward step. The pivot is built from positive terms only, so it stays accurate for the slowest modes."""
    size, lanes = work.shape[2], width(work)
    tau = system.tau_density
    tau_later = system.tau_end if grid.has_end and step == grid.steps - 1 else tau
    for at in range(base, base + size, lanes):
        later, earlier = load(work, at + _LATER * size, lanes), load(work, at + _EARLIER * size, lanes)
        excess = load(work, at + _EXCESS * size, lanes)
        pivot = excess + tau_later * later * later
        inverse = where(pivot > 0.0, 1.0 / pivot, 0.0)  # The constant is free when both ends are given.
        value = (load(work, at + _SPARE * size, lanes) + load(work, at + _PASSED * size, lanes)) * inverse
        coupling = tau * later * earlier
        store(work, at + (_STEPS + 2 * step) * size, lanes, value)
        store(work, at + (_STEPS + 2 * step + 1) * size, lanes, coupling * inverse)
        store(work, at + _PASSED * size, lanes, coupling * value)
        excess = load(work, at + _OWN * size, lanes) + tau * earlier * earlier * (excess * inverse)
        store(work, at + _EXCESS * size, lanes, excess)


@inline
def _substitute(work: np.ndarray, base: int, step: int, scale: float) -> None:
    """One backward step."""
    size, lanes = work.shape[2], width(work)
    for at in range(base, base + size, lanes):
        ratio, later = load(work, at + (_STEPS + 2 * step + 1) * size, lanes), load(work, at + _PASSED * size, lanes)
        value = load(work, at + (_STEPS + 2 * step) * size, lanes) + ratio * later
        store(work, at + _PASSED * size, lanes, value)
        store(work, at + _SPARE * size, lanes, value * scale)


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
    work, size, pitch = modes.work, modes.work.shape[2], spectrum.shape[1]
    base, chunks = part * work.shape[1] * size, -(-modes.length // modes.chunk)
    scale = 1.0 / (grid.cells * modes.offsets.shape[1])
    begin, end = share(last - first, part, parts)
    for task in range(first + begin, first + end):
        group, column = task // chunks, task % chunks * modes.chunk
        _prepare(grid, modes, system, base, group, column)
        if not grid.has_start:
            copy(modes.carry, 2 * task * size, work, base + _PASSED * size, size)
            copy(modes.carry, (2 * task + 1) * size, work, base + _EXCESS * size, size)
        for step in range(grid.steps):
            _turn(modes, base, spectrum, (step + 1) * pitch + column, group, modes.length - column, 2 * pitch)
            _mix(work, base + _SPARE * size, size, modes.chunk)
            _eliminate(grid, work, base, system, step)
        if not finish:
            copy(work, base + _PASSED * size, passed, 2 * task * size, size)
            copy(work, base + _EXCESS * size, passed, (2 * task + 1) * size, size)
            continue
        for done in range(0, size, width(work)):
            later = full(work, 0.0) if grid.has_end else load(passed, 2 * task * size + done, size)
            store(work, base + _PASSED * size + done, size, later)
        for step in range(grid.steps - 1, -1, -1):
            _substitute(work, base, step, scale)
            _mix(work, base + _SPARE * size, size, modes.chunk)
            _turn(modes, base, spectrum, (step + 1) * pitch + column, group, modes.length - column, 0)
        if not grid.has_start:
            copy(work, base + _PASSED * size, passed, 2 * task * size, size)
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
