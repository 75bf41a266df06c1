"""How far a round is from the continuous problem: by Richardson's comparison with the level below."""

from typing import NamedTuple

import numpy as np

from ...support.resample import average_to
from ..estimate import Frames, distance, grid_limit
from .round import Round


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
    if below is None:
        return {"objective": rough**2, "density": rough}
    # The order is between 1 and 2. If the coarser cells thicken the walls, half of the change is put down to that.
    thickens = fine.walls is not None and (average_to(fine.walls, below.frames[0].shape) % 1).any()
    share = 1 / 4 if thickens else 1 / 2
    cost = abs(fine.objective - below.objective) / played.size(index)
    # Detail of one cell is blurred on both levels, and so does not show in their difference.
    return {"objective": share * cost + rough**2 / 4, "density": share * distance(fine.frames, below.frames) + rough}
