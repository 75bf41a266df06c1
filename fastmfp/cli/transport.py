"""`fastmfp transport` and `fastmfp demo`."""

import argparse
from pathlib import Path

import numpy as np

from ..mpi import together
from ..problem import Problem
from .console import Console, Exit
from .inputs import distance_terms, in_words, read_densities
from .solving import Job


def transport(options: argparse.Namespace, console: Console) -> Exit:
    """Move one file's density onto another's."""
    files = [options.first, options.second]
    with together(console.comm):
        grids, stating = read_densities(files, options, console)
        problem = Problem(*grids, **stating)
    frames = Path("-to-".join(file.stem[:40] for file in files) + ".png")
    job = Job(options, console, files, {}, {}, frames)
    console.tell(in_words(grids, stating))
    return job.carry_out(problem)


def demo(options: argparse.Namespace, console: Console) -> Exit:
    """Move a ring onto a star."""
    job = Job(options, console, [], {}, {}, Path("fastmfp-demo.png"))
    console.tell("Drew a ring and a star, and scaled both to mass 1. The longest side has length 1.")
    return job.carry_out(Problem(*_shapes(options.size), normalize=True, **distance_terms(options)))


def _shapes(size: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.indices((size, size)) + 0.5) / size
    from_ring, from_star = rows - 0.35 + 1j * (columns - 0.35), rows - 0.62 + 1j * (columns - 0.62)
    depths = 0.06 - abs(abs(from_ring) - 0.19), 0.21 - 0.08 * np.cos(5 * np.angle(from_star)) - abs(from_star)
    ring, star = (np.clip(0.5 + depth * size / 2, 0, 1) for depth in depths)  # The edges are two cells wide.
    return ring, star
