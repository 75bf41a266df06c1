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

from ..compiler.calls import call_on
from ..compiler.jit import c_function, inline
from ..compiler.lanes import imaginary_parts, load, real_parts, store, swap_pairs, width
from ..compiler.pointers import Entries, entries_at, skip

# LENGTH: of the axis. PADDED: of the convolution, or 0 if the plans transform the whole slice along this axis.
# CHIRP: the chirp and its filter, as an offset from the handle in complex numbers. SCRATCH: from the real slice.
# PITCH: from one line of the scratch to the next.
LENGTH, PADDED, CHIRP, SCRATCH, PITCH, FORWARD, FORWARD_PLAN, BACKWARD, BACKWARD_PLAN, COLUMNS = range(10)
LINES = 8  # columns that are copied together, since they share cache lines
_LAST = 2  # the row of the table for the last axis, the real one


class _Call(NamedTuple):
    table: np.ndarray
    factors: Entries
    real: Entries
    spectrum: Entries
    forward: bool


@inline
def _multiply(call: _Call, line: Entries, length: int, filled: int, factors: Entries) -> None:
    """Multiply `length` complex numbers by factors, or backward by their conjugates. Pad with zeros to `filled`."""
    lanes, sign = width(line), 1.0 if call.forward else -1.0
    for done in range(0, 2 * length, lanes):
        value, by = load(line, done, 2 * length - done), load(factors, done, lanes)
        times_i = swap_pairs(-value, value) * sign
        store(line, done, lanes, real_parts(by, by) * value + imaginary_parts(by, by) * times_i)
    written = (2 * length + lanes - 1) // lanes * lanes
    for done in range(written, 2 * filled, lanes):
        store(line, done, lanes, 0.0)


@inline
def _line(call: _Call, axis: int, number: int) -> Entries:
    """A line of the scratch. Line 0 is kept for the convolution."""
    return skip(call.real, call.table[axis, SCRATCH] + number * call.table[axis, PITCH])


@inline
def _transform_line(call: _Call, axis: int, line: Entries) -> None:
    """Transform a complex line in place."""
    table, spare = call.table, _line(call, axis, 0)
    length, padded = table[axis, LENGTH], table[axis, PADDED]
    chirp = skip(call.factors, 2 * table[axis, CHIRP])
    _multiply(call, line, length, padded, chirp)
    call_on(table[axis, FORWARD], table[axis, FORWARD_PLAN], line, spare)
    _multiply(call, spare, padded, 0, skip(chirp, 2 * padded))
    call_on(table[axis, BACKWARD], table[axis, BACKWARD_PLAN], spare, line)
    _multiply(call, line, length, 0, chirp)


@inline
def _run_plan(call: _Call, axis: int, source: Entries, target: Entries) -> None:
    """Leave an axis that is not awkward to FFTW."""
    function, plan = (FORWARD, FORWARD_PLAN) if call.forward else (BACKWARD, BACKWARD_PLAN)
    call_on(call.table[axis, function], call.table[axis, plan], source, target)


@inline
def _copy_complex(source: Entries, source_stride: int, target: Entries, target_stride: int, length: int) -> None:
    for index in range(length):
        there, here = skip(source, index * source_stride), skip(target, index * target_stride)
        here[0], here[1] = there[0], there[1]


@inline
def _transform_columns(call: _Call, axis: int, columns: Entries, stride: int, count: int) -> None:
    """Transform `count` neighbouring columns of the spectrum, by way of the scratch."""
    length = call.table[axis, LENGTH]
    for column in range(count):
        _copy_complex(skip(columns, 2 * column), stride, _line(call, axis, column + 1), 2, length)
    for column in range(count):
        _transform_line(call, axis, _line(call, axis, column + 1))
    for column in range(count):
        _copy_complex(_line(call, axis, column + 1), 2, skip(columns, 2 * column), stride, length)


@inline
def _leading_axes(call: _Call) -> None:
    table = call.table
    stride = 2 * (table[_LAST, LENGTH] // 2 + 1)
    size = stride * table[0, LENGTH] * table[1, LENGTH]
    for axis in range(_LAST - 1, -1, -1):
        if table[axis, PADDED]:
            for start in range(0, size, stride * table[axis, LENGTH]):
                for done in range(0, stride, 2 * LINES):
                    count = min((stride - done) // 2, LINES)
                    _transform_columns(call, axis, skip(call.spectrum, start + done), stride, count)
        elif table[axis, LENGTH] > 1:
            _run_plan(call, axis, call.spectrum, call.spectrum)
        stride *= table[axis, LENGTH]


@inline
def _separate_spectra(line: Entries, length: int, one: Entries, other: Entries) -> None:
    """The spectra of two real rows, from that of one plus i times the other."""
    for mode in range(length // 2 + 1):
        here, mirror = 2 * mode, 2 * (length - mode if mode else 0)
        a, b, c, d = line[here], line[here + 1], line[mirror], line[mirror + 1]
        other[here], other[here + 1] = 0.5 * (b + d), 0.5 * (c - a)
        one[here], one[here + 1] = 0.5 * (a + c), 0.5 * (b - d)


@inline
def _join_spectra(line: Entries, length: int, one: Entries, other: Entries) -> None:
    """Undo `_separate_spectra`."""
    for mode in range(length // 2 + 1):
        here, mirror = 2 * mode, 2 * (length - mode if mode else 0)
        a, b, c, d = one[here], one[here + 1], other[here], other[here + 1]
        line[here], line[here + 1], line[mirror], line[mirror + 1] = a - d, b + c, a + d, c - b


@inline
def _last_axis(call: _Call) -> None:
    """Transform the real rows in pairs, as the real and the imaginary part of one line."""
    table, line = call.table, _line(call, _LAST, 1)
    rows, length = table[0, LENGTH] * table[1, LENGTH], table[_LAST, LENGTH]
    spectrum_length = 2 * (length // 2 + 1)
    for first in range(0, rows, 2):
        second = min(first + 1, rows - 1)  # An odd last row pairs with itself.
        one, other = skip(call.real, first * length), skip(call.real, second * length)
        spectra = skip(call.spectrum, first * spectrum_length), skip(call.spectrum, second * spectrum_length)
        if call.forward:
            for index in range(length):
                line[2 * index], line[2 * index + 1] = one[index], other[index]
        else:
            _join_spectra(line, length, spectra[0], spectra[1])
        _transform_line(call, _LAST, line)
        if call.forward:
            _separate_spectra(line, length, spectra[0], spectra[1])
        else:
            for index in range(length):
                one[index], other[index] = line[2 * index], line[2 * index + 1]


def _transform(handle: int, source: Any, target: Any) -> None:
    """A negative handle goes backward."""
    forward, address = handle > 0, abs(handle)
    real, spectrum = (source, target) if forward else (target, source)
    table = numba.carray(entries_at(address, np.intp), (3, COLUMNS))
    call = _Call(table, entries_at(address, real), real, spectrum, forward)
    if not forward:
        _leading_axes(call)
    if table[_LAST, PADDED]:
        _last_axis(call)
    else:
        _run_plan(call, _LAST, source, target)
    if forward:
        _leading_axes(call)


@functools.cache
def compiled(dtype: np.dtype) -> Any:
    """The C function `f(handle, source, target)` for one precision."""
    pointer = numba.types.CPointer(numba.from_dtype(dtype))
    return c_function(_transform, numba.void(numba.intp, pointer, pointer))
