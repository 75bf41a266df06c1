"""Read a saved result."""

import contextlib
import json
import math
import os
import re
import stat
from collections.abc import Callable, Collection
from typing import Any, Self

import numpy as np

from ..costs import Target
from ..machine import memory
from ..methods.choice import METHODS, declaration_of
from ..methods.monitor import RESIDUALS
from ..methods.outcome import Outcome, Result
from ..methods.path import Arrays, Record
from ..methods.settings import Settings
from ..model.axes import Axes, Scale
from ..model.terms import TERMS, Field, Term
from ..model.timeline import Timeline
from ..parallel.slab import Slab
from ..problem import Problem
from ..support import checks, hdf5
from ..support.hdf5 import as_text
from ..support.slices import faces_of
from . import schema, world
from .atomic import PathLike
from .checked import CheckedGroup, HoldsGame, HoldsSeries, Refusal, reading

_OURS = re.compile(  # Users may add attributes of their own.
    "format_version|compact|problem|settings|status|method|iterations|seconds|notes|"
    f"cost_({'|'.join(schema.COSTS)})|residual_(primal|dual|gap)|error_(objective|density)"
)
_GRID = ("spacing", "periodic", "horizon")


def axes_in(record: dict[str, Any], spacing: tuple[float, ...], coordinates: tuple[np.ndarray, ...]) -> Axes:
    """Those that `schema.grid_record` describes."""
    names = tuple(str(name) for name, _ in zip(record["axis_names"], coordinates, strict=True))
    scale = None
    if stored := record.get("scale"):
        scale = Scale(checks.number("scale", stored["length"]), stored["unit"] and str(stored["unit"]))
    directions, shape = tuple(map(float, record["directions"])), tuple(map(len, coordinates))
    return Axes(
        *(names, spacing, coordinates, bool(record["labelled"]), directions, scale),
        world=world.restored(record["world"], names, shape) if "world" in record else None,
        density_unit=str(record["density_unit"]) if "density_unit" in record else None,
    )


class StoredResult:
    """An open result whose attributes and shapes have been checked. No array has been read yet."""

    def __init__(self, path: PathLike, group: str | None = None) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be a file name, not {path!r}")
        self.name, path = repr(os.fspath(path)), os.path.expanduser(path)
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode) or not hdf5.is_hdf5(path):
            raise ValueError(self._foreign)
        with reading(self.name), contextlib.ExitStack() as undo:
            self._root = undo.enter_context(hdf5.opened(path, rdcc_nbytes=0))
            root = CheckedGroup(self.name, self._root, status.st_size)
            if not group and root.text("format") == schema.GAME_FORMAT:
                raise HoldsGame(f"{self.name} holds an equilibrium, not the result of one solve; move it")
            if root.text("format") == schema.SERIES_FORMAT:
                raise HoldsSeries(f"{self.name} holds a series, not the result of one solve; move it")
            self._check(root.group(group) if group else root, {})
            undo.pop_all()

    @classmethod
    def within(cls, group: CheckedGroup, shared: dict[str, np.ndarray]) -> Self:
        """The result in a group of a file that the caller closes. It may have left out arrays that are `shared`."""
        stored = object.__new__(cls)
        stored.name = group.name
        stored._check(group, {name: shared[name] for name in group.text("shared").split()})
        return stored

    def _check(self, group: CheckedGroup, shared: dict[str, np.ndarray]) -> None:
        self._file, self._array, self._member = group, group.array, group.member
        self._read_attributes()
        self._find_arrays(shared)

    @property
    def _foreign(self) -> str:
        return f"{self.name} is not a fastmfp result; give a file written by Solution.save or a checkpoint"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._root.close()

    def _read_attributes(self) -> None:
        attributes = self._file.attrs
        if as_text(attributes.get("format", "")) != schema.FORMAT:
            raise Refusal(self._foreign)
        if not (self._file.has("restart") or self._file.has("history")):
            raise Refusal(
                f"{self.name} is a copy of a result without its groups, as xarray writes it; give the original, or "
                "copy it with nccopy or xarray.open_datatree"
            )
        found = {name: np.asarray(attributes[name]).item() for name in attributes if _OURS.fullmatch(name)}
        version = self._file.check_version()
        self._record, settings = (json.loads(found[name]) for name in ("problem", "settings"))
        if isinstance(method := settings["method"], dict):
            kinds = {each.options.__name__: each.options for each in METHODS.values() if each.options}
            settings["method"] = kinds[method.pop("kind")](**method)
        self._path_type = declaration_of(as_text(found["method"])).path
        self.settings = Settings(**({"continuous": "error_objective" in found} | settings))
        checks.count("time_steps", self.settings.time_steps)
        checks.number("tol", self.settings.tol, zero=True)
        self._summary: dict[str, Any] = {
            "status": as_text(found["status"]),
            "method": as_text(found["method"]),
            "iterations": int(found["iterations"]),
            "seconds": float(found["seconds"]),
            "costs": {name[5:]: float(value) for name, value in found.items() if name.startswith("cost_")},
            "residuals": {name: float(found[f"residual_{name}"]) for name in RESIDUALS},
            "notes": tuple(note for note in json.loads(found.get("notes", "[]")) if note.isprintable()),
        }
        if "error_objective" in found:
            self._summary["error"] = {name: float(found[f"error_{name}"]) for name in ("objective", "density")}
        self._own_steps = schema.OWN_NODES in self._member("restart")
        self._compact = bool(found["compact"]) if version > 1 else False
        sizes = map(float, self._member("restart").attrs.get("steps", ()))
        self._step_sizes = tuple(size if 0 < size < math.inf else 1.0 for size in sizes)

    def _find_arrays(self, shared: dict[str, Any]) -> None:
        given = shared if "initial" in shared else shared | {"initial": self._array("initial")}
        shape, steps, names = given["initial"].shape, self.settings.time_steps, self._record["dimensions"]
        cells = (steps, *shape)
        self._coordinates = [self._array(name, (side,)) for name, side in zip(names, shape, strict=True)]
        may_move = {name for term in TERMS if isinstance(term, Field) for name in term.meanings()}
        self._given = given | {
            name: self._array(name, shape, cells if name in may_move else shape)
            for name in schema.PROBLEM_ARRAYS
            if self._file.has(name) and name not in ("initial", *names)  # An axis may have the name of a later term.
        }
        records = self._member("history/level").shape[:1]
        columns = [name for name in self._member("history") if name != schema.RECORDS]
        self._history = {name: self._array(f"history/{name}", records) for name in columns}
        self._array(schema.NODES, (steps + 1,))
        self._own = self._find_own_steps(shape) if self._own_steps else Record()
        own_steps = steps if self._own.timeline is None else self._own.timeline.steps
        shapes = {"nodes": [(own_steps + 1, *shape)], "steps": [(own_steps, *shape)], "cells": [], "list": []}
        self._state = {
            name: self._array(f"restart/{name}", *shapes[entry.place])
            for name, entry in self._path_type.ENTRIES.items()
            if name in self._member("restart")
        }
        self._essential = self._file.declared
        self._reported = None if self._compact else self._find_steps("", steps, shape)

    def _find_own_steps(self, shape: tuple[int, ...]) -> Record:
        steps = checks.count("the number of steps", len(self._member(f"restart/{schema.OWN_STEPS}")))
        nodes = self._array(f"restart/{schema.OWN_NODES}", (steps + 1,))[:].astype(float)
        timeline = Timeline(nodes, self._array(f"restart/{schema.OWN_STEPS}", (steps,))[:].astype(float))
        within = (nodes[:1] <= timeline.middles) & (timeline.middles < nodes[-1])
        if not (nodes[0] == 0 and nodes[-1] == self._record["horizon"] and (np.diff(nodes) > 0).all() and within.all()):
            raise ValueError("its times do not rise from 0 to the horizon")
        has_walls = "obstacles" in self._member("restart")
        walls = self._array("restart/obstacles", (steps, *shape)) if has_walls else None
        return Record(timeline=timeline, arrays=self._find_steps("restart/", steps, shape), walls=walls)

    def _find_steps(self, group: str, steps: int, shape: tuple[int, ...]) -> Arrays:
        cells, nodes, names = (steps, *shape), (steps + 1, *shape), self._record["dimensions"]
        changes_mass = any(self._has(term) for term in TERMS if term.changes_mass)
        return Arrays(
            slab=Slab(steps),
            density=self._array(f"{group}density", nodes),
            flux=tuple(
                self._array(f"{group}flux_{name}", (steps, *faces_of(shape, axis))) for axis, name in enumerate(names)
            ),
            source=self._array(f"{group}source", cells) if changes_mass else None,
            velocity=tuple(self._array(f"{group}velocity_{name}", cells) for name in names),
            value_function=self._array(f"{group}value_function", cells),
        )

    def _has(self, term: Term) -> bool:
        recorded = self._record.get(term.name, term.absent) != term.absent
        return recorded or any(name in self._given for name in term.meanings())

    def read(self) -> Result:
        """The whole result, in memory. Arrays that can be made again are left to that if they do not fit."""
        lack = memory.shortage(self._file.declared)
        if lack and (memory.shortage(self._essential) or not (self._path_type.CLOSED_FORM or self._own_steps)):
            raise MemoryError(f"{self.name} needs {lack}; read it in parts with xarray.open_dataset")
        return self._result(self._problem(), lambda array: array[:], None if lack else self._reported)

    def on_disk(self, problem: Problem | None = None) -> Result:
        """The result, reading only the slices asked for while the file is open. A given problem replaces its own."""
        return self._result(problem or self._problem(), lambda array: array, self._reported)

    def _result(self, problem: Problem, take: Callable[[Any], Any], reported: Arrays | None) -> Result:
        own, history = self._own, {name: column[:] for name, column in self._history.items()}
        record = Record(
            state={name: take(array) for name, array in self._state.items()},
            step_sizes=self._step_sizes,
            timeline=own.timeline,
            arrays=own.arrays and own.arrays.changed(take),
            walls=None if own.walls is None else take(own.walls),
        )
        reported = reported and reported.changed(take)
        with reading(self.name):
            path = self._path_type.restore(problem, self.settings, record, reported)
        return Result(path, Outcome(settings=self.settings, history=history, **self._summary))

    def _problem(self) -> Problem:
        record, given = self._record, {name: array[:] for name, array in self._given.items()}
        coordinates = tuple(array[:] for array in self._coordinates)
        with reading(self.name):
            keywords = {name: record[name] for name in _GRID} | {t.name: t.restore(record, given) for t in TERMS}
            problem = Problem(given["initial"], given.get("final"), **keywords)
            problem._axes = axes_in(record, problem.spacing, coordinates)
        problem.final = given.get("final")  # Its mass was mended once already.
        problem._freeze()
        return problem

    def difference_from(self, problem: Problem, ignored: Collection[str] = ()) -> str | None:
        """The first argument in which a problem differs from the stored one by more than rounding, if any."""
        terms = [term for term in TERMS if term.name not in ignored or isinstance(term.of(problem), Target)]
        if problem.shape != self._given["initial"].shape:
            return "shape"
        with reading(self.name):
            for name in _GRID:
                if not checks.nearly_equal(getattr(problem, name), self._record[name]):
                    return name
            for term in terms:
                if different := term.difference(problem, self._record):
                    return different
        if problem._time_steps not in (None, self.settings.time_steps):
            return "time_steps"
        names = "initial", "final", *(name for term in terms for name in term.meanings())
        # A file has a function's values at the steps' middles, or from format 3 on perhaps its means.
        return self._different_array(problem, names, averaged=False) and self._different_array(problem, names, True)

    def _different_array(self, problem: Problem, names: tuple[str, ...], averaged: bool) -> str | None:
        variables = schema.problem_variables(problem, Slab(self.settings.time_steps), averaged)
        for name in names:
            ours, theirs = variables.get(name), self._given.get(name)
            if ours is None or theirs is None:
                if ours is not theirs:
                    return name
            elif ours.values.shape != theirs.shape or not all(
                checks.nearly_equal(ours.values[index], theirs[index])  # type: ignore[index]
                for index in (range(len(theirs)) if ours.in_time else [slice(None)])
            ):
                return name
        return None
