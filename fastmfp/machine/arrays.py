"""Arithmetic on whole arrays, on the threads of the solve in hand. Beside many threads, NumPy's one would be the wait.

The kernels are imported at the first call, so that any module can import this one.
"""

import contextlib
import contextvars
import functools
import math
import mmap
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

_FEW_PAGES = 2**20  # bytes that one thread gets as soon
# Its users are too many to hand this down to. Outside a solve there is one thread.
_threads: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=1)


class Sums(NamedTuple):
    """Of an array's entries."""

    total: float
    size: float  # of their absolute values
    squares: float
    largest: float  # absolute value


@contextlib.contextmanager
def on_threads(count: int | None) -> Iterator[None]:
    """Let the work of this module take up to so many threads. None means the default."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def spread(kernel: Any, cells: int, *arguments: Any) -> None:
    """Run a kernel that makes one light pass over so many cells, and can share them out in any way."""
    threads = _modules()[0]
    threads.spread(kernel, threads.parts_for(_threads.get(), cells, cells), *arguments)


def blend(
    first: np.ndarray,
    a: float = 1.0,
    second: np.ndarray | None = None,
    b: float = 1.0,
    *,
    shift: float = 0.0,
    floor: float = -math.inf,
    cap: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """``a * first + b * second + shift`` within bounds, for arrays of one size.

    `out` may be one of them. It is contiguous, or else has two axes and contiguous rows.
    """
    out = np.empty(first.shape, _precision(first)) if out is None else out
    if out.size:
        _blend(out, (a, b, shift, floor), (first, second, cap, out), summed=False)
    return out


def sums_of(values: np.ndarray, less: np.ndarray | None = None) -> Sums:
    """Those of an array, or of a difference."""
    sums = _blend(values, (1.0, -1.0, 0.0, -math.inf), (values, less, None, None), summed=True)
    total, size, squares = sums[:3].sum(axis=1, dtype=float).tolist()
    return Sums(total, size, squares, float(sums[3].max(initial=0)))


def touched(new: np.ndarray) -> np.ndarray:
    """A contiguous array, empty or of zeros, after the threads have shared the work of getting its pages."""
    if new.nbytes > _FEW_PAGES:
        page = mmap.PAGESIZE // new.itemsize
        starts = new.reshape(-1)[: new.size - new.size % page].reshape(-1, page)[:, :1]
        _blend(starts, (0.0, 0.0, 0.0, 0.0), (None, None, None, starts), summed=False, cells=new.size)
    return new


def _precision(array: np.ndarray) -> np.dtype:
    return array.dtype if array.dtype == np.float32 else np.dtype(float)


@functools.cache
def _modules() -> tuple[ModuleType, ModuleType, int]:
    from ..kernels.arrays import blend, blocks
    from . import threads

    return threads, blend, blocks.BLOCK


def _blend(like: np.ndarray, numbers: tuple, arrays: tuple, summed: bool, cells: int = 0) -> np.ndarray:
    (_, kernel, block), dtype, rows, kept = _modules(), _precision(like), [], []
    is_flat = like.ndim != 2 or all(array is None or array.flags.c_contiguous for array in arrays)
    shape = (1, like.size) if is_flat else like.shape
    for array in arrays:
        if array is None:
            rows.append((0, 0))
            continue
        view = array.reshape(shape)
        if view.dtype != dtype or (shape[1] > 1 and view.strides[1] != dtype.itemsize):
            view = np.ascontiguousarray(view, dtype)
        kept.append(view)
        rows.append((view.ctypes.data, view.strides[0]))
    if arrays[-1] is not None and not (kept[-1].flags.writeable and np.may_share_memory(kept[-1], arrays[-1])):
        raise ValueError("out must be writable floats, in contiguous rows")
    sums = np.empty((kernel.SUMS, summed * shape[0] * -(-shape[1] // block)), dtype)
    spread(kernel.blend_part, cells or like.size, shape, tuple(map(float, numbers)), tuple(rows), sums)
    return sums
