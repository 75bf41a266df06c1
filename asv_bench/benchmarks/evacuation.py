"""Walking crowds: the office floor of examples/evacuation.py, and a room with a near and a far door."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np

import fastmfp as mfp

from .common import QUICK, THREADS, peak_growth


def office(full: bool) -> dict[str, Any]:
    shapes = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "common.py"))
    return shapes["office"](full) | {"horizon": 130 if full else 30}


def room(full: bool) -> dict[str, Any]:
    """In full, 300 people in the left half of 30 m × 20 m. The lower wall has a door of 1 m near each end."""
    spacing, density, horizon = (0.25, 2.0, 200) if full else (1.0, 0.5, 80)
    y, x = (np.indices((round(21 / spacing), round(30 / spacing))) + 0.5) * spacing
    doors = abs(abs(x - 15) - 10.5) < 0.5
    plan = {"obstacles": (y > 20) & ~doors, "exits": (y > 21 - spacing) & doors, "spacing": spacing}
    return plan | {"initial": density * ((x < 15) & (abs(y - 13) < 5)), "horizon": horizon}


PLANS = {"office": office, "room": room}


def emptied(plan: dict[str, Any]) -> mfp.Equilibrium:
    problem = mfp.Problem(**plan, potential=1.0, terrain=0, max_speed=1.34)
    found = mfp.equilibrium(problem, mfp.couplings.walking(), tol=0.03, threads=THREADS, progress=False)
    if not found.converged:
        raise RuntimeError(f"the benchmark did not converge: {found}")
    return found


class Evacuation:
    params = list(PLANS)  # noqa: RUF012
    param_names = ("plan",)

    def setup(self, name: str) -> None:
        emptied(office(full=False))  # Load the kernels.
        self.plan = PLANS[name](full=not QUICK)

    def track_time(self, name: str) -> float:
        return emptied(self.plan).seconds

    def track_rounds(self, name: str) -> int:
        return emptied(self.plan).rounds

    def track_peak_memory(self, name: str) -> float:
        return 8 * peak_growth(lambda: emptied(self.plan)) / 1e6

    track_time.unit, track_rounds.unit, track_peak_memory.unit = "seconds", "rounds", "MB"
