"""Checks of single arguments. Each returns the value in the form that the solver uses."""

import contextlib
import math
import numbers
import operator
import os
import sys
from typing import Any

import numpy as np


def locate(mask: np.ndarray) -> str:
    """Describe where a mask is set, for a message."""
    first = tuple(int(index) for index in np.unravel_index(np.argmax(mask), mask.shape))
    others = int(np.count_nonzero(mask)) - 1
    return f"at index {first}" + (f" and in {others} more cell{'s' * (others > 1)}" if others else "")


def number(name: str, value: Any, *, zero: bool = False) -> float:
    """A finite positive number; `zero` allows 0 too."""
    wanted = f"{name} must be a finite number {'of 0 or more' if zero else 'above 0'}, not {value!r}"
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(wanted)
    try:
        size = float(value)
    except OverflowError:
        raise ValueError(wanted) from None
    if not 0 <= size < math.inf or (size == 0 and not zero):
        raise ValueError(wanted)
    return size


def count(name: str, value: Any, *, least: int = 1) -> int:
    """A whole number of at least `least`."""
    wanted = f"{name} must be a whole number of {least} or more, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(wanted)
    if operator.index(value) < least:
        raise ValueError(wanted)
    return operator.index(value)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def per_axis(name: str, value: Any, dimensions: int) -> list[Any]:
    """One value for all axes, or one for each."""
    values = [value] * dimensions if not isinstance(value, list | tuple) and np.ndim(value) == 0 else list(value)
    if len(values) != dimensions:
        raise ValueError(f"{name} has {len(values)} entries for {dimensions} axes; give one value, or one per axis")
    return values


def real_array(name: str, value: Any) -> np.ndarray:
    """A C-ordered float64 copy without NaN."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first, for example with {name}.filled(0)")
    try:
        given = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if given.dtype.kind not in "biuf":
        cure = "; read a file with fastmfp.read_density" if isinstance(value, str | os.PathLike) else ""
        raise TypeError(f"{name} must be an array of real numbers, not {type(value).__name__} ({given.dtype}){cure}")
    array = np.array(given, dtype=np.float64, order="C")
    if np.isnan(array).any():
        raise ValueError(f"{name} is NaN {locate(np.isnan(array))}; replace it, for example with numpy.nan_to_num")
    return array


def finite_array(name: str, value: Any) -> np.ndarray:
    """Like `real_array`, and without infinities."""
    array = real_array(name, value)
    if np.isinf(array).any():
        raise ValueError(f"{name} is infinite {locate(np.isinf(array))}; use finite values")
    return array


def density(name: str, value: Any, *, empty: bool = False, signed: bool = False) -> np.ndarray:
    """A density of 1 to 3 dimensions; `empty` allows one without mass, and `signed` negative values."""
    array = finite_array(name, value)
    if not 1 <= array.ndim <= 3:
        raise ValueError(f"{name} has {array.ndim} dimensions; give an array of 1, 2 or 3")
    if array.size and not signed and array.min() < 0:
        raise ValueError(f"{name} is negative {locate(array < 0)}; clip it, for example with numpy.maximum({name}, 0)")
    if not array.size or not (empty or array.any()):
        raise ValueError(f"{name} is empty: it has no mass; give a density that is positive somewhere")
    return array


def nearly_equal(ours: Any, theirs: Any) -> bool:
    """Whether numbers or arrays are equal but for rounding, which differs between machines. None equals None."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    largest = abs(theirs).max(where=np.isfinite(theirs), initial=0)
    return np.allclose(ours, theirs, rtol=1e-9, atol=1e-15 * largest, equal_nan=True)


def watchers(callback: Any, progress: Any) -> None:
    """Refuse a `callback` that is no function, and a `progress` that is no flag. Either may be None."""
    if progress is not None:
        flag("progress", progress)
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function of one argument, not {callback!r}")


def has_display() -> bool:
    """Whether someone would see a progress bar."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def precision(dtype: Any) -> str:
    """The name of a type that the solver can compute in."""
    with contextlib.suppress(TypeError, ValueError):
        if (name := np.dtype(dtype).name) in ("float64", "float32"):
            return name
    raise ValueError(f"dtype must be 'float64' or 'float32', not {dtype!r}")
