"""Scenario files: a problem, its solver's settings and its outputs, in TOML."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..method.options import Fista
from ..model.terms import TERMS
from ..problem import Problem
from ..read import walls
from ..read.contents import MAX_CELLS
from ..read.gather import Source, gather
from ..read.grids import read_density, read_field
from ..support.keys import FILE, FLAG, NUMBER, TEXT, WHOLE, GridFile, Kind, Schema, one_of, per_axis
from .document import read_document
from .inputs import about_the_map

if TYPE_CHECKING:
    from xarray import DataArray

_READING: Schema = {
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
_SCALED: Schema = {"file": FILE, "scale": NUMBER, "offset": NUMBER, **_READING}
_TABLES: dict[str, Schema] = {
    "density": _SCALED,
    "values": _SCALED,
    "mask": {"file": FILE, "threshold": NUMBER, **_READING},
}
_KEYS = {"initial": GridFile("density"), "final": GridFile("density")} | {
    key: kind for term in TERMS for key, kind in term.keys().items()
}
# In the order of reading, in which the first with coordinates lends them to the others.
_GRIDS = dict(
    sorted(
        ((key, kind) for key, kind in _KEYS.items() if isinstance(kind, GridFile)),
        key=lambda item: (list(_TABLES).index(item[1].holds), item[1].may_move),
    )
)
_PLAIN: Schema = {"spacing": per_axis(NUMBER), "horizon": NUMBER, "normalize": FLAG, "periodic": per_axis(FLAG)}
SCHEMA: Schema = {
    **{key: _TABLES[grid.holds] | grid.options for key, grid in _GRIDS.items()},
    **{key: kind for key, kind in _KEYS.items() if not isinstance(kind, GridFile)},
    **_PLAIN,
    "size": per_axis(WHOLE),
    "solver": {
        "time_steps": WHOLE,
        "method": one_of("auto", "static", "primal-dual", "fista"),
        "levels": Kind("'auto' or a whole number", WHOLE.accepts, ("auto",)),
        "tol": NUMBER,
        "accuracy": NUMBER,
        "max_iter": WHOLE,
        "dtype": one_of("float64", "float32"),
        "threads": WHOLE,
        "warm_start": FILE,
        "checkpoint": FILE,
        "checkpoint_every": NUMBER,
        "fista": {
            "step": NUMBER,
            "backtracking": FLAG,
            "restart": FLAG,
            "stop": one_of("residual", "change"),
            "smoothing": WHOLE,
        },
    },
    "output": {
        "result": FILE,
        "compact": FLAG,
        "frames": Kind("a file name in quotes, or false", lambda value: value is False or FILE.accepts(value)),
        "animation": FILE,
    },
}


@dataclass(frozen=True)
class Scenario:
    """What a scenario file asks for."""

    problem: Problem
    notes: list[str]  # what was done to the data
    solver: dict[str, Any]  # `solve`'s keywords, but with a file as the warm start
    outputs: dict[str, Any]  # a path, or False for none
    inputs: list[Path]  # the scenario and the grids' files


def read_scenario(path: Path) -> Scenario:
    """Read a scenario and the files that it names. Nothing in them is evaluated."""
    document = read_document(path, SCHEMA)
    entries = {key: document[key] for key in _GRIDS if key in document}
    solver, outputs = document.get("solver", {}), document.get("output", {})
    for table in (*entries.values(), solver, outputs):
        for key in {"file", "warm_start", "checkpoint", "result", "frames", "animation"} & table.keys():
            table[key] = table[key] and _beside(path, table[key])
    try:
        _choose_method(solver)
        problem, notes = _problem(document, entries)
    except (ValueError, TypeError, OSError) as error:
        raise (OSError if isinstance(error, OSError) else ValueError)(f"{path}: {error}") from None
    inputs = [path, *(entry["file"] for entry in entries.values())]
    notes += ["Scaled the densities to mass 1."] * document.get("normalize", False)
    return Scenario(problem, notes + about_the_map(problem._axes, problem.periodic), solver, outputs, inputs)


def _beside(scenario: Path, name: str) -> Path:
    if min(name) < " ":
        raise ValueError(
            f"{scenario}: the file name {name!r} holds a control character, since \\ starts an escape between double "
            "quotes. Write folders with /."
        )
    return scenario.parent / os.path.expanduser(name.replace("\\", "/"))


def _choose_method(solver: dict[str, Any]) -> None:
    if "fista" in solver:
        if solver.get("method", "fista") != "fista":
            raise ValueError(f"[solver.fista] has no effect with method={solver['method']!r}. Remove one of the two.")
        solver["method"] = Fista(**solver.pop("fista"))


def _problem(document: dict[str, Any], entries: dict[str, dict[str, Any]]) -> tuple[Problem, list[str]]:
    if "initial" not in entries:
        raise ValueError('it has no initial density. Add a line such as initial = "start.png" at the top.')
    if len(ends := [key for key in ("final", "target", "terminal") if key in entries]) > 1:
        raise ValueError(f"{' and '.join(ends)} each state the end. Keep one of them.")
    grids, notes = _grids(entries, document.get("size"), document.get("spacing"))
    if "obstacles" in grids:
        for end in [end for end in ("initial", "final") if end in grids]:
            grids[end] = walls.outside(grids[end], end, grids["obstacles"], entries["obstacles"].get("erase", False))
    keywords = {key: document[key] for key in _PLAIN if key in document}
    keywords |= {term.name: term.from_scenario(document, grids) for term in TERMS}
    return Problem(grids["initial"], grids.get("final"), **keywords), notes


def _grids(entries: dict[str, dict[str, Any]], size: Any, spacing: Any) -> tuple[dict[str, Any], list[str]]:
    drawn: dict[str, DataArray] = {}

    def read(key: str) -> "DataArray":
        entry = entries[key]
        options = {name: entry[name] for name in _READING if name in entry}
        try:
            if _GRIDS[key].holds == "mask":
                drawn[key] = walls.read_mask(entry["file"], entry.get("threshold", 0.5), options)
                return drawn[key]
            return (read_density if _GRIDS[key].holds == "density" else read_field)(entry["file"], **options)
        except (ValueError, OSError) as error:
            raise (OSError if isinstance(error, OSError) else ValueError)(f"in {key}: {error}") from None

    sources = [
        Source(
            f"{key} ({entry['file']})",
            functools.partial(read, key),
            _GRIDS[key].holds != "density",
            _GRIDS[key].may_move,
        )
        for key, entry in entries.items()
    ]
    found, notes = gather(sources, size, spacing, max(entry.get("max_cells", MAX_CELLS) for entry in entries.values()))
    grids = {
        key: grid > 0
        if key in drawn
        else grid.copy(data=entry.get("offset", 0.0) + entry.get("scale", 1.0) * grid.data)
        for (key, entry), grid in zip(entries.items(), found, strict=True)
    }
    if "obstacles" in drawn and drawn["obstacles"].ndim == grids["initial"].ndim:
        walls.warn_of_closed_passages(entries["obstacles"]["file"], drawn["obstacles"], grids["obstacles"])
    return grids, notes
