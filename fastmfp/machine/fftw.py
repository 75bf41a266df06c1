"""FFTW plans for one time slice, in a form that kernels can run, and the wisdom kept between processes."""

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

from ..kernels.compiler.lanes import BYTES
from ..kernels.fft import chirp
from ..kernels.fft.plans import Transform
from . import memory

# Measuring takes about 0.3 s and saves about 1.5 ns per cell and iteration. It waits until it would have paid.
_CELLS_BEFORE_MEASURING = 2e8
_MEASURING_SECONDS = 0.5
_LARGE_SLICE = 2**19  # Beyond it, both grow with the slice: measuring that is cut short leaves a slow plan.
_LARGEST_FAST_FACTOR = 23  # With a larger prime factor in a side, Bluestein measures faster than FFTW.
_FEWEST_FOR_CHIRP = 4096  # On smaller slices, compiling it would cost more than it saves.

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


def _is_awkward(length: int) -> bool:
    """Whether FFTW has no fast way to transform a length."""
    for factor in range(2, _LARGEST_FAST_FACTOR + 1):
        while length % factor == 0:
            length //= factor
    return length > 1


def _chirp(length: int) -> np.ndarray:
    """Bluestein's chirp, and the spectrum of its filter, in two rows of a fast length."""
    padded = min(odd << max(math.ceil(math.log2((2 * length - 1) / odd)), 0) for odd in (1, 3, 5))
    factors = np.exp(-1j * np.pi * (np.arange(length) ** 2 % (2 * length)) / length)
    taps = np.concatenate([factors, np.zeros(padded - 2 * length + 1), factors[:0:-1]]).conj()
    return np.stack([np.pad(factors, (0, padded - length)), np.fft.fft(taps) / padded])


class _Planned:
    """One set of plans for a slice: FFTW's own, or those that `chirp` needs for awkward sides."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, flags: tuple[str, ...]) -> None:
        self._flags = (*flags, "FFTW_DESTROY_INPUT")
        self._plans: list[Any] = []
        self._time_limit = _MEASURING_SECONDS * max(math.prod(shape) / _LARGE_SLICE, 1)
        real, spectrum = self._buffers(shape, dtype)
        self.real_size = memory.padded(real.size)  # of the real side, with the scratch that follows it
        if real.size < _FEWEST_FOR_CHIRP or real.size < 8 * max(shape) or not any(map(_is_awkward, shape)):
            self.transform = Transform(*self._pair(real, spectrum, tuple(range(len(shape)))))
            return
        table = np.zeros((3, chirp.COLUMNS), np.intp)
        table[:, chirp.LENGTH], table[:, chirp.SCRATCH] = (1, *shape)[-3:], self.real_size
        self._table = np.zeros(table.size, spectrum.dtype)
        for axis, (length, row) in enumerate(zip(shape, table[-len(shape) :], strict=True)):
            if _is_awkward(length):
                factors = _chirp(length)
                row[chirp.PADDED], row[chirp.CHIRP] = factors.shape[1], len(self._table)
                row[chirp.PITCH] = 2 * factors.shape[1] + BYTES // dtype.itemsize
                self._table = np.concatenate([self._table, factors.ravel()], dtype=spectrum.dtype)
                lines = [pyfftw.empty_aligned(factors.shape[1], spectrum.dtype, n=64) for _ in range(2)]
                row[chirp.FORWARD :] = self._pair(lines[0], lines[1], (0,))
            else:
                row[chirp.FORWARD :] = self._pair(real if axis == len(shape) - 1 else spectrum, spectrum, (axis,))
        self._table.view(np.intp)[: table.size] = table.ravel()
        self.real_size += (chirp.LINES + 1) * int(table[:, chirp.PITCH].max())
        function = chirp.compiled(dtype).address
        self.transform = Transform(function, self._table.ctypes.data, function, -self._table.ctypes.data)

    @staticmethod
    def _buffers(shape: tuple[int, ...], dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), np.result_type(dtype, 1j), n=64)
        return pyfftw.empty_aligned(shape, dtype, n=64), spectrum

    def _pair(self, source: np.ndarray, target: np.ndarray, axes: tuple[int, ...]) -> tuple[int, ...]:
        forward = pyfftw.FFTW(source, target, axes, "FFTW_FORWARD", self._flags, 1, self._time_limit)
        backward = pyfftw.FFTW(target, source, axes, "FFTW_BACKWARD", self._flags, 1, self._time_limit)
        self._plans += [forward, backward]
        return *_addresses(forward), *_addresses(backward)

    def seconds(self) -> float:
        """The time of running each plan once."""
        for plan in self._plans:
            plan.input_array[...] = 0
        return sum(min(timeit.repeat(plan.execute, number=1, repeat=3)) for plan in self._plans)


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
                self._transform = self._plan("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
                self._cells_done = -math.inf
            except RuntimeError:
                self._transform = self._plan("FFTW_ESTIMATE")

    def __del__(self) -> None:
        self._retire(self._kept)

    def _plan(self, *flags: str) -> Transform:
        planned = _Planned(self._shape, self._dtype, flags)
        self._kept.append(planned)
        self.real_size = planned.real_size
        return planned.transform

    def for_slices(self, count: int) -> Transform:
        """The plans to run on `count` more slices."""
        self._cells_done += count * min(math.prod(self._shape), _LARGE_SLICE)
        if self._cells_done > _CELLS_BEFORE_MEASURING:
            self._cells_done = -math.inf
            with _planner:
                _read_wisdom()
                transform = self._plan("FFTW_MEASURE")
                if self._kept[-1].seconds() < self._kept[0].seconds():  # On a busy machine, measuring can choose badly.
                    self._transform = transform
                    _write_wisdom()
        return self._transform


plans_for = functools.lru_cache(maxsize=32)(Plans)
