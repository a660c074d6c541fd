"""The fields of some sources in one medium."""
import zlib
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core, _process
from ._arguments import Complexes, Reals, Rectangle
from ._figures import Figures
from ._orders import Orders, orders_of
from ._shapes import Shapes
from ._sources import SourceList
from ._surroundings import Surroundings
from ._team import Team

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In the order of DafmmField.
FIELDS = ("total", "scattered", "incident")
_ALL_SOURCES = -1


class CrossSections(NamedTuple):
    """Power over the incident intensity, so lengths, for each source. NaN for one that is no plane wave, in
    a background that absorbs, and with continued sides or a period."""

    scattering: Reals
    absorption: Reals


class Solution:
    """What `Solver.solve` returns. It stays valid when its solver is updated or closed.

    Results have a first axis for the M sources. On several ranks, all pass the same arguments and get whole
    arrays."""

    figures: Figures

    def __init__(self, team: Team, core: _core.Solution, sources: SourceList, domain: Rectangle,
                 kappa: complex, surroundings: Surroundings, shapes: Shapes, is_tight: bool) -> None:
        self._team, self._core, self._sources, self._domain, self._kappa = team, core, sources, domain, kappa
        self._surroundings, self._shapes, self._is_tight = surroundings, shapes, is_tight
        team.own(self, core.destroy)
        self._diffraction: tuple[Orders, Reals] | None = None

    def _find_orders(self) -> None:
        """Collective. It is done at once, so that one rank alone may read them."""
        with self._team.together():
            lists, absorbed = zip(*map(self._core.orders, range(len(self))))
            self._diffraction = orders_of(lists, self._sources.degrees()), np.array(absorbed)

    def _found_orders(self) -> tuple[Orders, Reals]:
        if self._diffraction is None:
            raise AttributeError("only a solver with periodic='x' gives orders and an absorbed share; "
                                 "this solution has far_field() and cross_sections()")
        return self._diffraction

    def __copy__(self) -> "Solution":
        """It never changes, and nothing closes it."""
        return self

    def __deepcopy__(self, memo: object) -> "Solution":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solution cannot be pickled: send the arrays that it gives, or its Solver")

    def __len__(self) -> int:
        return self._sources.count

    def __repr__(self) -> str:
        return (f"<dafmm.Solution for {len(self)} source(s) at kappa = {self._kappa:g}, "
                f"estimated error {self.error_estimate:.2g}>")

    @property
    def error_estimate(self) -> float:
        """The estimated relative error of the fields, which `tol` bounds."""
        return self.figures.error_estimate

    @property
    def orders(self) -> Orders:
        """With a period, the directions, amplitudes and efficiencies of the orders that travel."""
        return self._found_orders()[0]

    @property
    def absorbed(self) -> Reals:
        """With a period, the share of each plane wave's power that no order carries away, so with what the
        layers take. NaN for other sources."""
        return self._found_orders()[1]

    def total(self, points: ArrayLike) -> Complexes:
        """The field at points anywhere in the plane: (M, P) for (P, 2) points, and (M, ...) for (..., 2).
        With continued sides they must lie in the window."""
        return self._evaluate("total", points)

    def scattered(self, points: ArrayLike) -> Complexes:
        """The total field less the incident one."""
        return self._evaluate("scattered", points)

    def incident(self, points: ArrayLike) -> Complexes:
        """The field without the medium, among the bare layers and walls."""
        return self._evaluate("incident", points)

    def far_field(self, degrees: ArrayLike) -> Complexes:
        """The limit of the scattered field times sqrt(r) exp(-i kappa r): (M, A) for A angles. Among
        layers, kappa is that of the half-plane in each direction."""
        with _process.turn():
            with self._team.together(communicates=False):
                angles = np.atleast_1d(_arguments.radians(degrees))
                values = np.empty((len(self), *angles.shape), np.complex128)
            with self._team.together():
                self._core.far_field(angles, values)
        return values

    def cross_sections(self) -> CrossSections:
        """The power that each plane wave loses to scattering and to absorption."""
        sections = CrossSections(np.empty(len(self)), np.empty(len(self)))
        with self._team.together():
            self._core.cross_sections(*sections)
        return sections

    def plot(self, source: int = 0, *, field: str = "total", part: str = "real",
             window: ArrayLike | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws the 'real', 'imag' or 'abs' part of the 'total', 'scattered' or 'incident' field of one
        source with Matplotlib, into `ax` or else a new figure. It marks interfaces and shapes, and shades
        obstacles and what lies behind a wall. The default `window` is the solver's, or else the domain,
        widened towards layers, and around shapes that fill it. With a period it is a few cells."""
        with _process.turn():
            with self._team.together(communicates=False):
                with _process.unforked():
                    from . import _plot, _outlines
                source = _arguments.whole(source, "source", -len(self), len(self) - 1) % len(self)
                _arguments.choice(part, "part", list(_plot.PARTS))
                view = self._surroundings.view(self._domain, self._is_tight, 2 * np.pi / abs(self._kappa))
                extent = _arguments.rectangle(view if window is None else window, "window")
                points = _plot.raster(extent, self._kappa.real)
            values = self._evaluate(field, points, source)[0]
        ax = _plot.draw(values, extent, field, part, ax)
        _plot.draw_layers(ax, self._surroundings, self._domain, extent)
        if self._shapes:
            period = self._domain[1] - self._domain[0] if self._surroundings.periodic else 0
            _outlines.draw_shapes(ax, self._shapes, points, extent, period)
        return ax

    def _evaluate(self, field: str, points: ArrayLike, source: int = _ALL_SOURCES) -> Complexes:
        team = self._team
        with _process.turn():
            with team.together(communicates=False):
                kind = _arguments.choice(field, "field", FIELDS)
                given = _arguments.reals(points, "points")
                if given.shape[-1:] != (2,):
                    raise ValueError(f"points must have the shape (P, 2) or (..., 2), not {given.shape}")
                shares = np.array_split(given.reshape(-1, 2), team.size)
                own = shares[team.rank]
                values = np.empty((len(self) if source == _ALL_SOURCES else 1, len(own)), np.complex128)
                whole = np.empty((len(values), given.size // 2), np.complex128) if team.size > 1 else values
            if team.size > 1 and len(set(team.gather((given.shape, zlib.crc32(given.data))))) > 1:
                raise ValueError("points must be the same on every rank")
            with team.together():
                self._core.evaluate(source, kind, own, values)
            if team.size > 1:
                counts = [len(share) for share in shares]
                whole[:, sum(counts[:team.rank]):][:, :len(own)] = values
                team.complete(whole, counts)
        return whole.reshape(len(whole), *(given.shape[:-1] or (1,)))
