"""Dynamic optimal transport, mean-field planning and potential mean-field games on grids."""

from fastmfp.io.read import read_density

__all__ = ["read_density"]
