"""Augmented Lagrangian (ALG2, Benamou and Brenier) and G-prox (Jacobs, Léger, Li and Osher) for transport.

Both use that |m|² / (2 ρ) is the largest a ρ + b · m over the paraboloid a + |b|² / 2 ≤ 0. As published they keep
the dual q = (a, b) where the flow U is. Here q is at the cell centres and the averaging A lies between the two, so
the pointwise step is linearised, which ‖A‖ ≤ 1 allows. An iteration still costs one Poisson solve and one cubic per
cell, and the limit is the optimum of the same discrete problem that FISTA solves.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .grid import Field, Iterate, add_average, average, copy, squared_length, start, subtract


def augmented_lagrangian(
    initial: ArrayLike, final: ArrayLike, *, time_steps: int, step: float = 4.0, workers: int = 1
) -> Iterator[Iterate]:
    """Yield the start and then each multiplier U of the alternating directions on Grad φ = Aᵀq.

    Parameters
    ----------
    initial, final : array_like
        Densities of one shape and mass.
    time_steps : int
        The number of steps in time.
    step : float
        The penalty r. Any positive value converges. With 1 the iteration counts are those of Yu, Lai, Li and
        Osher; 4 is about the fastest on their Gaussians, and densities with empty regions prefer 8 to 16.
    workers : int
        Threads for the cosine transforms.
    """
    grid, field = start(initial, final, time_steps, workers)
    dual = [np.zeros(grid.cells) for _ in field]
    while True:
        yield field[0], tuple(field[1:])
        field = copy(field)
        add_average(field, dual, -step)
        grid.project(field)  # the step in φ: this is now U + r (Grad φ − Aᵀq)
        dual = pointwise_step(field, dual, step)


def g_prox(
    initial: ArrayLike, final: ArrayLike, *, time_steps: int, step: float = 4.0, workers: int = 1
) -> Iterator[Iterate]:
    """Yield the start and then each iterate of the primal-dual method whose potential φ moves in the H¹ norm.

    Parameters
    ----------
    initial, final : array_like
        Densities of one shape and mass.
    time_steps : int
        The number of steps in time.
    step : float
        The primal step τ. The dual step is 0.99 / τ, just within the bound that holds on every grid. The best
        values are those of `augmented_lagrangian`.
    workers : int
        Threads for the cosine transforms.
    """
    grid, field = start(initial, final, time_steps, workers)
    dual = [np.zeros(grid.cells) for _ in field]
    potential, defect = np.zeros(grid.cells), grid.divergence(field)
    while True:
        yield field[0], tuple(field[1:])
        field = copy(field)
        grid.add_gradient(field, potential, step)
        add_average(field, dual, -step)
        dual = pointwise_step(field, dual, step)
        previous_defect, defect = defect, grid.divergence(field)
        potential += 0.99 / step * grid.poisson(2 * defect - previous_defect)


def pointwise_step(field: Field, dual: Field, step: float) -> Field:
    """Return the next q. `field` holds a term −step · Aᵀq, and is updated to hold the new one."""
    moved = average(field, 1 / step)
    for array, old in zip(moved, dual, strict=True):
        array += old
    project_on_paraboloid(moved)
    add_average(field, subtract(moved, dual), -step)
    return moved


def project_on_paraboloid(dual: Field) -> None:
    """Move each (a, b) to the nearest point with a + |b|² / 2 ≤ 0.

    That is (a + 1 − s, b / s), where s is the largest root of s³ − (a + 1) s² − |b|² / 2, or 1 if that is larger.
    """
    height, *vector = dual
    third, quarter = (height + 1) / 3, squared_length(vector) / 4
    square = third * third
    cube = square * third
    discriminant = quarter * (quarter + 2 * cube)
    outside = height + 2 * quarter > 0
    with np.errstate(invalid="ignore", divide="ignore"):  # only in cells that are replaced below
        cardano = np.cbrt(cube + quarter + np.sqrt(discriminant))
        root = third + cardano + square / cardano
    if (three_roots := outside & (discriminant < 0)).any():
        angle = np.arccos(-1 - quarter[three_roots] / cube[three_roots])
        root[three_roots] = third[three_roots] * (1 - 2 * np.cos(angle / 3))
    root = np.where(outside, root, 1)
    height += 1 - root
    for component in vector:
        component /= root
