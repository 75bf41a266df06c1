"""Read densities and other fields from users' files."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.geometry import Axis, geometry_of
from ..support import checks
from .common import resized
from .contents import MAX_CELLS, Contents, Coordinate, Refusal, Request, unnamed
from .sizes import checked_size, is_count

if TYPE_CHECKING:
    from xarray import DataArray


class InvertHint(UserWarning):
    """A picture is dark on light, so its background holds the mass. `path` is the picture's file."""

    path: Path | None = None


def read_density(
    path: str | os.PathLike[str],
    *,
    invert: bool = False,
    size: int | Sequence[int] | None = None,
    variable: str | None = None,
    missing: float | None = None,
    max_cells: int = MAX_CELLS,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    select: Mapping[str, int] | None = None,
    clip: bool = False,
    signed: bool = False,
    empty: bool = False,
) -> "DataArray":
    """Read a density from a picture, an array file or a text grid.

    Parameters
    ----------
    path : str or path-like
        A PNG, JPEG, BMP, TIFF, NPY, NPZ, MATLAB, NetCDF, HDF5, NIfTI, Analyze, MGZ, MINC, ESRI ASCII or text file.
    invert : bool
        Take white minus the value for a picture, and the largest value minus the value otherwise.
        Transparent pixels hold no mass either way.
    size : int or sequence of int, optional
        The number of cells on the longest axis, with the aspect kept, or the whole shape. New cells are
        area-weighted means: the mean value is conserved, and with coordinates so are the extent and the integral.
    variable : str, optional
        Which array to read from a file that holds several, or which named column of a text file.
    missing : float, optional
        The density of cells that are NaN, empty or a fill value. Without it they are an error.
    max_cells : int
        Larger grids are refused from the file's header. The default is 2**26.
    delimiter : str, optional
        Text files: the separator, where " " stands for any run of spaces and tabs. Detected by default.
    decimal : {".", ","}, optional
        Text files: the decimal mark. Detected by default.
    skip_rows, skip_columns : int, optional
        Text files: how many leading lines and columns to drop. Needed only where numbers serve as labels.
    select : mapping, optional
        Take one cell along each named axis, counted from 0, as in ``{"time": 3}``.
    clip : bool
        Set values below zero to 0. Otherwise they are an error.
    signed : bool
        Keep values below zero, as the earth mover's distance allows.
    empty : bool
        Allow a file in which every cell is 0, as a `reach` does.

    Returns
    -------
    xarray.DataArray
        Finite float64 values on 1 to 3 axes; axes of length 1 are dropped. Pictures run from 0 for
        black to 1 for white. The axes keep their stored order, and coordinates say where the cells lie.

    Raises
    ------
    ValueError
        The file is damaged, ambiguous, too large or not a density. The message names the cure.
    OSError
        The file cannot be opened.
    ImportError
        The format needs an extra, which the message names.

    Warns
    -----
    UserWarning
        A picture is dark on light and `invert` is false; or an axis is time.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "grid.csv")
    ...     _ = path.write_text("0;0,5;2\\n1;1,5;0\\n")
    ...     read_density(path).values.tolist()
    [[0.0, 0.5, 2.0], [1.0, 1.5, 0.0]]
    """
    shape = checked_size(size)
    with _asking(path, variable, max_cells, delimiter, decimal, skip_rows, skip_columns, missing, select) as request:
        grid, white, _ = _read(request, invert, clip, most_axes=3)
        _check_density(values := grid.to_numpy(), checks.flag("signed", signed))
        if not (checks.flag("empty", empty) or values.any()):
            advice = "Leave out invert=True (--invert)" if invert else "For a dark shape, pass invert=True (--invert)"
            raise Refusal(f"it holds no mass: every cell is 0. {advice if invert or white else 'Check the export'}.")
    if grid.ndim > 1 and (time := _time_axis(grid)) is not None:
        warnings.warn(
            f"{request.path} has a time axis, which is taken as one more direction of space. To use one of its "
            f"{time.size} times, pass select={ {'time': min(3, time.size - 1)} }.",
            stacklevel=2,
        )
    if white is not None and not invert and _is_dark_on_light(values, white):
        hint = InvertHint(
            f"{request.path} looks dark on light, so its background holds the mass. "
            "If the dark shape is the density, pass invert=True (--invert on the command line)."
        )
        hint.path = request.path
        warnings.warn(hint, stacklevel=2)
    return grid if shape is None else resized(grid, shape, str(request.path), max_cells)


def read_field(
    path: str | os.PathLike[str], *, invert: bool = False, clip: bool = False, **options: Any
) -> "DataArray":
    """Read a potential, terrain or mask: any values but NaN, on up to 4 axes, with `read_density`'s options."""
    with _asking(path, **options) as request:
        return _read(request, invert, clip, most_axes=4)[0]


def read_stack(
    path: str | os.PathLike[str], *, invert: bool = False, clip: bool = False, **options: Any
) -> tuple["DataArray", Coordinate | None]:
    """Read densities on up to 4 axes, with `read_density`'s options, and the times that the file has."""
    with _asking(path, **options) as request:
        grid, _, times = _read(request, invert, clip, most_axes=4)
        _check_density(grid.to_numpy(), signed=False)
    return grid, times


def _check_density(values: np.ndarray, signed: bool) -> None:
    _refuse_cells(np.isinf(values), "infinite", "A density is finite: correct them.")
    if not signed:
        _refuse_cells(values < 0, "negative", "If they are noise, pass clip=True to read them as 0.")


def _time_axis(grid: "DataArray") -> Axis | None:
    return next((axis for axis in geometry_of(grid, grid.shape).axes if axis.role == "time"), None)


@contextmanager
def _asking(path: Any, *arguments: Any, **options: Any) -> Iterator[Request]:
    """A request for a file, whose name is put before any refusal."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, not {type(path).__name__}")
    try:
        yield (request := Request(Path(os.path.expanduser(path)), *arguments, **options))
    except Refusal as refusal:
        raise ValueError(f"{request.path}: {refusal}") from None


def _check_options(request: Request, invert: Any, clip: Any) -> None:
    options = vars(request) | {"invert": invert, "clip": clip}
    delimiter, missing, select = request.delimiter, request.missing, request.select
    picks = isinstance(select, Mapping) and all(
        isinstance(name, str) and isinstance(number, Integral) and not isinstance(number, bool)
        for name, number in select.items()
    )
    rules = {
        "invert": (isinstance(invert, bool | np.bool_), "true or false"),
        "clip": (isinstance(clip, bool | np.bool_), "true or false"),
        "select": (picks, "axes' names with whole numbers, such as {'time': 3}"),
        "max_cells": (is_count(request.max_cells), "a positive whole number"),
        "missing": (isinstance(missing, Real) and missing == missing, "a number"),
        "variable": (isinstance(request.variable, str), "a name"),
        "delimiter": (isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n', "one character"),
        "decimal": (request.decimal in (".", ","), "'.' or ','"),
        "skip_rows": (is_count(request.skip_rows, 0), "a whole number, 0 or more"),
        "skip_columns": (is_count(request.skip_columns, 0), "a whole number, 0 or more"),
    }
    for name, (valid, wanted) in rules.items():
        if not valid and (options[name] is not None or name == "max_cells"):
            raise ValueError(f"{name} must be {wanted}, not {options[name]!r}")


def _read(
    request: Request, invert: bool, clip: bool, most_axes: int
) -> tuple["DataArray", float | None, Coordinate | None]:
    """Return the file's grid, the value of white if it is a picture, and its times."""
    from .formats import read_contents

    _check_options(request, invert, clip)
    contents = read_contents(request)
    if request.variable is not None and contents.name is None:
        raise Refusal(f"it holds one unnamed array, so variable={request.variable!r} selects nothing. Leave it out.")
    request.check_header(contents.values.shape, contents.values.dtype)
    if request.select and not contents.selected:
        _select(contents, request)
    shape = contents.values.shape
    if contents.values.size < 2:
        raise Refusal(f"its shape is {shape}, which is no grid. Save an array of at least 2 cells.")
    if sum(side > 1 for side in shape) > most_axes:
        grid = _labelled(contents.values, contents)
        spare = "time" if _time_axis(grid) else str(grid.dims[int(np.argmin(grid.shape))])
        raise Refusal(
            f"its shape is {shape}, but at most {most_axes} axes can be used. Take one slice, as in "
            f"select={ {spare: 0} }."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.require(contents.values, np.float64, ["C", "W"])
        if clip:
            values[(values < 0) & (values > -np.inf)] = 0
        if invert:
            white = contents.white or values.max(initial=-np.inf, where=~np.isnan(values))
            if np.isinf(values).any():
                raise Refusal("it holds infinite values, which cannot be inverted. Leave out invert=True (--invert).")
            values = white - values
        if contents.opacity is not None:
            values = np.where(contents.opacity > 0, values * contents.opacity, 0.0)
    absent = np.isnan(values)
    if request.missing is None:
        _refuse_cells(absent.squeeze(), "missing (NaN, empty or a fill value)", "Pass missing=0 to read them as 0.")
    else:
        values[absent] = request.missing
    for remark in contents.remarks:
        warnings.warn(f"{request.path} {remark}", stacklevel=3)
    return _labelled(values, contents), contents.white, contents.times


def _select(contents: Contents, request: Request) -> None:
    """Apply `select` to an array that was read whole."""
    index = request.part(contents.dims or unnamed(contents.values.ndim), contents.values.shape)
    contents.values = contents.values[index]
    contents.opacity = None if contents.opacity is None else contents.opacity[index]
    for name, (axes, values, attributes) in contents.coordinates.items():
        contents.coordinates[name] = Coordinate(axes, values[tuple(index[axis] for axis in axes)], attributes)


def _labelled(values: np.ndarray, contents: Contents) -> "DataArray":
    from xarray import DataArray

    kept = [axis for axis, side in enumerate(values.shape) if side > 1]
    names = contents.dims or unnamed(values.ndim)
    dims = unnamed(len(kept)) if names == unnamed(values.ndim) else tuple(names[axis] for axis in kept)
    if len(set(dims)) < len(dims):
        return DataArray(values.squeeze(), name=contents.name)
    coordinates = {
        name: (tuple(dims[kept.index(axis)] for axis in axes), centres, attributes)
        for name, (axes, centres, attributes) in contents.coordinates.items()
        if set(axes) <= set(kept)
    }
    return DataArray(
        values.squeeze(), coordinates, dims, contents.name, {"units": contents.unit} if contents.unit else {}
    )


def _refuse_cells(wrong: np.ndarray, what: str, cure: str) -> None:
    if count := np.count_nonzero(wrong):
        first = [int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape)]
        raise Refusal(f"{count:,} of its {wrong.size:,} cells are {what}, the first at index {first}. {cure}")


def _is_dark_on_light(values: np.ndarray, white: float) -> bool:
    """Tell whether the rim is light, and lighter than the picture as a whole."""
    rim = np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)[-2:]])
    background = np.quantile(rim, 0.25)
    return bool(background > 0.5 * white and np.median(rim) > values.mean() + 1e-6 * white)
