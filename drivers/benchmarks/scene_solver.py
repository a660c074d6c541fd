"""Fields and data of a scene, by spectral elements between absorbing layers. It shares no code with dafmm."""
import numpy as np
import scipy.sparse as sp

from .elements import Axis, Factors, at_points, turned_beyond, weak_form
from .fft_baseline import Array
from .scene import Scene
from .shape import pairs
from .shape_fields import Fields, free_field

ELEMENT_WAVELENGTHS = 0.8
LEAST_ELEMENTS = 8  # Across the domain, since a formula's features shrink with it.
MARGIN = 0.2  # Round all points, before the absorbing layers.
# Each absorbing element is this much wider than the last, since short waves die first.
GROWTH = 4
# The first one's width in ordinary elements, and the depth of all in the longest wavelengths. Both are for
# each order, so that a higher order checks them too.
FIRST_WIDTH = 0.07
DEPTH = 0.3
SOURCE_BOX = 0.02  # Half the width of a lone source's own element.
GRADING = 0.2  # The ratio of two elements' widths towards a corner.


def half_plane(scene: Scene, degrees: float) -> int | None:
    """The stratum that this direction ends in, unless that is a wall or absorbs."""
    stratum = len(scene.layers) if np.sin(np.radians(degrees)) > 0 else 0
    layer = scene.strata()[stratum]
    return None if layer.wall or layer.index.imag else stratum


def bare_wave(scene: Scene, degrees: float, x: Array, y: Array) -> Array:
    """The field among the bare layers of a plane wave that travels towards `degrees`. It has a row for each
    of `y`, and a column for each of `x`."""
    if not scene.layers:
        return free_field(scene.kappa, np.array([degrees]), x + 1j * y[:, None]).reshape(len(y), -1)
    heights, strata = scene.heights(), scene.strata()
    a, b = scene.coefficients(np.arange(len(strata)))
    squares, entry = scene.kappa**2 * b / a, 0 if np.sin(np.radians(degrees)) > 0 else -1
    along = np.sqrt(squares[entry].real) * np.cos(np.radians(degrees))
    # This form keeps its digits at grazing incidence.
    across = np.sqrt(squares - squares[entry].real + squares[entry].real * np.sin(np.radians(degrees))**2)
    across *= np.where(across.real + across.imag < 0, -1, 1)
    # A stratum's rising wave is 1 at its floor and its falling one at its roof, so that neither overflows.
    starts = np.c_[np.r_[heights[0], heights], np.r_[heights, heights[-1]]]

    def waves(stratum: Array, at: Array) -> Array:
        phases = 1j * np.multiply.outer(across[stratum], [1, -1]) * (at - starts[stratum])
        return np.exp(np.where(phases.real > 700, 0, phases))  # Deep in a metal, the absent wave overflows.

    # The first and last rows give what comes in, and each pair between joins two strata.
    matrix, right = np.eye(2 * len(strata), dtype=complex), np.zeros(2 * len(strata), complex)
    right[entry] = 1 / waves(entry, 0)[entry]
    for j, height in enumerate(heights):
        value = np.r_[waves(j, height), -waves(j + 1, height)]
        flux = value * np.outer((a * across)[j:j + 2], [1, -1]).ravel()
        rows = value, flux
        if strata[j].wall:
            rows = np.array([0, 1, 0, 0]), rows[strata[j].wall == "hard"] * [0, 0, 1, 1]
        if strata[j + 1].wall:
            rows = rows[strata[j + 1].wall == "hard"] * [1, 1, 0, 0], np.array([0, 0, 1, 0])
        matrix[2 * j + 1:2 * j + 3, 2 * j:2 * j + 4] = rows
    # What comes in stays exact, since rounding there would grow into a metal.
    amplitudes = np.r_[right[0], np.linalg.solve(matrix, right)[1:-1], right[-1]].reshape(-1, 2)
    stratum = np.searchsorted(heights, y).clip(bool(strata[0].wall), len(heights) - bool(strata[-1].wall))
    return np.outer(np.sum(amplitudes[stratum] * waves(stratum, y[:, None]), 1), np.exp(1j * along * x))


def graded(breaks: Array, corners: Array, levels: int) -> Array:
    """With more, which crowd towards the corners from both sides."""
    at = np.flatnonzero(np.isin(breaks, corners.round(12)))
    steps = [breaks[np.clip(at + side, 0, len(breaks) - 1)] - breaks[at] for side in (-1, 1)]
    return np.union1d(breaks, breaks[at] + np.multiply.outer(GRADING ** np.arange(1, levels + 1), steps))


def make_axis(lines: Array, sizes: Array, order: int, walls: tuple[str, str], longest: float,
              corners: Array, levels: int) -> Axis:
    """The elements between two lines have at most that interval's size."""
    breaks = np.r_[lines[0], np.concatenate([np.linspace(low, high, int((high - low) / size) + 2)[1:]
                                             for low, high, size in zip(lines, lines[1:], sizes)])]
    breaks = graded(breaks, corners, levels)
    depths: list[list[float]] = [[], []]
    for wall, size, end in zip(walls, sizes[[0, -1]], depths):
        while not wall and sum(end) < order * longest * DEPTH:
            end.append(size * order * FIRST_WIDTH * GROWTH ** len(end))
    return Axis(np.r_[lines[0] - np.cumsum(depths[0])[::-1], breaks, lines[-1] + np.cumsum(depths[1])], order,
                turned_beyond(lines[0], lines[-1]), [wall == "soft" for wall in walls])


def medium_indices(scene: Scene) -> Array:
    """The moduli of samples of the relative index, in the domain and in the shapes."""
    xmin, xmax, ymin, ymax = scene.domain
    profile = scene.profile_at(np.linspace(xmin, xmax, 60), np.linspace(ymin, ymax, 60)[:, None])
    return np.sqrt(abs(1 + np.r_[scene.scale * profile.ravel(), [shape.q for shape in scene.shapes]]))


def layer_indices(scene: Scene) -> Array:
    return np.array([1 if layer.wall else layer.index / scene.index for layer in scene.strata()])


def element_sizes(scene: Scene, axis: int, lines: Array, across: int) -> Array:
    """The largest between each two lines. At least `across` elements span the domain."""
    medium, indices = medium_indices(scene).max(), layer_indices(scene)
    low, high = scene.domain[2 * axis:2 * axis + 2]
    # A metal shortens waves only across the layers, and a slow layer shortens them along all others too.
    along = max(medium, indices.real.max())
    middles = (lines[1:] + lines[:-1]) / 2
    own = abs(indices[np.searchsorted(scene.heights(), middles)]) if axis else along
    is_within = (low < middles) & (middles < high)
    sizes = ELEMENT_WAVELENGTHS / np.maximum(own, np.where(is_within, medium, 0).clip(0.6 * along))
    return np.where(is_within, sizes.clip(None, 1.001 * (high - low) / across), sizes)


def make_axes(scene: Scene, order: int, points: Array, more_lines: Array, levels: int,
              across: int) -> tuple[Axis, Axis]:
    strata, heights = scene.strata(), scene.heights()
    edges = pairs([z for shape in scene.shapes for z in shape.extremes()])
    corners = pairs([z for shape in scene.shapes for z in shape.vertices()])
    longest = 1 / min(abs(layer_indices(scene)).min(), medium_indices(scene).min() if scene.continued else 1)
    axes = []
    for axis, walls in enumerate([("", ""), (strata[0].wall, strata[-1].wall)]):
        # A line just beside a corner would spoil the grading, and its sliver would bring much rounding.
        is_clear = abs(more_lines[:, axis, None] - corners[:, axis]).min(1, initial=np.inf) > SOURCE_BOX
        inner = np.r_[scene.lines(axis), heights if axis else (), more_lines[is_clear, axis], edges[:, axis]]
        held = np.r_[inner, points[:, axis]]
        ends = [heights[end] if walls[end] else extreme
                for end, extreme in ((0, held.min() - MARGIN), (-1, held.max() + MARGIN))]
        lines = np.unique(np.r_[inner, ends].clip(*ends).round(12))
        axes.append(make_axis(lines, element_sizes(scene, axis, lines, across), order, walls, longest,
                              corners[:, axis], levels))
    return axes[0], axes[1]


class Forms:
    """A scene's weak forms on a mesh, with and without its medium. A field is a column of unknowns."""

    def __init__(self, scene: Scene, x_axis: Axis, y_axis: Axis) -> None:
        self.scene, self.x, self.y = scene, x_axis, y_axis
        stratum = np.searchsorted(scene.heights(), self.y.centres)[:, None]
        bare = scene.coefficients(stratum)
        a, b = scene.coefficients(stratum, scene.profile_at(self.x.inside, self.y.inside[:, None]))
        # Rounding would carry the nodes of the smallest elements across a polygon's edge.
        is_rectilinear = all(shape.kind == "polygon" for shape in scene.shapes)
        x, y = (axis.centres if is_rectilinear else axis.inside for axis in (self.x, self.y))
        walls = scene.walls_at(self.x.centres + 1j * self.y.centres[:, None])
        a, b = (part * (walls == "") for part in scene.with_shapes(a, b, x + 1j * y[:, None]))
        touches = np.array([self.y.gather.T @ (walls == kind) @ self.x.gather > 0 for kind in ("soft", "")])
        if scene.periodic:
            touches[:, :, [0, -1]] |= touches[:, :, [-1, 0]]
        self.dark = sp.diags(1.0 * (touches[0] | ~touches[1]).ravel())  # Where the total field is 0.
        self.bare = weak_form(self.x, self.y, scene.kappa, *bare)
        self.difference = weak_form(self.x, self.y, scene.kappa, bare[0] - a, bare[1] - b)
        self.form, self.free = self.bare - self.difference, sp.identity(self.bare.shape[0]) - self.dark
        self.system = self.free @ self.form @ self.free + self.dark

    def load(self, incident: Array) -> Array:
        """The system's right-hand side for the scattered field."""
        known = -self.dark @ incident
        return self.free @ (self.difference @ incident - self.form @ known) + known


class SceneSolver(Forms):
    """The mesh holds `points`, and has lines through `more_lines`.

    It follows rectilinear polygons, with `levels` of smaller elements at their corners, and only samples
    other shapes. At least `across` elements span the domain.
    """

    def __init__(self, scene: Scene, order: int, points: Array, more_lines: Array = np.empty((0, 2)),
                 levels: int = 0, across: int = LEAST_ELEMENTS) -> None:
        super().__init__(scene, *make_axes(scene, order, points, more_lines, levels, across))
        self.factors = Factors(self.x, self.y, self.system)

    def at(self, points: Array, fields: Array) -> Array:
        return at_points(self.x, self.y, points) @ fields

    def point_sources(self, points: Array) -> Array:
        """Their incident fields, which are good from about an element's width away."""
        return Factors(self.x, self.y, self.bare).solve(at_points(self.x, self.y, points).T.toarray())

    def plane_wave(self, degrees: float) -> Array:
        """Its incident field. It is cut short in the absorbing layers, where it might overflow."""
        low, high = self.y.inside[self.y.weights.imag == 0][[0, -1]]
        heights = self.y.nodes.clip(low - MARGIN, high + MARGIN)
        return bare_wave(self.scene, degrees, self.x.nodes, heights).ravel()

    def scattered(self, incident: Array) -> Array:
        return self.factors.solve(self.load(incident))

    def far_field(self, total: Array, directions: Array) -> Array:
        """A direction is a plane wave used in reverse. No side may continue, and no source may lie in an
        element that touches a soft obstacle."""
        radiated = self.difference @ total + self.dark @ (self.form @ total)
        values = np.zeros((len(directions), *total.shape[1:]), complex)
        for j, degrees in enumerate(directions):
            if (stratum := half_plane(self.scene, degrees)) is not None:
                a, b = self.scene.coefficients(stratum)
                size = np.exp(0.25j * np.pi) / (a * np.sqrt(8 * np.pi * self.scene.kappa * np.sqrt(b / a)))
                values[j] = size * self.plane_wave(degrees + 180) @ radiated
        return values


def element_fields(scene: Scene, order: int, sources: Array, points: Array, degrees: Array,
                   levels: int = -1, across: int = 0) -> Fields:
    """The elements' own order is one less, and so by default are the `levels`. Points keep about an element's
    width from point sources."""
    places = sources if sources.ndim == 2 else np.empty((0, 2))
    lines = places + [[-SOURCE_BOX], [SOURCE_BOX]] if len(places) == 1 else np.empty((0, 2))
    solver = SceneSolver(scene, order - 1, np.r_[points, places], lines, order - 1 if levels < 0 else levels,
                         across or (2 if scene.is_bare else LEAST_ELEMENTS))
    incident = (solver.point_sources(places) if len(places)
                else np.stack([solver.plane_wave(angle) for angle in sources], 1))
    scattered = solver.scattered(incident)
    far_field = np.full((len(degrees), len(sources)), np.nan, complex)
    # Along the layers, the limits from above and from below may differ.
    known = (degrees % 180 != 0) | (not scene.layers)
    far_field[known] = solver.far_field(incident + scattered, degrees[known])
    incident, scattered = solver.at(points, incident).T, solver.at(points, scattered).T
    # The field jumps at a hard obstacle's edge, which the elements just inside do not know.
    is_dark = scene.walls_at(points @ [1, 1j]) != ""
    return Fields(incident, np.where(is_dark, -incident, scattered), far_field.T)
