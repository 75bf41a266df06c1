"""The memory that a space-time grid takes, and the refusal of one that cannot fit."""

import math

import numpy as np

from ..machine import memory
from ..method.settings import Settings
from ..model.terms import conserves_mass, moving_in
from ..problem import Problem

_SLICES_OF_SCRATCH = 32
_SLICES_PER_FURTHER_PROCESS = 40  # its own ghosts and scratch


def check_memory(problem: Problem, settings: Settings, slabs: list[int]) -> None:
    """Raise `MemoryError` unless the solve fits. `slabs` has the steps of each process on this machine."""
    arrays, dtype = _arrays_needed(problem, settings), np.dtype(settings.dtype)
    steps = sum(slabs) + (len(slabs) - 1) * math.ceil(_SLICES_PER_FURTHER_PROCESS / arrays)
    needed = problem.initial.size * (arrays * steps + _SLICES_OF_SCRATCH) * dtype.itemsize
    if lack := memory.shortage(needed):
        grid = " x ".join(map(str, (settings.time_steps, *problem.shape)))
        cures = "fewer cells or time_steps" + (', dtype="float32"' if dtype == np.float64 else "")
        raise MemoryError(f"a grid of {grid} (time_steps first) needs about {lack}; use {cures}, or more machines")


def _arrays_needed(problem: Problem, settings: Settings) -> int:
    """Space-time arrays at the peak: the state, and either the result's flux or the level below."""
    variables = len(problem.shape) + (1 if conserves_mass(problem) else 2)
    return 3 * variables + (3 if settings.fista else 1) + len(moving_in(problem))
