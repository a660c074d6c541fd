"""What lies beyond the domain: layers, walls, sides where the medium continues, and its periods."""
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np

from . import _arguments, _core
from ._arguments import Rectangle
from ._units import QUANTITIES, Background

# In the order of DafmmSide, and of DafmmLayerKind after its material.
SIDES = ("xmin", "xmax", "ymin", "ymax")
WALLS = ("soft", "hard")


@dataclass(frozen=True)
class Layer:
    """A flat interface at the height `y`, on or beyond the domain's lower or upper edge. Its material lies on
    the side away from the domain, up to the next interface.

    That is one of a contrast `q`, an `index` over the solver's background_index, and a `speed` with its
    background_speed, or else the background's. The `density` is relative to the background's."""

    y: float
    q: complex | None = None
    _: KW_ONLY
    index: complex | None = None
    speed: complex | None = None
    density: complex = 1


@dataclass(frozen=True)
class Wall:
    """A flat wall at the height `y`. The field vanishes on a 'soft' one, and its normal derivative on a
    'hard' one."""

    y: float
    kind: str


Layers = Iterable[Layer | Wall]


class Interface(NamedTuple):
    """A DafmmLayer. Its `wall` is 0 for a material."""

    y: float
    wall: int
    q: complex = 0
    density: complex = 1


def _interface(layer: object, background: Background) -> Interface:
    if not isinstance(layer, Layer | Wall):
        raise TypeError(f"layers must hold only Layer and Wall, not {type(layer).__name__}")
    y = _arguments.number(layer.y, "y")
    if isinstance(layer, Wall):
        return Interface(y, 1 + _arguments.choice(layer.kind, "the kind of a wall", WALLS))
    names = [name for name in QUANTITIES if getattr(layer, name) is not None]
    if len(names) > 1:
        raise ValueError(f"the layer beyond y = {y:g} takes one of q, index and speed, "
                         f"but has {' and '.join(names)}")
    q = 0j
    for name in names:
        value = np.array(_arguments.lossy(getattr(layer, name), name), np.complex128)
        q = complex(background.quantity(name).converted(value))
    return Interface(y, 0, q, _arguments.lossy(layer.density, "density"))


def items(given: object) -> Iterable[object]:
    """One item stands for a list of it."""
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True)
class Surroundings:
    interfaces: tuple[Interface, ...] = ()
    continued: tuple[int, ...] = ()
    window: Rectangle | None = None
    periodic: bool = False
    bloch_degrees: float | None = None

    def changed(self, background: Background, layers: object, continued: object, window: object,
                periodic: object, bloch_phase: object) -> "Surroundings":
        """What is None stays."""
        new = self
        if layers is not None:
            with _arguments.naming("layers"):
                new = replace(new, interfaces=tuple(_interface(one, background) for one in items(layers)))
        if continued is not None:
            sides = {_arguments.choice(side, "a continued side", SIDES) for side in items(continued)}
            new = replace(new, continued=tuple(sorted(sides)))
        if periodic is not None:
            if not isinstance(periodic, str) or periodic not in ("x", ""):
                raise ValueError(f"periodic must be 'x', or '' for no period, not {periodic!r}: a medium can "
                                 "repeat only along x")
            new = replace(new, periodic=bool(periodic), bloch_degrees=new.bloch_degrees if periodic else None)
        if bloch_phase is not None:
            degrees = _arguments.number(bloch_phase, "bloch_phase")
            if not new.periodic:
                raise ValueError("bloch_phase needs periodic='x'")
            if not np.isfinite(degrees):
                raise ValueError(f"bloch_phase must be finite, not {degrees}")
            new = replace(new, bloch_degrees=degrees)
        return new if window is None else replace(new, window=_arguments.rectangle(window, "window"))

    def load(self, solver: _core.Solver) -> None:
        # The former sides might run into the new layers, or the period.
        solver.set_continued((), None)
        with _arguments.naming("periodic"):
            solver.set_periodic(self.periodic)
        # Whole turns count, since they renumber the orders.
        with _arguments.naming("bloch_phase"):
            solver.set_bloch_phase(np.nan if self.bloch_degrees is None else np.radians(self.bloch_degrees))
        with _arguments.naming("layers"):
            solver.set_layers(self.interfaces)
        solver.set_continued(self.continued, self.window)

    def _view_of_cells(self, cell: Rectangle, wavelength: float) -> Rectangle:
        """A few cells, unless their waves would be too fine to see, and a wavelength below and above."""
        xmin, xmax, ymin, ymax = cell
        period, size = xmax - xmin, max(xmax - xmin, ymax - ymin)
        margin = min(max(wavelength, size / 4), 2 * size)
        walls = [one.y for one in self.interfaces if one.wall]
        low = max([ymin - margin, *(y - margin / 4 for y in walls if y < (ymin + ymax) / 2)])
        high = min([ymax + margin, *(y + margin / 4 for y in walls if y > (ymin + ymax) / 2)])
        neighbours = 0 if period > 10 * wavelength else min(max((high - low) // (2 * period), 1), 10)
        return xmin - neighbours * period, xmax + neighbours * period, low, high

    def view(self, domain: Rectangle, is_tight: bool, wavelength: float) -> Rectangle:
        """What a picture shows by default. The field is known there, whichever sides continue. A tight domain
        is the bounding box of shapes, and the waves around those should show."""
        if self.window is not None:
            return self.window
        if self.periodic:
            return self._view_of_cells(domain, wavelength)
        xmin, xmax, ymin, ymax = domain
        if is_tight and not self.continued:
            margin = max(xmax - xmin, ymax - ymin) / 3
            return xmin - margin, xmax + margin, ymin - margin, ymax + margin
        margin = max(xmax - xmin, ymax - ymin) / 4
        are_below = {one.y < (ymin + ymax) / 2 for one in self.interfaces}
        return xmin, xmax, ymin - margin * (True in are_below), ymax + margin * (False in are_below)
