"""The prox of a cell's cost for any exponent p, and under a speed limit V.

At a given density ρ, the flux's target less ρ times the drift is a vector u. The prox point steers along it, at the
speed s ≤ V that solves ρ s + gamma z = |u|. The flux's dual lies along it too. Its length, the "force" z, is
terrain s^(p−1), plus the limit's multiplier. What is left is one rising equation for ρ.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.elementary import exponential, logarithm
from ..compiler.jit import inline, serial
from ..compiler.lanes import Lanes, anywhere, full, load, maximum, minimum, square_root, store, where, width
from .cost import TINY, congestion, field_at
from .layout import Cells, Job, Terms
from .roots import LAST_STEP
from .stencil import drift_at, flux_target

LEAST = 1e-15  # of a length that is divided by. Its square is a normal number in float32.
_PRECISION = LAST_STEP**2  # what a last Newton step leaves


class Motion(NamedTuple):
    """The cost of motion in some cells, and the inverse of the flux's dual step."""

    exponent: float
    terrain: Lanes
    limit: Lanes
    gamma: float


class DensityEquation(NamedTuple):
    """Without motion it is ρ − target + gamma F′(ρ) − source_push / (ρ + source_gamma)² = 0."""

    target: Lanes
    gamma: Lanes
    source_push: Lanes
    source_gamma: Lanes


@inline
def _log(value: Lanes) -> Lanes:
    """A logarithm that is finite at 0 and at infinity."""
    return logarithm(minimum(maximum(value, LEAST**2), LEAST**-2))


@inline
def steer(motion: Motion, density: Lanes, length: Lanes, guess: Lanes, count: int) -> tuple[Lanes, Lanes]:
    """The speed for a target u of this `length`, and terrain s^(p−1). `guess` is one for the speed's logarithm.

    In that logarithm the equation is convex, so Newton's method needs no safeguard but an upper bound.
    """
    exponent, terrain, limit, gamma = motion
    if exponent == 2.0:
        speed = minimum(length / (density + gamma * terrain), limit)
        return speed, terrain * speed
    order = exponent - 1.0
    top = minimum(_log(minimum(length / density, limit)), _log(length / (gamma * terrain)) * (1.0 / order))
    log_speed = minimum(guess, top)
    speed = force = step = log_speed
    for _ in range(100):
        speed, force = exponential(log_speed), terrain * exponential(order * log_speed)
        carried, paid = density * speed, gamma * force
        step = minimum((length - carried - paid) / (carried + order * paid), top - log_speed)
        if not anywhere(abs(step) * max(order, 1.0) > LAST_STEP, count):
            break
        log_speed += step
    return minimum(speed + speed * step, limit), force + force * (order * step)


@inline
def _heading(
    job: Job, terms: Terms, cells: Cells, density: Lanes, column: int, count: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """|u|, the drift's part along u, the drift's square, and the square of the flux's dual."""
    squares = along = currents = duals = full(density, 0.0)
    for component in range(job.grid.dimensions):
        target, dual = flux_target(job, cells, component, column, count)
        drift = drift_at(job, terms, cells, component, column, count)
        target -= density * drift
        squares, along = squares + target * target, along + target * drift
        currents, duals = currents + drift * drift, duals + dual * dual
    length = maximum(square_root(squares), LEAST)
    return length, along / length, currents, duals


@inline
def steered_root(
    job: Job,
    terms: Terms,
    cells: Cells,
    start: Lanes,
    equation: DensityEquation,
    terrain: Lanes,
    inside: Lanes,
    column: int,
    count: int,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The prox point's density, its congestion, the force over |u|, and the cost of motion over |u|².

    Newton's method is kept within a bracket, since the equation has a kink where the limit sets in. Its slope is at
    least 1, so each value bounds the root on both sides.
    """
    exponent, gamma, zero = terms.exponent, job.update.gamma_flux, full(start, 0.0)
    limit = field_at(terms.max_speed, cells.time, cells.first + column, count, np.inf)
    motion, density = Motion(exponent, terrain, limit, gamma), maximum(start, TINY)
    low, high, last_step = zero, full(start, np.inf), full(start, np.inf)
    cost = price = bend = guess = pull = effort = zero
    for attempt in range(100):
        length, along, currents, duals = _heading(job, terms, cells, density, column, count)
        if exponent != 2.0 and attempt == 0:  # At a fixed point, the old dual is the answer.
            guess = _log(square_root(duals) / terrain) * (1.0 / (exponent - 1.0))
        speed, paid = steer(motion, density, length, guess, count)
        force = maximum(paid, (length - density * limit) * (1.0 / gamma))
        rate, inverse = paid * speed * (1.0 / exponent), 1.0 / length
        pull, effort = force * inverse, density * rate * inverse * inverse

        # The Hamiltonian, and how fast it falls with ρ, through the dual's length and through its direction.
        gain, bending = force * (speed + along) - rate, (exponent - 1.0) * force
        give = where(force > paid, 1.0 / gamma, bending / (gamma * bending + density * speed))
        stiffness = give * (speed + along) * (speed + along) + pull * maximum(currents - along * along, 0.0)
        push, slope = equation.gamma * gain, 1.0 + equation.gamma * stiffness
        if len(terms.growth):
            inverse = 1.0 / (density + equation.source_gamma)
            grown = equation.source_push * inverse * inverse
            push, slope = push + grown, slope + 2.0 * grown * inverse
        if terms.congestion:
            cost, price, bend = congestion(terms, density, job.buffer)
            slope += equation.gamma * bend / density
        excess = density - equation.target - push + equation.gamma * price

        low = where(excess < 0.0, density, maximum(low, density - excess))
        high = where(excess < 0.0, minimum(high, density - excess), density)
        better, unsettled = density - excess / slope, inside
        if attempt > 0:
            size = density + abs(equation.target) + abs(push)
            # Beside a pole the steps are tiny, however far the root is.
            unsettled = inside & (abs(excess) > minimum(_PRECISION * (size + density * slope), 0.1 * size))
            unsettled = unsettled & (high - low > _PRECISION * density) & (high > TINY)
            if not anywhere(unsettled, count):
                break
            sound = (better >= low) & (better <= high) & (abs(better - density) <= 0.5 * last_step)
            better = where(sound, better, square_root(low) * square_root(high))
        better = where(unsettled, maximum(better, TINY), density)
        density, last_step = better, abs(better - density)
        if exponent != 2.0:
            guess = _log(speed)
    return density, cost, pull, effort


@serial
def speeds(
    exponent: float,
    terrain: np.ndarray,
    limit: np.ndarray,
    gamma: float,
    density: np.ndarray,
    length: np.ndarray,
    out: np.ndarray,
) -> None:
    """`steer` on flat arrays."""
    for cell in range(0, len(out), width(out)):
        count = len(out) - cell
        motion = Motion(exponent, load(terrain, cell, count), load(limit, cell, count), gamma)
        here = maximum(load(density, cell, count), TINY)
        speed, _ = steer(motion, here, load(length, cell, count), full(here, np.inf), count)
        store(out, cell, count, speed)
