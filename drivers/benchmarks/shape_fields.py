"""What the solvers of scenes with shapes have in common.

Sources are the degrees of plane waves, or else points, a row each.
"""
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import hankel1

from .fft_baseline import Array
from .scene import Scene
from .shape import bounds, pairs


class Fields(NamedTuple):
    """Each has a row for each source."""

    incident: Array  # At the points, as is...
    scattered: Array  # ...this.
    far_field: Array  # NaN in a direction that is not checked.


# From a scene, an order, sources, points and degrees. Each step of the order gains about a digit.
Truth = Callable[[Scene, int, Array, Array, Array], Fields]


def free_field(kappa: complex, sources: Array, z: Array) -> Array:
    """In open space, at the points x + iy."""
    if sources.ndim == 1:
        return np.exp(1j * kappa * np.outer(np.exp(-1j * np.radians(sources)), z).real)
    return 0.25j * hankel1(0, kappa * abs(z - (sources @ [1, 1j])[:, None]))


def far_from(kappa: complex, z: Array, degrees: Array) -> Array:
    """The far fields of point sources at x + iy, a row each."""
    return np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * kappa) * free_field(kappa, degrees + 180, z).T


def by_images(truth: Truth) -> Truth:
    """Lets a solver of open space take one wall. The image of a source gives at a point what the source gives
    at that point's image."""
    def solve(scene: Scene, order: int, sources: Array, points: Array, degrees: Array) -> Fields:
        if not scene.layers:
            return truth(scene, order, sources, points, degrees)
        [wall] = scene.layers
        images = tuple(shape.moved(shift=2j * wall.y, mirror=True) for shape in scene.shapes)
        both = truth(replace(scene, layers=(), shapes=scene.shapes + images), order, sources,
                     np.r_[points, points * [1, -1] + [0, 2 * wall.y]], np.r_[degrees, -degrees])
        (incident, reflected), (scattered, echo), (far, far_echo) = (np.hsplit(part, 2) for part in both)
        sign, rise = -1 if wall.wall == "soft" else 1, np.sin(np.radians(degrees))
        far = far + sign * np.exp(-2j * scene.kappa * wall.y * rise) * far_echo
        far *= (rise > 0) == bool(scene.strata()[0].wall)
        return Fields(incident + sign * reflected, scattered + sign * echo,
                      np.where(degrees % 180 == 0, np.nan, far))

    return solve


def upright(truth: Truth, turn: float) -> Truth:
    """Solves a scene in open space after turning it back by these degrees."""
    def solve(scene: Scene, order: int, sources: Array, points: Array, degrees: Array) -> Fields:
        back = np.exp(-1j * np.radians(turn))
        shapes = tuple(shape.moved(back) for shape in scene.shapes)
        return truth(replace(scene, domain=bounds(shapes), shapes=shapes), order,
                     sources - turn if sources.ndim == 1 else pairs(back * sources @ [1, 1j]),
                     pairs(back * points @ [1, 1j]), degrees - turn)

    return solve
