"""Each kernel against its twin on rough random data, with every term, and split into any number of parts."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.kernels.hjb import layout
from fastmfp.machine import threads
from fastmfp.methods.hjb.lattice import Lattice
from fastmfp.methods.hjb.walking import Walk

from . import twin

SHAPES = [(37,), (9, 13), (1, 20), (5, 2, 7), (150,), (103, 9), (100, 3, 2)]  # Threads overlap on the long ones.


def set_up(seed, monkeypatch, dtype=float):
    rng = np.random.default_rng(seed)
    shape, walks = SHAPES[seed % 7], seed % 5 == 4
    monkeypatch.setattr(threads, "parts_for", lambda *_: 1 + seed % 3)
    monkeypatch.setattr(threads._pool, "lock", SimpleNamespace(acquire=lambda blocking: False))  # Any number of parts.
    periodic, blocked = tuple((rng.random(len(shape)) < 0.4).tolist()), rng.random(shape) < 0.15
    problem = mfp.Problem(np.ones(shape), spacing=rng.uniform(0.5, 1, len(shape)), periodic=periodic)
    walk = Walk(mfp.couplings.walking(4.0).law) if walks else None
    lattice = Lattice([problem], shape, np.dtype(dtype), None, walk.tables if walks else None)
    has_terrain, has_limit, has_drift, has_inflow, noisy, bent = rng.random(6) < 0.5
    has_limit, has_drift, law = has_limit or walks, has_drift and not walks, None
    if walks:
        places = np.arange(walk.tables.shape[1]) / walk.per_density
        law = SimpleNamespace(
            ease=lambda density: np.interp(density, places, walk.tables[0]),
            supply=lambda density: np.interp(density, places, walk.tables[1]) / walk.per_density,
            critical=places[np.argmax(places[:-1] * mfp.couplings.walking(4.0).law.pace(places[:-1]))],
        )
    s = twin.scene(
        blocked,
        periodic,
        lattice.spacing,
        exits=(rng.random(shape) < 0.1) & ~blocked,
        potential=rng.normal(size=shape),
        terrain=rng.uniform(0.5, 2, shape) if has_terrain else np.ones(shape),
        limit=rng.uniform(0.5, 2, shape) if has_limit else np.full(shape, 1e15),
        drift=rng.normal(size=(len(shape), *shape)) * has_drift,
        inflow=rng.random(shape) * ~blocked * has_inflow,
        exponent=rng.uniform(1.5, 3) if bent else 2.0,
        diffusion=0.02 * noisy,
        law=law,
    )
    value, density = 0.1 * rng.normal(size=shape), rng.uniform(0.5, 3.5, shape) * ~blocked
    lattice.set_walls(0, periodic, blocked, s.exits)
    flags = (has_terrain, has_limit, has_drift, has_inflow)
    lattice.terms[0] = (s.exponent, s.diffusion, *flags, walk.per_density if walks else 0)
    rows = {"VALUE": value, "DENSITY": density, "MEAN": density, "PACES": 1, "POTENTIAL": s.potential}
    for name, values in (rows | {"TERRAIN": s.terrain, "LIMIT": s.limit, "INFLOW": s.inflow}).items():
        lattice.cells[0, getattr(layout, name)] = values
    lattice.cells[0, layout.DRIFT : layout.DRIFT + len(shape)] = s.drift
    lattice.wrap(lattice.slices)
    return lattice, s, value, density


def steered(lattice):
    lattice.run(slice(None), layout.STEER)
    lattice.wrap(lattice.slices)
    return lattice.cells[0]


@pytest.mark.parametrize("seed", range(60))
def test_a_step_backwards(seed, monkeypatch):
    lattice, s, value, _ = set_up(seed, monkeypatch)
    speed = lattice.run(slice(None), layout.RETREAT, 1, 2, 0.0).max()
    dt = 0.3 / (speed + 6 * s.diffusion / min(s.spacing) ** 2)  # Unstable steps would magnify rounding.
    lattice.cells[0, layout.VALUE] = value  # Even a step of no length changes it.
    lattice.wrap(lattice.slices)
    lattice.run(slice(None), layout.RETREAT, 2, 3, dt)
    expected = twin.retreat(s, twin.retreat(s, value, 3, dt), 3, dt)
    assert_allclose(lattice.cells[0, layout.VALUE][~s.blocked], expected[~s.blocked], atol=1e-12)


@pytest.mark.parametrize(("dtype", "within"), [(np.float64, 1e-11), (np.float32, 1e-4)])
@pytest.mark.parametrize("seed", range(60))
def test_steering_and_two_steps_forwards(seed, monkeypatch, dtype, within):
    lattice, s, value, density = set_up(seed, monkeypatch, dtype)
    cells = steered(lattice)
    for axis in s.axes:
        assert_allclose(cells[layout.VELOCITY + axis], twin.steer(s, value, axis)[0], within, within)
    dt = 0.3 / (max(lattice.outflows(slice(None))) + 0.1 / min(s.spacing) ** 2 + 2 / min(s.spacing))
    lattice.run(slice(None), layout.ADVANCE, 1, 2 * len(s.axes), dt)
    assert_allclose(cells[layout.DENSITY], twin.advance(s, density, value, dt), atol=within)
    crossed = cells[layout.FLUX : layout.FLUX + len(s.axes)]
    gained = sum(lower - twin.ahead(lower, axis) for axis, lower in enumerate(crossed)) + 1.5 * dt * s.inflow
    assert_allclose(cells[layout.DENSITY] + cells[layout.GONE], density + gained, atol=within)


@pytest.mark.parametrize("seed", range(21))
def test_what_opens_and_closes_a_time_step(seed, monkeypatch):
    lattice, s, value, density = set_up(seed, monkeypatch)
    cells = steered(lattice)
    velocities = cells[layout.VELOCITY : layout.VELOCITY + len(s.axes)]
    leaving = [np.maximum(twin.ahead(lower, axis), 0) - np.minimum(lower, 0) for axis, lower in enumerate(velocities)]
    assert_allclose(lattice.outflows(slice(None)), [each.max() for each in leaving] / np.array(s.spacing))

    cells[layout.FLUX] = 1
    lattice.run(slice(None), layout.BEGIN, dt=0.2)
    leaves, fed = s.exits & (value > 0), density + 0.1 * s.inflow
    assert_allclose(cells[[layout.GONE, layout.DENSITY]], [fed * leaves, fed * ~leaves])
    assert not cells[layout.FLUX].any()
    cells[layout.MEAN] += 3 * cells[layout.DENSITY]  # as three steps would in which nothing moves
    lattice.run(slice(None), layout.JUDGE, dt=1 / 3)
    assert_allclose(cells[layout.MEAN], (density / 2 + 2.5 * fed) / 3 * ~leaves)


@pytest.mark.parametrize("seed", range(4, 60, 5))
def test_the_pace_of_walkers(seed, monkeypatch):
    lattice, s, value, density = set_up(seed, monkeypatch)
    cells = steered(lattice)
    lattice.run(slice(None), layout.PACE)
    assert_allclose(cells[layout.PACES][~s.blocked], twin.pace(s, density + 1e-30, value)[~s.blocked], rtol=1e-9)


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed % 5 != 4])
def test_the_judge_prices_any_motion_by_its_upwind_slopes(seed, monkeypatch):
    lattice, s, value, density = set_up(seed, monkeypatch)
    control = np.random.default_rng(seed).normal(size=s.drift.shape)
    lattice.cells[0, layout.MOTION : layout.MOTION + len(s.axes)] = s.drift + control
    found = lattice.run(slice(None), layout.JUDGE)[:, :2].sum(axis=(0, 2))
    control *= np.minimum(s.limit / np.linalg.norm(control, axis=0), 1)
    total = effort = s.terrain * np.linalg.norm(control, axis=0) ** s.exponent / s.exponent
    for axis, motion in enumerate(s.drift + control):
        (down, up), _ = twin.falls(s, value, axis)
        total = total - abs(motion) * np.where(motion > 0, up, down)
    assert_allclose(found, [(density * effort).sum(), (density * total).sum()], rtol=1e-10)
