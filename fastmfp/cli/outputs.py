"""The files that a command writes: checked before the work, and written whole or not at all."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import plot
from ..loading import Found
from ..store.atomic import check_writable, replacing

PICTURES: dict[str, Callable[..., Any]] = {
    "frames": plot.frames,
    "space-time": plot.space_time,
    "flux": plot.flux,
    "history": plot.history,
    "mass": plot.mass,
    "pathlines": plot.pathlines,
    "maps": plot.maps,
    "animation": plot.animation,
}
_STILLS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_SUFFIXES: dict[str, tuple[str, ...]] = dict.fromkeys(PICTURES, _STILLS) | {"animation": (".gif",)}
_SUFFIXES["barycenter"] = (".png", ".tif", ".tiff", ".csv", ".npy", ".nc")


def check_outputs(outputs: dict[str, Path] | list[tuple[str, Path]], inputs: Sequence[Path]) -> None:
    """Refuse outputs, given by kind, that cannot be written or would replace an input or each other."""
    taken = dict.fromkeys(inputs, "an input")
    for kind, path in outputs.items() if isinstance(outputs, dict) else outputs:
        for other, role in taken.items():
            if _same_file(path, other):
                raise ValueError(f"{path} is {role}, which the {kind} would overwrite. Choose another name.")
        taken[path] = f"the {kind}"
        suffix = path.suffix.lower()
        if kind in _SUFFIXES and suffix not in _SUFFIXES[kind]:
            data = " Those of fastmfp series may also end in .nii, .nii.gz or .tif." * (kind == "maps")
            raise ValueError(f"{path}: the name of the {kind} must end in {' or '.join(_SUFFIXES[kind])}.{data}")
        if kind == "result" and suffix in (*_STILLS, ".gif", ".csv", ".json", ".npy", ".npz", ".mat"):
            raise ValueError(f"{path}: a result is a NetCDF file, so end its name in .nc. For a picture, use --frames.")
        check_writable(path)


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def spared(path: Path) -> Path:
    """Where the output of an interrupted run goes: Ctrl-C never costs an earlier file."""
    return path.with_stem(f"{path.stem}.interrupted") if path.exists() else path


def write(kind: str, solution: Found, path: Path, **options: Any) -> None:
    """Save a result, or one kind of picture of it."""
    if kind == "result":
        solution.save(path, **options)
    elif kind == "animation":
        plot.animation(solution, path, **options)
    else:
        figure = PICTURES[kind](solution, **options)
        picture = io.BytesIO()  # Matplotlib's PDF writer does not survive a failed write.
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
        with replacing(path) as draft:
            draft.write_bytes(picture.getbuffer())
