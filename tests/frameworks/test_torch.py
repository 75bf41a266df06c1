"""The loss on PyTorch's tensors."""

import numpy as np
import pytest
import torch

import fastmfp as mfp

from ..learning.test_loss import EVEN, LINES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def loss(a, b, **terms):
    return mfp.loss(a, b, ndim=1, normalize=True, **terms)


def test_the_gradient_passes_torchs_own_check():
    a, b = (torch.tensor(end, requires_grad=True) for end in (LINES[:2, None], LINES[2:]))
    assert torch.autograd.gradcheck(loss, (a, b), eps=1e-4, atol=3e-5, rtol=0.02)


def test_a_heap_is_fitted_from_afar():
    x = torch.stack(torch.meshgrid(torch.arange(24.0), torch.arange(30.0), indexing="ij"), -1)

    def heap(centre):
        return torch.exp(-((x - centre) ** 2).sum(-1) / 8)

    centre = torch.tensor([7.0, 7.0], requires_grad=True)
    optimiser = torch.optim.SGD([centre], lr=0.4)
    for _ in range(6):
        optimiser.zero_grad()
        mfp.loss(heap(centre), heap(torch.tensor([16, 21])).numpy(), spacing=1, normalize=True).backward()
        optimiser.step()
    assert centre.tolist() == pytest.approx([16, 21], abs=0.03)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
def test_precision(dtype):
    logits = torch.tensor(np.log(LINES), dtype=dtype, requires_grad=True)
    values = mfp.loss(logits.softmax(1), EVEN[0], ndim=1, spacing=1)
    values.sum().backward()
    assert values.dtype == torch.promote_types(dtype, torch.float32) and logits.grad.dtype == dtype
    exact, (slopes, _) = loss(EVEN, EVEN[0], spacing=1, gradient=True)
    assert values.detach().numpy() == pytest.approx(exact, abs=0.02 * exact.max())
    assert logits.grad.double().numpy() == pytest.approx(slopes * EVEN, abs=0.01)


def test_integers_give_float32():
    value = mfp.loss(torch.tensor([1, 0, 0]), torch.tensor([False, False, True]), ndim=1, spacing=1)
    assert value.dtype == torch.float32 and value.item() == pytest.approx(4)


def test_another_device():
    """PyTorch's lazy tensors are the one other device that every build has."""
    import torch._lazy.ts_backend

    torch._lazy.ts_backend.init()
    a = torch.tensor(LINES, dtype=torch.float32).to("lazy").requires_grad_()
    b = torch.tensor(LINES[0], dtype=torch.float32, requires_grad=True)
    values = loss(a, b)
    values.sum().backward()
    assert [each.device.type for each in (values, a.grad, b.grad)] == ["lazy", "lazy", "cpu"]
    assert a.grad.cpu().numpy() == pytest.approx(loss(LINES, LINES[0], gradient=True)[1][0], abs=1e-6)


def test_function_transforms():
    a, b = torch.tensor(LINES[:2]), torch.tensor(LINES[2:])
    slopes = torch.func.vmap(torch.func.grad(lambda a: loss(a, b).sum()), in_dims=1)(a.T)
    assert slopes.numpy() == pytest.approx(loss(LINES[:2, None], LINES[2:], gradient=True)[1][0][:, 0])


def test_inside_a_compiled_function():
    a = torch.tensor(LINES, requires_grad=True)
    torch.compile(lambda a: loss(2 * a, LINES[0]).sum(), backend="eager")(a).backward()
    assert a.grad.numpy() == pytest.approx(loss(LINES, LINES[0], gradient=True)[1][0])


def test_refusals():
    a = torch.tensor(LINES, requires_grad=True)
    with pytest.raises(ValueError, match="pair 0: a is negative"):
        loss(-a, a)
    with pytest.raises(TypeError, match="gradient=True is for NumPy"):
        loss(a, a, gradient=True)
    with pytest.raises(TypeError, match="b must be a tensor of real numbers"):
        loss(a, a * 1j)
    (slopes,) = torch.autograd.grad(loss(a, LINES[0]).sum(), a, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        slopes.square().sum().backward()
