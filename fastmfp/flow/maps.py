"""Trajectories, the transport map and warped images, in the user's terms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..methods.path import Path
from ..problem import Problem
from .cells import centres, sample, to_cells, to_points
from .timeline import checked_times, one_moment
from .tracer import trace

Carry = Callable[[np.ndarray], np.ndarray]  # takes positions in cells to those of another time


def trajectories(path: Path, points: ArrayLike, times: ArrayLike) -> np.ndarray:
    """See `Solution.trajectories`."""
    path.check_followable("trajectories")
    positions = to_cells(path.problem, "points", points)
    stops = path.timeline.moments(checked_times(path, "times", times))
    places = [to_points(path.problem, stop) for stop in trace(path, positions, 0, stops.ravel())]
    return np.reshape(places, stops.shape + np.shape(points))


def transport_map(path: Path, t: float | None) -> np.ndarray:
    """See `Solution.transport_map`."""
    path.check_followable("transport_map")
    stops = np.array([one_moment(path, "t", t)])
    return map_by(path.problem, lambda positions: trace(path, positions, 0, stops)[0])


def map_by(problem: Problem, forth: Carry) -> np.ndarray:
    """Where the centre of each cell is carried."""
    shape = problem.shape
    return to_points(problem, forth(centres(problem, shape))).reshape((*shape, len(shape)) if len(shape) > 1 else shape)


def warp(path: Path, image: ArrayLike, t: float | None) -> np.ndarray:
    """See `Solution.warp`."""
    path.check_followable("warp")
    moment = one_moment(path, "t", t)
    return warp_by(path.problem, image, lambda positions: trace(path, positions, moment, np.zeros(1))[0])


def warp_by(problem: Problem, image: ArrayLike, back: Carry) -> np.ndarray:
    """Each pixel is followed `back` to the start, and takes the value that it finds there."""
    pixels = _checked_image(problem, image)
    shape = pixels.shape[: len(problem.shape)]
    # The flow has no detail finer than its cells, so a large image needs no path for each of its pixels.
    coarse = tuple(min(count, 2 * side) for count, side in zip(shape, problem.shape, strict=True))
    targets = centres(problem, coarse)
    shifts = np.nan_to_num(back(targets) - targets)
    if not shifts.any():
        return pixels.copy()
    sources = centres(problem, shape)
    if coarse != shape:
        shifts = np.array([sample(problem, shift.reshape(coarse), sources, 1) for shift in shifts])
    sources += shifts
    channels = pixels.reshape(*shape, -1)
    result = np.empty(channels.shape, pixels.dtype)
    for channel in range(channels.shape[-1]):
        values = sample(problem, channels[..., channel], sources, int(pixels.dtype != bool))
        result[..., channel] = (values.round() if pixels.dtype.kind in "iu" else values).reshape(shape)
    return result.reshape(pixels.shape)


def _checked_image(problem: Problem, image: ArrayLike) -> np.ndarray:
    if np.ma.is_masked(image):
        raise ValueError("image has masked entries; fill them first, for example with image.filled(numpy.nan)")
    if getattr(image, "mode", None) in ("P", "PA"):
        raise ValueError("image holds indices into a palette, not colours; pass image.convert('RGB')")
    pixels, dimensions = np.asarray(_oriented(problem, image)), len(problem.shape)
    if pixels.dtype.kind not in "biuf":
        raise TypeError(
            f"image must be an array of real numbers, not {type(image).__name__} ({pixels.dtype}); "
            "open a file with PIL.Image.open"
        )
    if pixels.size and pixels.ndim in (dimensions, dimensions + 1):
        sides, counts = np.array(problem.shape), np.array(pixels.shape[:dimensions])
        # Either grid may be the other one, resized and rounded.
        if ((counts - 0.5) / (sides + 0.5)).max() <= ((counts + 0.5) / (sides - 0.5)).min():
            return pixels
    raise ValueError(
        f"image has shape {pixels.shape}; give it the grid's shape {problem.shape} or the same proportions, "
        "with any channels last"
    )


def _oriented(problem: Problem, image: Any) -> Any:
    """An xarray image with the problem's order and directions of axes, and its channels last."""
    names = problem._axes.names
    if not set(names) <= set(getattr(image, "dims", ())):
        return image
    return problem._axes.align("image", image).transpose(*names, ...)
