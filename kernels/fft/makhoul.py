"""Makhoul's reordering: with the even entries of an axis first and the odd ones after them in reverse, the FFT differs
from the cosine transform only by phases. A periodic axis keeps its order.
"""

from ..compiler.jit import inline
from ..compiler.lanes import evens, load, odds_reversed, store, weave_high, weave_low, width
from ..compiler.pointers import Entries


@inline
def place(index: int, length: int, periodic: bool) -> int:
    """Where an entry of an axis goes."""
    if periodic:
        return index
    return length - 1 - index // 2 if index % 2 else index // 2


@inline
def reorder(values: Entries, mixed: Entries, length: int, periodic: bool) -> None:
    """Put consecutive values into their places in `mixed`."""
    lanes = width(values)
    in_lanes = 0 if periodic else length - length % (2 * lanes)
    for done in range(0, in_lanes, 2 * lanes):
        first, second = load(values, done, lanes), load(values, done + lanes, lanes)
        store(mixed, done // 2, lanes, evens(first, second))
        store(mixed, length - done // 2 - lanes, lanes, odds_reversed(first, second))
    for index in range(in_lanes, length):
        mixed[place(index, length, periodic)] = values[index]


@inline
def restore(values: Entries, mixed: Entries, length: int, periodic: bool) -> None:
    """Undo `reorder`."""
    lanes = width(values)
    in_lanes = 0 if periodic else length - length % (2 * lanes)
    for done in range(0, in_lanes, 2 * lanes):
        front, back = load(mixed, done // 2, lanes), load(mixed, length - done // 2 - lanes, lanes)
        store(values, done, lanes, weave_low(front, back))
        store(values, done + lanes, lanes, weave_high(front, back))
    for index in range(in_lanes, length):
        values[index] = mixed[place(index, length, periodic)]
