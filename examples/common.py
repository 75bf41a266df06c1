"""What the examples share: their options, a few shapes, and their output."""

import argparse
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options of every example."""
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--full", action="store_true", help="use a large grid; for the paper's experiments, its own")
    options.add_argument(
        "--out", type=folder, default="build/pictures", metavar="FOLDER", help="for pictures (default: %(default)s)"
    )
    return options


def folder(name: str) -> Path:
    """Make the folder while the options are read, so that a bad name costs no solve."""
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot make the folder {name!r} ({error.strerror}); name another") from None
    return Path(name)


def centres(*shape: int) -> tuple[np.ndarray, ...]:
    """The cell centres in the default units, where the longest side is 1. In a picture: down, then across."""
    return np.meshgrid(*((np.arange(cells) + 0.5) / max(shape) for cells in shape), indexing="ij")


def distance(grid: Sequence[np.ndarray], point: Sequence[float]) -> np.ndarray:
    """From each cell to a point."""
    return np.sqrt(sum((axis - at) ** 2 for axis, at in zip(grid, point, strict=True)))


def normal(grid: Sequence[np.ndarray], mean: Sequence[float], deviation: float) -> np.ndarray:
    """The normal density."""
    return np.exp(-((distance(grid, mean) / deviation) ** 2) / 2) / (np.sqrt(2 * np.pi) * deviation) ** len(grid)


def mound(grid: Sequence[np.ndarray], centre: Sequence[float], radius: float) -> np.ndarray:
    """A smooth heap of height 1, exactly 0 beyond its radius."""
    return np.maximum(1 - (distance(grid, centre) / radius) ** 2, 0) ** 2


def ring_star_heart(side: int) -> list[np.ndarray]:
    """Three shapes of height 1, whose edges are one cell wide."""
    y, x = (axis - 0.5 for axis in centres(side, side))
    radius, angle = np.hypot(y, x), np.arctan2(x, -y)
    ring = 0.085 - abs(radius - 0.31)
    fold = abs((angle + np.pi / 5) % (2 * np.pi / 5) - np.pi / 5)  # the angle to the star's nearest point
    star = 0.19 - radius * np.sin(fold + 0.45)
    across, along = (abs(x) + y) / np.sqrt(2) - 0.09, (abs(x) - y) / np.sqrt(2) + 0.09
    heart = 0.23 - np.hypot(across, (along - 0.23).clip(0, None))
    return [np.clip(0.5 + depth * side, 0, 1) for depth in (ring, star, heart)]


def office(full: bool) -> dict[str, Any]:
    """The people, walls and exits of two rows of rooms along a corridor, as `Problem`'s arguments in metres.

    Doors are 1 m wide. The corridor has an exit at each end, and the upper middle room has one of its own. In full
    there are 350 people in ten rooms, on 50 m × 30 m.
    """
    people = [[70, 45, 20, 25, 20], [60, 40, 30, 15, 25]] if full else [[14, 4, 2], [12, 6, 2]]
    spacing, depth, width = (0.25, 54, 40) if full else (0.5, 10, 10)  # The rooms are measured in cells.
    metre = round(1 / spacing)
    walls = np.ones((2 * depth + 3 * metre, len(people[0]) * width), bool)
    crowd, exits = np.zeros(walls.shape), np.zeros_like(walls)
    walls[depth:-depth, 1:-1] = False
    for side, heads in zip((slice(None), slice(None, None, -1)), people, strict=True):
        for index, number in enumerate(heads):
            left, right = index * width + 1, min((index + 1) * width, walls.shape[1] - 1)
            door = left + metre if index % 2 else right - 2 * metre
            walls[side][1 : depth - 1, left:right] = walls[side][depth - 1, door : door + metre] = False
            seats = crowd[side][1 + metre : depth - 1 - metre, left + metre : right - metre]
            seats[:] = number / (seats.size * spacing**2)
    middle = walls.shape[1] // 2 - metre // 2
    exits[depth + metre : depth + 2 * metre, [0, -1]] = exits[0, middle : middle + metre] = True
    return {"initial": crowd, "obstacles": walls & ~exits, "exits": exits, "spacing": spacing}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it arrives."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        cells = (f"{cell:.2e}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def save(path: Path, *figures: Figure, dpi: int = 72) -> None:
    """Write figures one above another, as a small PNG. For a single one, `figure.savefig(path)` does as well."""
    images = []
    for figure in figures:
        figure.savefig(stream := io.BytesIO(), format="png", dpi=dpi)
        images.append(Image.open(stream))
    sheet = Image.new("RGB", (max(image.width for image in images), sum(image.height for image in images)), "white")
    for index, image in enumerate(images):
        sheet.paste(image, (0, sum(above.height for above in images[:index])))
    sheet.quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    print(f"Wrote {path}")
