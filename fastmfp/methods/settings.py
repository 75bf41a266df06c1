"""The options of a solve, as checked."""

from dataclasses import dataclass
from typing import Any

REPORTED_STEPS = 32  # unless `time_steps` is given


@dataclass(frozen=True)
class Settings:
    """The options that decide a result. `solve` describes them."""

    time_steps: int
    method: Any  # a name, or a method's options
    levels: int | str
    tol: float
    max_iter: int
    dtype: str
    accuracy: float | None = None
    continuous: bool = False  # or else the discrete problem is asked for

    @property
    def chooses_steps(self) -> bool:
        """Whether a method may take other time steps than those reported. `tol=0` asks for fixed work."""
        return self.continuous and self.tol > 0

    @property
    def estimates(self) -> bool:
        """Whether the result is to be compared with other resolutions, and so with the continuous problem."""
        return self.accuracy is not None and self.tol > 0
