"""The Poisson solve, one axis at a time: FFTW's real FFT on Makhoul's reordering of each line.

A transformed line holds mode 0, and then two entries for each Fourier mode k. Between walls they are turned into the
cosine modes k and length − k. On a periodic axis they are not turned.
"""

import numpy as np
from numba import prange

from ..compiler.calls import call_on, call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import load, store, swap_pairs, width
from ..compiler.pointers import Entries, row_of, skip
from ..fft.makhoul import reorder, restore
from ..fft.plans import Transform
from .lines import BUNDLE, bundle_of, bundles_in, fetch, put

FORWARD, BACKWARD, DIVIDE = 1, 2, 3  # The last goes forward, divides by the eigenvalues, and goes back.
COSINES, SINES, EIGENVALUES = range(3)  # the rows of an axis's table


@inline
def _turn(table: np.ndarray, source: Entries, target: Entries, length: int) -> None:
    """Reflect each pair of entries in the line that its phase gives. Doing it again undoes it."""
    cosines, sines = row_of(table, COSINES), row_of(table, SINES)
    for done in range(0, length, width(source)):
        count = length - done
        pairs = load(source, done, count)
        turned = load(cosines, done, count) * pairs + load(sines, done, count) * swap_pairs(pairs, pairs)
        store(target, done, count, turned)


@inline
def _forward(
    values: Entries, periodic: bool, table: np.ndarray, plans: Transform, real: Entries, modes: Entries
) -> None:
    length = table.shape[1]
    reorder(values, real, length, periodic)
    call_on(plans.forward, plans.forward_plan, real, modes)
    values[0] = modes[0]
    _turn(table, skip(modes, 2), skip(values, 1), length - length % 2)


@inline
def _backward(
    values: Entries, periodic: bool, table: np.ndarray, plans: Transform, real: Entries, modes: Entries
) -> None:
    """Undo `_forward`, but for a factor of the length."""
    length = table.shape[1]
    modes[0], modes[1] = values[0], 0.0
    values[length] = values[length - 1]  # The last mode of an even length is its own partner.
    _turn(table, skip(values, 1), skip(modes, 2), length - length % 2)
    call_on(plans.backward, plans.backward_plan, modes, real)
    restore(values, real, length, periodic)


@serial
def transform_part(
    part: int,
    parts: int,
    action: int,
    periodic: bool,
    table: np.ndarray,
    plans: Transform,
    others: np.ndarray,
    lines: np.ndarray,
    numbers: np.ndarray,
) -> int:
    """Transform one thread's `lines` in place, which are ``(before, length, after)``.

    DIVIDE is for the first axis. `others` then has the sum of the other axes' eigenvalues, for each line.
    """
    if parts == 0:
        return own_address()
    length, pitch, eigenvalues = lines.shape[1], numbers.shape[2], row_of(table, EIGENVALUES)
    real = row_of(numbers, part)
    modes, rows = skip(real, pitch), skip(real, 2 * pitch)
    begin, end = share(bundles_in(lines), part, parts)
    for index in range(begin, end):
        bundle = bundle_of(lines, index)
        fetch(row_of(lines, 0), bundle, rows, pitch)
        for line in range(bundle.lines):
            values = skip(rows, line * pitch)
            if action & FORWARD:
                _forward(values, periodic, table, plans, real, modes)
            if action == DIVIDE:
                other = others[index * BUNDLE + line]
                for done in range(0, length, width(values)):
                    count = length - done
                    store(values, done, count, load(values, done, count) / (load(eigenvalues, done, count) + other))
                if other == 0:  # The constant is left out.
                    values[0] = 0.0
            if action & BACKWARD:
                _backward(values, periodic, table, plans, real, modes)
        put(row_of(lines, 0), bundle, rows, pitch)
    return 0


@parallel
def transform(
    address: int,
    parts: int,
    action: int,
    periodic: bool,
    table: np.ndarray,
    plans: Transform,
    others: np.ndarray,
    lines: np.ndarray,
    numbers: np.ndarray,
) -> None:
    """Run `transform_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, action, periodic, table, plans, others, lines, numbers))
