"""How kernels are compiled and kept on disk."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "fastmfp cannot solve while NUMBA_DISABLE_JIT is set, because its kernels use vector instructions that exist "
        "only in compiled code; unset NUMBA_DISABLE_JIT"
    )


@functools.cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    """Machine code with a checksum and its own key: processes that write at once can cross the index's entries."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        digest, content = super().load(key) or (None, b"")
        if digest != hashlib.sha256(content).digest():
            return None
        stamp, saved_key, data = pickle.loads(content)
        return data if (stamp, saved_key) == (self._source_stamp, key) else None


class _Cache(FunctionCache):
    """Numba's disk cache, but aware of edits to any kernel file, and never the cause of a failure."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, _source_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first imports all that it could compile. Machine code needs only the runtime."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    @contextlib.contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()


def _cached(dispatcher: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError, OSError):  # No writable folder: compile in each process.
        dispatcher._cache = _Cache(function)
    return dispatcher


# NumPy's error model lets division vectorise. Kernels allocate nothing, so they need no reference counting.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _MergedOnly(Compiler):
    """Leaves optimisation and machine code to the kernel that a step is merged into, not to every step on the way."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        library = self.state.library = self.state.targetctx.codegen().create_library("step")

        def set_aside() -> None:
            library._shared_module = library._final_module.clone()
            for kept, dropped in zip(library._shared_module.functions, library._final_module.functions, strict=True):
                if not kept.is_declaration:
                    kept.linkage, dropped.linkage = "linkonce_odr", "available_externally"

        library._optimize_final_module = set_aside


def inline(function: Callable[..., Any]) -> Any:
    """Compile a step that is merged into the kernels that call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(forceinline=True, pipeline_class=_MergedOnly, **options)(function)


def serial(function: Callable[..., Any]) -> Any:
    """Compile a kernel that runs on the calling thread."""
    return _cached(numba.njit(nogil=True, **_OPTIONS)(function), function)


def parallel(function: Callable[..., Any]) -> Any:
    """Compile a kernel whose `prange` runs on Numba's threads."""
    options: dict[str, Any] = {"no_cfunc_wrapper": True}
    return _cached(numba.njit(parallel=True, nogil=True, **options)(function), function)


@inline
def share(count: int, part: int, parts: int) -> tuple[int, int]:
    """The range of `count` items that falls to one of `parts` workers."""
    return count * part // parts, count * (part + 1) // parts
