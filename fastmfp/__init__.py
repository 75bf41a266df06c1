"""Dynamic optimal transport, mean-field planning and potential mean-field games on grids."""

from . import plot
from .batch import BatchError, pairwise_wasserstein, solve_many
from .costs import Congestion, Entropy, Inverse, Quadratic, Target
from .method.options import Fista
from .problem import Problem
from .read.grids import read_density
from .solution import Solution
from .solver import ConvergenceWarning, solve, wasserstein
from .store.results import load

__all__ = [
    "BatchError",
    "Congestion",
    "ConvergenceWarning",
    "Entropy",
    "Fista",
    "Inverse",
    "Problem",
    "Quadratic",
    "Solution",
    "Target",
    "load",
    "pairwise_wasserstein",
    "plot",
    "read_density",
    "solve",
    "solve_many",
    "wasserstein",
]
