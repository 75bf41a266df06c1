"""Transform the lines along one axis of a grid into the Laplacian's modes, in place, and back.

They are the cosines between walls, and Hartley's on a periodic axis. Two real lines share one complex FFT. A thread
copies a bundle of lines into its own scratch, which stays in the core's cache, and where FFTW finds them consecutive.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import call_on, hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import full, load, reverse_pairs, store, swap_pairs, where, width
from ..compiler.pointers import Entries, copy_pair, row_of, skip
from .makhoul import copy_columns, copy_rows
from .plans import CHIRP, FILTER, FROM_MODES, TO_MODES, Transform

FORWARD, BACKWARD, DIVIDE = 1, 2, 3  # The last goes forward, divides by the eigenvalues, and goes back.
SPARE = 3  # batches in a thread's scratch before the bundle: two for Bluestein's convolution, and one for the modes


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
def _multiply(axis: Transform, row: int, source: Entries, target: Entries, length: int, filled: int) -> None:
    """Multiply `length` complex numbers of each line by a factor of the table, and pad them with zeros to `filled`."""
    lanes, real, imaginary, pitch = (
        width(source),
        row_of(axis.table, row),
        row_of(axis.table, row + 1),
        axis.table.shape[1],
    )
    for start in range(0, axis.batch * pitch, pitch):
        for done in range(0, 2 * length, lanes):
            value = load(source, start + done, 2 * length - done)
            turned = load(imaginary, done, lanes) * value
            store(target, start + done, lanes, load(real, done, lanes) * value + swap_pairs(turned, turned))
        for done in range(-(-2 * length // lanes) * lanes, 2 * filled, lanes):
            store(target, start + done, lanes, 0.0)


@inline
def _fourier(axis: Transform, source: Entries, target: Entries, one: Entries, other: Entries) -> None:
    """The FFT. FFTW is up to ten times slower on a length with a large prime factor, so that is a convolution."""
    if not axis.padded:
        call_on(axis.function, axis.plan, source, target)
        return
    _multiply(axis, CHIRP, source, one, axis.length, axis.padded)
    call_on(axis.function, axis.plan, one, other)
    _multiply(axis, FILTER, other, other, axis.padded, 0)
    call_on(axis.function, axis.plan, other, one)
    _multiply(axis, CHIRP, one, target, axis.length, 0)


@inline
def _blend(axis: Transform, row: int, source: Entries, target: Entries, lines: int) -> None:
    """Add up each entry k, times the table's factor f, and its mirror image at length − k, times the conjugate of f.

    From cosines, the mirror image takes i f instead, and the first entry has none.
    """
    lanes, size, table, pitch = width(source), 2 * axis.length, row_of(axis.table, row), axis.table.shape[1]
    from_cosines, signs = row == FROM_MODES and not axis.periodic, swap_pairs(full(source, -1.0), full(source, 1.0))
    for start in range(0, lines * pitch, pitch):
        copy_pair(source, start, source, start + size)
        if from_cosines:
            source[start + size] = source[start + size + 1] = 0
        for done in range(0, size, lanes):
            own, mirror = load(source, start + done, lanes), load(source, start + size + 2 - done - lanes, lanes)
            mirror = reverse_pairs(mirror, mirror)
            if from_cosines:
                plain = turned = own + signs * swap_pairs(mirror, mirror)
            else:
                plain, turned = own + mirror, own - mirror
            turned = load(table, pitch + done, lanes) * turned
            store(target, start + done, lanes, load(table, done, lanes) * plain + swap_pairs(turned, turned))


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
    """Transform one thread's share of some lines, with its row of `scratch`."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    length, pitch, one = axis.length, axis.table.shape[1], row_of(scratch, part)
    other, modes, bundle = (
        skip(one, axis.batch * pitch),
        skip(one, 2 * axis.batch * pitch),
        skip(one, SPARE * axis.batch * pitch),
    )
    mixed_before, mixed_after = action & FORWARD and not axis.periodic, action & BACKWARD and not axis.periodic
    in_rows = lines.after == 1
    wide = 2 * (axis.batch if in_rows else axis.bundle)
    in_slab = -(-lines.after // wide)
    begin, end = share(-(-lines.before // wide) if in_rows else lines.before * in_slab, part, parts)
    for index in range(begin, end):
        if in_rows:
            slab, first, count = wide * index, 0, min(lines.before - wide * index, wide)
        else:
            slab, first = index // in_slab, index % in_slab * wide
            count = min(lines.after - first, wide)
        cells, pairs = skip(values, lines.start + slab * lines.pitch + first), (count + 1) // 2
        if in_rows:
            copy_rows(cells, lines.pitch, count, bundle, pitch, length, mixed_before, False)
        else:
            copy_columns(cells, lines.after, count, bundle, pitch, length, mixed_before, False)
        for done in range(0, pairs, axis.batch):
            batch, live = skip(bundle, done * pitch), min(axis.batch, pairs - done)
            if action & FORWARD:
                _fourier(axis, batch, modes, one, other)
                _blend(axis, TO_MODES, modes, batch, live)
            for pair in range(done, done + live * (action == DIVIDE)):
                _divide(
                    skip(bundle, pair * pitch), length, divisor, first + 2 * pair, first + min(2 * pair + 1, count - 1)
                )
            if action & BACKWARD:
                _blend(axis, FROM_MODES, batch, modes, live)
                _fourier(axis, modes, batch, one, other)
        if in_rows:
            copy_rows(cells, lines.pitch, count, bundle, pitch, length, mixed_after, True)
        else:
            copy_columns(cells, lines.after, count, bundle, pitch, length, mixed_after, True)
    return 0
