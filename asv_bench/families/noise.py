"""Models with diffusion, which the Hopf–Cole transform turns into two heat flows. Those are solved on split cells."""

from collections.abc import Callable

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

import fastmfp as mfp
from fastmfp.support.resample import average_to

from .case import Case, centres, heap, line, log_uniform, product, random_shape

Heat = Callable[[np.ndarray, float], np.ndarray]


def _heat_on_a_line(count: int, diffusion: float) -> Heat:
    rates = diffusion * (2 * count * np.sin(np.pi * np.arange(count) / (2 * count))) ** 2
    return lambda values, t: fft.idct(fft.dct(values) * np.exp(-t * rates))


def bridge(rng: np.random.Generator) -> Case:
    """Schrödinger's bridge between two blocks or heaps, by Sinkhorn's iteration."""
    shape, diffusion, is_block = random_shape(rng), log_uniform(rng, 0.02, 0.5), rng.random() < 0.5
    count, background = shape[0], rng.uniform(0.1, 0.3)
    profile = abs(line(count) - 0.3) < 0.15 if is_block else heap((count,), 0.3, rng.uniform(0.07, 0.12)) / 4
    start = (background + profile).repeat(16) / np.mean(background + profile)
    heat, late = _heat_on_a_line(len(start), diffusion), np.ones(len(start))
    for _ in range(300):
        early = start / heat(late, 1)
        late = start[::-1] / heat(early, 1)

    def frame(t: float) -> np.ndarray:
        return product([average_to(heat(early, t) * heat(late, 1 - t), (count,))] * len(shape))

    cost = 2 * diffusion * np.mean(start[::-1] * np.log(late) - start * np.log(heat(late, 1)))
    return Case(mfp.Problem(frame(0), frame(1), diffusion=diffusion, normalize=True), len(shape) * float(cost), frame)


def _heat_flow(values: np.ndarray, blocked: np.ndarray, diffusion: float, steps: int = 128) -> np.ndarray:
    """At so many even times in a square with walls, by a second-order implicit Runge–Kutta method."""
    neighbours, is_open = sparse.diags([1.0, 1.0], [-1, 1], blocked.shape), sparse.diags(1.0 * ~blocked.ravel())
    links = is_open @ sparse.kronsum(neighbours, neighbours) @ is_open
    operator, stage = (links - sparse.diags(links @ np.ones(blocked.size))) * diffusion * blocked.size, 1 - 0.5**0.5
    solve = splu(sparse.csc_matrix(sparse.eye(blocked.size) - stage / steps * operator), "MMD_AT_PLUS_A").solve
    found = [values.ravel()]
    for _ in range(steps):
        found.append(solve(found[-1] + (1 - stage) / stage * (solve(found[-1]) - found[-1])))
    return np.reshape(found, (-1, *blocked.shape))


def benches(rng: np.random.Generator) -> Case:
    """A crowd with noise finds its way round a wall, towards a low price."""
    shape, diffusion = (int(rng.integers(24, 44)),) * 2, log_uniform(rng, 0.02, 0.1)
    x, goal, split = centres(shape), rng.uniform(0.6, 0.9, 2), np.ones((3, 3), int)
    blocked = (abs(x[..., 0] - 0.5) < 0.05) & (abs(x[..., 1] - rng.uniform(0.3, 0.7)) < rng.uniform(0.1, 0.25))
    start = heap(shape, np.array([0.22, rng.uniform(0.3, 0.7)]), 0.08) * ~blocked
    walls, fine = np.kron(blocked, split) > 0, np.kron(start, split)

    def price(points: np.ndarray) -> np.ndarray:
        return ((points - goal) ** 2).sum(-1) / 2

    late = _heat_flow(np.exp(-price(centres(walls.shape)) / (2 * diffusion)), walls, diffusion)[::-1]
    density = _heat_flow(fine / late[0], walls, diffusion) * late
    problem = mfp.Problem(start, terminal=price(x), obstacles=blocked, diffusion=diffusion)
    cost = -2 * diffusion * np.mean(fine * np.log(late[0]))
    return Case(problem, float(cost), lambda t: average_to(density[round(t * (len(density) - 1))], shape))


FAMILIES = (bridge, benches)
