"""Keep a long search on disk, and take it up again."""

import os
from collections.abc import Mapping

import numpy as np

from ...model.scene import scene_at
from ...parallel.slab import Slab
from ...problem import Problem
from ...solution import Solution
from ...store import games
from ...store.checked import HoldsGame
from ...store.checkpoint import KeptFile, refusing
from ...store.stored import StoredResult
from ...support import checks
from .fields import NAMES, Couplings
from .result import Equilibrium

_COUPLED = (*NAMES, "terminal")  # In a file, these terms include the couplings' fields.


def signature_of(problems: Mapping[str, Problem], couplings: Couplings) -> tuple[float, ...]:
    """A few numbers by which a game is known again, since a file holds no code.

    They are moments of the terms that couplings change, and of what the couplings make of the initial densities.
    """
    listed = list(problems.values())
    starts = [problem._typical[0] for problem in listed]
    fields = couplings.at_end(starts)
    fields += [{"terminal": problem.terminal} for problem in listed if isinstance(problem.terminal, np.ndarray)]
    for time in listed[0].horizon * np.array([1, 3, 5]) / 7:
        fields += couplings.at(float(time), starts)
        fields += [
            {name: values for name, values in scene_at(each, time).values.items() if name in NAMES} for each in listed
        ]
    if couplings.law is not None:
        jam, pace = couplings.law
        fields.append({"law": jam * pace(np.linspace(0, jam, 64))})
    found = []
    for values in (np.nan_to_num(each[name], posinf=-1.0).ravel() for each in fields for name in sorted(each)):
        found += [
            float(np.mean(part * np.linspace(1, 2, part.size)))
            for part in (np.maximum(values, 0), np.minimum(values, 0))
        ]
    return tuple(found)


class GameCheckpoint(KeptFile[Equilibrium]):
    """The file that a search resumes from and writes to."""

    def __init__(self, path: str | os.PathLike[str], every: float, signature: tuple[float, ...]) -> None:
        super().__init__(path, every, Slab(1))
        self._signature = signature

    def resume(self, problems: Mapping[str, Problem]) -> list[Solution] | None:
        """The motions that the file holds, if any."""
        if not self._exists():
            return None
        with refusing():
            try:
                with StoredResult(self._path) as stored:
                    raise ValueError(f"{stored.name} holds the result of one solve, not an equilibrium; move it")
            except HoldsGame:
                pass
            with games.opened(self._path) as (standing, populations):
                if different := self._difference(problems, standing.names, populations):
                    raise ValueError(f"{populations[0].name} holds another game ({different}); remove it")
                return None if standing.status == "infeasible" else [Solution._of(each.read()) for each in populations]

    def _difference(self, problems: Mapping[str, Problem], names: list[str], stored: list[StoredResult]) -> str | None:
        if names != list(problems):
            return "it has other populations"
        for name, population in zip(names, stored, strict=True):
            if argument := population.difference_from(problems[name], ignored=_COUPLED):
                return f"{name} differs in {argument}"
        if (theirs := games.signature_in(self._path)) is None:
            return "it was not written as a checkpoint"
        same = len(theirs) == len(self._signature) and checks.nearly_equal(self._signature, theirs)
        return None if same else f"it differs in a coupling, or in one of {', '.join(_COUPLED)}"

    def _save(self, found: Equilibrium, compact: bool) -> None:
        games.save(found, [solution._result for solution in found.solutions], self._path, compact, self._signature)
