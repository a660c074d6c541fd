"""A medium and shapes among walls, layers, continued sides or periods: as dafmm is told it, and as a and b.

Lengths are in wavelengths of the background.
"""
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import erfc

from .fft_baseline import Array
from .problem import written
from .shape import Shape, owners

SIDES = ("xmin", "xmax", "ymin", "ymax")


@dataclass(frozen=True)
class Layer:
    """An interface, and what lies beyond it on the side away from the domain."""

    y: float
    index: complex = 1
    density: float = 1
    wall: str = ""  # Or "soft" or "hard".

    def __str__(self) -> str:
        material = f"n={written(self.index)}" + (f":rho={self.density}" if self.density != 1 else "")
        return f"{self.y}:{self.wall or material}"


@dataclass(frozen=True)
class Scene:
    """The contrast is `scale` times the profile, and the density is 1 plus `rise` times it."""

    domain: tuple[float, ...]
    profile: str | Array  # A formula that muParser and Python read alike, or pixels.
    layers: tuple[Layer, ...] = ()  # From below.
    continued: tuple[str, ...] = ()
    index: complex = 1  # Of the background.
    scale: complex = 1
    rise: float = 0
    te: bool = False
    nearest: bool = False  # Or else pixels are linear between their centres.
    jumps: tuple[float, ...] = ()  # The heights at which a formula jumps.
    shapes: tuple[Shape, ...] = ()
    periodic: bool = False

    @property
    def period(self) -> float:
        return self.domain[1] - self.domain[0]

    @property
    def kappa(self) -> complex:
        return 2 * np.pi * self.index / self.index.real

    @property
    def has_flux(self) -> bool:
        return self.te or self.rise != 0

    @property
    def is_bare(self) -> bool:
        """Whether there is no medium beside the shapes."""
        return isinstance(self.profile, str) and self.profile == "0"

    def options(self) -> list[object]:
        words: list[object] = ["-domain", ",".join(map(str, self.domain)), "-wavelength", self.index.real]
        if isinstance(self.profile, str):
            if not (self.shapes and self.is_bare):
                words += ["-contrast_expr", self.profile]
            elif not self.periodic:  # Shapes alone are a medium, and their box is its domain.
                words = words[2:]
            density: list[object] = ["-density_expr", f"1{self.rise:+}*({self.profile})"]
        else:
            words += ["-contrast_file", self.profile, "-contrast_interp",
                      "nearest" if self.nearest else "linear"]
            density = ["-density_file", 1 + self.rise * self.profile]
        for name, value, wanted in (("-background_index", written(self.index), self.index != 1),
                                    ("-contrast_scale", written(self.scale), self.scale != 1),
                                    ("-polarization", "te", self.te),
                                    ("-layers", ",".join(map(str, self.layers)), self.layers),
                                    ("-continued", ",".join(self.continued), self.continued),
                                    ("-periodic", "x", self.periodic),
                                    ("-shapes", self.shapes, self.shapes)):
            words += [name, value] if wanted else []
        return words + density if self.rise else words

    def heights(self) -> Array:
        return np.array([layer.y for layer in self.layers])

    def strata(self) -> list[Layer]:
        """What lies below, between and above those heights."""
        below = sum(layer.y <= self.domain[2] for layer in self.layers)
        return [*self.layers[:below], Layer(self.domain[2], self.index), *self.layers[below:]]

    def lines(self, axis: int) -> Array:
        """The medium is smooth between these, along x for the axis 0 and along y for 1."""
        low, high = self.domain[2 * axis:2 * axis + 2]
        if isinstance(self.profile, str):
            return np.r_[low, high, self.jumps if axis else ()]
        edges = np.linspace(low, high, self.profile.shape[1 - axis] + 1)
        return edges if self.nearest else np.r_[low, (edges[1:] + edges[:-1]) / 2, high]

    def profile_at(self, x: Array, y: Array) -> Array:
        xmin, xmax, ymin, ymax = self.domain
        beyond = x < xmin, x > xmax, y < ymin, y > ymax
        is_bare = sum(out for out, side in zip(beyond, SIDES) if side not in self.continued)
        x, y = np.broadcast_arrays(np.clip(x, xmin, xmax), np.clip(y, ymin, ymax))
        if isinstance(self.profile, str):
            names = {"x": x, "y": y, "exp": np.exp, "sin": np.sin, "erfc": erfc, "pi": np.pi}
            values = eval(self.profile.replace("^", "**"), names) + 0.0 * x
        else:
            rows, columns = self.profile.shape
            places = rows * (y - ymin) / (ymax - ymin) - 0.5, columns * (x - xmin) / (xmax - xmin) - 0.5
            values = map_coordinates(self.profile, places, order=int(not self.nearest), mode="nearest")
        return np.where(is_bare, 0, values)

    def coefficients(self, stratum: Array, profile: Array = 0) -> tuple[Array, Array]:
        """a and b, in the strata with these numbers."""
        index, density = np.array([(layer.index, layer.density) for layer in self.strata()], complex).T
        square = (index[stratum] / self.index) ** 2 + self.scale * profile
        density = density[stratum] + self.rise * profile
        return self.coefficients_of(square, density)

    def coefficients_of(self, square: Array, density: Array) -> tuple[Array, Array]:
        """a and b, from the square of the relative index."""
        return (1 / square, np.ones_like(square)) if self.te else (1 / density, square / density)

    def materials(self) -> tuple[Array, Array]:
        """a and the wavenumber of each shape, and last of the background."""
        q, density = np.array([*((shape.q, shape.density) for shape in self.shapes), (0, 1)], complex).T
        k = self.kappa * np.sqrt(1 + q)
        return self.coefficients_of(1 + q, density)[0], np.where(k.imag < 0, -k, k)

    def wrapped(self, x: Array) -> Array:
        """Moved into the domain by whole periods."""
        return self.domain[0] + (x - self.domain[0]) % self.period

    def owners(self, z: Array) -> Array:
        """The number of the shape at each point x + iy, or -1. Shapes end within a period of the domain."""
        if not self.periodic:
            return owners(self.shapes, z)
        z = self.wrapped(z.real) + 1j * z.imag
        return np.max([owners(self.shapes, z + cell * self.period) for cell in (-1, 0, 1)], 0)

    def walls_at(self, z: Array) -> Array:
        """The kind of obstacle at each point x + iy, or an empty string."""
        return np.array([*(shape.wall for shape in self.shapes), ""])[self.owners(z)]

    def with_shapes(self, a: Array, b: Array, z: Array) -> tuple[Array, Array]:
        """The medium's a and b at the points x + iy, replaced in the shapes."""
        (own, k), owner = self.materials(), self.owners(z)
        return np.where(owner < 0, a, own[owner]), np.where(owner < 0, b, (own * (k / self.kappa)**2)[owner])
