"""The data as a differentiable function of the pixels or shapes, for PyTorch."""
from typing import Any

import numpy as np

from . import _arguments, _process
from ._misfit import Misfit
from ._solver import Solver
from ._sources import Sources

try:
    import torch
except ImportError as error:
    raise ImportError("dafmm.torch needs PyTorch: install python3-torch, or dafmm[torch]") from error

__all__ = ["data"]


def _array(tensor: torch.Tensor) -> Any:
    return tensor.detach().cpu().resolve_conj().resolve_neg().numpy()


def _like(model: torch.Tensor, values: Any, shape: tuple[int, ...]) -> torch.Tensor:
    return torch.from_numpy(np.reshape(values, shape)).to(model.device, model.dtype)


class _Survey:
    """The products of one call of data(). Under vmap it sees several q, and keeps the Jacobian of each."""

    def __init__(self, solver: Solver, sources: Sources, receivers: Sources, field: str) -> None:
        self._solver, self._lists, self._field = solver, (sources, receivers), field
        self._jacobians: dict[bytes, Any] = {}
        self._wrt = solver._problem.parameter
        self._shapes = solver.shapes if self._wrt == "shapes" else None

    def _admitted(self, change: Any) -> Any:
        return change if self._shapes is None else self._shapes._admitted(change)

    def data(self, q: torch.Tensor) -> torch.Tensor:
        pixels = _array(q)
        # Another thread must not update the solver in between.
        with _process.turn():
            if self._shapes is None:
                self._solver.update(pixels)
            else:
                self._solver.update(shapes=self._shapes.with_values(pixels))
            values = self._solver.data(*self._lists, field=self._field)
            self._jacobians[pixels.tobytes()] = self._solver.jacobian(*self._lists, self._wrt)
        self._data_shape = values.shape
        return _like(q, values, values.shape)

    def tangent(self, q: torch.Tensor, change: torch.Tensor) -> torch.Tensor:
        product = self._jacobians[_array(q).tobytes()].matvec(self._admitted(_array(change).ravel()))
        return _like(change, product, self._data_shape)

    def gradient(self, q: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        """The data are holomorphic in q, so PyTorch's gradient is the adjoint's product."""
        product = self._jacobians[_array(q).tobytes()].rmatvec(_array(weights).ravel())
        return _like(weights, self._admitted(product), q.shape)


class _Call(torch.autograd.Function):
    """Applies a method of a survey to a complex q and further tensors. The derivatives go through it too,
    since torch.func gives plain tensors only to forward()."""

    @staticmethod
    def forward(*args: Any, **kwargs: Any) -> Any:
        if hasattr(torch.autograd.Function, "setup_context"):
            return args[0](*args[1:])
        # Before PyTorch 2, the context comes first.
        _Call.setup_context(args[0], args[1:], None)
        return args[1](*args[2:])

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.method, ctx.survey, q = inputs[:3]
        ctx.save_for_backward(q)
        ctx.save_for_forward(q)

    @staticmethod
    def backward(ctx: Any, *gradients: Any) -> Any:
        return None, None, _derivative(ctx, _Survey.gradient, gradients[0])

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        return _derivative(ctx, _Survey.tangent, tangents[2])

    @staticmethod
    def vmap(info: Any, in_dims: Any, *args: Any) -> Any:
        def member(index: int) -> list[Any]:
            return [one if axis is None else one.select(axis, index) for one, axis in zip(args, in_dims)]

        return torch.stack([_Call.apply(*member(index)) for index in range(info.batch_size)]), 0


def _derivative(ctx: Any, method: object, vector: torch.Tensor) -> Any:
    if ctx.method is not _Survey.data:
        raise RuntimeError("dafmm.torch.data can be differentiated once, but not twice")
    return _Call.apply(method, ctx.survey, *ctx.saved_tensors, vector)


def data(solver: Solver, q: torch.Tensor, sources: Sources, receivers: Sources, *,
         field: str = "scattered") -> torch.Tensor:
    """Updates the solver to the real or complex pixels `q`, which hold its `quantity`, and returns its
    'scattered' or 'total' data as a complex tensor with the precision and device of `q`. It can be
    differentiated once with respect to that tensor, in either mode.

    If shapes are the solver's whole medium, `q` is a vector as `solver.shapes.values`."""
    if not isinstance(solver, Solver) or not isinstance(q, torch.Tensor):
        raise TypeError(f"data() takes a Solver and a tensor first, not {type(solver).__name__} and "
                        f"{type(q).__name__}")
    _arguments.choice(field, "field", ("scattered", "total"))
    # A copy, since the caller may change q before the derivatives are taken.
    complex_q = q.to(torch.promote_types(q.dtype, torch.complex64), copy=True)
    result: torch.Tensor = _Call.apply(_Survey.data, _Survey(solver, sources, receivers, field), complex_q)
    return result


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *args: Any, **kwargs: Any) -> Any:
        ctx.misfit, x = args
        ctx.x, ctx.model = _array(x).copy(), x.new_empty(0)
        return torch.tensor(ctx.misfit.value(ctx.x), dtype=x.real.dtype, device=x.device)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[misc]
    def backward(ctx: Any, *gradients: Any) -> Any:
        return None, gradients[0] * _like(ctx.model, ctx.misfit.gradient(ctx.x), ctx.x.shape)


def _misfit(misfit: Misfit, x: torch.Tensor) -> Any:
    return _Loss.apply(misfit, x)
