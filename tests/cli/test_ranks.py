import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fastmfp as mfp

MPIEXEC = Path(sys.executable).with_name("mpiexec")
# These keep the launcher and the ranks on loopback.
HOSTS = ["-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"]
LOCAL = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm", "MPIEXEC_TIMEOUT": "240"}

pytestmark = pytest.mark.skipif(sys.platform != "linux" or not MPIEXEC.exists(), reason="needs the mpich wheel")


def on_two_ranks(line, *launching):
    Path("s.toml").write_text('initial = "a.npy"\nfinal = "b.npy"\nnormalize = true\n[solver]\ntime_steps = 9')
    return subprocess.run(
        [MPIEXEC, *HOSTS, *launching, "-n", "2", sys.executable, "-m", "fastmfp", *line.split()],
        env=os.environ | LOCAL | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("launching", [[], ["-pmi-port"]], ids=str)
def test_two_ranks_print_once_and_save_one_result(command, launching):
    alone = command("transport a.npy b.npy --time-steps 9 --json --no-frames").data
    done = on_two_ranks("run s.toml --json --out r.nc --frames f.png", *launching)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["w2"] == pytest.approx(alone["w2"], rel=1e-3)
    assert done.stderr.count("mass 1") == done.stderr.count("no pictures") == 1
    assert mfp.load("r.nc").density.sum(axis=1) == pytest.approx([40] * 10)
    assert not list(Path().glob("*.png"))


def test_a_mistake_that_only_rank_0_sees_ends_both_with_one_message(command):
    done = on_two_ranks("run s.toml --out absent/r.nc")
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1 and "create the folder" in done.stderr
