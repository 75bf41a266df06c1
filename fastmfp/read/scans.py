"""NIfTI, Analyze, MGH and MINC volumes, which nibabel decodes."""

import gzip
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..model.affine import axes_of_affine
from ..model.geometry import POSITION
from .contents import MAX_CELLS, Contents, Coordinate, MissingExtra, Refusal, Request

_DIMS = ("x", "y", "z", "time", "u", "v", "w")
_PAIRED = {".hdr": ".img", ".img": ".hdr", ".HDR": ".IMG", ".IMG": ".HDR"}


def recognise(path: Path, head: bytes) -> str | None:
    """The kind of scan that begins with these bytes, once it is unpacked."""
    if head[344:348] == b"n+1\0" or head[4:8] == b"n+2\0":
        return "NIfTI"
    if head[:4] == b"\0\0\0\1" and {".mgz", ".mgh"} & {suffix.lower() for suffix in path.suffixes}:
        return "MGH"
    if _suffix(path).lower() == ".img" and (header := _partner(path)).is_file():
        with _unpacked(header) as stream:
            head = stream.read(4)
    is_header = any(int.from_bytes(head[:4], order) in (348, 540) for order in ("little", "big"))
    return "Analyze" if is_header and _suffix(path) in _PAIRED else None


def _suffix(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).suffix


def _partner(path: Path) -> Path:
    """The other file of a header and its data. Either may be compressed."""
    plain = path.with_name(path.name.removesuffix(".gz")).with_suffix(_PAIRED.get(_suffix(path), ".hdr"))
    packed = plain.with_name(f"{plain.name}.gz")
    return packed if packed.is_file() and (path.suffix == ".gz" or not plain.is_file()) else plain


def _unpacked(path: Path) -> Any:
    with path.open("rb") as file:
        compressed = file.read(3) == b"\x1f\x8b\x08"
    return gzip.open(path) if compressed else path.open("rb")


def _nibabel(request: Request) -> Any:
    try:
        import nibabel
    except ImportError:
        raise MissingExtra(request.path, "nibabel", "nifti") from None
    return nibabel


# nibabel.load goes by the suffix and reads every extension of a header, however long. So the headers are made here.


def read_nifti(request: Request) -> Contents:
    nibabel = _nibabel(request)
    with _unpacked(request.path) as stream:
        head = stream.read(540)
        kind = nibabel.Nifti1Header if head[344:348] == b"n+1\0" else nibabel.Nifti2Header
        header = kind(head[: kind.sizeof_hdr], check=False)
        if not header.get_data_offset():
            header.set_data_offset(kind.single_vox_offset)
        return _placed_by_nifti(_voxels(stream, header, request), header)


def read_pair(request: Request) -> Contents:
    nibabel, partner = _nibabel(request), _partner(request.path)
    if not partner.is_file():
        raise Refusal(f"this is only the header of a scan. Put its data, {partner.name!r}, beside it.")
    described, data = (request.path, partner) if _suffix(request.path).lower() == ".hdr" else (partner, request.path)
    with _unpacked(described) as stream:
        head = stream.read(540)
    kind = nibabel.Spm2AnalyzeHeader
    if head[344:348] == b"ni1\0" or head[4:8] == b"ni2\0":
        kind = nibabel.nifti1.Nifti1PairHeader if head[344:348] == b"ni1\0" else nibabel.nifti2.Nifti2PairHeader
    header = kind(head[: kind.sizeof_hdr], check=False)
    with _unpacked(data) as stream:
        values = _voxels(stream, header, request)
    if kind is nibabel.Spm2AnalyzeHeader:  # Programs disagree on its orientation.
        return _placed(values, _DIMS, header.get_zooms(), None, "mm")
    return _placed_by_nifti(values, header)


def read_mgh(request: Request) -> Contents:
    nibabel = _nibabel(request)
    with _unpacked(request.path) as stream:
        header = nibabel.freesurfer.mghformat.MGHHeader(stream.read(90), check=False)
        return _placed(_voxels(stream, header, request), _DIMS, header.get_zooms(), header.get_affine(), "mm")


def read_minc(file: Any, dims: tuple[str, ...], request: Request) -> Contents:
    """Read an open MINC file: SciPy's for version 1, or h5py's for version 2."""
    nibabel = _nibabel(request)
    minc = (nibabel.minc1.Minc1File if hasattr(file, "variables") else nibabel.minc2.Minc2File)(file)
    names, shape = tuple(dim.removesuffix("space") for dim in dims), minc.get_data_shape()
    index = request.part(names, shape, names.index("time") if "time" in names else None)
    values = np.array(minc.get_scaled_data(index if request.select else ()), np.float64)
    if sum(dim.endswith("space") for dim in dims) != 3:
        return Contents(values, names, name=request.variable, selected=True)
    order = sorted(range(len(dims)), key=lambda axis: not dims[axis].endswith("space"))
    affine = minc.get_affine()
    steps = np.linalg.norm(affine[:3, :3], axis=0)
    contents = _placed(values.transpose(order), tuple(names[axis] for axis in order), steps, affine, "mm")
    contents.name = request.variable
    return contents


def _voxels(stream: IO[bytes], header: Any, request: Request) -> np.ndarray:
    from nibabel.arrayproxy import ArrayProxy

    shape = header.get_data_shape()
    request.check_header((), header.get_data_dtype())
    index = request.part(_DIMS[: len(shape)], shape, 3 if len(shape) > 3 else None)
    proxy = ArrayProxy(stream, header, mmap=False)
    values = np.array(proxy[index] if request.select else proxy, dtype=np.float64)
    while isinstance(stream, gzip.GzipFile) and stream.read(2**20):  # Reaching the end verifies the checksum.
        pass
    return values


def _placed_by_nifti(values: np.ndarray, header: Any) -> Contents:
    if header["qform_code"] > 0 and header["pixdim"][0] not in (-1, 1):
        header["pixdim"][0] = 1  # as the standard says
    header["pixdim"][1:4] = abs(header["pixdim"][1:4])  # The signs mean nothing, but some programs leave them in.
    affine = header.get_best_affine() if header["sform_code"] > 0 or header["qform_code"] > 0 else None
    unit = {1: "m", 2: "mm", 3: "µm"}.get(int(header["xyzt_units"]) % 8)
    contents = _placed(values, _DIMS, header.get_zooms(), affine, unit)
    if values.ndim > 3 and (count := header.get_data_shape()[3]) <= MAX_CELLS:
        step, tick = float(str(header.get_zooms()[3])), {1: "s", 2: "ms", 3: "µs"}.get(int(header["xyzt_units"]) // 8)
        is_timed = 0 < step < np.inf and count > 1
        units = {"units": tick} if is_timed and tick else {}
        contents.times = Coordinate((0,), np.arange(count) * (step if is_timed else 1), units)
    return contents


def _placed(values: np.ndarray, dims: tuple[str, ...], zooms: Any, affine: Any, unit: str | None) -> Contents:
    """Label a volume whose first three axes are space. Its fourth, which is time, moves to the front."""
    shape = (*values.shape, 1, 1)[:3]
    world = None if affine is None else axes_of_affine(affine[:3, :3], affine[:3, 3], shape)
    contents, first = Contents(values, dims[: values.ndim], selected=True), int(values.ndim > 3)
    for axis, (dim, side, zoom) in enumerate(zip(dims, values.shape[:3], zooms, strict=False)):
        if side == 1:
            continue
        step = abs(float(str(zoom)))  # Going through the text gives 0.8, not 0.800000012, for a float32.
        name, places, attributes = (dim, (np.arange(side) + 0.5) * step, {"origin": "unknown"})
        if world is not None:
            name, places, attributes = world[axis]
            if not abs(abs(places[1] - places[0]) - step) <= 1e-3 * step:  # The affine has the last word.
                step = abs(places[1] - places[0])
        if not 0 < step < np.inf:
            raise Refusal(f"its voxel size along {dim} is {step}. Set pixdim in its header.")
        at = (first + axis,)
        contents.coordinates[dim] = Coordinate(at, (np.arange(side) + 0.5) * step, {"units": unit} if unit else {})
        contents.coordinates[name + POSITION] = Coordinate(at, places, attributes | {"units": unit or "mm"})
    if first:
        contents.values, contents.dims = np.moveaxis(values, 3, 0), (dims[3], *dims[:3], *dims[4 : values.ndim])
    return contents
