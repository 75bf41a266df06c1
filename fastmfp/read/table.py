"""Find the grid among a text file's titles, headers, labels and totals."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .contents import Refusal, Request
from .numerals import is_number, is_value

_SUMMARY = re.compile(r"((grand|row|column) )?(totals?|sum|mean|average):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Table:
    """The rows and columns that hold numbers, and the column names if there are any."""

    rows: list[Row]
    columns: list[int]
    names: list[str] | None


def find_table(rows: list[Row], request: Request) -> Table:
    """Drop what is plainly not data. Anything doubtful stays, to be refused by line and column."""
    if all(len(row.cells) == 1 for row in rows):  # In a single column, pandas writes NaN as a pair of quotes.
        rows = [Row(line, [cell or "NaN"]) for line, (cell,) in rows]
    filled = [row for row in rows if any(row.cells)]
    table = _find_filled(filled, request)
    if request.variable is not None or all(row.cells[column] for row in table.rows for column in table.columns):
        return table
    # Where blank cells belong to the grid, as in a floor plan drawn in a spreadsheet, blank rows and columns do too.
    width = min(len(row.cells) for row in table.rows)
    blank = [row for row in rows if not any(row.cells) and len(row.cells) >= width]
    if len(table.rows) < len(filled):
        blank = [row for row in blank if table.rows[0].line < row.line < table.rows[-1].line]
    elif not any(row.cells[column] for column in set(range(width)) - set(table.columns) for row in table.rows):
        table.columns = list(range(request.skip_columns or 0, width))
    return Table(sorted(table.rows + blank), table.columns, table.names)


def one_column(table: Table, request: Request) -> Table:
    """That which `variable` names."""
    if table.names is None:
        raise Refusal(f"it has no column names, so variable={request.variable!r} selects nothing. Leave it out.")
    name = request.choose({name: (len(table.rows),) for name in table.names if name})
    if table.names.count(name) > 1:
        raise Refusal(f"several columns are named {name!r}. Rename them.")
    return Table(table.rows, [table.names.index(name)], table.names)


def _find_filled(rows: list[Row], request: Request) -> Table:
    width = Counter(len(row.cells) for row in rows[-20:][::-1]).most_common(1)[0][0] if rows else 0
    start = next((index for index, row in enumerate(rows) if not _is_heading(row.cells, width)), len(rows))
    if request.skip_rows is None and _has_numbered_axes(rows[start:]):
        start += 1
    headings, rows = rows[:start], [row for row in rows[start:] if not _SUMMARY.fullmatch(row.cells[0])]
    if not rows:
        raise Refusal("it holds no rows of numbers. Export it again, or check delimiter=CHARACTER and skip_rows=N.")
    rows, width = _rectangular(rows)
    names = _names(headings, rows, width)

    def is_label(column: int) -> bool:
        cells = [row.cells[column] for row in rows]
        name = names[column] if names else ""
        if not any(cells):
            return column == 0 or not name
        if len(rows) == 1 and not names and re.search(r"\d", cells[0]):
            return False
        return not any(map(is_value, cells)) or (width > 1 and _SUMMARY.fullmatch(name) is not None)

    columns = list(range(request.skip_columns or 0, width))
    while columns and is_label(columns[-1]):
        columns.pop()
    while columns and is_label(columns[0]):
        columns.pop(0)
    if not columns:
        raise Refusal("it holds no columns of numbers. Check delimiter=CHARACTER and skip_columns=N.")
    # pandas and R write their row numbers under an empty name.
    unnamed = names and len(columns) > 1 and not names[columns[0]] and all(names[column] for column in columns[1:])
    if unnamed and columns[0] == 0 and request.skip_columns is None:
        columns.pop(0)
    return Table(rows, columns, names)


def _is_heading(cells: list[str], width: int) -> bool:
    if not any(map(is_value, cells)):
        return True
    words = sum(bool(cell) and not is_value(cell) for cell in cells)
    return len(cells) != width and not is_value(cells[0]) and words > sum(map(is_value, cells))


def _has_numbered_axes(rows: list[Row]) -> bool:
    """Recognise an empty corner with the columns and the rows both numbered from 0 or from 1, or a pandas Series."""
    if len(rows) < 3 or rows[0].cells[0]:
        return False
    if rows[0].cells == ["", "0"] and all(row.cells[0] for row in rows[1:]):
        return True
    return all(
        _counts(cells, 0) or _counts(cells, 1) for cells in (rows[0].cells[1:], [row.cells[0] for row in rows[1:]])
    )


def _counts(cells: list[str], first: int) -> bool:
    return len(cells) > 1 and cells == [str(first + index) for index in range(len(cells))]


def _rectangular(rows: list[Row]) -> tuple[list[Row], int]:
    """Give all rows one width, where they differ by trailing separators only."""
    used = max(max(index for index, cell in enumerate(row.cells) if cell) for row in rows) + 1
    width = min(len(row.cells) for row in rows)
    if width < used:
        usual = Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]
        odd = next(row for row in rows if len(row.cells) != usual)
        other = next(row for row in rows if len(row.cells) == usual)
        raise Refusal(
            f"line {odd.line} has {len(odd.cells)} cells, but line {other.line} has {usual}. Make the rows equally "
            "long, or pass skip_rows=N for lines above the grid or delimiter=CHARACTER for another separator."
        )
    return rows, width


def _names(headings: list[Row], rows: list[Row], width: int) -> list[str] | None:
    """Return the heading that names the most columns, unless it is only a title."""
    fitting = [row.cells for row in headings[::-1] if len(row.cells) >= width - 1 and not any(row.cells[width:])]
    names = max(fitting, key=lambda cells: sum(bool(cell.strip("-")) for cell in cells), default=[])
    if sum(map(bool, names)) < max(1, width - 1):
        return None
    if len(names) < width:  # R leaves out the name of its row numbers.
        return ["", *names] if width > 2 and _counts([row.cells[0] for row in rows], 1) else None
    return names[:width]


def check_margins(values: np.ndarray, table: Table, request: Request) -> None:
    """Stop where numbers seem to label the grid, or to sum it, instead of belonging to it."""
    rows, columns = values.shape
    if min(rows, columns) < 2:
        return
    first, start = table.rows[0], table.columns[0]
    labelled = any(first.cells[:start])
    if request.skip_rows is None and table.names is None:
        corner = np.isnan(values[0, 0]) and not is_number(first.cells[start]) and _is_axis(values[0, 1:], 2)
        if corner or (_is_axis(values[0], 3 if labelled else 4) and not _is_axis(values[1], 2)):
            raise Refusal(
                f"line {first.line} is evenly spaced, like column numbers or coordinates. Pass skip_rows={first.line}"
                f"{' and skip_columns=1' if corner else ''} to drop it, or skip_rows={first.line - 1} if it is data."
            )
    is_even = _is_axis(values[:, 0], 3 if table.names else 4) and (table.names or not _is_axis(values[:, 1], 2))
    if request.skip_columns is None and not labelled and is_even:
        raise Refusal(
            f"column {start + 1}, from line {first.line}, is evenly spaced, like row numbers or coordinates. "
            f"Pass skip_columns={start + 1} to drop it, or skip_columns={start} if it is data."
        )
    if labelled and rows > 3 and values[-1].all() and np.allclose(values[:-1].sum(0), values[-1], rtol=1e-9, atol=0):
        raise Refusal(f"line {table.rows[-1].line} is the sum of the rows above. Delete it, or label it Total.")


def _is_axis(values: np.ndarray, shortest: int) -> bool:
    if len(values) < shortest or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))
