"""The flow through a whole series of frames."""

from .entry import series
from .result import Series

__all__ = ["Series", "series"]
