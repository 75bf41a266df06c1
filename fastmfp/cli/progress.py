"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..methods.monitor import Progress
from ..tasks.games.rounds import Report
from .console import Console

_LINE_EVERY = 10.0  # seconds
_SLOW_START = 4.0


def _has_bar(console: Console) -> bool:
    return console.speaks and not console.quiet and sys.stderr.isatty()


@contextlib.contextmanager
def watching_solve(console: Console) -> Iterator[dict[str, Any]]:
    """Yield the `callback` and `progress` keywords of a solve, or of a search for an equilibrium."""
    excuse = "Starting. The first solve of each kind compiles its kernels, once, which can take a minute."
    timer = threading.Timer(_SLOW_START, console.progress, [excuse])
    bar, due = _has_bar(console), _LINE_EVERY

    def callback(state: Progress | Report) -> None:
        nonlocal due
        timer.cancel()
        if not bar and state.seconds >= due:
            due = state.seconds + _LINE_EVERY
            console.progress(f"{state.seconds:.0f} s: {state._in_words()}")

    timer.start()
    try:
        yield {"callback": callback, "progress": bar}
    finally:
        timer.cancel()


@contextlib.contextmanager
def counting_pairs(console: Console, done: int, total: int) -> Iterator[Callable[[], Any]]:
    """Yield a function to call after each pair."""
    if _has_bar(console):
        from tqdm import tqdm

        with tqdm(initial=done, total=total, unit="pair") as bar:
            yield bar.update
        return
    due = 0.0

    def count() -> None:
        nonlocal done, due
        done += 1
        if done == total or time.monotonic() >= due:
            due = time.monotonic() + _LINE_EVERY
            console.progress(f"{done} of {total} pairs")

    yield count
