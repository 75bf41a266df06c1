"""Fluxes on the faces of a problem's cells."""

import numpy as np

from ..support.slices import padded
from .base import Model


def shut(flux: np.ndarray, blocked: np.ndarray | None, axis: int, periodic: bool) -> np.ndarray:
    """Stop a flux at the sides of obstacles and of the box, in place."""
    if blocked is not None:
        flux[np.diff(padded(blocked, axis, periodic), axis=axis)] = 0
    if not periodic:
        np.moveaxis(flux, axis, 0)[[0, -1]] = 0
    return flux


def diffusive_flux(problem: Model, density: np.ndarray, blocked: np.ndarray | None, axis: int) -> np.ndarray:
    """Fick's law on the faces along an axis, both boundaries included."""
    periodic = problem.periodic[axis]
    rises = np.diff(padded(density, axis, periodic), axis=axis)
    return shut(rises * (-problem.diffusion / problem.spacing[axis]), blocked, axis, periodic)
