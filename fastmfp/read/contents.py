"""What every format's reader is asked, what it returns, and the checks they share."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

MAX_CELLS = 2**26


class Refusal(ValueError):
    """A reason not to read a file, worded for the user. The caller puts the file's name in front."""


class MissingExtra(ImportError):
    """A format needs a package that is not installed."""

    def __init__(self, path: Path, package: str, extra: str) -> None:
        super().__init__(f"{path}: reading it needs {package}. Run: pip install 'fastmfp[{extra}]'")


@dataclass
class Contents:
    """One array as a file holds it, with NaN for missing values."""

    values: np.ndarray
    dims: tuple[str, ...] | None = None
    coordinates: dict[str, np.ndarray] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of the coordinates
    name: str | None = None
    white: float | None = None  # pictures only
    opacity: np.ndarray | None = None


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

    def check_header(self, shape: Sequence[int], dtype: Any = float) -> None:
        """Refuse a declared shape or type before any memory is spent on it."""
        kind = np.dtype(dtype).kind
        if kind not in "biuf":
            held = {"O": "pickled Python objects, which are never loaded", "c": "complex numbers"}
            raise Refusal(f"it holds {held.get(kind, 'text or records')}. Save an array of real numbers.")
        cells = math.prod(int(side) for side in shape)
        if cells > self.max_cells:
            raise Refusal(
                f"it declares {' x '.join(map(str, shape))} = {cells:,} cells, over the limit of {self.max_cells:,}. "
                f"If that is intended and memory allows, pass max_cells={cells}."
            )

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


def _listing(shapes: Mapping[str, Sequence[int]], most: int = 20) -> str:
    entries = [f"{name!r} {tuple(map(int, shape))}" for name, shape in list(shapes.items())[:most]]
    return ", ".join(entries) + (f" and {len(shapes) - most} more" if len(shapes) > most else "")
