"""Write a map for each interval of a series, at the place of its input: as NIfTI or as GeoTIFF."""

import contextlib
import gzip
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..model.clock import Clock
from ..model.geometry import Geometry, direction_of, geometry_of
from ..read.contents import MissingExtra
from ..store.atomic import replacing
from ..support import measures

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
            _write_raster(draft, maps, clock, place)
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


def _projection(file: Path, geometry: Geometry) -> Any:
    """That of a raster, or else what its coordinates tell. No other driver is let near the file."""
    import rasterio

    for driver in ("GTiff", "AAIGrid"):
        with contextlib.suppress(rasterio.RasterioIOError), rasterio.open(file.resolve(), driver=driver) as source:
            return source.crs
    if (geometry.projection or "").startswith("EPSG:"):
        return rasterio.CRS.from_string(geometry.projection)
    return rasterio.CRS.from_epsg(4326) if all(axis.degrees for axis in geometry.axes) else None


def _write_raster(draft: Path, maps: ByInterval, clock: Clock, place: Place) -> None:
    """A band for each interval."""
    import rasterio

    geometry = geometry_of(place.frame, place.frame.shape)
    is_turned = geometry.axes[0].role == "x" and geometry.axes[0].own is None
    rows, columns = geometry.axes[:: -1 if is_turned else 1]
    profile: dict[str, Any] = {"height": rows.size, "width": columns.size, "count": len(clock.intervals)}
    with warnings.catch_warnings(action="ignore"), rasterio.Env(GDAL_PAM_ENABLED=False):
        if {rows.role, columns.role} == {"x", "y"} and rows.step and columns.step and not rows.floating:
            crs = profile["crs"] = _projection(place.file, geometry)
            ways = np.array([direction_of(axis) for axis in (columns, rows)])[:, :2]
            lines = np.array([[axis.step, axis.centres[0] - axis.step / 2] for axis in (columns, rows)])  # type: ignore[index, operator]
            if crs and crs.is_projected and crs.linear_units_factor[1] == 1 and rows.unit:
                lines = lines if (metres := measures.converted(lines, rows.unit, "m")) is None else metres
            matrix = np.column_stack([ways.T * lines[:, 0], np.linalg.solve(ways, lines[:, 1])])
            profile["transform"] = rasterio.Affine(*matrix.ravel())
        with rasterio.MemoryFile() as memory:  # GDAL only logs a write that fails.
            with memory.open(driver="GTiff", dtype="float32", interleave="band", compress="deflate", **profile) as out:
                for band in range(profile["count"]):
                    out.write(maps(band).T if is_turned else maps(band), band + 1)
                    out.set_band_description(band + 1, " to ".join(map(clock.label, clock.numbers[band : band + 2])))
            draft.write_bytes(memory.getbuffer())
    if geometry.projection and not profile.get("crs"):
        warnings.warn(f"the projection of {place.file} has no EPSG code, so the maps name none.", stacklevel=2)
