"""Random arrangements of shapes, and the families of problems that they make."""
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import jn_zeros, jnp_zeros

from .fft_baseline import Array
from .problem import Draw, Problem, SurveyProblem
from .scene import Layer, Scene
from .scene_problems import Pile, bumps, dielectrics, metal, wall
from .shape import Shape, bounds, owners, rectangle
from .shape_problems import ELEMENTS, FUNDAMENTAL_SOLUTIONS, MULTIPOLES, Method, data, fields

Filling = dict[str, Any]  # The fields of a Shape after its numbers.
AIR_IN_WATER: Filling = {"q": 18.1, "density": 0.0012}
STEEL_IN_WATER: Filling = {"q": -0.935, "density": 7.8}


def scene_of(shapes: list[Shape], te: bool) -> Scene:
    return Scene(bounds(shapes), "0", te=te, shapes=tuple(shapes))


def moderate(draw: Draw, te: bool, most: float = 12) -> Filling:
    """A dielectric in TE, or else a fluid, which may have the background's density."""
    loss = draw.logarithmic(1e-3, 0.5) * draw.chance(0.25)
    if te:
        return {"q": complex(draw.choice(draw.uniform(-0.8, -0.2), *3 * [draw.uniform(0.3, most - 1)]), loss)}
    return {"q": complex(draw.uniform(-0.8, 3), loss),
            "density": draw.logarithmic(most**-0.7, most) if draw.chance(0.75) else 1}


def extreme(draw: Draw, te: bool) -> Filling:
    """A metal in TE, from near its plasmon to a good conductor, or else air or steel in water."""
    if te:
        return {"q": draw.choice(*3 * [complex(-draw.logarithmic(2.3, 60), draw.logarithmic(0.1, 3))],
                                 complex(0, draw.logarithmic(1e2, 1e4)))}
    return draw.choice(AIR_IN_WATER, AIR_IN_WATER, STEEL_IN_WATER)


def obstacle(draw: Draw, te: bool) -> Filling:
    return {"wall": draw.choice("soft", "hard")}


def any_filling(draw: Draw, te: bool) -> Filling:
    return draw.choice(moderate(draw, te), moderate(draw, te), extreme(draw, te), obstacle(draw, te))


def circle(centre: complex, radius: float, filling: Filling) -> Shape:
    return Shape("circle", (round(centre.real, 12), round(centre.imag, 12), radius), **filling)


def beside(draw: Draw, shapes: list[Shape], radius: float, gap: float) -> complex:
    """The centre of a circle that is `gap` from one of these circles, and no nearer to any."""
    while True:
        other, reach, _, _ = draw.choice(*shapes).axes()
        centre = complex(other + (reach + gap + radius) * np.exp(1j * draw.uniform(0, 2 * np.pi)))
        if all(abs(centre - shape.axes()[0]) > shape.axes()[1] + 0.999 * gap + radius for shape in shapes):
            return centre


def cluster(draw: Draw, filling: Callable[[Draw, bool], Filling], size: float) -> Scene:
    """Up to five rods, of which some have a core."""
    te, centre = draw.chance(0.5), complex(draw.uniform(-1, 1), draw.uniform(-1, 1))
    shapes: list[Shape] = []
    for _ in range(draw.choice(1, 2, 3, 5)):
        radius, outer = draw.uniform(0.3 * size, size), filling(draw, te)
        centre = beside(draw, shapes, radius, size * draw.logarithmic(0.05, 2)) if shapes else centre
        shapes.append(circle(centre, radius, outer))
        if "wall" not in outer and draw.chance(0.3):
            shapes.append(circle(centre, draw.uniform(0.2 * radius, 0.85 * radius), any_filling(draw, te)))
    return scene_of(shapes, te)


def set_on(scene: Scene, pile: Pile, gap: float) -> Scene:
    """These layers begin `gap` below the domain."""
    depths = np.cumsum([gap, *(thickness for thickness, _ in pile)])
    layers = [replace(layer, y=scene.domain[2] - depth) for depth, (_, layer) in zip(depths, pile)]
    return replace(scene, layers=tuple(layers[::-1]))


def placed(draw: Draw, scene: Scene) -> Scene:
    """Sometimes above a wall, or in a background that absorbs."""
    if draw.chance(0.25):
        return set_on(scene, wall(draw), scene.shapes[0].numbers[2] * draw.logarithmic(0.03, 2))
    return replace(scene, index=complex(1, draw.logarithmic(1e-3, 0.1))) if draw.chance(0.15) else scene


def tight(draw: Draw) -> tuple[Scene, Array]:
    """Two rods across a narrow gap, a rod just above a wall, or a thin shell; and points in the thin part."""
    te, radius, share = draw.chance(0.5), draw.logarithmic(0.03, 0.5), draw.logarithmic(1e-3, 3e-2)
    gap, filling = float(f"{share * radius:.2g}"), any_filling(draw, te)
    first = circle(0, radius, filling)
    kind, way = draw.choice("pair", "pair", "shell", "shell", "wall"), -1j
    if kind == "pair":
        other = draw.uniform(0.5 * radius, radius)
        centre = beside(draw, [first], other, gap)
        second = circle(centre, other, draw.choice(filling, any_filling(draw, te)))
        scene, way = scene_of([first, second], te), centre / abs(centre)
    elif kind == "shell":
        core = first if draw.chance(0.5) else circle(0, radius, {})
        shell = circle(0, radius + gap, draw.choice(moderate(draw, te), extreme(draw, te)))
        scene = scene_of([shell, core], te)
    else:
        scene = set_on(scene_of([first], te), wall(draw), gap)
    along = np.sqrt(share) * np.array([0, 0.3, -0.6])
    return scene, way * (radius + 0.4 * gap) * np.exp(1j * along)


def resonant_obstacle(draw: Draw) -> Scene:
    """Its inside resonates, with a soft edge or with a hard one."""
    zero = draw.choice(jn_zeros, jnp_zeros)(draw.choice(0, 1, 2, 5), draw.choice(1, 1, 2))[-1]
    shapes = [circle(complex(draw.uniform(-1, 1), 0), zero / (2 * np.pi), obstacle(draw, False))]
    if draw.chance(0.4):
        centre = beside(draw, shapes, 0.2, draw.uniform(0.05, 0.5))
        shapes.append(circle(centre, 0.2, any_filling(draw, False)))
    return scene_of(shapes, False)


def rods(draw: Draw) -> Problem:
    scene = placed(draw, cluster(draw, moderate, draw.logarithmic(0.05, 1)))
    return fields(draw, scene, MULTIPOLES, draw.in_turn(1e-2, 1e-6, 1e-4, 1e-8))


def extreme_rods(draw: Draw) -> Problem:
    """Down to the size at which a bubble resonates."""
    scene = placed(draw, cluster(draw, extreme, draw.logarithmic(0.003, 0.5)))
    return fields(draw, scene, MULTIPOLES, draw.in_turn(1e-2, 1e-6, 1e-4, 1e-8))


def obstacles(draw: Draw) -> Problem:
    tolerance = draw.in_turn(1e-2, 1e-6, 1e-4, 1e-8)
    if draw.in_turn(False, True, False):
        return fields(draw, resonant_obstacle(draw), MULTIPOLES, tolerance)
    if draw.in_turn(True, False, False):
        # A rectangle whose inside resonates with either kind of edge.
        angle = draw.uniform(0.5, 1)
        width, height = draw.choice(0.5, 1) / np.cos(angle), 0.5 / np.sin(angle)
        box = rectangle(0, width, 0, height, **obstacle(draw, False))
        # The fit lets about 3e-8 through a hard corner, where its poles end.
        least = 1e-6 if box.wall == "hard" else 0
        return fields(draw, scene_of([box], False), FUNDAMENTAL_SOLUTIONS, max(tolerance, least))
    scene = placed(draw, cluster(draw, obstacle, draw.logarithmic(0.01, 1.5)))
    return fields(draw, scene, MULTIPOLES, tolerance)


def narrow_gaps(draw: Draw) -> Problem:
    scene, within = tight(draw)
    return fields(draw, scene, MULTIPOLES, draw.in_turn(1e-2, 1e-4, 1e-6, 1e-3, 1e-7), within)


def rod_data(draw: Draw) -> SurveyProblem:
    mixed = placed(draw, cluster(draw, any_filling, draw.logarithmic(0.03, 0.8)))
    scene = draw.in_turn(resonant_obstacle(draw), mixed, tight(draw)[0], mixed)
    return data(draw, scene, MULTIPOLES, draw.in_turn(1e-2, 1e-5, 1e-3, 1e-8, 1e-6))


def ellipse(draw: Draw, centre: complex, size: float, flatness: float, filling: Filling) -> Shape:
    axes = size, float(f"{size / draw.logarithmic(1.1, flatness):.3g}")
    return Shape("ellipse", (centre.real, centre.imag, *axes, draw.uniform(-180, 180)), **filling)


def oblique(draw: Draw, size: float, filling: Filling) -> Shape:
    """A triangle with a corner of 15 to 60 degrees, or a polygon that need not be convex, run either way."""
    if draw.chance(0.6):
        z = np.array([0, 2, draw.uniform(1.4, 2) * np.exp(1j * np.radians(draw.logarithmic(15, 60)))]) - 1
    else:
        count = draw.choice(4, 5, 6)
        z = draw.generator.uniform(0.4, 1, count) * np.exp(
            2j * np.pi * (np.arange(count) + draw.generator.uniform(0, 0.4, count)) / count)
    z = (size * z * np.exp(1j * draw.uniform(0, 2 * np.pi)))[::draw.choice(1, -1)]
    return Shape("polygon", tuple(np.c_[z.real, z.imag].round(4).ravel()), **filling)


def outlines(draw: Draw) -> tuple[Scene, float]:
    """Ellipses and oblique polygons, and the least tolerance for which their answers are quick."""
    te, size = draw.chance(0.55), draw.logarithmic(0.1, 0.6)
    # A metal's sharp corner may have no solution, and air's has a very strong singularity.
    plain = moderate(draw, te) if draw.chance(0.65) else obstacle(draw, te)
    kind = draw.in_turn("polygon", "ellipses", "polygon", "overlap", "nest")
    if kind == "polygon":
        return scene_of([oblique(draw, size, plain)], te), 1e-6
    if kind == "ellipses":
        shapes = [ellipse(draw, complex(round(2.1 * size * j, 4), 0), size, 8, any_filling(draw, te))
                  for j in range(draw.choice(1, 2))]
        return scene_of(shapes, te), 1e-8
    first = ellipse(draw, 0, size, 1.6, moderate(draw, te))
    if kind == "overlap":
        centre = complex(np.round(first.outline(draw.generator.random(1))[0][0], 3))
        return scene_of([first, circle(centre, draw.uniform(0.3 * size, 0.7 * size), plain)], te), 1e-5
    inner = draw.choice(oblique(draw, 0.45 * size, plain),
                        ellipse(draw, complex(round(size / 8, 4), 0), round(0.4 * size, 4), 4, plain))
    return scene_of([first, inner], te), 1e-5


def outline_fields(draw: Draw) -> Problem:
    scene, least = outlines(draw)
    return fields(draw, scene, FUNDAMENTAL_SOLUTIONS, max(least, draw.in_turn(1e-2, 1e-8, 1e-4)))


def outline_data(draw: Draw) -> SurveyProblem:
    scene, least = outlines(draw)
    return data(draw, scene, FUNDAMENTAL_SOLUTIONS, max(least, draw.in_turn(1e-3, 1e-5, 1e-8)))


def blocks(draw: Draw, x: Array, y: Array, te: bool, with_walls: bool = True) -> list[Shape]:
    """Rectilinear polygons on four lines each way, which reach all of the outer lines."""
    def box(left: int, right: int, low: int, high: int, filling: Filling) -> Shape:
        return rectangle(x[left], x[right], y[low], y[high], **filling)

    first, second = moderate(draw, te), moderate(draw, te)
    last = obstacle(draw, te) if with_walls and draw.chance(0.25) else second
    # Where four squares meet, the singularity grows quickly with the contrast.
    weak = moderate(draw, te, 5)
    ell = x[0], y[0], x[0], y[3], x[1], y[3], x[1], y[1], x[3], y[1], x[3], y[0]
    return draw.choice(
        [box(0, 3, 0, 3, first), box(1, 2, 1, 2, draw.choice(last, {}))],  # Nested.
        [box(0, 2, 0, 2, first), box(1, 3, 1, 3, last)],  # Overlapping.
        [box(0, 3, 0, 1, first), box(1, 2, 1, 3, last)],  # One stands on the other.
        [box(0, 1, 0, 3, first), box(1, 3, 0, 2, last), box(1, 3, 2, 3, weak)],  # Three meet in a T.
        [box(0, 1, 0, 2, weak), box(1, 3, 2, 3, weak)],  # A checkerboard.
        [box(0, 3, 0, 3, first), box(2, 3, 0, 1, draw.choice(last, {}))],  # A corner is replaced.
        [Shape("polygon", ell, **last)],
    )


def block_scene(draw: Draw) -> Scene:
    te = draw.chance(0.6)
    x, y = (np.cumsum([draw.uniform(-0.5, 0), *draw.generator.uniform(0.08, 0.3, 3)]).round(3) for _ in "xy")
    return scene_of(blocks(draw, x, y, te), te)


def turned_blocks(draw: Draw) -> tuple[Scene, Method]:
    """Once turned, a vertex lies on another polygon's edge only to within rounding."""
    scene, degrees = block_scene(draw), draw.uniform(0, 360) * draw.chance(0.7)
    shapes = [shape.moved(np.exp(1j * np.radians(degrees))) for shape in scene.shapes]
    return scene_of(shapes, scene.te), ELEMENTS.turned(degrees)


def layered_blocks(draw: Draw) -> Scene:
    """They rest on an interface or a wall, or lie just above it."""
    scene = block_scene(draw)
    glass = [(0.0, Layer(0, 1.45))]
    if draw.chance(0.2):
        # A metal's corner has a solution only if it is far from the plasmons of its neighbours.
        pillar = rectangle(*scene.domain, q=complex(-draw.uniform(15, 30), draw.uniform(0.5, 3)))
        scene, pile = scene_of([pillar], True), glass
    else:
        pile = draw.choice(wall(draw), glass, dielectrics(draw, not scene.te)[-2:])
    gap = draw.logarithmic(0.002, 0.2) * draw.chance(0.4)
    return set_on(scene, metal(draw) if gap and draw.chance(0.3) else pile, gap)


def blocks_in_bumps(draw: Draw) -> Scene:
    scene = block_scene(draw)
    domain = np.add(scene.domain, draw.uniform(0.4, 0.7) * np.array([-1, 1, -1, 1])).round(3)
    return bumps(draw, replace(scene, domain=tuple(domain)))


def junctions(draw: Draw) -> Problem:
    return fields(draw, *turned_blocks(draw), draw.in_turn(1e-2, 1e-3, 1e-4))


def shapes_in_layers(draw: Draw) -> Problem:
    return fields(draw, layered_blocks(draw), ELEMENTS, draw.in_turn(1e-3, 1e-2, 1e-4))


def shapes_in_bumps(draw: Draw) -> Problem:
    return fields(draw, blocks_in_bumps(draw), ELEMENTS, draw.in_turn(1e-3, 1e-2, 1e-4))


def junction_data(draw: Draw) -> SurveyProblem:
    scene, method = draw.in_turn((layered_blocks(draw), ELEMENTS), turned_blocks(draw),
                                 (blocks_in_bumps(draw), ELEMENTS))
    return data(draw, scene, method, draw.in_turn(1e-2, 1e-3, 1e-5, 1e-4))


def pixel_shapes(draw: Draw) -> Problem | SurveyProblem:
    """An image of few materials in TE, whose pixels may be oblong."""
    steps = [np.cumsum([draw.choice(0, 2), *draw.generator.integers(2, 7, 3)]) for _ in "xy"]
    pixel = draw.uniform(0.03, 0.05) * np.array([1, draw.choice(1, draw.uniform(0.6, 1.4))])
    shapes = blocks(draw, steps[0] * pixel[0], steps[1] * pixel[1], True, with_walls=False)
    columns, rows = (np.arange(lines[-1] + draw.choice(0, 3)) + 0.5 for lines in steps)
    image = np.array([*(shape.q for shape in shapes), 0])[
        owners(shapes, pixel[0] * columns + 1j * pixel[1] * rows[:, None])]
    domain = 0, len(columns) * pixel[0], 0, len(rows) * pixel[1]
    options = Scene(domain, image, te=True, nearest=True).options()
    scene, tolerance = scene_of(shapes, True), draw.in_turn(1e-2, 1e-3, 1e-4)
    if draw.in_turn(True, False):
        return data(draw, scene, ELEMENTS, tolerance / 10, options)
    return fields(draw, scene, ELEMENTS, tolerance, options=options)
