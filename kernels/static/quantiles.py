"""The exact cost and potentials of many pairs of lines, in units of their cells.

The two running sums of a pair cut its mass into pieces, each within one cell of both ends. A piece moves evenly.
"""

import math

import numpy as np

from ..compiler.jit import inline, serial
from ..compiler.pointers import Entries, row_of

_HALVINGS = 53  # of the range of turns, after which only rounding is left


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
def _rise(places: np.ndarray, count: int) -> float:
    """The integral of the moves round a circle. It grows with the turn, and is 0 at the best."""
    starts, ends, found = row_of(places, 0), row_of(places, 1), 0.0
    for at in range(count):
        found += (starts[at + 1] - starts[at]) * ((ends[at] - starts[at]) + (ends[at + 1] - starts[at + 1]))
    return found / 2


@inline
def _add_potential(
    own: Entries, other: Entries, count: int, length: int, periodic: bool, share: float, out: Entries
) -> None:
    """Add a `share` of the cell means of an end's potential. Its slope is the move, which is linear across gaps.

    Beyond the mass, a point is matched with the outermost point of the other end.
    """
    start, partner = own[0] if periodic else 0.0, other[0]
    value = (partner - own[0]) ** 2 / 4 - (partner - start) ** 2 / 2  # The two potentials share the first move's cost.
    for at in range(count + 1):
        stop, goal = (own[at], other[at]) if periodic or at < count else (length, partner)
        if stop > start:
            move = partner - start
            bend = (goal - stop - move) / (stop - start)
            for cell in range(math.floor(start), math.ceil(stop)):
                low, high = max(cell, start) - start, min(cell + 1, stop) - start
                mean = value + move * (low + high) / 2 + bend * (low * low + low * high + high * high) / 6
                out[cell % length] += share * (high - low) * mean
            value += (stop - start) * (move + goal - stop) / 2
        start, partner = stop, goal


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
        # Where two gaps meet, the rise jumps. So the answer mixes the turns just below and above the best.
        low, high, below, above = -1.0 * periodic, 1.0 * periodic, -1.0, 0.0
        for _ in range(_HALVINGS if periodic else 0):
            turn = (low + high) / 2
            rise = _rise(places, _cut(sums, turn, rounding, places)[0])
            low, high, below, above = (turn, high, rise, above) if rise < 0 else (low, turn, below, rise)
        for side in range(1 + periodic):
            count, costs[pair] = _cut(sums, low if side else high, rounding, places)
            share = (above if side else -below) / (above - below)
            for end in range(2):
                own, other, out = row_of(places, end), row_of(places, 1 - end), row_of(potentials[end], pair)
                _add_potential(own, other, count, length, periodic, share, out)
