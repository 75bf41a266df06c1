"""Scenario files: a problem, its solver's settings and its outputs, in TOML."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import couplings
from ..flow.gates import Gate
from ..methods.choice import METHODS
from ..model.terms import TERMS
from ..problem import Problem
from ..read import walls
from ..solver import with_exponent
from .document import read_document
from .grids import Entry, read_grids, read_values, scaled
from .inputs import about_the_map, own_length
from .schema import GRIDS, PLAIN, SCHEMA

_ENDS = ("final", "target", "terminal")
_FILES = {"file", "warm_start", "checkpoint", "result", "frames", "flux", "animation"}


@dataclass(frozen=True)
class Scenario:
    """What a scenario file asks for."""

    populations: dict[str, Problem]
    game: dict[str, Any]  # `equilibrium`'s couplings and their options. It is empty for a single problem.
    notes: list[str]  # what was done to the data
    solver: dict[str, Any]  # `solve`'s keywords, but with a file as the warm start
    outputs: dict[str, Any]  # a path, or False for none
    inputs: list[Path]  # the scenario and the grids' files
    gates: dict[str, Gate]  # They only count what passes.

    @property
    def problem(self) -> Problem:
        """The first population's."""
        return next(iter(self.populations.values()))


def read_scenario(path: Path, flags: Mapping[str, Any] = {}) -> Scenario:
    """Read a scenario and the files that it names. Nothing in them is evaluated.

    `flags` has an `exponent` and a `reach` that override the file's. That reach is in the files' own unit.
    """
    document, inputs = read_document(path, SCHEMA), [path]
    for table in _tables_in(document):
        for key in [key for key in _FILES & table.keys() if isinstance(table[key], str)]:
            table[key] = _beside(path, table[key])
            inputs += [table[key]] * (key == "file")
    solver = document.get("solver", {})
    try:
        _choose_method(solver)
        populations, gates, notes = _populations(document, flags)
        problem = next(iter(populations.values()))
        game = _game(document["coupling"], problem, len(populations)) if "coupling" in document else {}
    except (ValueError, TypeError, OSError) as error:
        raise (OSError if isinstance(error, OSError) else ValueError)(f"{path}: {error}") from None
    notes += ["Scaled the densities to mass 1."] * document.get("normalize", False)
    notes += about_the_map(problem._axes, problem.periodic)
    return Scenario(populations, game, notes, solver, document.get("output", {}), inputs, gates)


def _tables_in(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _tables_in(inner)


def _beside(scenario: Path, name: str) -> Path:
    if min(name) < " ":
        raise ValueError(
            f"{scenario}: the file name {name!r} holds a control character, since \\ starts an escape between double "
            "quotes. Write folders with /."
        )
    return scenario.parent / os.path.expanduser(name.replace("\\", "/"))


def _choose_method(solver: dict[str, Any]) -> None:
    for name, declared in METHODS.items():
        if declared.options and name in solver:
            if (named := solver.get("method", name)) != name:
                raise ValueError(f"[solver.{name}] has no effect with method={named!r}. Remove one of the two.")
            solver["method"] = declared.options(**solver.pop(name))


def _populations(
    document: dict[str, Any], flags: Mapping[str, Any]
) -> tuple[dict[str, Problem], dict[str, Gate], list[str]]:
    """A population takes from the top of the file what it does not state itself."""
    if "populations" in document and "coupling" not in document:
        raise ValueError("nothing ties its populations together. Add a table such as [coupling.aversion].")
    own, tables = document.get("populations") or {"population 0": {}}, {}
    for table in (document, *own.values()):
        table.update(with_exponent(table, table.get("p")))
    for name, table in own.items():
        shared = {key: value for key, value in document.items() if not (key in _ENDS and table.keys() & _ENDS)}
        tables[name], whose = shared | table | dict(flags), f"populations.{name}" if table else "it"
        if "initial" not in tables[name]:
            place = "to it" if table else "at the top"
            raise ValueError(f'{whose} has no initial density. Add a line such as initial = "start.png" {place}.')
        if len(ends := [key for key in _ENDS if key in tables[name]]) > 1:
            raise ValueError(f"{' and '.join(ends)} each state the end. Keep one of them.")
    entries = {id(entry.table): entry for entry in _entries(document, "")}
    for name, table in own.items():
        entries |= {id(entry.table): entry for entry in _entries(table, f"populations.{name}.")}
    gates = document.get("gates", {})
    entries |= {id(table): _gate_entry(name, table) for name, table in gates.items()}
    signed = any(table.get("exponent") == 1 for table in tables.values())
    empty = signed or any(table.keys() & {"reach", "growth"} for table in tables.values())
    size, spacing = document.get("size"), document.get("spacing")
    grids, notes = read_grids(list(entries.values()), size, spacing, signed=signed, empty=empty)

    def value_of(given: Any) -> Any:
        if isinstance(given, list):
            return list(map(value_of, given))
        return grids[entries[id(given)].name] if isinstance(given, dict) else given

    problems = {}
    for name, table in tables.items():
        if "reach" in flags:
            table["reach"] /= own_length(value_of(table["initial"]), spacing)
        try:
            problems[name] = _problem(table, {key: value_of(table[key]) for key in GRIDS if key in table})
        except ValueError as error:
            raise ValueError(f"in populations.{name}: {error}" if own[name] else error) from None
    first = next(iter(problems.values()))
    return problems, {name: _gate(first, entries[id(table)], value_of(table)) for name, table in gates.items()}, notes


def _gate_entry(name: str, table: dict[str, Any]) -> Entry:
    entry = Entry(f"gates.{name if name.isidentifier() else repr(name)}", "gates", table)
    if "axis" not in table:
        raise ValueError(
            f'{entry.name} names no axis to be crossed along. Give it as {{ file = "NAME", axis = 0 }}: '
            "in a picture, 0 is downwards and 1 is to the right."
        )
    return entry


def _gate(problem: Problem, entry: Entry, cells: Any) -> Gate:
    try:
        return Gate.checked(problem, cells, entry.table["axis"])
    except ValueError as error:
        raise ValueError(f"in {entry.name}: {error}") from None


def _entries(table: dict[str, Any], prefix: str) -> Iterator[Entry]:
    for key in GRIDS:
        if isinstance(given := table.get(key), dict):
            yield Entry(prefix + key, key, given)
        for axis, part in enumerate(given if isinstance(given, list) else ()):
            if isinstance(part, dict):
                yield Entry(f"{prefix}{key}[{axis}]", key, part)


def _problem(table: dict[str, Any], grids: dict[str, Any]) -> Problem:
    if "obstacles" in grids:
        for end in [end for end in ("initial", "final") if end in grids]:
            grids[end] = walls.outside(grids[end], end, grids["obstacles"], table["obstacles"].get("erase", False))
    keywords = {key: table[key] for key in PLAIN if key in table}
    keywords |= {term.name: term.from_scenario(table, grids) for term in TERMS}
    return Problem(grids["initial"], grids.get("final"), **keywords)


def _game(table: dict[str, Any], problem: Problem, count: int) -> dict[str, Any]:
    def made(kind: str, options: dict[str, Any], name: str) -> Any:
        options = ({} if kind == "walking" else {"weights": 1.0}) | options
        if isinstance(weights := options.get("weights"), list) and len(weights) != count:
            raise ValueError(f"{name}.weights has {len(weights)} rows. Give one for each population, so {count}.")
        if "values" in options:
            options["values"] = scaled(read_values(name, options["values"]), options["values"]).to_numpy()
        try:
            return getattr(couplings, kind)(*[problem] * (kind == "kernel"), **options)
        except (ValueError, TypeError) as error:
            raise ValueError(f"in {name}: {error}") from None

    game = {key: table[key] for key in ("max_rounds",) if key in table}
    for key, kinds, name in (
        ("coupling", table, "coupling"),
        ("terminal", table.get("terminal", {}), "coupling.terminal"),
    ):
        game[key] = [made(kind, kinds[kind], f"{name}.{kind}") for kind in couplings.__all__ if kind in kinds]
    if not game["coupling"] + game["terminal"]:
        raise ValueError("[coupling] names none. Add a table such as [coupling.aversion].")
    return game
