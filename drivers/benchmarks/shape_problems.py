"""Random sources, probes and receivers in and around shapes, with their answers."""
from dataclasses import dataclass, replace

import numpy as np

from .fft_baseline import Array
from .fundamental_solutions import fitted_fields
from .multipoles import multipole_fields
from .problem import DIRECTIONS, PROBES, Draw, Problem, SurveyProblem
from .scene import Scene
from .scene_problems import OUTER_PROBES, SOURCES, certified, in_any_layer
from .scene_solver import element_fields, half_plane
from .shape import bounds, corners, owners, pairs
from .shape_fields import Truth, upright

# Of the wavelength, or of the shapes' size if that is less. Nearer to a corner or a source, -tol bounds only
# an average.
CLEARANCE = 0.02


@dataclass(frozen=True)
class Method:
    truth: Truth
    highest_order: int
    from_edges: float  # Sources keep this share of a shape's width from its outline...
    from_sources: float = 0  # ...and other points this many wavelengths from them.

    def turned(self, degrees: float) -> "Method":
        return replace(self, truth=upright(self.truth, degrees))


MULTIPOLES = Method(multipole_fields, 17, 0.02)
FUNDAMENTAL_SOLUTIONS = Method(fitted_fields, 15, 0.04)
ELEMENTS = Method(element_fields, 11, 0.1, 0.25)


def width(scene: Scene, number: int | None = None) -> float:
    """Of one shape, or of all."""
    return float(np.diff(bounds(scene.shapes if number is None else [scene.shapes[number]]))[::2].max())


def apart(z: Array, others: Array, distance: float) -> Array:
    return z[abs(z[:, None] - others).min(1, initial=np.inf) > distance]


def nearby(draw: Draw, scene: Scene, count: int) -> Array:
    """Points x + iy, as many for each shape. Half are in its box, and half very near its outline."""
    parts = []
    for number, shape in enumerate(scene.shapes):
        low, high = np.reshape(bounds([shape]), (2, 2)).T
        z, tangent = shape.outline(draw.generator.random(count))
        offsets = draw.generator.choice([-1, 1], count) * 10 ** draw.generator.uniform(-5, -1, count)
        parts += [z + 1j * tangent / abs(tangent) * offsets * width(scene, number),
                  draw.generator.uniform(low, high, (count, 2)) @ [1, 1j]]
    z = draw.generator.permutation(np.concatenate(parts)).round(9)
    z = z[[not scene.strata()[stratum].wall for stratum in np.searchsorted(scene.heights(), z.imag)]]
    return apart(z, corners(scene.shapes), CLEARANCE * min(1, width(scene)))


def point_sources(draw: Draw, scene: Scene, method: Method, count: int) -> Array:
    """Round the shapes, or else in and beside them. None is in an obstacle."""
    z = in_any_layer(draw, scene, 4 * count, in_metals=False) @ [1, 1j]
    if draw.chance(0.6):
        near = nearby(draw, scene, 20 * count)
        if method.from_sources:  # They huddle, to leave room for receivers.
            near = near[abs(near - near[0]).argsort()]
        z = np.r_[near, z]
    for number, shape in enumerate(scene.shapes):
        z = apart(z, shape.outline(np.linspace(0, 1, 600))[0], method.from_edges * width(scene, number))
    return z[scene.walls_at(z) == ""][:count]


def plane_waves(draw: Draw, scene: Scene, count: int) -> Array:
    """From the half-planes that let them in. There may be none."""
    degrees = draw.generator.choice([-1, 1], 20 * count) * draw.generator.uniform(8, 172, 20 * count).round(1)
    return degrees[[not scene.layers or half_plane(scene, -angle) is not None for angle in degrees]][:count]


def listeners(draw: Draw, scene: Scene, method: Method, sources: Array, more: Array) -> tuple[Array, int]:
    """Points in the shapes, and then round them; and the number of the first."""
    places = sources @ [1, 1j] if sources.ndim == 2 else np.empty(0)
    distance = max(method.from_sources, CLEARANCE * min(1, width(scene)))
    near = apart(np.r_[more, nearby(draw, scene, 4 * PROBES)], places, distance)[:PROBES]
    outer = apart(in_any_layer(draw, scene, 4 * OUTER_PROBES) @ [1, 1j], places, distance)[:OUTER_PROBES]
    is_inside = owners(scene.shapes, near) >= 0
    return pairs(np.r_[near[is_inside], near[~is_inside], outer]), int(is_inside.sum())


def fields(draw: Draw, scene: Scene, method: Method, tolerance: float, more: Array = (),
           options: list[object] | None = None) -> Problem:
    """`more` are further probes, and `options` may state the scene in another way."""
    source = plane_waves(draw, scene, 1)
    if not len(source) or draw.chance(0.4):
        source = pairs(point_sources(draw, scene, method, 1))
    words = [*(options or scene.options()), "-point_source" if source.ndim == 2 else "-incident_angles",
             ",".join(map(str, source.ravel()))]
    probes, inside = listeners(draw, scene, method, source, more)
    has_far_field = not scene.layers or any(half_plane(scene, up) is not None for up in (90, -90))
    degrees = 360 * np.arange(DIRECTIONS * has_far_field) / DIRECTIONS

    def answer(order: int) -> Problem:
        [incident], [scattered], [far_field] = method.truth(scene, order, source, probes, degrees)
        return Problem(words, (tolerance,), probes, incident, scattered, far_field, inside or None)

    return certified(answer, tolerance, method.highest_order)


def data(draw: Draw, scene: Scene, method: Method, tolerance: float,
         options: list[object] | None = None) -> SurveyProblem:
    """A few sources, or enough for the direct solver."""
    count = draw.choice(2, 3, SOURCES, 2 * SOURCES)
    sources = plane_waves(draw, scene, count)
    words: list[object] = ["-incident_angles", ",".join(map(str, sources))]
    if not len(sources) or draw.chance(0.7):
        sources = pairs(point_sources(draw, scene, method, count))
        words = ["-sources", sources]
    receivers, _ = listeners(draw, scene, method, sources, ())
    if draw.chance(0.5):
        receivers = receivers[-OUTER_PROBES:]
    words = [*(options or scene.options()), *words, "-receivers", receivers]
    return certified(lambda order: SurveyProblem(
        words, (tolerance,), method.truth(scene, order, sources, receivers, np.empty(0)).scattered
    ), tolerance, method.highest_order)
