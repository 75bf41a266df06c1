"""The `fastmfp` command."""

from .entry import main

__all__ = ["main"]
