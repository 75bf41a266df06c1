"""The result of a solve, in the user's units."""

import copy
import dataclasses
import functools
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from .methods.outcome import Outcome, Result
from .methods.path import Path, in_memory
from .model.timeline import Timeline
from .problem import Problem
from .store import results
from .support import checks

if TYPE_CHECKING:
    import xarray

Value = TypeVar("Value")


class _Reported(Generic[Value]):
    """One of a solution's space-time arrays, or a tuple of them. The path makes it when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, solution: Any, owner: type | None = None) -> Value:
        if solution is None:
            return self  # type: ignore[return-value]
        value = _whole(getattr(solution._arrays, self._name), self._name)
        self.__set__(solution, value)
        return value

    def __set__(self, solution: Any, value: Value) -> None:
        setattr(solution._arrays, self._name, value)


def _whole(values: Any, name: str) -> Any:
    if isinstance(values, tuple):
        return tuple(in_memory(values, name))
    return None if values is None else in_memory([values], name)[0]


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class Solution(Outcome):
    """What `solve` returns. Array axes keep the caller's order, with time first.

    If the solver did not work on the reported steps, each array in space and time is made when it is first read, and
    raises `MemoryError` if that would not fit. `density_at` makes only the frames asked for.

    Attributes
    ----------
    density : numpy.ndarray
        ``(time_steps + 1, *shape)``, at `times`, with both ends.
    times : numpy.ndarray
        The time of each slice of `density`.
    flux : tuple of numpy.ndarray
        One array per axis, ``(time_steps, *shape)`` with one more entry along its axis: the flow through each face
        during each step, boundary faces included, positive towards higher indices.
    source : numpy.ndarray or None
        ``(time_steps, *shape)``: the density gained per unit time, which is the `inflow`, less what leaves by `exits`,
        plus any `growth`, or the change of mass under a `reach`. None if the problem has none of these.
    mass : numpy.ndarray
        The mass that is there at each of `times`.
    exited : numpy.ndarray
        ``(time_steps + 1, exits)``: the mass that has left by each exit, up to each of `times`.
    exit_labels : numpy.ndarray
        Each cell's column in `exited`, or -1. An exit is a patch of cells that touch and are open at some time. They
        are numbered in the order of their first cells.
    velocity : tuple of numpy.ndarray
        One array per axis, ``(time_steps, *shape)``, at cell centres and the middle of each step, positive towards
        higher indices. It is flux over density where there is mass, stays bounded where there is none, and is 0 in
        obstacles. It includes the `drift`, but not the noise of `diffusion`.
    value_function : numpy.ndarray
        ``(time_steps, *shape)``, at the same points: the least cost still to pay per unit of mass, so that
        ``terrain * (velocity - drift) = -grad value_function`` if motion is quadratic and below any limit. With a
        fixed end it is defined up to a constant. It has no meaning inside obstacles, and is one of many where there is
        no mass.
    objective : float
        The total cost.
    costs : dict
        Its terms: "kinetic", and those of "growth", "congestion", "potential" and "terminal" that the problem has.
        What a `reach` charges counts as "growth".
    error : dict or None
        Estimates of the relative error against the continuous problem: of the "objective", and of the worst frame's
        "density" in L1. None under ``accuracy=None`` or ``tol=0``, and if a method with time steps did not
        converge.
    notes : tuple of str
        What made this solve slower or rougher than it need be, each with its cure. Printing the solution shows them.
    gradient : tuple of numpy.ndarray
        The derivatives of `objective` by `initial` and by `final` (None for a free end), per unit of mass: adding a
        little mass m to a cell adds m times its entry. Where mass is conserved between fixed ends, each is defined up
        to a constant. They refer to the problem's own ends, after `normalize`.
    converged : bool
        Whether the result keeps the promises of accuracy.
    status : str
        "converged", or why not: "iteration limit", "stalled", "interrupted", "infeasible" or "small change".
        A checkpoint's is "running".
    method : str
        The method that ran: "static", "beckmann", "hjb", "primal-dual" or "fista".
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
        What was solved.
    settings : object
        The `time_steps`, `method`, `levels`, `tol`, `accuracy`, `max_iter` and `dtype` asked for, as attributes.
    """

    _path: Path

    density = _Reported[np.ndarray]()
    flux = _Reported[tuple[np.ndarray, ...]]()
    source = _Reported[np.ndarray | None]()
    velocity = _Reported[tuple[np.ndarray, ...]]()
    value_function = _Reported[np.ndarray]()

    def __post_init__(self) -> None:
        self._path = copy.copy(self._path)  # An assignment to an attribute reaches the path, so no two share one.
        self._arrays = self._result.arrays()

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin.__post_init__()
        return twin

    @classmethod
    def _of(cls, result: Result) -> Self:
        outcome = {field.name: getattr(result.outcome, field.name) for field in dataclasses.fields(Outcome)}
        return cls(_path=result.path, **outcome)

    @property
    def _result(self) -> Result:
        return Result(self._path, self)

    @property
    def problem(self) -> Problem:
        return self._path.problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._path.problem = problem

    @property
    def times(self) -> np.ndarray:
        slab = self._arrays.slab
        return Timeline.even(self.problem.horizon, slab.time_steps).nodes[slab.first : slab.last + 1]

    @property
    def mass(self) -> np.ndarray:
        density = self._arrays.density
        sums = [density[index].sum(dtype=float) for index in range(len(density))]
        return np.array(sums) * math.prod(self.problem.spacing)

    @functools.cached_property
    def exited(self) -> np.ndarray:
        from .flow.exits import exited

        return exited(self._path, self.settings.time_steps)

    @functools.cached_property
    def exit_labels(self) -> np.ndarray:
        from .flow.exits import labels_of

        return labels_of(self.problem, self.settings.time_steps)

    @functools.cached_property
    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        self._path.check_whole("gradient")
        return self._path.gradient()

    def density_at(self, t: ArrayLike) -> np.ndarray:
        """The density at a time from 0 to the horizon, or at each of several.

        The static method gives the true frame at any time. For the others it is linear between two of the solver's
        own steps, which may be shorter than those reported.
        """
        from .flow.timeline import density_at

        return density_at(self._path, t)

    @overload
    def time_until(self, share: float) -> float: ...

    @overload
    def time_until(self, share: Sequence[float] | np.ndarray) -> np.ndarray: ...

    def time_until(self, share: ArrayLike) -> float | np.ndarray:
        """When a share of the mass has left by the exits, or ``inf`` if it has not by the horizon.

        The whole is the initial mass plus all that `inflow` adds up to the horizon. What `growth` makes or removes does
        not change it. The time comes from the solver's own steps, and is linear within each.

        Parameters
        ----------
        share : float or array_like
            From 0 to 1. A trace of the mass may stay behind, so ask for 0.99 rather than 1.

        Returns
        -------
        float or numpy.ndarray
            With the shape of `share`.
        """
        from .flow.exits import time_until

        return time_until(self._path, self.settings.time_steps, share)

    def passed(self, gate: ArrayLike, axis: int | str) -> np.ndarray:
        """The net mass that has crossed a gate towards higher indices, by motion and by diffusion.

        A cell's crossing is the mean of its two faces. Cells that follow each other along the axis count as their
        mean, so a deep doorway counts everyone once. Mass that leaves by an exit in the gate has crossed all of it.

        Parameters
        ----------
        gate : array_like of bool or xarray.DataArray
            With the grid's shape: True in the cells to be crossed.
        axis : int or str
            The axis along which they are crossed, by number or by name.

        Returns
        -------
        numpy.ndarray
            The total up to each of `times`, starting with 0.
        """
        from .flow.gates import passed

        return passed(self._path, self.settings.time_steps, gate, axis)

    def trajectories(self, points: ArrayLike, times: ArrayLike | None = None) -> np.ndarray:
        """Follow points from time 0 as they move with the mass.

        Paths stay in the box and out of obstacles, and wrap on periodic axes. A point that starts in an empty place
        moves like the mass nearest to it. With `diffusion` the paths are those of the probability flow, which carries
        the density; they are not samples of the noise. With `growth` or a `reach` the mass on a path changes along
        it. A path ends in an exit once most of the mass on it has left, and stays at that place. With ``exponent=1``
        there are no paths.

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

        return trajectories(self._path, points, self.times if times is None else times)

    def transport_map(self, t: float | None = None) -> np.ndarray:
        """Where the centre of each cell has gone at time `t`, by default the horizon.

        Returns
        -------
        numpy.ndarray
            ``(*shape, dimensions)``, or ``shape`` in 1D: coordinates, as from `trajectories`. NaN in obstacles.
        """
        from .flow.maps import transport_map

        return transport_map(self._path, t)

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

        return warp(self._path, image, t)

    def save(self, path: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Write the result, its problem and its settings as NetCDF-4, whole or not at all. `load` reads it again.

        Parameters
        ----------
        path : str or path-like
        compact : bool
            Leave out what `load` can compute again. Of the static method's result that is every array in space and
            time. Of one on the solver's own time steps, it is those that are reported.
        """
        results.save(self._result, path, checks.flag("compact", compact))

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays with named axes and coordinates, as in a saved file. They share this solution's memory."""
        return results.to_xarray(self._result)

    def __repr__(self) -> str:
        costs = ", ".join(f"{name} {value:.6g}" for name, value in self.costs.items())
        residuals = ", ".join(f"{name} {value:.1e}" for name, value in self.residuals.items())
        return (
            f"<Solution of {self.problem._in_words()}, {self.settings.time_steps} time steps\n"
            f"  status     {self.status} after {self.iterations} iterations of {self.method}, {self.seconds:.3g} s\n"
            f"  objective  {self.objective:.6g}{f' ({costs})' * (len(self.costs) > 1)}\n"
            + (f"  error      {self._error_in_words()}\n" if self.error else "")
            + "".join(f"  note       {note}\n" for note in self.notes)
            + f"  residuals  {residuals} (tol {self.settings.tol:g})>"
        )
