"""Shapes in a solver's units. Like pixels, they never change once they are made."""
import copy
import math

import numpy as np

from . import _arguments, _core
from ._arguments import Complexes, Reals, Rectangle
from ._shapes import ELLIPSE, ShapeList, Shapes, shape_name
from ._units import Background


class ShapeMedium:
    """`values` is the vector as it was given, and `slope` the derivative of the library's by it."""

    def __init__(self, given: ShapeList, background: Background) -> None:
        self.shapes = given if isinstance(given, Shapes) else Shapes(given)
        self._background, self._entries = background, self.shapes._entries
        self._materials = self.shapes._starts[1:] - 2
        self._dispersive = [(place + k, one) for entry, place in zip(self._entries, self._materials)
                            for k, one in enumerate(entry.dispersive) if one is not None]
        self.is_dispersive = bool(self._dispersive)
        self.values = self.shapes._values
        self._convert(self.values, [place for place, _ in self._dispersive])

    def _convert(self, values: Complexes, unknown: list[int]) -> None:
        """The background stands in for the `unknown` values."""
        self._converted, self.slope = values.copy(), np.ones_like(values)
        angles = self._materials[[entry.kind == ELLIPSE for entry in self._entries]] - 1
        self._converted[angles], self.slope[angles] = _arguments.radians(values[angles]), math.pi / 180
        for number, (entry, place) in enumerate(zip(self._entries, self._materials)):
            if entry.quantity != "q":
                with _arguments.naming(f"shapes: {shape_name(number)}"):
                    quantity, value = self._background.quantity(entry.quantity), values[place:place + 1]
                    if not (unknown and entry.dispersive[0]):
                        self._converted[place:place + 1] = quantity.converted(value)
                        self.slope[place:place + 1] = quantity.slope(value)
        self._converted[unknown] = ~np.isin(unknown, self._materials)

    def at(self, kappa: complex) -> "ShapeMedium":
        if not self.is_dispersive:
            return self
        # Many shapes share few materials.
        found = {one: _arguments.lossy(one(self._background.measure(one.of, kappa)), "a shape's Dispersive")
                 for one in dict.fromkeys(one for _, one in self._dispersive)}
        values = self.values.copy()
        for place, one in self._dispersive:
            values[place] = found[one]
        twin = copy.copy(self)
        twin._convert(values, [])
        return twin

    def equals(self, other: object) -> bool:
        return (isinstance(other, ShapeMedium) and self._entries == other._entries
                and np.array_equal(self.values, other.values))

    def _for_library(self) -> tuple[list[tuple[int, int, int, complex, complex]], Reals]:
        rows = [(entry.kind, entry.size, entry.wall, self._converted[place], self._converted[place + 1])
                for entry, place in zip(self._entries, self._materials)]
        return rows, self._converted.real[self.shapes._is_geometry()]

    def bounds(self) -> Rectangle:
        with _arguments.naming("shapes"):
            return _arguments.rectangle(_core.shape_bounds(*self._for_library()), "domain")

    def load(self, solver: _core.Solver) -> None:
        with _arguments.naming("shapes"):
            solver.set_shapes(*self._for_library())
