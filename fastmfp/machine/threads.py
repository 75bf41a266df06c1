"""Run kernels on several threads where that is safe and pays, and otherwise on the calling one."""

import contextlib
import math
import multiprocessing
import os
import threading
from typing import Any

import numba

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


def parts_for(threads: int | None, steps: int, cells: int) -> int:
    """How many threads share a grid. Each takes two time steps or more."""
    return max(min(allowed(threads), steps // 2, steps * cells // _CELLS_PER_THREAD), 1) if _pool.usable else 1


def run(whole: Any, part: Any, parts: int, *arguments: Any) -> None:
    """Run the parallel kernel `whole`, or its `part` once per thread if the pool is not needed or not free."""
    if parts > 1 and _pool.lock.acquire(blocking=False):
        try:
            if (before := numba.get_num_threads()) != parts:
                numba.set_num_threads(parts)
            try:
                whole(part(0, 0, *arguments), parts, *arguments)  # With no parts, it gives its address.
            finally:
                if before != parts:
                    numba.set_num_threads(before)
        finally:
            _pool.lock.release()
    else:
        for index in range(parts):
            part(index, parts, *arguments)
