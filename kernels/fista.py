"""FISTA's steps. The cells hold the cost's gradient at the extrapolated point where the other method holds duals."""

import numpy as np

from .cost import TINY, congestion, field_at
from .jit import inline
from .lanes import Lanes, full, load, maximum, store, tally, where, width
from .layout import (
    AHEAD,
    ALIGNMENT,
    CHANGE,
    CONGESTION,
    DUAL_SIZE,
    GROWTH,
    INVALID,
    KINETIC,
    MOVE,
    POTENTIAL,
    SIZE,
    SUMS,
    Grid,
    Scratch,
    State,
    Step,
    Terms,
)
from .stencil import mean

_EMPTY = 1e3 * TINY


@inline
def coast(
    step: Step, array: np.ndarray, momentum: np.ndarray, at: int, count: int, move: Lanes, sums: np.ndarray, row: int
) -> tuple[Lanes, Lanes]:
    """Add the momentum and a projected gradient step to the iterate. Return it, and the next extrapolated point."""
    change = step.inertia * load(momentum, at, count) + move
    value = load(array, at, count) + change
    store(momentum, at, count, change)
    store(array, at, count, value)
    tally(sums, row + MOVE, count, move * move)
    tally(sums, row + ALIGNMENT, count, move * change)
    tally(sums, row + CHANGE, count, change * change)
    return value, value + step.next_inertia * change


@inline
def gradient_cells(
    grid: Grid, state: State, terms: Terms | None, scratch: Scratch, part: int, time: int, first: int
) -> None:
    """For one row of cells, the cost at the iterate, and the cost and its gradient at the extrapolated point."""
    duals, sums, row, second = state.dual_flux, scratch.lanes, part * SUMS, scratch.values.shape[1]
    for done in range(0, grid.columns, width(duals)):
        count, cell = grid.columns - done, first + done
        at = time * grid.cells + cell
        ahead, density = mean(scratch, part, -1, done, count), mean(scratch, part, -1, second + done, count)
        safe_ahead, safe = maximum(ahead, _EMPTY), maximum(density, _EMPTY)
        both = 1.0 / (safe_ahead * safe)
        inverse_ahead, inverse = both * safe, both * safe_ahead

        weight = full(duals, 1.0)
        if terms is not None:
            weight = field_at(terms.terrain, time, cell, count, 1.0)
        energy, slope, sizes, dual_sizes = full(duals, 0.0), full(duals, 0.0), full(duals, 0.0), full(duals, 0.0)
        for component in range(grid.components):
            flux = mean(scratch, part, component, second + done, count)
            if component < grid.dimensions:
                energy += weight * flux * flux
            else:
                weight = full(duals, 1.0)
                tally(sums, row + GROWTH, count, 0.5 * flux * flux * inverse)
            velocity = mean(scratch, part, component, done, count) * inverse_ahead
            dual = weight * velocity
            store(duals, component * duals.shape[1] + at, count, dual)
            slope -= 0.5 * dual * velocity
            sizes += flux * flux
            dual_sizes += dual * dual
        cost_ahead = -slope * safe_ahead

        if terms is not None:
            potential = field_at(terms.potential, time, cell, count, 0.0)
            tally(sums, row + POTENTIAL, count, potential * density)
            cost_ahead += potential * ahead
            slope += potential
            for point in range(2 if terms.congestion else 0):
                buffer = part * scratch.rows.shape[1]
                value, derivative, _ = congestion(terms, safe_ahead if point else safe, scratch.rows, buffer)
                if point:
                    cost_ahead += value
                    slope += derivative
                else:
                    tally(sums, row + CONGESTION, count, value)

        store(state.dual_density, at + grid.cells, count, slope)
        tally(sums, row + KINETIC, count, 0.5 * energy * inverse)
        tally(sums, row + AHEAD, count, where(ahead > _EMPTY, cost_ahead, np.inf))
        tally(sums, row + SIZE, count, density * density)
        tally(sums, row + SIZE + 1, count, sizes)
        tally(sums, row + DUAL_SIZE, count, slope * slope)
        tally(sums, row + DUAL_SIZE + 1, count, dual_sizes)
        tally(sums, row + INVALID, count, where(density > _EMPTY, 0.0, full(duals, 1.0)))
