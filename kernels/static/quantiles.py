"""The exact cost and potentials of many pairs of lines, in units of their cells.

The two running sums of a pair cut its mass into pieces, each within one cell of both ends. A piece moves evenly.
"""

import math

import numpy as np

from ..compiler.jit import inline, serial
from ..compiler.pointers import Entries, row_of

_HALVINGS = 54  # of the range of turns, after which only rounding is left


@inline
def _place(running: Entries, cell: int, level: float) -> float:
    return cell + min(max((level - running[cell]) / (running[cell + 1] - running[cell]), 0.0), 1.0)


@inline
def _cut(sums: np.ndarray, turn: float, rounding: float, places: np.ndarray) -> tuple[int, float]:
    """Fill `places` with the two bounds of each piece, in both ends. Return their number, and the cost.

    Round a circle, the second end starts once the share `turn` of its mass has been passed.
    """
    length, first, second = sums.shape[1] - 1, row_of(sums, 0), row_of(sums, 1)
    starts, ends = row_of(places, 0), row_of(places, 1)
    source, target, lap, count, level, cost = 0, 0, math.floor(turn), 0, 0.0, 0.0
    while source < length:
        offset = turn - lap
        top = min(first[source + 1], second[target + 1] - offset)
        if top - level > rounding:
            starts[count], starts[count + 1] = _place(first, source, level), _place(first, source, top)
            ends[count] = lap * length + _place(second, target, level + offset)
            ends[count + 1] = lap * length + _place(second, target, top + offset)
            low, high = ends[count] - starts[count], ends[count + 1] - starts[count + 1]
            count, cost = count + 2, cost + (top - level) * (low * low + low * high + high * high)
        level = max(level, top)
        if top < first[source + 1]:
            target, lap = (target + 1, lap) if target + 1 < length else (0, lap + 1)
        else:
            source += 1
    starts[count], ends[count] = starts[0] + length, ends[0] + length
    return count, cost / 6


@inline
def _rise(places: np.ndarray, count: int) -> tuple[float, float]:
    """The integral of the moves round a circle, which is 0 at the best turn, and by how much it is free to change.

    It is so where both ends have a gap, since no mass says how the moves pass from one side to the other.
    """
    starts, ends, rise, room = row_of(places, 0), row_of(places, 1), 0.0, 0.0
    for at in range(count):
        width = starts[at + 1] - starts[at]
        rise += width * ((ends[at] - starts[at]) + (ends[at + 1] - starts[at + 1]))
        room += width * (ends[at + 1] - ends[at]) * (at % 2)
    return rise / 2, room


@inline
def _best_turn(sums: np.ndarray, rounding: float, places: np.ndarray) -> tuple[float, float]:
    """The turn by bisection, and the share of each gap of the first end that goes with the mass before it."""
    low, high = -1.0, 1.0
    turn = rise = room = 0.0
    for halving in range(_HALVINGS):
        middle = (low + high) / 2
        found, free = _rise(places, _cut(sums, middle, rounding, places)[0])
        if not halving or abs(found) - free / 2 <= abs(rise) - room / 2:
            turn, rise, room = middle, found, free
        if abs(found) <= free / 2:
            break
        low, high = (middle, high) if found < 0 else (low, middle)
    return turn, min(max(0.5 + rise / room, 0.0), 1.0) if room > 0 else 0.5


@inline
def _add(start: float, stop: float, first: float, last: float, value: float, length: int, out: Entries) -> float:
    """Add to the cells' means a stretch of a potential, whose points go to the places from `first` to `last`.

    It starts with `value`. Return that at its stop.
    """
    if stop <= start:
        return value
    move = first - start
    bend = (last - stop - move) / (stop - start)
    for cell in range(math.floor(start), math.ceil(stop)):
        low, high = max(cell, start) - start, min(cell + 1, stop) - start
        mean = value + move * (low + high) / 2 + bend * (low * low + low * high + high * high) / 6
        out[cell % length] += (high - low) * mean
    return value + (stop - start) * (move + last - stop) / 2


@serial
def match(
    periodic: bool,
    rounding: float,
    ends: np.ndarray,
    sums: np.ndarray,
    places: np.ndarray,
    costs: np.ndarray,
    potentials: np.ndarray,
) -> None:
    """Write W2²/2 for a mass of 1, and add to `potentials`, which like `ends` are ``(2, pairs, length)``.

    A potential's slope is the move. From a gap, that leads to the partner of the mass on one side of it.
    The two rows of the scratch `sums` have ``length + 1`` entries and start with 0. Those of `places` have four times
    as many. A share of the mass below `rounding` counts as a gap.
    """
    _, pairs, length = ends.shape
    for pair in range(pairs):
        for end in range(2):
            for cell in range(length):
                sums[end, cell + 1] = sums[end, cell] + ends[end, pair, cell]
            for cell in range(length):
                sums[end, cell + 1] /= sums[end, length]
        turn, share = _best_turn(sums, rounding, places) if periodic else (0.0, 0.5)
        count, costs[pair] = _cut(sums, turn, rounding, places)
        for end in range(2):
            own, other, out = row_of(places, end), row_of(places, 1 - end), row_of(potentials[end], pair)
            cost = (other[0] - own[0]) ** 2 / 2
            value = -cost if end else 0.0
            if not periodic:
                _add(0.0, own[0], other[0], other[0], value + cost - other[0] ** 2 / 2, length, out)
            for at in range(1, count, 2):
                stop = own[at + 1]
                middle = own[at] + (1 - share if end else share) * (stop - own[at])
                if at + 1 == count and not periodic:
                    middle = stop = length
                value = _add(own[at - 1], own[at], other[at - 1], other[at], value, length, out)
                value = _add(own[at], middle, other[at], other[at], value, length, out)
                value = _add(middle, stop, other[at + 1], other[at + 1], value, length, out)
