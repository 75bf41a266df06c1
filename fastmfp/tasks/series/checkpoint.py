"""The file to which a series is added pair by pair, and from which it resumes."""

import dataclasses
import io
import os
from collections.abc import Callable

import numpy as np

from ...methods.outcome import Result
from ...methods.settings import Settings
from ...store import journal
from ...store import series as stored
from ...store.checked import HoldsSeries
from ...store.checkpoint import refusing
from ...store.stored import StoredResult
from ...support import checks
from ...support.slices import Lazy
from .problems import Problems
from .result import maps_of


def pairs_of(problems: Problems, results: list[Result | None]) -> stored.Pairs:
    """The series as far as it is solved."""
    return stored.Pairs(
        clock=problems.clock,
        grid=problems.grid,
        frames=Lazy(len(problems) + 1, problems.frame),
        drifts=Lazy(len(problems), problems.drift, kept=1),
        results=results,
        table=np.array([stored.row_of(result and result.outcome) for result in results]),
        notes=tuple(dict.fromkeys(note for result in results if result for note in result.outcome.notes)),
    )


class SeriesFile:
    """`done` has the pairs that it holds, converged under the `settings` that each would have now."""

    def __init__(self, path: str, problems: Problems, settings: Callable[[int], Settings]) -> None:
        self._path, self._problems, self.done = path, problems, set[int]()
        if os.path.exists(path) and os.path.getsize(path):
            with io.FileIO(path, "r+") as file:
                journal.mend(file)
            with refusing():
                self._resume(settings)
        else:
            stored.save(pairs_of(problems, [None] * len(problems)), path, maps=None)
        self._file = io.FileIO(path, "r+")

    def _resume(self, settings: Callable[[int], Settings]) -> None:
        try:
            with StoredResult(self._path) as other:
                raise ValueError(f"{other.name} holds the result of one solve, not a series; move it")
        except HoldsSeries:
            earlier = stored.StoredSeries(self._path)
        if difference := self._difference(theirs := earlier.pairs()):
            raise ValueError(f"{earlier.name} holds another series (it differs in {difference}); remove it")
        for pair in np.flatnonzero(theirs.solved).tolist():
            problem, wanted = self._problems.ready(pair), settings(pair)
            with earlier.pair(pair) as kept:
                difference = kept.difference_from(problem) if kept else None
                is_same = kept and dataclasses.replace(kept.settings, max_iter=wanted.max_iter) == wanted
            if difference:
                raise ValueError(f"{earlier.name} holds another series (it differs in {difference}); remove it")
            if is_same and theirs.column("converged")[pair]:
                self.done.add(pair)

    def _difference(self, theirs: stored.Pairs) -> str | None:
        ours = self._problems
        if len(ours) != len(theirs.results):
            return "the number of frames"
        if ours.clock.attributes() != theirs.clock.attributes() or not np.array_equal(
            ours.clock.numbers, theirs.clock.numbers
        ):
            return "times"
        for name in ("shape", "spacing", "periodic"):
            mine, other = getattr(ours.grid, name), getattr(theirs.grid, name)
            if len(mine) != len(other) or not checks.nearly_equal(mine, other):
                return name
        if not all(map(checks.nearly_equal, ours.grid.coordinates, theirs.grid.coordinates)):
            return "coordinates"
        if ours.drift(0).shape != theirs.drifts[0].shape:
            return "drift"
        differing = (
            index for index, frame in enumerate(theirs.frames) if not checks.nearly_equal(ours.frame(index), frame)
        )
        return next((f"frames[{index}]" for index in differing), None)

    def add(self, pair: int, result: Result) -> None:
        """If that fails, the pairs before it are kept."""
        try:
            stored.add(self._file, pair, result, self._problems.drift(pair), lambda: maps_of(result))
        except OSError as error:
            raise type(error)(
                f"cannot add pair {pair} to {self._path!r}: {error.strerror or error}; the pairs so far are kept, so "
                "free some space and run the same again"
            ) from None

    def pairs(self) -> stored.Pairs:
        return stored.StoredSeries(self._path).pairs()

    def close(self) -> None:
        self._file.close()
