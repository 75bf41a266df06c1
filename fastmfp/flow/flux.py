"""The whole flow through the cell faces: what is steered, and what diffuses."""

import numpy as np

from ..methods.path import Path
from ..problem import Problem
from .cells import padded


def _shut(flux: np.ndarray, blocked: np.ndarray | None, axis: int, periodic: bool) -> np.ndarray:
    """Stop a flux at the sides of obstacles and of the box, in place."""
    if blocked is not None:
        flux[np.diff(padded(blocked, axis, periodic), axis=axis)] = 0
    if not periodic:
        np.moveaxis(flux, axis, 0)[[0, -1]] = 0
    return flux


def diffusive_flux(problem: Problem, density: np.ndarray, blocked: np.ndarray | None, axis: int) -> np.ndarray:
    """Fick's law on the faces along an axis, both boundaries included."""
    periodic = problem.periodic[axis]
    rises = np.diff(padded(density, axis, periodic), axis=axis)
    return _shut(rises * (-problem.diffusion / problem.spacing[axis]), blocked, axis, periodic)


def whole_flux(
    path: Path, axis: int, span: tuple[float, float], density: np.ndarray | None, blocked: np.ndarray | None
) -> np.ndarray:
    """The mean flow through each face during a `span` of time, in which `density` diffuses unless it is None."""
    flux = _shut(path.flux_during(axis, *span).astype(float), blocked, axis, path.problem.periodic[axis])
    return flux if density is None else flux + diffusive_flux(path.problem, density, blocked, axis)
