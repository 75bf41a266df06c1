"""Scenarios with a coupling, and with the terms of a crowd."""

import numpy as np
import pytest

import fastmfp as mfp

from .test_scenario import scenario

GAME = """
    normalize = true
    diffusion = 0.01
    terminal = "c.npy"
    drift = [0.1]
    [populations.file]
    initial = "a.npy"
    [populations."two words"]
    initial = "b.npy"
    final = "a.npy"
    drift = [{ file = "c.npy", scale = -0.1 }]
"""
COUPLED = GAME + "[coupling.aversion]\nweights = [[0, 0.02], [0.01, 0]]\n"


def test_a_game_is_the_one_that_python_would_play(command):
    a, b, c = (np.load(f"{name}.npy") for name in "abc")
    np.save("k", [1.0, 2, 4])
    more = """
        [coupling.kernel]
        values = { file = "k.npy", scale = 0.1 }
        [coupling.crowding]
        weights = 0.1
        power = 0.5
        [coupling.terminal.kernel]
        width = 0.1
        weights = 0.02
    """
    outcome = command("run --json --time-steps 8 --out game.nc --no-frames", scenario(COUPLED + more))
    shared = {"normalize": True, "diffusion": 0.01}
    crowds = [mfp.Problem(a, terminal=c, drift=0.1, **shared), mfp.Problem(b, a, drift=-0.1 * c, **shared)]
    ready = mfp.couplings
    expected = mfp.equilibrium(
        crowds,
        [
            ready.aversion([[0, 0.02], [0.01, 0]]),
            ready.crowding(0.1, power=0.5),
            ready.kernel(crowds[0], values=[0.1, 0.2, 0.4]),
        ],
        terminal=ready.kernel(crowds[0], 0.02, width=0.1),
        time_steps=8,
    )
    assert outcome.code == 0 and list(outcome.data["populations"]) == ["file", "two words"]
    found = [each["objective"] for each in outcome.data["populations"].values()]
    assert found == pytest.approx([solution.objective for solution in expected.solutions], rel=1e-3)
    assert command("info game.nc --json").data | {"saved": {"result": "game.nc"}} == outcome.data
    assert "population two words" in command("info game.nc").out
    assert command("plot game.nc --kind mass").code == 0


def test_an_unfinished_game_is_saved_and_goes_on(command):
    text = COUPLED + "[coupling]\nmax_rounds = 2\n"
    outcome = command("run --time-steps 8 --out game.nc --no-frames", scenario(text))
    assert outcome.code == 3 and "pass the saved result as" in outcome.err and mfp.load("game.nc").rounds == 2
    assert command("run --time-steps 8 --warm-start game.nc --no-frames", scenario(COUPLED)).code == 0


def test_the_summary_says_what_left(command):
    np.save("door", np.arange(40) == 0)
    text = 'initial = "a.npy"\nnormalize = true\nexits = "door.npy"\npotential = 2\ninflow = 0\nmax_density = 20\n'
    data = command("run --json --time-steps 8 --no-frames", scenario(text)).data
    assert data["exited"] == pytest.approx([1], abs=0.01) and data["remaining"] < 0.01


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (GAME, "[coupling.aversion]"),
        (GAME + "[coupling]\n", "names none"),
        (GAME + "[coupling.aversion]\nweights = [[1]]", "one for each population, so 2"),
        (GAME + "[coupling.aversion]\nweights = [1, 2]", "a row for each population"),
        (GAME + "[coupling.kernel]\n", "in coupling.kernel: kernel needs either width"),
        (GAME + "[coupling.avresion]\n", "Did you mean 'aversion'?"),
        (GAME + "horizon = 2\n[coupling.aversion]", "Move horizon to the top"),
        (GAME + "max_density = 0.1\n[coupling.aversion]", "in populations.two words"),
        (COUPLED + "[populations.third]\ngrowth = 1", "populations.third has no initial"),
        (GAME + "[coupling.walking]", "walking takes no drift"),
        ('initial = "a.npy"\nmax_density = "3"', "without quotes"),
        ('initial = "a.npy"\ndrift = [1, 2]', "drift"),
    ],
)
def test_mistakes(refused, text, said):
    assert said in refused("run", scenario(text))
