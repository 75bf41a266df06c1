"""Manufactured solutions, in which the terms combine at random.

The density and the value are chosen. The inflow is then what the Fokker–Planck equation lacks, and the potential what
the Hamilton–Jacobi–Bellman equation lacks. The problem is convex, so they are its optimum.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import fastmfp as mfp
from fastmfp.support.resample import average_to

from .case import Case, Shape, centres, log_uniform, random_shape

Field = Callable[[float, np.ndarray], np.ndarray]  # of the time, and of points with their axes last

_STEP = 1e-4  # of the differences that stand for derivatives
_CONGESTIONS: dict[Any, tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]] = {
    mfp.Entropy: (lambda rho: rho * np.log(rho), lambda rho: np.log(rho) + 1),
    mfp.Quadratic: (lambda rho: rho**2 / 2, lambda rho: rho),
    mfp.Inverse: (lambda rho: 1 / rho, lambda rho: -1 / rho**2),
}


def _gradient(field: Field, t: float, x: np.ndarray) -> np.ndarray:
    return np.stack([field(t, x + step) - field(t, x - step) for step in _STEP * np.eye(x.shape[-1])], -1) / (2 * _STEP)


def _divergence(field: Field, t: float, x: np.ndarray) -> np.ndarray:
    return np.trace(_gradient(field, t, x), axis1=-2, axis2=-1)


def _rate(field: Field, t: float, x: np.ndarray) -> np.ndarray:
    return (field(t + _STEP, x) - field(t - _STEP, x)) / (2 * _STEP)


def _wave(rng: np.random.Generator, dimensions: int, size: float, most: int) -> Field:
    """It changes from one mode to another, and has no slope across the boundary."""
    first, last = np.pi * rng.integers(1, most + 1, (2, dimensions))
    return lambda t, x: size * ((1 - t) * np.cos(first * x).prod(-1) - t**2 * np.cos(last * x).prod(-1))


def _scaled(field: Field, factor: float) -> Field:
    return lambda t, x: factor * field(t, x)


class _Model:
    def __init__(self, rng: np.random.Generator, shape: Shape, is_game: bool) -> None:
        def either(value: float, otherwise: float) -> float:
            return value if rng.random() < 0.4 else otherwise

        dimensions = len(shape)
        self.ripple, self.value = _wave(rng, dimensions, rng.uniform(0.3, 0.9), 4), _wave(rng, dimensions, 0.05, 2)
        self.ground, self.stream = _wave(rng, dimensions, either(0.5, 0), 2), _wave(rng, dimensions, either(0.03, 0), 2)
        self.exponent, self.diffusion = either(rng.uniform(1.5, 2), 2), either(log_uniform(rng, 0.002, 0.01), 0)
        self.growth = np.inf if is_game else either(log_uniform(rng, 0.1, 1), np.inf)
        self.kind = mfp.Quadratic if is_game else list(_CONGESTIONS)[rng.integers(3)]
        self.weight, self.filling = log_uniform(rng, 0.005, 0.05), 0.0
        strongest = self.value, self.stream
        self.value = self.stream = _scaled(self.value, 1e-9)
        self.filling, strength = 2 - self._least_inflow(shape), 1.0  # The density rises, so that no inflow is negative.
        self.value, self.stream = strongest
        while self._least_inflow(shape) < 0.05:
            strength *= 0.7
            self.value, self.stream = (_scaled(field, strength) for field in strongest)

    def _least_inflow(self, shape: Shape) -> float:
        return min(self.inflow(t, centres(shape)).min() for t in np.linspace(0, 1, 17))

    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        return 1 + self.ripple(t, x) + self.filling * t

    def terrain(self, t: float, x: np.ndarray) -> np.ndarray:
        return 1 + self.ground(t, x)

    def drift(self, t: float, x: np.ndarray) -> np.ndarray:
        return _gradient(self.stream, t, x)

    def steering(self, t: float, x: np.ndarray) -> np.ndarray:
        force = -_gradient(self.value, t, x) / self.terrain(t, x)[..., None]
        return force * np.linalg.norm(force, axis=-1, keepdims=True) ** ((2 - self.exponent) / (self.exponent - 1))

    def effort(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.terrain(t, x) * np.linalg.norm(self.steering(t, x), axis=-1) ** self.exponent / self.exponent

    def _flux(self, t: float, x: np.ndarray) -> np.ndarray:
        moving = self.density(t, x)[..., None] * (self.steering(t, x) + self.drift(t, x))
        return moving - self.diffusion * _gradient(self.density, t, x)

    def inflow(self, t: float, x: np.ndarray) -> np.ndarray:
        grown = -self.density(t, x) * self.value(t, x) / self.growth
        return _rate(self.density, t, x) + _divergence(self._flux, t, x) - grown

    def potential(self, t: float, x: np.ndarray) -> np.ndarray:
        slope = functools.partial(_gradient, self.value)
        hamiltonian = (self.exponent - 1) * self.effort(t, x) - (self.drift(t, x) * slope(t, x)).sum(-1)
        hamiltonian += self.value(t, x) ** 2 / (2 * self.growth) - self.diffusion * _divergence(slope, t, x)
        return hamiltonian - _rate(self.value, t, x) - self.weight * _CONGESTIONS[self.kind][1](self.density(t, x))

    def running_cost(self, t: float, x: np.ndarray) -> np.ndarray:
        density = self.density(t, x)
        rate = self.effort(t, x) + self.value(t, x) ** 2 / (2 * self.growth) + self.potential(t, x)
        return density * rate + self.weight * _CONGESTIONS[self.kind][0](density)


def _tabulated(field: Field, shape: Shape) -> Callable[..., np.ndarray]:
    """The same as a cubic spline in time, which is quick to call. A vector's axes come first."""
    from scipy.interpolate import CubicSpline

    times = np.linspace(0, 1, 33)
    values = np.array([field(t, centres(shape)) for t in times])
    spline = CubicSpline(times, values if values.ndim == len(shape) + 1 else np.moveaxis(values, -1, 1))
    return lambda t, *_: spline(t)


def _case(rng: np.random.Generator, is_game: bool) -> Case:
    shape = tuple(max(side // 2, 12) for side in random_shape(rng))
    model = _Model(rng, shape, is_game)
    times, weights = np.polynomial.legendre.leggauss(8)
    x = centres(tuple(2 * side for side in shape))

    def frame(t: float) -> np.ndarray:
        return average_to(model.density(t, centres(tuple(4 * side for side in shape))), shape)

    def over_time(field: Field) -> float:
        return float(weights @ [field(t, x).mean() for t in (times + 1) / 2]) / 2

    cost = over_time(model.running_cost)
    terms: dict[str, Any] = {
        name: _tabulated(getattr(model, name), shape) for name in ("potential", "terrain", "drift")
    }
    inflow = _tabulated(model.inflow, shape)
    terms |= {
        "inflow": lambda t, *_: np.maximum(inflow(t), 0),
        "exponent": model.exponent,
        "diffusion": model.diffusion,
    }
    terms["growth"], end = None if model.growth == np.inf else model.growth, rng.choice(["final", "price", "target"])
    price = model.value(1, centres(shape))
    if end == "final" and terms["growth"]:
        terms["final"] = frame(1)
    elif end == "target" and not is_game:
        terms["terminal"] = mfp.Target(frame(1) - price / 0.5, 0.5)
        cost += float(np.mean(model.value(1, x) ** 2)) / (2 * 0.5)
    else:
        terms["terminal"] = price
        cost += float(np.mean(model.value(1, x) * model.density(1, x)))
    if not is_game:
        return Case(mfp.Problem(frame(0), congestion=model.kind(model.weight), **terms), cost, frame)
    cost += over_time(lambda t, x: model.weight * model.density(t, x) ** 2 / 2)  # Players pay the whole slope.
    coupling = mfp.couplings.aversion(model.weight)
    return Case(mfp.Problem(frame(0), **terms), cost, frame, lambda each: mfp.equilibrium(each, coupling).solutions[0])


def mixture(rng: np.random.Generator) -> Case:
    return _case(rng, is_game=False)


def equilibrium(rng: np.random.Generator) -> Case:
    return _case(rng, is_game=True)


FAMILIES = (mixture, equilibrium)
