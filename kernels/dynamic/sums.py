"""What a sweep adds up over the grid: all that a method needs to choose its steps and to stop.

`Sums` holds the totals. `SUM` has the same shape and holds their places, so a kernel writes
`tally(job, SUM.move.flux, ...)` and Python reads `sums.move.flux`.
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value", int, float)


class Costs(NamedTuple, Generic[Value]):
    """The objective, term by term."""

    kinetic: Value
    growth: Value
    congestion: Value
    potential: Value
    terminal: Value


class Blocks(NamedTuple, Generic[Value]):
    """A sum for each kind of unknown. Each kind has its own step size."""

    density: Value
    flux: Value
    end: Value  # a free end's density


class Sums(NamedTuple, Generic[Value]):
    """The blocks are sums of squares, except for `alignment`. "Move" is the projected gradient step."""

    costs: Costs[Value]
    gap: Value  # primal-dual: the duals times their mismatches
    continuity: Value  # primal-dual: the multiplier's part of the Lagrangian
    invalid: Value  # FISTA: positive if a cell of the iterate is empty
    cost_ahead: Value  # FISTA: the objective at the next extrapolated point
    move: Blocks[Value]
    mismatch: Blocks[Value]  # between the iterate and the prox points; for FISTA, the negative density
    size: Blocks[Value]  # of the iterate
    dual_size: Blocks[Value]  # of the duals; for FISTA, of the gradient
    alignment: Blocks[Value]  # FISTA: the move times the change
    change: Blocks[Value]  # FISTA: the move plus the momentum


_SINGLES = len(Costs._fields)  # where they start in a flat list
_BLOCKS = _SINGLES + 4
SUM_COUNT = _BLOCKS + 6 * len(Blocks._fields)


def named(values: list[Value]) -> Sums[Value]:
    """Name the entries of a flat list."""
    blocks: Iterator[Blocks[Value]] = map(
        Blocks, values[_BLOCKS::3], values[_BLOCKS + 1 :: 3], values[_BLOCKS + 2 :: 3]
    )
    return Sums._make((Costs(*values[:_SINGLES]), *values[_SINGLES:_BLOCKS], *blocks))


SUM = named(list(range(SUM_COUNT)))
