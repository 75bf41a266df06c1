"""The whole flow through the cell faces: what is steered, and what diffuses."""

import numpy as np

from ..methods.path import Path
from ..model.faces import diffusive_flux, shut


def whole_flux(
    path: Path, axis: int, span: tuple[float, float], density: np.ndarray | None, blocked: np.ndarray | None
) -> np.ndarray:
    """The mean flow through each face during a `span` of time, in which `density` diffuses unless it is None."""
    flux = shut(path.flux_during(axis, *span).astype(float), blocked, axis, path.problem.periodic[axis])
    return flux if density is None else flux + diffusive_flux(path.problem, density, blocked, axis)
