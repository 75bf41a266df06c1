"""The shares of the survey's problems whose error estimate is too low, and whose estimate is idle."""

import sys
from pathlib import Path

from .common import QUICK


class Estimates:
    params = ["objective", "density"]  # noqa: RUF012
    param_names = ("error",)
    unit, timeout = "share", 1800

    def setup_cache(self) -> list[list[float]]:
        sys.path.append(str(Path(__file__).parents[2]))  # asv imports this folder alone.
        from asv_bench import survey

        return [each.tolist() for each in survey.shares(survey.surveyed(8 if QUICK else survey.COUNT))]

    def track_too_low(self, shares: list[list[float]], error: str) -> float:
        return shares[0][self.params.index(error)]

    def track_idle(self, shares: list[list[float]], error: str) -> float:
        return shares[1][self.params.index(error)]
