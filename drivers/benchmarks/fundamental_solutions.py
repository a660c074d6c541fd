"""Fields of ellipses and polygons in open space, by fundamental solutions. It shares no code with dafmm.

The field in each material is that of poles just beyond its edges, which crowd towards the corners. Their
strengths minimise the jumps of the field and of its flux.
"""
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.special import expit, hankel1, j0, j1, y0, y1

from .fft_baseline import Array
from .scene import Scene
from .shape import Arc, arcs, corners, owners
from .shape_fields import Fields, by_images, far_from, free_field

SAMPLES = 300  # Of an arc, from which its poles and nodes are interpolated.
POLES = 0.42  # For each digit, along an arc as long as they are deep.
NODES = 1.7  # For each pole on the denser side.
# Of the strengths. Without it they would be huge, and cancel.
PENALTY = 1e-13
TAPER = 0.8  # So many fewer digits are needed at a tenth of the distance from a corner.
# The poles' depth, in radii of the largest empty discs that touch the arc on their side and on the other.
# An ellipse's field continues only to its foci, which are half as deep as such a disc's centre.
POLYGON_DEPTHS = (0.9, 3)
CURVE_DEPTHS = (0.4, 1.2)


class Edge(NamedTuple):
    """Points of an arc."""

    t: Array
    z: Array
    normal: Array  # Outwards.
    speed: Array  # |dz/dt|.


def edge(scene: Scene, arc: Arc, t: Array) -> Edge:
    shape = scene.shapes[arc.inside]
    z, tangent = shape.outline(t)
    is_clockwise = np.sum(shape.vertices().conj() * np.roll(shape.vertices(), -1)).imag < 0
    return Edge(t, z, (1j if is_clockwise else -1j) * tangent / abs(tangent), abs(tangent))


def hankel(order: int, k: complex, r: Array) -> Array:
    """A real argument is five times as quick."""
    if k.imag:
        return hankel1(order, k * r)
    return (j0, j1)[order](k.real * r) + 1j * (y0, y1)[order](k.real * r)


def pole_fields(k: complex, poles: Array, nodes: Edge) -> Array:
    """Their values and normal derivatives, indexed by which, node and pole."""
    apart = nodes.z[:, None] - poles
    r = abs(apart)
    cosines = (apart / nodes.normal[:, None]).real / r
    return 0.25j * np.array([hankel(0, k, r), -k * hankel(1, k, r) * cosines])


def spread(t: Array, density: Array) -> Array:
    """Values of t with this density."""
    counts = np.r_[0, np.cumsum(np.diff(t) * (density[1:] + density[:-1]) / 2)]
    count = int(counts[-1]) + 1
    return np.interp((np.arange(count) + 0.5) * counts[-1] / count, counts, t)


def arrange(scene: Scene, digits: float, sources: Array) -> tuple[list[Array], list[tuple[Arc, Edge, Array]]]:
    """The poles of each material, and the nodes of each arc with the weights of their values and slopes."""
    is_wall = [bool(shape.wall) for shape in scene.shapes] + [False]
    edges = [arc for arc in arcs(scene.shapes) if not (is_wall[arc.inside] and is_wall[arc.outside])]
    # Away from a corner, the error is at most about the nearest pole's distance from that corner.
    graded = expit(np.log(10) * min(1.3 * digits, 11) * np.linspace(-1, 1, SAMPLES))
    samples = [edge(scene, arc, arc.start + (arc.end - arc.start)
                    * (np.linspace(0, 1, SAMPLES) if arc.is_closed else graded)) for arc in edges]
    cloud = np.concatenate([part.z for part in samples])
    size, k = abs(cloud - cloud.mean()).max(), scene.materials()[1]
    tips = corners(scene.shapes)
    singular = np.r_[tips, sources @ [1, 1j] if sources.ndim == 2 else []]
    poles, nodes = [np.empty(0, complex) for _ in k], []
    for arc, part in zip(edges, samples):
        # The curvatures of the largest empty discs that touch the arc from outside and from inside.
        apart = (cloud - part.z[:, None]) / part.normal[:, None]
        bends = [2 * ((sign * apart.real - 1e-13 * size) / (abs(apart) ** 2 + 1e-100)).max(1).clip(0)
                 for sign in (1, -1)]
        # The field changes over this length.
        length = 1 / np.hypot(abs(k[[arc.inside, arc.outside]]).max() / 2.5,
                              1.25 / abs(part.z[:, None] - singular).min(1, initial=size))
        behind, before = POLYGON_DEPTHS if scene.shapes[arc.inside].kind == "polygon" else CURVE_DEPTHS
        nearness = abs(part.z[:, None] - tips).min(1, initial=size) / size
        wanted = POLES * part.speed * (digits + TAPER * np.log10(nearness)).clip(1.5)
        densest = 0 * wanted
        for side, owner in enumerate((arc.inside, arc.outside)):
            if not is_wall[owner]:
                depth = (length**-2 + (bends[side] / behind) ** 2 + (bends[1 - side] / before) ** 2) ** -0.5
                feet = edge(scene, arc, spread(part.t, wanted / depth))
                offsets = (-1) ** side * feet.normal * np.interp(feet.t, part.t, depth)
                poles[owner] = np.r_[poles[owner], feet.z + offsets]
                densest = np.maximum(densest, wanted / depth)
        t = spread(part.t, NODES * densest)
        weights = np.array([1 + 0 * t, np.interp(t, part.t, length)])
        nodes.append((arc, edge(scene, arc, t), weights))
    return poles, nodes


def conditions(scene: Scene, poles: list[Array], arc: Arc, nodes: Edge, weights: Array,
               sources: Array) -> Array:
    """The weighted jumps at the nodes, with a column for each pole and then for each source."""
    a, k = scene.materials()
    sides = {arc.inside: 1, arc.outside: -1}
    wall = "".join(scene.shapes[owner].wall for owner in sides if owner >= 0)
    starts = np.cumsum([0, *map(len, poles)])
    jumps = np.zeros((2, len(nodes.z), starts[-1] + len(sources)), complex)
    open_sides = [owner for owner in sides if len(poles[owner])]
    for owner in open_sides:
        fields = np.zeros_like(jumps)
        fields[..., starts[:-1][owner]:starts[1:][owner]] = pole_fields(k[owner], poles[owner], nodes)
        if sources.ndim == 2:
            held = np.flatnonzero(owners(scene.shapes, sources @ [1, 1j]) == owner)
            fields[..., starts[-1] + held] = pole_fields(k[owner], sources[held] @ [1, 1j], nodes) / a[owner]
        elif owner < 0:
            waves = free_field(k[-1], sources, nodes.z).T
            cosines = np.outer(nodes.normal, np.exp(-1j * np.radians(sources))).real
            fields[..., starts[-1]:] = waves, 1j * k[-1] * cosines * waves
        fields[1] *= a[owner] / abs(a[open_sides]).max()
        jumps += sides[owner] * weights[..., None] * fields
    return jumps[int(wall == "hard")] if wall else np.concatenate(jumps)


def fit(scene: Scene, digits: float, sources: Array) -> tuple[list[Array], list[Array], float]:
    """The poles and the strengths of each material, and the largest jump over the sources' own."""
    poles, nodes = arrange(scene, digits, sources)
    jumps = np.concatenate([conditions(scene, poles, *part, sources) for part in nodes])
    count = sum(map(len, poles))
    norms = np.linalg.norm(jumps, axis=0)
    [triangle] = qr(np.r_[jumps, PENALTY * np.eye(count, len(norms)) * norms], mode="r", check_finite=False)
    strengths = -solve_triangular(triangle[:count, :count], triangle[:count, count:])
    left = jumps[:, :count] @ strengths + jumps[:, count:]
    return (poles, np.split(strengths, np.cumsum([len(part) for part in poles[:-1]])),
            abs(left).max() / abs(jumps[:, count:]).max())


@by_images
def fitted_fields(scene: Scene, order: int, sources: Array, points: Array, degrees: Array) -> Fields:
    poles, strengths, residual = fit(scene, order - 1, sources)
    # Two fits might agree and both be wrong. The largest jumps are at corners, where digits are fewest.
    if not residual < 10 ** (1 - 0.4 * order):
        raise ArithmeticError(f"fundamental solutions leave a jump of {residual:.1e} on {scene.shapes}")
    (a, k), z = scene.materials(), points @ [1, 1j]
    homes = owners(scene.shapes, sources @ [1, 1j]) if sources.ndim == 2 else np.full(len(sources), -1)
    incident = free_field(scene.kappa, sources, z)
    scattered = -incident
    for owner in range(-1, len(scene.shapes)):
        here = owners(scene.shapes, z) == owner
        own = free_field(k[owner], sources, z[here]) / a[owner]
        scattered[:, here] += np.where((homes == owner)[:, None], own, 0)
        distances = abs(z[here] - poles[owner][:, None])
        scattered[:, here] += 0.25j * strengths[owner].T @ hankel(0, k[owner], distances)
    far_field = strengths[-1].T @ far_from(scene.kappa, poles[-1], degrees)
    if (homes >= 0).any():
        far_field[homes >= 0] -= far_from(scene.kappa, sources[homes >= 0] @ [1, 1j], degrees)
    return Fields(incident, scattered, far_field)
