"""Read from a saved file, trusting nothing that it declares."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..support import checks, hdf5
from . import schema

_MOST_COMPRESSION = 1100  # Deflate cannot do better.


class Damaged(ValueError):
    """A result's file is truncated, or does not hold what it declares."""


class HoldsGame(ValueError):
    """The file has an equilibrium, with a result in a group for each population."""


class HoldsSeries(ValueError):
    """The file has a series, with a result in a group for each pair."""


class Refusal(ValueError):
    """An error that already names the file and the cure."""


@contextlib.contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into an error that names it."""
    try:
        yield
    except (HoldsGame, HoldsSeries, Damaged):
        raise
    except Refusal as refusal:
        raise ValueError(*refusal.args) from None
    except hdf5.Busy as reason:
        raise ValueError(f"{name} cannot be read, since {reason}; try again when that has ended") from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, ArithmeticError) as error:
        raise Damaged(f"{name} is truncated or damaged ({error}); copy it again, or solve again") from None


class Array:
    """An array that stays in the file until it is indexed."""

    def __init__(self, name: str, dataset: Any) -> None:
        self._name, self._dataset, self.shape, self.dtype = name, dataset, dataset.shape, dataset.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> np.ndarray:
        with reading(self._name):
            return self._dataset[index]


class CheckedGroup:
    """A group of an open file of `size` bytes. `declared` counts the bytes of the arrays that have been asked for."""

    def __init__(self, name: str, group: Any, size: int) -> None:
        self.name, self.attrs, self._group = name, group.attrs, group
        self._size, self.declared, self._least = size, 0, 0.0

    def text(self, attribute: str) -> str:
        return hdf5.as_text(self.attrs.get(attribute, ""))

    def has(self, name: str) -> bool:
        return name in self._group

    def group(self, path: str) -> "CheckedGroup":
        return CheckedGroup(self.name, self.member(path), self._size)

    def check_version(self) -> int:
        """Refuse a format that is newer than this release."""
        if (
            version := checks.count("format_version", np.asarray(self.attrs["format_version"]).item())
        ) > schema.VERSION:
            raise Refusal(
                f"{self.name} has the newer format version {version}, but this fastmfp reads up to "
                f"{schema.VERSION}; upgrade fastmfp"
            )
        return version

    def member(self, path: str) -> Any:
        """A group or dataset of this file, never of one that it links to."""
        if not hdf5.has(self._group, path):
            raise ValueError(f"{path} is missing")
        return self._group[path]

    def array(self, path: str, *shapes: tuple[int, ...]) -> Array:
        dataset = self.member(path)
        if dataset.dtype.kind not in "iuf" or (shapes and dataset.shape not in shapes):
            raise ValueError(f"{path} has shape {dataset.shape} and type {dataset.dtype}")
        declared = dataset.dtype.itemsize * math.prod(dataset.shape)
        layout = dataset.id.get_create_plist()
        is_packed = layout.get_nfilters() > dataset.fletcher32 + dataset.shuffle
        self.declared += declared
        self._least += declared / _MOST_COMPRESSION if is_packed else declared
        if max(self._least, math.prod(dataset.chunks or ()) / (_MOST_COMPRESSION if is_packed else 1)) > self._size:
            raise ValueError(
                f"it declares {path} of {' x '.join(map(str, dataset.shape))} cells, more than its {self._size:,} "
                "bytes can hold"
            )
        if dataset.external or dataset.is_virtual:
            raise Refusal(
                f"{self.name} keeps {path} in another file, which is not opened; copy it into one with nccopy"
            )
        if hdf5.lacking_filters(dataset):
            raise Refusal(f"{self.name} is compressed in a way that h5py cannot undo; copy it with nccopy -F none -d4")
        return Array(self.name, dataset)
