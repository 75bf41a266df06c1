"""How far a round is from the continuous problem: by Richardson's comparison with the level below."""

from typing import NamedTuple

import numpy as np

from ...support.resample import average_to
from ..estimate import Frames, distance, grid_limit
from .round import Round, prices_of


class Summary(NamedTuple):
    """What is kept of one population on a level."""

    objective: float
    frames: Frames
    walls: np.ndarray | None


def summaries(played: Round, times: np.ndarray) -> list[Summary]:
    played.price_motion()
    return [
        Summary(
            played.objective(index), [frame.copy() for frame in played.frames(index, times)], each.scenes[0].blocked
        )
        for index, each in enumerate(played.populations)
    ]


def grid_error(played: Round, index: int, fine: Summary, below: Summary | None) -> dict[str, float]:
    """`Method.grid_error`, without what the rounds leave."""
    rough = grid_limit(fine.frames, fine.walls)
    # Two levels can agree by chance, where errors of first and second order cancel.
    cost = _mismatch(played, index) / 2
    if below is None:
        return {"objective": max(cost, rough**2), "density": rough}
    # The order is between 1 and 2. If the coarser cells thicken the walls, half of the change is put down to that.
    thickens = fine.walls is not None and (average_to(fine.walls, below.frames[0].shape) % 1).any()
    share = 1 / 4 if thickens else 1 / 2
    cost = max(cost, share * abs(fine.objective - below.objective) / played.size(index))
    # Detail of one cell is blurred on both levels, and so does not show in their difference.
    return {"objective": cost + rough**2 / 4, "density": share * distance(fine.frames, below.frames) + rough}


def _mismatch(played: Round, index: int) -> float:
    """Between the cost that the value promises and that which the flow pays, relatively. Both have the same limit.

    Walkers are promised the delay of earlier rounds, so theirs says nothing of the grid.
    """
    population, flow, guess = played.populations[index], played.flows[index], played.guess[index]
    if population.packing:
        return 0.0
    units, prices = population.units, prices_of(population, flow, guess, {})
    paid = (flow.kinetic + flow.pushed) * units.cost + sum(prices.values())
    promised = np.mean(flow.start_value * population.initial)
    for share, value, scene in zip(population.shares, flow.value, population.scenes, strict=True):
        promised += share * np.mean(value * scene.values["inflow"]) if "inflow" in scene.values else 0.0
    offset = units.terminal_offset + units.potential_offset * units.time
    return abs(paid - float(promised) * units.cost - offset * units.mass) / played.size(index)
