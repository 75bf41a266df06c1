"""The distance matrix as CSV, with names that a spreadsheet leaves alone."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from ..store.atomic import replacing

# No number, date or formula looks like this.
_PLAINLY_A_FILE = re.compile(
    r"\w.*\.(png|jpe?g|bmp|tiff?|np[yz]|mat|nc4?|h5|nii|gz|mgz|mnc|hdr|img|asc|csv|tsv|txt)", re.IGNORECASE
)


def label(file: Path) -> str:
    """A file's name. One that could be taken for anything else gets `./` in front, which names the same file."""
    name = file.as_posix()
    if not (file.is_absolute() or name.startswith("../") or _PLAINLY_A_FILE.fullmatch(name)):
        name = f"./{name}"
    # A spreadsheet set to split at semicolons or tabs would start a new cell after these.
    return re.sub(r'[\x00-\x1f]|;(?=[\s"]*[-=+@])', lambda match: f"\\x{ord(match[0]):02x}", name)


def write_matrix(path: Path, files: Sequence[Path], distances: dict[tuple[int, int], float]) -> None:
    """Write the symmetric matrix from its upper triangle. A pair with no distance is an empty cell."""
    names = [label(file) for file in files]
    encoding = "ascii" if all(map(str.isascii, names)) else "utf-8-sig"  # Excel needs the mark.
    with (
        replacing(path) as temporary,
        open(temporary, "w", encoding=encoding, errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(["file", *names])
        for row, name in enumerate(names):
            pairs = ((min(row, column), max(row, column)) for column in range(len(names)))
            writer.writerow([name, *(0.0 if i == j else distances.get((i, j)) for i, j in pairs)])
