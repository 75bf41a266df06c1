"""The kernels' table of time steps."""

import numpy as np

from ..kernels.dynamic.layout import Tick
from ..parallel.slab import Slab


def ticks_for(slab: Slab, lengths: np.ndarray, implicit: np.ndarray, paces: np.ndarray) -> np.ndarray:
    """`Grid.ticks`, from arrays with an entry for every process's steps. `paces` has the density's and the flux's.

    A node's pace is the longest that is stable between those of its two steps.
    """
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
        "density_pace": paces[0, this],
        "flux_pace": paces[1, this],
        "node_pace": both / (lengths[this] / paces[0, this] + lengths[following] / paces[0, following]),
    }
    return np.stack([columns[name] for name in Tick._fields], axis=1)
