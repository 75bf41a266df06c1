"""The scales that make a problem dimensionless."""

import math
from dataclasses import dataclass

from ..costs import Entropy, Target
from ..problem import Problem
from . import fields


@dataclass(frozen=True)
class Units:
    """In these units the mean density, the longest side, the horizon and the typical terrain are 1.

    While mass is conserved, a constant in the potential, the entropy or the terminal cost does not move the optimum.
    The solver leaves such offsets out, and they are added to its results.
    """

    density: float
    length: float
    time: float
    terrain: float
    volume: float  # of the box
    potential_offset: float
    entropy_offset: float
    terminal_offset: float
    conserved: bool

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def rate(self) -> float:
        """Cost per unit of mass and time."""
        return self.terrain * self.speed**2

    @property
    def mass(self) -> float:
        return self.density * self.volume

    @property
    def cost(self) -> float:
        return self.mass * self.rate * self.time

    @property
    def rate_offset(self) -> float:
        """What the solver leaves out, per unit of mass and time."""
        return self.potential_offset + self.entropy_offset

    def source_scale(self, growth: float | None) -> float:
        """The source is stored as a last component of the flux, divided by this so that it costs the same."""
        return 0.0 if growth is None else self.length * math.sqrt(self.terrain / growth)


def units_of(problem: Problem, time_steps: int) -> Units:
    """Choose the units of a problem."""
    sides = [count * size for count, size in zip(problem.shape, problem.spacing, strict=True)]
    conserved, density = problem.growth is None, float(problem.initial.mean())
    if not conserved and problem.final is not None:
        density = (density + float(problem.final.mean())) / 2
    potential, terrain, _ = fields.scene(problem, time_steps // 2, time_steps)
    terminal = None if isinstance(problem.terminal, Target) else problem.terminal
    entropy = problem.congestion.weight if conserved and isinstance(problem.congestion, Entropy) else 0.0
    return Units(
        density=density,
        length=max(sides),
        time=problem.horizon,
        terrain=1.0 if terrain is None else float(1 / (1 / terrain).mean()),
        volume=math.prod(sides),
        potential_offset=float(potential.min()) if conserved and potential is not None else 0.0,
        entropy_offset=entropy * math.log(density),
        terminal_offset=float(terminal.min()) if conserved and terminal is not None else 0.0,
        conserved=conserved,
    )
