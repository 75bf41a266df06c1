"""The scales that make a problem dimensionless."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Units:
    """In these units the mean density, the longest side, the horizon and the typical effort of motion are 1.

    While mass is conserved, a constant in the potential, the entropy or the terminal cost does not move the optimum.
    The solver leaves such offsets out, and they are added to its results.
    """

    density: float
    length: float
    time: float
    volume: float  # of the box
    conserved: bool

    # The terms choose the rest.
    effort: float = 1.0  # the typical factor on the cost of motion
    exponent: float = 2.0  # of the speed, in that cost
    source_price: float | None = None
    exit_scale: float = 0.0
    current: float = 0.0  # the drift's typical speed, dimensionless
    potential_offset: float = 0.0
    entropy_offset: float = 0.0
    terminal_offset: float = 0.0

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def rate(self) -> float:
        """Cost per unit of mass and time."""
        return self.effort * self.speed**self.exponent

    @property
    def price(self) -> float:
        """Cost per unit of mass."""
        return self.rate * self.time

    @property
    def mass(self) -> float:
        return self.density * self.volume

    @property
    def cost(self) -> float:
        return self.mass * self.rate * self.time

    def size_of(self, costs: dict[str, float], shape: tuple[int, ...]) -> float:
        """The sum of some cost terms' sizes, and at least the cost of moving all mass a fraction of a cell."""
        return sum(map(abs, costs.values())) + self.cost / (4 * max(*shape, 64)) ** self.exponent / self.exponent

    @property
    def rate_offset(self) -> float:
        """What the solver leaves out, per unit of mass and time."""
        return self.potential_offset + self.entropy_offset

    def value_offset(self, time: Any) -> Any:
        """What the solver leaves out of the value function at a time, or at several."""
        return self.terminal_offset + self.rate_offset * (self.time - time)

    @property
    def growth_scale(self) -> float:
        """Divided by this, a source costs as much as a flux does if that is quadratic. It is 0 without growth."""
        return 0.0 if self.source_price is None else self.time * math.sqrt(self.rate / self.source_price)

    @property
    def source_scale(self) -> float:
        """What grows or leaves is stored as a last component of the flux, divided by this. It is 0 if there is none."""
        return max(self.growth_scale, self.exit_scale)
