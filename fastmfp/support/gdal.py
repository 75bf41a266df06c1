"""Open a raster with GDAL, which sees that file and its sidecars, and nothing else.

Left alone, GDAL opens masks and overviews with any of its drivers, and some of those fetch addresses that a file names.
"""

import contextlib
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .encodings import decode

_LONGEST_SIDECAR = 2**24  # bytes
# Viewers leave statistics beside any picture, and a .tab file may be any table.
_TELLING = {"aux.xml": re.compile("<(SRS|Geo|GCP|NoData|Scale|Offset)"), "tab": re.compile(r"(?i)\A!table")}
_NAMES_A_FILE = re.compile(
    r"""OVERVIEW_FILE|\b(init|\w*grids|file|model)\s*=\s*("[^"]*|[^\s"]*)[/\\]|PARAMETERFILE\s*[\[(][^,]*,[^,]*[/\\]""",
    re.IGNORECASE,
)


class NamesAFile(ValueError):
    """A description tells GDAL or PROJ to open another file."""


def names_a_file(description: str) -> bool:
    """Whether metadata or a projection has the path of overviews, of a datum's grid or of further parameters."""
    import html

    return _NAMES_A_FILE.search(html.unescape(html.unescape(description))) is not None


def sidecars(path: Path) -> dict[str, Path]:
    """The files beside a raster that describe it, by the ending under which GDAL looks for each."""
    kind = path.suffix[1:]
    endings = {
        "prj": [".prj"],
        "wld": [f".{kind[:1]}{kind[-1:]}w", f".{kind}w", ".wld"],
        "tab": [".tab"],
        "aux.xml": [f"{path.suffix}.aux.xml"],
        "msk": [f"{path.suffix}.msk"],
    }
    spelled = {
        key: [path.with_name(path.stem + way(end)) for end in ends for way in (str, str.lower, str.upper)]
        for key, ends in endings.items()
    }
    first = {key: file for key in spelled for file in spelled[key][::-1] if file != path and os.path.isfile(file)}
    return {key: file for key, file in first.items() if key not in _TELLING or _TELLING[key].search(_text_in(file))}


def _text_in(sidecar: Path) -> str:
    with sidecar.open("rb") as stream:
        return decode(stream.read(_LONGEST_SIDECAR)).strip()


def description_in(sidecar: Path) -> str:
    """The text of a sidecar, unless it names another file."""
    if names_a_file(text := _text_in(sidecar)):
        raise NamesAFile(sidecar.name)
    return text


@contextlib.contextmanager
def apart(source: Path | bytes, driver: str, described: Mapping[str, Path]) -> Iterator[Callable[..., Any]]:
    """Put a raster, `described` by some of its `sidecars`, in a folder of its own, and give a function that opens it.

    That takes the offset of a TIFF's page, and returns a dataset of rasterio.
    """
    import shutil
    import tempfile

    import rasterio

    def opened(page: int = 0) -> Any:
        options = {"DATATYPE": "Float64"} if driver == "AAIGrid" else {}
        raster = rasterio.open(f"GTIFF_DIR:off:{page}:{path}" if page else path, driver=driver, **options)
        if raster.tags(ns="OVERVIEWS"):  # GDAL would open them as soon as it looks for a mask.
            raster.close()
            raise NamesAFile("its header")
        return raster

    with (
        tempfile.TemporaryDirectory() as folder,
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN=False, GDAL_PAM_ENABLED=True),
    ):
        path = Path(folder, "grid.map")
        if isinstance(source, bytes):
            path.write_bytes(source)
        else:
            try:
                path.symlink_to(source.resolve())
            except OSError:  # Windows may not allow links.
                shutil.copyfile(source, path)
        for ending in described.keys() - {"msk"}:
            name = f"{path.name}.{ending}" if ending == "aux.xml" else f"{path.stem}.{ending}"
            path.with_name(name).write_text(description_in(described[ending]) + "\n", "utf-8", newline="")
        yield opened


def blank() -> bytes:
    """A TIFF of one pixel."""
    import tifffile

    tifffile.imwrite(stream := io.BytesIO(), shape=(1, 1), dtype="u1")
    return stream.getvalue()
