"""What users should hear about a crowd that walks."""

import math
import warnings

import numpy as np

from ...methods.game import Law
from .player import final_density
from .result import Equilibrium

_STRAGGLERS = 1e-3  # of the people. Fewer are the blurred tail of a crowd that has left.
UNSETTLED = "walkers settle slowly between equal routes; use tol=0.03, or add a diffusion such as 0.1 m²/s"


def comment_on(found: Equilibrium, law: Law) -> None:
    """Add notes to the solutions, and warn if walkers who have exits are still inside at the horizon."""
    first = found.solutions[0]
    if found.status in ("stalled", "round limit"):
        first.notes += (UNSETTLED,)
    if (peak := np.sum([each.problem.initial for each in found.solutions], axis=0).max()) > law.jam_density:
        first.notes += (f"the crowd starts at up to {peak:.3g}, above jam_density; check its units, or spread it out",)
    for name, solution in zip(found.names, found.solutions, strict=True):
        problem = solution.problem
        if problem.exits is None or found.status == "interrupted":
            continue
        inside = float(final_density(solution).sum()) * math.prod(problem.spacing)
        if inside > _STRAGGLERS * (whole := inside + solution.exited[-1].sum()):
            people = f"{inside:.3g} of {whole:.4g} people" + f" of {name}" * (len(found.names) > 1)
            cure = "raise horizon" if problem.potential is not None else "give potential=1, so that time costs"
            words = f"{people} are still inside at the horizon; {cure}, or check that all can reach an exit"
            solution.notes += (words,)
            warnings.warn(words, RuntimeWarning, stacklevel=3)
