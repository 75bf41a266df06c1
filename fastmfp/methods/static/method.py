"""The static method as the driver sees it."""

import dataclasses
import functools
import math

import numpy as np

from ...machine import arrays, memory
from ...parallel.slab import Slab
from ...problem import Problem
from ..grid import Grid, averaged, interpolated, length_of, long_axes
from ..method import EXACT, Answer, Measures, Method, Visit
from ..monitor import RESIDUALS
from ..outcome import Result
from ..path import Path
from ..settings import Settings
from .ascent import Ascent, Region
from .in_place import InPlacePath
from .parameters import PARAMETERS
from .path import PotentialPath
from .quantiles import QuantilePath, has_quantiles
from .ride import Ride, rides
from .riding import RidingPath
from .sampling import staircase
from .stopping import Convergence
from .terms import Terms, masses_of
from .unbalanced import UnbalancedPath

_BYTES = np.dtype(float).itemsize
_ARRAYS, _ARRAYS_IN_1D = 7, 32  # at the peak, besides one of weights for each axis.


def build(problem: Problem, settings: Settings, slab: Slab, threads: int | None) -> Method:
    ride = Ride(problem) if rides(problem) else None
    seen = ride.seen if ride else problem
    if not all(arrays.sums_of(end).largest for end in seen._ends.values()):
        return Fading(seen, settings, slab, threads, ride)
    return (Quantiles if has_quantiles(seen) else BackAndForth)(seen, settings, slab, threads, ride)


class _Static(Method):
    """With a `ride`, the problem is the one that is seen on it."""

    parameters = PARAMETERS

    def __init__(
        self, problem: Problem, settings: Settings, slab: Slab, threads: int | None, ride: Ride | None
    ) -> None:
        super().__init__(problem, settings, slab, threads)
        self._ride = ride
        self._own, self._dtype = Grid.of(problem), np.dtype(settings.dtype)
        self._terms, (first, second) = Terms.of(problem), map(math.sqrt, masses_of(problem))
        self._unit = first * second * length_of(problem) ** 2 / problem.horizon  # of the cost
        # Scaling both ends to their geometric mean changes no plan, and costs this.
        self._fixed_cost = ((problem.reach or 0.0) * (first - second)) ** 2 / problem.horizon

    def check(self) -> None:
        if lack := self._shortage(self._own.fine_enough(PARAMETERS.fewest_along)):
            raise MemoryError(
                f"a grid of {' x '.join(map(str, self.problem.shape))} needs about {lack}; use fewer cells"
            )

    def _shortage(self, grid: Grid) -> str | None:
        """A split grid holds its own copies of the ends."""
        arrays = _ARRAYS + len(grid.shape) + 2 * (grid != self._own) if len(grid.shape) > 1 else _ARRAYS_IN_1D
        return memory.shortage(_BYTES * grid.cells * arrays)

    def _path_of(self, first: np.ndarray) -> Path:
        kind = PotentialPath if self.problem.reach is None else UnbalancedPath
        path = kind(self.problem, self._dtype, first, threads=self.threads)
        return RidingPath(self._ride, path) if self._ride else path

    def answer(self, status: str) -> Answer:
        return EXACT


class _ClosedForm(_Static):
    """One step reports the exact answer, which `transfer` has found."""

    _path: Path
    _found: dict[str, float]

    def begin(self, start: Result | None) -> list[Visit]:
        return [Visit(0)]

    def step(self, tol: float, last: bool) -> Measures:
        costs, shape = self._found, (self.settings.time_steps, *self.problem.shape)
        return Measures(costs, dict.fromkeys(RESIDUALS, 0.0), shape, sum(costs.values()), status="converged")

    def path(self, final: bool) -> Path:
        return self._path


class Quantiles(_ClosedForm):
    """On a line, mass keeps its order."""

    def transfer(self, depth: int) -> None:
        self._path = path = QuantilePath(self.problem, self._dtype)
        self._found = {"kinetic": path.cost * self._unit}


class Fading(_ClosedForm):
    """If one end is empty, the other has nowhere to go."""

    def transfer(self, depth: int) -> None:
        if self.problem.reach is None:
            self._path = path = InPlacePath(self.problem, self._dtype)
            self._fixed_cost = path.price * sum(masses_of(self.problem))
        else:
            self._path = self._path_of(np.zeros(self._own.fine_enough(PARAMETERS.fewest_along).shape))
        self._found = {"kinetic": 0.0, "growth": self._fixed_cost}


class BackAndForth(_Static):
    """From the coarsest grid to the user's, and on to split cells where that pays."""

    _ascent: Ascent | None = None
    _stop: Convergence
    _best: np.ndarray | None = None  # the initial end's potential, if the last iterate is not the best

    def begin(self, start: Result | None) -> list[Visit]:
        return self._begin_on(self._own.fine_enough(PARAMETERS.fewest_along), start)

    def _begin_on(self, finest: Grid, start: Result | None) -> list[Visit]:
        problem, own = self.problem, self._own
        assert self.settings.accuracy is not None
        self._accuracy, self._regions = self.settings.accuracy, [Region(), Region()]
        self._ends = tuple(end.reshape(own.shape) for end in problem._ends.values())
        self._levels = [(finest, self._ends)]
        if self.settings.tol and not any(self._terms.drift) and problem._is_at_rest:
            return []
        while (
            start is None
            and len(self._levels) != self.settings.levels
            and (grid := self._levels[-1][0].coarser(PARAMETERS.coarsest_side))
        ):
            source = self._levels[-1][1] if self._levels[-1][0].cells <= own.cells else self._ends
            self._levels.append((grid, tuple(averaged(end, grid.shape) for end in source)))
        self._start = self._first_guess(self._levels[-1][0]) if start is None else self._resume(start)
        return [Visit(depth) for depth in reversed(range(len(self._levels)))]

    def _first_guess(self, grid: Grid) -> np.ndarray:
        """Mass that is kept cannot ride the drift into a wall, so its first map is to stay. All other mass rides it."""
        potential = np.zeros(grid.shape)
        for axis, (count, size) in enumerate(zip(grid.shape, grid.spacing, strict=True)):
            if not (self._terms.ease or grid.periodic[axis]):
                np.moveaxis(potential, axis, -1)[...] -= self._terms.drift[axis] * size * (np.arange(count) - count / 2)
        return potential

    def _resume(self, start: Result) -> np.ndarray:
        """The potential of an earlier solution, on its own cells or stretched to this box."""
        path = start.path.seen if self._ride and isinstance(start.path, RidingPath) else start.path
        problem = path.problem
        potential = path.record(start.outcome.settings.time_steps).state.get("initial_potential")
        if potential is not None and problem.shape == self.problem.shape:
            self._levels = [(self._own._replace(shape=potential.shape), self._ends)]
            return potential.copy()
        values = path.gradient()[0] * (-problem.horizon / length_of(problem) ** 2)
        values = values[tuple(slice(None) if count > 1 else 0 for count in self.problem.shape)]
        return np.nan_to_num(np.array(values, float), posinf=0, neginf=0)

    def transfer(self, depth: int) -> None:
        (grid, ends), self._levels = self._levels[depth], self._levels[: depth + 1]
        if self._ascent is not None:
            self._ascent.end()
            self._start, self._ascent = self._ascent.potential() if self._best is None else self._best, None
        potential, self._best = interpolated(self._start, grid), None
        del self._start
        self._ascent = Ascent(grid, self._terms, ends, potential, self._regions, self.threads)
        self._stop = Convergence(min(grid.spacing), self._accuracy, self._fixed_cost / self._unit)
        counts, axes, own = iter(grid.shape), long_axes(self.problem), self.problem.shape
        sides = [min(next(counts), count) if depth and axis in axes else count for axis, count in enumerate(own)]
        self._shape = (self.settings.time_steps, *sides)

    def step(self, tol: float, last: bool) -> Measures:
        ascent, stop = self._ascent, self._stop
        assert ascent is not None
        aim = tol or PARAMETERS.tightest
        earlier = ascent.potential() if stop.last_is_best else self._best
        # An error in the frames shows in the cost only as its square.
        ascent.advance(aim, min(aim / 4, (PARAMETERS.negligible * self._accuracy) ** 2))
        stop.update(ascent.pushes[-2:], aim)
        self._best, settled = None if stop.last_is_best else earlier, stop.settled(math.inf if last else self._accuracy)
        is_spent = self._iterations >= max(PARAMETERS.coarse_iterations, PARAMETERS.most_work / ascent.grid.cells)
        gives_up = tol and is_spent and not (settled and max(stop.residuals.values()) <= tol)
        costs, scale = self._costs(), stop.scale * self._unit
        return Measures(costs, stop.residuals, self._shape, scale, settled, "stalled" if gives_up else None)

    def _costs(self) -> dict[str, float]:
        cost, motion = self._stop.cost * self._unit, self._stop.motion * self._unit
        if self.problem.reach is None:
            return {"kinetic": cost}
        return {"kinetic": motion, "growth": cost - motion + self._fixed_cost}

    @property
    def _iterations(self) -> int:
        return 0 if self._ascent is None else len(self._ascent.pushes) // 2

    def answer(self, status: str) -> Answer:
        """Frames are too dear to compare. Their residual is the mismatch, unless the data's cells leave more open."""
        if (ascent := self._ascent) is None:
            return EXACT
        stop = self._stop
        moved = (math.sqrt(2 * max(stop.motion, 0)) + math.hypot(*self._terms.drift)) / min(self._own.spacing)
        moved += self._ride.longest if self._ride else 0.0
        frames_left = max(self._mismatch, min(moved, 1) * self._staircase / 2)  # The ends may be level, or slope.
        cost, scale, cost_left = (each * self._unit for each in (stop.cost, stop.scale, stop.cost_left))
        # A drift that does all the work leaves a cost of rounding alone, which finer cells would not mend.
        scale += math.sqrt(PARAMETERS.rounding) * (moved * min(self._own.spacing)) ** 2 * self._unit
        return Answer(cost + self._fixed_cost, scale, (1, *ascent.grid.shape), [], cost_left, frames_left)

    @property
    def _mismatch(self) -> float:
        return 0.0 if self._ascent is None else self._stop.frames_left * self._ascent.visible

    @functools.cached_property
    def _staircase(self) -> float:
        return sum(map(staircase, self._ends)) / 2

    def companion(self) -> tuple[Method, list[Visit]]:
        settings = dataclasses.replace(self.settings, levels="auto")
        twin = BackAndForth(self.problem, settings, self.slab, self.threads, self._ride)
        return twin, twin._begin_on(self._levels[0][0], None)[:-1]

    def refine(self, error: dict[str, float] | None, iterations_left: int) -> bool:
        """Split the cells, as long as they are fewer than `small_grid` times the factor by which an aim is missed."""
        if error is None:
            return False
        tol, finer = self.settings.tol, self._levels[0][0].finer()
        excess = max(error["objective"] / max(tol, PARAMETERS.tightest), min(self._mismatch, 1) / self._accuracy)
        affordable = min(PARAMETERS.small_grid * excess, PARAMETERS.most_cells)
        affordable = min(affordable, PARAMETERS.most_work / self._iterations)
        pays = excess > 1 and finer.cells <= affordable and iterations_left >= PARAMETERS.coarse_iterations
        if not (pays and self.settings.levels == "auto"):
            return False
        if lack := self._shortage(finer):
            self.notes.append(f"finer cells would lower the error, and need {lack}; free some")
            return False
        self._levels = [(finer, self._ends)]
        self.transfer(0)
        return True

    def path(self, final: bool) -> Path:
        if self._ascent is None:
            return self._path_of(np.zeros(self._levels[0][0].shape))
        if final:
            self._ascent.end()
        return self._path_of(self._ascent.potential() if self._best is None else self._best)
