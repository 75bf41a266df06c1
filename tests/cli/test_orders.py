"""--p and --reach, and their keys in a scenario."""

from pathlib import Path

import numpy as np
import pytest
from rasterio.transform import Affine

import fastmfp as mfp
from tests.read.test_rasters import write_raster

from .test_distances import EXACT, matrix
from .test_geometry import BLOB, QUICK, write_rasters

MASS = np.sqrt(np.pi / 100)  # of a.npy. b.npy has three times as much.


def test_the_earth_movers_distance(command):
    data = command(f"transport a.npy b.npy {QUICK} --p 1 --out r.nc").data
    assert (data["w2"], data["wp"], data["exponent"]) == (None, pytest.approx(0.3, rel=2e-3), 1)
    rows = dict(line.split(maxsplit=1) for line in command("info r.nc").out.splitlines())
    assert float(rows["W1"]) == pytest.approx(0.3, rel=2e-3)
    assert command("distances a.npy b.npy c.npy -p 1 --out m.csv").code == 0
    assert matrix() == pytest.approx(EXACT, rel=2e-3)
    assert command("demo --size 16 -p 1 --json").data["exponent"] == 1 and Path("fastmfp-demo.png").exists()


def test_the_flux_is_drawn(command):
    saved = command(f"transport a.npy b.npy {QUICK} --p 1 --out r.nc --flux flux.svg").data["saved"]
    assert saved["flux"] == "flux.svg" and "potential" in Path("flux.svg").read_text()
    assert command("plot r.nc --kind flux").code == 0 and Path("r-flux.png").exists()


def test_signed_files_are_not_scaled(command, refused):
    np.save("dipole", np.load("a.npy") - np.roll(np.load("a.npy"), 12))
    np.save("zero", np.zeros(40))
    outcome = command(f"transport dipole.npy zero.npy {QUICK} --p 1")
    assert outcome.data["wp"] == pytest.approx(0.3 * MASS, rel=3e-3) and "Kept the files' values" in outcome.err
    assert "negative" in refused("transport dipole.npy a.npy")
    assert "negative" in refused("transport dipole.npy a.npy --p 1 --normalize")
    message = refused("distances dipole.npy zero.npy a.npy --p 1 --out m.csv")
    assert "dipole.npy and a.npy" in message and "give a --reach" in message


def test_a_reach_keeps_the_masses(command):
    np.save("dry", np.zeros(40))
    np.save("more", 4 * np.load("a.npy"))
    outcome = command(f"transport a.npy more.npy {QUICK} --reach 0.1")
    assert (outcome.data["w2"], outcome.data["reach"]) == (pytest.approx(0.1 * np.sqrt(2 * MASS), rel=2e-3), 0.1)
    assert "has 4 times the mass" in outcome.err
    assert command(f"transport a.npy more.npy {QUICK} --reach 0.1 --normalize").data["w2"] < 1e-6
    assert "with a reach of 0.1" in command("transport a.npy dry.npy --reach 0.1").out
    assert command("distances a.npy more.npy dry.npy --p 1 --reach 0.1 --out m.csv").code == 0
    assert matrix()[0] == pytest.approx([0, 0.3 * MASS, 0.1 * MASS], rel=3e-3)
    assert command("barycenter a.npy more.npy --reach 0.1 --out mean.npy").code == 0
    assert np.load("mean.npy").mean() == pytest.approx(1.5**2 * MASS, rel=0.02)


def test_a_reach_is_in_the_files_own_unit(command):
    write_rasters()
    write_raster(Path("c.tif"), 3 * BLOB, Affine(30, 0, 0, 0, -30, 0))
    exact = 50 * 2 * BLOB.sum() * 30**2
    data = command(f"transport a.tif c.tif {QUICK} --p 1 --reach 50").data
    assert (data["wp_physical"], data["unit"], data["reach"]) == (pytest.approx(exact, rel=3e-3), "m", 50)
    assert command("distances a.tif c.tif --p 1 --reach 50 --out m.csv").code == 0
    assert matrix()[0, 1] == pytest.approx(exact, rel=3e-3)
    Path("s.toml").write_text('initial = "a.tif"\nfinal = "c.tif"\np = 1\nreach = 0.5')
    assert command(f"run s.toml {QUICK}").data["reach"] == 0.5
    assert command(f"run s.toml {QUICK} --reach 90").data["reach"] == pytest.approx(90 / 360)


def test_a_record_serves_only_its_own_distance(command, monkeypatch):
    monkeypatch.setattr("fastmfp.cli.journal.Journal.remove", lambda _: None)
    for more in ("", "--p 1", "--reach 1", "--reach 2", "--reach 2 --normalize"):
        assert "Continuing" not in command(f"distances a.npy b.npy --out m.csv {more}").err


def test_scenarios(command, refused):
    np.save("dipole", np.load("a.npy") - np.roll(np.load("a.npy"), 12))
    np.save("zero", np.zeros(40))
    Path("s.toml").write_text('initial = "dipole.npy"\nfinal = "zero.npy"\nexponent = 1')
    assert command(f"run s.toml {QUICK}").data["wp"] == pytest.approx(0.3 * MASS, rel=3e-3)
    assert "negative" in refused("run s.toml --p 2")
    Path("s.toml").write_text('initial = "a.npy"\nfinal = "zero.npy"\nreach = 0.1')
    assert command(f"run s.toml {QUICK}").data["objective"] == pytest.approx(0.01 * MASS, rel=2e-3)
    Path("s.toml").write_text('initial = "a.npy"\nfinal = "b.npy"\np = 1\nexponent = 3')
    assert "p = 1 and exponent = 3 mean the same" in refused("run s.toml")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transport a.npy b.npy --p 0.5", "--p must be 1 or more"),
        ("transport a.npy b.npy --reach -1", "--reach must be"),
        ("transport a.npy b.npy --reach 1 --p 3", "reach does not combine"),
        ("transport a.npy b.npy --no-normalize", "pass --normalize to scale both to 1, or give a --reach"),
        ("barycenter a.npy b.npy --p 1", "unknown argument"),
    ],
)
def test_refusals(refused, line, words):
    assert words in refused(line)


def test_a_matrix_of_signed_and_of_empty_arrays():
    arrays = [[1, 0, -1], [0, 0, 0], [0, 1, -1]]
    assert mfp.pairwise_wasserstein(arrays, p=1, spacing=1)[0] == pytest.approx([0, 2, 1], rel=2e-3)
    with pytest.raises(ValueError, match=r"densities\[3\] has the sum 1, against 0 of densities\[0\].*reach"):
        mfp.pairwise_wasserstein([*arrays, [1, 0, 0]], p=1)
    found = mfp.pairwise_wasserstein([[0, 0], [1, 1], [4, 4]], reach=0.5)
    assert found[0] == pytest.approx(np.sqrt([0, 0.5, 2]), rel=2e-3)
