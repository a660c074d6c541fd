"""A contrast or a density, as pixels or as a function. Neither changes once it is made."""
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core
from ._units import DENSITY, Quantity

# In the order of DafmmInterpolation.
INTERPOLATIONS = ("nearest", "linear", "cubic")

Contrast = ArrayLike | Callable[[_arguments.Reals, _arguments.Reals], Any]


class Pixels:
    def __init__(self, given: object, quantity: Quantity, interpolation: int) -> None:
        self.values = _arguments.complexes(given, quantity.name)
        if self.values.ndim != 2 or self.values.size == 0:
            raise ValueError(f"{quantity.name} must be a 2D array of pixels or a function of x and y, "
                             f"but it has the shape {self.values.shape}")
        self._converted = quantity.converted(self.values)
        self.quantity, self._interpolation = quantity, interpolation

    def equals(self, other: object) -> bool:
        return isinstance(other, Pixels) and np.array_equal(self.values, other.values)

    def load(self, solver: _core.Solver) -> None:
        load = solver.set_density_pixels if self.quantity == DENSITY else solver.set_pixels
        with _arguments.naming(self.quantity.name):
            load(len(self.values), self._converted, self._interpolation)


class Function:
    def __init__(self, given: Callable[..., object], quantity: Quantity) -> None:
        self._given, self.quantity = given, quantity
        sample = _arguments.sampler(given, quantity.name)
        self._sample = lambda points: quantity.converted(sample(points))

    def __reduce__(self) -> tuple[object, ...]:
        return Function, (self._given, self.quantity)

    def equals(self, other: object) -> bool:
        """Even the same function may give other values by now."""
        return False

    def load(self, solver: _core.Solver) -> None:
        """The library borrows from this object."""
        load = solver.set_density_function if self.quantity == DENSITY else solver.set_function
        load(self._sample)


Medium = Pixels | Function


def medium_of(given: Contrast, quantity: Quantity, interpolation: int, old: object = None) -> Medium:
    """Pixels that replace `old` ones must have their shape."""
    new: Medium = Function(given, quantity) if callable(given) else Pixels(given, quantity, interpolation)
    if isinstance(old, Pixels) and isinstance(new, Pixels) and old.values.shape != new.values.shape:
        raise ValueError(f"{quantity.name} must keep the shape {old.values.shape}, "
                         f"but it has {new.values.shape}")
    return new
