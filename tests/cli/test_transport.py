import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import fastmfp as mfp
from fastmfp.cli import outputs
from fastmfp.cli.wording import as_flags
from fastmfp.methods.monitor import Monitor
from tests.read.samples import PICTURE, WRITERS, write_nifti

QUICK = "--no-frames --json --time-steps 8"


def test_prints_the_distance_and_draws_frames(command):
    code, out, _ = command("transport a.npy b.npy")
    rows = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert code == 0
    assert "mass 1 (the second had 3 times the mass)" in rows["Scaled"]
    assert float(rows["W2"].split()[0]) == pytest.approx(0.3, rel=0.01)
    assert rows["status"].startswith("converged") and rows["time"].endswith(" s")
    with Image.open("a-to-b.png") as picture:
        assert np.ptp(picture.convert("L")) > 100


def test_json_is_alone_on_stdout_and_options_reach_the_solver(command):
    outcome = command(f"transport a.npy b.npy {QUICK} --tol 1e-4 --levels 1 --threads 1 --spacing 0.25 --out r.nc")
    assert "mass 1" in outcome.err
    assert outcome.data["w2"] == pytest.approx(3, rel=0.02)
    assert outcome.data["objective"] == pytest.approx(outcome.data["w2"] ** 2 / 2)
    assert outcome.data["converged"] is True
    settings = mfp.load("r.nc").settings
    assert (settings.time_steps, settings.tol, settings.levels) == (8, 1e-4, 1)
    assert not list(Path().glob("*.png"))


def test_every_format_gives_the_same_distance(command):
    pytest.importorskip("nibabel")
    np.save("end.npy", np.roll(PICTURE, (1, 2), (0, 1)))
    expected = mfp.wasserstein(PICTURE, np.load("end.npy"), normalize=True, time_steps=4, tol=0.02, accuracy=0.05)
    Image.fromarray(PICTURE).save("lossy.jpg", quality=100)
    for name, write in {**WRITERS, "lossy.jpg": lambda _: None}.items():
        write(Path(name))
        distance = command(f"transport {name} end.npy --no-frames --json --time-steps 4 --tol 0.02").data["w2"]
        length = 16 if ".nii" in name else 1  # Its voxels are 1 mm.
        assert distance / length == pytest.approx(expected, rel=0.02 if name == "lossy.jpg" else 1e-6), name


def test_coordinates_of_either_file_set_the_unit(command):
    xr.DataArray(np.load("b.npy"), {"x": ("x", np.arange(40) * 2.5, {"units": "km"})}).to_netcdf("b.nc")
    for files in ("a.npy b.nc", "b.nc a.npy", "a.npy b.nc --size 20"):
        outcome = command(f"transport {files} {QUICK}")
        assert outcome.data["w2"] == pytest.approx(30, rel=0.04)
        assert "(km)" in outcome.err
    write_nifti("fine.nii", voxel=(1, 1, 1))
    write_nifti("coarse.nii", voxel=(2, 2, 2))
    assert command(f"transport fine.nii coarse.nii {QUICK}").data["shape"] == [25, 33]
    assert command(f"transport fine.nii coarse.nii {QUICK} --spacing 1x2").data["spacing"] == [1, 2]


def test_dark_on_light_earns_a_hint(command):
    Image.fromarray(255 - PICTURE).save("dark.png")
    assert "pass --invert." in command(f"transport dark.png dark.png {QUICK}").err
    assert "invert" not in command(f"transport dark.png dark.png {QUICK} --invert").err


@pytest.mark.parametrize(("shape", "cure"), [((6, 8), "--size 16"), ((8, 8), "--size 12x16")])
def test_unequal_sizes_name_a_cure_that_works(command, refused, shape, cure):
    np.save("first.npy", np.ones((12, 16)))
    np.save("second.npy", np.ones(shape))
    message = refused("transport first.npy second.npy")
    assert f"12 x 16 cells and second.npy has {shape[0]} x 8" in message and f"{cure} to" in message
    assert command(f"transport first.npy second.npy {QUICK} {cure}").data["shape"] == [12, 16]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("1,2,7\n4,,1\n", "--missing 0"),
        ("0,1,2,3\n5,1,1,7\n2,9,4,4\n", "--skip-rows 1"),
        ("0,5\n1,5\n7,25\n", "--decimal ','"),
    ],
)
def test_reading_errors_name_flags_that_work(command, refused, text, cure):
    Path("grid.csv").write_text(text)
    assert cure in refused("transport grid.csv grid.csv")
    assert command(f"transport grid.csv grid.csv {QUICK} " + cure.replace("'", "")).code == 0


def test_rewording_leaves_the_users_text_alone():
    message = "my size=3 tol: line 2: 'max_iter' in runs/tol=1 or max_iter.csv is odd. Pass skip_rows=2 or raise tol."
    assert as_flags(message, ["my size=3 tol"]) == message.replace(
        "skip_rows=2 or raise tol", "--skip-rows 2 or raise --tol"
    )


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("a.npy absent.png", "absent.png: there is no such file"),
        ("a.npy b.npy --invrt", "Did you mean --invert?"),
        ("a.npy b.npy --size big", "such as 64"),
        ("a.npy b.npy --time-steps 0", "--time-steps must be"),
        ("a.npy b.npy --tol nan", "--tol must be"),
        ("a.npy b.npy --max-cells 10", "--max-cells 40"),
        ("a.npy b.npy --time-steps 100000000000", "GB of memory"),
        ("a.npy b.npy --out absent/r.nc", "create the folder"),
        ("a.npy b.npy --frames absent/f.png", "create the folder"),
        ("a.npy b.npy --checkpoint absent/c.nc", "create the folder"),
        ("a.npy b.npy --frames f.doc", "must end in .png"),
        ("a.npy b.npy --out f.png", "use --frames"),
        ("a.npy b.npy --out ./b.npy", "is an input"),
        ("a.npy b.npy --out r.nc --checkpoint r.nc", "would overwrite"),
        ("a.npy b.npy --checkpoint-every 5", "Add --checkpoint FILE"),
        ("a.npy b.npy --warm-start a.npy", "a.npy"),
    ],
)
def test_mistakes_are_refused_before_the_solve(refused, arguments, said):
    assert said in refused(f"transport {arguments}")


def test_a_link_to_an_input_is_not_overwritten(refused):
    os.symlink("a.npy", "a-to-b.png")
    assert "is an input" in refused("transport a.npy b.npy")


def test_a_missing_extra_is_named(refused, monkeypatch):
    write_nifti("scan.nii")
    monkeypatch.setitem(sys.modules, "nibabel", None)
    assert "pip install 'fastmfp[nifti]'" in refused("transport scan.nii scan.nii")


def test_an_unconverged_result_is_saved_and_can_be_continued(command):
    outcome = command(f"transport a.npy b.npy {QUICK} --max-iter 3 --out r.nc")
    assert (outcome.code, outcome.data["converged"]) == (3, False)
    assert "raise --max-iter or --tol" in outcome.err and "--warm-start" in outcome.err
    assert mfp.load("r.nc").status == "iteration limit"
    assert command(f"transport a.npy b.npy {QUICK} --warm-start r.nc --out r.nc").code == 0
    assert mfp.load("r.nc").converged


def test_a_checkpoint_is_resumed(command):
    line = f"transport a.npy b.npy {QUICK} --levels 1"
    whole = command(line).data
    stopped = command(f"{line} --checkpoint c.nc --max-iter {whole['iterations'] // 10}")
    assert stopped.code == 3 and "same checkpoint" in stopped.err
    resumed = command(f"{line} --checkpoint c.nc").data
    assert resumed["w2"] == pytest.approx(whole["w2"], rel=3e-3) and resumed["iterations"] < whole["iterations"]


def test_ctrl_c_saves_the_result_and_spares_an_earlier_one(command, monkeypatch, request):
    record = Monitor.record
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to Ctrl-C.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    def interrupt(self, *arguments):
        record(self, *arguments)
        if not self.stop:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Monitor, "record", interrupt)
    assert command(f"transport a.npy b.npy {QUICK} --out r.nc").code == 130
    assert mfp.load("r.nc").status == "interrupted"
    earlier = Path("r.nc").read_bytes()
    assert command(f"transport a.npy c.npy {QUICK} --out r.nc").data["saved"] == {"result": "r.interrupted.nc"}
    assert Path("r.nc").read_bytes() == earlier and mfp.load("r.interrupted.nc").status == "interrupted"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
@pytest.mark.parametrize("name", ["f.png", "f.pdf", "f.svg"])
def test_a_full_disk_costs_only_the_file_that_it_hit(command, monkeypatch, name):
    import resource

    def write_with_little_room(kind, *arguments, **options):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000 if kind == "frames" else limits[0], limits[1]))
        try:
            outputs.write(kind, *arguments, **options)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    Path(name).write_text("earlier")
    monkeypatch.setattr("fastmfp.cli.solving.write", write_with_little_room)
    outcome = command(f"transport a.npy b.npy --json --time-steps 4 --out r.nc --frames {name} --animation m.gif")
    assert (outcome.code, outcome.data["saved"]) == (1, {"result": "r.nc", "animation": "m.gif"})
    assert "free some space" in outcome.err and Path(name).read_text() == "earlier"


def test_json_has_null_for_what_is_not_finite(command, monkeypatch):
    monkeypatch.setattr("fastmfp.methods.dynamic.convert.costs_of", lambda *_: {"kinetic": np.nan})
    data = command(f"transport a.npy b.npy {QUICK} --max-iter 2").data
    assert data["w2"] is data["objective"] is data["costs"]["kinetic"] is None


def test_a_log_gets_lines_of_progress_unless_quiet(command, monkeypatch):
    monkeypatch.setattr("fastmfp.cli.progress._LINE_EVERY", 0)
    assert "8 x 40, iteration 2, residual" in command(f"transport a.npy b.npy {QUICK}").err
    assert command(f"transport a.npy b.npy {QUICK} --quiet").err == ""


def test_demo(command):
    outcome = command("demo --size 24 --time-steps 8 --json")
    assert outcome.code == 0 and Path("fastmfp-demo.png").exists()
    assert 0.27 * 2**0.5 < outcome.data["w2"] < 0.42  # The centres' distance is a lower bound.


def test_help_loads_no_heavy_library():
    root = Path(__file__).parents[2]
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fastmfp", "run", "--help"], cwd=root, capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert process.returncode == 0 and "3 not converged" in " ".join(process.stdout.split())
    assert "argparse" in loaded and not loaded & {"numba", "scipy", "xarray", "matplotlib", "h5py", "mpi4py"}


def test_time_steps_that_cost_the_faster_method_are_noted_with_the_cure(command):
    note = "note: --time-steps 8 puts plain transport on a space-time grid"
    outcome = command("transport a.npy b.npy --no-frames --json --time-steps 8 --out r.nc")
    assert note in outcome.err and "--method 'static'" in outcome.err and len(outcome.data["notes"]) == 1
    assert note in command("info r.nc").err
    assert note in command("distances a.npy b.npy --time-steps 8 --out d.csv").err
    for options in ("--time-steps 8 --quiet", "--time-steps 8 --method static", ""):
        assert "note" not in command(f"transport a.npy b.npy --no-frames {options}").err
