"""What every format's reader is asked, what it returns, and the checks they share."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .sizes import in_words

MAX_CELLS = 2**26


class Refusal(ValueError):
    """A reason not to read a file, worded for the user. The caller puts the file's name in front."""


class NoSuchAxis(ValueError):
    """`select` names an axis that a file does not have."""

    axis = ""


class MissingExtra(ImportError):
    """A format needs a package that is not installed."""

    def __init__(self, path: Path, package: str, extra: str, purpose: str = "reading") -> None:
        super().__init__(f"{path}: {purpose} it needs {package}. Run: pip install 'fastmfp[{extra}]'")


class Coordinate(NamedTuple):
    """Cell centres along the numbered axes, with the attributes that `model.geometry` reads."""

    axes: tuple[int, ...]
    values: np.ndarray
    attributes: dict[str, Any]


@dataclass
class Contents:
    """One array as a file holds it, with NaN for missing values."""

    values: np.ndarray
    dims: tuple[str, ...] | None = None
    coordinates: dict[str, Coordinate] = field(default_factory=dict)
    name: str | None = None
    unit: str | None = None  # of the values
    white: float | None = None  # pictures only
    opacity: np.ndarray | None = None
    times: Coordinate | None = None  # all that the file has, whatever is selected
    selected: bool = False  # The reader has applied `select`, and left those axes with one cell.
    remarks: list[str] = field(default_factory=list)  # doubts to warn of; each follows the file's name


@dataclass(frozen=True)
class Request:
    """A file and the options that say how to take an array from it."""

    path: Path
    variable: str | None = None
    max_cells: int = MAX_CELLS
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None
    missing: float | None = None
    select: Mapping[str, int] | None = None

    def check_header(self, shape: Sequence[int], dtype: Any = float, pick: str | None = None) -> None:
        """Refuse a declared shape or type before any memory is spent on it. `pick` is an axis to select from."""
        kind = np.dtype(dtype).kind
        if kind not in "biuf":
            held = {"O": "pickled Python objects, which are never loaded", "c": "complex numbers"}
            raise Refusal(f"it holds {held.get(kind, 'text or records')}. Save an array of real numbers.")
        cells = math.prod(int(side) for side in shape)
        if cells > self.max_cells:
            part = "" if pick is None else f"To read one slice, pass select={ {pick: 0} }. "
            raise Refusal(
                f"it declares {in_words(shape)} = {cells:,} cells, over the limit of {self.max_cells:,}. "
                f"{part}If that is intended and memory allows, pass max_cells={cells}."
            )

    def part(self, names: Sequence[str], shape: Sequence[int], time: int | None = None) -> tuple[slice, ...]:
        """The index that `select` stands for, once its size has passed. The axis numbered `time` answers to "time"."""
        index, sides = [slice(None)] * len(shape), list(map(int, shape))
        for name, number in (self.select or {}).items():
            axis = names.index(name) if name in names else time if name == "time" else None
            if axis is None:
                listed = ", ".join(f"{name!r} ({side})" for name, side in zip(names, shape, strict=True) if side > 1)
                error = NoSuchAxis(f"{self.path}: it has no axis {name!r} to select from, only {listed}.")
                error.axis = name
                raise error
            if not -shape[axis] <= number < shape[axis]:
                raise Refusal(
                    f"select={ {name: number} } is past the end of that axis. Give 0 to {shape[axis] - 1}: "
                    "it counts cells, whatever their coordinates."
                )
            index[axis], sides[axis] = slice(number % shape[axis], number % shape[axis] + 1), 1
        self.check_header(sides, pick=names[time] if time is not None and sides[time] > 1 else None)
        return tuple(index)

    def choose(self, shapes: Mapping[str, Sequence[int]], auxiliary: Iterable[str] = ()) -> str:
        """Return the requested one of a file's numeric arrays, or the only one that can be a grid."""
        if self.variable is not None and self.variable in shapes:
            return self.variable
        if not shapes:
            raise Refusal("it holds no numeric array. Save the grid as a plain array of numbers.")
        if self.variable is not None:
            close = difflib.get_close_matches(self.variable, shapes, n=1)
            advice = f"Did you mean variable={close[0]!r}?" if close else "Choose one with variable=NAME."
            raise Refusal(f"it has no numeric variable {self.variable!r}, only {_listing(shapes)}. {advice}")
        others = set(auxiliary)
        grids = {name: shape for name, shape in shapes.items() if name not in others and math.prod(shape) > 1} or shapes
        first, *rest = grids
        if rest:
            raise Refusal(f"it holds several arrays: {_listing(grids)}. Choose one, as in variable={first!r}.")
        return first


def unnamed(count: int) -> tuple[str, ...]:
    """What xarray calls axes that have no names."""
    return tuple(f"dim_{axis}" for axis in range(count))


def _listing(shapes: Mapping[str, Sequence[int]], most: int = 20) -> str:
    entries = [f"{name!r} {tuple(map(int, shape))}" for name, shape in list(shapes.items())[:most]]
    return ", ".join(entries) + (f" and {len(shapes) - most} more" if len(shapes) > most else "")
