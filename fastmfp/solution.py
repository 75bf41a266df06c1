"""The result of a solve, in the user's units."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .method.settings import Settings
from .parallel.slab import Slab
from .problem import Problem

if TYPE_CHECKING:
    import xarray


class Restart(NamedTuple):
    """What a warm start needs beyond the public fields. It is dimensionless."""

    dual_density: np.ndarray  # (time_steps, *shape)
    bound: np.ndarray | None  # like the density; FISTA has none
    steps: tuple[float, ...]


@dataclass(eq=False, repr=False, kw_only=True)
class Solution:
    """What `solve` returns. Array axes keep the caller's order, with time first.

    Attributes
    ----------
    density : numpy.ndarray
        ``(time_steps + 1, *shape)``, at `times`, with both ends.
    flux : tuple of numpy.ndarray
        One array per axis, ``(time_steps, *shape)`` with one more entry along its axis: the flow through each face
        during each step, boundary faces included, positive towards higher indices.
    source : numpy.ndarray or None
        With `growth`, the density created per unit time, ``(time_steps, *shape)``.
    velocity : tuple of numpy.ndarray
        One array per axis, ``(time_steps, *shape)``, at cell centres and the middle of each step, positive towards
        higher indices. It is flux over density where there is mass, stays bounded where there is none, and is 0 in
        obstacles. With `diffusion` it is the steered drift, without the noise.
    value_function : numpy.ndarray
        ``(time_steps, *shape)``, at the same points: the least cost still to pay per unit of mass, so that
        ``terrain * velocity = -grad value_function``. With a fixed end it is defined up to a constant. It has no
        meaning inside obstacles, and is one of many where there is no mass.
    objective : float
        The total cost.
    costs : dict
        Its terms: "kinetic", and those of "growth", "congestion", "potential" and "terminal" that the problem has.
    status : str
        "converged", or why not: "iteration limit", "stalled", "interrupted", "infeasible" or "small change".
        A checkpoint's is "running".
    method : str
        The method that ran: "primal-dual" or "fista".
    iterations : int
        On the finest level.
    residuals : dict
        The last relative "primal" and "dual" residuals and "gap". Convergence needs all to be at most `tol`.
    history : dict of numpy.ndarray
        For every iteration on every level: "level" (0 is the finest), "iteration", "seconds", "objective", and the
        residuals.
    seconds : float
        The time that the solve took.
    problem : Problem
    settings
        The `time_steps`, `method`, `levels`, `tol`, `max_iter` and `dtype` asked for, as attributes.
    """

    problem: Problem
    settings: Settings
    density: np.ndarray
    flux: tuple[np.ndarray, ...]
    source: np.ndarray | None
    velocity: tuple[np.ndarray, ...]
    value_function: np.ndarray
    costs: dict[str, float]
    status: str
    method: str
    iterations: int
    residuals: dict[str, float]
    history: dict[str, np.ndarray]
    seconds: float
    _restart: Restart
    _slab: Slab

    @property
    def objective(self) -> float:
        return math.fsum(self.costs.values())

    @property
    def converged(self) -> bool:
        """Whether the result keeps the promises of accuracy."""
        return self.status == "converged"

    @property
    def times(self) -> np.ndarray:
        """The time of each slice of `density`."""
        slab = self._slab
        return np.linspace(0, self.problem.horizon, slab.time_steps + 1)[slab.first : slab.last + 1]

    def density_at(self, t: ArrayLike) -> np.ndarray:
        """The density at a time from 0 to the horizon, or at each of several. It is linear between two slices."""
        from .flow.timeline import density_at

        return density_at(self, t)

    def trajectories(self, points: ArrayLike, times: ArrayLike | None = None) -> np.ndarray:
        """Follow points from time 0 as they move with the mass.

        Paths stay in the box and out of obstacles, and wrap on periodic axes. A point that starts in an empty place
        moves like the mass nearest to it. With `diffusion` the paths are those of the probability flow, which carries
        the density; they are not samples of the noise. With `growth` the mass on a path changes along it.

        Parameters
        ----------
        points : array_like
            ``(..., dimensions)``, in the problem's `coordinates` and axis order. In 1D, any array of positions.
        times : array_like, optional
            When to report the positions. By default, `times`.

        Returns
        -------
        numpy.ndarray
            ``(*times.shape, *points.shape)``. NaN for a point that starts in an obstacle, and from when a moving one
            shuts it in.
        """
        from .flow.maps import trajectories

        return trajectories(self, points, times)

    def transport_map(self, t: float | None = None) -> np.ndarray:
        """Where the centre of each cell has gone at time `t`, by default the horizon.

        Returns
        -------
        numpy.ndarray
            ``(*shape, dimensions)``, or ``shape`` in 1D: coordinates, as from `trajectories`. NaN in obstacles.
        """
        from .flow.maps import transport_map

        return transport_map(self, t)

    def warp(self, image: ArrayLike, t: float | None = None) -> np.ndarray:
        """Carry a picture of time 0 along the flow, like paint on the mass. Values move, and are not rescaled.

        Parameters
        ----------
        image : array_like
            The grid's shape, or the same box at another resolution, and optionally a last axis of channels. Booleans
            take the nearest value, and numbers are interpolated linearly.
        t : float, optional
            By default, the horizon.

        Returns
        -------
        numpy.ndarray
            With the image's shape and type. Pixels in obstacles keep their values.
        """
        from .flow.maps import warp

        return warp(self, image, t)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, its problem and its settings as NetCDF-4, whole or not at all. `load` reads it again."""
        from .store import results

        results.save(self, path)

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays with named axes and coordinates, as in a saved file. They share this solution's memory."""
        from .store import results

        return results.to_xarray(self)

    def __repr__(self) -> str:
        costs = ", ".join(f"{name} {value:.6g}" for name, value in self.costs.items())
        residuals = ", ".join(f"{name} {value:.1e}" for name, value in self.residuals.items())
        return (
            f"<Solution of {repr(self.problem)[10:-1]}, {self.settings.time_steps} time steps\n"
            f"  status     {self.status} after {self.iterations} iterations of {self.method}, {self.seconds:.3g} s\n"
            f"  objective  {self.objective:.6g}{f' ({costs})' * (len(self.costs) > 1)}\n"
            f"  residuals  {residuals} (tol {self.settings.tol:g})>"
        )
