"""The memory that a space-time grid takes, and the refusal of one that cannot fit."""

import numpy as np

from ...machine import memory
from ...model.terms import conserves_mass, moving_in
from ...parallel.slab import Slab
from ...problem import Problem
from ..settings import Settings
from .options import fista_options

_SLICES_OF_SCRATCH = 40  # of each process, with its ghosts


def check_memory(problem: Problem, settings: Settings, slabs: list[int]) -> None:
    """Raise `MemoryError` unless the solve fits. `slabs` has the steps of each process on this machine."""
    arrays, dtype = _arrays_needed(problem, settings), np.dtype(settings.dtype)
    needed = problem.initial.size * (arrays * sum(slabs) + _SLICES_OF_SCRATCH * len(slabs)) * dtype.itemsize
    if lack := memory.shortage(needed):
        grid = " x ".join(map(str, (settings.time_steps, *problem.shape)))
        cures = "fewer cells or time_steps" + (', dtype="float32"' if dtype == np.float64 else "")
        raise MemoryError(f"a grid of {grid} (time_steps first) needs about {lack}; use {cures}, or more machines")


def most_steps(problem: Problem, settings: Settings, slab: Slab, steps: int) -> int:
    """As many of these time steps as fit. As much memory again is left, for a start or a report."""
    share = sum(slab.share_of_node()[1]) / slab.time_steps
    each = 2 * share * problem.initial.size * _arrays_needed(problem, settings) * np.dtype(settings.dtype).itemsize
    if memory.shortage(round(steps * each)):
        steps = int(memory.available() / each)
    return max(-int(slab.max(-steps)), settings.time_steps)


def _arrays_needed(problem: Problem, settings: Settings) -> int:
    """Sscaling-time arrays at the peak: the state, and either the result's flux or the level below."""
    variables = len(problem.shape) + (1 if conserves_mass(problem) else 2)
    fields = sum(len(problem.shape) if term.name == "drift" else 1 for term in moving_in(problem))
    reflects = problem.diffusion > 0 and problem.obstacles is not None
    fields += len(problem.shape) * (problem.exponent != 2 or problem.max_speed is not None)  # The forces are kept too.
    return 3 * variables + (3 if fista_options(settings) else 1) + fields + reflects
