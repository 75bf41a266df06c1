"""The Poisson solve, one axis at a time: FFTW's real FFT on Makhoul's reordering of each line.

Entry k of a transformed line is the real part of the turned Fourier mode k, and entry length − k is minus its
imaginary part. Between walls that is the cosine transform. On a periodic axis the order is kept and nothing is turned.
"""

import numpy as np
from numba import prange

from ..compiler.calls import call_on, call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.pointers import Entries, row_of, skip
from ..fft.plans import Transform
from .lines import BUNDLE, bundle_of, bundles_in, fetch, put

FORWARD, BACKWARD, DIVIDE = 1, 2, 3  # The last goes forward, divides by the eigenvalues, and goes back.
COSINES, SINES, EIGENVALUES = range(3)  # the rows of an axis's table


@inline
def _forward(
    values: Entries, periodic: bool, table: np.ndarray, plans: Transform, real: Entries, modes: Entries
) -> None:
    length, cosines, sines = table.shape[1], row_of(table, COSINES), row_of(table, SINES)
    if periodic:
        for cell in range(length):
            real[cell] = values[cell]
    else:
        real[length // 2] = values[length - 1]  # An odd length has a last entry with no partner.
        for pair in range(length // 2):
            real[pair], real[length - 1 - pair] = values[2 * pair], values[2 * pair + 1]
    call_on(plans.forward, plans.forward_plan, real, modes)
    values[0] = modes[0]
    for mode in range(1, (length + 1) // 2):
        values[length - mode] = sines[mode] * modes[2 * mode] - cosines[mode] * modes[2 * mode + 1]
    for mode in range(1, length // 2 + 1):
        values[mode] = cosines[mode] * modes[2 * mode] + sines[mode] * modes[2 * mode + 1]


@inline
def _backward(
    values: Entries, periodic: bool, table: np.ndarray, plans: Transform, real: Entries, modes: Entries
) -> None:
    """Undo `_forward`, but for a factor of the length."""
    length, cosines, sines = table.shape[1], row_of(table, COSINES), row_of(table, SINES)
    modes[0], modes[1] = values[0], 0.0
    for mode in range(1, length // 2 + 1):
        modes[2 * mode] = cosines[mode] * values[mode] + sines[mode] * values[length - mode]
        modes[2 * mode + 1] = sines[mode] * values[mode] - cosines[mode] * values[length - mode]
    call_on(plans.backward, plans.backward_plan, modes, real)
    if periodic:
        for cell in range(length):
            values[cell] = real[cell]
    else:
        values[length - 1] = real[length // 2]
        for pair in range(length // 2):
            values[2 * pair], values[2 * pair + 1] = real[pair], real[length - 1 - pair]


@serial
def transform_part(
    part: int,
    parts: int,
    action: int,
    periodic: bool,
    table: np.ndarray,
    plans: Transform,
    others: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    numbers: np.ndarray,
) -> int:
    """Transform one thread's lines of `source` into `target`, which may be the same ``(before, length, after)`` array.

    DIVIDE is for the first axis. `others` then has the sum of the other axes' eigenvalues, for each line.
    """
    if parts == 0:
        return own_address()
    length, pitch, eigenvalues = source.shape[1], numbers.shape[2], row_of(table, EIGENVALUES)
    real = row_of(numbers, part)
    modes, rows = skip(real, pitch), skip(real, 2 * pitch)
    begin, end = share(bundles_in(source), part, parts)
    for index in range(begin, end):
        bundle = bundle_of(source, index)
        fetch(row_of(source, 0), bundle, rows, pitch)
        for line in range(bundle.count):
            values = skip(rows, line * pitch)
            if action & FORWARD:
                _forward(values, periodic, table, plans, real, modes)
            if action == DIVIDE:
                other = others[index * BUNDLE + line]
                for mode in range(length):
                    values[mode] /= eigenvalues[mode] + other
                if other == 0:  # The constant is left out.
                    values[0] = 0.0
            if action & BACKWARD:
                _backward(values, periodic, table, plans, real, modes)
        put(row_of(target, 0), bundle, rows, pitch)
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
    source: np.ndarray,
    target: np.ndarray,
    numbers: np.ndarray,
) -> None:
    """Run `transform_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, action, periodic, table, plans, others, source, target, numbers))
