"""Dynamic optimal transport, mean-field planning and mean-field games on grids."""

from pathlib import Path as _Path

from . import couplings, plot
from . import mpi as mpi
from .costs import Congestion, Entropy, Inverse, Quadratic, Target
from .loading import load
from .methods.choice import Fista
from .problem import Problem
from .read.common import common_grid
from .read.grids import read_density
from .solution import Solution
from .solver import AccuracyWarning, ConvergenceWarning, solve, wasserstein
from .tasks.barycenters import barycenter
from .tasks.batch import BatchError, pairwise_wasserstein, solve_many
from .tasks.embedding import Embedding
from .tasks.games.entry import equilibrium
from .tasks.games.result import Equilibrium
from .tasks.loss import loss
from .tasks.series import Series, series

__all__ = [
    "AccuracyWarning",
    "BatchError",
    "Congestion",
    "ConvergenceWarning",
    "Embedding",
    "Entropy",
    "Equilibrium",
    "Fista",
    "Inverse",
    "Problem",
    "Quadratic",
    "Series",
    "Solution",
    "Target",
    "barycenter",
    "common_grid",
    "couplings",
    "equilibrium",
    "load",
    "loss",
    "pairwise_wasserstein",
    "plot",
    "read_density",
    "series",
    "solve",
    "solve_many",
    "wasserstein",
]

# A checkout keeps kernels/ beside this package. The link to it is a plain file on Windows and in a zip download.
if not _Path(__path__[0], "kernels").is_dir():
    __path__.append(str(_Path(__path__[0]).parent))
