"""The back-and-forth method as Jacobs and Léger describe it (arXiv:1905.12154): one level, one thread, unit square.

Its two loops are compiled with Numba, since they cannot be written as array operations.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
import scipy.fft


@numba.njit
def _conjugate_rows(values: np.ndarray) -> np.ndarray:
    """The largest x y − values(x) over the cell centres x, along each row."""
    side = values.shape[1]
    result, hull = np.empty(values.shape), np.empty(side, np.intp)
    for row, line in enumerate(values):
        size = 0
        for new in range(side):
            while size > 1 and (line[hull[size - 1]] - line[hull[size - 2]]) * (new - hull[size - 1]) >= (
                line[new] - line[hull[size - 1]]
            ) * (hull[size - 1] - hull[size - 2]):
                size -= 1
            hull[size] = new
            size += 1
        best = 0
        for cell in range(side):
            y = (cell + 0.5) / side
            while (
                best + 1 < size and line[hull[best + 1]] - line[hull[best]] < y * (hull[best + 1] - hull[best]) / side
            ):
                best += 1
            result[row, cell] = y * (hull[best] + 0.5) / side - line[hull[best]]
    return result


def _conjugate(values: np.ndarray) -> np.ndarray:
    return _conjugate_rows(np.ascontiguousarray(-_conjugate_rows(values).T)).T.copy()


@numba.njit
def _deposit(density: np.ndarray, down: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Sample each cell more finely where it is stretched, and share each sample between four cells."""
    side = len(density)
    result = np.zeros((side + 2, side + 2))
    for i, j in zip(*np.nonzero(density)):  # noqa: B905
        rows, columns = max(int(down[i + 1, j] - down[i, j]), 1), max(int(right[i, j + 1] - right[i, j]), 1)
        mass = density[i, j] / (rows * columns)
        for a in range(rows):
            for b in range(columns):
                y = down[i, j] + (a + 0.5) / rows * (down[i + 1, j] - down[i, j])
                x = right[i, j] + (b + 0.5) / columns * (right[i, j + 1] - right[i, j])
                y, x = min(max(y, 0.5), side - 0.5) + 0.5, min(max(x, 0.5), side - 0.5) + 0.5
                k, m = int(y), int(x)
                result[k, m] += mass * (k + 1 - y) * (m + 1 - x)
                result[k, m + 1] += mass * (k + 1 - y) * (x - m)
                result[k + 1, m] += mass * (y - k) * (m + 1 - x)
                result[k + 1, m + 1] += mass * (y - k) * (x - m)
    return result[1:-1, 1:-1]


def _push(density: np.ndarray, convex: np.ndarray, share: float = 1.0) -> np.ndarray:
    side, faces = len(density), []
    for values in (convex, convex.T):
        slopes = np.pad(np.diff(values, axis=0) * side**2, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
        faces.append(share * slopes + (1 - share) * np.arange(side + 1)[:, None])
    return _deposit(density, faces[0], faces[1].T)


def back_and_forth(
    initial: np.ndarray, final: np.ndarray, step: float = 4.0
) -> Iterator[tuple[float, Callable[[float], np.ndarray]]]:
    """Yield W2² and a function of time for the frames, endlessly. The ends are square, with a mean of 1."""
    side, ends = len(initial), (initial, final)
    centres, waves = (np.arange(side) + 0.5) / side, (2 * side * np.sin(np.pi * np.arange(side) / (2 * side))) ** 2
    square, eigenvalues = np.add.outer(centres**2, centres**2) / 2, np.add.outer(waves, waves)
    eigenvalues[0, 0] = np.inf
    convex, value, step = [square, square], 0.0, step / max(initial.max(), final.max())
    while True:
        for end, other in ((0, 1), (1, 0)):
            residual = _push(ends[end], convex[end]) - ends[other]
            direction = scipy.fft.idctn(scipy.fft.dctn(residual) / eigenvalues)
            convex[end] = _conjugate(convex[other] + step * direction)
            convex[other] = _conjugate(convex[end])
            before, value = value, float(np.mean((square - convex[0]) * initial + (square - convex[1]) * final))
            promised = step * np.mean(residual * direction)
            if value - before > 0.75 * promised:
                step /= 0.95
            elif value - before < 0.25 * promised:
                step *= 0.95
        yield 2 * value, partial(_push, initial, convex[0])
