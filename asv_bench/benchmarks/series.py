"""A series against its pairs, and a long one in its file."""

import tempfile
import timeit
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import fastmfp as mfp

from .common import QUICK, THREADS, peak_growth, ratio, showers, solved

OPTIONS: dict[str, Any] = {"spacing": 1, "reach": 3, "threads": THREADS, "progress": False}


class Rain(Sequence[np.ndarray]):
    """Showers that change while a wind carries them. Each frame is made when it is read."""

    def __init__(self, side: int, count: int) -> None:
        self._count, self._fields = count, np.sqrt(showers((side, side)))
        self._fields[1] = np.roll(self._fields[1], -(side // 30), 0)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        share = abs(range(self._count)[index] % 4 - 2) / 2
        return np.roll(np.tensordot([share, 1 - share], self._fields, 1) ** 2, (8 * index, -6 * index), (0, 1))


class Overhead:
    params = ([128, 512], ["given", "estimate", "file"])
    param_names = ("side", "way")
    unit = "ratio"

    def track_series_over_its_pairs(self, side: int, way: str) -> float:
        """The pairs are stated and solved one after another, with the drift given. For the file, they are saved too."""
        frames = list(Rain(side // 4 if QUICK else side, 3 if QUICK else 9))

        def whole() -> None:
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "series.nc") if way == "file" else None
                assert mfp.series(
                    frames, drift="estimate" if way == "estimate" else (8, -6), checkpoint=file, **OPTIONS
                )

        def pairs() -> None:
            with tempfile.TemporaryDirectory() as folder:
                for index in range(len(frames) - 1):
                    solution = solved(mfp.Problem(*frames[index : index + 2], spacing=1, reach=3, drift=(8, -6)), None)
                    if way == "file":
                        solution.save(Path(folder, f"{index}.nc"), compact=True)

        whole()  # Load the kernels.
        return ratio(lambda: timeit.timeit(whole, number=1), lambda: timeit.timeit(pairs, number=1))


class Wind:
    unit = "ratio"

    def track_field_over_uniform(self) -> float:
        first, last = Rain(side := 128 if QUICK else 512, 2)
        y, x = np.indices((side, side)) / side - 0.5

        def seconds(drift: Any) -> float:
            return timeit.timeit(
                lambda: solved(mfp.Problem(first, last, spacing=1, reach=3, drift=drift), None), number=1
            )

        return ratio(lambda: seconds((8 - 2 * x, 2 * y - 6)), lambda: seconds((8, -6)))


class Long:
    """100 frames of 512² go to a file."""

    params = (["memory", "file"],)
    param_names = ("measure",)
    unit = "MB"

    def track_megabytes(self, measure: str) -> float:
        """The memory is what the process grows by at its peak, the kernels' code included."""
        frames = Rain(64, 4) if QUICK else Rain(512, 100)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "series.nc")
            numbers = peak_growth(lambda: mfp.series(frames, drift="estimate", checkpoint=file, **OPTIONS))
            if not mfp.load(file).converged:
                raise RuntimeError("the benchmark did not converge")
            return (8 * numbers if measure == "memory" else file.stat().st_size) / 1e6
