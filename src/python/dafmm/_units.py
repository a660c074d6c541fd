"""From indices, speeds, wavelengths and frequencies to the library's contrast and wavenumber."""
import math
from dataclasses import dataclass

import numpy as np

from . import _arguments
from ._arguments import Complexes

QUANTITIES = ("q", "index", "speed")
MEASURES = ("kappa", "wavelength", "frequency")

# One, or a band of them. A solver for traces alone has none.
Wavenumbers = complex | tuple[complex, ...] | None


@dataclass(frozen=True)
class Quantity:
    """What a medium's values are: one of QUANTITIES, 'slowness' or 'density'."""

    name: str
    background: complex = 1

    def converted(self, values: Complexes) -> Complexes:
        """To what the library takes. It judges the result, which no longer shows the sign of a speed."""
        if self.name in ("q", "density"):
            return values
        if self.name != "index" and np.any(values.real <= 0):
            raise ValueError(f"{self.name} must have a positive real part, not {values.real.min():g}")
        if np.any(values.real < 0):
            raise ValueError(f"index must not have a negative real part, as {values.real.min():g} has")
        background = np.asarray(self.background)
        over, under = (background, values) if self.name == "speed" else (values, background)
        with np.errstate(all="ignore"):
            # This form keeps the digits of a weak contrast.
            return np.asarray((over - under) / under * ((over + under) / under))

    def slope(self, values: Complexes) -> Complexes | float:
        """The derivative of converted()."""
        if self.name == "speed":
            return np.asarray(-2 * (self.background / values)**2 / values)
        return 1 if self.name in ("q", "density") else 2 * values / self.background**2

    def from_contrast(self, q: Complexes) -> Complexes:
        """The inverse of converted()."""
        if self.name == "q":
            return q
        return np.asarray(self.background * (1 + q)**(-0.5 if self.name == "speed" else 0.5))


DENSITY = Quantity("density")


class Background:
    def __init__(self, index: object, speed: object) -> None:
        self._index = _arguments.lossy(index, "background_index")
        _arguments.positive(self._index.real, "the real part of background_index")
        self._speed = None if speed is None else _arguments.positive(speed, "background_speed")

    def speed_for(self, name: str) -> float:
        if self._speed is None:
            raise ValueError(f"{name} needs background_speed, the speed outside the medium")
        return self._speed

    def quantity(self, name: str, choices: tuple[str, ...] = QUANTITIES) -> Quantity:
        _arguments.choice(name, "quantity", choices)
        if name in ("speed", "slowness"):
            return Quantity(name, self.speed_for(name) if name == "speed" else 1 / self.speed_for(name))
        return Quantity(name, self._index)

    def wavenumbers(self, kappa: object, wavelength: object, frequency: object) -> Wavenumbers:
        given = {name: value for name, value in zip(MEASURES, (kappa, wavelength, frequency))
                 if value is not None}
        if not given and self._speed is not None:
            return None
        if len(given) != 1:
            raise ValueError("give the wavenumber with one of frequency, kappa and wavelength")
        (name, value), = given.items()
        values = _arguments.complexes(value, name)
        if values.ndim == 0:
            return self.wavenumber(**{name: value})
        if values.ndim > 1 or values.size == 0:
            raise ValueError(f"{name} must be one number or a list of them, not of shape {values.shape}")
        return tuple(self.wavenumber(**{name: one}) for one in values)

    def measure(self, name: str, kappa: complex) -> complex:
        """The inverse of wavenumber(), without its rounding."""
        value = complex(kappa if name == "kappa" else 2 * math.pi * self._index / kappa
                        if name == "wavelength" else kappa * self.speed_for(name) / (2 * math.pi))
        real = float(f"{value.real:.15g}")
        return complex(real, value.imag) if abs(value.imag) > 1e-14 * abs(real) else real

    def wavenumber(self, kappa: object = None, wavelength: object = None,
                   frequency: object = None) -> complex:
        if wavelength is not None:
            return 2 * math.pi * self._index / _arguments.positive(wavelength, "wavelength")
        if self._index.imag:
            raise ValueError("a complex background_index needs wavelength; or give a complex kappa alone")
        if kappa is not None:
            return _arguments.lossy(kappa, "kappa")
        damped = _arguments.lossy(frequency, "frequency")
        _arguments.positive(damped.real, "frequency")
        return 2 * math.pi * damped / self.speed_for("frequency")
