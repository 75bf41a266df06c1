"""The keys of a scenario file."""

import dataclasses
from typing import Any, get_args

from ..methods.choice import METHODS
from ..model.terms import TERMS
from ..support.keys import ANY, FILE, FLAG, NUMBER, TEXT, WHOLE, Either, GridFile, Kind, Schema, one_of, per_axis

READING: Schema = {
    "invert": FLAG,
    "variable": TEXT,
    "select": Kind(
        "a table such as { time = 3 }",
        lambda value: isinstance(value, dict) and all(map(WHOLE.accepts, value.values())),
    ),
    "missing": NUMBER,
    "clip": FLAG,
    "max_cells": WHOLE,
    "delimiter": TEXT,
    "decimal": one_of(".", ","),
    "skip_rows": WHOLE,
    "skip_columns": WHOLE,
}
_SCALED: Schema = {"file": FILE, "scale": NUMBER, "offset": NUMBER, **READING}
_TABLES: dict[str, Schema] = {
    "density": _SCALED,
    "values": _SCALED,
    "mask": {"file": FILE, "threshold": NUMBER, **READING},
}
_KEYS = {"initial": GridFile("density"), "final": GridFile("density")} | {
    key: kind for term in TERMS for key, kind in term.keys().items()
}
# In the order of reading, in which the first with coordinates lends them to the others.
GRIDS = dict(
    sorted(
        ((key, kind) for key, kind in _KEYS.items() if isinstance(kind, GridFile)),
        key=lambda item: (list(_TABLES).index(item[1].holds), item[1].may_move),
    )
)
FILES = GRIDS | {"gates": GridFile("mask")}  # all that is put on the problem's grid
_AXIS = Kind("an axis's number, or its name in quotes", lambda value: WHOLE.accepts(value) or TEXT.accepts(value))
PLAIN: Schema = {"spacing": per_axis(NUMBER), "horizon": NUMBER, "normalize": FLAG, "periodic": per_axis(FLAG)}
_POPULATION: Schema = {
    **{
        key: Either(_TABLES[grid.holds], grid.per_axis) if grid.may_be_number else _TABLES[grid.holds] | grid.options
        for key, grid in GRIDS.items()
    },
    **{key: kind for key, kind in _KEYS.items() if not isinstance(kind, GridFile)},
    "p": NUMBER,
}
_WEIGHTS = Kind(
    "a number, or a row for each population such as [[0, 2], [1, 0]]",
    lambda value: (
        NUMBER.accepts(value)
        or (
            isinstance(value, list)
            and all(isinstance(row, list) and len(row) == len(value) and all(map(NUMBER.accepts, row)) for row in value)
        )
    ),
)
_PRICES: Schema = {
    "aversion": {"weights": _WEIGHTS},
    "kernel": {"weights": _WEIGHTS, "width": NUMBER, "values": _SCALED},
}


def _table_of(options: Any) -> Schema:
    """The keys for a method's options, by their types. Any other is a `Literal`."""
    kinds: dict[Any, Kind] = {bool: FLAG, int: WHOLE, float: NUMBER, float | None: NUMBER}
    return {field.name: kinds.get(field.type) or one_of(*get_args(field.type)) for field in dataclasses.fields(options)}


SCHEMA: Schema = {
    **_POPULATION,
    **PLAIN,
    "size": per_axis(WHOLE),
    "gates": {ANY: _TABLES["mask"] | {"axis": _AXIS}},
    "populations": {ANY: _POPULATION},
    "coupling": {
        **_PRICES,
        "crowding": {"weights": _WEIGHTS, "power": NUMBER},
        "walking": {"jam_density": NUMBER},
        "terminal": _PRICES,
        "max_rounds": WHOLE,
    },
    "solver": {
        "time_steps": WHOLE,
        "method": one_of("auto", *METHODS),
        "levels": Kind("'auto' or a whole number", WHOLE.accepts, ("auto",)),
        "tol": NUMBER,
        "accuracy": NUMBER,
        "max_iter": WHOLE,
        "dtype": one_of("float64", "float32"),
        "threads": WHOLE,
        "warm_start": FILE,
        "checkpoint": FILE,
        "checkpoint_every": NUMBER,
        **{name: _table_of(declared.options) for name, declared in METHODS.items() if declared.options},
    },
    "output": {
        "result": FILE,
        "compact": FLAG,
        "frames": Kind("a file name in quotes, or false", lambda value: value is False or FILE.accepts(value)),
        "flux": FILE,
        "animation": FILE,
    },
}
