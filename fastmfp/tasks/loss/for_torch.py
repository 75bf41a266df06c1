"""The loss as a function that PyTorch differentiates."""

from typing import Any

import numpy as np
import torch

from .evaluation import Loss


class _Function(torch.autograd.Function):
    """Each pair's gradients are found with its value, and are further outputs, as `torch.func` wants."""

    @staticmethod
    def forward(a: Any, b: Any, loss: Loss) -> tuple[Any, ...]:
        tensors = [end for end in (a, b) if isinstance(end, torch.Tensor)]
        device = next((end.device for end in tensors if end.device.type != "cpu"), "cpu")
        floats = [end.dtype for end in tensors if end.is_floating_point()] or [torch.get_default_dtype()]
        dtype = torch.float64 if torch.float64 in floats else torch.float32
        found = loss(_on_host(a), _on_host(b), rounding=max(_rounding(a), _rounding(b)))
        return tuple(torch.from_numpy(each).to(dtype).to(device) for each in found)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Any, ...]) -> None:
        ctx.ends = [(end.shape, end.device) if isinstance(end, torch.Tensor) else None for end in inputs[:2]]
        ctx.grid_axes = (1,) * inputs[2].ndim
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*output[1:])

    @staticmethod
    def backward(ctx: Any, by_values: Any, *by_slopes: Any) -> tuple[Any, ...]:
        if any(each is not None for each in by_slopes):
            raise RuntimeError("fastmfp.loss has no second derivative; detach its gradient")
        gradients = [None, None, None]
        for index, slopes in enumerate(ctx.saved_tensors):
            if ctx.needs_input_grad[index] and by_values is not None:
                shape, device = ctx.ends[index]
                weights = by_values.reshape(by_values.shape + ctx.grid_axes)
                gradients[index] = (weights * slopes).sum_to_size(shape).to(device)
        return tuple(gradients)

    @staticmethod
    def vmap(info: Any, in_dims: tuple[int | None, ...], a: Any, b: Any, loss: Loss) -> tuple[Any, ...]:
        """The mapped axis joins the batch, in front."""
        mapped = list(zip((a, b), in_dims, strict=False))
        rank = max(end.ndim - (axis is not None) for end, axis in mapped)
        ends = [
            end if axis is None else end.movedim(axis, 0)[(slice(None),) + (None,) * (rank + 1 - end.ndim)]
            for end, axis in mapped
        ]
        return _Function.apply(*ends, loss), (0, 0, 0)


def _on_host(end: Any) -> np.ndarray:
    """NumPy has no bfloat16, and some devices have no float64."""
    return end.detach().cpu().double().numpy(force=True) if isinstance(end, torch.Tensor) else end


def _rounding(end: Any) -> float:
    if isinstance(end, torch.Tensor):
        return torch.finfo(end.dtype).eps if end.is_floating_point() else 0.0
    return float(np.finfo(end.dtype).eps) if end.dtype.kind == "f" else 0.0


def torch_loss(loss: Loss, a: Any, b: Any) -> Any:
    """One end may be a NumPy array."""
    for name, end in (("a", a), ("b", b)):
        if isinstance(end, torch.Tensor) and end.is_complex():
            raise TypeError(f"{name} must be a tensor of real numbers, not {end.dtype}")
    return _Function.apply(a, b, loss)[0]
