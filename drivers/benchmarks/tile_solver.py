"""Fields and data of rectangular tiles in TE or with a density, by spectral elements.

The mesh follows the tiles' edges and shrinks towards their corners. It shares no code with dafmm.
"""
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1

from .elements import Axis, Factors, at_points, turned_beyond, weak_form
from .fft_baseline import Array

Field = Callable[[Array, Array], Array]

GRADING = 0.15  # The ratio of two elements' widths towards a corner.
MARGIN = 0.1  # Of background round the tiles, before the absorbing layer.
LAYER_NEPERS = 8


@dataclass(frozen=True)
class Tiles:
    """div(a grad u) + kappa^2 b u = 0. Row i and column j of `a` and `b` lie between the lines i and i + 1
    of `y`, and j and j + 1 of `x`. Both are 1 outside."""

    x: Array
    y: Array
    a: Array
    b: Array
    kappa: float


def graded_axis(lines: Array, kappa: float, size: float, order: int, levels: int) -> Axis:
    outer = np.r_[lines[0] - MARGIN, lines, lines[-1] + MARGIN]
    even = [np.linspace(a, b, int((b - a) / size) + 2) for a, b in zip(outer, outer[1:])]
    first = np.array([min(part[1] - part[0], (part[-1] - part[0]) / 2) for part in even])
    # Only inner lines cross others where four tiles meet, which is far more singular.
    steps = np.tile(GRADING ** np.arange(1, levels + 1), (len(lines), 1))
    steps[[0, -1], levels // 2:] = 0
    # The layer's elements grow, since a long wave's near field dies long before the wave does.
    depths = [MARGIN]
    while depths[-1] < LAYER_NEPERS / kappa:
        depths.append(depths[-1] + min(2 * depths[-1], 3 / kappa))
    breaks = np.unique(np.r_[
        np.concatenate(even), (lines[:, None] - first[:-1, None] * steps).ravel(),
        (lines[:, None] + first[1:, None] * steps).ravel(), outer[0] - depths, outer[-1] + depths])
    return Axis(breaks, order, turned_beyond(outer[0], outer[-1]))


class TileSolver:
    def __init__(self, tiles: Tiles, order: int, levels: int) -> None:
        size = 0.4 * order / (tiles.kappa * max(1, np.sqrt(abs(tiles.b / tiles.a)).max()))
        self.x, self.y = (graded_axis(lines, tiles.kappa, min(size, 0.5), order, levels)
                          for lines in (tiles.x, tiles.y))
        places = np.ix_(np.searchsorted(tiles.y, self.y.centres), np.searchsorted(tiles.x, self.x.centres))
        a, b = (np.pad(part, 1, constant_values=1)[places] for part in (tiles.a, tiles.b))
        self.difference = weak_form(self.x, self.y, tiles.kappa, 1 - a, 1 - b)
        self.factors = Factors(self.x, self.y, weak_form(self.x, self.y, tiles.kappa, a, b))

    def columns(self, fields: list[Field]) -> Array:
        x, y = np.meshgrid(self.x.nodes, self.y.nodes)
        return np.stack([field(x, y).ravel() for field in fields], 1)

    def scattered(self, source: Field, points: Array) -> Array:
        """The points lie among the tiles, or within MARGIN of them."""
        field = self.factors.solve(self.difference @ self.columns([source]))
        return at_points(self.x, self.y, points) @ field[:, 0]

    def data(self, sources: list[Field], receivers: list[Field]) -> Array:
        """A receiver is a source used in reverse. None may be singular among the tiles."""
        incident = self.columns(sources)
        total = incident + self.factors.solve(self.difference @ incident)
        return (self.difference @ total).T @ self.columns(receivers)


def plane_wave(kappa: float, degrees: float, size: complex = 1) -> Field:
    along, across = kappa * np.cos(np.radians(degrees)), kappa * np.sin(np.radians(degrees))
    return lambda x, y: size * np.exp(1j * (along * x + across * y))


def far_receiver(kappa: float, degrees: float) -> Field:
    return plane_wave(kappa, degrees + 180, np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * kappa))


def point_source(kappa: float, point: Array) -> Field:
    return lambda x, y: 0.25j * hankel1(0, kappa * np.hypot(x - point[0], y - point[1]) + 1e-300)
