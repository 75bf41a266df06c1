"""The problem of each pair of a series."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...model.axes import OnAxes
from ...model.clock import Clock
from ...model.geometry import is_pandas, is_xarray
from ...model.terms import DRIFT
from ...model.timeline import Window
from ...problem import Problem
from ...support import checks
from ...support.slices import Lazy
from .frames import missing
from .motion import as_drift, common_shift
from .terms import Terms


def _named(error: Exception, initial: int, final: int | None = None) -> Exception:
    """The same error about frames."""
    text = re.sub(r"\binitial\b(?! mass)", f"frames[{initial}]", str(error))
    if final is not None:
        text = re.sub("(?<=it has no mass); .*", "; give a reach or growth, or leave that frame out", text)
        text = re.sub(r"(?<!the )\bfinal\b", f"frames[{final}]", text)
        text = text if "frames[" in text or not initial else f"from frames[{initial}] to frames[{final}]: {text}"
    return (TypeError if isinstance(error, TypeError) else ValueError)(text)


@contextlib.contextmanager
def _present(index: int, frame: Any) -> Iterator[None]:
    """Call a frame missing if it fails its checks and has no value at all. A sound one is so read only once."""
    try:
        yield
    except (TypeError, ValueError):
        values = np.ma.asarray(frame) if hasattr(frame, "dtype") else np.ma.empty(0)
        is_nan = values.dtype.kind == "f" and values.size and np.isnan(values.data).all()
        if frame is None or is_nan or (np.ma.is_masked(values) and values.mask.all()):
            raise missing(index) from None
        raise


def _ones(frame: Any, shape: tuple[int, ...]) -> Any:
    """A density of 1 with a frame's labels."""
    if is_xarray(frame):
        return frame.copy(data=np.ones(shape))
    return frame * 0 + 1 if is_pandas(frame) else np.ones(shape)


class Problems:
    """All are checked at once. Unless they are `kept`, each is made again when it is needed."""

    def __init__(self, frames: Sequence[Any], clock: Clock, stating: dict[str, Any], kept: bool) -> None:
        self._given, self.clock, first = frames, clock, frames[0]
        self._check = functools.partial(checks.density, empty=True, signed=stating.get("exponent") == 1)
        try:
            with _present(0, first):
                shape = self._check("frames[0]", first).shape
            self.grid = Problem(_ones(first, shape), spacing=stating.get("spacing"), periodic=stating.get("periodic"))
        except (TypeError, ValueError) as error:
            raise _named(error, 0) from None
        if stating.get("normalize"):
            self.grid._axes = self.grid._axes.normalized()
        self._terms, self._frames = Terms(stating, clock, shape), Lazy(len(frames), self._frame, kept=2)
        self._stated = Lazy(len(frames) - 1, self._state, kept=len(frames) if kept else 1)
        self.has_drift, self._is_uniform, masses = stating.get("drift") is not None, True, []
        self.estimated: dict[int, tuple[float, ...]] = {}
        for problem in self._stated:
            self._is_uniform &= DRIFT.uniform(problem) is not None
            masses.append(min(end.sum() for end in problem._ends.values()))
        self.fullest = int(np.argmax(masses))

    def __len__(self) -> int:
        return len(self._stated)

    def _frame(self, index: int) -> np.ndarray:
        try:
            with _present(index, frame := self._given[index]):
                return self.grid._on_grid(f"frames[{index}]", frame, self._check)
        except (TypeError, ValueError) as error:
            raise _named(error, 0) from None

    def _state(self, pair: int) -> Problem:
        initial, final = self._frames[pair], self._frames[pair + 1]
        try:
            return Problem(OnAxes(initial, self.grid._axes), final, **self._terms.of(pair))
        except (TypeError, ValueError) as error:
            raise _named(error, pair, pair + 1) from None

    def stated(self, pair: int) -> Problem:
        """A drift that is to be estimated is still 0."""
        return self._stated[pair]

    def ready(self, pair: int) -> Problem:
        problem = self._stated[pair]
        if not self._terms.estimates:
            return problem
        if pair not in self.estimated:
            self.estimated[pair] = as_drift(problem, common_shift(problem))
        return problem._with(drift=tuple(np.broadcast_to(part, problem.shape) for part in self.estimated[pair]))

    def frame(self, index: int) -> np.ndarray:
        """As the problems have it, after `normalize`."""
        return self._stated[index].initial if index < len(self) else self._stated[-1]._ends["final"]

    def drift(self, pair: int) -> np.ndarray:
        """Its mean over the interval: a number for each axis if it is uniform in all pairs, and otherwise a field."""
        if self._terms.estimates or not self.has_drift:
            return np.array(self.estimated.get(pair, [np.nan if self.has_drift else 0.0] * len(self.grid.shape)))
        problem = self._stated[pair]
        if self._is_uniform:
            return np.array([np.asarray(part).flat[0] for part in DRIFT.parts(problem)])
        return DRIFT.as_given(problem, Window(0.0, problem.horizon, problem.horizon / 2))
