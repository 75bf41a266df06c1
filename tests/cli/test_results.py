from pathlib import Path

import pytest
from PIL import Image


@pytest.fixture
def solved(command):
    return command("transport a.npy b.npy --time-steps 3 --no-frames --json --out r.nc").data


def test_info_repeats_what_the_solve_said(command, solved):
    assert command("info r.nc --json").data | {"saved": {"result": "r.nc"}} == solved
    assert "transport on 40 cells, 3 time steps" in command("info r.nc").out


@pytest.mark.parametrize(
    ("options", "name", "start"),
    [
        ("", "r-frames.png", b"\x89PNG"),
        ("--kind space-time --vmax 3 --out s.PDF", "s.PDF", b"%PDF"),
        ("--kind history --out h.svg", "h.svg", b"<?xml"),
    ],
)
def test_plot(command, solved, options, name, start):
    assert command(f"plot r.nc {options}").code == 0
    assert Path(name).read_bytes().startswith(start)


def test_a_gif_is_an_animation(command, solved):
    assert command("plot r.nc --out r.gif --times 3").code == 0
    with Image.open("r.gif") as animation:
        assert animation.n_frames == 3


def test_what_is_no_result_is_refused(refused, solved):
    Path("cut.nc").write_bytes(Path("r.nc").read_bytes()[:3000])
    for name in ("cut.nc", "a.npy", "absent.nc"):
        assert name in refused(f"info {name}")
        assert name in refused(f"plot {name}")
    assert "--arrows has no meaning" in refused("plot r.nc --kind history --arrows")
    assert "--cmap must name" in refused("plot r.nc --cmap nothing")
    assert "is an input" in refused("plot r.nc --out r.nc")


def test_a_compact_result_serves_every_command(command, refused, tmp_path):
    data = command("demo --size 16 --no-frames --accuracy 0.1 --out small.nc --compact --json").data
    assert (data["method"], data["settings"]["accuracy"]) == ("static", 0.1) and data["error"]["density"] < 0.1
    assert "in the frames" in command("info small.nc").out
    assert command("plot small.nc --arrows").code == command("demo --no-frames --warm-start small.nc").code == 0
    assert "Add --out" in refused("demo --compact")
