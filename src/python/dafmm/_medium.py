"""A contrast or a density, as pixels or as a function. Neither changes once it is made."""
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core

# In the order of DafmmInterpolation.
INTERPOLATIONS = ("nearest", "linear", "cubic")

Contrast = ArrayLike | Callable[[_arguments.Reals, _arguments.Reals], Any]


class Pixels:
    def __init__(self, given: object, name: str, interpolation: int) -> None:
        self.values = _arguments.complexes(given, name)
        if self.values.ndim != 2 or self.values.size == 0:
            raise ValueError(f"{name} must be a 2D array of pixels or a function of x and y, "
                             f"but it has the shape {self.values.shape}")
        self._is_density, self._interpolation = name == "density", interpolation

    def equals(self, other: "Medium | None") -> bool:
        return isinstance(other, Pixels) and np.array_equal(self.values, other.values)

    def load(self, solver: _core.Solver) -> None:
        load = solver.set_density_pixels if self._is_density else solver.set_pixels
        with _arguments.naming("density" if self._is_density else "q"):
            load(len(self.values), self.values, self._interpolation)


class Function:
    def __init__(self, given: Callable[..., object], name: str) -> None:
        self._inputs = given, name
        self._is_density, self._sample = name == "density", _arguments.sampler(given, name)

    def __reduce__(self) -> tuple[object, ...]:
        return Function, self._inputs

    def equals(self, other: "Medium | None") -> bool:
        """Even the same function may give other values by now."""
        return False

    def load(self, solver: _core.Solver) -> None:
        """The library borrows from this object."""
        load = solver.set_density_function if self._is_density else solver.set_function
        load(self._sample)


Medium = Pixels | Function


def medium_of(given: Contrast, name: str, interpolation: int, old: Medium | None = None) -> Medium:
    """`name` is 'q' or 'density'. Pixels that replace `old` ones must have their shape."""
    new: Medium = Function(given, name) if callable(given) else Pixels(given, name, interpolation)
    if isinstance(old, Pixels) and isinstance(new, Pixels) and old.values.shape != new.values.shape:
        raise ValueError(f"{name} must keep the shape {old.values.shape}, but it has {new.values.shape}")
    return new
