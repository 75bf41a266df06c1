"""The times by which a crowd has left, and a scenario's gates."""

import numpy as np
import pytest

import fastmfp as mfp

from .test_scenario import scenario

RUN = "run --time-steps 8 --no-frames"
GATE = '[gates.door]\nfile = "gate.npy"\n'


@pytest.fixture(autouse=True)
def plan(command):
    """A fifth of the crowd is walled in."""
    cells = np.arange(40)
    for name, marked in {"exit": [0], "wall": [30], "gate": [4, 5], "crowd": [10, 11, 12, 13, 35], "none": []}.items():
        np.save(name, np.isin(cells, marked))


def stating(text):
    top = 'initial = "crowd.npy"\nnormalize = true\nexits = "exit.npy"\nobstacles = "wall.npy"\npotential = 2\n'
    return scenario(top + text)


def test_the_report_has_the_times_and_the_gates(command):
    file = stating(GATE + 'axis = 0\n[gates."way\\nout"]\nfile = "exit.npy"\naxis = -1\n')
    data = command(f"{RUN} --json --out r.nc", file).data
    half = mfp.load("r.nc").time_until(0.5)
    assert (
        data["time_until"] == {"0.5": half, "0.9": None, "0.99": None} == command("info r.nc --json").data["time_until"]
    )
    assert data["passed"] == pytest.approx({"door": -0.8, "way\nout": -0.8}, abs=0.01)
    times = f"left       50% by t = {half:.4g}, 90% not by the horizon, 99% not by the horizon\n"
    text = command(RUN, file).out
    assert times in text and times in command("info r.nc").out
    assert f"passed     {data['passed']['door']:.4g} through door\n" in text and " through 'way\\nout'\n" in text


def test_each_population_is_counted_on_the_resized_grid(command):
    np.save("near", np.arange(40) == 2)
    game = '[populations.far]\n[populations.near]\ninitial = "near.npy"\n[coupling.aversion]\nweights = 0.001\n'
    np.save("gate", np.arange(40) == 7)
    file = stating("size = 20\n" + game + GATE + "axis = 0\n")
    far, near = command(f"{RUN} --json", file).data["populations"].values()
    assert [far["passed"]["door"], near["passed"]["door"]] == pytest.approx([-0.8, 0], abs=0.01)
    assert near["time_until"]["0.5"] < far["time_until"]["0.5"]
    text = command(RUN, file).out
    assert text.count("through door") == text.count("50% by t") == 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (GATE, "gates.door names no axis"),
        ('[gates]\n"a tol=1" = "gate.npy"', "gates.'a tol=1' names no axis"),
        (GATE + "axis = 1", "in gates.door: axis must be a whole number from -1 to 0"),
        (GATE + "axis = 0.5", "gates.door.axis must be"),
        ("[gates.door]\naxis = 0", "gates.door names no file"),
        ('[gates.door]\nfile = "absent.npy"\naxis = 0', "absent.npy"),
        ('[gates.door]\nfile = "none.npy"\naxis = 0', "in gates.door: gate has no cell"),
        ('gates = "gate.npy"', "[gates.NAME]"),
        (GATE + 'axis = 0\n[output]\nresult = "gate.npy"', "is an input"),
    ],
)
def test_mistakes(refused, text, said):
    assert said in refused("run", stating(text))
