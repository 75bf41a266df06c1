"""The primal-dual method's steps: Chambolle–Pock with relaxation.

The duals step at the extrapolated point 2X − U, which is also where the Lagrangian is summed. A closed face or a
blocked node is left out of the cell means, so that its own dual can take the longest stable step, 1 / tau.
"""

import numpy as np

from .cost import TINY, congestion, field_at, row_of, terminal
from .jit import inline
from .lanes import Lanes, anywhere, flagged, full, load, maximum, minimum, store, tally, where, width
from .layout import (
    BLOCKED,
    CONGESTION,
    DUAL_SIZE,
    GAP,
    GROWTH,
    KINETIC,
    MISMATCH,
    POTENTIAL,
    SIZE,
    SUMS,
    TERMINAL,
    Grid,
    Scratch,
    State,
    Step,
    Terms,
)
from .stencil import mean

# Newton starts from the cell's own density, so a last step of this relative size leaves an error of its square, and
# none at all at a fixed point.
_LAST_STEP = 3e-3
_VACUUM = 1e-9


@inline
def bound_step(
    grid: Grid, terms: Terms | None, step: Step, ahead: Lanes, dual: Lanes, end: bool, cell: int, count: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The prox of a node's bounds and terminal cost: the new dual, the distance from the prox point, and the cost."""
    gamma = step.gamma_end if end else step.gamma_bound
    point, cost = ahead + gamma * dual, full(ahead, 0.0)
    if terms is not None:
        if end:
            _, slope = terminal(grid, terms, ahead, cell, count)
            point = ahead + (dual - slope) * (gamma / (1.0 + gamma * grid.inverse_dt * terms.target_weight))
        point = minimum(point, terms.cap)
    point = maximum(point, 0.0)
    if terms is not None and end:
        cost, _ = terminal(grid, terms, point, cell, count)
    return dual + (ahead - point) * (1.0 / gamma), ahead - point, cost


@inline
def tally_bound(sums: np.ndarray, row: int, count: int, dual: Lanes, mismatch: Lanes, cost: Lanes, end: bool) -> None:
    """Count a node's bound in the sums."""
    tally(sums, row + GAP, count, dual * mismatch)
    tally(sums, row + MISMATCH + 2 * end, count, mismatch * mismatch)
    if end:
        tally(sums, row + TERMINAL, count, cost)


@inline
def _cubic_root(start: Lanes, target: Lanes, push: Lanes, gamma: Lanes, count: int) -> Lanes:
    """The root ρ ≥ 0 of ρ − target − push / (ρ + gamma)². The function is concave, so Newton needs no safeguard."""
    density = maximum(start, 0.0)
    for _ in range(100):
        shifted = density + gamma
        square = shifted * shifted
        step = (push - square * (density - target)) * (shifted / (square * shifted + 2.0 * push))
        previous, density = density, maximum(density + step, 0.0)
        if not anywhere(abs(density - previous) > _LAST_STEP * shifted, count):
            break
    return density


@inline
def _general_root(
    terms: Terms,
    step: Step,
    start: Lanes,
    target: Lanes,
    push: Lanes,
    gamma: Lanes,
    source_push: Lanes,
    count: int,
    buffer: np.ndarray,
    at: int,
) -> tuple[Lanes, Lanes]:
    """The same root with congestion and growth, and the congestion's value there."""
    density, low, high = maximum(start, _VACUUM), full(start, 0.0), full(start, np.inf)
    cost = full(start, 0.0)
    for attempt in range(100):
        value, slope, bend = congestion(terms, density, buffer, at)
        inverse = 1.0 / (density + gamma)
        force = push * inverse * inverse
        stiffness = force * inverse
        if terms.growth > 0:
            inverse = 1.0 / (density + step.gamma_flux)
            force += source_push * inverse * inverse
            stiffness += source_push * inverse * inverse * inverse
        excess = density - target - force + step.gamma_density * slope
        # Newton's step in ρ upwards, and in 1 / ρ downwards, which keeps ρ positive.
        change = -excess / (density * (1.0 + 2.0 * stiffness) + step.gamma_density * bend + maximum(excess, 0.0))
        better = density + density * change
        low, high = where(excess < 0.0, density, low), where(excess > 0.0, density, high)
        if attempt > 2:
            slow = (abs(change) > _LAST_STEP) & (low > 0.0) & (high < np.inf)
            outside = (better < low + 0.01 * (high - low)) & (excess > 0.0) | (better > high - 0.01 * (high - low))
            better = where(slow & outside, 0.5 * (low + high), better)
        cost = value + (better - density) * (slope + 0.5 * bend * change)
        unsettled = (abs(change) > _LAST_STEP) & ((excess < 0.0) | (better > _VACUUM))
        density = maximum(better, TINY)
        if not anywhere(unsettled, count):
            break
    return density, cost


@inline
def prox_cells(
    grid: Grid, state: State, terms: Terms | None, step: Step, scratch: Scratch, part: int, time: int, first: int
) -> None:
    """The dual step of one row of cells, by Moreau's identity from the prox of the cell cost."""
    duals, sums, row, pitch = state.dual_flux, scratch.lanes, part * SUMS, state.dual_flux.shape[1]
    for done in range(0, grid.columns, width(duals)):
        count, cell = grid.columns - done, first + done
        at = time * grid.cells + cell
        ahead, dual = mean(scratch, part, -1, done, count), load(state.dual_density, at + grid.cells, count)
        squares, target = full(duals, 0.0), ahead + step.gamma_density * dual
        for component in range(grid.dimensions):
            pulled = mean(scratch, part, component, done, count)
            pulled += step.gamma_flux * load(duals, component * pitch + at, count)
            squares += pulled * pulled

        if terms is None:
            gamma = full(duals, step.gamma_flux)
            density = _cubic_root(ahead, target, 0.5 * step.gamma_density * squares, gamma, count)
            gain = 1.0 / (density + gamma)
            speeds = squares * gain * gain
            tally(sums, row + KINETIC, count, 0.5 * density * speeds)
        else:
            terrain = field_at(terms.terrain, time, cell, count, 1.0)
            potential = field_at(terms.potential, time, cell, count, 0.0)
            gamma, source, cost = step.gamma_flux * terrain, full(duals, 0.0), full(duals, 0.0)
            target -= step.gamma_density * potential
            push = 0.5 * step.gamma_density * terrain * squares
            if terms.growth > 0:
                source = mean(scratch, part, grid.dimensions, done, count)
                source += step.gamma_flux * load(duals, grid.dimensions * pitch + at, count)
            if terms.growth > 0 or terms.congestion:
                source_push, buffer = 0.5 * step.gamma_density * source * source, part * scratch.rows.shape[1]
                density, cost = _general_root(
                    terms, step, ahead, target, push, gamma, source_push, count, scratch.rows, buffer
                )
            else:
                density = _cubic_root(ahead, target, push, gamma, count)
            if terms.walls.shape[0]:
                blocked = flagged(ahead, terms.walls, row_of(terms.walls, time) + cell, count, BLOCKED)
                density, cost = where(blocked, 0.0, density), where(blocked, 0.0, cost)
            inverse = 1.0 / (density + gamma)
            gain, speeds = terrain * inverse, squares * inverse * inverse
            tally(sums, row + KINETIC, count, 0.5 * density * terrain * speeds)
            tally(sums, row + CONGESTION, count, cost)
            tally(sums, row + POTENTIAL, count, potential * density)

        mismatch = ahead - density
        change = mismatch * (1.0 / step.gamma_density)
        store(state.dual_density, at + grid.cells, count, dual + step.relaxation * change)
        dual += change
        tally(sums, row + MISMATCH, count, mismatch * mismatch)
        tally(sums, row + SIZE, count, density * density)
        tally(sums, row + DUAL_SIZE, count, dual * dual)

        gap, mismatches, dual_squares = dual * mismatch, full(duals, 0.0), full(duals, 0.0)
        for component in range(grid.components):
            if terms is not None and component == grid.dimensions:
                gain = 1.0 / (density + step.gamma_flux)
                speeds += source * source * gain * gain
                tally(sums, row + GROWTH, count, 0.5 * density * source * source * gain * gain)
            old = load(duals, component * pitch + at, count)
            new = gain * (mean(scratch, part, component, done, count) + step.gamma_flux * old)
            store(duals, component * pitch + at, count, old + step.relaxation * (new - old))
            mismatch = step.gamma_flux * (new - old)
            gap += new * mismatch
            mismatches += mismatch * mismatch
            dual_squares += new * new
        tally(sums, row + GAP, count, gap)
        tally(sums, row + MISMATCH + 1, count, mismatches)
        tally(sums, row + SIZE + 1, count, density * density * speeds)
        tally(sums, row + DUAL_SIZE + 1, count, dual_squares)
