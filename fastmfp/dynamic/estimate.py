"""How far a result is from that of the continuous problem. The factors are fitted to solves on finer grids."""

import math

from .frames import Frames, distance, frames_of, grid_error, roughness
from .iteration import Measures
from .level import Level
from .workspace import Workspace

_MOST_FROM_BELOW = 0.02  # A larger change from the level below shows only that its walls were thicker.


class Comparison:
    """Takes in the result of each level in turn. `change` is between the frames of the last two, if there are two."""

    def __init__(self) -> None:
        self._frames: Frames = []
        self._costs: list[float] = []
        self.change: float | None = None

    def add(self, work: Workspace, measures: Measures) -> None:
        frames = frames_of(work)
        self.change = distance(frames, self._frames) if self._frames else None
        self._frames = frames if work.level.grid.free_end else frames[:-1]
        self._costs.append(sum(measures.costs))

    def error(self, level: Level, measures: Measures, objective: float, bend: float, loss: float) -> dict[str, float]:
        """`Solution.error` of the last level, given what `Planner` expects of its steps. All is dimensionless."""
        grid = grid_error(self._frames)
        density = grid if self.change is None else 0.8 * grid + 0.25 * self.change
        density += 0.3 * max(bend - 4 * grid, 0.0)

        cost = grid**2 / 4 + 1.5 / max(level.shape) ** 2 + loss / 2
        cost += measures.worst * max(measures.floor / measures.scale, 1)
        if level.problem.diffusion and level.final is not None:  # To sharpen an edge against noise is of first order.
            cost += 0.1 * roughness(level.final.reshape(level.shape)) * abs(measures.costs.kinetic) / measures.scale
        if level.term_names & {"potential", "terminal"}:
            # A price is constant on each cell, so the true mass stops at a cell's edge, half a cell short.
            speed = math.sqrt(2 * abs(measures.costs.kinetic))
            cost += 0.2 * speed / max(level.inverse_spacing) / measures.scale
            density = max(density, 0.3 * math.sqrt(grid))
        if len(self._costs) > 1:
            cost += min(abs(self._costs[-1] - self._costs[-2]) / (4 * measures.scale), _MOST_FROM_BELOW)
        cost *= measures.scale / max(abs(objective), measures.scale / 100)  # Its terms may cancel.
        return {"objective": min(float(cost), 1.0), "density": min(float(density), 1.0)}
