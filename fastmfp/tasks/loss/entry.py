"""`loss`, which hands arrays to the code for their library."""

import sys
from typing import Any

import numpy as np

from ...model.geometry import is_xarray
from ...support import checks
from .ends import as_array
from .evaluation import Loss


def loss(a: Any, b: Any, *, p: float = 2, ndim: int = 2, gradient: bool = False, **terms: Any) -> Any:
    """W_p^p for each pair of densities, as a loss to be minimised.

    Parameters
    ----------
    a, b : array_like, torch.Tensor or jax.Array
        The last `ndim` axes are the grid, and the others broadcast. A pair must have equal masses, up to the rounding
        of its type, unless ``normalize=True``, `reach` or `growth` is given. With ``p=1`` it may be signed.
    p : float
        The order, 1 or more.
    ndim : {1, 2, 3}
        The dimensions of the grid.
    gradient : bool
        For NumPy, return the gradients too. PyTorch and JAX differentiate the result by themselves, once.
    **terms
        As in `pairwise_wasserstein`, but for those that add a cost of their own, `exits` and `inflow`. All pairs
        share them, and the loss is not differentiated by them.

    Returns
    -------
    values : numpy.ndarray, torch.Tensor or jax.Array
        ``wasserstein(a, b, p, **terms) ** p`` for each pair, with the arguments' library, device and precision. Half
        precision gives float32.
    (by_a, by_b) : tuple of numpy.ndarray
        Only with ``gradient=True``: the derivatives of ``values.sum()`` by the entries of `a` and `b`, through
        `normalize`. If the masses must be equal, only changes that keep them so have a meaning.

    Warns
    -----
    ConvergenceWarning
        Once, with the indices of the pairs that did not converge.
    AccuracyWarning
        If some value may be far off. That is known only where the pairs are solved one by one.

    Examples
    --------
    >>> loss([[1, 0, 0, 0], [0, 1, 0, 0]], [0, 0, 0, 1], ndim=1, spacing=1)
    array([9., 4.])
    """
    gradient = checks.flag("gradient", gradient)
    libraries = {_library_of(a), _library_of(b)} - {None}
    if "torch" in libraries and (compiler := sys.modules["torch"].compiler).is_compiling():
        return compiler.disable(loss)(a, b, p=p, ndim=ndim, gradient=gradient, **terms)  # It would trace NumPy's calls.
    if len(libraries) > 1:
        raise TypeError("a and b are a PyTorch tensor and a JAX array; convert one of them")
    if libraries and gradient:
        raise TypeError("gradient=True is for NumPy arrays; leave it out, and call backward() or jax.grad")
    ends = [end if _library_of(end) else as_array(name, end) for name, end in (("a", a), ("b", b))]
    function = Loss(tuple(ends[0].shape), tuple(ends[1].shape), p, ndim, terms, like=a)
    if is_xarray(a) and is_xarray(b) and not function.problem._axes.align("b", b).equals(b):
        raise ValueError("b has its axes in another order or direction than a; transpose it, or sort its coordinates")
    if "torch" in libraries:
        from .for_torch import torch_loss

        return torch_loss(function, *ends)
    if "jax" in libraries:
        from .for_jax import jax_loss

        return jax_loss(function, *ends)
    floats = [end.dtype for end in ends if end.dtype.kind == "f"]
    dtype = np.result_type(np.float32, *floats or [float])
    values, *slopes = function(ends[0], ends[1], max((float(np.finfo(each).eps) for each in floats), default=0.0))
    if not gradient:
        return values.astype(dtype)[()]
    return values.astype(dtype)[()], tuple(
        _summed_to(end.shape, slope).astype(np.result_type(np.float32, end) if end.dtype.kind == "f" else dtype)
        for end, slope in zip(ends, slopes, strict=True)
    )


def _library_of(value: Any) -> str | None:
    """Nobody has an array of a library that is not yet imported."""
    for name, kind in (("torch", "Tensor"), ("jax", "Array")):
        if isinstance(value, getattr(sys.modules.get(name), kind, ())):
            return name
    return None


def _summed_to(shape: tuple[int, ...], values: np.ndarray) -> np.ndarray:
    """Undo a broadcast."""
    sides = (1,) * (values.ndim - len(shape)) + shape
    spread = tuple(axis for axis, side in enumerate(sides) if side != values.shape[axis])
    return values.sum(axis=spread).reshape(shape) if spread else values.reshape(shape)
