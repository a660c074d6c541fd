"""Circles, ellipses and polygons: as dafmm is told them, and as sets of points x + iy."""
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .fft_baseline import Array
from .problem import written


@dataclass(frozen=True)
class Shape:
    kind: str
    numbers: tuple[float, ...]  # As in dafmm's file, with a polygon's vertices run together.
    q: complex = 0
    density: float = 1
    wall: str = ""  # Or "soft" or "hard".

    def entry(self) -> dict[str, object]:
        """In the file of -shapes."""
        numbers = np.reshape(self.numbers, (-1, 2) if self.kind == "polygon" else -1).tolist()
        if self.wall:
            return {self.kind: numbers, "wall": self.wall}
        return {self.kind: numbers, "q": written(self.q) if self.q.imag else self.q.real,
                **({"rho": self.density} if self.density != 1 else {})}

    def vertices(self) -> Array:
        return np.reshape(self.numbers if self.kind == "polygon" else (), (-1, 2)) @ [1, 1j]

    def axes(self) -> tuple[complex, float, float, complex]:
        """Of a circle or an ellipse: the centre, the half-axes, and the first one's direction."""
        x, y, first, second, degrees = (*self.numbers, self.numbers[2], 0)[:5]
        return complex(x, y), first, second, np.exp(1j * np.radians(degrees))

    def outline(self, t: Array) -> tuple[Array, Array]:
        """Points and their derivatives, for t from 0 to 1. A polygon's edges have equal shares of t."""
        if len(vertices := self.vertices()):
            edge = np.minimum(t * len(vertices), len(vertices) - 1).astype(int)
            sides = np.roll(vertices, -1) - vertices
            return vertices[edge] + (t * len(vertices) - edge) * sides[edge], len(vertices) * sides[edge]
        centre, first, second, turn = self.axes()
        cos, sin = np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)
        return (centre + turn * (first * cos + 1j * second * sin),
                2 * np.pi * turn * (1j * second * cos - first * sin))

    def contains(self, z: Array) -> Array:
        if len(vertices := self.vertices()):
            return abs(sum(np.angle((end - z) * np.conj(start - z))
                           for start, end in zip(vertices, np.roll(vertices, -1)))) > np.pi
        centre, first, second, turn = self.axes()
        return np.hypot(((z - centre) / turn).real / first, ((z - centre) / turn).imag / second) < 1

    def extremes(self) -> Array:
        """Points whose x and y are those of a rectilinear polygon's edges, or of another shape's box."""
        if self.kind == "polygon":
            return self.vertices()
        centre, first, second, turn = self.axes()
        corner = complex(np.hypot(first * turn.real, second * turn.imag),
                         np.hypot(first * turn.imag, second * turn.real))
        return np.array([centre - corner, centre + corner])

    def moved(self, factor: complex = 1, shift: complex = 0, mirror: bool = False) -> "Shape":
        """Each point z goes to factor z + shift, after y has changed its sign if `mirror`."""
        points = self.vertices() if self.kind == "polygon" else np.array(self.axes()[:1])
        numbers = pairs(factor * (points.conj() if mirror else points) + shift).ravel().tolist()
        if self.kind != "polygon":
            numbers += [abs(factor) * size for size in self.numbers[2:4]]
            numbers += [np.angle(factor, True) + (-old if mirror else old) for old in self.numbers[4:]]
        return replace(self, numbers=tuple(numbers))


def pairs(z: Array) -> Array:
    return np.c_[np.real(z), np.imag(z)]


def parsed(entry: dict[str, Any]) -> Shape:
    """The inverse of Shape.entry."""
    [kind] = entry.keys() & {"circle", "ellipse", "polygon"}
    q = complex(str(entry.get("q", 0)).replace("i", "j"))
    return Shape(kind, tuple(np.ravel(entry[kind]).tolist()), q, entry.get("rho", 1), entry.get("wall", ""))


def rectangle(xmin: float, xmax: float, ymin: float, ymax: float, **filling: Any) -> Shape:
    return Shape("polygon", (xmin, ymin, xmax, ymin, xmax, ymax, xmin, ymax), **filling)


def bounds(shapes: Sequence[Shape]) -> tuple[float, ...]:
    z = np.concatenate([shape.extremes() for shape in shapes])
    return z.real.min(), z.real.max(), z.imag.min(), z.imag.max()


def owners(shapes: Sequence[Shape], z: Array) -> Array:
    """The number of the last shape that holds each point, or -1."""
    numbers = np.full(np.shape(z), -1)
    for number, shape in enumerate(shapes):
        numbers[shape.contains(z)] = number
    return numbers


@dataclass(frozen=True)
class Arc:
    """A smooth part of the outline of the shape `inside`, which borders on the shape `outside`, or on -1."""

    inside: int
    outside: int
    start: float  # The outline's t, as is...
    end: float  # ...this.

    @property
    def is_closed(self) -> bool:
        return self.end - self.start == 1


def arcs(shapes: Sequence[Shape]) -> list[Arc]:
    """What later shapes leave of each outline. Outlines may cross, but not run along each other."""
    found = []
    for number, shape in enumerate(shapes):
        def neighbours(t: Array) -> Array:
            others = owners([*shapes[:number], *shapes[number + 1:]], shape.outline(t)[0])
            return others + (others >= number)

        samples = np.linspace(0, 1, 4001)
        before = np.flatnonzero(np.diff(neighbours(samples)))
        low, high = samples[before], samples[before + 1]
        for _ in range(45 * bool(len(before))):
            middle = (low + high) / 2
            is_same = neighbours(middle) == neighbours(low)
            low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
        count = len(shape.vertices())
        cuts = np.unique(np.r_[low, np.arange(count) / max(count, 1)]) if count or len(low) else np.zeros(1)
        ends = np.r_[cuts[1:], cuts[0] + 1]
        found += [Arc(number, outside, start, end) for outside, start, end
                  in zip(neighbours((cuts + ends) / 2), cuts, ends) if outside < number]
    return found


def corners(shapes: Sequence[Shape]) -> Array:
    """Vertices, and where outlines cross."""
    ends = [shapes[arc.inside].outline(np.array([arc.start, arc.end]))[0] for arc in arcs(shapes)
            if not arc.is_closed]
    return np.concatenate([*ends, *(shape.vertices() for shape in shapes)])
