import dataclasses
import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fastmfp as mfp
from fastmfp.cli.parser import READING, SOLVING
from fastmfp.cli.scenario import read_scenario
from fastmfp.cli.schema import SCHEMA

EXAMPLES = Path(__file__).parents[2] / "examples" / "scenarios"
ENDS = 'initial = "a.npy"\nfinal = "b.npy"\nnormalize = true\n'


def scenario(text):
    Path("s.toml").write_text(text, encoding="utf-8")
    return Path("s.toml")


def test_every_keyword_of_the_library_can_be_given():
    def keywords(function):
        return set(list(inspect.signature(function).parameters)[1:])

    assert keywords(mfp.Problem) <= SCHEMA.keys()
    assert keywords(mfp.solve) - {"callback", "progress", "comm"} == SCHEMA["solver"].keys() - {"fista"} == set(SOLVING)
    implied = {"signed", "empty"}  # by the order and the reach
    assert keywords(mfp.read_density) - implied == set(READING) <= SCHEMA["initial"].keys() | {"size"}
    assert {field.name for field in dataclasses.fields(mfp.Fista)} == SCHEMA["solver"]["fista"].keys()


def test_a_scenario_solves_the_problem_that_python_would(command):
    a, b = np.load("a.npy"), np.load("b.npy")
    moving = np.random.default_rng(0).random((6, 40))
    np.savetxt("moving.csv", moving, delimiter=",")
    scenario("""
        initial = { file = "a.npy", offset = 0.1 }
        target = { file = "b.npy", weight = 4 }
        potential = { file = "moving.csv", scale = -0.5 }
        terrain = { file = "b.npy", offset = 1, scale = 2 }
        congestion = { kind = "entropy", weight = 0.2 }
        spacing = [0.05]
        horizon = 2
        max_density = 1.5
        diffusion = 0.01
        periodic = [true]
        growth = 0.3
    """)
    problem = mfp.Problem(
        a + 0.1,
        terminal=mfp.Target(b, 4),
        potential=-0.5 * moving,
        terrain=1 + 2 * b,
        congestion=mfp.Entropy(0.2),
        spacing=0.05,
        horizon=2,
        max_density=1.5,
        diffusion=0.01,
        periodic=True,
        growth=0.3,
    )
    data = command("run s.toml --json --no-frames").data
    assert data["costs"] == pytest.approx(mfp.solve(problem).costs, rel=1e-9)
    assert data["w2"] is None and data["settings"]["time_steps"] == 6


def test_files_are_relative_to_the_scenario_and_flags_override_it(command):
    Path("study").mkdir()
    Path("study/s.toml").write_text("""
        initial = "../a.npy"
        final = '..\\b.npy'
        normalize = true
        [solver]
        time_steps = 4
        tol = 0.01
        checkpoint = "state.nc"
        checkpoint_every = 60
        [output]
        result = "r.nc"
        frames = false
    """)
    assert command("run study/s.toml --time-steps 8 --json").data["w2"] == pytest.approx(0.3, rel=0.03)
    settings = mfp.load("study/r.nc").settings
    assert (settings.time_steps, settings.tol) == (8, 0.01)
    assert not list(Path().rglob("*.png"))


def test_fista_options(command):
    read = read_scenario(scenario(ENDS + "[solver.fista]\nstep = 0.125\nbacktracking = false\nstop = 'change'"))
    assert read.solver == {"method": mfp.Fista(step=0.125, backtracking=False, stop="change")}


@pytest.fixture
def plan(command):
    """A black wall of one pixel with a door of three, and a crowd on the left of it."""
    drawing = np.full((60, 60), 255, np.uint8)
    drawing[:, 31], drawing[6:9, 31] = 0, 255
    Image.fromarray(drawing).save("plan.png")
    np.save("crowd.npy", np.tile(np.arange(60) < 31, (60, 1)))
    return 'initial = "crowd.npy"\n[obstacles]\nfile = "plan.png"\n'


def test_a_thin_wall_survives_resizing(plan):
    with pytest.warns(UserWarning, match="erased the 3.06% of the mass of initial"):
        problem = read_scenario(scenario(f"size = 20\n{plan}invert = true\nerase = true")).problem
    expected = np.zeros((20, 20), bool)
    expected[:, 10], expected[2, 10] = True, False
    assert np.array_equal(problem.obstacles, expected)
    assert not problem.initial[expected].any()


def test_a_closed_door_and_mass_in_walls_are_reported(plan, refused):
    assert "invert = true" in refused("run", scenario(plan))
    message = refused("run", scenario(f"size = 12\n{plan}invert = true"))
    assert "resizing has closed a passage" in message and "erase = true" in message


def test_moving_obstacles_keep_their_time_axis(command):
    gate = np.zeros((5, 40))
    gate[2, 21] = 1
    np.save("gate.npy", gate)
    problem = read_scenario(scenario(ENDS + 'size = 20\nobstacles = "gate.npy"')).problem
    assert problem.obstacles.shape == (5, 20) and np.argwhere(problem.obstacles).tolist() == [[2, 10]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ENDS + "difusion = 1", "Did you mean 'diffusion'?"),
        (ENDS + "[solver]\ntime-steps = 4", "Did you mean 'time_steps'?"),
        (ENDS + "[solver]\nmethod = 'primal_dual'", "Did you mean 'primal-dual'?"),
        (ENDS + "congestion = { kind = 'Entropie' }", "Did you mean 'entropy'?"),
        (ENDS + "congestion = { weight = 1 }", "kind = 'entropy'"),
        (ENDS + "tol = 0.1", "belongs in [solver]"),
        (ENDS + "[solver]\nhorizon = 2", "Move horizon to the top"),
        (ENDS + "horizon = '2 * 3'", "horizon must be a number"),
        (ENDS + "horizon = true", "horizon must be a number"),
        (ENDS + "horizon = -1", "s.toml: horizon must be a finite number above 0"),
        (ENDS + "periodic = True", "line 4"),
        (ENDS + "periodic = 'false'", "true or false"),
        (ENDS + 'potential = "data\\new.npy"', "Write folders with /"),
        (ENDS + "potential = { scale = 2 }", "names no file"),
        (ENDS + "potential = 'absent.npy'", "in potential: absent.npy: there is no such file"),
        (ENDS + "target = 'c.npy'", "Keep one"),
        (ENDS + "[solver]\nmethod = 'auto'\nfista = {}", "no effect"),
        (ENDS + "[output]\nresult = 's.toml'", "is an input"),
        (ENDS + "[solver]\ncheckpoint = 'b.npy'", "is an input"),
        ('initial = "a.npy"\nfinal = "b.npy"', "normalize = true"),
        ("", "no initial density"),
    ],
)
def test_mistakes(refused, text, said):
    assert said in refused("run", scenario(text))


def test_what_is_no_scenario(refused):
    assert "not a scenario" in refused("run a.npy")
    assert "absent.toml: cannot open it" in refused("run absent.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(command, encoding):
    shutil.copy("a.npy", "début.npy")
    Path("s.toml").write_bytes('initial = "début.npy"\r\nhorizon = 2\r\n'.encode(encoding))
    assert read_scenario(Path("s.toml")).problem.horizon == 2


def test_as_copied_from_a_web_page(command):
    shutil.copy("a.npy", "a\xa0b.npy")
    text = '```toml\ninitial =\xa0"a\xa0b.npy"\n\xa0horizon\xa0= 2\n```\n'
    assert read_scenario(scenario(text)).problem.horizon == 2


@pytest.mark.parametrize("name", [path.name for path in sorted(EXAMPLES.glob("*.toml"))])
def test_examples_converge(command, name):
    shutil.copytree(EXAMPLES, "examples")
    steps = "--time-steps 8" * ("[coupling" in (EXAMPLES / name).read_text("utf-8"))  # Each round is a whole solve.
    outcome = command(f"run examples/{name} --no-frames --json --tol 0.01 {steps}")
    assert outcome.data["converged"]
    assert all("may be off" in line for line in outcome.err.splitlines() if "fastmfp:" in line)  # They are tiny.


def test_another_exponent_is_not_reported_as_w2(command):
    scenario(ENDS + "exponent = 3")
    data, text = command("run s.toml --json").data, command("run s.toml").out
    assert (data["w2"], data["exponent"], data["wp"]) == (None, 3, pytest.approx(0.3, rel=0.01))
    assert "W2" not in text and f"W3         {data['wp']:.6g}" in text
