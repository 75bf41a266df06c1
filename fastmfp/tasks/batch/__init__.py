"""Many problems, on this machine or on any `concurrent.futures` executor."""

from .distances import each_distance, pairwise_wasserstein
from .many import solve_many
from .report import BatchError

__all__ = ["BatchError", "each_distance", "pairwise_wasserstein", "solve_many"]
