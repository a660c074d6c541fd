"""From indices, speeds, wavelengths and frequencies to the library's contrast and wavenumber."""
import math
from dataclasses import dataclass

import numpy as np

from . import _arguments
from ._arguments import Complexes

QUANTITIES = ("q", "index", "speed")


@dataclass(frozen=True)
class Quantity:
    """What a medium's values are: one of QUANTITIES, or 'density'."""

    name: str
    background: complex = 1

    def converted(self, values: Complexes) -> Complexes:
        """To what the library takes. It judges the result, which no longer shows the sign of a speed."""
        if self.name not in ("index", "speed"):
            return values
        if self.name == "speed" and np.any(values.real <= 0):
            raise ValueError(f"speed must have a positive real part, not {values.real.min():g}")
        if np.any(values.real < 0):
            raise ValueError(f"index must not have a negative real part, as {values.real.min():g} has")
        background = np.asarray(self.background)
        over, under = (values, background) if self.name == "index" else (background, values)
        with np.errstate(all="ignore"):
            # This form keeps the digits of a weak contrast.
            return np.asarray((over - under) / under * ((over + under) / under))

    def slope(self, values: Complexes) -> Complexes | float:
        """The derivative of converted()."""
        if self.name == "speed":
            return np.asarray(-2 * (self.background / values)**2 / values)
        return 2 * values / self.background**2 if self.name == "index" else 1


DENSITY = Quantity("density")


class Background:
    def __init__(self, index: object, speed: object) -> None:
        self._index = _arguments.lossy(index, "background_index")
        _arguments.positive(self._index.real, "the real part of background_index")
        self._speed = None if speed is None else _arguments.positive(speed, "background_speed")

    def _speed_for(self, name: str) -> float:
        if self._speed is None:
            raise ValueError(f"{name} needs background_speed, the speed outside the medium")
        return self._speed

    def quantity(self, name: str) -> Quantity:
        _arguments.choice(name, "quantity", QUANTITIES)
        return Quantity(name, self._speed_for(name) if name == "speed" else self._index)

    def wavenumber(self, kappa: object, wavelength: object, frequency: object) -> complex:
        if sum(given is not None for given in (kappa, wavelength, frequency)) != 1:
            raise ValueError("give the wavenumber with one of frequency, kappa and wavelength")
        if wavelength is not None:
            return 2 * math.pi * self._index / _arguments.positive(wavelength, "wavelength")
        if self._index.imag:
            raise ValueError("a complex background_index needs wavelength; or give a complex kappa alone")
        if kappa is not None:
            return _arguments.lossy(kappa, "kappa")
        return 2 * math.pi * _arguments.positive(frequency, "frequency") / self._speed_for("frequency")
