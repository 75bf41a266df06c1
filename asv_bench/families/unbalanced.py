"""Transport with a reach, made from its answer."""

import functools
from typing import NamedTuple

import numpy as np

import fastmfp as mfp

from .case import Case, Shape, log_uniform, means, product


class _Line(NamedTuple):
    """The plan along one axis: a mound at `centre` is stretched and moved. The potentials then give the two ends."""

    cells: int
    centre: float
    radius: float
    stretch: float
    move: float  # against the drift
    drift: float
    reach: float

    def carried(self, end: int | None, t: float) -> np.ndarray:
        """The cell means of an end, or else of the plan, on the way at a time."""

        def density(x: np.ndarray) -> np.ndarray:
            width = 1 + t * self.stretch
            offset = ((x - self.centre - t * (self.move + self.drift) + 0.5) % 1 - 0.5) / width
            moves, potential = self.move + self.stretch * offset, self.move * offset + self.stretch * offset**2 / 2
            price = 0.0 if end is None else potential + moves**2 / 2 if end else -potential
            plan = np.maximum(1 - (offset / self.radius) ** 2, 0) ** 2 / width
            return plan * np.exp(np.where(plan > 0, price, 0) / self.reach**2)

        return means(density, self.cells)


def tilted_mound(rng: np.random.Generator, shape: Shape, periodic: bool = False, drifts: bool = False) -> Case:
    """No grain goes further than two reaches."""
    reach, factor, lines = log_uniform(rng, 0.06, 1), log_uniform(rng, 0.2, 5), []
    longest = min(reach / np.sqrt(len(shape)), 0.12)
    for cells in shape:
        radius, (move, spread, drift) = rng.uniform(0.12, 0.2), rng.uniform(-1, 1, 3)
        drift *= drifts * (3 if periodic else 0.15)
        centre = rng.random() if periodic else 0.5 - (move * longest + drift) / 2
        lines.append(_Line(cells, centre, radius, spread * longest / radius / 2, move * longest, drift, reach))

    @functools.cache
    def carried(end: int | None, t: float) -> np.ndarray:
        return product([line.carried(end, t) for line in lines]) * (1 if end is None else factor ** (2 * end - 1))

    ends, drift = (carried(0, 0.0), carried(1, 1.0)), tuple(line.drift for line in lines) if drifts else None
    problem = mfp.Problem(*ends, spacing=np.reciprocal(shape, dtype=float), reach=reach, drift=drift, periodic=periodic)
    cost = reach**2 * (ends[0].mean() + ends[1].mean() - 2 * carried(None, 0.0).mean())
    return Case(problem, cost, lambda t: (1 - t) * carried(0, t) + t * carried(1, t))


def reach(rng: np.random.Generator) -> Case:
    dimensions = int(rng.choice([1, 2, 3], p=[0.2, 0.7, 0.1]))
    shape = tuple(rng.integers(*[(60, 400), (64, 160), (48, 64)][dimensions - 1], dimensions).tolist())
    return tilted_mound(rng, shape, periodic=rng.random() < 0.3, drifts=rng.random() < 0.4)


FAMILIES = (reach,)
