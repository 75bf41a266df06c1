"""FFTW's wisdom and Numba's machine code on disk: reused when sound, and harmless when not."""

from ..scripts import finish, run, start

# Plans are measured at once, and always found better than the estimate, so that no outcome depends on a clock.
MEASURING = """
    import itertools, os, sys
    import pyfftw
    import fastmfp as mfp
    from fastmfp.machine import fftw
    from tests.scripts import is_shift, shift

    fftw._CELLS_BEFORE_MEASURING = 0
    clock = itertools.count()
    fftw._Planned.seconds = lambda plans: next(clock)

    for folder in sys.argv[1:]:
        os.environ["FASTMFP_CACHE_DIR"] = folder
        fftw.plans_for.cache_clear()
        pyfftw.forget_wisdom()
        before = next(clock)
        solution = mfp.solve(shift(0.3, (32, 4)), levels=1, threads=1)
        assert is_shift(solution, 0.3) and solution.flux[0].any()  # The flux takes Poisson solves.
        print("measured" if next(clock) > before + 1 else "reused")
"""

# Under its name in the checkout, the kernel package loads without the rest of fastmfp.
KERNEL = """
    import sys
    from kernels.compiler import jit

    @jit.serial
    def altered(x):
        return x + 0x1122334455667788

    @jit.serial
    def cut(x):
        return x + 0x1122334455667788

    @jit.serial
    def crossed(x):
        return x + 0x1122334455667788

    @jit.serial
    def unlisted(x):
        return x + 0x1122334455667788

    for kernel in (altered, cut, crossed, unlisted):
        for x in [{"int": 1, "float": 1e18}[kind] for kind in sys.argv[1:]]:
            assert kernel(x) == x + 0x1122334455667788 and type(kernel(x)) is type(x)
        print(sum(kernel.stats.cache_hits.values()))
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


def test_machine_code_is_shared_reused_and_compiled_again_when_damaged(tmp_path):
    def kernels(*kinds):
        return start(tmp_path / "kernel.py", KERNEL, *kinds, NUMBA_CACHE_DIR=tmp_path / "cache")

    writers = [kernels("int", "float") for _ in range(2)]
    assert [len(finish(writer)) for writer in writers] == [4, 4]

    (whole,) = tmp_path.rglob("*.altered-*.1.nbc")
    constant = (0x1122334455667788).to_bytes(8, "little")
    assert constant in whole.read_bytes()
    whole.write_bytes(whole.read_bytes().replace(constant, bytes(8)))  # It still unpickles, and would add 0.
    for file in tmp_path.rglob("*.cut-*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    # The worst end of a race between writers: each entry of the index names the other's file.
    files = list(tmp_path.rglob("*crossed*.nbc"))
    for file, content in zip(files, [file.read_bytes() for file in reversed(files)], strict=True):
        file.write_bytes(content)
    (index,) = tmp_path.rglob("*unlisted*.nbi")
    index.write_bytes(b"\x80noise")

    assert finish(kernels("int", "float")) == ["1", "0", "0", "0"]  # signatures loaded from the cache
    assert finish(kernels("int", "float")) == ["2"] * 4


def test_kernels_run_with_nowhere_to_write(tmp_path):
    script, file = tmp_path / "kernel.py", tmp_path / "__pycache__"
    file.touch()
    nowhere = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], file / "below")
    assert run(script, KERNEL, "int", **nowhere) == ["0"] * 4
    assert not list(tmp_path.rglob("*.nb?"))


def test_pyfftw_stays_whole_for_the_user(tmp_path):
    script = """
        import sys
        import numpy as np
        from fastmfp.machine import fftw

        print("pyfftw.interfaces" in sys.modules)
        import pyfftw

        print(pyfftw.pyfftw.FFTW is fftw.pyfftw.FFTW, pyfftw.interfaces.numpy_fft.fft(np.ones(4))[0].real)
    """
    assert run(tmp_path / "both.py", script) == ["False", "True", "4.0"]
