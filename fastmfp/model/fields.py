"""Potentials, obstacles and terrain: static arrays, moving arrays, or functions of time and position."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..support import checks

if TYPE_CHECKING:
    from ..problem import Problem

Field = np.ndarray | Callable[..., Any]
NAMES = ("potential", "obstacles", "terrain")


class Scene(NamedTuple):
    """The fields during one step. An infinite potential or terrain has become an obstacle."""

    potential: np.ndarray | None
    terrain: np.ndarray | None
    blocked: np.ndarray | None


def checked(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check the values of a field, and return a static or moving array."""
    array = checks.real_array(name, value)
    if array.ndim == 0:
        array = np.full(shape, array)
    if array.shape != shape and (array.shape[1:] != shape or not len(array)):
        raise ValueError(
            f"{name} has shape {array.shape}; give it initial's shape {shape}, or (time_steps, *that) to move it"
        )
    if name == "obstacles":
        if ((array != 0) & (array != 1)).any():
            raise ValueError(
                "obstacles must be booleans, True where blocked; threshold it, for example with obstacles > 0"
            )
        return array.astype(bool)
    if name == "terrain" and array.min() <= 0:
        raise ValueError(f"terrain is not positive {checks.locate(array <= 0)}; use 1 for ordinary ground")
    if array.min() == -np.inf:
        raise ValueError(
            f"{name} is -inf {checks.locate(array == -np.inf)}; use finite values, or +inf for an obstacle"
        )
    return array


def moves(problem: "Problem", name: str) -> bool:
    """Whether a field depends on time."""
    field = getattr(problem, name)
    return callable(field) or (field is not None and field.ndim > problem.initial.ndim)


def at_step(problem: "Problem", name: str, step: int, time_steps: int) -> np.ndarray | None:
    """A field during one step. A function is evaluated at the middle of the step and at the cell centres."""
    field = getattr(problem, name)
    if not callable(field):
        return field[step] if moves(problem, name) else field
    time = (step + 0.5) * problem.horizon / time_steps
    try:
        value = field(time, *np.meshgrid(*problem.coordinates, indexing="ij"))
    except Exception as error:
        error.add_note(f"{name} is called as {name}(t, *coordinates), with a number and {len(problem.shape)} arrays")
        raise
    if np.shape(value) not in ((), problem.shape):
        raise ValueError(
            f"{name} returned shape {np.shape(value)}; return the shape of its coordinates, {problem.shape}"
        )
    return checked(name, value, problem.shape)


def scene(problem: "Problem", step: int, time_steps: int) -> Scene:
    """All fields during one step."""
    potential, blocked, terrain = (at_step(problem, name, step, time_steps) for name in NAMES)
    finite = []
    for field in (potential, terrain):
        if field is not None and field.max() == np.inf:
            endless = np.isinf(field)
            blocked = endless if blocked is None else blocked | endless
            field = np.where(endless, field.min() if not endless.all() else 1.0, field)
        finite.append(field)
    return Scene(finite[0], finite[1], blocked if blocked is not None and blocked.any() else None)
