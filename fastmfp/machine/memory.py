"""Aligned arrays, and the refusal of a grid that cannot fit."""

import contextlib
import itertools
import math
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

_PAGE = 4096
_turn = itertools.count()


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros on a cache line. Successive arrays start at different places in a page, so as not to evict one another."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _PAGE + 64, np.uint8)
    # Kernels may read, but not use, the entry before an array.
    start = 64 + (next(_turn) * 7 * 64 - raw.ctypes.data) % _PAGE
    return raw[start : start + size].view(dtype).reshape(shape)


def padded(count: int) -> int:
    """A row length of at least `count` that keeps rows on cache lines, and off multiples of a page."""
    return (count + 63) // 64 * 64 + 16


def available() -> int:
    """The bytes that this process may still take: free memory, within any limit on it or its container."""
    import psutil

    process, limits = psutil.Process(), [psutil.virtual_memory().available]
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(limit - used.vms)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    return min(limits)


def check_fits(shape: tuple[int, ...], time_steps: int, steps: int, arrays: int, dtype: np.dtype) -> None:
    """Raise `MemoryError` unless `arrays` arrays of this process's `steps` fit, with their ghosts and scratch."""
    needed = math.prod(shape) * (arrays * steps + 32) * dtype.itemsize
    if needed > 2**24 and needed > (free := available()):
        cures = "fewer cells or time_steps" + (', dtype="float32"' if dtype.itemsize == 8 else "")
        raise MemoryError(
            f"a grid of {' x '.join(map(str, (time_steps, *shape)))} (time_steps first) needs about "
            f"{needed / 1e9:,.2f} GB of memory, but {free / 1e9:,.2f} GB is available; use {cures}, or more machines"
        )
