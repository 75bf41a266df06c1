"""Copy two real lines to and from one complex line, as its real and its imaginary part.

A `mixed` line is in Makhoul's order: the even entries first, and the odd ones after them in reverse. Its FFT then
differs from the cosine transform only by phases.
"""

from ..compiler.jit import inline
from ..compiler.lanes import (
    evens,
    load,
    odds,
    pair_evens,
    pair_odds,
    prefetch,
    reverse_pairs,
    store,
    weave_high,
    weave_low,
    width,
)
from ..compiler.pointers import Entries, copy_pair, skip

_AHEAD = 8  # rows between a prefetch and its use


@inline
def _place(index: int, length: int, mixed: bool) -> int:
    """Where the real part of an entry goes."""
    if not mixed:
        return 2 * index
    return 2 * length - 1 - index if index & 1 else index


@inline
def _join(one: Entries, other: Entries, line: Entries, length: int, mixed: bool) -> None:
    """For lines of consecutive entries."""
    lanes = width(line)
    in_lanes = length - length % lanes
    for done in range(0, in_lanes, lanes):
        first, second = load(one, done, lanes), load(other, done, lanes)
        if mixed:
            back = pair_odds(first, second)
            store(line, done, lanes, pair_evens(first, second))
            store(line, 2 * length - done - lanes, lanes, reverse_pairs(back, back))
        else:
            store(line, 2 * done, lanes, weave_low(first, second))
            store(line, 2 * done + lanes, lanes, weave_high(first, second))
    for index in range(in_lanes, length):
        at = _place(index, length, mixed)
        line[at], line[at + 1] = one[index], other[index]


@inline
def _split(one: Entries, other: Entries, line: Entries, length: int, mixed: bool) -> None:
    """Undo `_join`. If both are the same line, it gets the real part."""
    lanes = width(line)
    in_lanes = length - length % lanes
    for done in range(0, in_lanes, lanes):
        if mixed:
            front, back = load(line, done, lanes), load(line, 2 * length - done - lanes, lanes)
            back = reverse_pairs(back, back)
            first, second = pair_evens(front, back), pair_odds(front, back)
        else:
            low, high = load(line, 2 * done, lanes), load(line, 2 * done + lanes, lanes)
            first, second = evens(low, high), odds(low, high)
        store(other, done, lanes, second)
        store(one, done, lanes, first)
    for index in range(in_lanes, length):
        at = _place(index, length, mixed)
        other[index], one[index] = line[at + 1], line[at]


@inline
def copy_columns(
    cells: Entries, stride: int, columns: int, lines: Entries, pitch: int, length: int, mixed: bool, back: bool
) -> None:
    """Join neighbouring columns, whose entries are `stride` apart, into lines that are `pitch` apart; or split them.

    An odd last column is paired with itself.
    """
    pairs = columns // 2
    for index in range(length):
        row, places = skip(cells, index * stride), skip(lines, _place(index, length, mixed))
        for column in range(0, columns, width(row)):
            prefetch(row, _AHEAD * stride + column)
        if back:
            for pair in range(pairs):
                copy_pair(places, pair * pitch, row, 2 * pair)
            if columns & 1:
                row[columns - 1] = places[pairs * pitch]
        else:
            for pair in range(pairs):
                copy_pair(row, 2 * pair, places, pair * pitch)
            if columns & 1:
                places[pairs * pitch] = places[pairs * pitch + 1] = row[columns - 1]


@inline
def copy_rows(
    cells: Entries, apart: int, rows: int, lines: Entries, pitch: int, length: int, mixed: bool, back: bool
) -> None:
    """As `copy_columns`, for rows that are so far `apart`."""
    for first in range(0, rows, 2):
        one, other = skip(cells, first * apart), skip(cells, min(first + 1, rows - 1) * apart)
        if back:
            _split(one, other, skip(lines, first // 2 * pitch), length, mixed)
        else:
            _join(one, other, skip(lines, first // 2 * pitch), length, mixed)
