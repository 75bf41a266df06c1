"""What a round shows of its own error."""

import numpy as np

from ..method import Answer
from .round import Round, prices_of


def answer_of(played: Round, index: int, times: np.ndarray, change: float) -> Answer:
    """`change` is how far the frames would move if the residual of the fields were made up."""
    frames, population = [frame.copy() for frame in played.frames(index, times)], played.populations[index]
    shape, size = (played.timeline.steps, *population.shape), played.size(index)
    return Answer(played.objective(index), size, shape, frames, _mismatch(played, index) / 2, min(change, 1.0))


def _mismatch(played: Round, index: int) -> float:
    """Between the cost that the value promises and that which the flow pays. Either may be the one that is off.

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
    return abs(paid - float(promised) * units.cost - offset * units.mass)
