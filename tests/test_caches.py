"""FFTW's wisdom and Numba's machine code on disk: reused when sound, and harmless when not."""

import pytest

from .scripts import finish, run, start

# Plans are measured at once, and always found better than the estimate, so that no outcome depends on a clock.
MEASURING = """
    import itertools, os, sys
    import pyfftw
    import fastmfp as mfp
    from fastmfp.discrete import fftw
    from tests.scripts import is_shift, shift

    fftw._CELLS_BEFORE_MEASURING = 0
    clock = itertools.count()
    fftw._seconds = lambda plans: next(clock)

    for folder in sys.argv[1:]:
        os.environ["FASTMFP_CACHE_DIR"] = folder
        fftw.plans_for.cache_clear()
        pyfftw.forget_wisdom()
        before = next(clock)
        assert is_shift(mfp.solve(shift(0.3, (32, 4)), levels=1, threads=1), 0.3)
        print("measured" if next(clock) > before + 1 else "reused")
"""

# Under its name in the checkout, the kernel package loads without the rest of fastmfp.
KERNEL = """
    import sys
    from kernels import jit

    @jit.serial
    def add(x):
        return x + 0x1122334455667788

    for kind in sys.argv[1:]:
        x = {"int": 1, "float": 1e18}[kind]
        assert add(x) == x + 0x1122334455667788 and type(add(x)) is type(x)
    print(sum(add.stats.cache_hits.values()))
"""


def test_wisdom_is_shared_reused_and_replaced_when_damaged(tmp_path):
    script, shared = tmp_path / "measure.py", tmp_path / "shared"
    writers = [start(script, MEASURING, shared) for _ in range(2)]
    assert ["measured"] in [finish(writer) for writer in writers]
    (file,) = shared.iterdir()
    sound = file.read_bytes()

    damages = {"empty": b"", "cut": sound[:-99], "noise": bytes(range(256)), "altered": sound.replace(b"#x", b"#x1")}
    for name, content in damages.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / file.name).write_bytes(content)
    (tmp_path / "blocked" / file.name).mkdir(parents=True)
    damaged, unwritable = [tmp_path / name for name in damages], [script / "below a file", tmp_path / "blocked"]
    outcomes = run(script, MEASURING, shared, *unwritable, *damaged, *damaged)
    assert outcomes == ["reused", *["measured"] * 6, *["reused"] * 4]


@pytest.fixture
def kernel(tmp_path):
    """Start the script on a cache of its own. It prints how many signatures came from there."""
    return lambda *kinds: start(tmp_path / "kernel.py", KERNEL, *kinds, NUMBA_CACHE_DIR=tmp_path / "cache")


def test_damaged_machine_code_is_compiled_again(kernel, tmp_path):
    assert finish(kernel("int", "float")) == ["0"]
    whole, real = sorted(tmp_path.rglob("*.nbc"))
    constant = (0x1122334455667788).to_bytes(8, "little")
    assert constant in whole.read_bytes()
    whole.write_bytes(whole.read_bytes().replace(constant, bytes(8)))  # It still unpickles, and would add 0.
    real.write_bytes(real.read_bytes()[:100])
    assert finish(kernel("int", "float")) == ["0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"\x80noise")
    assert finish(kernel("int", "float")) == ["0"]
    assert finish(kernel("int", "float")) == ["2"]


def test_processes_that_share_a_cache_never_run_each_others_code(kernel, tmp_path):
    assert [finish(process) for process in [kernel("int"), kernel("float")]] == [["0"], ["0"]]
    finish(kernel("int", "float"))
    # The worst end of that race: each entry of the index names the other's file.
    first, second = tmp_path.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert finish(kernel("int", "float")) == ["0"]


def test_kernels_run_with_nowhere_to_write(tmp_path):
    script, file = tmp_path / "kernel.py", tmp_path / "__pycache__"
    file.touch()
    nowhere = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], file / "below")
    assert run(script, KERNEL, "int", **nowhere) == ["0"]
    assert not list(tmp_path.rglob("*.nb?"))
