"""Run kernels on several threads where that is safe and pays, and otherwise on the calling one."""

import contextlib
import functools
import math
import multiprocessing
import os
import threading
from typing import Any

import numba

from ..kernels.compiler import team
from . import limits

_CELLS_PER_THREAD = 2**14  # On less, waking a thread costs more than it saves.


def _layer() -> str | None:
    """Numba's threading layer, if its pool has started."""
    with contextlib.suppress(ValueError):
        return numba.threading_layer()
    return None


class _Pool:
    """Numba's one pool. GNU OpenMP's kills a forked child that uses it; `workqueue` aborts on concurrent calls."""

    def __init__(self, inherited: bool) -> None:
        self.usable = not (inherited and _layer() == "omp")
        self.lock = threading.Lock()


_pool = _Pool(inherited=multiprocessing.parent_process() is not None)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.__init__(inherited=True))  # type: ignore[misc]


def allowed(threads: int | None) -> int:
    """The threads to use: those asked for, or else one for each core within any CPU quota. Numba's pool caps both."""
    pool = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return min(threads or math.ceil(min(limits.cpu_quotas().values(), default=pool)), pool)


def worth(most: int, cells: int) -> int:
    """How many of so many threads pay for a light pass over some cells."""
    return max(min(most, cells // _CELLS_PER_THREAD), 1)


def parts_for(threads: int | None, pieces: int, cells: int) -> int:
    """How many threads share some `pieces` of work, which together count as a light pass over so many cells."""
    most = worth(pieces, cells)
    return min(allowed(threads), most) if most > 1 and _pool.usable else 1


def spread(kernel: Any, parts: int, *arguments: Any) -> None:
    """Run `kernel(part, parts, *arguments)` for each part. It must begin as `hand_out` describes."""
    run(_on_threads, kernel, parts, *arguments)


def run(whole: Any, part: Any, parts: int, *arguments: Any) -> None:
    """Let `whole` run all the parts of a kernel at once, or run them in turn if the pool is not needed or not free."""
    if parts > 1 and _pool.lock.acquire(blocking=False):
        try:
            whole(part, parts, *arguments)
        finally:
            _pool.lock.release()
    else:
        for index in range(parts):
            part(index, parts, *arguments)


def _on_threads(kernel: Any, parts: int, *arguments: Any) -> None:
    before, wanted = numba.get_num_threads(), min(parts, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if before != wanted:
        numba.set_num_threads(wanted)
    try:
        kernel(-_team_address(), parts, *arguments)
    finally:
        if before != wanted:
            numba.set_num_threads(before)


@functools.cache
def _team_address() -> int:
    return team.each(0, 0, 0)
