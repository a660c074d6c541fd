"""Random scenes: media among walls and layers, or with sides that continue."""
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from typing import TypeVar

import numpy as np

from .fft_baseline import Array
from .problem import DIRECTIONS, PROBES, Draw, Problem, SurveyProblem, trusted
from .scene import SIDES, Layer, Scene
from .scene_solver import SceneSolver, half_plane

Answer = TypeVar("Answer", Problem, SurveyProblem)
# Thicknesses and materials, away from the domain. The last one's thickness does not count.
Pile = list[tuple[float, Layer]]

SILICON = 3.48
OUTER_PROBES = 12
SOURCES = 24
HIGHEST_ORDER = 14
REACH = 0.8  # Of sources and receivers, beyond the domain and the outer interfaces.
SOURCE_CLEARANCE = 0.5  # Elements cannot hold a point source's singularity.
EDGE_CLEARANCE = 0.03  # Nearer to a jump of a, -tol bounds only an average.


def wall(draw: Draw) -> Pile:
    return [(0, Layer(0, wall=draw.choice("soft", "hard")))]


def dielectrics(draw: Draw, with_density: bool) -> Pile:
    """Up to three, of which the first may be several wavelengths thick, or else they may end in a wall."""
    def material() -> Layer:
        index = draw.choice(1, draw.uniform(1.2, 1.6), draw.uniform(1.2, 2.2), SILICON)
        return Layer(0, complex(index, draw.logarithmic(1e-3, 0.3) * draw.chance(0.25)),
                     draw.logarithmic(0.3, 5) if with_density else 1)

    pile = [(draw.logarithmic(0.02, 0.6), material()) for _ in range(draw.choice(1, 1, 2, 3))]
    if draw.chance(0.2):
        return [(draw.uniform(2, 5), Layer(0, draw.uniform(1, 1.5))), *pile[:2]]
    return pile + wall(draw) if draw.chance(0.1) else pile


def metal(draw: Draw) -> Pile:
    """In bulk or as a film on glass, and bare or under a thin coat."""
    index = complex(draw.logarithmic(0.05, 1.5), draw.uniform(3, 8))
    pile = [(draw.choice(draw.logarithmic(0.01, 0.1), draw.logarithmic(0.01, 0.6)), Layer(0, index))]
    coat = [(draw.logarithmic(0.005, 0.1), Layer(0, draw.uniform(1.3, 1.8)))]
    return coat * draw.chance(0.3) + pile + [(0, Layer(0, draw.uniform(1, 1.8)))] * draw.chance(0.6)


def empty_scene(draw: Draw, below: Pile, above: Pile, index: complex = 1) -> Scene:
    """Its domain's sides are in no simple ratio, and it touches about half of the nearest interfaces."""
    xmin, ymin = draw.uniform(-2, 0), draw.uniform(-1, 0.5)
    domain = xmin, round(xmin + draw.uniform(1.2, 3), 6), ymin, round(ymin + draw.uniform(0.7, 2), 6)
    layers = []
    for edge, sign, pile in (domain[2], -1, below), (domain[3], 1, above):
        gap = draw.logarithmic(0.003, 0.6) * draw.chance(0.45)
        depths = accumulate([gap, *(thickness for thickness, _ in pile)])
        layers += [replace(layer, y=round(edge + sign * depth, 8)) for depth, (_, layer) in zip(depths, pile)]
    return Scene(domain, "0", tuple(sorted(layers, key=lambda layer: layer.y)), index=index)


def either_way(draw: Draw, first: Pile, second: Pile) -> tuple[Pile, Pile]:
    return (first, second) if draw.chance(0.5) else (second, first)


def among_walls(draw: Draw) -> Scene:
    return empty_scene(draw, *either_way(draw, wall(draw), wall(draw) * draw.chance(0.45)))


def among_dielectrics(draw: Draw, with_density: bool) -> Scene:
    """A background that is slower than both of its neighbours is a guide."""
    other: Pile = draw.choice([], *(dielectrics(draw, with_density)[:most] for most in (2, 1)), wall(draw))
    index = complex(draw.choice(1, 1, draw.uniform(1.3, 2.4), SILICON),
                    draw.logarithmic(1e-3, 0.1) * draw.chance(0.15))
    return empty_scene(draw, *either_way(draw, dielectrics(draw, with_density), other), index)


def by_metal(draw: Draw) -> Scene:
    other: Pile = draw.choice([], [], metal(draw), dielectrics(draw, False)[:1])
    return empty_scene(draw, *either_way(draw, metal(draw), other), draw.choice(1, 1.33))


def touched(scene: Scene) -> list[bool]:
    """For each side, whether it lies on an interface."""
    return [False, False, *(edge in scene.heights() for edge in scene.domain[2:])]


def bumps(draw: Draw, scene: Scene) -> Scene:
    """Two, which die away towards every side that touches no interface, and are cut by the others."""
    def exponent(name: str, ends: slice) -> str:
        (low, high), is_cut = scene.domain[ends], touched(scene)[ends]
        share = draw.uniform(0.1 if is_cut[0] else 0.42, 0.9 if is_cut[1] else 0.58)
        gaps = [gap for gap, cut in zip((share, 1 - share), is_cut) if not cut]
        decay = 17 / (min(gaps, default=3) * (high - low)) ** 2
        return f"-{decay:.3g}*({name}{-low - share * (high - low):+.3f})^2"

    terms = (f"{height:+}*exp(0{exponent('x', slice(2))}{exponent('y', slice(2, 4))})"
             for height in (1, draw.uniform(-0.3, 0.3)))
    height = draw.choice(draw.uniform(-0.6, -0.1), draw.uniform(0.2, 2), draw.uniform(0.2, 2))
    return replace(scene, profile="0" + "".join(terms), scale=complex(height, 0.2 * draw.chance(0.2)))


def with_flux(draw: Draw, scene: Scene) -> Scene:
    """TE, unless the layers have densities."""
    if all(layer.density == 1 for layer in scene.layers) and draw.chance(0.6):
        return replace(scene, te=True)
    return replace(scene, rise=draw.choice(draw.uniform(-0.4, -0.1), draw.uniform(0.2, 1.2)))


def continued_scene(draw: Draw) -> Scene:
    """One to four sides continue. Walls or layers may lie beyond the others."""
    sides = draw.choice(SIDES, SIDES[:2], SIDES[:2], (*SIDES[:2], draw.choice(*SIDES[2:])),
                        tuple(side for side in SIDES if draw.chance(0.4)) or (draw.choice(*SIDES),))
    piles: list[Pile] = [[] if side in sides else draw.choice([], wall(draw), dielectrics(draw, False)[:1])
                         for side in SIDES[2:]]
    return replace(empty_scene(draw, piles[0], piles[1], draw.choice(1, 1.45)), continued=sides)


def edge_contrasts(draw: Draw) -> tuple[float, float]:
    """The least and the largest, of a medium that is faster than the background, slower, or both."""
    fast, slow = draw.uniform(-0.8, -0.3), draw.uniform(0.4, 1.5)
    return draw.choice((fast, round(fast / 4, 3)), (round(slow / 4, 3), slow), (fast, slow))


def landscape(draw: Draw, scene: Scene, is_continuous: bool) -> Scene:
    """Undulating beds, or a guide with a bump. They are cut at the sides that neither continue nor touch an
    interface, or else fade towards those."""
    xmin, xmax, ymin, ymax = scene.domain
    if {"xmin", "xmax"} & set(scene.continued) and draw.chance(0.35):
        centre, half_width = round((ymin + ymax) / 2, 2), draw.uniform(0.08, 0.25)
        core = f"exp(0-((y{-centre:+})/{half_width})^2)"
        if not is_continuous and draw.chance(0.6):
            core = f"(abs(y{-centre:+})<{half_width})"
            scene = replace(scene, jumps=(centre - half_width, centre + half_width))
        profile = f"{draw.uniform(0.5, 2)}*{core}+0.4*({bumps(draw, scene).profile})"
    else:
        low, high = edge_contrasts(draw)
        profile = (f"{(low + high) / 2:.3g}{(high - low) / 2:+.3g}*sin({draw.uniform(0.5, 2)}*x"
                   f"{draw.uniform(-3, 3):+}*y{draw.uniform(0, 6):+})")
    for side, edge, is_cut in zip(SIDES, scene.domain, touched(scene)):
        if is_continuous and side not in scene.continued and not is_cut:
            slope = 8 / (xmax - xmin if side[0] == "x" else ymax - ymin) * (1 if "max" in side else -1)
            profile = f"({profile})*erfc(3.4{slope:+.3g}*({side[0]}{-edge:+}))/2"
    return replace(scene, profile=profile)


def image(draw: Draw, scene: Scene, is_continuous: bool) -> Scene:
    """Rough pixels. A continuous image is zero along the sides that do not continue."""
    shape = draw.generator.integers(4, 7), draw.generator.integers(5, 9)
    pixels = draw.generator.uniform(*edge_contrasts(draw), shape).round(2)
    for side, border in zip(SIDES, (pixels[:, 0], pixels[:, -1], pixels[0], pixels[-1])):
        border *= not is_continuous or side in scene.continued
    return replace(scene, profile=pixels, nearest=not is_continuous and draw.chance(0.4))


def in_medium(draw: Draw, scene: Scene, count: int) -> Array:
    """Points of the domain where the profile has at least 2% of its largest value."""
    low, high = np.reshape(scene.domain, (2, 2)).T
    points = draw.generator.uniform(low + EDGE_CLEARANCE, high - EDGE_CLEARANCE, (40 * count, 2)).round(3)
    sizes = abs(scene.profile_at(*points.T))
    return points[sizes > 0.02 * sizes.max()][:count]


def in_any_layer(draw: Draw, scene: Scene, count: int, in_metals: bool = True) -> Array:
    """Points outside the domain, about as many in a thin layer as in a thick one."""
    xmin, xmax, ymin, ymax = scene.domain
    heights = scene.heights()
    floors = np.r_[min([ymin, *heights]) - REACH, heights, max([ymax, *heights]) + REACH]
    allowed = [j for j, layer in enumerate(scene.strata())
               if not layer.wall and (in_metals or layer.index.imag < 1)]
    strata = draw.generator.choice(allowed, 40 * count)
    x = draw.generator.uniform(xmin - REACH, xmax + REACH, len(strata))
    y = floors[strata] + np.diff(floors)[strata] * draw.generator.uniform(0.05, 0.95, len(strata))
    gaps = np.max([xmin - x, x - xmax, ymin - y, y - ymax], 0)
    return np.c_[x, y][gaps > EDGE_CLEARANCE][:count].round(4)


def clear_of(sources: Array, points: Array) -> Array:
    return points[np.linalg.norm(points[:, None] - sources, axis=2).min(1) > SOURCE_CLEARANCE]


def certified(answer: Callable[[int], Answer], tolerance: float, highest: int = HIGHEST_ORDER) -> Answer:
    """Raises the order until two answers agree. Each step gains a digit or more, so the finer one is far
    within the tolerance. If they never agree, the tolerance gives way."""
    first = min(round(2.6 - np.log10(tolerance)), highest - 2)
    rough = answer(first)
    for order in range(first + 2, highest + 1, 2):
        fine = answer(order)
        if (doubt := fine.distance(rough)) < tolerance / 2:
            return fine
        rough = fine
    return replace(fine, tolerances=trusted(fine.tolerances, doubt))


def fields(draw: Draw, scene: Scene, tolerance: float) -> Problem:
    """A plane wave from a half-plane that lets one in, or a point source in any layer or in the medium."""
    directions = 360 * np.arange(DIRECTIONS) / DIRECTIONS
    degrees = draw.choice(-1, 1) * draw.uniform(8, 172)
    if half_plane(scene, -degrees) is None:
        degrees = -degrees
    is_wave = not scene.continued and half_plane(scene, -degrees) is not None and draw.chance(0.6)
    inner, outer = in_medium(draw, scene, 4 * PROBES), in_any_layer(draw, scene, 4 * OUTER_PROBES)
    source, lines = np.empty((0, 2)), np.empty((0, 2))
    if is_wave:
        options = [*scene.options(), "-incident_angles", degrees]
    else:
        is_within = draw.chance(0.7 if scene.continued else 0.2)
        sources = np.r_[inner[:8 * is_within], in_any_layer(draw, scene, 40, in_metals=False)]
        # It must not crowd the probes out of a small medium.
        source = next(point for point in sources[:, None] if len(clear_of(point, inner)) >= PROBES)
        inner, outer, lines = clear_of(source, inner), clear_of(source, outer), source + [[-0.1], [0.1]]
        options = [*scene.options(), "-point_source", ",".join(map(str, source[0]))]
    probes = np.r_[inner[:PROBES], outer[:OUTER_PROBES]]

    def answer(order: int) -> Problem:
        solver = SceneSolver(scene, order, np.r_[probes, source], lines)
        incident = solver.plane_wave(degrees) if is_wave else solver.point_sources(source)[:, 0]
        scattered, far_field = solver.scattered(incident), np.empty(0)
        if not scene.continued and any(half_plane(scene, up) is not None for up in (90, -90)):
            # Along the layers, the limits from above and from below may differ.
            far_field, across = np.full(DIRECTIONS, np.nan, complex), directions % 180 != 0
            far_field[across] = solver.far_field(incident + scattered, directions[across])
        return Problem(options, (tolerance,), probes, solver.at(probes, incident),
                       solver.at(probes, scattered), far_field, len(inner[:PROBES]))

    return certified(answer, tolerance)


def data(draw: Draw, scene: Scene, tolerance: float) -> SurveyProblem:
    """Enough sources for the direct solver. They lie down one side through the layers, or along a line in the
    domain, and the receivers lie anywhere else."""
    xmin, xmax, ymin, ymax = scene.domain
    sources = in_any_layer(draw, scene, SOURCES, in_metals=False)
    sources[:, 0] = round(xmin - draw.uniform(0.05, REACH), 3)
    if draw.chance(0.7 if scene.continued else 0.3):
        height = ymin + draw.choice(0.07, 0.93) * (ymax - ymin)
        sources = np.linspace((xmin + 0.1, height), (xmax - 0.1, height), SOURCES).round(3)
    anywhere = np.r_[in_medium(draw, scene, 2 * SOURCES), in_any_layer(draw, scene, 4 * SOURCES)]
    receivers = clear_of(sources, draw.generator.permutation(anywhere))[:SOURCES + 8]
    options = [*scene.options(), "-sources", sources, "-receivers", receivers]

    def answer(order: int) -> SurveyProblem:
        solver = SceneSolver(scene, order, np.r_[sources, receivers])
        return SurveyProblem(options, (tolerance,),
                             solver.at(receivers, solver.scattered(solver.point_sources(sources))).T)

    return certified(answer, tolerance)


def walls(draw: Draw) -> Problem:
    scene = bumps(draw, among_walls(draw))
    return fields(draw, with_flux(draw, scene) if draw.chance(0.3) else scene, draw.in_turn(1e-3, 1e-5, 1e-7))


def layers(draw: Draw) -> Problem:
    scene = bumps(draw, among_dielectrics(draw, draw.chance(0.3)))
    return fields(draw, scene, draw.in_turn(1e-3, 1e-5, 1e-7))


def flux_layers(draw: Draw) -> Problem:
    scene = bumps(draw, among_dielectrics(draw, draw.chance(0.3)))
    return fields(draw, with_flux(draw, scene), draw.in_turn(1e-2, 1e-4, 1e-6))


def metal_layers(draw: Draw) -> Problem:
    scene = replace(bumps(draw, by_metal(draw)), te=draw.chance(0.6))
    return fields(draw, scene, draw.in_turn(1e-2, 1e-4, 1e-6))


def continued(draw: Draw) -> Problem:
    if draw.chance(0.3):
        scene = with_flux(draw, landscape(draw, continued_scene(draw), True))
    else:
        scene = landscape(draw, continued_scene(draw), draw.chance(0.5))
    return fields(draw, scene, draw.in_turn(1e-2, 1e-3, 1e-4 if scene.has_flux else 1e-5))


def layer_data(draw: Draw) -> SurveyProblem:
    scene = draw.choice(among_walls(draw), among_dielectrics(draw, False), among_dielectrics(draw, True),
                        by_metal(draw))
    if draw.chance(0.3):
        scene = with_flux(draw, bumps(draw, scene))
    else:
        scene = image(draw, scene, False) if draw.chance(0.6) else bumps(draw, scene)
    return data(draw, scene, draw.in_turn(1e-2, 1e-3, 1e-4))


def continued_data(draw: Draw) -> SurveyProblem:
    has_flux = draw.chance(0.25)
    scene = draw.choice(image, landscape)(draw, continued_scene(draw), has_flux)
    return data(draw, with_flux(draw, scene) if has_flux else scene, draw.in_turn(1e-2, 1e-3, 1e-4))
