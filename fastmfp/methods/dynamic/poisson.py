"""The tables of spatial modes that the Poisson solve in time needs."""

import functools
import itertools

import numpy as np

from ...kernels.compiler.lanes import MOST_BYTES
from ...kernels.dynamic.tridiagonal import Modes, work_rows
from ...machine import memory

_TASK_BYTES = 2**19  # of one task's working memory, which should stay in a core's own cache


def _eigenvalues(modes: np.ndarray, length: int, inverse_spacing: float, periodic: bool) -> np.ndarray:
    """Of minus the three-point Laplacian."""
    angles = np.pi * np.minimum(modes, length - modes) / length if periodic else np.pi * modes / (2 * length)
    return (2 * inverse_spacing * np.sin(angles)) ** 2


def _angles(modes: np.ndarray, length: int, periodic: bool) -> np.ndarray:
    """The phase that turns a Fourier mode of the reordered axis into a cosine mode."""
    return modes * (0.0 if periodic else -np.pi / (2 * length))


def spectrum_size(shape: tuple[int, ...]) -> int:
    """The real numbers in a slice's spectrum."""
    return int(np.prod(shape[:-1])) * 2 * (shape[-1] // 2 + 1)


@functools.lru_cache
def _rows(shape: tuple[int, ...], inverse_spacing: tuple[float, ...], periodic: tuple[bool, ...]) -> list[np.ndarray]:
    """Offsets, phases and eigenvalues of the spectrum's rows, in groups that mirror one another."""
    leading = shape[:-1]
    groups = np.array(list(itertools.product(*(range(length // 2 + 1) for length in leading))), dtype=np.intp)
    mirrors = np.arange(2 ** len(leading))
    rows = np.zeros((len(groups), len(mirrors)), np.intp)
    angles, eigenvalues = np.zeros(rows.shape), np.zeros(rows.shape)
    for axis, length in enumerate(leading):
        own, mirrored = groups[:, axis, None], mirrors >> axis & 1
        modes = np.where(mirrored, length - own, own)
        rows = rows * length + modes % length
        angles += _angles(np.where(mirrored, -own, own), length, periodic[axis])
        eigenvalues += _eigenvalues(modes, length, inverse_spacing[axis], periodic[axis])
    return [rows * spectrum_size(shape[-1:]), np.stack([np.cos(angles), np.sin(angles)], axis=-1), eigenvalues]


def modes_for(
    shape: tuple[int, ...],
    inverse_spacing: tuple[float, ...],
    periodic: tuple[bool, ...],
    steps: int,
    longest: int,
    parts: int,
    dtype: np.dtype,
    split: bool,
) -> tuple[Modes, int]:
    """The tables, and the number of tasks. With time `split` between processes, the `longest` slab sizes the tasks."""
    offsets, row_phases, row_eigenvalues = _rows(shape, inverse_spacing, periodic)
    # The tasks must be the same for every process, whatever its processor.
    (groups, mirrors), length, lanes = offsets.shape, spectrum_size(shape[-1:]), MOST_BYTES // dtype.itemsize
    widest = max(_TASK_BYTES // (MOST_BYTES * mirrors * work_rows(longest)), 1) * lanes
    chunks = max(-(-length // widest), 1 if groups > 1 else -(-length // 128))
    chunk = -(-length // (chunks * lanes)) * lanes
    chunks = -(-length // chunk)

    columns = np.arange(chunks * chunk)
    own = np.minimum(columns // 2, shape[-1] // 2)
    angles = _angles(own, shape[-1], periodic[-1])
    phases, eigenvalues = memory.zeros((3, len(columns)), dtype), memory.zeros((2, len(columns)), dtype)
    phases[:] = np.cos(angles), np.sin(angles), 2 * (columns & 1) - 1
    for exchanged in (0, 1):
        modes = np.where((columns & 1) != exchanged, shape[-1] - own, own)
        eigenvalues[exchanged] = _eigenvalues(modes, shape[-1], inverse_spacing[-1], periodic[-1])
    work = memory.zeros((parts, work_rows(steps), mirrors * chunk), dtype)
    carry = memory.zeros((groups * chunks * split, 2, mirrors * chunk), dtype)
    return Modes(offsets, row_phases, row_eigenvalues, phases, eigenvalues, length, chunk, work, carry), groups * chunks
