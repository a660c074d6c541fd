"""Fields and data of rectangular tiles in TE or with a density, by spectral elements.

The mesh follows the tiles' edges and shrinks towards their corners. It shares no code with dafmm.
"""
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import hankel1

from .fft_baseline import Array

legendre: Any = np.polynomial.legendre  # It has no type annotations.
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


class Axis:
    """Gauss-Lobatto elements, between absorbing layers in which the coordinate turns complex."""

    def __init__(self, lines: Array, kappa: float, size: float, order: int, levels: int) -> None:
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
        self.breaks = np.unique(np.r_[
            np.concatenate(even), (lines[:, None] - first[:-1, None] * steps).ravel(),
            (lines[:, None] + first[1:, None] * steps).ravel(), outer[0] - depths, outer[-1] + depths])
        top = legendre.Legendre.basis(order)
        nodes, widths = np.r_[-1, top.deriv().roots(), 1], np.diff(self.breaks)
        centres = self.breaks[:-1] + widths / 2
        self.order, self.to_legendre = order, np.linalg.inv(legendre.legvander(nodes, order))
        self.points = (centres[:, None] + np.outer(widths, nodes) / 2).ravel()
        self.tiles = np.repeat(np.searchsorted(lines, centres), order + 1)  # 0 is before the first.
        widths = widths * np.where((centres < outer[0]) | (centres > outer[-1]), 0.7 + 1j, 1)
        self.weights = np.outer(widths, 1 / (order * (order + 1) * top(nodes) ** 2)).ravel()
        slopes = legendre.legvander(nodes, order - 1) @ legendre.legder(self.to_legendre)
        columns = (order * np.arange(len(widths))[:, None] + np.arange(order + 1)).ravel()
        # These two take the unknowns to each element's nodes.
        self.gather = sp.csr_matrix((np.ones(columns.size), (np.arange(columns.size), columns)))
        self.slope = sp.kron(sp.diags(2 / widths), slopes) @ self.gather
        self.nodes = np.empty(columns[-1] + 1)
        self.nodes[columns] = self.points

    def at(self, x: Array) -> Array:
        """From the unknowns to points."""
        element: Array = np.searchsorted(self.breaks, x) - 1
        t = 2 * (x - self.breaks[element]) / np.diff(self.breaks)[element] - 1
        rows = np.zeros((len(x), len(self.nodes)))
        columns = self.order * element[:, None] + np.arange(self.order + 1)
        np.put_along_axis(rows, columns, legendre.legvander(t, self.order) @ self.to_legendre, 1)
        return rows


class TileSolver:
    def __init__(self, tiles: Tiles, order: int, levels: int) -> None:
        self.kappa = tiles.kappa
        size = 0.4 * order / (tiles.kappa * max(1, np.sqrt(abs(tiles.b / tiles.a)).max()))
        self.x, self.y = (Axis(lines, tiles.kappa, min(size, 0.5), order, levels)
                          for lines in (tiles.x, tiles.y))
        a, b = (np.pad(part, 1, constant_values=1)[np.ix_(self.y.tiles, self.x.tiles)]
                for part in (tiles.a, tiles.b))
        self.difference = self.form(1 - a, 1 - b)
        self.factors = splu(self.form(a, b).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0,
                            options={"SymmetricMode": True})

    def form(self, a: Array, b: Array) -> Any:
        weights = np.outer(self.y.weights, self.x.weights)
        terms = ((sp.kron(self.y.gather, self.x.slope), a), (sp.kron(self.y.slope, self.x.gather), a),
                 (sp.kron(self.y.gather, self.x.gather), -self.kappa**2 * b))
        return sum(part.T @ sp.diags((weights * factor).ravel()) @ part for part, factor in terms)

    def columns(self, fields: list[Field]) -> Array:
        x, y = np.meshgrid(self.x.nodes, self.y.nodes)
        return np.stack([field(x, y).ravel() for field in fields], 1)

    def scattered(self, source: Field, points: Array) -> Array:
        """The points lie among the tiles, or within MARGIN of them."""
        field = self.factors.solve(self.difference @ self.columns([source])).reshape(len(self.y.nodes), -1)
        return np.sum(self.y.at(points[:, 1]) @ field * self.x.at(points[:, 0]), 1)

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
