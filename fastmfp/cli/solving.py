"""What `transport`, `demo` and `run` share: check the outputs, solve, save and report."""

import argparse
import functools
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..loading import load
from ..mpi import together
from ..problem import Problem
from ..solution import Solution
from ..solver import ConvergenceWarning, complaint_about, solve
from ..tasks.games.entry import complaint_about_game, equilibrium
from ..tasks.games.result import Equilibrium
from .console import Console, Exit
from .outputs import check_outputs, spared, write
from .parser import SOLVING, given
from .progress import watching_solve
from .report import NO_GATES, Gates, as_text, doubts_about, summary

_PICTURES = ("frames", "flux", "animation")


class Job:
    """A solve's settings and outputs, checked. The command line overrides those that come from a scenario."""

    def __init__(
        self,
        options: argparse.Namespace,
        console: Console,
        inputs: Sequence[Path],
        keywords: dict[str, Any],
        outputs: dict[str, Any],
        default_frames: Path,
        gates: Gates = NO_GATES,
    ) -> None:
        self.console, self.keywords = console, keywords | given(options, SOLVING)
        self.gates = gates
        wanted = outputs | given(options, ("result", *_PICTURES))
        if console.comm is None:
            wanted.setdefault("frames", default_frames)
        # The result comes first: it is the one that cannot be made again from the others.
        self.outputs = {kind: wanted[kind] for kind in ("result", *_PICTURES) if wanted.get(kind)}
        self.compact = bool(options.compact or outputs.get("compact"))
        if self.compact and "result" not in self.outputs:
            raise ValueError("only a saved result can be compact. Add --out RESULT.")
        if "checkpoint_every" in self.keywords and "checkpoint" not in self.keywords:
            raise ValueError("checkpoint_every needs a file to write to. Add checkpoint=FILE.")
        if console.comm is not None:
            self._keep_to_slabs()
        checkpoint = {"checkpoint": self.keywords["checkpoint"]} if "checkpoint" in self.keywords else {}
        with together(console.comm):
            if console.speaks:
                check_outputs(self.outputs | checkpoint, inputs)

    def _keep_to_slabs(self) -> None:
        """Under MPI, no rank may hold a whole result."""
        if "warm_start" in self.keywords:
            raise ValueError("warm_start would load a whole result on every rank. Under MPI, use checkpoint=FILE.")
        if [self.outputs.pop(kind) for kind in _PICTURES if kind in self.outputs]:
            self.console.warn("no pictures are drawn under MPI. Run fastmfp plot on the saved result.")
        if self.gates:
            self.gates = NO_GATES
            self.console.warn("gates are not counted under MPI. Load the saved result in Python, and call its passed.")
        if not self.outputs:
            self.console.warn("only the summary will be kept. Add --out RESULT to save the whole result.")

    def carry_out(self, problem: Problem) -> Exit:
        """Solve, and keep whatever comes of it."""
        return self._keep(self._find(functools.partial(solve, problem, comm=self.console.comm)))

    def play(self, populations: dict[str, Problem], game: dict[str, Any]) -> Exit:
        """Search for an equilibrium, and keep whatever comes of it. `game` has the couplings and their options."""
        if self.console.comm is not None:
            raise ValueError("a game with a [coupling] runs in one process. Start it without mpiexec.")
        return self._keep(self._find(functools.partial(equilibrium, populations, **game)))

    def _find(self, search: Callable[..., Solution | Equilibrium]) -> Solution | Equilibrium:
        keywords = dict(self.keywords)
        if "warm_start" in keywords:
            keywords["warm_start"] = load(keywords["warm_start"])
        with watching_solve(self.console) as watchers, warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return search(**keywords, **watchers)

    def _keep(self, solution: Solution | Equilibrium) -> Exit:
        console = self.console
        saved: dict[str, str] = {}
        try:
            for kind in self.outputs:
                saved |= self._save(kind, solution)
        finally:
            data = summary(solution, self.gates) | {"saved": saved}
            console.result(as_text(solution, saved, self.gates), data)
        console.notes(solution.notes)
        if not solution.converged:
            why = complaint_about(solution) if isinstance(solution, Solution) else complaint_about_game(solution)
            console.warn(re.sub("pass this (solution|result) as warm_start", self._way_on(saved), why))
        for doubt in doubts_about(solution):
            console.warn(doubt)
        if len(saved) < len(self.outputs):
            return Exit.FAILED
        return {"converged": Exit.DONE, "interrupted": Exit.INTERRUPTED}.get(solution.status, Exit.NOT_CONVERGED)

    def _way_on(self, saved: dict[str, str]) -> str:
        """How this run can be continued, which depends on what it has left behind."""
        if "checkpoint" in self.keywords:
            return "run it again with the same checkpoint"
        if "result" in saved and self.console.comm is None:
            return "pass the saved result as warm_start"
        return "add checkpoint=FILE next time, to be able"

    def _save(self, kind: str, solution: Solution | Equilibrium) -> dict[str, str]:
        """One output's failure costs none of the others."""
        path, comm = self.outputs[kind], self.console.comm
        if solution.status == "interrupted":
            path = spared(path) if comm is None else comm.bcast(spared(path))
        try:
            write(kind, solution, path, **({"compact": self.compact} if kind == "result" else {}))
        except Exception as error:
            self.console.error(error, f"could not save the {kind}: ")
            return {}
        return {kind: str(path)}
