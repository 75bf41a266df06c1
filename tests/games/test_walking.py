"""Walking crowds against their law, the theory of kinematic waves, and the capacity of doors."""

import pickle

import numpy as np
import pytest

import fastmfp as mfp

pytestmark = pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning", "error:.*still inside")

FREE, JAM, CAPACITY = 1.34, 5.4, 1.225
X = (np.arange(200) + 0.5) / 2


def crowd(people, horizon, exits, **terms):
    terms = {"spacing": 0.5, "potential": 1.0, "terrain": 0, "max_speed": FREE} | terms
    return mfp.Problem(people, horizon=horizon, exits=exits, **terms)


def walk(problems, coupling=None, **options):
    return mfp.equilibrium(problems, coupling or mfp.couplings.walking(), **{"tol": 0.03} | options)


def room(doors, horizon, share=1.0, **terms):
    """120 people in the left of a room of 10 m × 20 m."""
    y, x = (np.indices((22, 40)) + 0.5) / 2
    gaps = np.any([abs(x - door) < 0.5 for door in doors], axis=0)
    return crowd(2.0 * share * ((x < 10) & (y < 6)), horizon, gaps & (y > 10.5), obstacles=(y > 10) & ~gaps, **terms)


@pytest.mark.parametrize("density", [0.5, 2.0, 4.0])
def test_a_uniform_crowd_keeps_to_weidmanns_speed(density):
    with pytest.warns(RuntimeWarning, match="still inside"):
        (found,) = walk(crowd(density * (X < 99), 16, X > 99)).solutions
    speed = FREE * (1 - np.exp(-1.913 * (1 / density - 1 / JAM)))
    assert found.passed(X[100] == X, 0)[-1] == pytest.approx(16 * density * speed, rel=5e-3)
    assert found.velocity[0][-1, 100] == pytest.approx(speed, rel=5e-3)
    assert found.problem.max_speed(8.0)[100] == pytest.approx(speed, rel=5e-3)


def test_a_jam_dissolves_as_a_fan_under_another_law():
    """With the pace 1 - ρ / 4, the density falls linearly between the waves that leave its front both ways."""
    problem = crowd(4.0 * (X < 50), 20, None, potential=None, terminal=-X, max_speed=1.0)
    (found,) = walk(problem, mfp.couplings.walking(4, law=lambda density: 1 - density / 4)).solutions
    assert abs(found.density[-1] - 4 * np.clip(0.5 - (X - 50) / 40, 0, 1)).mean() < 0.05


@pytest.mark.parametrize(("terms", "dtype"), [({}, "float64"), ({"diffusion": 0.2}, "float64"), ({}, "float32")])
def test_a_door_has_its_capacity_also_with_noise(terms, dtype):
    (found,) = walk(room([4.5], 130, **terms), dtype=dtype).solutions
    assert 0.6 * 120 / np.ptp(found.time_until([0.2, 0.8])) == pytest.approx(CAPACITY, rel=5e-3)
    assert found.density.min() >= 0 and 4 < found.density.max() <= JAM


def test_populations_share_a_door():
    found = walk([room([4.5], 130, share) for share in (0.25, 0.75)])
    rates = [0.6 * each.mass[0] / np.ptp(each.time_until([0.2, 0.8])) for each in found.solutions]
    assert rates == pytest.approx([CAPACITY / 4, CAPACITY * 3 / 4], rel=0.02)
    assert sum(each.density for each in found.solutions).max() <= JAM


def test_a_queue_sends_people_to_the_far_door_and_a_few_take_the_near_one():
    (many,), (few,) = (walk(room([4.5, 16.5], 100, share)).solutions for share in (1, 0.02))
    assert many.exited[-1, 1] > 45 and many.time_until(0.99) < 120 / CAPACITY / 2 + 12
    assert few.exited[-1, 1] < 0.01 * few.mass[0]


def test_those_who_cannot_get_out_in_time_still_try_and_are_reported():
    with pytest.warns(RuntimeWarning, match=r"0\.05 of 0\.05 people are still inside at the horizon; raise horizon"):
        found = walk(crowd(0.01 * (X < 5), 30, X > 99))
    (solution,) = found.solutions
    assert np.average(X, weights=solution.density[-1]) == pytest.approx(2.5 + 30 * FREE, rel=5e-3)
    assert solution.objective == pytest.approx(0.05 * 96.5 / FREE, rel=0.01) and "still inside" in repr(found)
    assert solution.time_until(0.5) == np.inf


def test_a_door_that_shuts_sends_the_rest_to_the_other():
    problem = room([4.5, 16.5], 140)
    shut = mfp.Problem(
        problem.initial,
        **{
            name: getattr(problem, name)
            for name in ("spacing", "horizon", "exits", "potential", "terrain", "max_speed")
        },
        obstacles=lambda t, y, x: problem.obstacles | ((y > 10) & (x < 10) & (t > 17.5)),
    )
    (found,) = walk(shut).solutions
    assert 10 < found.exited[-1, 0] < 17.5 * CAPACITY and found.exited[-1].sum() == pytest.approx(120, rel=1e-6)


def test_it_saves_pickles_and_goes_on(tmp_path):
    found = walk(room([4.5, 16.5], 100), time_steps=10)
    found.save(tmp_path / "walk.nc", compact=True)
    for twin in (mfp.load(tmp_path / "walk.nc"), pickle.loads(pickle.dumps(found))):
        assert twin.solutions[0].time_until(0.9) == found.solutions[0].time_until(0.9)
        assert twin.solutions[0].density.shape == (11, 22, 40)
        assert walk(room([4.5, 16.5], 100), time_steps=10, warm_start=twin).rounds == 1 < found.rounds


def test_notes_name_a_start_above_the_jam_and_the_cure_for_restless_walkers():
    with pytest.warns(mfp.ConvergenceWarning, match="round limit.*tol=0.03"):
        found = walk(room([4.5, 16.5], 400, 3), max_rounds=1)
    assert "up to 6, above jam_density" in repr(found)


@pytest.mark.parametrize(
    ("terms", "options", "said"),
    [
        ({"max_speed": None, "terrain": 1}, {}, "finite max_speed"),
        ({"max_speed": np.where(X < 9, np.inf, 1), "terrain": 1}, {}, "finite max_speed"),
        ({"max_density": 5.0}, {}, "no max_density.*use jam_density"),
        ({"drift": 0.1}, {}, "no drift"),
        ({}, {"method": "primal-dual"}, "leave method out"),
        ({}, {"terminal": mfp.couplings.walking()}, "as a coupling"),
        ({}, {"coupling": [mfp.couplings.walking(), lambda t, density: {"drift": 0.1}]}, "no drift"),
    ],
)
def test_what_walking_cannot_do_is_named(terms, options, said):
    with pytest.raises(ValueError, match=said):
        walk(crowd(1.0 * (X < 5), 10, X > 99, **terms), **options)


@pytest.mark.parametrize(
    ("arguments", "law", "said"),
    [
        ([0], None, "jam_density"),
        ([np.exp], None, "as law="),
        ([], 3, "law must be a function"),
        ([2], lambda density: 1 - density / 4, "still gives 0.5"),
        ([], lambda density: 1.34 * (1 - density / JAM), "share of max_speed"),
        ([], lambda density: 0.0, "shape"),
    ],
)
def test_a_bad_law_is_named(arguments, law, said):
    with pytest.raises((ValueError, TypeError), match=said):
        mfp.couplings.walking(*arguments, law=law)
