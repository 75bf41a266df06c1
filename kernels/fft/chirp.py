"""The real FFT of a slice with awkward sides, by Bluestein's convolution on FFTW plans of a smooth length.

FFTW itself is up to ten times slower on a side with a large prime factor. A C function stands in for its plans
of the whole slice. Its handle is the address of a table with one row of COLUMNS integers per stored
axis. Each line is copied to scratch memory that follows the real slice, because FFTW is twice as fast on consecutive
entries.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from ..compiler.calls import as_pointer, call_on_arrays
from ..compiler.jit import c_function, inline
from ..compiler.lanes import imaginary_parts, load, real_parts, store, swap_pairs, width

# LENGTH: of the axis. PADDED: of the convolution, or 0 if the plans transform the whole slice along this axis.
# CHIRP: the chirp and its filter, as an offset from the handle in complex numbers. SCRATCH: from the real slice.
# PITCH: from one line of the scratch to the next.
LENGTH, PADDED, CHIRP, SCRATCH, PITCH, FORWARD, FORWARD_PLAN, BACKWARD, BACKWARD_PLAN, COLUMNS = range(10)
LINES = 8  # columns that are copied together, since they share cache lines
_NEXT = np.uintp(1)  # Unsigned indices need no test for wrapping around.


class _Call(NamedTuple):
    table: np.ndarray
    factors: np.ndarray
    real: np.ndarray
    spectrum: np.ndarray
    sign: float  # negative for the backward transform


@inline
def _multiply(call: _Call, at: int, length: int, filled: int, factor: int) -> None:
    """Multiply `length` complex numbers in the scratch by factors, and pad them with zeros to `filled`."""
    real, lanes = call.real, width(call.real)
    for done in range(0, 2 * length, lanes):
        value, by = load(real, at + done, 2 * length - done), load(call.factors, 2 * factor + done, lanes)
        turned = swap_pairs(-value, value) * call.sign
        store(real, at + done, lanes, real_parts(by, by) * value + imaginary_parts(by, by) * turned)
    for done in range(-(-2 * length // lanes) * lanes, 2 * filled, lanes):
        store(real, at + done, lanes, 0.0)


@inline
def _line(call: _Call, axis: int, number: int) -> int:
    """Where a line starts in the scratch. Line 0 is kept for the convolution."""
    return call.table[axis, SCRATCH] + number * call.table[axis, PITCH]


@inline
def _transform_line(call: _Call, axis: int, at: int) -> None:
    """Transform in place a complex line of the scratch."""
    table, real, spare = call.table, call.real, _line(call, axis, 0)
    length, padded, chirp = table[axis, LENGTH], table[axis, PADDED], table[axis, CHIRP]
    _multiply(call, at, length, padded, chirp)
    call_on_arrays(table[axis, FORWARD], table[axis, FORWARD_PLAN], real, at, real, spare)
    _multiply(call, spare, padded, 0, chirp + padded)
    call_on_arrays(table[axis, BACKWARD], table[axis, BACKWARD_PLAN], real, spare, real, at)
    _multiply(call, at, length, 0, chirp)


@inline
def _copy_columns(call: _Call, axis: int, at: int, stride: int, count: int, back: bool) -> None:
    """Copy `count` neighbouring columns of the spectrum into lines of the scratch, or back."""
    real, spectrum = call.real, call.spectrum
    for column in range(count):
        line = _line(call, axis, column + 1)
        for index in range(call.table[axis, LENGTH]):
            here, there = np.uintp(line + 2 * index), np.uintp(at + 2 * column + index * stride)
            if back:
                spectrum[there], spectrum[there + _NEXT] = real[here], real[here + _NEXT]
            else:
                real[here], real[here + _NEXT] = spectrum[there], spectrum[there + _NEXT]


@inline
def _leading_axes(call: _Call) -> None:
    table, spectrum, way = call.table, call.spectrum, FORWARD if call.sign > 0 else BACKWARD
    stride = 2 * (table[2, LENGTH] // 2 + 1)
    size = stride * table[0, LENGTH] * table[1, LENGTH]
    for axis in range(1, -1, -1):
        if table[axis, PADDED]:
            for start in range(0, size, stride * table[axis, LENGTH]):
                for done in range(0, stride, 2 * LINES):
                    count = min((stride - done) // 2, LINES)
                    _copy_columns(call, axis, start + done, stride, count, False)
                    for column in range(count):
                        _transform_line(call, axis, _line(call, axis, column + 1))
                    _copy_columns(call, axis, start + done, stride, count, True)
        elif table[axis, LENGTH] > 1:
            call_on_arrays(table[axis, way], table[axis, way + 1], spectrum, 0, spectrum, 0)
        stride *= table[axis, LENGTH]


@inline
def _pair_spectra(call: _Call, line: int, first: int, second: int) -> None:
    """Separate the spectra of two real rows from that of one plus i times the other, or join them going backward."""
    real, spectrum, length = call.real, call.spectrum, call.table[2, LENGTH]
    modes = length // 2 + 1
    for mode in range(modes):
        here, mirror = np.uintp(line + 2 * mode), np.uintp(line + 2 * (length - mode if mode else 0))
        one, other = np.uintp(2 * (first * modes + mode)), np.uintp(2 * (second * modes + mode))
        if call.sign < 0:
            a, b, c, d = spectrum[one], spectrum[one + _NEXT], spectrum[other], spectrum[other + _NEXT]
            real[here], real[here + _NEXT], real[mirror], real[mirror + _NEXT] = a - d, b + c, a + d, c - b
        else:
            a, b, c, d = real[here], real[here + _NEXT], real[mirror], real[mirror + _NEXT]
            spectrum[other], spectrum[other + _NEXT] = 0.5 * (b + d), 0.5 * (c - a)
            spectrum[one], spectrum[one + _NEXT] = 0.5 * (a + c), 0.5 * (b - d)


@inline
def _pair_rows(call: _Call, line: int, first: int, second: int) -> None:
    """Make two real rows the real and imaginary part of a line, or take them from it going backward."""
    real, length = call.real, call.table[2, LENGTH]
    for index in range(length):
        here, one, other = (
            np.uintp(line + 2 * index),
            np.uintp(first * length + index),
            np.uintp(second * length + index),
        )
        if call.sign > 0:
            real[here], real[here + _NEXT] = real[one], real[other]
        else:
            real[one], real[other] = real[here], real[here + _NEXT]


@inline
def _last_axis(call: _Call) -> None:
    table, real = call.table, call.real
    if table[2, PADDED]:
        rows, line = table[0, LENGTH] * table[1, LENGTH], _line(call, 2, 1)
        for first in range(0, rows, 2):
            second = min(first + 1, rows - 1)  # An odd last row pairs with itself.
            for turn in range(2):
                if turn:
                    _transform_line(call, 2, line)
                if (turn == 0) == (call.sign > 0):
                    _pair_rows(call, line, first, second)
                else:
                    _pair_spectra(call, line, first, second)
    elif call.sign > 0:
        call_on_arrays(table[2, FORWARD], table[2, FORWARD_PLAN], real, 0, call.spectrum, 0)
    else:
        call_on_arrays(table[2, BACKWARD], table[2, BACKWARD_PLAN], call.spectrum, 0, real, 0)


def _transform(handle: int, source: Any, target: Any) -> None:
    """A negative handle goes backward."""
    start, endless = as_pointer(abs(handle)), 1 << 40
    real, spectrum = (source, target) if handle > 0 else (target, source)
    rows = numba.carray(real, endless)
    call = _Call(
        numba.carray(start, (3, COLUMNS), np.intp),
        numba.carray(start, endless, rows.dtype),
        rows,
        numba.carray(spectrum, endless),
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
