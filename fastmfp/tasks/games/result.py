"""The result of a search for an equilibrium."""

import dataclasses
import os

from ...solution import Solution
from ...store import games
from ...support import checks


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class Equilibrium(games.Standing):
    """What `equilibrium` returns.

    Attributes
    ----------
    solutions : list of Solution
        One for each population, in the order given. The `problem` of each holds the fields that all of them produce,
        and its `objective` is the cost among those.
    names : list of str
        The populations' names: the keys of a dict of problems, or else "population 0" and so on.
    converged : bool
        Whether the frames have settled, the exploitability is at most `tol`, and every solution has converged.
    status : str
        "converged", or why not: "round limit", "stalled", "interrupted" or "infeasible". A checkpoint's is
        "running".
    exploitability : float
        The most that a population could save by deviating while the fields stay as they are, as a share of its cost.
        Costs that cancel are counted by their sizes. NaN if the search was interrupted or a problem is infeasible.
    notes : tuple of str
        Those of all solutions.
    rounds : int
        How often every population was solved on the problems' own grid.
    history : dict of numpy.ndarray
        For each round: "seconds", "change" (the relative L1 distance that the worst frame has still to go, as
        estimated), and "exploitability" (NaN where it was not measured).
    seconds : float
        The time that the search took.
    """

    solutions: list[Solution]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for solution in self.solutions for note in solution.notes))

    def save(self, path: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Write all populations to one NetCDF-4 file, whole or not at all. See `Solution.save`."""
        found = [solution._result for solution in self.solutions]
        games.save(self, found, path, checks.flag("compact", compact))

    def __repr__(self) -> str:
        width = max(map(len, ["exploitability", *self.names]))
        rows = [("status", self._status_in_words()), ("exploitability", f"{self.exploitability:.1e}")]
        for name, solution in zip(self.names, self.solutions, strict=True):
            rows.append((name, f"objective {solution.objective:.6g}, {solution.problem._in_words()}"))
        rows += [("note", note) for note in self.notes]
        return "<Equilibrium" + "".join(f"\n  {name:<{width}}  {text}" for name, text in rows) + ">"
