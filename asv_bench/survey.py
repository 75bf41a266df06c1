"""How honest `Solution.error` is: solves of seeded problems against their exact answers.

Usage: python -m asv_bench.survey [COUNT [FIRST_SEED]]
"""

import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import fastmfp as mfp

from .families import case_for
from .families.case import Case

TOL = 1e-3  # the default
COUNT, FIRST_SEED = 500, 20_000  # No constant was chosen on these seeds.


class Row(NamedTuple):
    """The errors are those of the objective and of the frames. A solve that did not converge states none."""

    family: str
    method: str
    true: tuple[float, float]
    stated: tuple[float, float] | None


def is_quick(case: Case) -> bool:
    """Whether it takes a fraction of a second."""
    problem = case.problem
    has_current = problem.drift is not None and any(problem.periodic)
    return problem.initial.size < (100**2 if "transport" in repr(problem) else 30**2) and not has_current


def measured(family: str, case: Case) -> Row:
    with warnings.catch_warnings(action="ignore", category=mfp.ConvergenceWarning):
        solution = case.solver(case.problem)
    stated = (solution.error["objective"], solution.error["density"]) if solution.converged and solution.error else None
    return Row(family, solution.method, case.errors(solution), stated)


def shares(rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
    """Of the converged solves, for each kind of error: those whose estimate is too low, and those where it is idle."""
    true, stated = np.array([(row.true, row.stated) for row in rows if row.stated]).swapaxes(0, 1)
    return (true > 3 * stated + TOL).mean(axis=0), (stated > 5 * true + 2 * TOL).mean(axis=0)


def surveyed(count: int = COUNT, first: int = FIRST_SEED) -> list[Row]:
    return [measured(*case_for(seed)) for seed in range(first, first + count)]


def _line(name: str, rows: Sequence[Row]) -> str:
    done = [row for row in rows if row.stated]
    medians, (low, high) = np.median([row.true for row in done], axis=0), shares(done)
    cells = [f"{medians[kind]:.2%} | {low[kind]:.1%} | {high[kind]:.1%}" for kind in (0, 1)]
    return f"| {name} | {len(done)} of {len(rows)} | {' | '.join(cells)} |"


def main(*arguments: int) -> None:
    rows = surveyed(*arguments)
    print("| | Converged | Objective: median error | Too low | Idle | Frames: median error | Too low | Idle |")
    print("|---" * 8 + "|")
    for key in ("family", "method"):
        for name in dict.fromkeys(getattr(row, key) for row in rows):
            print(_line(name, [row for row in rows if getattr(row, key) == name]))
    print(_line("all", rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
