"""What the primal-dual method and FISTA share."""

import math
import sys
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...kernels.dynamic.sums import Costs, Sums
from .level import Level
from .motion import squared_force
from .parameters import PARAMETERS
from .workspace import Workspace

TINY = math.sqrt(sys.float_info.min)  # keeps a ratio finite


class StepSizes(NamedTuple):
    """The primal step sizes, which one level hands to the next. Their ratio is the metric's α."""

    density: float
    flux: float
    end: float  # of a free end's density

    def ordered(self) -> "StepSizes":
        """A free end is one of the densities, and cannot take a longer step."""
        return self._replace(end=min(self.end, self.density))


class Residuals(NamedTuple):
    """The dimensionless cost by term, and the relative residuals."""

    costs: Costs[float]
    primal: float
    dual: float
    gap: float
    scale: float  # the size of the cost, to which errors are relative
    floor: float = 0.0  # what `gap` is relative to instead, if it is larger

    @property
    def named(self) -> dict[str, float]:
        return {"primal": self.primal, "dual": self.dual, "gap": self.gap}

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual, self.gap) if math.isfinite(self.primal + self.dual + self.gap) else math.inf


def _least_cost(level: Level) -> float:
    """The size below which a cost counts as 0. Without it, an optimum of 0 could never be reached to `tol`."""
    rounding, exponent = float(np.finfo(level.dtype).eps), level.units.exponent
    least = max((rounding / max(level.shape) ** 2) ** (exponent / 2), math.sqrt(TINY))
    if level.terms is not None:
        least += math.sqrt(rounding) * level.terms.weight
        least += PARAMETERS.few * (level.terms.diffusion**exponent + (level.units.current / 3) ** exponent)
    return least + PARAMETERS.faint * bool(level.free_speed)


class Iteration(ABC):
    """An iteration on one level."""

    sizes: StepSizes
    settled = True  # or else the frames are still on their way
    change = math.inf  # between the last two iterates, if the method is to stop on it
    failure: str | None = None  # Once set, this is the status, and the iterate is the last sound one.

    def __init__(self, work: Workspace) -> None:
        self.work, self._least_cost = work, _least_cost(work.level)

    @abstractmethod
    def advance(self) -> Residuals:
        """Take one iteration."""

    def resume(self) -> None:  # noqa: B027
        """Take note that the iterate was changed from outside."""

    def scale(self, sums: Sums[float]) -> float:
        """The sum of the cost terms' sizes, as the user will see them or without their offsets, whichever is less."""
        costs = sums.costs._asdict()
        motion = costs.pop("kinetic") + costs.pop("growth")
        bare = sum(map(abs, costs.values()))
        seen = sum(abs(cost + self.work.level.offsets.get(name, 0.0)) for name, cost in costs.items())
        return motion + min(bare, seen) + self._least_cost

    def slope(self, sums: Sums[float], sizes: StepSizes, alpha: float) -> float:
        """The norm of the projected gradient. A free end counts as a slice of its own, not as one of many."""
        density, flux, end = (move / size**2 for move, size in zip(sums.move, sizes, strict=True))
        return math.sqrt((density + end / self.work.level.inverse_last_step) / alpha + flux)

    def dual_size(self, sums: Sums[float], alpha: float, current: float = 0.0) -> float:
        """The norm of the cell cost's gradient. It is at least the mean force, with that against a `current`."""
        level = self.work.level
        force = squared_force(level, self.scale(sums)) + current ** (2 * level.units.exponent - 2)
        return math.sqrt(sums.dual_size.density / alpha + sums.dual_size.flux + force / 2)


def first_guess(work: Workspace) -> tuple[float, float]:
    """A typical density and squared speed, from a starting iterate. A term is taken to move mass by half a side."""
    level, blocks = work.level, (work.state.density[1:], work.by_step(work.state.flux).reshape(-1, work.level.cells))
    squares = np.array([sum(np.square(row, dtype=float).sum() for row in rows) for rows in blocks])
    density_squares, flux_squares = (level.slab.sum(squares) / (level.slab.time_steps * level.cells)).tolist()
    density = math.sqrt(max(density_squares, 1.0))
    stirred = min(1 / 4, level.top_speed**2) + level.units.current**2 if level.term_names - {"exponent"} else 0.0
    speeds = flux_squares / density + stirred
    return density, max(speeds, sys.float_info.epsilon)
