"""The kernels' table of time steps."""

import numpy as np

from ..kernels.dynamic.layout import Tick
from ..model.timeline import Timeline
from ..parallel.slab import Slab
from ..problem import Problem

_LEAN = 0.05


def implicit_shares(problem: Problem, shape: tuple[int, ...], timeline: Timeline) -> np.ndarray:
    """The share of each step's later density in the one that diffuses.

    With a half, the finest ripple flips its sign in every long step and never dies. A little more damps it.
    """
    sizes = np.multiply(problem.spacing, problem.shape) / shape
    stiffness = 4 * problem.diffusion * np.diff(timeline.nodes) / sizes.min() ** 2
    return 0.5 + np.minimum(stiffness / 12, _LEAN)


def ticks_for(slab: Slab, lengths: np.ndarray, implicit: np.ndarray) -> np.ndarray:
    """`Grid.ticks`, from arrays with an entry for every process's steps."""
    steps = np.clip(np.arange(slab.first - 1, slab.last + 2), 0, slab.time_steps - 1)  # An end repeats its step.
    this, following = steps[:-1], steps[1:]
    both = lengths[this] + lengths[following]
    columns = {
        "inverse_dt": 1 / lengths[this],
        "implicit": implicit[this],
        "node_inverse_dt": 2 / both,
        "before": lengths[this] / both,
        "after": lengths[following] / both,
        "next_implicit": implicit[following],
    }
    return np.stack([columns[name] for name in Tick._fields], axis=1)
