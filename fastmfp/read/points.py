"""Long tables, with a row for each point of a lattice: its coordinates, and one or more values."""

import math
import re
from collections.abc import Callable

import numpy as np

from ..model.geometry import role_of
from .contents import Contents, Coordinate, Refusal, Request
from .curves import is_ordered, named
from .table import Table

_REPEATED = "it lists some points more than once. Keep one row for each, or pass skip_columns=0 for a grid."


def as_points(table: Table, request: Request, numbers: Callable[[list[int]], np.ndarray]) -> Contents | None:
    """`numbers` reads columns. Those that hold the coordinates are told by their headings, or else by their values."""
    if len(table.columns) < 2 or request.skip_columns is not None:
        return None
    headings = table.names or [""] * (table.columns[-1] + 1)
    roles = {column: _role(headings[column]) for column in table.columns if headings[column] != request.variable}
    known = sorted(filter(roles.get, roles), key=lambda column: roles[column] not in ("x", "y"))
    is_map = 1 < len(known) < 5 and ({"x", "y"} <= set(roles.values()) or set(known[:2]) == set(table.columns[:2]))
    distinct = [column for column in known if len({row.cells[column] for row in table.rows}) == len(table.rows)]
    is_map = is_map and not any(map(is_ordered, numbers(distinct).T))  # One in order makes it a curve or a track.
    candidates = (known if len(known) > 1 else list(roles)[:3])[: len(table.columns) - 1]
    cells = [[row.cells[column] for row in table.rows] for column in candidates]
    rows, counts = len(table.rows), [len(set(column)) for column in cells]
    count = next((n for n in range(2, len(cells) + 1) if len(set(zip(*cells[:n], strict=True))) == rows), 0)
    # By chance, so many rows among so few points would repeat one, as birthdays do.
    if not (is_map or (count and rows**2 > 8 * math.prod(counts[:count]) and 2 * max(counts[:count]) <= rows)):
        return None
    if not count:
        raise Refusal(_REPEATED if cells[1:] else "it lists places without values. Bin them with numpy.histogram2d.")
    axes = {column: named(headings[column] or "xyz"[place]) for place, column in enumerate(candidates[:count])}
    others = {headings[column]: column for column in table.columns if column not in axes}
    if len(axes) + len(others) < len(table.columns):
        raise Refusal("it lists points with several values. Give each column a name, and choose with variable=NAME.")
    name = request.choose({name: (rows,) for name in others})
    order = sorted(axes, key=lambda column: ("time", "z", None, "y", "x").index(role_of(axes[column][0], {})))
    *places, values = numbers([*order, others[name]]).T
    remarks = [] if table.names else ["is read as a list of points. If it is a narrow grid, pass skip_columns=0."]
    lines = [_lattice(along, axes[at][0], request, remarks) for at, along in zip(order, places, strict=True)]
    request.check_header(shape := [len(centres) for centres, _ in lines])
    if len(np.unique(indices := np.ravel_multi_index([index for _, index in lines], shape))) < rows:
        raise Refusal(_REPEATED)
    (grid := np.full(shape, np.nan)).flat[indices] = values
    coordinates = {axes[at][0]: Coordinate((axis,), lines[axis][0], axes[at][1]) for axis, at in enumerate(order)}
    return Contents(grid, tuple(axes[at][0] for at in order), coordinates, name or None, remarks=remarks)


def _role(heading: str) -> str | None:
    name = named(heading)[0].lower()
    return role_of(name, {}) or ("z" if re.fullmatch("depth|height|level|[ijk]|row|col(umn)?", name) else None)


def _lattice(places: np.ndarray, dim: str, request: Request, remarks: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The centres along an axis, and each point's index. With `missing`, lines without any point are put in."""
    if not np.isfinite(places).all():
        raise Refusal(f"its column {dim!r} has missing values. Give each point its place.")
    levels = np.unique(places)
    levels = levels[np.r_[True, np.diff(levels) > 1e-6 * np.ptp(levels)]]
    indices = np.searchsorted(levels, places, "right") - 1
    steps = np.r_[0, np.cumsum(np.round(np.diff(levels) / np.diff(levels).min(initial=np.inf)))].astype(int)
    centres = np.linspace(levels[0], levels[-1], steps[-1] + 1)
    is_even = abs(levels - centres[steps]).max() <= 0.15 * np.ptp(levels) / len(centres)  # but for rounding
    if is_even and (len(centres) == len(levels) or request.missing is not None):
        return centres, steps[indices]
    if not is_even and 2 * len(levels) > len(places):
        raise Refusal(f"its points lie on no lattice along {dim!r}. Bin them, for example with numpy.histogramdd.")
    remarks.append(f"has uneven steps along {dim!r}. If empty lines of points were left out, pass missing=0.")
    return levels, indices
