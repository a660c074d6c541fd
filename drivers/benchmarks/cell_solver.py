"""Fields and orders of a periodic scene, by spectral elements in one cell. It shares no code with dafmm.

Rayleigh's series ends the mesh above and below. A grazing order merely has no slope there, so Wood's
anomalies are like any other angle.
"""
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .elements import Axis, Factors, Sparse, at_points
from .fft_baseline import Array
from .scene import Scene
from .scene_solver import LEAST_ELEMENTS, MARGIN, Forms, bare_wave, element_sizes, make_axis
from .shape import Shape, pairs

NEPERS = 2.2  # For each order of the elements: the last term of Rayleigh's series dies by this in the margin.
DEEPEST = 8  # On more levels of grading, rounding takes more than the corners give.


class Order(NamedTuple):
    degrees: float
    amplitude: complex
    efficiency: float  # NaN for a point source.


Orders = dict[tuple[str, int], Order]  # By side and number.


class CellFields(NamedTuple):
    incident: Array  # At the points, as is...
    scattered: Array  # ...this.
    orders: Orders


def is_film(scene: Scene, shape: Shape) -> bool:
    """Whether it is a rectangle that spans the period."""
    return len(z := shape.vertices()) == 4 and bool(np.ptp(z.real) > scene.period - 1e-12)


def corners_of(scene: Scene) -> Array:
    """Where the field's gradient may be infinite, moved into the cell. A row each."""
    z = np.array([z for shape in scene.shapes if not is_film(scene, shape) for z in shape.vertices()])
    if scene.nearest and scene.has_flux:
        z = np.r_[z, np.add.outer(scene.lines(0), 1j * scene.lines(1)).ravel()]
    x = scene.wrapped(z.real).round(12)
    is_on_edge = np.isin(x, np.round(scene.domain[:2], 12))
    return pairs(np.r_[x + 1j * z.imag, np.add.outer(scene.domain[:2], 1j * z.imag[is_on_edge]).ravel()])


def bisected(lines: Array, places: Array, smallest: float) -> Array:
    """With more, until no interval exceeds `smallest` by more than its distance from these places."""
    while len(places):
        gaps = np.maximum(lines[:-1, None] - places, places - lines[1:, None]).min(1).clip(0)
        if not (is_wide := np.diff(lines) > smallest + gaps).any():
            break
        lines = np.union1d(lines, ((lines[1:] + lines[:-1]) / 2)[is_wide].round(12))
    return lines


def margin(scene: Scene) -> float:
    return min(MARGIN, scene.period / 2)


def cell_axes(scene: Scene, order: int, sources: Array, clearance: float) -> tuple[Axis, Axis]:
    strata, heights, corners = scene.strata(), scene.heights(), corners_of(scene)
    walls = strata[0].wall, strata[-1].wall
    x, y = (np.r_[scene.lines(axis), corners[:, axis]] for axis in (0, 1))
    y = np.r_[y, [z.imag for shape in scene.shapes for z in shape.vertices()]]
    held = np.r_[y, heights, sources[:, 1]]
    ends = [heights[end] if walls[end] else extreme
            for end, extreme in ((0, held.min() - margin(scene)), (-1, held.max() + margin(scene)))]
    # In a narrow cell, all orders but one die within a period of where they arise.
    y = bisected(np.unique(np.r_[y, heights, ends].round(12)), y, scene.period / 2)
    copies = np.add.outer(scene.wrapped(sources[:, 0]), scene.period * np.arange(-1, 2)).ravel()
    lines = bisected(np.unique(x.round(12)), copies, clearance / 4), bisected(y, sources[:, 1], clearance / 4)
    across = LEAST_ELEMENTS if isinstance(scene.profile, str) and not scene.is_bare else 2
    is_singular = scene.has_flux or any(shape.wall or shape.density != 1 for shape in scene.shapes)
    levels = min(order - 1, DEEPEST) if is_singular else order // 3
    x_axis, y_axis = (make_axis(lines[axis], element_sizes(scene, axis, lines[axis], across), order, sides, 0,
                                corners[:, axis], levels) for axis, sides in enumerate([("", ""), walls]))
    return x_axis, y_axis


class Series(NamedTuple):
    """Rayleigh's, beyond the mesh's lowest or highest row of nodes."""

    end: int  # 0 or -1, for that row and for its stratum.
    a: complex
    numbers: Array
    along: Array  # The wavenumbers, as are...
    across: Array  # ...these, whose sign is that of y.
    fourier: Array  # From the row to the terms there.


class CellSolver(Forms):
    """It follows rectilinear polygons and pixels. Fields are good from `clearance` away from `sources`."""

    def __init__(self, scene: Scene, order: int, sources: Array = np.empty((0, 2)),
                 clearance: float = 1) -> None:
        super().__init__(scene, *cell_axes(scene, order, sources, clearance))

    def series(self, along: float, square: complex, across_square: complex) -> list[Series]:
        """Order 0 has the wavenumber `along`. Where k^2 is `square`, it has this square across."""
        found = []
        for end in (end for end in (0, -1) if not self.scene.strata()[end].wall):
            a, b = self.scene.coefficients(end)
            own, step = self.scene.kappa**2 * b / a, 2 * np.pi / self.scene.period
            reach = np.hypot(abs(own) ** 0.5, NEPERS * self.x.order / margin(self.scene))
            numbers = np.arange(np.floor((-reach - along) / step), (reach - along) / step + 1).astype(int)
            across = np.sqrt(own - square + across_square - step * numbers * (2 * along + step * numbers))
            across *= np.where(across.real + across.imag < 0, -1, 1) * (1 if end else -1)
            found.append(Series(end, a, numbers, along + step * numbers, across,
                                self.x.fourier(along + step * numbers)))
        return found

    def solve(self, form: Sparse, along: float, series: list[Series], loads: Array) -> Array:
        rows, columns = len(self.y.nodes), len(self.x.nodes)
        for end, a, _, _, across, fourier in series:
            slopes = 1j * a * self.scene.period * across * (1 if end else -1)
            row = sp.csr_matrix(([1], ([end % rows], [end % rows])), (rows, rows))
            form = form - sp.kron(row, sp.csr_matrix(fourier.conj().T * slopes @ fourier), "csr")
        # The last column of nodes repeats the first, and its own unknowns idle.
        weights = np.r_[np.ones(columns - 1), np.exp(1j * along * self.scene.period)]
        fold = sp.csr_matrix((weights, (np.arange(columns), np.arange(columns) % (columns - 1))),
                             (columns, columns))
        fold, is_last = sp.kron(sp.identity(rows), fold, "csr"), np.zeros((rows, columns), bool)
        is_last[:, 0] = is_last[[entry.end for entry in series]] = True
        matrix = fold.conj().T @ form @ fold + sp.diags(np.tile(np.arange(columns) // (columns - 1.0), rows))
        factors, loads = Factors(self.x, self.y, matrix, is_last.ravel()), fold.conj().T @ loads
        fields = factors.solve(loads)
        return fold @ (fields + factors.solve(loads - matrix @ fields))  # The factors do not pivot.

    def at_points(self, points: Array, along: float) -> Sparse:
        """From the unknowns to points in any cell."""
        x = self.scene.wrapped(points[:, 0])
        y = points[:, 1].clip(*self.y.breaks[[0, -1]])
        return sp.diags(np.exp(1j * along * (points[:, 0] - x))) @ at_points(self.x, self.y, np.c_[x, y])

    def terms(self, series: Series, field: Array) -> Array:
        return series.fourier @ field.reshape(len(self.y.nodes), -1)[series.end]

    def outgoing_at(self, points: Array, along: float, series: list[Series], field: Array) -> Array:
        values = self.at_points(points, along) @ field
        for entry in series:
            x, y = (points - [0, self.y.breaks[entry.end]]).T
            is_beyond = y > 0 if entry.end else y < 0
            waves = np.exp(1j * (np.outer(x[is_beyond], entry.along) + np.outer(y[is_beyond], entry.across)))
            values[is_beyond] = waves @ self.terms(entry, field)
        return values

    def orders(self, series: list[Series], total: Array, entry: int, incoming: Array, power: float) -> Orders:
        """Reflected ones leave by the end `entry`, where the field `incoming` comes in with this power."""
        found = {}
        for one in (one for one in series if not self.scene.strata()[one.end].index.imag):
            is_near = one.end == entry
            terms = self.terms(one, total - is_near * incoming)
            for j in np.flatnonzero(abs(one.across.real) > abs(one.across.imag)):
                amplitude = terms[j] * np.exp(-1j * one.across[j] * self.y.breaks[one.end])
                found["reflected" if is_near else "transmitted", int(one.numbers[j])] = Order(
                    np.degrees(np.arctan2(one.across[j].real, one.along[j])), amplitude,
                    abs(amplitude**2 * one.a * one.across[j]) / power)
        return found

    def fields(self, points: Array, incident: Array, scattered: Array, orders: Orders) -> CellFields:
        """The field jumps at a hard obstacle's edge, which the elements just inside do not know."""
        is_dark = self.scene.walls_at(points @ [1, 1j]) != ""
        return CellFields(incident, np.where(is_dark, -incident, scattered), orders)

    def plane_wave(self, degrees: float, points: Array) -> CellFields:
        scene, cos, sin = self.scene, np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        entry = 0 if sin > 0 else -1
        a, b = scene.coefficients(entry)
        square = scene.kappa**2 * b / a
        k = np.sqrt(square).real
        series = self.series(k * cos, square, square * sin**2)
        incident = bare_wave(scene, degrees, self.x.nodes, self.y.nodes).ravel()
        scattered = self.solve(self.system, k * cos, series, self.load(incident))
        incoming = np.exp(1j * k * np.add.outer(sin * self.y.nodes, cos * self.x.nodes)).ravel()
        return self.fields(points, np.diag(bare_wave(scene, degrees, *points.T)),
                           self.outgoing_at(points, k * cos, series, scattered),
                           self.orders(series, incident + scattered, entry, incoming, abs(a * k * sin)))

    def point_sources(self, sources: Array, degrees: float, points: Array) -> list[CellFields]:
        """With this Bloch phase."""
        along = np.radians(degrees) / self.scene.period
        series = self.series(along, 0, -along**2)
        incident = self.solve(self.bare, along, series, self.at_points(sources, along).conj().T.toarray())
        scattered = self.solve(self.system, along, series, self.load(incident))
        return [self.fields(points, self.outgoing_at(points, along, series, bare),
                            self.outgoing_at(points, along, series, added),
                            self.orders(series, bare + added, -1, 0, np.nan))
                for bare, added in zip(incident.T, scattered.T)]
