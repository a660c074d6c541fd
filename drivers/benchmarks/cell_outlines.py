"""Random gratings of circles, ellipses and slanted polygons, which a tensor mesh cannot follow.

Their answers are dafmm's own, at a tighter tolerance, for a shifted cell of twice the period. That puts the
cell's edges, the copies and the anomalies elsewhere. Energy is checked as for any grating.
"""
from dataclasses import replace

import numpy as np

from .cell_problems import Grating, anomalous_cell, any_angle, fields_in, is_lossless, probes_of, usual_cell
from .inputs import run_with_files
from .problem import Draw, Problem
from .runner import RunFailed
from .scene import Scene
from .shape import Shape, pairs
from .shape_scenes import any_filling, circle, moderate, obstacle


def outlines(draw: Draw, scene: Scene) -> Scene:
    """They lie anywhere along the cell. Teeth may touch their copies, and wide ellipses overlap them."""
    xmin, _, ymin, ymax = scene.domain
    te = all(layer.density == 1 for layer in scene.layers) and draw.chance(0.6)
    period, height = scene.period, ymax - ymin
    x, middle = xmin + period * draw.choice(0, draw.uniform(0, 1)), (ymin + ymax) / 2
    plain = moderate(draw, te) if draw.chance(0.75) else obstacle(draw, te)
    reach = min(period, height) * draw.uniform(0.2, 0.49)

    def polygon(*corners: complex) -> Shape:
        z = x + period * (np.real(corners) - 0.5) + 1j * np.where(np.imag(corners), ymax, ymin)
        return Shape("polygon", tuple(pairs(z).ravel().tolist()), **plain)

    shape = draw.choice(
        circle(complex(x, middle), reach, any_filling(draw, te)),
        Shape("ellipse", (x, middle, reach, reach / draw.uniform(1.2, 4), draw.uniform(0, 180)),
              **any_filling(draw, te)),
        Shape("ellipse", (x, middle, period * draw.uniform(0.55, 0.8), 0.45 * height, 0), **plain),
        polygon(0, 0.9 if "wall" in plain else 1, draw.choice(0.9, draw.uniform(0.2, 1)) + 1j),
        polygon(0, 0.6, draw.uniform(0.45, 1) + 1j, draw.uniform(0.1, 0.35) + 1j),
    )
    return replace(scene, te=te, shapes=(shape,))


def doubled(scene: Scene, shift: float) -> Scene:
    """The same shapes, in a cell of twice the period."""
    xmin, xmax, ymin, ymax = scene.domain
    return replace(scene, domain=(xmin + shift, xmax + scene.period + shift, ymin, ymax), shapes=tuple(
        shape.moved(shift=cell * scene.period) for shape in scene.shapes for cell in (0, 1)))


def outline_gratings(draw: Draw) -> Problem:
    cell, degrees = anomalous_cell(draw) if draw.chance(0.3) else (usual_cell(draw), None)
    scene, tolerance = outlines(draw, cell), draw.in_turn(1e-2, 1e-3, 1e-5)
    words = ["-incident_angles", degrees or any_angle(draw, scene)]
    probes, in_medium = probes_of(draw, scene, np.empty((0, 2)), 2)
    twin = doubled(scene, -scene.period * draw.uniform(0.1, 0.9))
    report = run_with_files([*twin.options(), *words, "-probes", probes, "-tol", tolerance / 30])
    if not report["solutions"][0]["converged"]:
        raise RunFailed("a doubled cell did not converge")
    incident, scattered, orders = fields_in(report["solutions"][0])
    return Grating([*scene.options(), *words], (tolerance,), probes, incident, scattered, np.empty(0),
                   in_medium, {(side, n // 2): order for (side, n), order in orders.items() if n % 2 == 0},
                   is_lossless(scene))
