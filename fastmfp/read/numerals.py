"""Numbers as people and spreadsheets write them."""

import math
import re

_ABSENT = {"", "na", "n/a", "#n/a", "null", "none"}
_ERROR = re.compile(r"#(?:[A-Z][A-Z/0]+[!?]|N/A|#{2,}(?=[,;\t]))|Err:\d+")
_QUANTITY = re.compile(r"[-+<>~$€£]*\s*\d[\d.,]*\s*(?:[^\W\d]+|[%$€£°])?")
_SPELLINGS = str.maketrans("−．Dd\u00a0\u202f\u2009’", "-.ee   '")
_GROUPED = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{decimal}]\d*)?")
    for decimal, other in (".,", ",.")
}


def parse(cell: str, decimal: str) -> float | None:
    """Return the cell's value under this decimal mark: NaN if it is marked as absent, None if it is no number."""
    if "_" in cell:
        return None
    if (value := _plain(cell, decimal)) is not None:
        return value
    if cell.lower() in _ABSENT:
        return math.nan
    cell = cell.translate(_SPELLINGS)
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return _plain(cell, decimal)


def _plain(cell: str, decimal: str) -> float | None:
    if decimal == "," and "." in cell:
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number, or marks an absent one, under either decimal mark."""
    return bool(cell) and (parse(cell, ".") is not None or parse(cell, ",") is not None)


def is_error(cell: str) -> bool:
    """Tell whether the text begins with a spreadsheet's error value."""
    return _ERROR.match(cell) is not None


def is_value(cell: str) -> bool:
    """Tell whether the cell is meant as data, readable or not: such a cell is never dropped as a label."""
    return is_number(cell) or is_error(cell) or _QUANTITY.fullmatch(cell) is not None
