"""The static kernels in plain NumPy, by other routes: brute force, interpolation and dense matrices."""

import numpy as np
from scipy.optimize import isotonic_regression


def carry_line(potential, density, periodic, drift=0.0):
    """The conjugate, the pushed density and the mass that passes each lower face. Cells have size 1."""
    length, laps = len(density), 3 + int(abs(drift) / len(density)) if periodic else 0
    potential, density = (np.tile(values, 2 * laps + 1) for values in (potential, density))
    faces = np.arange(len(density) + 1.0) - laps * length
    potential = potential + drift * (faces[:-1] + 0.5 + drift / 2)
    slopes = isotonic_regression(faces[1:-1] + np.diff(potential)).x
    widths = np.diff(slopes)
    slopes = np.r_[slopes[0] - widths[:2].min(), slopes, slopes[-1] + widths[-2:].min()]
    widths = np.diff(slopes)
    inner = np.minimum(2 * np.minimum(widths[:-1], widths[1:]), (widths[:-1] + widths[1:]) / 2)
    curvatures = np.maximum(np.r_[widths[0], inner, widths[-1]], 1e-12)

    # The function on a parabola across each face, from the centre before it to the one after it.
    centres, y = faces[:-1] + 0.5, np.arange(length)[:, None] + 0.5
    hull = np.cumsum(np.r_[centres[0] ** 2 / 2 + potential[0], slopes[1:-1]])
    middles = np.r_[hull[0] - slopes[0] / 2, hull + slopes[1:] / 2] - curvatures / 8
    offsets = np.clip((y - slopes) / curvatures, np.r_[0, np.full(len(hull), -0.5)], np.r_[np.full(len(hull), 0.5), 0])
    best = (y * (faces + offsets) - middles - slopes * offsets - curvatures * offsets**2 / 2).max(axis=1)

    mass = np.r_[0, density.cumsum()]
    before = np.interp(np.arange(length + 1), slopes if periodic else slopes.clip(0, length), mass)
    if not periodic:
        before[[0, -1]] = mass[[0, -1]]
    return y[:, 0] * (y[:, 0] / 2 - drift) - best, np.diff(before), mass[laps * length :][:length] - before[:-1]


def line_cost(first, second, crossed, drift=0.0):
    """W2²/2 between two lines, of which `crossed` mass has passed the first face, by fine quadrature."""
    length, count = len(first), 200_000
    levels = (np.arange(count) + 0.5) / count * first.sum()
    starts = np.interp(levels, np.r_[0, first.cumsum()], np.arange(length + 1))
    laps, levels = np.divmod(levels + crossed, first.sum())
    ends = np.interp(levels, np.r_[0, second.cumsum()], np.arange(length + 1)) + laps * length
    return first.sum() * np.mean((ends - starts - drift) ** 2) / 2


def neighbours(values, axis, periodic):
    padded = values.take(np.arange(-1, values.shape[axis] + 1), axis, mode="wrap" if periodic else "clip")
    return np.delete(padded, [-2, -1], axis), np.delete(padded, [0, 1], axis)


def weights(grid, conjugate, pushed, goal, damping):
    found = []
    for axis, (size, periodic) in enumerate(zip(grid.spacing, grid.periodic, strict=True)):
        bend = (sum(neighbours(conjugate, axis, periodic)) - 2 * conjugate) / size**2
        if not periodic:
            bend = bend.take(np.arange(bend.shape[axis]).clip(1, bend.shape[axis] - 2), axis)
        found.append(np.maximum(pushed / (1 - bend).clip(1 / 30, 1), goal) + damping)
    return found


def minus_divergence(grid, weights, values):
    """−div(weights ∇values), with a face's weight the mean of its cells'."""
    result = 0
    for axis, (size, periodic, weight) in enumerate(zip(grid.spacing, grid.periodic, weights, strict=True)):
        for theirs, other in zip(neighbours(weight, axis, periodic), neighbours(values, axis, periodic), strict=True):
            result = result + (weight + theirs) / 2 * (values - other) / size**2
    return result


def conductances(grid, weights):
    """Of each cell's lower face. A wall's is 0."""
    found = []
    for axis, (size, periodic, weight) in enumerate(zip(grid.spacing, grid.periodic, weights, strict=True)):
        found.append((weight + np.roll(weight, 1, axis)) / (2 * size**2))
        np.moveaxis(found[-1], axis, 0)[0] *= periodic
    return found


def cycle(faces, sizes, source):
    """A V-cycle with a Jacobi step before and after. The interpolation is a matrix for each line."""

    def defect(values):
        flows = [face * (values - np.roll(values, 1, axis)) for axis, face in enumerate(faces)]
        return source - sum(flow - np.roll(flow, -1, axis) for axis, flow in enumerate(flows))

    inverse = 0.8 / sum(face + np.roll(face, -1, axis) for axis, face in enumerate(faces))
    guess = inverse * source
    if source.size > 2:
        axis = min((axis for axis, count in enumerate(source.shape) if count > 1), key=sizes.__getitem__)
        along, count = np.moveaxis(faces[axis], axis, -1), source.shape[axis]
        kept, series = (count + 1) // 2, along[..., ::2].copy()
        matrix = np.tile(np.eye(count)[:, ::2], (*along.shape[:-1], 1, 1))
        for odd in range(1, count, 2):
            lower, upper, after = along[..., odd], along[..., (odd + 1) % count], (odd // 2 + 1) % kept
            matrix[..., odd, odd // 2] += lower / (lower + upper)
            matrix[..., odd, after] += upper / (lower + upper)
            series[..., after] = lower * upper / (lower + upper) * (kept > 1)

        def times(subscripts, values):
            return np.moveaxis(np.einsum(subscripts, matrix, np.moveaxis(values, axis, -1)), -1, axis)

        coarse = [times("...ij,...i", face) for face in faces]
        coarse[axis], sizes = np.moveaxis(series, -1, axis), [*sizes[:axis], 2 * sizes[axis], *sizes[axis + 1 :]]
        guess = guess + times("...ij,...j", cycle(coarse, sizes, times("...ij,...i", defect(guess))))
    return guess + inverse * defect(guess)
