"""What a saved result holds, and under which names. docs/results.md describes the same for other programs."""

import dataclasses
import json
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from ..costs import Target
from ..method.options import Fista
from ..model import fields
from ..parallel.slab import Slab
from ..problem import Problem
from ..solution import Solution
from .congestion import record_of

FORMAT, VERSION = "fastmfp result", 1
NODES, STEPS, RECORDS = "time", "midtime", "record"
_RESERVED = (
    *(NODES, STEPS, RECORDS, "history", "restart", "density", "source", "value_function", "dual_density", "bound"),
    *("initial", "final", "terminal", "target", "potential", "obstacles", "terrain"),
)


class Variable(NamedTuple):
    """An array of the file. If time is its first dimension, `values` is this process's slab, read by `values[k]`."""

    dimensions: tuple[str, ...]
    values: Any
    meaning: str

    @property
    def in_time(self) -> bool:
        return self.dimensions[0] in (NODES, STEPS)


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
    times = np.linspace(0, problem.horizon, slab.time_steps + 1)[slab.first : slab.last + 1]
    found = {NODES: (times, "time"), STEPS: ((times[:-1] + times[1:]) / 2, "time in the middle of a step")}
    for name, centres, size in zip(dimensions_of(problem), problem.coordinates, problem.spacing, strict=True):
        half = size / 2 if centres[-1] >= centres[0] else -size / 2
        found[name] = (centres, "cell centre")
        found[f"{name}_face"] = (np.append(centres - half, centres[-1] + half), "cell face")
    return {name: Variable((name,), *entry) for name, entry in found.items()}


def problem_variables(problem: Problem, slab: Slab) -> dict[str, Variable]:
    """The problem's arrays. A function is sampled as the solver samples it."""
    from ..dynamic.convert import Slices  # It brings in Numba, which `import fastmfp` does without.

    space, terminal = dimensions_of(problem), problem.terminal
    found = {
        "initial": Variable(space, problem.initial, "initial density"),
        "final": Variable(space, problem.final, "final density"),
        "terminal": Variable(space, None if isinstance(terminal, Target) else terminal, "terminal cost per unit mass"),
        "target": Variable(space, terminal.density if isinstance(terminal, Target) else None, "target density"),
    }

    def field(name: str, meaning: str) -> Variable:
        def fill(step: int, out: np.ndarray) -> None:
            out[...] = fields.at_step(problem, name, slab.first + step, slab.time_steps)

        if not fields.moves(problem, name):
            return Variable(space, getattr(problem, name), meaning)
        dtype = np.dtype(bool if name == "obstacles" else float)
        return Variable((STEPS, *space), Slices((slab.steps, *problem.shape), dtype, fill), meaning)

    found["potential"] = field("potential", "cost per unit mass and time")
    found["obstacles"] = field("obstacles", "blocked cells")
    found["terrain"] = field("terrain", "factor on the cost of motion")
    return {name: variable for name, variable in found.items() if variable.values is not None}


def variables_of(solution: Solution) -> dict[str, Variable]:
    """The arrays of the root group, without the coordinates."""
    space = dimensions_of(solution.problem)
    cells = (STEPS, *space)
    found = {"density": Variable((NODES, *space), solution.density, "density")}
    for name, flux, velocity in zip(space, solution.flux, solution.velocity, strict=True):
        faces = (STEPS, *(f"{name}_face" if other == name else other for other in space))
        found[f"flux_{name}"] = Variable(faces, flux, "flux towards higher indices")
        found[f"velocity_{name}"] = Variable(cells, velocity, "velocity towards higher indices")
    if solution.source is not None:
        found["source"] = Variable(cells, solution.source, "density created per unit time")
    found["value_function"] = Variable(cells, solution.value_function, "cost still to pay per unit mass")
    return found | problem_variables(solution.problem, solution._slab)


def groups_of(solution: Solution) -> dict[str, dict[str, Variable]]:
    """The arrays of the other groups."""
    space, restart = dimensions_of(solution.problem), solution._restart
    duals = {"dual_density": Variable((STEPS, *space), restart.dual_density, "dual of the cell cost")}
    if restart.bound is not None:
        duals["bound"] = Variable((NODES, *space), restart.bound, "dual of the bounds")
    history = {name: Variable((RECORDS,), column, name) for name, column in solution.history.items()}
    return {"history": history, "restart": duals}


def problem_record(problem: Problem) -> dict[str, Any]:
    """All of a problem but its arrays."""
    return {
        "dimensions": list(dimensions_of(problem)),
        "axis_names": list(problem._axes.names),
        "labelled": problem._axes.labelled,
        "directions": list(problem._axes.directions),
        "spacing": list(problem.spacing),
        "periodic": list(problem.periodic),
        "horizon": problem.horizon,
        "diffusion": problem.diffusion,
        "growth": problem.growth,
        "max_density": problem.max_density,
        "target_weight": problem.terminal.weight if isinstance(problem.terminal, Target) else None,
        "congestion": record_of(problem),
    }


def attributes_of(solution: Solution) -> dict[str, Any]:
    """The attributes of the root group. JSON keeps every number exact and any name plain ASCII."""
    settings = dataclasses.asdict(solution.settings)
    if isinstance(solution.settings.method, Fista):
        settings["method"] = {"kind": "Fista", **settings["method"]}
    return {
        "status": solution.status,
        "method": solution.method,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "objective": solution.objective,
        **{f"cost_{name}": cost for name, cost in solution.costs.items()},
        **{f"residual_{name}": residual for name, residual in solution.residuals.items()},
        "problem": json.dumps(problem_record(solution.problem)),
        "settings": json.dumps(settings, default=_plain_number),
    }


def _plain_number(number: Any) -> Any:
    return number.item() if hasattr(number, "item") else float(number)
