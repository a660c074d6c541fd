"""The kinds of sources. By reciprocity, each is a kind of receiver too."""
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core
from ._surroundings import SIDES
from ._units import Wavenumbers

# In the order of DafmmOrderSide.
ORDER_SIDES = ("reflected", "transmitted")


class _Kind(ABC):
    """Never changes, so that a Jacobian or a solution can keep it."""

    def __len__(self) -> int:
        return 1

    @abstractmethod
    def _add_to(self, sources: _core.Sources) -> None:
        """The library borrows from this object, which must outlive the list and its solutions."""


class _Directions(_Kind):
    def __init__(self, degrees: ArrayLike) -> None:
        self._degrees = np.atleast_1d(_arguments.reals(degrees, "degrees"))
        self._angles = _arguments.radians(self._degrees)
        if self._angles.ndim != 1:
            raise ValueError(f"degrees must be a number or a list, not of shape {self._angles.shape}")

    def __len__(self) -> int:
        return len(self._angles)


class PlaneWaves(_Directions):
    """A unit plane wave that travels towards each angle, in degrees anticlockwise from the x axis."""

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_plane_waves(self._angles)


class FarFields(_Directions):
    """A receiver of the far field at each angle, in degrees."""

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_far_fields(self._angles)


class PointArray(_Kind):
    """One source or receiver: the sum of (n, 2) points times their weights, as for a wide transducer."""

    def __init__(self, points: ArrayLike, weights: ArrayLike = 1) -> None:
        self._points = _arguments.point_rows(points, "points")
        given = _arguments.complexes(weights, "weights")
        if given.shape not in ((), (len(self._points),)):
            raise ValueError(f"weights must hold one number for each of the {len(self._points)} points, "
                             f"but has the shape {given.shape}")
        self._weights = np.full(len(self._points), given)

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_array(self._points, self._weights)


class Beam(_Kind):
    """A Gaussian beam that travels towards `degrees` and is 1 at its focus. There its amplitude falls to 1/e
    at the distance `waist` from its axis."""

    def __init__(self, focus: ArrayLike, degrees: float, waist: float) -> None:
        self._focus = _arguments.reals(focus, "focus")
        if self._focus.shape != (2,):
            raise ValueError(f"focus must be one point x, y, not of shape {self._focus.shape}")
        self._angle = float(_arguments.radians(_arguments.number(degrees, "degrees")))
        self._waist = _arguments.number(waist, "waist")

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_beam(self._focus.tolist(), self._angle, self._waist)


class Port(_Kind):
    """A guided mode of a continued side, counted from 0 for the fundamental. As a source it enters with unit
    power, and as a receiver it measures the whole amplitude that leaves. Phases are those at the side.

    Its total field is right within the domain. Its incident and scattered ones mean nothing alone."""

    def __init__(self, side: str, mode: int = 0) -> None:
        self._side = _arguments.choice(side, "side", SIDES)
        self._mode = _arguments.whole(mode, "mode", 0, 10**6)

    def __repr__(self) -> str:
        return f"dafmm.Port({SIDES[self._side]!r}, {self._mode})"

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_port(self._side, self._mode)


class Order(_Kind):
    """A receiver of a whole 'reflected' or 'transmitted' order of a periodic medium. Its wavenumber along x
    exceeds the source's by 2 pi order / period. For a plane wave, the squared modulus of the datum is the
    efficiency. It is 0 if the order does not travel."""

    def __init__(self, side: str, order: int = 0) -> None:
        self._side = _arguments.choice(side, "side", ORDER_SIDES)
        self._order = _arguments.whole(order, "order", -10**6, 10**6)

    @property
    def side(self) -> str:
        return ORDER_SIDES[self._side]

    @property
    def order(self) -> int:
        return self._order

    def __repr__(self) -> str:
        return f"dafmm.Order({self.side!r}, {self._order})"

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_order(self._side, self._order)


class _Points(_Kind):
    def __init__(self, points: object, name: str) -> None:
        self._points = _arguments.point_rows(points, name)

    def __len__(self) -> int:
        return len(self._points)

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_points(self._points)


class _Function(_Kind):
    def __init__(self, field: Callable[..., object], kappa: Wavenumbers) -> None:
        # The library tells only the real part of kappa.
        band = kappa if isinstance(kappa, tuple) else () if kappa is None else (kappa,)
        whole = {one.real: one for one in band}
        if len(whole) < len(set(band)):
            raise ValueError("a source that is a function needs wavenumbers whose real parts differ")
        self._sample = _arguments.sampler(lambda real, x, y: field(whole[real], x, y), "an incident field")

    def _add_to(self, sources: _core.Sources) -> None:
        sources.add_function(self._sample)


Field = Callable[[Any, _arguments.Reals, _arguments.Reals], Any]
Sources = Union[_Kind, ArrayLike, Field, Sequence[Any]]


def _is_group(item: Any) -> bool:
    """Whether an item of a list stands for sources by itself, and is not one row x, y."""
    if isinstance(item, (list, tuple)):
        return any(isinstance(part, (list, tuple, np.ndarray)) or _is_group(part) for part in item)
    return isinstance(item, _Kind) or callable(item) or getattr(item, "ndim", 0) > 1


def _kinds(given: object, name: str, kappa: Wavenumbers) -> Iterator[_Kind]:
    if isinstance(given, _Kind):
        yield given
    elif callable(given):
        yield _Function(given, kappa)
    elif isinstance(given, (list, tuple)) and any(map(_is_group, given)):
        for item in given:
            yield from _kinds(item, name, kappa)
    else:
        yield _Points(given, name)


class SourceList:
    """Whatever a caller gave as sources or receivers, as the library's list."""

    def __init__(self, given: Sources, name: str, kappa: Wavenumbers) -> None:
        self._kinds = list(_kinds(given, name, kappa))
        self.count = sum(map(len, self._kinds))
        self.core = _core.Sources()
        with _arguments.naming(name):
            for kind in self._kinds:
                kind._add_to(self.core)

    def degrees(self) -> _arguments.Reals:
        """The direction of each plane wave, and NaN for the other kinds."""
        return np.concatenate([kind._degrees if isinstance(kind, PlaneWaves) else np.full(len(kind), np.nan)
                               for kind in self._kinds])
