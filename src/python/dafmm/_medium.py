"""A contrast as pixels or as a function. Neither changes once it is made."""
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core

# In the order of DafmmInterpolation.
INTERPOLATIONS = ("nearest", "linear", "cubic")

Contrast = ArrayLike | Callable[[_arguments.Reals, _arguments.Reals], Any]


class Pixels:
    def __init__(self, q: object, interpolation: int) -> None:
        self.values = _arguments.complexes(q, "q")
        if self.values.ndim != 2 or self.values.size == 0:
            raise ValueError("q must be a 2D array of pixels or a function of x and y, "
                             f"but it has the shape {self.values.shape}")
        self._interpolation = interpolation

    def equals(self, other: "Medium") -> bool:
        return isinstance(other, Pixels) and np.array_equal(self.values, other.values)

    def load(self, solver: _core.Solver) -> None:
        solver.set_pixels(len(self.values), self.values, self._interpolation)


class Function:
    def __init__(self, q: Callable[..., object]) -> None:
        self._sample = _arguments.sampler(q, "q")

    def equals(self, other: "Medium") -> bool:
        """Even the same function may give other values by now."""
        return False

    def load(self, solver: _core.Solver) -> None:
        """The library borrows from this object."""
        solver.set_function(self._sample)


Medium = Pixels | Function


def medium_of(q: Contrast, interpolation: int) -> Medium:
    return Function(q) if callable(q) else Pixels(q, interpolation)
