"""Long steps first, for the frames.

Detail that travels many of its own widths hardly changes the cost, so the step sizes that lower the residuals fastest
leave it where it started. Steps that are longer by that number of widths move it. They are held until the frames stop
drifting, and then fall geometrically, like Wachspress's parameters for ADI, which damps every scale in between.
"""

import math

import numpy as np

from ..frames import Frames, distance, grid_limit, roughness
from .frames import frames_of
from .iteration import Residuals
from .level import Level
from .motion import squared_speed
from .parameters import PARAMETERS
from .workspace import Workspace


def widths_travelled(level: Level, frame: np.ndarray, residuals: Residuals) -> float:
    """How many of its own widths a frame's detail moves, within the horizon and before noise has smoothed it."""
    # Under a limit, motion may be free.
    cost = residuals.scale if level.top_speed < math.inf else residuals.costs.kinetic + residuals.costs.growth
    speed = math.sqrt(squared_speed(level, cost)) + level.units.current
    wavenumber = math.sqrt(roughness(frame)) * max(level.inverse_spacing)
    diffusion = 0.0 if level.terms is None else level.terms.diffusion
    return min(max(speed * wavenumber / (1 + diffusion * wavenumber**2), 2), PARAMETERS.most_widths)


class LongSteps:
    """The `factors` on the three step sizes, which are held for longer where that is cheap, and from a `cold` start.

    None are needed if, in the iterations that the start is `trusted` for, the residuals get small and its frames stay.
    """

    def __init__(self, work: Workspace, accuracy: float, cold: bool, max_iter: int, trusted: int) -> None:
        self._work, self._accuracy, self._trusted, names = work, accuracy, trusted, work.level.term_names
        # Where mass leaves with neither noise nor congestion, the cost hardly depends on when each part does.
        self._slowness = 3 if "exits" in names and not names & {"diffusion", "congestion"} else 1
        cheap = cold or work.level.coarse or work.level.cells * work.level.slab.time_steps <= PARAMETERS.cheap_grid
        budget = PARAMETERS.hold / math.sqrt(accuracy) * self._slowness * (PARAMETERS.cheap_hold if cheap else 1)
        self._budget = min(budget, max_iter / 4)  # The residuals must have their time too.
        self._count = self._held = self._falling = 0
        self._frames: Frames = []  # at the last look
        self._first: Frames = []  # of a trusted start
        self.factors, self.unmoved = np.ones(3), False

    def update(self, residuals: Residuals) -> bool:
        """Take in an iteration. Return whether the long steps are over, or not needed."""
        self._count += 1
        if self._falling:
            self.factors, self._falling = self.factors ** (1 - 1 / self._falling), self._falling - 1
            return not self._falling
        if self._frames:
            self._hold()
            return False
        return self._open(residuals)

    def _open(self, residuals: Residuals) -> bool:
        """Long steps would magnify the roughness of a start, so plain ones come first."""
        level, slowness = self._work.level, self._slowness
        # Detail of one cell shows in the residuals at about its size over the squared number of cells.
        if residuals.worst <= self._accuracy / max(level.shape) ** 2:
            return True
        if self._count <= self._trusted:
            self._first = self._first or frames_of(self._work)[:-1]  # A free end was evened out, and will move.
            if residuals.worst <= PARAMETERS.coarse_tol:
                self._trusted, self.unmoved = 0, distance(frames_of(self._work), self._first) <= self._accuracy
            return self.unmoved
        rough = residuals.worst > PARAMETERS.adapted / slowness and self._count < PARAMETERS.patient * slowness**2
        if rough or self._count <= PARAMETERS.opening:
            return False
        self._frames, self._look = frames_of(self._work), 2 * PARAMETERS.opening
        limit = 0.0 if level.coarse else grid_limit(self._frames[:-1])
        self._budget /= max(limit / self._accuracy, 1) ** 2  # Where the grid is the limit, more only sharpens ripples.
        widths = slowness * widths_travelled(level, self._frames[2], residuals)
        self.factors = np.array([4 * widths, widths, min(widths**3, PARAMETERS.most_for_end)])
        return self._budget < PARAMETERS.opening or (level.has_walls and limit > PARAMETERS.futile)

    def _hold(self) -> None:
        """Each look at the frames comes after twice the iterations of the last."""
        self._held += 1
        if self._held >= min(self._look, self._budget):
            before, self._frames, self._look = self._frames, frames_of(self._work), 2 * self._look
            enough = self._accuracy / 2 * self._held / self._budget  # At this speed, they stay within half of it.
            if self._held >= self._budget or distance(self._frames, before) <= enough:
                self._frames, self._falling = [], math.ceil(self._held / 2)
