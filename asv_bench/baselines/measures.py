"""The kinetic energy, and the three residues by which Yu, Lai, Li and Osher compare methods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .grid import Field, Grid, add_average, average, inner, squared_length

EMPTY = 1e-8  # as in the authors' code, a cell with no more density than this has no energy and no gradient


class Residues(NamedTuple):
    """How far a flow is from optimal. Norms are L2 over space and time."""

    stationarity: float  # the norm of the energy's gradient, projected on the continuity equation
    feasibility: float  # the norm of the continuity equation's defect
    mass: float  # the largest relative difference between the mass at any time and at the start


def energy_and_gradient(field: Field) -> tuple[float, Field]:
    """The sum of |m̄|² / (2 ρ̄) over the cells, and its centred gradient (−|v|² / 2, v)."""
    density, *velocity = average(field)
    reciprocal = np.divide(1, density, out=np.zeros_like(density), where=density > EMPTY)
    for component in velocity:
        component *= reciprocal
    slope = squared_length(velocity)
    slope *= -0.5
    return -inner([slope], [density]), [slope, *velocity]


def objective(density: np.ndarray, flux: Sequence[np.ndarray]) -> float:
    """The kinetic cost, W2² / 2 at the optimum, of arrays laid out like a `Solution`'s in the default units.

    Empty and negative cells count for nothing, and an infeasible flow can cost less than the optimum: judge an
    iterate by its residues or its density as well.
    """
    cells = (len(density) - 1, *density.shape[1:])
    return Grid(cells).volume * energy_and_gradient([np.asarray(array, float) for array in (density, *flux)])[0]


def residues(density: np.ndarray, flux: Sequence[np.ndarray], *, workers: int = 1) -> Residues:
    """Measure arrays laid out like a `Solution`'s in the default units.

    Stationarity vanishes at the optimum only if the density is positive everywhere.
    """
    field = [np.asarray(array, float) for array in (density, *flux)]
    grid = Grid((len(density) - 1, *density.shape[1:]), workers)
    gradient = [np.zeros_like(array) for array in field]
    add_average(gradient, energy_and_gradient(field)[1], 1)
    grid.project(gradient)
    defect = [grid.divergence(field)]
    masses = field[0].reshape(len(density), -1).sum(axis=1)
    return Residues(
        stationarity=(grid.volume * inner(gradient, gradient)) ** 0.5,
        feasibility=(grid.volume * inner(defect, defect)) ** 0.5,
        mass=float(abs(masses / masses[0] - 1).max()),
    )
