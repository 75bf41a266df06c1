"""W_p^p for batches of pairs, with its gradient, for NumPy, PyTorch and JAX."""

from .entry import loss

__all__ = ["loss"]
