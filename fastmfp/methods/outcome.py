"""How a solve went, and the result that pairs this with the path."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .path import Arrays, Path
from .settings import Settings


@dataclass(eq=False, repr=False, kw_only=True)
class Outcome:
    """The numbers of a solve. `Solution` describes them."""

    settings: Settings
    costs: dict[str, float]
    status: str
    method: str
    iterations: int
    residuals: dict[str, float]
    error: dict[str, float] | None = None
    notes: tuple[str, ...] = ()
    history: dict[str, np.ndarray]
    seconds: float

    @property
    def objective(self) -> float:
        return math.fsum(self.costs.values())

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def _error_in_words(self) -> str:
        """The estimates, and the cure if one misses the accuracy asked for."""
        assert self.error is not None
        if not any(self.error.values()):
            return "none but rounding"
        objective, frames = self.error["objective"], self.error["density"]
        words = f"about {objective:.1%} in the objective and {frames:.1%} in the frames"
        is_rough = max(objective, frames) > (self.settings.accuracy or math.inf)
        return f"{words}, {self._cause_and_cure()}" if self.converged and is_rough else words

    def _cause_and_cure(self) -> str:
        """Of a large error in a converged result."""
        if not self.settings.continuous and self.method != "hjb":
            return "from long time steps or detail of a few cells; for less, use more time_steps or more cells"
        if self.method == "static":
            return "from detail of one cell; for less, resample both ends to more cells or blur them"
        return "from detail of a few cells; for less, resample to more cells or blur sharp edges"


class Result(NamedTuple):
    """What a method returns, what a file holds, and what a warm start begins from."""

    path: Path
    outcome: Outcome

    def arrays(self) -> Arrays:
        """The path on the steps that the user asked for."""
        return self.path.sampled(self.outcome.settings.time_steps)
