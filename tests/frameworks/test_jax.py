"""The loss on JAX's arrays."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import fastmfp as mfp
from fastmfp.tasks.loss.evaluation import Loss

from ..learning.test_loss import EVEN, LINES, heaps
from ..scripts import run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def loss(a, b, **terms):
    return mfp.loss(a, b, ndim=1, normalize=True, **terms)


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["eager", "jit"])
def test_gradients_through_a_broadcast(wrap):
    a, b = LINES[:2, None], LINES[2:]
    exact, slopes = loss(a, b, gradient=True)
    total, found = wrap(jax.value_and_grad(lambda a, b: 3 * loss(a, b).sum(), (0, 1)))(jnp.array(a), jnp.array(b))
    assert total == pytest.approx(3 * exact.sum(), rel=1e-5)
    for ours, theirs in zip(found, slopes, strict=True):
        assert np.asarray(ours) == pytest.approx(3 * theirs, abs=1e-6)
    _, change = jax.jvp(wrap(lambda b: loss(a, b).sum()), [jnp.array(b)], [jnp.array(b**2)])
    assert change == pytest.approx(np.vdot(slopes[1], b**2), rel=1e-3)


def test_nested_maps_arrive_as_one_batch(monkeypatch):
    shapes, call = [], Loss.__call__
    monkeypatch.setattr(Loss, "__call__", lambda self, *given: shapes.append(given[0].shape) or call(self, *given))
    found = jax.jit(jax.vmap(jax.vmap(loss, (0, None)), (None, 0)))(LINES[:3], np.stack([LINES[3:], LINES[:2]]))
    assert found.block_until_ready().shape == (2, 3, 2) and shapes == [(1, 3, 1, 12)]
    assert np.asarray(found[0]) == pytest.approx(loss(LINES[:3, None], LINES[3:]), rel=1e-4)


def test_a_heap_is_fitted_in_a_compiled_loop():
    x, data = np.moveaxis(np.indices((24, 28)) + 0.5, 0, -1), heaps([16, 20])[0]
    slope = jax.grad(lambda at: mfp.loss(jnp.exp(-((x - at) ** 2).sum(-1) / 8), data, spacing=1, normalize=True))
    found = jax.lax.fori_loop(0, 6, lambda _, at: at - 0.4 * slope(at), jnp.array([7.0, 7.0]))
    assert found.tolist() == pytest.approx([16, 20], abs=0.03)


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.float16, jnp.bfloat16])
def test_precision(dtype):
    value, slopes = jax.value_and_grad(lambda a: mfp.loss(a, EVEN[0], ndim=1))(jnp.array(EVEN[1], dtype))
    assert (value.dtype, slopes.dtype) == (jnp.float32, dtype)
    assert value == pytest.approx(mfp.loss(EVEN[1], EVEN[0], ndim=1), rel=0.02)
    assert mfp.loss(jnp.array([1, 0, 0]), [0, 0, 1], ndim=1).dtype == jnp.float32


def test_float64_and_another_device(tmp_path):
    script = """
        import jax, fastmfp as mfp

        a = jax.device_put(jax.numpy.array([1.0, 0, 0]), jax.devices()[1])
        for end in (a, a.astype("float32")):
            value = mfp.loss(end, [0.0, 0, 1], ndim=1, spacing=1)
            print(value, value.dtype, value.device.id)
    """
    options = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": 2, "JAX_ENABLE_X64": 1}
    assert run(tmp_path / "script.py", script, **options) == ["4.0", "float64", "1", "4.0", "float32", "1"]


def test_refusals():
    bad = jnp.array(LINES).at[3, 0].set(-1)
    with pytest.raises(ValueError, match="pair 3: a is negative"):
        jax.grad(lambda a: loss(a, LINES).sum())(bad)
    with pytest.raises((RuntimeError, ValueError), match="pair 3: a is negative"):
        jax.jit(jax.vmap(loss))(bad, LINES).block_until_ready()
    with pytest.raises(ValueError, match="spacing must be"):
        jax.eval_shape(lambda a: loss(a, a, spacing=-1), bad)
    with pytest.raises(TypeError, match="a PyTorch tensor and a JAX array"):
        loss(bad, torch.ones(12))
    with pytest.raises(ValueError, match="do not support JVP"):
        jax.hessian(loss)(jnp.array(LINES[0]), LINES[1])
