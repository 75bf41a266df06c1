"""FISTA for transport, after Yu, Lai, Li and Osher (arXiv:2102.13260)."""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from .grid import Field, Grid, Iterate, add_average, average, copy, inner, start, subtract
from .measures import energy_and_gradient

SHRINK = 1.2
ROUNDING = 1e-12  # of the energy: without this slack, rounding collapses the step near the optimum


def fista(
    initial: ArrayLike,
    final: ArrayLike,
    *,
    time_steps: int,
    step: float = 0.125,
    backtracking: bool = False,
    floor: float | None = 0.1,
    workers: int = 1,
) -> Iterator[Iterate]:
    """Yield the start and then each iterate of accelerated projected gradient descent, with no restart.

    The defaults are the authors' settings, for densities over a background of 0.1.

    Parameters
    ----------
    initial, final : array_like
        Positive densities of one shape and mass.
    time_steps : int
        The number of steps in time.
    step : float
        The step, or the first one with `backtracking`. Much more than the smallest density diverges.
    backtracking : bool
        Shrink the step until the quadratic model bounds the energy, and keep it for the next iteration.
    floor : float or None
        Raise the extrapolated density to this, as the authors' code does. The paper prints no floor, but with None
        the method diverges on the paper's own Gaussians. A floor above the optimum's smallest density changes the
        answer: lower it, and the step with it, for more accuracy.
    workers : int
        Threads for the cosine transforms.
    """
    grid, field = start(initial, final, time_steps, workers)
    if field[0].min() <= 0:
        raise ValueError("FISTA needs initial and final positive everywhere: add a background, or use another method")
    ahead, momentum = field, 1.0
    while True:
        yield field[0], tuple(field[1:])
        previous = field
        energy, gradient = energy_and_gradient(ahead)
        field = descend(grid, ahead, gradient, step)
        while backtracking and overshoots(field, ahead, energy, gradient, step):
            step /= SHRINK
            field = descend(grid, ahead, gradient, step)

        next_momentum = (1 + (1 + 4 * momentum**2) ** 0.5) / 2
        ahead = subtract(field, previous)
        for array, current in zip(ahead, field, strict=True):
            array *= (momentum - 1) / next_momentum
            array += current
        momentum = next_momentum
        if floor is not None:
            ahead[0][1:-1].clip(floor, None, out=ahead[0][1:-1])


def descend(grid: Grid, point: Field, gradient: Field, step: float) -> Field:
    """One projected step against a centred gradient."""
    field = copy(point)
    add_average(field, gradient, -step)
    grid.project(field)
    return field


def overshoots(field: Field, point: Field, energy: float, gradient: Field, step: float) -> bool:
    """Whether the energy of `field` is above the quadratic model around `point`."""
    move = subtract(field, point)
    model = energy + inner(gradient, average(move)) + inner(move, move) / (2 * step)
    return energy_and_gradient(field)[0] > model + ROUNDING * energy
