"""Random periodic scenes, with their fields and orders."""
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from .cell_solver import CellFields, CellSolver, Order, Orders, corners_of
from .fft_baseline import Array
from .problem import PROBES, Draw, Problem, SurveyProblem, values
from .runner import Report
from .scene import Scene
from .scene_problems import (OUTER_PROBES, SOURCES, among_dielectrics, among_walls, by_metal, certified,
                             edge_contrasts, empty_scene, in_any_layer, touched, with_flux)
from .scene_solver import half_plane
from .shape import pairs, rectangle
from .shape_scenes import blocks, moderate, obstacle

CLEARANCE = 0.03  # Of the wavelength or the domain: from corners, and from jumps of a on the grid.
GRAZING = 1e-4  # In degrees. Rounding decides whether an order this near to the x-axis travels.


def orders_in(solution: Report) -> Orders:
    return {(entry["side"], entry["order"]): Order(
        entry["degrees"], complex(*entry["amplitude"]),
        np.nan if entry.get("efficiency") is None else entry["efficiency"]) for entry in solution["orders"]}


def fields_in(solution: Report) -> CellFields:
    total, scattered = (values(solution["probes"], key) for key in ("total", "scattered"))
    return CellFields(total - scattered, scattered, orders_in(solution))


@dataclass(frozen=True)
class Grating(Problem):
    orders: Orders = field(default_factory=dict)
    is_lossless: bool = False
    place: int = 0  # Of the source with this answer. Others are only checked for their energy.

    def misses(self, found: CellFields) -> dict[str, float]:
        """An efficiency is a square, so half of its error counts."""
        size, total = np.sqrt(np.mean(abs(self.incident) ** 2)), self.incident + self.scattered
        both = [(self.orders[key], found.orders[key]) for key in self.orders.keys() & found.orders.keys()]
        lone = [{**self.orders, **found.orders}[key] for key in self.orders.keys() ^ found.orders.keys()]
        turns = [(one.degrees - other.degrees + 180) % 360 - 180 for one, other in both]
        turns += [(one.degrees + 90) % 180 - 90 for one in lone]
        shares = [one.efficiency - other.efficiency for one, other in both if not np.isnan(one.efficiency)]
        return {
            "scattered": self.errors(found.scattered, np.empty(0))[0],
            "total": abs(found.incident + found.scattered - total).max() / max(size, abs(total).max()),
            "directions": 0 if np.all(np.abs(turns) < GRAZING) else np.inf,
            "amplitudes": (np.max([0, *(abs(one.amplitude - other.amplitude) for one, other in both)])
                           / max([size, *(abs(one.amplitude) for one, _ in both)])),
            "efficiencies": np.abs([0, *shares]).max() / 2,
        }

    def report_misses(self, report: Report) -> dict[str, float]:
        misses = self.misses(fields_in(report["solutions"][self.place]))
        if "-bloch_phase" not in map(str, self.options):
            absorbed, passed = np.array([(each["absorbed"], sum(o["efficiency"] for o in each["orders"]))
                                         for each in report["solutions"]], float).T
            misses["energy"] = abs(np.r_[absorbed + passed - 1, absorbed * self.is_lossless]).max()
        return misses

    def report_error(self, report: Report) -> float:
        return float(np.max(list(self.report_misses(report).values())))

    def distance(self, other: Problem) -> float:
        assert isinstance(other, Grating)
        return max(self.misses(CellFields(other.incident, other.scattered, other.orders)).values())


def is_lossless(scene: Scene) -> bool:
    return not np.imag([scene.scale, *(layer.index for layer in scene.strata()),
                        *(shape.q for shape in scene.shapes)]).any()


def lets_in(scene: Scene, degrees: float) -> bool:
    return half_plane(scene, -degrees) is not None


def empty_cell(draw: Draw, period: float, for_waves: bool = True) -> Scene:
    """In open space, or among walls, dielectrics or metals. A point source may also lie in a duct."""
    while True:
        scene = draw.choice(*2 * [empty_scene(draw, [], [])], among_walls(draw), by_metal(draw),
                            among_dielectrics(draw, False), among_dielectrics(draw, draw.chance(0.5)))
        # A wide cell's mesh leaves no room for thick or slow layers.
        is_cheap = period < 5 or (np.ptp(np.r_[scene.heights(), scene.domain[2:]]) < 2.5
                                  and max(layer.index.real for layer in scene.strata()) < 1.7)
        if is_cheap and (not for_waves or lets_in(scene, 90) or lets_in(scene, -90)):
            break
    xmin, _, ymin, ymax = scene.domain
    xmin, cut = draw.choice(xmin, 0, -period / 2), round((ymax - ymin) * draw.uniform(0, 0.8), 3)
    if all(touched(scene)[2:]):  # Square leaves must then fit both the height and the period.
        rows = draw.choice(1, 2, 3) * ceil((ymax - ymin - cut) / period)
        cut = ymax - ymin - period * rows / ceil(period * rows / (ymax - ymin - cut))
    layers = [replace(layer, y=round(layer.y - cut * (layer.y >= ymax), 12)) for layer in scene.layers]
    return replace(scene, domain=(xmin, round(xmin + period, 8), ymin, round(ymax - cut, 12)),
                   layers=tuple(layers), periodic=True)


def ripples(draw: Draw, scene: Scene) -> Scene:
    """Slanted fringes, or a bump anywhere in the cell. They fill the domain's height, or else die away
    towards each edge that touches no interface."""
    _, _, ymin, ymax = scene.domain
    count = draw.choice(1, 1, 2, max(1, round(scene.period / 2)))
    slant = draw.uniform(-3, 3) / max(1, ymax - ymin) * draw.chance(0.6)
    wave = f"sin({2 * count}*pi*x/{scene.period:.9g}{slant:+.3g}*y{draw.uniform(0, 6):+})"
    profile = draw.choice(f"(0.6+{draw.uniform(0.1, 0.4)}*{wave})",
                          f"exp({draw.uniform(0.5, 2 if count > 1 else 4)}*({wave}-1))")
    if draw.chance(0.7):
        is_cut = touched(scene)[2:]
        share = draw.uniform(0.1 if is_cut[0] else 0.42, 0.9 if is_cut[1] else 0.58)
        gap = min([gap for gap, cut in zip((share, 1 - share), is_cut) if not cut], default=3) * (ymax - ymin)
        profile += f"*exp(0-{17 / gap**2:.3g}*(y{-ymin - share * (ymax - ymin):+.4f})^2)"
    height = draw.choice(draw.uniform(-0.7, -0.1), *2 * [draw.uniform(0.2, 3 if scene.period < 5 else 1)])
    return replace(scene, profile=profile, scale=complex(height, 0.2 * draw.chance(0.2)))


def flux_ripples(draw: Draw, scene: Scene) -> Scene:
    return with_flux(draw, ripples(draw, scene))


def pixels(draw: Draw, scene: Scene) -> Scene:
    """With a flux they are few, since the mesh crowds towards each corner."""
    has_flux, nearest = draw.chance(0.4), draw.chance(0.6)
    shape: Array = (draw.choice(1, 2), draw.choice(2, 3)) if has_flux and nearest else (
        draw.generator.integers(3, 8, 2))
    image: Array = np.round(draw.generator.uniform(*edge_contrasts(draw), shape), 2)
    if not nearest:
        image[:, -1] = image[:, 0]
    scene = replace(scene, profile=image, nearest=nearest)
    if has_flux and (draw.chance(0.4) or any(layer.density != 1 for layer in scene.layers)):
        return replace(scene, rise=draw.uniform(0.1, 0.6))
    return replace(scene, te=has_flux)


def rectangles(draw: Draw, scene: Scene) -> Scene:
    """They may cross or touch the cell's edge, overlap their own copies, or span the period."""
    xmin, xmax, ymin, ymax = scene.domain
    te = all(layer.density == 1 for layer in scene.layers) and draw.chance(0.6)
    shares = np.cumsum(draw.generator.uniform(0.1, 0.3, 3))
    start = draw.choice(0, 1 - shares[-1], draw.uniform(0, 1), draw.uniform(0, 1))
    x = (xmin + scene.period * np.r_[start, start + shares]).round(8)
    depths = draw.generator.uniform((0.15, 0.55), (0.45, 0.85))
    y = np.r_[ymin, (ymin + (ymax - ymin) * depths).round(4), ymax]
    plain = moderate(draw, te, 12 if scene.period < 5 else 3) if te or draw.chance(0.4) else {
        "q": draw.uniform(0.3, 3)}
    # A metal's corner has a solution only if it is far from the plasmons of its neighbours.
    has_room = scene.period < 3 and all(abs(layer.index / scene.index) < 2 for layer in scene.layers)
    shiny = {"q": complex(-draw.uniform(15, 45), draw.uniform(0.5, 3))} if has_room else plain
    film = draw.choice((xmin, xmax), (x[0], round(x[0] + scene.period, 8)),
                       (round(xmin - scene.period / 4, 8), round(xmax + scene.period / 8, 8)))
    shapes = draw.choice(
        [rectangle(x[0], x[3], ymin, ymax, **draw.choice(plain, shiny, obstacle(draw, te)))],
        [rectangle(x[0], x[2], y[1], y[2], **draw.choice(plain, shiny, obstacle(draw, te)))],
        [rectangle(*film, ymin, y[1], **plain),  # A ridge on a film.
         rectangle(x[0], x[2], y[1], ymax, **draw.choice(plain, moderate(draw, te, 4), obstacle(draw, te)))],
        [rectangle(*film, ymin, y[2], **draw.choice(plain, shiny)),  # A groove or a slit in one.
         rectangle(x[0], x[2], draw.choice(ymin, y[1]), y[2])],
        *[blocks(draw, x, y, te)] * (scene.period < 5),
    )
    return replace(scene, te=te, shapes=tuple(shapes))


def any_medium(draw: Draw, scene: Scene, tolerance: float) -> tuple[Scene, float]:
    """With a tolerance for which both it and its answer are quick."""
    make: Callable[[Draw, Scene], Scene] = draw.choice(ripples, ripples, flux_ripples, pixels, rectangles,
                                                       rectangles)
    scene = make(draw, scene)
    return scene, max(tolerance, least_tolerance(scene))


def least_tolerance(scene: Scene) -> float:
    if scene.shapes:
        return 1e-5
    if not isinstance(scene.profile, str):
        return 2e-3 if scene.has_flux else 1e-4
    if "*exp(0-" not in scene.profile:  # It jumps at the domain's lower and upper edges.
        return 1e-3 if scene.has_flux else 1e-5
    return 1e-6 if scene.has_flux else 1e-8


def source_clearance(scene: Scene) -> float:
    return min(0.2, scene.period / 4)


def probes_of(draw: Draw, scene: Scene, sources: Array, reach: float = 100) -> tuple[Array, int]:
    """In many cells: in the medium, then round it, and some up to `reach` above and below. Also the number of
    the first."""
    low, high = np.reshape(scene.domain, (2, 2)).T
    z = draw.generator.uniform(low, high, (40 * PROBES, 2)) @ [1, 1j]
    sizes = abs(scene.profile_at(z.real, z.imag))
    z = z[(sizes > 0.02 * sizes.max()) | (scene.owners(z) >= 0)][:6 * PROBES]
    count, outer = len(z), in_any_layer(draw, scene, 4 * OUTER_PROBES) @ [1, 1j]
    far = np.array([draw.uniform(-1, 1) + 1j * (edge + sign * draw.logarithmic(0.05, 1) * reach)
                    for edge, sign in 2 * [(low[1], -1), (high[1], 1)]])
    z = np.r_[z, far, outer]
    z += scene.period * draw.generator.choice([0, 0, 0, 1, -1, 7, -300], len(z))
    z = z.round(6)

    def gaps(places: Array) -> Array:
        """Along x and y, to the nearest copy of each."""
        x = (z.real[:, None] - places[:, 0] + scene.period / 2) % scene.period - scene.period / 2
        return abs(np.array([x, z.imag[:, None] - places[:, 1]]))

    clearance = CLEARANCE * min(1, *(high - low))
    is_clear = np.array([not scene.strata()[j].wall for j in np.searchsorted(scene.heights(), z.imag)])
    is_clear &= np.hypot(*gaps(corners_of(scene))).min(1, initial=np.inf) > clearance
    is_clear &= np.hypot(*gaps(sources)).min(1, initial=np.inf) > source_clearance(scene)
    if scene.has_flux and not scene.shapes:
        is_clear &= gaps(np.r_[corners_of(scene), [low, high]]).min((0, 2)) > clearance
    inner = z[:count][is_clear[:count]][:PROBES]
    return pairs(np.r_[inner, z[count:][is_clear[count:]][:4 + OUTER_PROBES]]), len(inner)


def entering(draw: Draw, scene: Scene, degrees: float) -> float:
    """This angle or its mirror image, whichever the scene lets in."""
    return draw.choice(*(angle for angle in (degrees, -degrees) if lets_in(scene, angle)))


def any_angle(draw: Draw, scene: Scene) -> float:
    return entering(draw, scene, draw.choice(90.0, *5 * [draw.uniform(8, 172)]))


def solver_of(scene: Scene, order: int, sources: Array = np.empty((0, 2))) -> CellSolver:
    """Corners crowd the mesh, so there the elements' own order is less."""
    return CellSolver(scene, order - 1 if len(corners_of(scene)) else order, sources,
                      source_clearance(scene) * (1 if len(sources) == 1 else 2))


def grating(scene: Scene, words: list[object], tolerance: float, probes: tuple[Array, int],
            solve: Callable[[int], CellFields], place: int = 0) -> Problem:
    def answer(order: int) -> Problem:
        incident, scattered, orders = solve(order)
        return Grating([*scene.options(), *words], (tolerance,), probes[0], incident, scattered, np.empty(0),
                       probes[1], orders, is_lossless(scene), place)

    return certified(answer, tolerance, 10 if len(corners_of(scene)) else 14)


def wave_fields(draw: Draw, scene: Scene, tolerance: float, degrees: float | None = None,
                reach: float = 100) -> Problem:
    """The wave may be one of a sweep."""
    angle = any_angle(draw, scene) if degrees is None else degrees
    angles = [any_angle(draw, scene) for _ in range(draw.choice(0, 0, 1, 3))]
    angles.insert(place := draw.choice(0, len(angles)), angle)
    probes = probes_of(draw, scene, np.empty((0, 2)), reach)
    return grating(scene, ["-incident_angles", ",".join(map(str, angles))],
                   max(tolerance, least_tolerance(scene)), probes,
                   lambda order: solver_of(scene, order).plane_wave(angle, probes[0]), place)


def usual_cell(draw: Draw) -> Scene:
    return empty_cell(draw, draw.logarithmic(0.4, 3))


def gratings(draw: Draw) -> Problem:
    return wave_fields(draw, ripples(draw, usual_cell(draw)), draw.in_turn(1e-3, 1e-5, 1e-8))


def flux_gratings(draw: Draw) -> Problem:
    return wave_fields(draw, flux_ripples(draw, usual_cell(draw)), draw.in_turn(1e-2, 1e-4, 1e-6))


def pixel_gratings(draw: Draw) -> Problem:
    return wave_fields(draw, pixels(draw, usual_cell(draw)), draw.in_turn(1e-2, 1e-3, 1e-4))


def block_gratings(draw: Draw) -> Problem:
    return wave_fields(draw, rectangles(draw, usual_cell(draw)), draw.in_turn(1e-2, 1e-3, 1e-4, 1e-5))


def bloch_phase(draw: Draw, scene: Scene) -> float:
    """At an anomaly of the bare layers, the incident field itself may be infinite."""
    phase = draw.choice(0, 180, *4 * [draw.uniform(-180, 180)], draw.uniform(-900, 900))
    return phase + (0.5 if (2 * scene.period) % 1 == 0 else 0)


def near_sources(draw: Draw, scene: Scene, count: int) -> Array:
    """At one height in any cell, and near enough for the medium to feel evanescent orders. There may be no
    such place."""
    xmin, xmax, ymin, ymax = scene.domain
    reach, gap = min(0.8, scene.period / 2), source_clearance(scene) / 4
    for _ in range(100):
        y = round(draw.uniform(0, 1) * (ymax - ymin + 2 * reach) + ymin - reach, 4)
        x = draw.generator.uniform(xmin, xmax, count) + scene.period * draw.choice(0, 0, 1, -4)
        layer = scene.strata()[np.searchsorted(scene.heights(), y)]
        # At a source in a flux, the scattered field is infinite too.
        is_allowed = not (ymin - gap < y < ymax + gap and (scene.has_flux or scene.shapes))
        if is_allowed and not layer.wall and layer.index.imag < 1:
            return pairs(x.round(4) + 1j * y)
    return np.empty((0, 2))


def lit_by_points(draw: Draw, tolerance: float, count: int) -> tuple[Scene, float, Array]:
    while True:
        scene, least = any_medium(draw, empty_cell(draw, draw.logarithmic(0.15, 4), False), tolerance)
        if len(sources := near_sources(draw, scene, count)):
            return scene, least, sources


def bloch_points(draw: Draw) -> Problem:
    scene, tolerance, source = lit_by_points(draw, draw.in_turn(1e-2, 1e-3, 1e-5, 1e-7), 1)
    phase, probes = bloch_phase(draw, scene), probes_of(draw, scene, source)
    words = ["-point_source", ",".join(map(str, source[0])), "-bloch_phase", phase]
    return grating(scene, words, tolerance, probes,
                   lambda order: solver_of(scene, order, source).point_sources(source, phase, probes[0])[0])


def anomalous(draw: Draw, scene: Scene, offset: float) -> float | None:
    """An angle whose cosine is `offset` from one at which an order grazes in either half-plane."""
    sign = entering(draw, scene, 90) / 90
    own = scene.strata()[0 if sign > 0 else -1].index.real
    indices = [scene.strata()[end].index.real for end in (half_plane(scene, 90), half_plane(scene, -90))
               if end is not None]
    cosines = [(side * index - number * scene.index.real / scene.period) / own + offset
               for index in indices for side in (-1, 1) for number in range(-30, 31)
               if number or len(scene.layers) == 1]
    possible = [cosine for cosine in cosines if abs(cosine) < 0.99]
    return float(sign * np.degrees(np.arccos(draw.choice(*possible)))) if possible else None


def anomalous_cell(draw: Draw) -> tuple[Scene, float]:
    """With its angle, which is on an anomaly or beside one. At normal incidence, two orders graze at once."""
    offset = draw.choice(0, 0, -1, -1, 1, 1) * 10.0 ** draw.generator.integers(-12, -1)
    while True:
        if draw.chance(0.25):
            scene = empty_cell(draw, draw.choice(1, 1, 2, 3))
            if any(scene.strata()[end].index == scene.index for end in (0, -1)):
                return scene, entering(draw, scene, float(90 + np.degrees(offset)))
        elif (degrees := anomalous(draw, scene := usual_cell(draw), offset)) is not None:
            return scene, degrees


def anomalies(draw: Draw) -> Problem:
    """The field goes with the root of the offset, so rounding leaves eight digits, and fewer far away."""
    cell, degrees = anomalous_cell(draw)
    return wave_fields(draw, *any_medium(draw, cell, draw.in_turn(1e-2, 1e-4, 3e-6)), degrees, reach=2)


def grazing(draw: Draw) -> Problem:
    scene, tolerance = any_medium(draw, usual_cell(draw), draw.in_turn(1e-2, 1e-4, 1e-6))
    degrees = draw.logarithmic(0.01, 5)
    return wave_fields(draw, scene, tolerance, entering(draw, scene, draw.choice(degrees, 180 - degrees)))


def narrow_cells(draw: Draw) -> Problem:
    cell = empty_cell(draw, draw.choice(0.05, *3 * [draw.logarithmic(0.05, 0.4)]))
    return wave_fields(draw, *any_medium(draw, cell, draw.in_turn(1e-2, 1e-4, 1e-6)))


def wide_cells(draw: Draw) -> Problem:
    cell = empty_cell(draw, draw.in_turn(draw.choice(50, draw.uniform(25, 50)), draw.uniform(5, 10),
                                         draw.uniform(10, 25)))
    return wave_fields(draw, *any_medium(draw, cell, draw.in_turn(1e-2, 1e-3, 1e-5, 1e-4)))


def grating_data(draw: Draw) -> SurveyProblem:
    """Of plane waves, which each have a Bloch phase of their own, or of points that share one."""
    has_waves, tolerance = draw.chance(0.5), draw.in_turn(1e-2, 1e-3, 1e-5)
    if has_waves:
        (scene, tolerance), sources = any_medium(draw, usual_cell(draw), tolerance), np.empty((0, 2))
    else:
        scene, tolerance, sources = lit_by_points(draw, tolerance, draw.choice(2, SOURCES))
    angles = [any_angle(draw, scene) for _ in range(draw.choice(2, 6) * has_waves)]
    phase, (receivers, _) = bloch_phase(draw, scene), probes_of(draw, scene, sources)
    receivers = receivers[-draw.choice(OUTER_PROBES, 2 * SOURCES):]
    words: list[object] = (["-incident_angles", ",".join(map(str, angles))] if has_waves
                           else ["-sources", sources, "-bloch_phase", phase])

    def answer(order: int) -> SurveyProblem:
        solver = solver_of(scene, order, sources)
        found = ([solver.plane_wave(angle, receivers) for angle in angles] if has_waves
                 else solver.point_sources(sources, phase, receivers))
        return SurveyProblem([*scene.options(), *words, "-receivers", receivers], (tolerance,),
                             np.array([each.scattered for each in found]))

    return certified(answer, tolerance, 10)
