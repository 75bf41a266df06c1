"""Everything that watches a solve: its history, the progress bar, the user's callback, and Ctrl-C."""

import array
import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

_COLUMNS = ("level", "iteration", "seconds", "objective", "primal", "dual", "gap")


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


def has_display() -> bool:
    """Whether someone would see a progress bar."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Monitor:
    """Records each iteration, and learns when the user wants to stop."""

    def __init__(
        self, callback: Callable[[Progress], Any] | None, progress: bool | None, tol: float, max_iter: int
    ) -> None:
        self._callback, self._tol, self._max_iter = callback, tol, max_iter
        self._shown, self._delay = has_display() if progress is None else progress, 0.5 if progress is None else 0
        self._began, self._rows = time.perf_counter(), array.array("d")
        self._bar: Any = None
        self._previous_handler: Any = None
        self.stop = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def history(self) -> dict[str, np.ndarray]:
        columns = np.array(self._rows).reshape(-1, len(_COLUMNS)).T
        return {
            name: column.astype(int if name in _COLUMNS[:2] else float)
            for name, column in zip(_COLUMNS, columns, strict=True)
        }

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Clean up after a solve, however it ends."""
        try:
            yield
        finally:
            if self._previous_handler:
                signal.signal(signal.SIGINT, self._previous_handler)
            if self._bar is not None:
                self._bar.close()

    def _catch_interrupts(self) -> None:
        """Once there is an iterate to return, Ctrl-C waits for the sweep to end. A second Ctrl-C does not."""
        self._previous_handler = False
        if (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        ):
            self._previous_handler = signal.signal(signal.SIGINT, self._interrupt)

    def _interrupt(self, *_: Any) -> None:
        if self.stop:
            raise KeyboardInterrupt
        self.stop = True

    def record(
        self, level: int, shape: tuple[int, ...], iteration: int, objective: float, residuals: dict[str, float]
    ) -> None:
        """Take note of an iteration."""
        if self._previous_handler is None:
            self._catch_interrupts()
        progress = Progress(level, shape, iteration, self.seconds, objective, residuals)
        self._rows.extend((level, iteration, progress.seconds, objective, *residuals.values()))
        if self._shown and progress.seconds >= self._delay:
            self._show(progress)
        if self._callback is not None:
            try:
                answer = self._callback(progress)
            except (KeyboardInterrupt, StopIteration):
                answer = True
            self.stop |= isinstance(answer, bool | np.bool_) and bool(answer)

    def _show(self, progress: Progress) -> None:
        """The bar fills as the worst residual falls from 1 to `tol`, on a log scale."""
        worst = max(progress.residuals.values())
        done = np.log(np.clip(worst, self._tol, 1)) / np.log(self._tol) if self._tol else 0.0
        text = f"{' x '.join(map(str, progress.shape))}, iteration {progress.iteration}, residual {worst:.1e}"
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=text, total=1, leave=False, miniters=0, bar_format="{desc} |{bar}| {elapsed}")
        self._bar.set_description_str(text, refresh=False)
        self._bar.n = float(np.nan_to_num(np.fmin(np.fmax(done, progress.iteration / self._max_iter), 1)))
        self._bar.update(0)
