"""What the finest grid shows of its distance from the continuous problem. The factors are fitted to finer grids."""

import math

from ..estimate import Frames, distance, grid_limit, roughness
from .frames import frames_of
from .iteration import Residuals
from .motion import mean_force
from .parameters import PARAMETERS
from .planner import Planner
from .workspace import Workspace


def grid_error(work: Workspace, residuals: Residuals, below: Frames, planner: Planner) -> dict[str, float]:
    """`Method.grid_error`, given the frames of the level below, if there was one."""
    level, frames = work.level, frames_of(work)
    grid = grid_limit(frames if level.grid.free_end else frames[:-1])
    density = 3 / 4 * grid + distance(frames, below) / 4 if below else grid
    density += max(planner.curvature - 4 * grid, 0.0) / 3

    exponent = level.units.exponent  # An uneven speed costs in proportion to the cost's curvature.
    cost = (grid**2 / 4 + 2 / max(level.shape) ** 2) * max(exponent * (exponent - 1) / 2, 1)
    cost += planner.quadrature / residuals.scale / 2
    cost += residuals.worst * max(residuals.floor / residuals.scale - 1, 0)
    kinetic = abs(residuals.costs.kinetic)
    if level.problem.diffusion and level.final is not None:  # To sharpen an edge against noise is of first order.
        cost += PARAMETERS.sharpening * roughness(level.final.reshape(level.shape)) * kinetic / residuals.scale
    if level.term_names & {"potential", "terminal"}:
        # A price is constant on each cell, so the true mass stops at a cell's edge, half a cell short.
        force = math.sqrt(2 * kinetic) if level.is_quadratic else mean_force(work)
        cost += force / max(level.inverse_spacing) / residuals.scale / 4
        density = max(density, math.sqrt(grid) / 3)
    return {"objective": float(cost), "density": float(density)}
