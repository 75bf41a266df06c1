"""The wait in a new process, from starting Python to the answer."""

import os
import subprocess
import sys
import tempfile
import time

_SOLVE = """
import numpy as np, fastmfp as mfp
ramp = np.add.outer(np.arange(48), np.arange(48))
assert mfp.solve(mfp.Problem(ramp, ramp[::-1]), method={!r}).converged
"""


def _seconds(code: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | environment)
    return time.perf_counter() - start


class Import:
    unit = "seconds"

    def track_import(self) -> float:
        return min(_seconds("import fastmfp; fastmfp.Problem") for _ in range(3))


class Startup:
    params = ["static", "primal-dual"]  # noqa: RUF012
    param_names = ("method",)
    unit = "seconds"

    def track_first_solve_ever(self, method: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return _seconds(_SOLVE.format(method), NUMBA_CACHE_DIR=empty, FASTMFP_CACHE_DIR=empty)

    def track_solve_in_a_second_process(self, method: str) -> float:
        return min(_seconds(_SOLVE.format(method)) for _ in range(3))
