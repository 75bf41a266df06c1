"""FFTW plans for a batch of lines, in a form that kernels can run, and the wisdom kept between processes."""

import contextlib
import ctypes
import functools
import hashlib
import importlib.machinery
import importlib.util
import math
import os
import sys
import tempfile
import threading
import timeit
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

# Measuring takes about 0.1 s and saves about 0.5 ns per cell and iteration. It waits until it would have paid.
_CELLS_BEFORE_MEASURING = 2e8
_MEASURING_SECONDS = 0.5

# FFTW's planner is not thread-safe, and pyFFTW guards neither its wisdom nor the destruction of plans.
_planner = threading.RLock()
_retired: list[Any] = []  # plans to destroy when the planner is next held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release)


def _compiled_pyfftw() -> Any:
    """pyFFTW's extension module alone. Its package imports SciPy's FFTs and Dask, a third of a small solve's wait."""
    name, package = "pyfftw.pyfftw", importlib.util.find_spec("pyfftw")
    spec = package and importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
    if "pyfftw" not in sys.modules and spec and spec.loader:
        with contextlib.suppress(ImportError):
            spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
            sys.modules.pop(name, None)  # A later `import pyfftw` then binds it as usual.
            return module
    return importlib.import_module(name)


pyfftw = _compiled_pyfftw()


class _Executable(ctypes.Structure):
    """`fftw_exe` of pyFFTW's Cython interface."""

    _fields_ = tuple((name, ctypes.c_ssize_t) for name in ("function", "plan", "source", "target"))


def _addresses(plan: Any) -> tuple[int, int]:
    """Call `FFTW.get_fftw_exe`, the fourth method that pyfftw.pxd declares."""
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p)
    methods = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(pyfftw.FFTW.__pyx_vtable__, None)
    found = ctypes.PYFUNCTYPE(_Executable, ctypes.py_object)(methods[3])(plan)
    if (found.source, found.target) != (plan.input_array.ctypes.data, plan.output_array.ctypes.data):
        raise RuntimeError("this pyFFTW is not laid out as expected; install pyfftw 0.15")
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


class _Planned:
    """One plan, with the arrays that it was made on."""

    def __init__(self, length: int, rows: tuple[int, int], dtype: np.dtype, flags: tuple[str, ...]) -> None:
        lines = [pyfftw.empty_aligned(rows, dtype, n=64).view(np.result_type(dtype, 1j))[:, :length] for _ in range(2)]
        self._plan = pyfftw.FFTW(*lines, (1,), "FFTW_FORWARD", (*flags, "FFTW_DESTROY_INPUT"), 1, _MEASURING_SECONDS)
        self.addresses = _addresses(self._plan)

    def seconds(self) -> float:
        """The time of a few runs."""
        self._plan.input_array[...] = 0
        return min(timeit.repeat(self._plan.execute, number=64, repeat=8))


class Plans:
    """The forward complex FFT of the lines that begin some `rows` of real numbers.

    Its plan starts as an estimate unless there is wisdom.
    """

    def __init__(self, length: int, rows: tuple[int, int], dtype: np.dtype) -> None:
        self._lines, self._cells_done = (length, rows, dtype), 0.0
        self._kept: list[Any] = []  # Another thread may still be running an older plan.
        self._retire = _retired.append
        with _planner:
            _retired.clear()
            _read_wisdom()
            try:
                self._addresses = self._plan("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
                self._cells_done = -math.inf
            except RuntimeError:
                self._addresses = self._plan("FFTW_ESTIMATE")

    def __del__(self) -> None:
        self._retire(self._kept)

    def _plan(self, *flags: str) -> tuple[int, int]:
        self._kept.append(_Planned(*self._lines, flags))
        return self._kept[-1].addresses

    def for_cells(self, count: int) -> tuple[int, int]:
        """The addresses of the function and of the plan, to run on `count` more cells."""
        self._cells_done += count
        if self._cells_done > _CELLS_BEFORE_MEASURING:
            self._cells_done = -math.inf
            with _planner:
                _read_wisdom()
                addresses = self._plan("FFTW_MEASURE")
                if self._kept[-1].seconds() < self._kept[0].seconds():  # On a busy machine, measuring can choose badly.
                    self._addresses = addresses
                    _write_wisdom()
        return self._addresses


plans_for = functools.lru_cache(maxsize=32)(Plans)
