"""What a method finds for many pairs of ends on one grid, when no path is wanted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem import Problem
from .settings import Settings


class Pairs(NamedTuple):
    """For each pair, what `Solution` has as `objective`, `gradient` and `converged`."""

    objectives: np.ndarray
    by_initial: np.ndarray
    by_final: np.ndarray
    converged: np.ndarray


# It takes a problem for its grid and terms, the checked ends as ``(count, *shape)``, and the most threads to use.
# None leaves the pairs to be solved one by one.
SolvePairs = Callable[[Problem, Settings, np.ndarray, np.ndarray, int | None], Pairs | None]
