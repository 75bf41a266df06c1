"""What a saved result holds, and under which names. docs/results.md describes the same for other programs."""

import dataclasses
import json
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from ..methods.outcome import Result
from ..methods.path import Arrays, Path, Record
from ..model.routes import move_out
from ..model.scene import scene_at
from ..model.terms import TERMS, terms_in
from ..model.timeline import Timeline, middle_of
from ..parallel.slab import Slab
from ..problem import Problem
from ..support.slices import Slices
from . import world

FORMAT, GAME_FORMAT, SERIES_FORMAT, VERSION = "fastmfp result", "fastmfp equilibrium", "fastmfp series", 3
NODES, STEPS, RECORDS = "time", "midtime", "record"
OWN_NODES, OWN_STEPS = "_time", "_midtime"  # of the solver's own steps, in the group "restart"
COSTS = ("kinetic", "growth", "congestion", "potential", "terminal")
PROBLEM_ARRAYS = {"initial": "initial density", "final": "final density"} | {
    name: meaning for term in TERMS for name, meaning in term.meanings().items()
}
_RESERVED = (
    *(NODES, STEPS, RECORDS, "history", "restart", "density", "source", "value_function", "dual_density", "bound"),
    *PROBLEM_ARRAYS,
)


class Variable(NamedTuple):
    """An array of the file. If time is its first dimension, `values` is this process's slab, read by `values[k]`."""

    dimensions: tuple[str, ...]
    values: Any
    meaning: str

    @property
    def in_time(self) -> bool:
        return len(self.dimensions) > 1 and self.dimensions[0] in (NODES, STEPS, OWN_NODES, OWN_STEPS)


def dimensions_of(problem: Problem) -> tuple[str, ...]:
    """The names of the axes, with ``axis_0`` and so on for those that NetCDF cannot take or that are in use."""
    plain = tuple(f"axis_{axis}" for axis in range(len(problem.shape)))
    names = tuple(
        name
        if re.fullmatch(r"[^\W_]([\w .()-]{0,48}[\w)])?", name)
        and unicodedata.is_normalized("NFC", name)
        and name not in _RESERVED
        else fallback
        for name, fallback in zip(problem._axes.names, plain, strict=True)
    )
    derived = {pattern.format(name) for name in names for pattern in ("{}", "{}_face", "flux_{}", "velocity_{}")}
    return names if len(derived) == 4 * len(names) else plain


def coordinates_of(problem: Problem, slab: Slab) -> dict[str, Variable]:
    """The coordinates of every dimension."""
    times = Timeline.even(problem.horizon, slab.time_steps).nodes[slab.first : slab.last + 1]
    found = {NODES: (times, "time"), STEPS: ((times[:-1] + times[1:]) / 2, "time in the middle of a step")}
    for name, centres, size in zip(dimensions_of(problem), problem.coordinates, problem.spacing, strict=True):
        half = size / 2 if centres[-1] >= centres[0] else -size / 2
        found[name] = (centres, "cell centre")
        found[f"{name}_face"] = (np.append(centres - half, centres[-1] + half), "cell face")
    return {name: Variable((name,), *entry) for name, entry in found.items()}


def problem_variables(problem: Problem, slab: Slab, averaged: bool) -> dict[str, Variable]:
    """The problem's arrays. A function is `averaged` over each step, or sampled in its middle, as the solver did."""
    space, times = dimensions_of(problem), Timeline.even(problem.horizon, slab.time_steps).whens(averaged)
    arrays: dict[str, Any] = problem._ends
    for term in terms_in(problem):
        arrays |= term.arrays(problem, times[slab.first : slab.last])
    if averaged and isinstance(inflow := arrays.get("inflow"), Slices):

        def fill(step: int, out: np.ndarray) -> None:
            """A wall that moves may cover some of a step's mean."""
            out[...] = inflow[step]
            if (blocked := scene_at(problem, middle_of(times[slab.first + step])).blocked) is not None:
                move_out(out.reshape(-1), blocked)

        arrays["inflow"] = Slices(inflow.shape, inflow.dtype, fill)
    return {
        name: Variable(space if values.shape == problem.shape else (STEPS, *space), values, PROBLEM_ARRAYS[name])
        for name, values in arrays.items()
    }


def _motion_variables(problem: Problem, arrays: Arrays, nodes: str, steps: str) -> dict[str, Variable]:
    space = dimensions_of(problem)
    cells = (steps, *space)
    found = {"density": Variable((nodes, *space), arrays.density, "density")}
    for name, flux, velocity in zip(space, arrays.flux, arrays.velocity, strict=True):
        faces = (steps, *(f"{name}_face" if other == name else other for other in space))
        found[f"flux_{name}"] = Variable(faces, flux, "flux towards higher indices")
        found[f"velocity_{name}"] = Variable(cells, velocity, "velocity towards higher indices")
    if arrays.source is not None:
        found["source"] = Variable(cells, arrays.source, "density created per unit time")
    found["value_function"] = Variable(cells, arrays.value_function, "cost still to pay per unit mass")
    return found


def variables_of(path: Path, arrays: Arrays) -> dict[str, Variable]:
    """The arrays of the root group, without the coordinates."""
    given = problem_variables(path.problem, arrays.slab, path.continuous)
    return _motion_variables(path.problem, arrays, NODES, STEPS) | given


def _restart_variables(path: Path, record: Record) -> dict[str, Variable]:
    space, found, nodes, steps = dimensions_of(path.problem), {}, NODES, STEPS
    if record.timeline is not None and record.arrays is not None:
        nodes, steps = OWN_NODES, OWN_STEPS
        found[nodes] = Variable((nodes,), record.timeline.nodes, "time between the solver's own steps")
        found[steps] = Variable((steps,), record.timeline.middles, "time at which moving fields were sampled")
        if record.walls is not None:
            found["obstacles"] = Variable((steps, *space), record.walls, "blocked cells")
        found |= _motion_variables(path.problem, record.arrays, nodes, steps)
    for name, values in record.state.items():
        cells = tuple(f"_cell_{axis}" for axis in range(len(values.shape)))
        place, meaning = path.ENTRIES[name]
        places = {"nodes": (nodes, *space), "steps": (steps, *space), "cells": cells, "list": (f"_{name}",)}
        found[name] = Variable(places[place], values, meaning)
    return found


def groups_of(result: Result, record: Record, compact: bool) -> dict[str, dict[str, Variable]]:
    """The arrays of every group. The root's name is empty. In a `compact` file it has none in space and time."""
    path, arrays = result.path, result.arrays()
    root = problem_variables(path.problem, arrays.slab, path.continuous) if compact else variables_of(path, arrays)
    history = {name: Variable((RECORDS,), column, name) for name, column in result.outcome.history.items()}
    return {"": root, "history": history, "restart": _restart_variables(result.path, record)}


def grid_record(problem: Problem) -> dict[str, Any]:
    """All of a problem's axes but their coordinates."""
    return {
        "dimensions": list(dimensions_of(problem)),
        "axis_names": list(problem._axes.names),
        "labelled": problem._axes.labelled,
        "directions": list(problem._axes.directions),
        **({"scale": dataclasses.asdict(problem._axes.scale)} if problem._axes.scale else {}),
        **({"world": world.record_of(problem._axes.world)} if problem._axes.world else {}),
        **({"density_unit": problem._axes.density_unit} if problem._axes.density_unit else {}),
        "spacing": list(problem.spacing),
        "periodic": list(problem.periodic),
    }


def problem_record(problem: Problem) -> dict[str, Any]:
    """All of a problem but its arrays."""
    terms = {key: value for term in TERMS for key, value in term.record(problem).items()}
    return grid_record(problem) | {"horizon": problem.horizon} | terms


def attributes_of(result: Result) -> dict[str, Any]:
    """The attributes of the root group. JSON keeps every number exact and any name plain ASCII."""
    outcome = result.outcome
    settings = dataclasses.asdict(outcome.settings)
    if not isinstance(options := outcome.settings.method, str):
        settings["method"] = {"kind": type(options).__name__, **settings["method"]}
    return {
        "status": outcome.status,
        "method": outcome.method,
        "iterations": outcome.iterations,
        "seconds": outcome.seconds,
        "objective": outcome.objective,
        **{f"cost_{name}": cost for name, cost in outcome.costs.items()},
        **{f"residual_{name}": residual for name, residual in outcome.residuals.items()},
        **{f"error_{name}": error for name, error in (outcome.error or {}).items()},
        **({"notes": json.dumps(outcome.notes)} if outcome.notes else {}),
        "problem": json.dumps(problem_record(result.path.problem)),
        "settings": json.dumps(settings, default=_plain_number),
    }


def _plain_number(number: Any) -> Any:
    return number.item() if hasattr(number, "item") else float(number)
