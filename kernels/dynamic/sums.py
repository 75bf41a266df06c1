"""What a sweep adds up over the grid: all that a method needs to choose its steps and to stop.

`Sums` holds the totals. `SUM` has the same shape and holds their places, so a kernel writes
`tally(job, SUM.move.flux, ...)` and Python reads `sums.move.flux`.
"""

from collections.abc import Iterable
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


def named(values: Iterable[Value]) -> Sums[Value]:
    """Name the entries of a flat list."""
    rest = iter(values)
    costs = Costs(*(next(rest) for _ in Costs._fields))
    gap, continuity, invalid, cost_ahead = next(rest), next(rest), next(rest), next(rest)
    blocks = [Blocks(*three) for three in zip(rest, rest, rest, strict=True)]
    return Sums(costs, gap, continuity, invalid, cost_ahead, *blocks)


SUM_COUNT = len(Costs._fields) + 4 + 6 * len(Blocks._fields)
SUM = named(range(SUM_COUNT))
