"""`fastmfp transport` and `fastmfp demo`."""

import argparse
from pathlib import Path

import numpy as np

from ..mpi import together
from ..problem import Problem
from .console import Console, Exit
from .inputs import lengths_of, read_densities
from .solving import Job


def transport(options: argparse.Namespace, console: Console) -> Exit:
    """Move one file's density onto another's."""
    files = [options.first, options.second]
    with together(console.comm):
        (first, second), stating = read_densities(files, options, console)
        problem = Problem(first, second, normalize=True, **stating)
    frames = Path("-to-".join(file.stem[:40] for file in files) + ".png")
    job = Job(options, console, files, {}, {}, frames)
    ratio = float(second.sum() / first.sum())
    console.tell(f"Scaled both to mass 1 (the second had {ratio:.4g} times the mass). {lengths_of(first, stating)}")
    return job.carry_out(problem)


def demo(options: argparse.Namespace, console: Console) -> Exit:
    """Move a ring onto a star."""
    job = Job(options, console, [], {}, {}, Path("fastmfp-demo.png"))
    console.tell("Drew a ring and a star, and scaled both to mass 1. The longest side has length 1.")
    return job.carry_out(Problem(*_shapes(options.size), normalize=True))


def _shapes(size: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.indices((size, size)) + 0.5) / size
    from_ring, from_star = rows - 0.35 + 1j * (columns - 0.35), rows - 0.62 + 1j * (columns - 0.62)
    depths = 0.06 - abs(abs(from_ring) - 0.19), 0.21 - 0.08 * np.cos(5 * np.angle(from_star)) - abs(from_star)
    ring, star = (np.clip(0.5 + depth * size / 2, 0, 1) for depth in depths)  # The edges are two cells wide.
    return ring, star
