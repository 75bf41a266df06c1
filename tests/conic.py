"""The discrete problem as a conic programme: a truth that shares no code with fastmfp."""

import warnings
from dataclasses import dataclass
from functools import reduce

import cvxpy as cp
import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Optimum:
    """The interior-point answer. Without one, the numbers are NaN and the arrays None."""

    objective: float
    scale: float  # the sum of the absolute values of the cost terms
    density: np.ndarray | None
    status: str  # CVXPY's: "optimal", "optimal_inaccurate", "infeasible", ...
    flux: tuple[np.ndarray, ...] | None = None
    source: np.ndarray | None = None
    costs: dict[str, float] | None = None  # "motion" is the kinetic and the growth cost together


def along(matrix, axis, shape):
    """Apply `matrix` along one axis of a flattened array."""
    factors = [matrix if d == axis else sparse.identity(n) for d, n in enumerate(shape)]
    return reduce(sparse.kron, factors).tocsr()


def sides(cells):
    """Pick the entry before each cell, and the entry after it, out of cells + 1."""
    return sparse.eye(cells, cells + 1), sparse.eye(cells, cells + 1, 1)


def inner_faces(cells, periodic):
    """Place the faces that lie between two cells among all cells + 1. A seam is both the first and the last."""
    inner = sparse.eye(cells + 1, cells - 1, -1)
    if not periodic:
        return inner
    seam = np.zeros((cells + 1, 1))
    seam[[0, -1]] = 1
    return sparse.hstack([sparse.csr_matrix(seam), inner])


def density_unknowns(initial, final, blocked):
    """Return the flattened space-time density, and the variable that holds its entries that are not given."""
    given = np.zeros((len(blocked) + 1, *initial.shape))
    free = np.ones(given.shape, bool)
    free[:-1] &= ~blocked
    free[1:] &= ~blocked
    given[0], free[0] = initial, False
    if final is not None:
        given[-1], free[-1] = final, False
    variable = cp.Variable(free.sum())
    return sparse.identity(free.size, format="csc")[:, free.ravel()] @ variable + given.ravel(), variable


def flux_unknowns(axis, blocked, periodic):
    """Return the flattened flux on all faces of an axis of `blocked`, its cell mean, and its difference."""
    cells = blocked.shape[axis]
    before, after = sides(cells)
    faces = inner_faces(cells, periodic)
    mean = along((before + after) @ faces / 2, axis, blocked.shape)
    is_open = mean.T @ blocked.ravel().astype(float) == 0
    variable = cp.Variable(is_open.sum())
    place = along(faces, axis, blocked.shape)
    difference = along((after - before) @ faces, axis, blocked.shape)
    return tuple(matrix[:, is_open] @ variable for matrix in (place, mean, difference))


def second_difference(axis, shape, periodic, blocked=False):
    """The three-point stencil, summed face by face. The faces of `blocked` cells are left out."""
    before, after = sides(shape[axis])
    difference = along((after - before) @ inner_faces(shape[axis], periodic), axis, shape)
    is_open = abs(difference).T @ np.broadcast_to(blocked, shape).ravel().astype(float) == 0
    return -difference[:, is_open] @ difference[:, is_open].T


def in_cells(where, **attributes):
    """A flattened unknown that is 0 outside a mask."""
    return sparse.identity(where.size, format="csc")[:, where.ravel()] @ cp.Variable(where.sum(), **attributes)


def congestion_sum(kind, density, unit):
    """The sum of F(unit · density), with the unit kept out of the cones. `kind` may be F itself."""
    if callable(kind):
        return cp.sum(kind(unit * density))
    if kind == "Entropy":
        return unit * (np.log(unit) * cp.sum(density) - cp.sum(cp.entr(density)))
    if kind == "Quadratic":
        return unit**2 * cp.sum_squares(density) / 2
    if kind == "Inverse":
        return cp.sum(cp.inv_pos(density)) / unit
    raise ValueError(f"congestion must be Entropy, Quadratic or Inverse, not {kind!r}")


def quadratic_energy(rows, occupancy, constraints):
    """The sum of |rows|² / (2 occupancy). Its rotated cone is added to the constraints."""
    energy = cp.Variable(occupancy.size)
    constraints.append(cp.SOC(energy + occupancy, cp.vstack([energy - occupancy, *(np.sqrt(2) * row for row in rows)])))
    return cp.sum(energy)


def steered_energy(rows, occupancy, terrain, exponent, limit, constraints):
    """The sum of terrain |rows|^p / (p occupancy^(p−1)), with |rows| ≤ limit · occupancy. Likewise."""
    size, limited, paid = cp.Variable(occupancy.size), np.flatnonzero(limit < np.inf), np.flatnonzero(terrain)
    constraints.append(cp.SOC(size, cp.vstack(rows)))
    if limited.size:
        constraints.append(size[limited] <= cp.multiply(limit[limited], occupancy[limited]))
    if not paid.size:
        return cp.Constant(0.0)
    energy = cp.Variable(paid.size)
    constraints.append(cp.PowCone3D(energy, occupancy[paid], size[paid], 1 / exponent))
    return terrain[paid] @ energy / exponent


def solve_accurately(problem):
    """Run Clarabel to 1e-8. If it stalls short of that, try shorter steps, and then 1e-7."""
    for fraction, tol in ((0.99, 1e-8), (0.8, 1e-8), (0.8, 1e-7)):
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
            problem.solve(solver=cp.CLARABEL, max_step_fraction=fraction, max_threads=1, warm_start=False, **tolerances)
        if problem.status != cp.OPTIMAL_INACCURATE:
            return


def optimum(
    initial,
    final=None,
    *,
    time_steps,
    spacing=None,
    horizon=1.0,
    congestion=None,
    potential=None,
    terminal=None,
    target=None,
    obstacles=None,
    max_density=None,
    terrain=None,
    exponent=2.0,
    max_speed=None,
    diffusion=0.0,
    periodic=False,
    growth=None,
    exits=None,
    inflow=None,
    drift=None,
):
    """Solve the discrete problem with Clarabel.

    The keywords are those of `Problem` as plain data: `congestion` is a pair such as ("Entropy", weight), and
    `target` is (density, weight). The unknowns are scaled to mean density 1 on a unit box and a unit horizon, so
    the accuracy does not depend on the caller's units.
    """
    initial = np.asarray(initial, float)
    shape = (time_steps, *initial.shape)
    spacing = np.broadcast_to(1 / max(initial.shape) if spacing is None else spacing, initial.ndim)
    periodic = np.broadcast_to(periodic, initial.ndim)
    blocked = np.broadcast_to(False if obstacles is None else np.asarray(obstacles, bool), shape)
    cap = np.broadcast_to(np.inf if max_density is None else max_density, shape)
    blocked = blocked | (cap == 0)
    counted = np.flatnonzero(~blocked)
    added = np.broadcast_to(0.0 if inflow is None else inflow, shape)

    def on_counted(field):
        return np.broadcast_to(np.asarray(field, float), shape).ravel()[counted]

    unit, length = initial.mean() + horizon * added.mean(), (spacing * initial.shape).max()
    speed, volume = length / horizon, spacing.prod()
    cell = volume * horizon / time_steps

    density, free = density_unknowns(initial / unit, None if final is None else np.asarray(final) / unit, blocked)
    earlier, later = density[: -initial.size], density[initial.size :]
    mean_density = (earlier + later) / 2
    change = (later - earlier) * time_steps
    fluxes, moving = [], []
    for axis, (step, wraps) in enumerate(zip(spacing, periodic, strict=True), 1):
        flux, mean_flux, difference = flux_unknowns(axis, blocked, wraps)
        fluxes.append(flux)
        steered = mean_flux[counted]
        if drift is not None:
            steered -= cp.multiply(on_counted(drift[axis - 1]) / speed, mean_density[counted])
        moving.append(steered)
        change += difference * (length / step)
        if diffusion:
            change -= diffusion * horizon / step**2 * second_difference(axis, shape, wraps, blocked) @ mean_density
    source = cp.Constant(added.ravel() * horizon / unit)
    rate, growing = speed**exponent, []
    if growth is not None:
        may_grow = np.isfinite(growth)
        grown = in_cells(~blocked & may_grow)
        growing.append(cp.multiply(np.sqrt(on_counted(np.where(may_grow, growth, 1)) / rate) / horizon, grown[counted]))
        source += grown
    if exits is not None:
        source -= in_cells(np.asarray(exits, bool) & ~blocked, nonneg=True)
    change -= source

    occupancy, effort = mean_density[counted], on_counted(1 if terrain is None else terrain)
    constraints = [change / time_steps == 0, free >= 0]
    if exponent == 2 and max_speed is None:
        energy = quadratic_energy(
            [cp.multiply(np.sqrt(effort), row) for row in moving] + growing, occupancy, constraints
        )
    else:
        limit = on_counted(np.inf if max_speed is None else max_speed) / speed
        energy = steered_energy(moving, occupancy, effort, exponent, limit, constraints)
        energy += quadratic_energy(growing, occupancy, constraints) if growing else 0
    if (capped := np.flatnonzero(np.isfinite(cap) & ~blocked)).size:  # A step's cap holds at both its ends.
        constraints += [end[capped] <= cap.ravel()[capped] / unit for end in (earlier, later)]

    terms = {"motion": cell * unit * rate * energy}
    if congestion is not None:
        terms["congestion"] = cell * congestion[1] * congestion_sum(congestion[0], occupancy, unit)
    if potential is not None:
        terms["potential"] = cell * unit * on_counted(potential) @ occupancy
    last = density[-initial.size :]
    if terminal is not None:
        terms["terminal"] = volume * unit * np.ravel(terminal) @ last
    if target is not None:
        terms["terminal"] = volume * unit**2 * target[1] * cp.sum_squares(last - np.ravel(target[0]) / unit) / 2

    problem = cp.Problem(cp.Minimize(sum(terms.values()) / (cell * unit * rate)), constraints)
    solve_accurately(problem)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return Optimum(np.nan, np.nan, None, problem.status)

    free.value = np.maximum(free.value, 0)  # rounding must not leave the logarithm's domain
    costs = {name: float(term.value) for name, term in terms.items()}
    conserved = growth is None and exits is None and inflow is None
    face_shapes = np.add(shape, np.eye(len(shape), dtype=int)[1:])
    return Optimum(
        objective=sum(costs.values()),
        costs=costs,
        scale=sum(map(abs, costs.values())),
        density=unit * density.value.reshape(-1, *initial.shape),
        status=problem.status,
        flux=tuple(unit * speed * flux.value.reshape(faces) for flux, faces in zip(fluxes, face_shapes, strict=True)),
        source=None if conserved else unit / horizon * source.value.reshape(shape),
    )
