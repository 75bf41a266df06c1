"""Transform the lines along one axis of a grid into the Laplacian's modes, in place, and back.

They are the cosines between walls, and Hartley's on a periodic axis. Two real lines share one complex FFT. A thread
copies a bundle of lines into its own scratch, which stays in the core's cache, and where FFTW finds them consecutive.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import call_on, hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import full, load, reverse_pairs, store, swap_pairs, where, width
from ..compiler.pointers import Entries, row_of, skip
from .makhoul import copy_columns, join_rows, split_rows
from .plans import CHIRP, FILTER, FROM_MODES, TO_MODES, Transform

FORWARD, BACKWARD, DIVIDE = 1, 2, 3  # The last goes forward, divides by the eigenvalues, and goes back.
SPARE = 3  # rows of a thread's scratch before the bundle's: two for Bluestein's convolution, and one for the modes


class Lines(NamedTuple):
    """From the flat offset `start` on lie `before` slabs of ``(length, after)``, which are `pitch` apart."""

    start: int
    before: int
    pitch: int
    after: int


class Divisor(NamedTuple):
    """For the first axis: its own eigenvalues, each twice; the sum of the other axes' for each line; and a `shift`."""

    own: np.ndarray
    others: np.ndarray
    shift: float


@inline
def _multiply(source: Entries, table: np.ndarray, row: int, target: Entries, length: int, filled: int) -> None:
    """Multiply `length` complex numbers by a factor of the table, and pad them with zeros to `filled`."""
    lanes, real, imaginary = width(source), row_of(table, row), row_of(table, row + 1)
    for done in range(0, 2 * length, lanes):
        value = load(source, done, 2 * length - done)
        turned = load(imaginary, done, lanes) * value
        store(target, done, lanes, load(real, done, lanes) * value + swap_pairs(turned, turned))
    for done in range(-(-2 * length // lanes) * lanes, 2 * filled, lanes):
        store(target, done, lanes, 0.0)


@inline
def _fourier(axis: Transform, source: Entries, target: Entries, one: Entries, other: Entries) -> None:
    """The FFT. FFTW is up to ten times slower on a length with a large prime factor, so that is a convolution."""
    if not axis.padded:
        call_on(axis.function, axis.plan, source, target)
        return
    _multiply(source, axis.table, CHIRP, one, axis.length, axis.padded)
    call_on(axis.function, axis.plan, one, other)
    _multiply(other, axis.table, FILTER, other, axis.padded, 0)
    call_on(axis.function, axis.plan, other, one)
    _multiply(one, axis.table, CHIRP, target, axis.length, 0)


@inline
def _blend(axis: Transform, row: int, source: Entries, target: Entries) -> None:
    """Add up each entry k and its mirror image at length − k, by the table's factors from a row on."""
    lanes, size, table = width(source), 2 * axis.length, row_of(axis.table, row)
    pitch = axis.table.shape[1]
    source[size], source[size + 1] = source[0], source[1]
    for done in range(0, size, lanes):
        own, mirror = load(source, done, lanes), load(source, size + 2 - done - lanes, lanes)
        mirror = reverse_pairs(mirror, mirror)
        turned = load(table, pitch + done, lanes) * own + load(table, 3 * pitch + done, lanes) * mirror
        plain = load(table, done, lanes) * own + load(table, 2 * pitch + done, lanes) * mirror
        store(target, done, lanes, plain + swap_pairs(turned, turned))


@inline
def _divide(line: Entries, length: int, divisor: Divisor, first: int, second: int) -> None:
    """A mode whose eigenvalue is 0 is left out."""
    lanes = width(line)
    others = swap_pairs(full(line, divisor.others[first]), full(line, divisor.others[second])) + divisor.shift
    for done in range(0, 2 * length, lanes):
        eigenvalue = load(divisor.own, done, 2 * length - done) + others
        store(line, done, lanes, where(eigenvalue > 0.0, load(line, done, lanes) / eigenvalue, 0.0))


@serial
def transform_part(
    part: int,
    parts: int,
    action: int,
    axis: Transform,
    values: np.ndarray,
    lines: Lines,
    divisor: Divisor,
    scratch: np.ndarray,
) -> int:
    """Transform one thread's share of some lines. Its rows of `scratch` are `SPARE` and then those of a bundle."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    length, pitch, one = axis.length, scratch.shape[2], row_of(scratch, part)
    other, modes, bundle = skip(one, pitch), skip(one, 2 * pitch), skip(one, SPARE * pitch)
    mixed_before, mixed_after = action & FORWARD and not axis.periodic, action & BACKWARD and not axis.periodic
    in_rows, wide = lines.after == 1, 2 * (scratch.shape[1] - SPARE)
    in_slab = -(-lines.after // wide)
    begin, end = share(-(-lines.before // 2) if in_rows else lines.before * in_slab, part, parts)
    for index in range(begin, end):
        if in_rows:
            slab, first, count = 2 * index, 0, min(lines.before - 2 * index, 2)
        else:
            slab, first = index // in_slab, index % in_slab * wide
            count = min(lines.after - first, wide)
        cells = skip(values, lines.start + slab * lines.pitch + first)
        partner = skip(cells, (count - 1) * lines.pitch)
        if in_rows:
            join_rows(cells, partner, bundle, length, mixed_before)
        else:
            copy_columns(cells, lines.after, count, bundle, pitch, length, mixed_before, False)
        for done in range(0, count, 2):
            line = skip(bundle, done // 2 * pitch)
            if action & FORWARD:
                _fourier(axis, line, modes, one, other)
                _blend(axis, TO_MODES, modes, line)
            if action == DIVIDE:
                _divide(line, length, divisor, first + done, first + min(done + 1, count - 1))
            if action & BACKWARD:
                _blend(axis, FROM_MODES, line, modes)
                _fourier(axis, modes, line, one, other)
        if in_rows:
            split_rows(cells, partner, bundle, length, mixed_after)
        else:
            copy_columns(cells, lines.after, count, bundle, pitch, length, mixed_after, True)
    return 0
