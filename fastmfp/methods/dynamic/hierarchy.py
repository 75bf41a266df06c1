"""Which grids a solve passes through."""

import math

import numpy as np

from ...model.scaling import middle_scene
from ...model.scene import thickened, walls_in
from ...model.units import Units
from ...problem import Problem
from ...support.resample import average_to
from ..coarsening import halved
from .parameters import PARAMETERS

Size = tuple[int, tuple[int, ...]]  # time steps, and the shape in space

FEWEST_STEPS = 4


def _distances(blocked: np.ndarray, sources: np.ndarray, sizes: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """The length of the shortest open path along the axes from the sources to each cell."""
    from scipy import sparse

    cells = np.arange(blocked.size, dtype=np.int32).reshape(blocked.shape)  # SciPy 1.13's graphs take no other type.
    edges = []
    for axis, size in enumerate(sizes):
        joined = ~blocked & ~np.roll(blocked, 1, axis)
        joined[(slice(None),) * axis + (0,)] &= periodic[axis]
        edges.append((np.full(joined.sum(), size), cells[joined], np.roll(cells, 1, axis)[joined]))
    lengths, starts, ends = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_array((lengths, (starts, ends)), shape=(blocked.size, blocked.size))
    return sparse.csgraph.dijkstra(graph, directed=False, indices=cells[sources], min_only=True).reshape(blocked.shape)


def _keeps_routes(problem: Problem, walls: np.ndarray, shape: tuple[int, ...], reach: list[np.ndarray]) -> bool:
    """Whether thickening the walls closes no door: every distance from an end's peak stays about the same."""
    blocked = thickened(walls, shape)
    sizes = np.multiply(problem.spacing, problem.shape) / shape
    for fine in reach:
        expected = np.where(blocked, np.inf, average_to(fine, shape))
        reached = np.isfinite(expected)
        if not reached.any():
            return False
        found = _distances(blocked, expected == expected.min(), sizes, problem.periodic)
        if (
            expected.min() > 3 * sizes.sum()
            or (found > PARAMETERS.detour * expected + 4 * sizes.sum())[reached].mean() > PARAMETERS.few
        ):
            return False
    return True


def sizes_for(problem: Problem, units: Units, time_steps: int, levels: int | None, processes: int) -> list[Size]:
    """The grids from the user's to the coarsest: at most `levels`, or as many as pay."""
    sizes = [(time_steps, problem.shape)]
    if levels == 1 or (levels is None and time_steps * problem.initial.size <= PARAMETERS.small_grid):
        return sizes
    scene = middle_scene(problem, time_steps)
    walls, reach = walls_in(scene, problem, units), []
    for end in [*problem._ends.values(), scene.values.get("inflow", np.zeros(problem.shape))]:
        if walls is not None and end[~walls].any():
            peak = np.zeros(problem.shape, bool)
            peak.flat[np.argmax(end * ~walls)] = True
            reach.append(_distances(walls, peak, np.array(problem.spacing), problem.periodic))

    while len(sizes) != levels and (levels or sizes[-1][0] * math.prod(sizes[-1][1]) > PARAMETERS.small_grid):
        steps, shape = sizes[-1]
        if max(shape) < 2 * (2 if levels else PARAMETERS.coarsest_side):
            break
        coarser = halved(shape, np.multiply(problem.spacing, problem.shape).tolist(), shortest=4)
        if walls is not None and not _keeps_routes(problem, walls, coarser, reach):
            break
        fewest = max(2 if levels else FEWEST_STEPS, processes)
        sizes.append((max((steps + 1) // 2, min(steps, fewest)), coarser))
    return sizes
