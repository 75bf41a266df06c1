"""CSV and other text grids: from bytes to cells, and from cells to numbers."""

import contextlib
import csv
import re

import numpy as np

from ..support.encodings import decode
from . import curves, numerals, points
from .contents import Contents, Refusal, Request
from .table import Row, Table, check_margins, find_table, one_column

_DELIMITERS = "\t;|, "  # in order of preference


def read_text(request: Request) -> Contents:
    lines = list(enumerate(re.split(r"\r\n|\r|\n", decode(request.path.read_bytes()).rstrip("\x1a\0")), 1))
    delimiter = request.delimiter
    if declared := re.match(r'"?sep=(.)', lines[0][1], re.IGNORECASE):
        delimiter, lines = delimiter or declared[1], lines[1:]
    lines = [(number, line) for number, line in lines if number > (request.skip_rows or 0) and not _is_filler(line)]
    delimiter = delimiter or _find_delimiter(lines, request.decimal)
    table = find_table(_split(lines, delimiter), request)
    request.check_header((len(table.rows), len(table.columns) if request.variable is None else 1))

    def numbers(columns: list[int]) -> np.ndarray:
        return _numbers(Table(table.rows, columns, table.names), delimiter, request.decimal)

    if (lattice := points.as_points(table, request, numbers)) is not None:
        return lattice
    table = table if request.variable is None else one_column(table, request)
    values = numbers(table.columns)
    if (curve := curves.as_curve(values, table, request)) is not None:
        return curve
    curves.check_for_abscissa(values, table, request)
    check_margins(values, table, request)
    contents = Contents(values, name=request.variable)
    for column in curves.columns_beside(table, request):
        with contextlib.suppress(Refusal):  # It holds words or dates.
            if curves.add_positions(contents, numbers([column])[:, 0], table, column):
                break
    return contents


def _is_filler(line: str) -> bool:
    """Tell blank lines, comments and code fences. A lone # before a separator is a column's name."""
    line = line.strip()
    comment = line.startswith(("#", "%", "```")) and not numerals.is_error(line) and line[1:2] not in (",", ";", "\t")
    return comment or not line


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    spaced = (line.replace("\t", " ").strip() if delimiter == " " else line for _, line in lines)
    reader = csv.reader((line + "\n" for line in spaced), delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if reader.line_num > start + 1 and any(
                cell.count("\n") and re.search(rf"\n.*\d{re.escape(delimiter)} *[-\d]", cell) for cell in cells
            ):
                raise csv.Error
            rows.append(Row(lines[start][0], [cell.strip() for cell in cells]))
            start = reader.line_num
    except csv.Error:
        raise Refusal(
            f"line {lines[start][0]} has an unclosed quote or an overlong cell. Mend it, or pass delimiter=CHARACTER."
        ) from None
    return rows


def _find_delimiter(lines: list[tuple[int, str]], decimal: str | None) -> str:
    """Return the separator that leaves the most digits in cells that are numbers."""
    sample = lines if len(lines) <= 20 else lines[:10] + lines[-10:]

    def score(delimiter: str) -> tuple[int, bool]:
        rows = [next(csv.reader([line[:2000]], delimiter=delimiter, skipinitialspace=True)) for _, line in sample]
        # A plain space groups thousands only between tabs or semicolons.
        cells = [
            cell
            for row in rows
            for cell in map(str.strip, row)
            if " " not in cell or (len(row) > 1 and delimiter in "\t;")
        ]
        digits = sum(sum(map(str.isdigit, cell)) for cell in cells if numerals.is_number(cell))
        return digits, 2 * sum(len(row) > 1 for row in rows) > len(rows)

    delimiter = max(_DELIMITERS, key=score)
    body = [line.strip() for _, line in lines[1:]]
    if any("," in line for line in body) and all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in body):
        # Either one column with decimal commas, or two columns of integers.
        if decimal is not None:
            return ";" if decimal == "," else ","
        if not re.search(r"[^\W\d].*,|,.*[^\W\deE]|\d\.\d", lines[0][1]):
            number, line = next((number, line) for number, line in lines[1:] if "," in line)
            raise Refusal(f"line {number}: {line!r} is one number or two. Pass decimal=',' or delimiter=','.")
    return delimiter


def _numbers(table: Table, delimiter: str, decimal: str | None) -> np.ndarray:
    cells = [row.cells[column] for row in table.rows for column in table.columns]

    def place(index: int) -> str:
        row, column = divmod(index, len(table.columns))
        return f"line {table.rows[row].line}, column {table.columns[column] + 1}: {cells[index][:40]!r}"

    marks = decimal or ("." if delimiter in ", " and not any("," in cell for cell in cells) else ".,")
    readings = {mark: [numerals.parse(cell, mark) for cell in cells] for mark in marks}
    best = min(readings.values(), key=lambda reading: reading.count(None))
    if None in best:
        index = best.index(None)
        if numerals.is_number(cells[index]):
            raise Refusal(f"{place(index)} has another decimal mark than expected. Use one throughout: decimal=MARK.")
        raise Refusal(f"{place(index)} is not a number. Correct it, or pass skip_rows=N or skip_columns=N for labels.")
    values = np.array(best, dtype=np.float64)
    if len(readings) == 2 and None not in readings["."] and None not in readings[","]:
        differing = np.flatnonzero((values != np.array(readings[","])) & ~np.isnan(values))
        # Three decimals in every cell are a fixed format, not thousands. So are commas, between semicolons.
        if delimiter == ";" and all("," in cell or not cell for cell in cells):
            values = np.array(readings[","])
        elif differing.size and not all("." in cell for cell in cells):
            raise Refusal(f"{place(differing[0])} may hold decimals or thousands. Pass decimal='.' or decimal=','.")
    return values.reshape(len(table.rows), len(table.columns))
