"""Everything that watches an iteration: its history, the progress bar, the user's callback, and Ctrl-C."""

import array
import signal
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..support.checks import has_display

RESIDUALS = ("primal", "dual", "gap")
_COLUMNS = ("level", "iteration", "seconds", "objective", *RESIDUALS)


def history_of(rows: Sequence[float], names: tuple[str, ...] = _COLUMNS) -> dict[str, np.ndarray]:
    """The columns of rows that follow each other in one list."""
    columns = zip(names, np.array(rows).reshape(-1, len(names)).T, strict=True)
    return {name: column.astype(int if name in ("level", "iteration") else float) for name, column in columns}


@dataclass(frozen=True)
class Progress:
    """What a callback receives after each iteration.

    Attributes
    ----------
    level : int
        0 is the finest.
    shape : tuple of int
        That level's time steps and cells.
    iteration : int
        On this level, from 1.
    seconds : float
        Since the solve began.
    objective : float
    residuals : dict
        As in `Solution`.
    """

    level: int
    shape: tuple[int, ...]
    iteration: int
    seconds: float
    objective: float
    residuals: dict[str, float]

    def _in_words(self) -> str:
        worst = max(self.residuals.values())
        return f"{' x '.join(map(str, self.shape))}, iteration {self.iteration}, residual {worst:.1e}"


class Monitor:
    """Records each iteration, and learns when the user wants to stop. As a context, it cleans up after itself."""

    def __init__(self, callback: Any, progress: bool | None, tol: float, columns: tuple[str, ...] = _COLUMNS) -> None:
        self._callback, self._tol, self._columns = callback, tol, columns
        self._shown, self._delay = (has_display(), 0.5) if progress is None else (progress, 0.0)
        self._began, self._rows = time.perf_counter(), array.array("d")
        self._bar: Any = None
        self._previous_handler: Any = None
        self.stop = self.ctrl_c = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous_handler:
            signal.signal(signal.SIGINT, self._previous_handler)
        if self._bar is not None:
            self._bar.close()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def history(self) -> dict[str, np.ndarray]:
        return history_of(self._rows, self._columns)

    def forget(self) -> None:
        """Drop the history of a method that has given up."""
        del self._rows[:]

    def defer_interrupts(self) -> None:
        """Once there is an iterate to return, Ctrl-C waits for the iteration to end. A second Ctrl-C does not."""
        if self._previous_handler is None:
            ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
            main = threading.current_thread() is threading.main_thread()
            self._previous_handler = ours and main and signal.signal(signal.SIGINT, self._interrupt)

    def _interrupt(self, *_: Any) -> None:
        if self.stop:
            raise KeyboardInterrupt
        self.stop = self.ctrl_c = True

    def record(self, report: Any, row: Iterable[float], worst: float) -> None:
        """Take note of an iteration: what the callback receives, its row of the history, and its worst residual."""
        self._rows.extend(row)
        if self._shown and self.seconds >= self._delay:
            self._show(report._in_words(), worst)
        if self._callback is not None:
            try:
                answer = self._callback(report)
            except (KeyboardInterrupt, StopIteration):
                answer = True
            self.stop |= isinstance(answer, bool | np.bool_) and bool(answer)

    def _show(self, text: str, worst: float) -> None:
        """The bar fills as the worst residual falls from 1 to `tol`, on a log scale."""
        done = np.log(np.clip(worst, self._tol, 1)) / np.log(self._tol) if self._tol else 0.0
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc} |{bar}| {elapsed}" if self._tol else "{desc} | {elapsed}"
            self._bar = tqdm(desc=text, total=1, leave=False, miniters=0, bar_format=layout)
        self._bar.set_description_str(text, refresh=self._columns is not _COLUMNS)  # Rounds are few, so each shows.
        self._bar.n = float(np.nan_to_num(done))
        self._bar.update(0)
