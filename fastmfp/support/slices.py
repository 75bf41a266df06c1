"""Arrays and sequences that are computed one time slice at a time."""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

Entry = TypeVar("Entry")


class Lazy(Sequence[Entry]):
    """A sequence whose entries are made when they are asked for. The last few are `kept`."""

    def __init__(self, count: int, entry: Callable[[int], Entry], kept: int = 0) -> None:
        self._count, self._entry = count, functools.lru_cache(kept)(entry)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Entry]:
        return map(self._entry, range(self._count))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(map(self._entry, range(self._count)[index]))
        return self._entry(range(self._count)[operator.index(index)])


class Slices:
    """An array whose slices are made when they are indexed, so that it can be saved without ever being whole.

    `fill(index, out)` writes one slice into `out`.
    """

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, fill: Callable[[int, np.ndarray], Any]) -> None:
        self.shape, self.dtype, self._fill = shape, dtype, fill

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> np.ndarray:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return self[chosen : chosen + 1][0]
        return self.into(np.empty((len(chosen), *self.shape[1:]), self.dtype), chosen)

    def into(self, out: np.ndarray, chosen: range | None = None) -> np.ndarray:
        """Compute the slices into `out`, which may be the memory that they come from."""
        out = out.reshape(-1, *self.shape[1:])
        for index, target in zip(range(len(self)) if chosen is None else chosen, out, strict=True):
            self._fill(index, target)
        return out


def faces_of(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    """The shape of the faces along an axis, both boundaries included."""
    return (*shape[:axis], shape[axis] + 1, *shape[axis + 1 :])


def padded(field: np.ndarray, axis: int, periodic: bool, width: int = 1) -> np.ndarray:
    """A field with more cells at both ends of an axis: those across the seam, or else copies of the outermost."""
    return field.take(np.arange(-width, field.shape[axis] + width), axis, mode="wrap" if periodic else "clip")
