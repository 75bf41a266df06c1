"""Gather a problem's terms into the kernels' `Terms`, for one process's steps of one level."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.dynamic import layout
from ...model.scene import Scene
from ...model.terms import FIELDS, TERMS, moving_in
from ...model.units import Units
from ...parallel.slab import Slab
from ...problem import Problem


def kernel_terms(
    problem: Problem,
    units: Units,
    shape: tuple[int, ...],
    slab: Slab,
    dtype: np.dtype,
    scene_of: Callable[[int], Scene],
) -> layout.Terms:
    """`scene_of(step)` is the level's dimensionless scene."""
    entries: dict[str, Any] = {}
    for term in TERMS:
        entries |= term.for_kernels(term.of(problem), units, shape, dtype)
    fields, blocked = _sample(problem, shape, slab, dtype, scene_of)
    blocked_cells, blocked_nodes = _blocked(blocked, slab)
    cap = fields.pop("max_density")
    return layout.Terms(
        walls=_walls(blocked_cells, shape, problem.periodic),
        blocked_nodes=blocked_nodes.astype(np.uint8),
        cap=np.minimum(cap[:-1], cap[1:]) if len(cap) > 1 else cap,  # A node keeps the caps of both its steps.
        **fields,
        **entries,
    )


def _sample(
    problem: Problem, shape: tuple[int, ...], slab: Slab, dtype: np.dtype, scene_of: Callable[[int], Scene]
) -> tuple[dict[str, Any], np.ndarray]:
    """Each field with no row, one, or one per step, and then the blocked cells.

    Where the cap and the blocked cells move, they have a ghost step on either side.
    """
    fields, ghosts, cells = {}, {}, math.prod(shape)
    for name, term in FIELDS.items():
        if not term.only_blocks:
            ghosts[name] = int(name == "max_density" and term.moves(problem))
            rows = slab.steps + 2 * ghosts[name] if term.moves(problem) else int(term.is_in(problem))
            fields[name] = np.full((rows, cells * len(shape) if name == "drift" else cells), np.inf, dtype)
    moves = int(bool(moving_in(problem)))
    steps = range(max(slab.first - 1, 0), min(slab.last + 1, slab.time_steps)) if moves else [slab.first]
    blocked = np.zeros((slab.steps + 2 if moves else 1, cells), bool)
    for step in steps:
        scene, row = scene_of(step), step - slab.first
        if scene.blocked is not None:
            blocked[moves + row] = scene.blocked.ravel()
        for name, values in scene.values.items():
            if 0 <= row + ghosts[name] < len(fields[name]):
                fields[name][row + ghosts[name]] = values.ravel()
    return fields, blocked


def _blocked(blocked: np.ndarray, slab: Slab) -> tuple[np.ndarray, np.ndarray]:
    """The blocked cells by step and by node. Both have no row without walls, and one if the walls stand still."""
    if not slab.max(float(blocked.any())):
        return blocked[:0], blocked[:0]
    if len(blocked) == 1:
        return blocked, blocked
    in_time = blocked[1 if slab.has_start else 0 : -1 if slab.has_end else None]
    if not slab.max(float(any(not np.array_equal(row, in_time[0]) for row in in_time))):
        return blocked[1:2], blocked[1:2]
    return blocked[1:-1], blocked[:-1] | blocked[1:]


def _walls(blocked: np.ndarray, shape: tuple[int, ...], periodic: tuple[bool, ...]) -> np.ndarray:
    """The bits of `Terms.walls`: which cells are blocked, and which of their faces are closed."""
    cells = blocked.reshape(-1, *shape)
    walls = cells * np.uint8(layout.BLOCKED)
    for axis, wraps in enumerate(periodic):
        closed = cells | np.roll(cells, 1, axis + 1)
        if not wraps:
            np.moveaxis(closed, axis + 1, 0)[0] = False  # The boundary needs no dual.
        walls |= closed * np.uint8(1 << axis) | np.roll(closed, -1, axis + 1) * np.uint8(layout.UPPER << axis)
    return walls.reshape(blocked.shape)
