"""Media that depend on the frequency."""
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core, _process
from ._medium import Contrast, Medium, medium_of
from ._units import MEASURES, Background, Quantity


class Dispersive:
    """A medium, or a density, for each frequency. It stands where pixels or a function would, or a number
    in a shape.

    medium: a function that returns one of those for one value; or a list of arrays or numbers, for the values
        `at`, between which it is interpolated linearly.
    of: what the values are: 'frequency', 'wavelength' or 'kappa'.

    For traces the values are complex, so they need a function that is analytic. There are no derivatives."""

    def __init__(self, medium: Callable[[Any], Contrast] | Sequence[ArrayLike], at: ArrayLike | None = None,
                 *, of: str = "frequency") -> None:
        self.of = MEASURES[_arguments.choice(of, "of", MEASURES)]
        if callable(medium) != (at is None):
            raise ValueError("Dispersive takes a function, or a list of arrays and the values `at` of each")
        self._function = medium if callable(medium) else None
        if self._function is None:
            values, table = _arguments.reals(at, "at"), _arguments.complexes(medium, "medium")
            if (table.ndim not in (1, 3) or values.shape != table.shape[:1]
                    or len(set(values)) < max(len(values), 2)):
                raise ValueError("a table needs a 2D array for each of two or more different values, or for "
                                 f"a shape a number, but the shapes are {table.shape} and {values.shape}")
            self._values, self._table = np.sort(values), table[np.argsort(values)]

    def __call__(self, value: complex) -> Any:
        if self._function is not None:
            return _process.call_user(self._function, value)
        if value.imag:
            raise ValueError(f"a table has no medium at a complex {self.of}, as traces need; "
                             "give a function, or an Attenuation")
        low, high = self._values[[0, -1]]
        if not low - 1e-14 * abs(low) <= value.real <= high + 1e-14 * abs(high):
            raise ValueError(f"the {self.of} {value.real:g} lies outside the table, from {low:g} to {high:g}")
        place = float(np.interp(value.real, self._values, np.arange(len(self._values))))
        first = min(int(place), len(self._values) - 2)
        return (first + 1 - place) * self._table[first] + (place - first) * self._table[first + 1]


class Dispersed:
    """A Dispersive in a solver's units."""

    def __init__(self, given: Dispersive, quantity: Quantity, interpolation: int,
                 background: Background) -> None:
        self._given, self._interpolation, self._background = given, interpolation, background
        self.quantity = quantity

    def equals(self, other: object) -> bool:
        return False

    def at(self, kappa: complex) -> Medium:
        value = self._background.measure(self._given.of, kappa)
        return medium_of(self._given(value), self.quantity, self._interpolation)


@dataclass(frozen=True)
class Attenuation:
    """A loss within the domain that grows with a `power` of the frequency, from 0 to 2.

    It has its stated size at `frequency`: `decibels` for each unit of length, or a `quality` factor Q, which
    loses pi / Q nepers in a local wavelength. Either is a number, or an array of the medium's shape. The
    medium's speed is that at `frequency`, and changes with it as causality demands."""

    frequency: float
    _: KW_ONLY
    decibels: ArrayLike | None = None
    quality: ArrayLike | None = None
    power: float = 1


class Loss(NamedTuple):
    """The arguments of DafmmSolverSetAttenuation."""

    kind: int
    kappa: float
    power: float
    values: _arguments.Reals

    def load(self, solver: _core.Solver) -> None:
        with _arguments.naming("attenuation"):
            solver.set_attenuation(self.kind, self.kappa, self.power, len(self.values), self.values)


def loss_of(given: object, background: Background) -> Loss:
    if not isinstance(given, Attenuation):
        raise TypeError(f"attenuation must be an Attenuation, not {type(given).__name__}")
    if (given.decibels is None) == (given.quality is None):
        raise ValueError("an Attenuation takes one of decibels and quality")
    values = (_arguments.reals(given.quality, "quality") if given.decibels is None
              else _arguments.reals(given.decibels, "decibels") * (math.log(10) / 20))
    if values.ndim not in (0, 2) or values.size == 0:
        raise ValueError(f"an attenuation must be a number or a 2D array, not of shape {values.shape}")
    omega = 2 * math.pi * _arguments.number(given.frequency, "frequency")
    return Loss(int(given.decibels is None), omega / background.speed_for("attenuation"),
                _arguments.number(given.power, "power"), np.atleast_2d(values))
