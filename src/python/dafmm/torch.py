"""The data as a differentiable function of q, for PyTorch."""
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _process
from ._solver import Solver
from ._sources import Sources

try:
    import torch
    from torch.autograd.function import once_differentiable
except ImportError as error:
    raise ImportError("dafmm.torch needs PyTorch: install python3-torch, or dafmm[torch]") from error

__all__ = ["data"]

# With the types that PyTorch leaves out.
_once_differentiable: Callable[[Callable[..., Any]], Callable[..., Any]] = once_differentiable


def _array(tensor: torch.Tensor) -> Any:
    return tensor.detach().cpu().resolve_conj().resolve_neg().numpy()


def _like(model: torch.Tensor, values: Any, shape: tuple[int, ...]) -> torch.Tensor:
    return torch.from_numpy(np.reshape(values, shape)).to(model.device, model.dtype)


class _Data(torch.autograd.Function):
    """Of a complex q. The data are holomorphic in it, so PyTorch's gradient is the adjoint's product."""

    @staticmethod
    def forward(ctx: Any, *args: Any, **kwargs: Any) -> torch.Tensor:
        q, solver, sources, receivers = args
        # Another thread must not update the solver in between.
        with _process.turn():
            solver.update(_array(q))
            values = solver.data(sources, receivers)
            ctx.jacobian = solver.jacobian(sources, receivers)
        ctx.pixel_shape, ctx.data_shape = q.shape, values.shape
        return _like(q, values, values.shape)

    @staticmethod
    @_once_differentiable
    def backward(ctx: Any, *gradients: Any) -> Any:
        product = ctx.jacobian.rmatvec(_array(gradients[0]).ravel())
        return _like(gradients[0], product, ctx.pixel_shape), None, None, None

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> torch.Tensor:
        return _like(tangents[0], ctx.jacobian.matvec(_array(tangents[0]).ravel()), ctx.data_shape)


def data(solver: Solver, q: torch.Tensor, sources: Sources, receivers: Sources) -> torch.Tensor:
    """Updates the solver to the real or complex pixels `q`, and returns solver.data(sources, receivers) as a
    complex tensor with the precision and device of `q`. It can be differentiated once, in either mode."""
    if not isinstance(solver, Solver) or not isinstance(q, torch.Tensor):
        raise TypeError(f"data() takes a Solver and a tensor first, not {type(solver).__name__} and "
                        f"{type(q).__name__}")
    complex_q = q.to(torch.promote_types(q.dtype, torch.complex64))
    result: torch.Tensor = _Data.apply(complex_q, solver, sources, receivers)
    return result
