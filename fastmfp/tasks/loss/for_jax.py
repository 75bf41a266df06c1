"""The loss as a function that JAX differentiates, compiles and maps."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .evaluation import Loss


def jax_loss(loss: Loss, a: Any, b: Any) -> Any:
    """One end may be a NumPy array."""
    for name, end in (("a", a), ("b", b)):
        if jnp.iscomplexobj(end):
            raise TypeError(f"{name} must be an array of real numbers, not {end.dtype}")
    floats = [end for end in (a, b) if jnp.issubdtype(end.dtype, jnp.floating)]
    rounding = max((float(jnp.finfo(end.dtype).eps) for end in floats), default=0.0)
    own = [end.dtype for end in floats if isinstance(end, jax.Array)]
    dtype = jnp.result_type(jnp.float32, *own) if own else jnp.result_type(float)
    rank = max(a.ndim, b.ndim)  # `vmap` puts its axes in front of both, so the others must line up.
    return _loss(loss, rounding, *(jnp.asarray(end, dtype)[(None,) * (rank - end.ndim)] for end in (a, b)))


def _found(loss: Loss, rounding: float, a: Any, b: Any) -> tuple[Any, ...]:
    """The values and each pair's gradients. Only traced arrays need a callback, which would wrap errors and compile."""

    def on_host(a: Any, b: Any) -> tuple[np.ndarray, ...]:
        return tuple(each.astype(a.dtype) for each in loss(np.asarray(a), np.asarray(b), rounding))

    if isinstance(a, jax.core.Tracer) or isinstance(b, jax.core.Tracer):
        shape = jnp.broadcast_shapes(a.shape, b.shape)
        outputs = tuple(jax.ShapeDtypeStruct(each, a.dtype) for each in (shape[: -loss.ndim], shape, shape))
        return jax.pure_callback(on_host, outputs, a, b, vmap_method="expand_dims")
    homes = [end.device for end in (a, b) if end.committed and len(end.devices()) == 1]
    return jax.device_put(on_host(a, b), homes[0] if homes else None)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _loss(loss: Loss, rounding: float, a: Any, b: Any) -> Any:
    return _found(loss, rounding, a, b)[0]


@_loss.defjvp
def _with_change(loss: Loss, rounding: float, ends: tuple[Any, Any], changes: tuple[Any, Any]) -> tuple[Any, Any]:
    values, by_a, by_b = _found(loss, rounding, *ends)
    return values, (by_a * changes[0] + by_b * changes[1]).sum(axis=range(-loss.ndim, 0))
