"""A solution, an equilibrium or a series in a few lines, or as JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ..flow.gates import Gate
from ..loading import Found
from ..model.terms import terms_in
from ..solution import Solution
from ..solver import distance_of, doubt_about_distance, doubt_about_objective
from ..store.series import COLUMNS
from ..tasks.games.result import Equilibrium
from ..tasks.series import Series

Gates = Mapping[str, Gate]
NO_GATES: Gates = {}
_SHARES = (0.5, 0.9, 0.99)


def _distance(solution: Solution) -> float | None:
    """W_p for the exponent p, unless the end is free or something besides the geometry bends the path."""
    problem = solution.problem
    if problem.final is None or not all(term.geometric for term in terms_in(problem)):
        return None
    squared = solution.costs["kinetic"] + solution.costs.get("growth", 0.0)
    return distance_of(solution) if squared >= 0 else None  # An early iterate's estimate can be negative.


def _balance(solution: Solution) -> dict[str, Any]:
    """The mass at the end, what has left by each exit, and when. Under MPI no rank knows them."""
    if solution.problem.exits is None or solution._path.slab.size > 1:
        return {}
    times = dict(zip(map(str, _SHARES), solution.time_until(_SHARES).tolist(), strict=True))
    return {"remaining": float(solution.mass[-1]), "exited": solution.exited[-1].tolist(), "time_until": times}


def _passed(solution: Solution, gates: Gates) -> dict[str, float]:
    """The net mass that has crossed each gate by the end."""
    return {name: float(solution.passed(*gate)[-1]) for name, gate in gates.items()}


def _of_series(found: Series) -> dict[str, Any]:
    pairs = [dict(zip(COLUMNS, row, strict=True)) | {"converged": bool(row[1])} for row in found._pairs.table.tolist()]
    if found._pairs.drifts[0].ndim == 1:
        pairs = [pair | {"drift": drift} for pair, drift in zip(pairs, found.drift.tolist(), strict=True)]
    clock = found._clock
    return {
        "converged": found.converged,
        "times": list(map(str, clock.times)) if clock.is_dated else clock.numbers.tolist(),
        "notes": list(found.notes),
        "shape": list(found._grid.shape),
        "spacing": list(found._grid.spacing),
        "pairs": pairs,
    }


def summary(solution: Found, gates: Gates = NO_GATES) -> dict[str, Any]:
    """The numbers that --json prints."""
    if isinstance(solution, Series):
        return _of_series(solution)
    if isinstance(solution, Equilibrium):
        numbers = {name: getattr(solution, name) for name in ("converged", "status", "exploitability", "rounds")}
        populations = {name: summary(own, gates) for name, own in zip(solution.names, solution.solutions, strict=True)}
        return numbers | {"seconds": solution.seconds, "populations": populations}
    problem, distance, scale = solution.problem, _distance(solution), solution.problem._axes.scale
    name = "w2" if problem.exponent == 2 else "wp"
    physical = {} if scale is None else {f"{name}_physical": distance and distance * scale.length, "unit": scale.unit}
    other = {} if problem.exponent == 2 else {"wp": distance, "exponent": problem.exponent}
    return {
        "w2": None if other else distance,
        **other,
        **physical,
        **({} if problem.reach is None else {"reach": problem.reach}),
        "objective": solution.objective,
        "error": solution.error,
        "notes": list(solution.notes),
        **_balance(solution),
        **({"passed": _passed(solution, gates)} if gates else {}),
        "converged": solution.converged,
        "status": solution.status,
        "iterations": int(solution.iterations),
        "seconds": float(solution.seconds),
        "method": solution.method,
        "costs": {name: float(value) for name, value in solution.costs.items()},
        "residuals": {name: float(value) for name, value in solution.residuals.items()},
        "shape": list(problem.shape),
        "spacing": list(problem.spacing),
        "horizon": problem.horizon,
        "terms": [term.name for term in terms_in(problem)] + (["periodic"] if any(problem.periodic) else []),
        "settings": dataclasses.asdict(solution.settings),
    }


def doubts_about(found: Solution | Equilibrium) -> list[str]:
    """The warnings for a distance, or else for each objective, that has converged but may be far off."""
    if isinstance(found, Equilibrium):
        named = zip(found.names, found.solutions, strict=True) if found.converged else ()
        return [f"{_shown(name)}: {doubt}" for name, own in named if (doubt := doubt_about_objective(own))]
    doubt = doubt_about_objective(found) if _distance(found) is None else doubt_about_distance(found)
    return [doubt] if doubt else []


def as_text(found: Found, more: dict[str, str], gates: Gates = NO_GATES) -> str:
    """A table of the main numbers, and then of `more`."""
    if isinstance(found, Series):
        rows = found._rows()
    else:
        rows = _game_rows(found, gates) if isinstance(found, Equilibrium) else list(_rows(found, gates).items())
    return "\n".join(f"{name:<10} {text}" for name, text in [*rows, *more.items()])


def _shown(name: str) -> str:
    """A user's name, on one line."""
    return name if name.isprintable() else repr(name)


def _game_rows(found: Equilibrium, gates: Gates) -> list[tuple[str, str]]:
    rows = []
    for name, solution in zip(found.names, found.solutions, strict=True):
        own = _rows(solution, gates)
        rows += [("population", _shown(name))] * (len(found.names) > 1)
        rows += [(key, own[key]) for key in ("problem", "objective", "mass", "left", "passed") if key in own]
    return [*rows, ("status", f"{found._status_in_words()}, exploitability {found.exploitability:.1e}")]


def _rows(solution: Solution, gates: Gates) -> dict[str, str]:
    rows = {"problem": f"{solution.problem._in_words()}, {solution.settings.time_steps} time steps"}
    if (distance := _distance(solution)) is not None:
        p, reach = solution.problem.exponent, solution.problem.reach
        power = f"{'squared' if p == 2 else f'to the power {p:.15g}:'} {distance**p:.6g}"
        remarks = [power] * (p != 1) + ([] if reach is None else [f"with a reach of {reach:.6g}"])
        said = f" ({', '.join(remarks)})" * bool(remarks)
        rows[f"W{p:.15g}"] = f"{distance:.6g}{said}{', not final' * (not solution.converged)}"
        if (scale := solution.problem._axes.scale) and (scale.unit or scale.length != 1):
            rows["distance"] = f"{distance * scale.length:.6g} {scale.unit or 'in the unit of the files'}"
    costs = ", ".join(f"{name} {value:.6g}" for name, value in solution.costs.items())
    rows["objective"] = f"{solution.objective:.6g}{f' ({costs})' * (len(solution.costs) > 1)}"
    if balance := _balance(solution):
        left = " + ".join(f"{mass:.4g}" for mass in balance["exited"][:10]) + " + ..." * (len(balance["exited"]) > 10)
        rows["mass"] = f"{balance['remaining']:.4g} remains, {left or 0} left by the exits"
        rows["left"] = ", ".join(
            f"{float(share):.0%} {f'by t = {time:.4g}' if time < math.inf else 'not by the horizon'}"
            for share, time in balance["time_until"].items()
        )
    if gates:
        lines = [f"{mass:.4g} through {_shown(name)}" for name, mass in _passed(solution, gates).items()]
        rows["passed"] = f"\n{'':<10} ".join(lines)
    if solution.error:
        rows["error"] = solution._error_in_words()
    rows["status"] = f"{solution.status} after {solution.iterations} iterations of {solution.method}"
    rows["time"] = f"{solution.seconds:.2f} s"
    return rows


def details(solution: Found) -> dict[str, str]:
    """What `info` adds to the table."""
    if isinstance(solution, Series):
        return {"spacing": " x ".join(f"{size:.6g}" for size in solution._grid.spacing)}
    if isinstance(solution, Equilibrium):
        return {name: text for name, text in details(solution.solutions[0]).items() if name != "residuals"}
    problem, settings = solution.problem, solution.settings
    return {
        "residuals": ", ".join(f"{name} {value:.1e}" for name, value in solution.residuals.items()),
        "spacing": " x ".join(f"{size:.6g}" for size in problem.spacing),
        "horizon": f"{problem.horizon:g}",
        "settings": ", ".join(f"{name} {value}" for name, value in vars(settings).items()),
    }
