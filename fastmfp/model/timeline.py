"""How the time from 0 to the horizon is cut into steps."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

_SAME = 1e-8  # of the horizon. A jump so near to a node is on it.
_IN_A_SPELL = 4  # steps at least, so that two coarser levels can halve them


class Window(NamedTuple):
    """A step over which moving fields are averaged. Walls, exits and caps are still those of its `middle`."""

    start: float
    stop: float
    middle: float


When = float | Window


def middle_of(when: When) -> float:
    return when.middle if isinstance(when, Window) else when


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

    def halved(self, kept: Sequence[float]) -> "Timeline":
        """Each step joined with the next, except at the times that are `kept`."""
        stays = np.ones(self.steps + 1, bool)
        is_kept = (abs(np.subtract.outer(self.nodes, kept)) <= _SAME * self.nodes[-1]).any(axis=1)
        for node in range(1, self.steps):
            stays[node] = is_kept[node] or not stays[node - 1]
        return self.through(self.nodes[stays])

    def marks_for(self, jumps: Sequence[float], depth: int = 0) -> list[float]:
        """The jumps, and further nodes for the spells between them that would have too few of these steps.

        Levels that all gave a spell one step would make the same error in it, and so hide it.
        """
        marks, fewest = list(jumps), _IN_A_SPELL >> depth
        for start, stop in itertools.pairwise(jumps):
            if np.count_nonzero((start < self.middles) & (self.middles < stop)) < fewest:
                marks += np.linspace(start, stop, fewest + 1)[1:-1].tolist()
        return sorted(marks)

    def cut_at(self, jumps: Sequence[float]) -> "Timeline":
        """The same with a node at each of some times."""
        missing = [time for time in jumps if abs(self.nodes - time).min() > _SAME * self.nodes[-1]]
        return self.through(np.union1d(self.nodes, missing)) if missing else self

    def moved_to(self, jumps: Sequence[float]) -> "Timeline":
        """Like `cut_at`, but the node nearest to a jump gives way to it, which leaves no needlessly short step."""
        nodes = self.nodes.copy()
        for time in jumps:
            if 0 < (nearest := abs(self.nodes - time).argmin()) < self.steps:
                nodes[nearest] = time
        is_same = abs(nodes - self.nodes).max() <= _SAME * nodes[-1]
        return (self if is_same else self.through(nodes)).cut_at(jumps)

    def when(self, step: int, averaged: bool) -> When:
        """What a step sees of moving fields: their mean, or by the midpoint rule their value at one time."""
        return Window(*self.span(step), float(self.middles[step])) if averaged else float(self.middles[step])

    def whens(self, averaged: bool) -> list[When]:
        return [self.when(step, averaged) for step in range(self.steps)]

    @property
    def steps(self) -> int:
        return len(self.middles)

    @functools.cached_property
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
