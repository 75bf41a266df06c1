"""Which density diffuses, and is paid for, during a step."""

import numpy as np

from ...model.timeline import Timeline
from ...problem import Problem
from .parameters import PARAMETERS


def implicit_shares(problem: Problem, shape: tuple[int, ...], timeline: Timeline, damped: bool) -> np.ndarray:
    """The share of each step's later density in it.

    With a half, the finest ripple flips its sign in every long step and never dies. A little more damps it.
    """
    sizes = np.multiply(problem.spacing, problem.shape) / shape
    numbers = problem.diffusion * np.diff(timeline.nodes) / sizes.min() ** 2  # Fourier's
    return 0.5 + np.minimum(numbers / 3, PARAMETERS.damping if damped else 0.0)


def overlap_of(lengths: np.ndarray, implicit: np.ndarray) -> float:
    """A bound on the squared norm of the mean from nodes to steps. It is 1 unless the mean leans."""
    shares = 2 * (lengths[:-1] * implicit[:-1] + lengths[1:] * (1 - implicit[1:])) / (lengths[:-1] + lengths[1:])
    return float(shares.max(initial=1.0))
