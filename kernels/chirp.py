"""The real FFT of a slice with awkward sides, by Bluestein's convolution on FFTW plans of a smooth length.

FFTW itself is up to ten times slower on a side with a large prime factor. A C function stands in for its plans
of the whole slice. Its handle is the address of a table with one row of COLUMNS integers per stored
axis. Lines are transformed one `Lanes` at a time, in scratch memory that follows the real slice.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from .calls import as_pointer, call_on_arrays
from .jit import c_function, inline
from .lanes import Lanes, load, store, swap_pairs, width

# LENGTH: of the axis. PADDED: of the convolution, or 0 if the plans transform the whole slice along this axis.
# CHIRP: the chirp and its filter, as an offset from the handle in complex128. SCRATCH: an offset from the real slice.
LENGTH, PADDED, CHIRP, SCRATCH, FORWARD, FORWARD_PLAN, BACKWARD, BACKWARD_PLAN, COLUMNS = range(9)


class _Call(NamedTuple):
    table: np.ndarray
    factors: np.ndarray
    real: np.ndarray
    spectrum: np.ndarray
    sign: float  # negative for the backward transform


@inline
def _times(call: _Call, value: Lanes, index: int) -> Lanes:
    return call.factors[index, 0] * value + (call.sign * call.factors[index, 1]) * swap_pairs(-value, value)


@inline
def _lines(call: _Call, axis: int, data: np.ndarray, at: int, stride: int, count: int) -> None:
    """Transform in place the complex lines that start side by side at `at`."""
    table, real, lanes = call.table, call.real, width(call.real)
    length, padded, chirp = table[axis, LENGTH], table[axis, PADDED], table[axis, CHIRP]
    first, second = table[axis, SCRATCH], table[axis, SCRATCH] + padded * lanes
    for index in range(length):
        store(real, first + index * lanes, lanes, _times(call, load(data, at + index * stride, count), chirp + index))
    for index in range(length, padded):
        store(real, first + index * lanes, lanes, 0.0)
    call_on_arrays(table[axis, FORWARD], table[axis, FORWARD_PLAN], real, first, real, second)
    for index in range(padded):
        here = second + index * lanes
        store(real, here, lanes, _times(call, load(real, here, lanes), chirp + length + index))
    call_on_arrays(table[axis, BACKWARD], table[axis, BACKWARD_PLAN], real, second, real, first)
    for index in range(length):
        store(data, at + index * stride, count, _times(call, load(real, first + index * lanes, lanes), chirp + index))


@inline
def _leading_axes(call: _Call) -> None:
    table, spectrum, way = call.table, call.spectrum, FORWARD if call.sign > 0 else BACKWARD
    stride = 2 * (table[2, LENGTH] // 2 + 1)
    size = stride * table[0, LENGTH] * table[1, LENGTH]
    for axis in range(1, -1, -1):
        if table[axis, PADDED]:
            for start in range(0, size, stride * table[axis, LENGTH]):
                for done in range(0, stride, width(spectrum)):
                    _lines(call, axis, spectrum, start + done, stride, stride - done)
        elif table[axis, LENGTH] > 1:
            call_on_arrays(table[axis, way], table[axis, way + 1], spectrum, 0, spectrum, 0)
        stride *= table[axis, LENGTH]


@inline
def _pair_spectra(call: _Call, first: int, count: int) -> None:
    """Separate the spectra of two real rows from that of one plus i times the other, or join them going backward."""
    real, spectrum, lanes, length = call.real, call.spectrum, width(call.real), call.table[2, LENGTH]
    pitch, next_one = 2 * (length // 2 + 1), np.uintp(1)  # Unsigned indices need no test for wrapping around.
    for row in range(0, count, 2):
        block, apart = call.table[2, SCRATCH] + row, pitch if row + 1 < count else 0
        for mode in range(length // 2 + 1):
            here, mirror = np.uintp(block + mode * lanes), np.uintp(block + (length - mode if mode else 0) * lanes)
            one, other = np.uintp((first + row) * pitch + 2 * mode), np.uintp((first + row) * pitch + 2 * mode + apart)
            if call.sign < 0:
                a, b, c, d = spectrum[one], spectrum[one + next_one], spectrum[other], spectrum[other + next_one]
                real[here], real[here + next_one], real[mirror], real[mirror + next_one] = a - d, b + c, a + d, c - b
            else:
                a, b, c, d = real[here], real[here + next_one], real[mirror], real[mirror + next_one]
                spectrum[other], spectrum[other + next_one] = 0.5 * (b + d), 0.5 * (c - a)
                spectrum[one], spectrum[one + next_one] = 0.5 * (a + c), 0.5 * (b - d)


@inline
def _transpose(call: _Call, first: int, count: int) -> None:
    """Copy real rows into the scratch's lanes, or back. An odd last row pairs with itself."""
    real, lanes, length, block = call.real, width(call.real), call.table[2, LENGTH], call.table[2, SCRATCH]
    for index in range(length):
        for row in range(count + (count & 1)):
            own, lane = np.uintp((first + min(row, count - 1)) * length + index), np.uintp(block + index * lanes + row)
            if call.sign > 0:
                real[lane] = real[own]
            else:
                real[own] = real[lane]


@inline
def _last_axis(call: _Call) -> None:
    table, real, lanes = call.table, call.real, width(call.real)
    if table[2, PADDED]:
        rows = table[0, LENGTH] * table[1, LENGTH]
        for first in range(0, rows, lanes):
            count = min(rows - first, lanes)
            for turn in range(2):
                if turn:
                    _lines(call, 2, real, table[2, SCRATCH], lanes, count + (count & 1))
                if (turn == 0) == (call.sign > 0):
                    _transpose(call, first, count)
                else:
                    _pair_spectra(call, first, count)
    elif call.sign > 0:
        call_on_arrays(table[2, FORWARD], table[2, FORWARD_PLAN], real, 0, call.spectrum, 0)
    else:
        call_on_arrays(table[2, BACKWARD], table[2, BACKWARD_PLAN], call.spectrum, 0, real, 0)


def _transform(handle: int, source: Any, target: Any) -> None:
    """A negative handle goes backward."""
    start, endless = as_pointer(abs(handle)), 1 << 40
    call = _Call(
        numba.carray(start, (3, COLUMNS), np.intp),
        numba.carray(start, (endless, 2), np.float64),
        numba.carray(source if handle > 0 else target, endless),
        numba.carray(target if handle > 0 else source, endless),
        1.0 if handle > 0 else -1.0,
    )
    for turn in range(2):
        if (turn == 0) == (handle > 0):
            _last_axis(call)
        else:
            _leading_axes(call)


@functools.cache
def compiled(dtype: np.dtype) -> Any:
    """The C function `f(handle, source, target)` for one precision."""
    pointer = numba.types.CPointer(numba.from_dtype(dtype))
    return c_function(_transform, numba.void(numba.intp, pointer, pointer))
