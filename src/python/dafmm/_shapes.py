"""Circles, ellipses and polygons as their users give them, and all their numbers as one vector."""
import copy
import difflib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments
from ._arguments import Complexes, Reals
from ._dispersion import Dispersive
from ._surroundings import WALLS, items

Value = complex | Dispersive


@dataclass(frozen=True, kw_only=True)
class _Filled:
    index: Value | None = None
    speed: Value | None = None
    n: Value | None = None
    c: Value | None = None
    density: Value = 1
    wall: str | None = None

    def __repr__(self) -> str:
        """The geometry first, and no defaults."""
        ordered = sorted(fields(self), key=lambda field: field.kw_only is True)
        values = [(field, getattr(self, field.name)) for field in ordered]
        given = [f"{field.name}={value!r}" for field, value in values
                 if field.default is MISSING or not np.array_equal(value, field.default)]
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Circle(_Filled):
    """A disc, in which a material replaces the medium and earlier shapes.

    That is one of a contrast `q`, an `index` (or `n`) over the solver's background_index, and a `speed` (or
    `c`) with its background_speed. The `density` is relative to the background's. Each is a number, or a
    Dispersive that gives one. A `wall`, 'soft' or 'hard', makes an obstacle instead, with no field inside."""

    x: float
    y: float
    radius: float
    q: Value | None = None


@dataclass(frozen=True, repr=False)
class Ellipse(_Filled):
    """Its half-axes are `a`, which points towards `degrees`, and `b`. It is filled as a Circle is."""

    x: float
    y: float
    a: float
    b: float
    degrees: float = 0
    q: Value | None = None


@dataclass(frozen=True, repr=False)
class Polygon(_Filled):
    """Its `vertices` are rows x, y, in either direction, closed or not. It is filled as a Circle is."""

    vertices: ArrayLike
    q: Value | None = None


Shape = Circle | Ellipse | Polygon
ShapeList = Iterable[Shape | Mapping[str, Any]] | Shape | Mapping[str, Any]

# In the order of DafmmShapeKind, with the names of their numbers. Those of a polygon repeat.
_CLASSES = (Circle, Ellipse, Polygon)
_GEOMETRIES = {"circle": ("x", "y", "radius"), "ellipse": ("x", "y", "a", "b", "degrees"),
               "polygon": ("x", "y")}
CIRCLE, ELLIPSE, POLYGON = range(3)
_NAMES = ("x", "y", "radius", "a", "b", "degrees", "material", "density")
_QUANTITIES = {"q": "q", "index": "index", "n": "index", "speed": "speed", "c": "speed"}
# The keys of the JSON form, and their keywords here.
_KEYWORDS = {"q": "q", "n": "n", "c": "c", "rho": "density", "wall": "wall"}
_MEANT = {"index": "n", "speed": "c", "density": "rho"}


class Entry(NamedTuple):
    """One shape, without its part of the vector. Its `wall` is 0 for a material."""

    kind: int
    size: int
    wall: int
    keyword: str
    dispersive: tuple[Dispersive | None, ...]

    @property
    def quantity(self) -> str:
        return _QUANTITIES[self.keyword]


def _parsed(text: str, name: str) -> complex:
    try:
        return complex(text.replace(" ", "").lower().replace("i", "j"))
    except ValueError:
        raise ValueError(f"{name} must be a finite number such as 1.5 or '1.5+0.1i', not {text!r}") from None


def _from_mapping(given: Mapping[str, Any]) -> Shape:
    known = [*_GEOMETRIES, *_KEYWORDS]
    for key in given:
        if key not in known:
            word = str(key).lower()
            close = difflib.get_close_matches(_MEANT.get(word, word), known, 1)
            raise ValueError(f"unknown key {key!r}: " + (f"did you mean {close[0]!r}?" if close
                                                         else f"the keys are {', '.join(known)}"))
    found = [key for key in _GEOMETRIES if key in given]
    if len(found) != 1:
        raise ValueError("it needs exactly one of circle, ellipse and polygon")
    geometry, = found
    filling: dict[str, Any] = {
        _KEYWORDS[key]: _parsed(value, key) if isinstance(value, str) and key != "wall" else value
        for key, value in given.items() if key != geometry}
    if geometry == "polygon":
        return Polygon(given[geometry], **filling)
    numbers, names = _arguments.reals(given[geometry], geometry), _GEOMETRIES[geometry]
    if numbers.shape != (len(names),):
        raise ValueError(f"{geometry} must be {len(names)} numbers, [{', '.join(names)}]")
    filling.update(zip(names, numbers.tolist()))
    return Circle(**filling) if geometry == "circle" else Ellipse(**filling)


def _geometry(shape: Shape) -> tuple[int, Reals]:
    if isinstance(shape, Polygon):
        vertices = _arguments.point_rows(shape.vertices, "vertices")
        # An optimiser would move the two copies of the first vertex apart.
        is_closed = len(vertices) > 1 and np.array_equal(vertices[0], vertices[-1])
        return POLYGON, (vertices[:-1] if is_closed else vertices).ravel()
    kind, names = (CIRCLE, "circle") if isinstance(shape, Circle) else (ELLIPSE, "ellipse")
    return kind, np.array([_arguments.number(getattr(shape, name), name) for name in _GEOMETRIES[names]])


def _entry(given: object) -> tuple[Entry, Complexes]:
    shape = _from_mapping(given) if isinstance(given, Mapping) else given
    if not isinstance(shape, Circle | Ellipse | Polygon):
        raise TypeError(f"it must be a Circle, an Ellipse, a Polygon or a dict, not {type(shape).__name__}")
    kind, numbers = _geometry(shape)
    found = [name for name in (*_QUANTITIES, "wall") if getattr(shape, name) is not None]
    if len(found) != 1:
        raise ValueError("it takes one of q, index (n), speed (c) and wall, but has "
                         f"{' and '.join(found) or 'none'}")
    wall = 0 if shape.wall is None else 1 + _arguments.choice(shape.wall, "wall", WALLS)
    keyword = "q" if wall else found[0]
    material = {keyword: 0 if wall else getattr(shape, keyword), "density": shape.density}
    values = [np.nan if isinstance(value, Dispersive) else _arguments.lossy(value, name)
              for name, value in material.items()]
    if wall and values[1] != 1:
        raise ValueError("a wall has no density")
    dispersive = tuple(value if isinstance(value, Dispersive) else None for value in material.values())
    return Entry(kind, len(numbers), wall, keyword, dispersive), np.array([*numbers, *values], np.complex128)


def shape_name(number: int) -> str:
    return f"shape {number} (counted from 0)"


class Shapes:
    """A list of Circle, Ellipse and Polygon that never changes, and their numbers as one vector. It takes
    those, or dicts as in the JSON of -shapes, and serves wherever such a list does.

    For each shape in turn, the vector holds its geometry, then its material and its density, all as they
    were given: an angle in degrees, and an index as an index. A wall has 0 and 1 there, without effect.
    A closed polygon has its first vertex only once."""

    def __init__(self, shapes: ShapeList) -> None:
        if isinstance(shapes, str | bytes):
            raise TypeError("shapes must be a list of shapes, not a text; read a file with json.load()")
        self._entries: list[Entry] = []
        parts = [np.empty(0, np.complex128)]
        for number, shape in enumerate([shapes] if isinstance(shapes, Mapping) else items(shapes)):
            try:
                entry, part = _entry(shape)
            except (TypeError, ValueError) as error:
                raise type(error)(f"shapes: {shape_name(number)}: {error}") from None
            self._entries.append(entry)
            parts.append(part)
        self._values: Complexes = np.concatenate(parts)
        self._starts = np.cumsum([len(part) for part in parts])

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Shape]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, number: int) -> Shape:
        number = range(len(self))[number]
        entry, part = self._entries[number], self._values[self._starts[number]:self._starts[number + 1]]
        material, density = (one or (value if value.imag else value.real)
                             for one, value in zip(entry.dispersive, part[-2:].tolist()))
        filling: Any = ({"wall": WALLS[entry.wall - 1]} if entry.wall
                        else {entry.keyword: material, "density": density})
        numbers = part[:-2].real.tolist()
        geometry = [tuple(zip(numbers[::2], numbers[1::2]))] if entry.kind == POLYGON else numbers
        shape: Shape = _CLASSES[entry.kind](*geometry, **filling)
        return shape

    def __repr__(self) -> str:
        return f"<dafmm.Shapes: {len(self)} shape(s) with {len(self._values)} values>"

    @property
    def values(self) -> NDArray[Any]:
        """A copy of the vector, which is real unless a material is complex. A Dispersive holds NaN."""
        return self._values.copy() if self._values.imag.any() else self._values.real.copy()

    @property
    def names(self) -> NDArray[np.str_]:
        """Of each entry of the vector: 'x', 'y', 'radius', 'a', 'b', 'degrees', 'material' or 'density'."""
        geometries = list(_GEOMETRIES.values())
        names: list[str] = []
        for entry in self._entries:
            own = geometries[entry.kind]
            names += own * (entry.size // len(own)) + ("material", "density")
        return np.array(names, str)

    def with_values(self, values: ArrayLike) -> "Shapes":
        """The same kinds of shapes for another vector. The geometry takes its real part. If it is real, the
        materials keep their imaginary parts."""
        given = _arguments.complexes(values, "values").ravel()
        if given.size != self._values.size:
            raise ValueError(f"these shapes have {self._values.size} values, not {given.size}")
        twin = copy.copy(self)
        twin._values = self._admitted(given) if np.iscomplexobj(values) else given + 1j * self._values.imag
        return twin

    def _admitted(self, vector: Complexes) -> Complexes:
        """Without imaginary parts in the geometry."""
        return np.where(self._is_geometry(), vector.real, vector)

    def _is_geometry(self) -> NDArray[np.bool_]:
        mask = np.ones(len(self._values), bool)
        mask[self._starts[1:] - 2] = mask[self._starts[1:] - 1] = False
        return mask

    def _chosen(self, vary: object) -> NDArray[np.bool_]:
        """The entries that have one of these names, or that a mask marks."""
        given: NDArray[Any] = np.atleast_1d(np.asarray(vary))
        if given.dtype != bool:
            for name in given.tolist():
                _arguments.choice(name, "vary", _NAMES)
            given = np.isin(self.names, given)
        if given.shape != self._values.shape or not given.any():
            raise ValueError(f"vary must name or mark some of the shapes' {len(self._values)} values")
        return given
