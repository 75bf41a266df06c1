"""Aligned arrays, and the memory that is left for them."""

import itertools
import math

import numpy as np
from numpy.typing import DTypeLike

from . import limits

_PAGE = 4096
_TRIFLE = 2**24  # bytes that are not worth asking the system about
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
    """The bytes that this process may still take: free memory, within any limit on it, its job or its container."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    left = [psutil.virtual_memory().available, *limits.memory_left(used.rss)]
    for name, counted in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):  # ulimit -v and -d
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) > 0:
            left.append(max(limit - getattr(used, counted, used.rss), 0))
    return min(left)


def shortage(needed: int) -> str | None:
    """If so many bytes do not fit, the words for that."""
    if needed > _TRIFLE and needed > (free := available()):
        return f"{needed / 1e9:,.2f} GB of memory, but {free / 1e9:,.2f} GB is available"
    return None
