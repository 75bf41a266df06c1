"""FFTW plans for one time slice, in a form that kernels can run, and the wisdom kept between processes."""

import contextlib
import ctypes
import functools
import hashlib
import math
import os
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import pyfftw

from ..kernels.layout import Transform

# Measuring takes about 0.3 s and saves about 1.5 ns per cell and iteration. It waits until it would have paid.
_CELLS_BEFORE_MEASURING = 2e8
_MEASURING_SECONDS = 0.5

# FFTW's planner is not thread-safe, and pyFFTW guards neither its wisdom nor the destruction of plans.
_planner = threading.RLock()
_retired: list[Any] = []  # plans to destroy when the planner is next held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release)


class _Executable(ctypes.Structure):
    """`fftw_exe` of pyFFTW's Cython interface."""

    _fields_ = tuple((name, ctypes.c_ssize_t) for name in ("function", "plan", "source", "target"))


def _addresses(plan: Any) -> tuple[int, int]:
    """Call `FFTW.get_fftw_exe`, the fourth method that pyfftw.pxd declares."""
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p)
    methods = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(pyfftw.FFTW.__pyx_vtable__, None)
    found = ctypes.PYFUNCTYPE(_Executable, ctypes.py_object)(methods[3])(plan)
    if (found.source, found.target) != (plan.input_array.ctypes.data, plan.output_array.ctypes.data):
        raise RuntimeError(f"pyFFTW {pyfftw.__version__} is not laid out as expected; install pyfftw 0.15")
    return found.function, found.plan


def wisdom_file() -> Path:
    """Where measured plans are kept."""
    return Path(os.environ.get("FASTMFP_CACHE_DIR") or platformdirs.user_cache_dir("fastmfp"), "fftw-wisdom")


def _read_wisdom() -> None:
    with contextlib.suppress(OSError, ValueError):
        digest, _, text = wisdom_file().read_bytes().partition(b"\n")
        if digest == hashlib.sha256(text).hexdigest().encode():
            pyfftw.import_wisdom(text.split(b"\0"))


def _write_wisdom() -> None:
    text, path = b"\0".join(pyfftw.export_wisdom()), wisdom_file()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            Path(folder, "new").write_bytes(hashlib.sha256(text).hexdigest().encode() + b"\n" + text)
            Path(folder, "new").replace(path)


class Plans:
    """The real FFT of one slice and its inverse. They start as estimates unless there is wisdom."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._shape, self._dtype, self._cells_done = shape, dtype, 0.0
        self._kept: list[Any] = []  # Another thread may still be running an older plan.
        self._retire = _retired.append
        with _planner:
            _retired.clear()
            _read_wisdom()
            try:
                self._transform, _ = self._plan("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
                self._cells_done = -math.inf
            except RuntimeError:
                self._transform, _ = self._plan("FFTW_ESTIMATE")

    def __del__(self) -> None:
        self._retire(self._kept)

    def _plan(self, *flags: str) -> tuple[Transform, list[Any]]:
        shape, axes = self._shape, tuple(range(len(self._shape)))
        real = pyfftw.empty_aligned(shape, self._dtype, n=64)
        spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), np.result_type(self._dtype, 1j), n=64)
        plans = [
            pyfftw.FFTW(source, target, axes, way, (*flags, "FFTW_DESTROY_INPUT"), 1, _MEASURING_SECONDS)
            for source, target, way in ((real, spectrum, "FFTW_FORWARD"), (spectrum, real, "FFTW_BACKWARD"))
        ]
        self._kept.append(plans)
        return Transform(*_addresses(plans[0]), *_addresses(plans[1])), plans

    def for_slices(self, count: int) -> Transform:
        """The plans to run on `count` more slices."""
        self._cells_done += count * math.prod(self._shape)
        if self._cells_done > _CELLS_BEFORE_MEASURING:
            self._cells_done = -math.inf
            with _planner:
                _read_wisdom()
                transform, plans = self._plan("FFTW_MEASURE")
                if _seconds(plans) < _seconds(self._kept[0]):  # On a busy machine, measuring can choose badly.
                    self._transform = transform
                    _write_wisdom()
        return self._transform


def _seconds(plans: list[Any]) -> float:
    plans[0].input_array[...] = 0
    best = math.inf
    for _ in range(3):
        start = time.perf_counter()
        for plan in plans:
            plan.execute()
        best = min(best, time.perf_counter() - start)
    return best


plans_for = functools.lru_cache(maxsize=32)(Plans)
