"""How far a result is from the continuous problem."""

from collections.abc import Sequence

from .frames import distance, roughness
from .method import Answer

DEBUG = None


def error_of(answers: Sequence[Answer]) -> dict[str, float]:
    global DEBUG
    DEBUG = list(answers)
    fine, below = answers[-1], answers[-2:][0]
    objective = abs(fine.objective - below.objective) / 2 + fine.cost_left
    return {"objective": objective / (abs(fine.objective) or 1), "density": distance(fine.frames, below.frames) / 2 + fine.frames_left}
