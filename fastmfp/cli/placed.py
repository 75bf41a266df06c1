"""Write maps, such as one for each interval of a series, at the place of the input: as NIfTI or as GeoTIFF."""

import contextlib
import gzip
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..model import projections
from ..model.affine import geotransform
from ..model.clock import Clock
from ..model.geometry import geometry_of
from ..read.contents import MissingExtra
from ..store.atomic import replacing

if TYPE_CHECKING:
    from xarray import DataArray

SCANS, RASTERS = (".nii", ".nii.gz"), (".tif", ".tiff")
ByInterval = Callable[[int], np.ndarray]


class Place(NamedTuple):
    """The first input, its first frame at the size that is solved, and the cells that were selected from it."""

    file: Path
    frame: "DataArray"
    select: Mapping[str, int]


def suffix_of(path: Path) -> str:
    """Its format's suffix, or "" if it is none of these."""
    return next((suffix for suffix in SCANS + RASTERS if path.name.lower().endswith(suffix)), "")


def check_format(path: Path, place: Place) -> None:
    """Refuse before the solves what could not be written after them."""
    if suffix_of(path) in RASTERS and place.frame.ndim != 2:
        raise ValueError(f"{path}: a GeoTIFF holds maps in 2D, but these are {place.frame.ndim}D. Name a .nii file.")
    if suffix_of(path) in SCANS:
        try:
            import nibabel  # noqa: F401
        except ImportError:
            raise MissingExtra(path, "nibabel", "nifti", "writing") from None


def write_placed(path: Path, maps: ByInterval, clock: Clock, place: Place) -> None:
    """Whole or not at all."""
    with replacing(path) as draft:
        if suffix_of(path) in RASTERS:
            names = [" to ".join(map(clock.label, pair)) for pair in itertools.pairwise(clock.numbers)]
            draft.write_bytes(geotiff(place.frame, maps, names, "float32"))
        else:
            content = _scan(maps, clock, place).to_bytes()
            draft.write_bytes(gzip.compress(content, 1) if suffix_of(path) == ".nii.gz" else content)


def _scan(maps: ByInterval, clock: Clock, place: Place) -> Any:
    """With the affine, its codes and the units of an input that is a scan. Time is the fourth axis."""
    import nibabel

    frame, header, to_source = place.frame, nibabel.Nifti1Header(), np.eye(4)
    shape = [*frame.shape, 1, 1][:3]
    steps = [abs(axis.step or 1.0) for axis in geometry_of(frame, frame.shape).axes]
    affine, codes = np.diag([*steps, 1.0, 1.0, 1.0][:4]), (0, 0)
    with contextlib.suppress(nibabel.filebasedimages.ImageFileError):
        source: Any = nibabel.load(place.file)
        is_minc = isinstance(source, nibabel.Minc1Image)
        sides = [*source.shape[-3 * is_minc :], 1, 1][:3]
        names = ["xyz"[axis] for axis in (abs(source.affine[:3, :3]).argmax(axis=0) if is_minc else range(3))]
        affine, codes, shape = source.affine, (0, 2), [frame.sizes.get(name, 1) for name in names]
        for axis, (name, side, count) in enumerate(zip(names, sides, shape, strict=True)):
            ratio = side / count if count > 1 else 1.0
            to_source[axis, [axis, 3]] = ratio, place.select.get(name, 0) % side + (ratio - 1) / 2
        header.set_xyzt_units("mm")
        if isinstance(source.header, nibabel.Nifti1Header):
            codes = int(source.header["qform_code"]), int(source.header["sform_code"])
            header["xyzt_units"] = source.header["xyzt_units"] % 8
            header.set_qform(source.header.get_qform() @ to_source if codes[0] else None, codes[0])
    affine = affine @ to_source
    header.set_sform(affine, codes[1])
    values = np.stack([maps(interval).reshape(shape) for interval in range(len(clock.intervals))], axis=-1)
    image = nibabel.Nifti1Image(values, None, header, dtype=np.float32)
    is_even = np.allclose(clock.intervals, clock.intervals[0], rtol=1e-6, atol=0)
    image.header.set_zooms([*np.linalg.norm(affine[:3, :3], axis=0), clock.intervals[0] if is_even else 0])
    image.header["toffset"] = clock.numbers[:2].mean()
    image.header["xyzt_units"] += {"s": 8, "ms": 16, "µs": 24}.get(clock.unit or "", 0)
    return image


def _plane(grid: "DataArray") -> tuple[bool, np.ndarray | None, str | None]:
    """Whether a raster's rows are the grid's second axis, its geotransform, and its projection."""
    geometry = geometry_of(grid, grid.shape)
    is_turned = geometry.axes[0].role == "x" and geometry.axes[0].own is None
    rows, columns = geometry.axes[:: -1 if is_turned else 1]
    return is_turned, geotransform(rows, columns, geometry.own_projection), geometry.own_projection


def is_map(grid: "DataArray") -> bool:
    """Whether a GeoTIFF would say where it lies, with the cells in their own order."""
    return grid.ndim == 2 and not (plane := _plane(grid))[0] and plane[1] is not None


def geotiff(grid: "DataArray", bands: ByInterval, names: Sequence[str], dtype: str) -> bytes:
    """A file of named bands at the place of a grid. It is made in memory, since GDAL only logs a write that fails."""
    import rasterio

    is_turned, matrix, projection = _plane(grid)
    height, width = grid.shape[:: -1 if is_turned else 1]
    profile: dict[str, Any] = {"height": height, "width": width, "count": len(names), "dtype": dtype}
    crs = projection and projections.crs_of(projection)
    if projection and not crs:
        warnings.warn("the projection of the input is not understood, so the GeoTIFF names none.", stacklevel=2)
    if matrix is not None:
        profile |= {"crs": crs and crs.to_wkt(), "transform": rasterio.Affine(*matrix.ravel())}
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.Env(GDAL_PAM_ENABLED=False),
        rasterio.MemoryFile() as memory,
    ):
        with memory.open(driver="GTiff", interleave="band", compress="deflate", **profile) as out:
            for band, name in enumerate(names):
                out.write(bands(band).T if is_turned else bands(band), band + 1)
                out.set_band_description(band + 1, name)
        return bytes(memory.getbuffer())
