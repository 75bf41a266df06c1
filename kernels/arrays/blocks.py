"""The traversal of whole arrays: rows, cut into blocks. Each block's sums are kept apart, and so fit any threads."""

from typing import NamedTuple

from ..compiler.jit import inline, share

BLOCK = 2048  # entries. A sum of so many is still accurate in float32.


class Block(NamedTuple):
    """The entries of a row from `first` up to `last`."""

    row: int
    first: int
    last: int


@inline
def blocks_of(rows: int, length: int, part: int, parts: int) -> range:
    """The numbers of one thread's blocks."""
    begin, end = share(rows * -(-length // BLOCK), part, parts)
    return range(begin, end)


@inline
def block_at(length: int, number: int) -> Block:
    row, within = (number, 0) if length <= BLOCK else divmod(number, -(-length // BLOCK))
    return Block(row, within * BLOCK, min((within + 1) * BLOCK, length))
