"""What a method gives `equilibrium`, if it can play the rounds of a game itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .outcome import Result

# What couplings add to a population's problem, by the terms' names. A factor is kept as its logarithm, so that all of
# them add up, and a drift has its axes before those of space.
Extras = dict[str, np.ndarray]
FACTORS = ("terrain", "max_speed")


class Law(NamedTuple):
    """How a crowd slows its walkers: their `pace` is a share of their free speed, and 0 from the jam density on."""

    jam_density: float
    pace: Callable[[np.ndarray], np.ndarray]


class Coupled(Protocol):
    """The couplings of a game. They take the densities on the problems' own grid, and do not include the `law`."""

    law: Law | None

    @property
    def has_fields(self) -> bool: ...

    def at(self, time: float, densities: Sequence[np.ndarray]) -> list[Extras]: ...

    def at_end(self, densities: Sequence[np.ndarray]) -> list[Extras]: ...


class Played(NamedTuple):
    """How a round went. See `Equilibrium.history`."""

    change: float
    exploitability: float
    status: str | None = None  # if it is the last
    residual: float | None = None  # what shows progress, unless that is the change


class Game(ABC):
    """Rounds in which every population answers the others. They may raise `Unsuited`."""

    @abstractmethod
    def play(self, last: bool) -> Played:
        """Play a round. If it may be the `last`, it measures the exploitability."""

    @abstractmethod
    def results(self, status: str) -> list[tuple[Result, Extras]]:
        """The last whole round, if any: each population's motion, and the fields that all produce in its steps.

        The costs are those among these fields, which the path's problem does not have yet.
        """
