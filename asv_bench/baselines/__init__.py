"""Plain NumPy and SciPy solvers for transport, to compare fastmfp with.

They share fastmfp's staggered grid and default units: the horizon and the longest side are 1. Unlike fastmfp they
bound only the mean density of each step, so where the density vanishes their optimum can be slightly lower.

Each method is an endless generator of ``(density, flux)``, and `run` drives any of them::

    result = run(g_prox(initial, final, time_steps=32), tol=1e-3)
    residues(result.density, result.flux)

The default steps suit densities of mean about 1.
"""

from .accelerated import fista
from .driver import Result, run
from .measures import Residues, objective, residues
from .splitting import augmented_lagrangian, g_prox

__all__ = ["Residues", "Result", "augmented_lagrangian", "fista", "g_prox", "objective", "residues", "run"]
