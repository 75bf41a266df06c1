"""What `Problem` accepts, and what it says of the rest."""

import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp

START = np.array([[1.0, 1, 0, 0], [1, 0, 0, 1], [0, 0, 1, 0]])
END = START[::-1].copy()
ONES = np.ones((3, 4))


def with_entry(value, array=START):
    changed = array.copy()
    changed[1, 2] = value
    return changed


def labelled(values, y=(30, 20, 10), x=(0.0, 0.5, 1.0, 1.5)):
    return xr.DataArray(values, coords={"y": list(y), "x": list(x)}, dims=("y", "x"))


KINDS = {
    "list": np.ndarray.tolist,
    "Fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "masked, with nothing hidden": np.ma.masked_invalid,
    "xarray": xr.DataArray,
} | {
    name: lambda array, name=name: array.astype(name)
    for name in ("bool", "uint8", "int64", "float16", "float32", ">f8")
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_array_gives_the_same_answer(kind):
    def solve(convert):
        problem = mfp.Problem(
            convert(START), convert(END), potential=convert(END), obstacles=convert(with_entry(1, 0 * ONES))
        )
        return mfp.solve(problem, time_steps=4).density

    assert_array_equal(solve(KINDS[kind]), solve(np.asarray))


def test_arrays_are_copied_and_frozen():
    given, target = START.copy(), mfp.Target(3 * END)
    problem = mfp.Problem(given, terminal=target, normalize=True)
    given[:] = 0
    assert_allclose(problem.initial, START * 16 / 5)
    assert_allclose(problem.terminal.density, END * 16 / 5)
    assert_array_equal(target.density, 3 * END)
    assert not problem.initial.flags.writeable
    assert not problem.terminal.density.flags.writeable


@pytest.mark.parametrize("unit", [1e-320, 1e308])
def test_normalize_takes_any_size(unit):
    assert_allclose(mfp.Problem(unit * START, END, normalize=True, spacing=(2, 3)).initial, START / 30)


def test_a_rounding_error_in_mass_is_mended():
    assert_allclose(mfp.Problem(START, END * (1 + 9e-7)).final, END, rtol=1e-15)


@pytest.mark.parametrize("cap", [np.inf, np.float32("inf"), np.array(np.inf)], ids=repr)
def test_an_infinite_cap_is_none(cap):
    assert mfp.Problem(START, max_density=cap).max_density is None


def test_xarray_gives_spacing_and_coordinates():
    problem = mfp.Problem(labelled(START), potential=lambda t, y, x: y + x)
    assert problem.spacing == (10, 0.5)
    assert_array_equal(problem.coordinates[0], [30, 20, 10])
    assert mfp.Problem(labelled(START), spacing=2).spacing == (2, 2)
    assert mfp.Problem(labelled(START).drop_vars(["x", "y"])).spacing == (0.25, 0.25)


@pytest.mark.parametrize("spacing", [None, 1.0])
@pytest.mark.parametrize("turn", [lambda a: a.T, lambda a: a.sortby("y"), lambda a: a.sortby("x", ascending=False).T])
def test_xarray_arguments_are_aligned_by_their_labels(turn, spacing):
    moving = xr.concat([labelled(START), labelled(END)], "time")
    problem = mfp.Problem(labelled(START), turn(labelled(END)), potential=turn(moving), spacing=spacing)
    assert_array_equal(problem.final, END)
    assert_array_equal(problem.potential, [START, END])
    game = mfp.Problem(labelled(START), terminal=mfp.Target(turn(labelled(END))), spacing=spacing)
    assert_array_equal(game.terminal.density, END)


@pytest.mark.parametrize(
    "drift",
    [
        (0.3, START),
        [0.3 * ONES, START.tolist()],
        np.stack([0.3 * ONES, START]),
        (0.3, [START] * 4),
        (lambda t, y, x: 0.3, START),
        lambda t, y, x: (0.3, START),
        lambda t, y, x: np.stack([0.3 + 0 * x, START]),
    ],
    ids=["tuple", "list", "stack", "moving", "one function", "function of a tuple", "function of a stack"],
)
def test_every_way_to_give_a_drift_survives_pickling_and_gives_the_same_answer(drift):
    problem = pickle.loads(pickle.dumps(mfp.Problem(START, END, drift=drift)))
    expected = mfp.solve(mfp.Problem(START, END, drift=(0.3 * ONES, START)), time_steps=4)
    assert_array_equal(mfp.solve(problem, time_steps=4).density, expected.density)


def test_xarray_aligns_the_fields_of_a_crowd():
    turned = labelled(START).sortby("y").T
    problem = mfp.Problem(labelled(START), exits=turned, inflow=turned, max_density=turned + 1, drift=(turned, turned))
    for field in (problem.exits, problem.inflow, problem.max_density - 1, *problem.drift):
        assert_array_equal(field, START)


def test_a_periodic_seam_joins_two_rooms():
    ends, wall = ([1, 0, 0], [0, 0, 1]), [False, True, False]
    assert mfp.solve(mfp.Problem(*ends, obstacles=wall, periodic=True), time_steps=4).converged
    with pytest.raises(
        ValueError, match=r"seal off the room at index \(0,\).*100.0000% of the initial.*0.0000% of the final"
    ):
        mfp.Problem(*ends, obstacles=wall)


BAD = [
    ({"initial": with_entry(np.nan)}, ValueError, r"initial is NaN at index \(1, 2\);"),
    ({"final": with_entry(np.inf)}, ValueError, r"final is infinite at index \(1, 2\)"),
    ({"final": -END}, ValueError, r"final is negative at index \(0, 2\) and in 4 more cells; clip"),
    ({"initial": 0 * START}, ValueError, "initial is empty"),
    ({"initial": []}, ValueError, "initial is empty"),
    ({"initial": 1.0}, ValueError, "initial has 0 dimensions"),
    ({"initial": np.ones((2,) * 4)}, ValueError, "initial has 4 dimensions"),
    ({"initial": [[1, 2], [3]]}, ValueError, "initial must be a rectangular array"),
    ({"initial": "picture.png"}, TypeError, "initial must be an array.*read_density"),
    ({"initial": None}, TypeError, "initial must be an array"),
    ({"initial": START + 0j}, TypeError, "initial must be an array of real numbers"),
    ({"initial": np.ma.masked_equal(START, 0)}, ValueError, "initial has masked entries"),
    ({"initial": 1e308 * START, "final": 1e308 * END}, ValueError, "initial is too large.*normalize=True"),
    ({"spacing": 1e100, "normalize": True}, ValueError, "initial is too small.*; give spacing in units nearer to 1$"),
    ({"initial": 1e-320 * START}, ValueError, "initial is too small.*normalize=True"),
    ({"final": END.T}, ValueError, r"final has shape \(4, 3\) but initial has \(3, 4\)"),
    ({"final": 2 * END}, ValueError, "initial has mass 0.3125 but final has 0.625; pass normalize=True"),
    ({"spacing": 0}, ValueError, "spacing must be a finite number above 0"),
    ({"spacing": "1"}, TypeError, "spacing must be"),
    ({"spacing": (1, 2, 3)}, ValueError, "spacing has 3 entries for 2 axes"),
    ({"spacing": (1, (2, 3))}, TypeError, "spacing must be"),
    ({"horizon": np.nan}, ValueError, "horizon must be"),
    ({"horizon": 10**400}, ValueError, "horizon must be"),
    ({"horizon": True}, TypeError, "horizon must be"),
    ({"normalize": "yes"}, TypeError, "normalize must be True or False"),
    ({"diffusion": -1}, ValueError, "diffusion must be a finite number of 0 or more"),
    ({"growth": 0}, ValueError, "growth must be"),
    ({"periodic": (0, 1)}, TypeError, "periodic must be True or False"),
    ({"periodic": [True]}, ValueError, "periodic has 1 entr"),
    ({"congestion": 0.1}, TypeError, "congestion must be Entropy"),
    ({"congestion": mfp.Entropy}, TypeError, "congestion must be Entropy"),
    ({"max_density": -np.inf}, ValueError, "max_density must be"),
    ({"max_density": 0.5}, ValueError, r"initial exceeds max_density=0.5 at index \(0, 0\).*to 1 or more"),
    ({"final": END, "terminal": ONES}, ValueError, "terminal.*final.*only one"),
    ({"terminal": with_entry(np.inf)}, ValueError, "terminal is infinite"),
    ({"terminal": mfp.Target(ONES.T)}, ValueError, "terminal has shape"),
    ({"terminal": lambda x, y: x}, TypeError, "terminal must be an array of real numbers, not function .object.$"),
    ({"potential": ONES.T}, ValueError, r"potential has shape \(4, 3\)"),
    ({"potential": np.ones((0, 3, 4))}, ValueError, "potential has shape"),
    ({"potential": with_entry(-np.inf)}, ValueError, "potential is -inf"),
    ({"potential": with_entry(np.nan)}, ValueError, "potential is NaN"),
    ({"potential": [ONES] * 2, "terrain": [ONES] * 3}, ValueError, "different numbers of time steps"),
    ({"terrain": with_entry(0, ONES)}, ValueError, r"terrain is not positive at index \(1, 2\)"),
    ({"obstacles": 0.5 * ONES}, ValueError, "obstacles must be booleans"),
    ({"obstacles": START}, ValueError, r"initial has mass inside obstacles at index \(0, 0\)"),
    ({"potential": np.where(START, np.inf, 0)}, ValueError, "initial has mass inside obstacles"),
    ({"final": END, "obstacles": [0 * END, END]}, ValueError, "final has mass inside obstacles"),
    ({"max_density": with_entry(-1, ONES)}, ValueError, r"max_density is negative at index \(1, 2\); use inf"),
    ({"max_density": with_entry(np.nan, ONES)}, ValueError, "max_density is NaN"),
    ({"max_density": ONES.T}, ValueError, r"max_density has shape \(4, 3\)"),
    ({"max_density": 1 - START}, ValueError, "initial has mass inside obstacles at index"),
    ({"max_density": 2 - 1.5 * END}, ValueError, r"initial exceeds max_density=0.5 at index \(1, 0\)"),
    ({"final": END, "max_density": [ONES, ONES / 4]}, ValueError, "final exceeds max_density=0.25"),
    ({"exits": 0.5 * ONES}, ValueError, "exits must be booleans"),
    ({"exits": 1 - START, "obstacles": 1 - START}, ValueError, "exits lie wholly inside obstacles"),
    ({"exits": ONES, "final": 2 * END}, ValueError, "final has mass 0.625, but initial can give at most 0.3125"),
    ({"exits": 0 * ONES, "final": END / 2}, ValueError, "final has mass 0.15625, but initial can give only 0.3125"),
    ({"exits": ONES, "initial": 0 * START}, ValueError, "initial is empty"),
    ({"inflow": with_entry(-2)}, ValueError, r"inflow is -2 at index \(1, 2\);.*exits to let mass leave"),
    ({"inflow": with_entry(np.inf)}, ValueError, "inflow is inf"),
    ({"inflow": ONES, "obstacles": 1 - START}, ValueError, r"inflow adds mass inside obstacles at index \(0, 2\)"),
    ({"inflow": START, "final": END}, ValueError, "but initial and inflow can give only 0.625; scale final"),
    ({"inflow": START, "final": 0 * END}, ValueError, "final is empty"),
    ({"inflow": 0, "initial": 0 * START}, ValueError, "initial and inflow are both empty"),
    ({"drift": ONES}, ValueError, r"drift has shape \(3, 4\); give a tuple of 2"),
    ({"drift": 1.0}, ValueError, r"drift has shape \(\); give a tuple of 2"),
    ({"drift": (1, 2, 3)}, ValueError, "drift has 3 entries"),
    ({"drift": (1, None)}, ValueError, "give a tuple of 2 arrays or numbers"),
    ({"drift": (0, ONES.T)}, ValueError, r"drift has shape \(4, 3\); give it initial's shape"),
    ({"drift": (0, with_entry(-np.inf))}, ValueError, r"drift is infinite at index \(1, 2\)"),
    ({"drift": ([ONES] * 2, [ONES] * 3)}, ValueError, r"different numbers of time steps, .'drift': \[2, 3\]"),
    ({"initial": labelled(START, y=(1, 2, 4))}, ValueError, "'y' is not evenly spaced"),
    ({"initial": labelled(START).drop_vars("x")}, ValueError, "no coordinate along 'x'"),
    ({"initial": labelled(START), "final": labelled(END, y=(3, 2, 1))}, ValueError, "final lies on other.*'y'"),
    ({"initial": labelled(START), "final": labelled(END, y=(30, np.nan, 10))}, ValueError, "final lies on other"),
]


@pytest.mark.parametrize(("keywords", "error", "message"), BAD, ids=[case[2] for case in BAD])
def test_bad_input_names_its_argument(keywords, error, message):
    with pytest.raises(error, match=message):
        mfp.Problem(**{"initial": START} | keywords)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: mfp.Entropy(-1), ValueError, "Entropy's weight"),
        (lambda: mfp.Quadratic(ONES), TypeError, "Quadratic's weight"),
        (lambda: mfp.Target(-ONES), ValueError, "Target's density is negative"),
        (lambda: mfp.Target(ONES, 0), ValueError, "Target's weight"),
        (lambda: mfp.Congestion(abs, 1.0), TypeError, "Congestion's derivative"),
    ],
)
def test_bad_costs_name_their_argument(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"potential": lambda x, y: x}, TypeError, r"potential is called as potential\(t, \*coordinates\)"),
        ({"potential": lambda t, x, y: x[0]}, ValueError, "potential returned shape"),
        ({"potential": lambda t, x, y: None}, TypeError, "potential must be an array"),
        ({"terrain": lambda t, x, y: 0.9 - t}, ValueError, "terrain is not positive"),
        ({"obstacles": lambda t, x, y: x < 0.2}, ValueError, "initial has mass inside obstacles"),
        ({"max_density": lambda t, x, y: 0.5 + t}, ValueError, "initial exceeds max_density"),
        ({"exits": lambda t, x, y: x}, ValueError, "exits must be booleans"),
        ({"inflow": lambda t, x, y: 0.9 - t}, ValueError, "inflow is -"),
        ({"inflow": lambda t, x, y: t, "final": END}, ValueError, "initial and inflow can give only"),
        ({"drift": lambda t, x, y: x}, ValueError, "give a tuple of 2"),
        ({"drift": lambda t, x, y: (x, y[0])}, ValueError, "drift returned shape"),
        ({"drift": (0, lambda x, y: x)}, TypeError, r"drift is called as drift\(t, \*coordinates\)"),
    ],
)
def test_bad_functions_are_reported_before_the_first_iteration(keywords, error, message):
    with pytest.raises(error, match=message):
        mfp.solve(mfp.Problem(START, **keywords), callback=lambda _: pytest.fail("the solve began"))
