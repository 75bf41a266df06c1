"""The package as it is copied, packed and started."""

import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from .scripts import ROOT, run


def test_kernels_are_found_where_the_link_is_a_plain_file(tmp_path):
    for folder in ("fastmfp", "kernels"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", "kernels"))
    (tmp_path / "fastmfp" / "kernels").write_text("../kernels")
    script = """
        import pathlib
        from fastmfp.methods.dynamic.workspace import sweep

        print(pathlib.Path(sweep.__file__).relative_to(pathlib.Path(__file__).parent).as_posix())
    """
    assert run(tmp_path / "script.py", script) == ["kernels/dynamic/sweep.py"]


def test_a_wheel_gets_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = [file.parent.relative_to(ROOT) for top in ("fastmfp", "kernels") for file in (ROOT / top).rglob("*.py")]
    assert set(listed) == {"fastmfp." * (path.parts[0] == "kernels") + ".".join(path.parts) for path in folders}


def test_few_modules_lie_at_the_top():
    assert len(list((ROOT / "fastmfp").glob("*.py"))) <= 9


@pytest.mark.parametrize(
    "arguments",
    [
        ["-m", "fastmfp", "transport", "a.npy", "b.npy"],
        ["-c", "import fastmfp as mfp; mfp.Problem([1, 2], congestion=mfp.Congestion(abs, abs))"],
    ],
    ids=["solve", "congestion"],
)
def test_numba_switched_off_is_named(tmp_path, arguments):
    np.save(tmp_path / "a", [1, 2])
    np.save(tmp_path / "b", [2, 1])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode and done.stderr.strip().endswith("unset NUMBA_DISABLE_JIT")
    assert ("Traceback" in done.stderr) == (arguments[0] == "-c")
