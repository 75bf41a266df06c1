"""The `size` option, and shapes as people write them."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np


def is_count(value: Any, least: int = 1) -> bool:
    """Tell whether an option is a whole number of at least `least`."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def checked_size(size: Any) -> int | tuple[int, ...] | None:
    """Return the `size` option as plain integers."""
    if size is None or is_count(size):
        return size and int(size)
    if isinstance(size, Sequence | np.ndarray) and np.iterable(size) and len(size) and all(map(is_count, size)):
        return tuple(map(int, size))
    raise ValueError(f"size must be a positive whole number, or one per axis, not {size!r}")


def shape_for(shape: Sequence[int], size: int | tuple[int, ...]) -> tuple[int, ...]:
    """The shape that a grid gets from `size`. An axis keeps two cells, which it needs to show its spacing."""
    if isinstance(size, tuple):
        return size
    return tuple(max(min(2, size), round(side * size / max(shape))) for side in shape)


def in_words(shape: Sequence[int]) -> str:
    """Such as "64 x 48"."""
    return " x ".join(map(str, shape))
