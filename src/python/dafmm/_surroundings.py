"""What lies beyond the domain: layers, walls, and sides where the medium continues."""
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

    def changed(self, background: Background, layers: object, continued: object,
                window: object) -> "Surroundings":
        """What is None stays."""
        new = self
        if layers is not None:
            with _arguments.naming("layers"):
                new = replace(new, interfaces=tuple(_interface(one, background) for one in items(layers)))
        if continued is not None:
            sides = {_arguments.choice(side, "a continued side", SIDES) for side in items(continued)}
            new = replace(new, continued=tuple(sorted(sides)))
        return new if window is None else replace(new, window=_arguments.rectangle(window, "window"))

    def load(self, solver: _core.Solver) -> None:
        # The former sides might run into the new layers.
        solver.set_continued((), None)
        with _arguments.naming("layers"):
            solver.set_layers(self.interfaces)
        solver.set_continued(self.continued, self.window)

    def view(self, domain: Rectangle, is_tight: bool) -> Rectangle:
        """What a picture shows by default. The field is known there, whichever sides continue. A tight domain
        is the bounding box of shapes, and the waves around those should show."""
        if self.window is not None:
            return self.window
        xmin, xmax, ymin, ymax = domain
        if is_tight and not self.continued:
            margin = max(xmax - xmin, ymax - ymin) / 3
            return xmin - margin, xmax + margin, ymin - margin, ymax + margin
        margin = max(xmax - xmin, ymax - ymin) / 4
        are_below = {one.y < (ymin + ymax) / 2 for one in self.interfaces}
        return xmin, xmax, ymin - margin * (True in are_below), ymax + margin * (False in are_below)
