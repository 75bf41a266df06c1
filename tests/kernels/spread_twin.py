"""`kernels/grid/spread.py` in plain NumPy."""

import itertools
import math

import numpy as np

_TORN = 3.0  # A link to a neighbour crosses a tear if it is so many times the opposite link, and a cell longer.
_LONGEST = 0.75  # of a piece's edges, in cells
_MOST_ASLANT = 0.125  # cells that an edge may stray from its axis. Upright boxes stand in for the pieces.
_MOST_PIECES = 64  # for each cell. Only a map that folds over itself many times would need more.
_BATCH = 2**14  # cells whose temporaries fit in the cache
_THINNEST = 1e-9  # of a cell. A box must have some width to be divided by.


def spread(mass: np.ndarray, moves: np.ndarray, shape: tuple[int, ...], periodic: tuple[bool, ...]) -> np.ndarray:
    """The mass in each cell of a grid of `shape`, after `mass` has moved. What would pass a side stops there.

    `mass` lies on any grid over the same box. `moves` is ``(dimensions, count)``, in cells of `shape`, for the cells
    that have mass.
    """
    held, sides = mass > 0, np.array(shape)[:, None]
    sizes, wraps = sides / np.array(mass.shape)[:, None], np.array(periodic)[:, None]
    starts = (np.array(np.nonzero(held)) + 0.5) * sizes
    places = np.where(wraps, starts + moves, np.clip(starts + moves, 0, sides))
    halves = [_half_links(held, places - starts, axis, sizes[axis, 0], periodic[axis]) for axis in range(len(shape))]
    result, shares = np.zeros(shape), mass[held] / 2 ** len(shape)
    for corner in itertools.product(*halves):
        for begin in range(0, len(shares), _BATCH):
            part = slice(begin, begin + _BATCH)
            edges = np.array([edge[:, part] for edge in corner])
            _add_boxes(result, periodic, *_cut(shares[part], places[:, part], edges, result.size))
    return result


def _half_links(held: np.ndarray, moves: np.ndarray, axis: int, size: float, wraps: bool) -> list[np.ndarray]:
    """From the image of each centre to those of its lower and its upper face.

    Towards a tear or an empty cell, the map goes on as it came.
    """
    numbers = np.full(held.shape, -1)
    numbers[held] = np.arange(moves.shape[1])
    unmoved, links, lengths = size * np.eye(len(moves))[:, [axis]], [], []
    for side in (-1, 1):
        neighbours = np.roll(numbers, -side, axis)
        if not wraps:
            np.moveaxis(neighbours, axis, 0)[-(side > 0)] = -1
        others = neighbours[held]
        link = side * unmoved + np.where(others < 0, 0, moves[:, others] - moves)
        links.append(link)
        lengths.append(np.where(others < 0, np.inf, np.linalg.norm(link, axis=0)))
    return [np.where(lengths[own] > _TORN * lengths[1 - own] + 1, -links[1 - own], links[own]) / 2 for own in (0, 1)]


def _cut(mass: np.ndarray, corners: np.ndarray, edges: np.ndarray, cells: int) -> tuple[np.ndarray, ...]:
    """Cut parallelepipeds, with `edges` from their `corners`, into pieces. Return their masses, centres and widths."""
    along = abs(edges).max(axis=1)
    needed = np.maximum(along / _LONGEST, (abs(edges).sum(axis=1) - along) / _MOST_ASLANT)
    while (counts := np.maximum(np.ceil(needed), 1)).prod(axis=0).sum() > _MOST_PIECES * (cells + len(mass)):
        needed /= 2
    edges, counts = edges / counts[:, None], counts.astype(np.intp)
    totals = counts.prod(axis=0)
    owners = np.repeat(np.arange(len(mass)), totals)
    ranks, centres = np.arange(len(owners)) - (totals.cumsum() - totals)[owners], corners[:, owners]
    for edge, count in zip(edges, counts, strict=True):
        ranks, steps = np.divmod(ranks, count[owners])
        centres += (steps + 0.5) * edge[:, owners]
    widths = np.clip(np.linalg.norm(edges, axis=0), _THINNEST, 1)  # The box has the piece's variance along each axis.
    return (mass / totals)[owners], centres, widths[:, owners]


def _add_boxes(
    result: np.ndarray, periodic: tuple[bool, ...], mass: np.ndarray, centres: np.ndarray, widths: np.ndarray
) -> None:
    """A box is at most one cell wide, so it overlaps two along each axis."""
    overlaps = []
    for centre, width, side, wraps in zip(centres, widths, result.shape, periodic, strict=True):
        first = np.floor(centre - width / 2)
        beyond = np.clip((centre - first - 1) / width + 0.5, 0, 1)
        pair = [(cell % side if wraps else np.clip(cell, 0, side - 1)).astype(np.intp) for cell in (first, first + 1)]
        overlaps.append(zip(pair, (1 - beyond, beyond), strict=True))
    for chosen in itertools.product(*overlaps):
        cells, shares = zip(*chosen, strict=True)
        np.add.at(result.ravel(), np.ravel_multi_index(cells, result.shape), math.prod(shares, start=mass))
