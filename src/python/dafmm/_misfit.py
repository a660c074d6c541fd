"""The least-squares distance between measurements and a medium's data, for optimisers."""
import copy
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _process
from ._arguments import Complexes
from ._medium import Pixels
from ._solver import Solver
from ._sources import Sources
from ._units import QUANTITIES
from ._wavelet import pulse_of

_PARAMETERS = (*QUANTITIES, "slowness", "density")
# The axes over which one factor is shared.
_ESTIMATES = {"estimate": (-2, -1), "per_source": (-1,)}


@dataclass
class _Fit:
    """At one value of the parameter. All are weighted, and divided by the norm of the measurements."""

    parameter: Any
    modelled: Complexes
    wavelet: Complexes
    residual: Complexes
    jacobians: list[Any]
    gradient: Any = None


def _filled(values: object, name: str) -> Complexes:
    """With NaN for masked entries."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    array = _arguments.complexes(values, name)
    if np.isinf(array).any():
        raise ValueError(f"{name} must not be infinite; mark what is missing with NaN")
    return array


class Misfit:
    """Half the squared norm of weights * (wavelet * data - measured), over that of weights * measured, and
    times `scale`. It works on its own copy of the solver, `self.solver`, at that one's frequencies.

    misfit(x) gives the value and the gradient, as scipy.optimize.minimize(misfit, x, jac=True) wants them,
    and misfit.hessp serves as its `hessp`. For a PyTorch tensor it gives a scalar tensor, which can be
    differentiated once. x holds the pixels in any shape. If it is real, their imaginary parts stay fixed.

    data: the measurements, in the shape of solver.data(). NaN or a mask marks a missing pair.
    traces: measurements in time instead, as (M, R, samples), at `time_step` from time 0. They are transformed
        to the solver's frequencies. If they end before they have died away, give those an imaginary part.
    field: whether they are of the 'total' or the 'scattered' field.
    weights: numbers that broadcast to the shape of the data.
    wavelet: None for unit sources. 'estimate' fits one factor for each frequency, and 'per_source' one for
        each source too. An array gives those factors; but with `traces`, it is as for Solver.traces().
    wrt: what x holds: 'q', 'index', 'speed', 'slowness' or 'density'; or one of the first four and 'density',
        for both, one after the other. The default is the solver's quantity. If shapes are the whole
        medium it is 'shapes': x is then as `solver.shapes.values`, and `solver.shapes.with_values(x)` shows
        the result.
    vary: which of those values may change: some of `solver.shapes.names`, or a mask. The others keep their
        first values, and have no gradient. The default is all but the densities.
    scale: by default, such that at the solver's pixels the gradient is about as long as a good first step,
        but at least 1. Optimisers then work in any unit, and relative() tells how good a fit is."""

    def __init__(self, solver: Solver, sources: Sources, receivers: Sources, data: ArrayLike | None = None, *,
                 traces: ArrayLike | None = None, time_step: float | None = None, field: str = "total",
                 weights: ArrayLike = 1, wavelet: str | ArrayLike | None = None,
                 wrt: str | Sequence[str] | None = None, scale: float | None = None,
                 vary: ArrayLike | None = None) -> None:
        if not isinstance(solver, Solver):
            raise TypeError(f"Misfit takes a Solver first, not {type(solver).__name__}")
        if (data is None) == (traces is None) or (traces is None) != (time_step is None):
            raise ValueError("give either data, or traces and their time_step")
        _arguments.choice(field, "field", ("total", "scattered"))
        self.solver, self._lists = copy.copy(solver), (sources, receivers)
        self._choose_parameter(wrt)
        self._shapes = solver.shapes if self._names == ("shapes",) else None
        if self._shapes is not None:
            self._is_free = self._shapes._chosen(self._shapes.names != "density" if vary is None else vary)
        elif vary is not None:
            raise ValueError("vary applies only to shapes that are the whole medium")
        self._given_scale = None if scale is None else _arguments.positive(scale, "scale")
        with _process.turn(), self.solver._engine.checking():
            pairs = tuple(one.count for one in self.solver._lists(sources, receivers))
        shape = (*np.shape(solver.kappa), *pairs)
        given = _filled(data, "data") if traces is None else _filled(traces, "traces")
        if given.shape != (shape if traces is None else (*pairs, *given.shape[-1:])):
            wanted = shape if traces is None else f"({pairs[0]}, {pairs[1]}, samples)"
            raise ValueError(f"the {'data' if traces is None else 'traces'} have the shape {given.shape}, "
                             f"but {pairs[0]} sources and {pairs[1]} receivers need {wanted}")
        measured = given if time_step is None else self._transformed(given, time_step)
        self._choose_wavelet(wavelet, shape, time_step)
        incident: Any = self.solver.data(sources, receivers, field="incident") if field == "total" else 0j
        is_there = ~np.isnan(measured + incident)
        self._weights = np.where(is_there, self._checked_weights(weights, shape), 0)
        self._incident, measured = np.where(is_there, incident, 0), np.where(is_there, measured, 0)
        size = np.linalg.norm(self._weights * measured)
        if size == 0:
            raise ValueError("the measurements are all zero, missing or without weight")
        self._weights /= size
        self._measured = self._weights * measured
        self._last: _Fit | None = None

    def _choose_parameter(self, wrt: str | Sequence[str] | None) -> None:
        problem = self.solver._problem
        own = problem.parameter
        self._names = (own,) if wrt is None else (wrt,) if isinstance(wrt, str) else tuple(wrt)
        if "shapes" in (own, *self._names):
            if self._names != (own,):
                raise ValueError("wrt must be 'shapes' if shapes are the whole medium, and only then")
            self._start = [problem.shapes.values]
            return
        for name in self._names:
            _arguments.choice(name, "wrt", _PARAMETERS)
        if len(self._names) != 1 and (self._names[1:] != ("density",) or self._names[0] == "density"):
            raise ValueError(f"wrt must be one name, or a quantity and then 'density', not {wrt!r}")
        self._start = []
        for name in self._names:
            medium = problem.density if name == "density" else problem.medium
            if not isinstance(medium, Pixels):
                raise ValueError(f"a misfit by {name} needs a solver that has pixels for it")
            if name not in (own, "density"):
                quantity = self.solver._background.quantity(name, _PARAMETERS)
                values = quantity.from_contrast(medium.quantity.converted(medium.values))
                medium = Pixels(values, quantity, self.solver._interpolation)
                self.solver._problem = replace(problem, medium=medium)
            self._start.append(medium.values)

    def _choose_wavelet(self, wavelet: object, shape: tuple[int, ...], time_step: float | None) -> None:
        self._axes: tuple[int, ...] | None = None
        self._wavelet: Complexes = np.ones(1, np.complex128)
        if isinstance(wavelet, str) and (time_step is None or not wavelet.startswith("ricker")):
            _arguments.choice(wavelet, "wavelet", list(_ESTIMATES))
            self._axes = _ESTIMATES[wavelet]
        elif wavelet is not None:
            if time_step is None:
                values = _arguments.complexes(wavelet, "wavelet")
            else:
                times, samples = pulse_of(wavelet, time_step, time_step, 1).sampled()
                values = self._transformed(samples, times[1] - times[0], times[0])
            if values.shape not in ((), shape[:-2], shape[:-1]) or not np.isfinite(values).all():
                raise ValueError(f"wavelet must be finite, and give factors of the shape {shape[:-2]} or "
                                 f"{shape[:-1]}, not {values.shape}")
            self._wavelet = values.reshape(values.shape + (1,) * (len(shape) - values.ndim))

    @staticmethod
    def _checked_weights(given: object, shape: tuple[int, ...]) -> Any:
        weights = _arguments.reals(given, "weights")
        if not np.all((weights >= 0) & (weights < np.inf)):
            raise ValueError("weights must be finite and not negative")
        try:
            return np.broadcast_to(weights, shape)
        except ValueError:
            raise ValueError(f"weights of the shape {weights.shape} do not fit data of {shape}") from None

    def _transformed(self, signals: Any, time_step: float, start: float = 0) -> Complexes:
        """From a last axis of time to a first one of frequency, if the solver has a band."""
        step = _arguments.positive(time_step, "time_step")
        omega = self.solver.kappa * self.solver._background.speed_for("traces")
        if np.max(np.real(omega)) * step >= np.pi:
            raise ValueError(f"a time_step of {step:g} is too long for the frequency "
                             f"{np.max(np.real(omega)) / (2 * np.pi):g}")
        waves = step * np.exp(1j * np.multiply.outer(omega, start + step * np.arange(signals.shape[-1])))
        return np.asarray(np.tensordot(waves, signals, (-1, -1)))

    @property
    def start(self) -> Any:
        """The solver's pixels or shapes when the misfit was made, as a flat, real x."""
        return np.concatenate([values.real.ravel() for values in self._start])

    @cached_property
    def scale(self) -> float:
        if self._given_scale is not None:
            return self._given_scale
        fit = self._fit(self.start)
        slope = np.linalg.norm(self._gradient(fit))
        # Half of the step that would remove the whole misfit if it were linear.
        return max(1.0, float(np.linalg.norm(fit.residual) / (2 * slope))**2) if slope > 0 else 1.0

    def _parts(self, given: object, name: str) -> list[Complexes]:
        flat = _arguments.complexes(given, name).ravel()
        sizes = [values.size for values in self._start]
        if flat.size != sum(sizes):
            raise ValueError(f"{name} must hold {sum(sizes)} {'values' if self._shapes else 'pixels'}, "
                             f"not {flat.size}")
        return [part.reshape(values.shape) for part, values in zip(np.split(flat, sizes[:1]), self._start)]

    def _admitted(self, change: Complexes) -> Complexes:
        """Of shapes, only what may vary, and only the real part of their geometry."""
        return change if self._shapes is None else np.where(self._is_free, self._shapes._admitted(change), 0)

    def _fit(self, x: Any) -> _Fit:
        parts = self._parts(x, "x")
        if not np.iscomplexobj(x):
            parts = [part + 1j * values.imag for part, values in zip(parts, self._start)]
        if self._last is not None and all(map(np.array_equal, parts, self._last.parameter)):
            return self._last
        named = dict(zip(self._names, parts))
        with _process.turn():
            density = named.pop("density", None)
            if self._shapes is None:
                self.solver.update(*named.values(), density=density)
            else:
                values = np.where(self._is_free, parts[0], self._start[0])
                self.solver.update(shapes=self._shapes.with_values(values))
            modelled = self._weights * (self._incident + self.solver.data(*self._lists))
            jacobians = [self.solver.jacobian(*self._lists, name) for name in self._names]
        wavelet = self._wavelet if self._axes is None else self._ratio(modelled, self._measured)
        self._last = _Fit(parts, modelled, wavelet, wavelet * modelled - self._measured, jacobians)
        return self._last

    def _ratio(self, modelled: Complexes, wanted: Complexes) -> Complexes:
        """The factors of `modelled` that come nearest."""
        squares = np.sum(np.abs(modelled)**2, self._axes, keepdims=True)
        products = np.sum(modelled.conj() * wanted, self._axes, keepdims=True)
        return np.asarray(products / np.where(squares > 0, squares, 1))

    def _pulled_back(self, fit: _Fit, residual: Complexes) -> Complexes:
        weighted = (self._weights * fit.wavelet.conj() * residual).ravel()
        return self._admitted(np.concatenate([jacobian.H @ weighted for jacobian in fit.jacobians]))

    def _gradient(self, fit: _Fit) -> Any:
        """The best wavelet adds no term, since the misfit is stationary in it."""
        if fit.gradient is None:
            fit.gradient = self._pulled_back(fit, fit.residual)
        return fit.gradient

    @staticmethod
    def _like(x: Any, values: Complexes) -> Any:
        return (values if np.iscomplexobj(x) else values.real).reshape(np.shape(x))

    def relative(self, x: ArrayLike) -> float:
        """The norm of the weighted residual over that of the weighted measurements."""
        return float(np.linalg.norm(self._fit(x).residual))

    def wavelet(self, x: ArrayLike) -> Complexes:
        """The factor of each frequency, and with 'per_source' of each source."""
        factors = self._fit(x).wavelet
        return factors if self._axes is None else factors.squeeze(self._axes)

    def value(self, x: ArrayLike) -> float:
        return self.scale * self.relative(x)**2 / 2

    def gradient(self, x: ArrayLike) -> Any:
        """In the shape of x. For a complex x, its two parts are the gradients by those of x."""
        return self.scale * self._like(x, self._gradient(self._fit(x)))

    def hessp(self, x: ArrayLike, direction: ArrayLike) -> Any:
        """The Gauss-Newton matrix at x times a direction. It leaves out what a new wavelet would absorb."""
        scale, fit = self.scale, self._fit(x)
        change = sum(jacobian @ self._admitted(part.ravel())
                     for jacobian, part in zip(fit.jacobians, self._parts(direction, "direction")))
        change = self._weights * fit.wavelet * np.reshape(change, fit.modelled.shape)
        if self._axes is not None:
            change -= self._ratio(fit.modelled, change) * fit.modelled
        return scale * self._like(x, self._pulled_back(fit, change))

    def __call__(self, x: Any) -> Any:
        torch = sys.modules.get("torch")
        if torch is None or not isinstance(x, torch.Tensor):
            return self.value(x), self.gradient(x)
        from .torch import _misfit
        return _misfit(self, x)
