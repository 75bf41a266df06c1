"""Check that some problems can play one game."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...problem import Problem
from ...solution import Solution
from ...solver import check_warm_start
from .result import Equilibrium


def populations_of(given: Any) -> dict[str, Problem]:
    """The problems by name. They share a grid and a horizon."""
    if isinstance(given, Mapping):
        if not all(isinstance(name, str) and name for name in given):
            raise TypeError(f"the keys of problems name the populations, so they must be text, not {list(given)!r:.80}")
        named = dict(given)
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        named = {f"population {index}": problem for index, problem in enumerate(listed)}
    if not named:
        raise ValueError("problems is empty; give a Problem for each population")
    for name, problem in named.items():
        if not isinstance(problem, Problem):
            raise TypeError(f"problems must hold a fastmfp.Problem for {name}, not {type(problem).__name__}")
    (first_name, first), *others = named.items()
    for name, problem in others:
        if different := _difference(problem, first):
            raise ValueError(f"{name} and {first_name} differ in {different}; give all populations the same")
    return named


def _difference(problem: Problem, other: Problem) -> str | None:
    if problem.shape != other.shape:
        return f"shape, {problem.shape} against {other.shape}"
    for name in ("spacing", "horizon"):
        if not np.allclose(ours := getattr(problem, name), theirs := getattr(other, name), rtol=1e-9, atol=0):
            return f"{name}, {ours} against {theirs}"
    for ours, theirs, size in zip(problem.coordinates, other.coordinates, problem.spacing, strict=True):
        if problem._axes.labelled and other._axes.labelled and abs(ours - theirs).max() > size / 100:
            return "their coordinates"
    return None


def starts_of(warm_start: Any, problems: list[Problem]) -> list[Solution] | None:
    """A solution for each population to start from, on the same grid."""
    if warm_start is None:
        return None
    starts = warm_start.solutions if isinstance(warm_start, Equilibrium) else warm_start
    starts = list(starts) if isinstance(starts, list | tuple) else [starts]
    if len(starts) != len(problems):
        raise ValueError(f"warm_start has {len(starts)} populations, but the game has {len(problems)}; give as many")
    for problem, start in zip(problems, starts, strict=True):
        check_warm_start(problem, start)
        start._path.check_whole("warm_start")
        if different := _difference(start.problem, problem):
            raise ValueError(f"warm_start and the game differ in {different}; start from the same grid, or from none")
    return starts
