"""Random sweeps of close angles, across an anomaly or a sharp resonance. Every angle is checked."""
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from .cell_problems import (Grating, anomalous_cell, entering, flux_ripples, is_lossless, least_tolerance,
                            probes_of, ripples, solver_of)
from .problem import Draw, Problem
from .runner import Report
from .scene import Layer, Scene
from .scene_problems import certified
from .shape import rectangle

ANGLES = 24


@dataclass(frozen=True)
class Sweep(Grating):
    members: tuple[Grating, ...] = ()

    def report_misses(self, report: Report) -> dict[str, float]:
        misses = [member.report_misses(report) for member in self.members]
        return {part: np.max([each[part] for each in misses]) for part in misses[0]}

    def distance(self, other: Problem) -> float:
        assert isinstance(other, Sweep)
        return max(one.distance(two) for one, two in zip(self.members, other.members))


def guide(draw: Draw) -> Scene:
    """A slab with a weak grating, whose guided modes leak slowly. It is a formula, pixels or shapes."""
    period, height, q = draw.uniform(0.5, 1.2), draw.uniform(0.15, 0.4), draw.uniform(2, 4)
    depth, te = draw.logarithmic(0.02, 0.3), draw.chance(0.3)
    cell = Scene((0, period, 0, height), "0", draw.choice((), (Layer(0, 1.45),)), periodic=True)
    return draw.choice(
        replace(cell, domain=(0, period, 0, 4 * height), scale=q, te=te,
                profile=f"(1+{depth}*sin(2*pi*x/{period}))*exp(0-4*(y/{height}-2)^2)"),
        replace(cell, profile=np.round(q * np.array([[1, 1 + depth, 1 - depth]]), 3), nearest=True),
        replace(cell, shapes=(rectangle(0, period, 0, height, q=q),
                              rectangle(0, round(0.4 * period, 4), 0, height, q=round(q * (1 + depth), 3)))),
    )


def resonance(draw: Draw, scene: Scene) -> float:
    """The angle at which the field along the guide differs most from the incident wave's order."""
    solver, sign = solver_of(scene, 5), entering(draw, scene, 90) / 90
    points = np.c_[scene.period * np.arange(8) / 8, np.full(8, scene.domain[3] / 2)]
    index = scene.strata()[0 if sign > 0 else -1].index.real

    def calm(degrees: float) -> float:
        phases = np.exp(-2j * np.pi * index * np.cos(np.radians(degrees)) * points[:, 0])
        return float(1 / np.var(solver.plane_wave(sign * degrees, points).scattered * phases))

    start = min(np.arange(20.1, 88, 3), key=calm)
    return round(sign * float(minimize_scalar(calm, bounds=(start - 3, start + 3), method="bounded").x), 6)


def sweeps(draw: Draw) -> Problem:
    if draw.in_turn(True, False, True):
        centre = resonance(draw, scene := guide(draw))
    else:
        cell, centre = anomalous_cell(draw)
        scene = draw.choice(ripples, ripples, flux_ripples)(draw, cell)
    tolerance = max(least_tolerance(scene), draw.choice(1e-2, 1e-3, 1e-4, 1e-5))
    step = min(draw.logarithmic(0.002, 1), (90 - abs(abs(centre) - 90)) / ANGLES)
    angles = (centre + step * (np.arange(ANGLES) - draw.generator.integers(ANGLES))).tolist()
    options = [*scene.options(), "-incident_angles", ",".join(map(str, angles))]
    probes, in_medium = probes_of(draw, scene, np.empty((0, 2)), 2)

    def answer(order: int) -> Problem:
        solver = solver_of(scene, order)
        members = tuple(
            Grating(options, (tolerance,), probes, found.incident, found.scattered, np.empty(0), in_medium,
                    found.orders, is_lossless(scene), place)
            for place, found in enumerate(solver.plane_wave(angle, probes) for angle in angles))
        return Sweep(**vars(members[0]), members=members)

    return certified(answer, tolerance, 12)
