"""Many pairs at once: against closed forms, POT, finite differences and single solves."""

import signal
import threading

import numpy as np
import pytest
from scipy import ndimage

import fastmfp as mfp
from fastmfp.methods.choice import settings_for
from fastmfp.methods.static import batch, stack

from .truth import cell_means, ellipse, objective_of


def solved(initial, final, threads=None, *, tol=1e-3, max_iter=1000, levels="auto", **terms):
    initial, final = np.array(initial, float), np.array(final, float)
    problem = mfp.Problem(*np.ones((2, *initial.shape[1:])), **{"spacing": 1} | terms)
    settings = settings_for(problem, None, "auto", levels, tol, max_iter, "float64", 0.05)
    return batch.solve_pairs(problem, settings, initial, final, threads)


def scaled(ends):
    return ends / ends.sum(axis=tuple(range(1, ends.ndim)), keepdims=True)


def noise(seed, shape, count=3, kept=1.0):
    """Two ends of mass 1, in which only a share of the cells is `kept`."""
    values, chances = np.random.default_rng(seed).random((2, 2, count, *shape))
    return [scaled(end) for end in values * (chances <= kept)]


def hills(seed, shape, count=3, contrast=1.0, width=3):
    """Two ends that a softmax gives."""
    values = np.random.default_rng(seed).standard_normal((2, count, *shape))
    values = ndimage.gaussian_filter(values, (0, 0, *[width] * len(shape)))
    return [scaled(end) for end in np.exp(contrast * values / values.std())]


def islands(seed, shape, count=3):
    return [scaled(np.maximum(end - np.median(end), 0)) for end in hills(seed, shape, count)]


def misfit(found, exact, weights):
    """Of a gradient, where there is mass and apart from a constant."""
    found, exact = (each - np.average(each, weights=weights) for each in (found, exact))
    return np.sqrt(np.average((found - exact) ** 2, weights=weights) / np.average(exact**2, weights=weights))


@pytest.mark.parametrize(
    ("shape", "spacing", "periodic"),
    [
        ((30,), (0.7,), False),
        ((1, 30, 1), (1, 2, 3), True),
        ((20, 24), (1, 1), False),
        ((20, 1, 24), (3e-9, 1, 1e-9), (True, False, False)),
        ((12, 13, 21), (1e6, 1e6, 2e6), (False, False, True)),
    ],
    ids=str,
)
def test_a_rough_block_that_slides(shape, spacing, periodic):
    rng, axes = np.random.default_rng(0), tuple(range(len(shape)))
    block = 0.2 + rng.random([-(-side // 3) for side in shape])
    initial = np.pad(block, [(0, side - filled) for side, filled in zip(shape, block.shape, strict=True)])
    moves = rng.integers(2, 5, (2, len(shape))) * (np.array(shape) > 1)
    final = [np.roll(initial, move, axes) for move in moves]
    found = solved([initial] * 2, final, spacing=spacing, periodic=periodic, horizon=2.0)
    lengths = moves * spacing
    assert found.converged.all()
    assert found.objectives == pytest.approx(
        initial.sum() * np.prod(spacing) * (lengths**2).sum(1) / 4, rel=2e-3, abs=0
    )
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    for pair, length in enumerate(lengths):
        assert misfit(found.by_initial[pair], -places @ length / 2, initial) < 0.03
        assert misfit(found.by_final[pair], places @ length / 2, final[pair]) < 0.03


@pytest.mark.parametrize(
    ("shape", "kept", "split", "terms"),
    [
        ((12,), 0.5, 40, {"periodic": True}),
        ((2, 2), 1, 8, {}),
        ((8, 8), 0.5, 3, {}),
        ((7, 4), 1, 3, {"spacing": (1, 2.5), "periodic": (True, False)}),
        ((14, 14), 0.05, 4, {}),
        ((4, 3, 5), 0.1, 2, {}),
    ],
    ids=str,
)
def test_noise_against_the_linear_program(shape, kept, split, terms):
    initial, final = noise(1, shape, 2, kept)
    problems = [mfp.Problem(*ends, **{"spacing": 1} | terms) for ends in zip(initial, final, strict=True)]
    exact = [objective_of(problem, split) for problem in problems]
    assert solved(initial, final, **terms).objectives == pytest.approx(exact, rel=0.012)


@pytest.mark.parametrize("periodic", [False, True])
def test_the_gradient_of_a_sparse_line_is_exact(periodic):
    """Also in empty cells, and on a circle whose best turn lies where two gaps meet."""
    initial, final = noise(2, (12,), 30, kept=0.5)
    found = solved(initial, final, periodic=periodic)
    for cell in np.eye(12):
        more = solved(initial + 1e-7 * (cell - initial), final, periodic=periodic).objectives
        slopes = (found.by_initial * (cell - initial)).sum(1)
        assert slopes == pytest.approx((more - found.objectives) / 1e-7, abs=1e-3)
    assert np.ptp(solved(final, initial, periodic=periodic).by_final - found.by_initial, axis=1).max() < 1e-9


def test_the_value_function_closes_round_a_sparse_circle():
    initial, final = np.array([[2.0, 0, 0, 0, 0, 1], [1.5, 1.5, 0, 0, 0, 0]])
    solution = mfp.solve(mfp.Problem(initial, final, periodic=True, spacing=1))
    assert solution.gradient[0][0] - solution.gradient[0][5] == pytest.approx(-7 / 9)
    values = solution._path.value_at(0.0)
    assert values[0] - values[5] == pytest.approx(-7 / 9, abs=0.05)


@pytest.mark.parametrize("shape", [(40,), (20, 24), (8, 9, 12)], ids=str)
@pytest.mark.parametrize("terms", [{"periodic": True}, {"reach": 3.0}], ids=str)
def test_the_gradient_against_finite_differences(shape, terms):
    (initial, final), (other, _) = hills(3, shape, 1, width=2), hills(4, shape, 1, width=2)
    final, way = final * (1.5 if "reach" in terms else 1), 0.05 * (initial - other) * (initial / (initial + other))
    way -= 0 if "reach" in terms else initial * way.sum()
    found = solved(np.concatenate([initial, initial + way, initial - way]), final.repeat(3, axis=0), **terms)
    assert (found.by_initial[0] * way).sum() == pytest.approx(np.diff(found.objectives[:0:-1]).item() / 2, rel=0.03)


def test_new_mass_in_an_empty_place():
    """Two cells of mass between empty ones must not bend the potential."""
    initial = np.zeros((96, 96))
    initial[40:50, 2:4] = 1
    slopes = solved([initial], [np.roll(initial, 10, 0)]).by_initial[0]
    assert slopes[45, [10, 30]] - slopes[45, 3] == pytest.approx(np.square([7, 27]) / 2, rel=0.1)


@pytest.mark.parametrize(
    ("ends", "terms"),
    [
        (hills(5, (32, 32), 2, contrast=4), {}),
        (islands(6, (28, 28), 2), {}),
        (noise(7, (50, 50), 1), {}),
        (islands(8, (28, 28), 2), {"reach": 4.0, "horizon": 3.0}),
        (noise(9, (12, 12), 2), {"reach": 0.7}),
        (noise(10, (30,), 2, kept=0.6), {"reach": 2.0, "periodic": True}),
    ],
    ids=["softmax", "islands", "noise", "reach", "short reach", "reach on a circle"],
)
def test_a_batch_agrees_with_single_solves(ends, terms):
    initial, final = ends[0], ends[1] * (2 if "reach" in terms else 1)
    found = solved(initial, final, **terms)
    assert found.converged.all()
    for pair, (first, second) in enumerate(zip(initial, final, strict=True)):
        single = mfp.solve(mfp.Problem(first, second, spacing=1, **terms), tol=1e-5, accuracy=1)
        assert found.objectives[pair] == pytest.approx(single.objective, rel=0.012)
        assert misfit(found.by_initial[pair], single.gradient[0], first) < 0.04
        assert misfit(found.by_final[pair], single.gradient[1], second) < 0.04
        dual = (found.by_initial[pair] * first + found.by_final[pair] * second).sum()
        assert dual == pytest.approx(single.objective, rel=0.02)


def test_mass_that_changes_in_place():
    shape, factors = islands(11, (20, 20), 1)[0], np.array([[1, 4], [1, 0], [0, 9], [0, 0]])[..., None, None]
    found = solved(factors[:, 0] * shape, factors[:, 1] * shape, reach=3.0)
    assert found.objectives == pytest.approx([9, 9, 81, 0]) and np.isfinite(found[1:3]).all()
    assert pytest.approx(0, abs=1e-6) == np.array(found[1:3])[:, 0, shape[0] > 0].T - [-9, 4.5]
    assert found.by_initial[1] == pytest.approx(9) and found.by_final[2] == pytest.approx(9)


@pytest.mark.parametrize("shape", [(1,), (20,), (20, 20)], ids=str)
def test_equal_pairs_cost_nothing(shape):
    end = noise(12, shape, kept=1 if shape == (1,) else 0.5)[0]
    found = solved(end, end * (1 + 1e-15))
    assert found.converged.all() and not np.any(found[1:3]) and not found.objectives.any()


@pytest.mark.parametrize("size", [1e-1, 1e-4, 1e-9])
def test_a_small_ripple_has_its_linear_cost(size):
    """Against the H⁻¹ norm, to a relative accuracy, however far it lies below the absolute one."""
    wave, number = np.cos(np.pi * (np.arange(64) + 0.5) / 32) * np.ones((64, 1)), np.pi / 32
    found = solved([1 + size * wave], [np.ones((64, 64))])
    assert found.objectives[0] == pytest.approx(64**2 * (size / number) ** 2 / 4, rel=0.02, abs=0)
    assert misfit(found.by_initial[0], size * wave / number**2, np.ones((64, 64))) < 0.1


@pytest.mark.parametrize("share", [1e-3, 1e-7])
def test_a_faint_stray_knows_its_way(share):
    """A disc's stray mass has 12 cells to go to its edge. New mass beside the stray saves that way, or more."""
    disc, stray = (cell_means(ellipse(*ball), (48, 48)) for ball in (((0.3, 0.5), 0.2), ((0.75, 0.5), 0.03)))
    strayed = disc + share * (stray - disc)
    found = solved([strayed, disc], [disc, strayed])
    gains = [(slopes * (stray - disc)).mean() for slopes in (found.by_initial[0], found.by_final[1])]
    wants = [(slopes * (disc - stray)).mean() for slopes in (found.by_final[0], found.by_initial[1])]
    assert gains == pytest.approx([12**2 / 2] * 2, rel=0.15) and min(wants) > 12**2 / 2
    assert found.objectives == pytest.approx(share * 48**2 * 12**2 / 2, rel=0.15)


def test_nearly_equal_pairs_need_few_iterations_and_no_split_cells(monkeypatch):
    shapes, ascend = set(), stack.Levels._ascend
    monkeypatch.setattr(stack.Levels, "_ascend", lambda *given: shapes.add(given[1].shape) or ascend(*given))
    first, second = islands(20, (28, 28), 1)
    final = first + 10.0 ** -np.arange(2, 12)[:, None, None] * (second - first)
    found = solved(first.repeat(10, axis=0), final, max_iter=8)
    assert found.converged.all() and max(shapes) == (56, 56)
    assert ((found.by_final * (second - first)).sum((1, 2)) > 0).all()


def test_a_softmax_learns_far_below_a_cell():
    goal = scaled(np.array([cell_means(ellipse((0.4, 0.6), (0.3, 0.15)), (14, 14))]))
    logits, costs = np.zeros(goal.shape), []
    for _ in range(40):
        found = solved(model := scaled(np.exp(logits)), goal)
        assert found.converged.all()
        costs.append(found.objectives[0])
        logits -= 0.1 * (found.by_initial - (found.by_initial * model).sum())
    assert np.all(np.diff(costs[::8]) < 0) and costs[-1] < 0.005 * costs[0]


@pytest.mark.parametrize("terms", [{}, {"reach": 2.0}], ids=str)
def test_no_pair_depends_on_the_others_or_the_threads(terms):
    kinds = [noise(13, (50, 9)), noise(14, (50, 9), kept=0.03), hills(15, (50, 9), contrast=6), islands(16, (50, 9))]
    initial, final = np.concatenate(kinds, axis=1)
    final[0], final[-1] = initial[0], initial[-1] + 1e-5 * (final[-1] - initial[-1])
    together, shared = (solved(initial, final, threads, **terms) for threads in (1, 2))
    for pair in range(len(initial)):
        alone = solved(initial[[pair]], final[[pair]], **terms)
        for each, first, second in zip(alone, together, shared, strict=True):
            assert np.array_equal(each[0], first[pair]) and np.array_equal(each[0], second[pair])


def test_a_pair_that_runs_out_of_iterations_says_so():
    initial, final = noise(17, (30, 30), 2, kept=0.01)
    assert list(solved(initial, [final[0], initial[1]], max_iter=1).converged) == [False, True]


@pytest.mark.parametrize(
    ("shape", "keywords"), [((400, 400), {}), ((9, 9), {"drift": (1, 0)}), ((9, 9), {"levels": 1})], ids=str
)
def test_what_is_left_to_single_solves(shape, keywords):
    assert solved(*noise(18, shape, 1), **keywords) is None


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs signals between threads")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_does_not_wait_for_the_batch(monkeypatch, threads):
    stacks, solve, once = [], stack.Levels.solve, threading.Lock()

    def interrupted(levels, ends):
        stacks.append(ends.shape[1])
        if once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return solve(levels, ends)

    monkeypatch.setattr(stack.Levels, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solved(*noise(19, (8, 8), 5000), threads)
    assert sum(stacks) < 1000
