"""How the time from 0 to the horizon is cut into steps."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Timeline:
    """Step k runs from node k to node k + 1. A moment counts time in steps: 2.5 is the middle of step 2."""

    nodes: np.ndarray
    middles: np.ndarray  # Everything samples a moving field at these very numbers, and so sees the same walls.

    @classmethod
    def even(cls, horizon: float, steps: int) -> Self:
        return cls(np.linspace(0, horizon, steps + 1), (np.arange(steps) + 0.5) * horizon / steps)

    @classmethod
    def through(cls, nodes: np.ndarray) -> Self:
        return cls(nodes, (nodes[:-1] + nodes[1:]) / 2)

    def coarsened(self, steps: int) -> "Timeline":
        """Fewer even steps, each of which sees the scene of the step at its middle."""
        middles = self.middles[(2 * np.arange(steps) + 1) * self.steps // (2 * steps)]
        return Timeline(np.linspace(0, self.nodes[-1], steps + 1), middles)

    @property
    def steps(self) -> int:
        return len(self.middles)

    @property
    def is_even(self) -> bool:
        return bool(np.array_equal(self.nodes, np.linspace(0, self.nodes[-1], self.steps + 1)))

    @property
    def shares(self) -> np.ndarray:
        """The length of each step, as a share of the horizon."""
        return np.full(self.steps, 1 / self.steps) if self.is_even else np.diff(self.nodes) / self.nodes[-1]

    def span(self, step: int) -> tuple[float, float]:
        """When a step starts and stops."""
        return float(self.nodes[step]), float(self.nodes[step + 1])

    def moments(self, times: ArrayLike) -> np.ndarray:
        """Count times in steps. One that misses a node by rounding alone lands on it."""
        moments = np.interp(np.asarray(times, float), self.nodes, np.arange(self.steps + 1))
        return np.where(abs(moments - moments.round()) < 1e-9, moments.round(), moments)

    def time_of(self, moment: float) -> float:
        return float(np.interp(moment, np.arange(self.steps + 1), self.nodes))

    def step_of(self, moment: float) -> int:
        """The step that a moment lies in. A node belongs to the step that follows it, if there is one."""
        return min(int(moment), self.steps - 1)

    def step_at(self, time: float) -> int:
        return self.step_of(float(self.moments(time)))
