"""Dynamic optimal transport, mean-field planning and potential mean-field games on grids."""

from . import plot
from .batch import BatchError, pairwise_wasserstein, solve_many
from .costs import Congestion, Entropy, Inverse, Quadratic, Target
from .io.read import read_density
from .io.results import load
from .methods.options import Fista
from .problem import Problem
from .solution import Solution
from .solver import ConvergenceWarning, solve, wasserstein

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
