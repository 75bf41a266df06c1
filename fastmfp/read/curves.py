"""Tables that list a density against a position, such as `wavelength,intensity`."""

import re
from typing import Any

import numpy as np

from ..model.geometry import POSITION
from ..support import measures
from .contents import Contents, Coordinate, Refusal, Request
from .table import Table

_ABSCISSA = re.compile(
    r"[xyzrtq]|pos(ition)?|coord(inate)?|dist(ance)?|radius|depth|height|time|year|age|angle|2?.?theta|lambda|wl|nm|"
    r"wave.?(length|number)?|freq(uency)?|energy|m/z|mz|ppm|(raman|chemical).?shift|bin(.?cent(er|re))?|"
    r"lon(gitude)?|lat(itude)?",
    re.IGNORECASE,
)
_BY_CHANCE = 8  # So many values in order are no accident.


def as_curve(values: np.ndarray, table: Table, request: Request) -> Contents | None:
    """Read two columns, or two long rows, as positions and values, if one holds positions."""
    if values.shape[1] == 2 and request.skip_columns is None:
        if _later_positions(values, table) == 1:
            values, table = values[:, ::-1], Table(table.rows, table.columns[::-1], table.names)
        (places, heights), option = values.T, f"skip_columns={table.columns[0]}"
        heading = table.names[table.columns[0]] if table.names else ""
    elif len(values) == 2 and values.shape[1] >= _BY_CHANCE and request.skip_rows is None and not table.names:
        (places, heights), option = values, f"skip_rows={table.rows[0].line - 1}"
        heading = table.rows[0].cells[0] if table.columns[0] else ""
    else:
        return None
    name, attributes = named(heading)
    is_named = _names_positions(heading) and not _names_positions(_heading(table, 1))
    if len(places) < 3 or not is_ordered(places):
        return None
    if not (is_named or _stands_out(places, heights, 3 if heading else 5)):
        return None
    contents = Contents(heights.copy(), (name or "x",), {name or "x": Coordinate((0,), places.copy(), attributes)})
    if not heading:
        contents.remarks.append(f"is read as positions and values. If it is a grid two cells wide, pass {option}.")
    return contents


def check_for_abscissa(values: np.ndarray, table: Table, request: Request) -> None:
    """Stop where the first column holds positions, but the table is no single curve."""
    if not table.names or min(values.shape) < 2 or request.skip_columns is not None:
        return
    first, start = values[:, 0], table.columns[0]
    is_named = _names_positions(_heading(table, 0)) and not _names_positions(_heading(table, 1))
    is_long = len(first) >= _BY_CHANCE
    keep = f"pass skip_columns={start} if the table is a grid"
    if values.shape[1] > 2 and (later := _later_positions(values, table)) is not None:
        raise Refusal(
            f"column {table.columns[later] + 1} holds positions, beside several columns of values. Choose one, as in "
            f"variable={_heading(table, 0)!r}, or {keep}."
        )
    if is_ordered(first) and (is_named or (is_long and _stands_out(first, values[:, 1], _BY_CHANCE))):
        if values.shape[1] > 2:
            raise Refusal(
                f"column {start + 1} holds positions, and several columns of values follow. Choose one, as in "
                f"variable={_heading(table, 1)!r}; or pass skip_columns={start + 1} to read them as a grid, or {keep}."
            )
    elif values.shape[1] == 2 and len(first) > 2:
        steps = np.diff(first)
        agreeing = max(np.mean(steps >= 0), np.mean(steps <= 0))
        if is_named or (is_long and agreeing >= 0.9 and np.mean(steps == 0) < 0.5 and not is_ordered(first)):
            raise Refusal(
                f"column {start + 1} seems to hold positions, but some are repeated, missing or out of order. "
                f"Sort the rows and give each position once, or {keep}."
            )


def _later_positions(values: np.ndarray, table: Table) -> int | None:
    """The column that holds positions under a heading, if that is not the first."""
    if not table.names or len(values) < 3 or _names_positions(_heading(table, 0)) or _is_regular(values[:, 0]):
        return None
    for number, places in enumerate(values.T[1:], 1):
        is_named = _names_positions(_heading(table, number))
        is_long_and_even = len(places) >= _BY_CHANCE and _is_even(places)
        if not is_ordered(values[:, 0]):
            holds_positions = (is_named and is_ordered(places)) or (is_long_and_even and values.shape[1] == 2)
        else:
            holds_positions = is_named and is_long_and_even
        if holds_positions:
            return number
    return None


def columns_beside(table: Table, request: Request) -> list[int]:
    """The columns that may say where the cells of a single chosen column lie."""
    if len(table.columns) > 1 or not table.names or request.skip_columns is not None or len(table.rows) < 3:
        return []
    others = [column for column in range(len(table.names)) if column != table.columns[0]]
    named = [column for column in others if _names_positions(table.names[column])]
    return named + [column for column in others[:1] if column < table.columns[0] and column not in named]


def add_positions(contents: Contents, places: np.ndarray, table: Table, column: int) -> bool:
    """Take a column as the positions of another, if its name or its steps say that it is that."""
    assert table.names is not None
    name, attributes = named(table.names[column])
    if not is_ordered(places):
        if _names_positions(name) and np.ptp(places) != 0:
            contents.remarks.append(f"has a column {name!r} that is not in order. The rows are taken as even cells.")
        return False
    counts_rows = not name and places[0] in (0, 1) and (np.diff(places) == 1).all()
    if counts_rows or not (_names_positions(name) or not name or _is_regular(places)):
        return False
    contents.coordinates[(name or "x") + POSITION] = Coordinate((0,), places, attributes)
    return True


def _heading(table: Table, number: int) -> str:
    return table.names[table.columns[number]] if table.names else ""


def named(heading: str) -> tuple[str, dict[str, Any]]:
    """Split a heading such as "wavelength (nm)", "x [m]" or "depth_km" into a name and a unit."""
    bracketed = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]", heading)
    suffixed = re.fullmatch(r"(.+?)(?:\s+in\s+|\s*/\s*|[_ ])([^_ /]+)", heading)
    found = bracketed or (suffixed if suffixed and measures.is_known(measures.symbol(suffixed[2])) else None)
    unit = measures.symbol(found[2]) if found else None
    return (found[1] if found else heading)[:50], {"units": unit} if unit else {}


def _names_positions(heading: str) -> bool:
    return _ABSCISSA.fullmatch(named(heading)[0]) is not None


def is_ordered(places: np.ndarray) -> bool:
    steps = np.diff(places)
    return bool(np.isfinite(places).all() and ((steps > 0).all() or (steps < 0).all()))


def _is_even(places: np.ndarray) -> bool:
    """Rounding may put a centre off by a good part of a cell."""
    line = np.linspace(places[0], places[-1], len(places))
    slack = 0.3 if len(places) >= _BY_CHANCE else 0.03
    return is_ordered(places) and bool(abs(places - line).max() <= slack * abs(line[1] - line[0]))


def _is_regular(places: np.ndarray) -> bool:
    return _is_even(places) or (bool((places > 0).all()) and len(places) >= _BY_CHANCE and _is_even(np.log(places)))


def _stands_out(places: np.ndarray, heights: np.ndarray, shortest: int) -> bool:
    """Whether ordered values look like positions, and unlike the values beside them."""
    if len(places) >= shortest and _is_regular(places):
        return not _is_even(heights) or shortest <= 3
    steps = np.diff(heights)
    return len(places) >= _BY_CHANCE and (shortest <= 3 or not ((steps >= 0).all() or (steps <= 0).all()))
