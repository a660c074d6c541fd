"""Spectral elements on a tensor mesh, for  div(a grad u) + kappa^2 b u = -f.

They converge exponentially if a and b are smooth between the mesh's lines, and share no code with dafmm.
"""
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import spherical_jn

from .fft_baseline import Array

legendre: Any = np.polynomial.legendre  # It has no type annotations.
Sparse = Any


class Axis:
    """Gauss-Lobatto elements between `breaks`. Where `stretch` is complex, the coordinate turns complex and
    absorbs. The field vanishes at an end that is `soft`, and its slope at any other."""

    def __init__(self, breaks: Array, order: int, stretch: Callable[[Array], Array],
                 soft: Sequence[bool] = (False, False)) -> None:
        top = legendre.Legendre.basis(order)
        nodes, widths = np.r_[-1, top.deriv().roots(), 1], np.diff(breaks)
        self.breaks, self.order = breaks, order
        self.to_legendre = np.linalg.inv(legendre.legvander(nodes, order))
        # These have an entry for each node of each element. `inside` keeps to its side of a jump.
        self.centres = np.repeat(breaks[:-1] + widths / 2, order + 1)
        points, self.inside = (self.centres + np.outer(widths / 2, t).ravel()
                               for t in (nodes, nodes * (1 - 1e-10)))
        stretches = stretch(self.inside)
        self.weights = np.outer(widths, 1 / (order * (order + 1) * top(nodes) ** 2)).ravel() * stretches
        slopes = legendre.legvander(nodes, order - 1) @ legendre.legder(self.to_legendre)
        columns = (order * np.arange(len(widths))[:, None] + np.arange(order + 1)).ravel()
        kept = slice(int(soft[0]), columns[-1] + 1 - soft[1])
        # These two take the unknowns to each element's nodes.
        self.gather = sp.csr_matrix((np.ones(columns.size), (np.arange(columns.size), columns)))[:, kept]
        self.slope = sp.diags(1 / stretches) @ sp.kron(sp.diags(2 / widths), slopes) @ self.gather
        self.nodes = points[np.unique(columns, return_index=True)[1]][kept]
        self.joints = (np.arange(columns[-1] + 1) % order == 0)[kept]  # Where elements meet.

    def fourier(self, wavenumbers: Array) -> Array:
        """From the unknowns to the means of u exp(-i xi x), exactly for any xi."""
        widths, degrees = np.diff(self.breaks), np.arange(self.order + 1)
        halves = np.outer(wavenumbers, widths / 2)[:, :, None]
        moments = spherical_jn(degrees, abs(halves)) * np.where(halves < 0, 1j, -1j) ** degrees
        factors = np.exp(-1j * np.outer(wavenumbers, self.breaks[:-1] + widths / 2)) * widths / widths.sum()
        return (factors[:, :, None] * moments @ self.to_legendre).reshape(len(wavenumbers), -1) @ self.gather

    def at(self, x: Array) -> Sparse:
        """From the unknowns to points."""
        element: Array = np.clip(np.searchsorted(self.breaks, x) - 1, 0, len(self.breaks) - 2)
        t = 2 * (x - self.breaks[element]) / np.diff(self.breaks)[element] - 1
        count = self.order + 1
        rows = legendre.legvander(t, self.order) @ self.to_legendre
        columns = count * element[:, None] + np.arange(count)
        return sp.csr_matrix((rows.ravel(), columns.ravel(), count * np.arange(len(x) + 1)),
                             (len(x), len(self.weights))) @ self.gather


def turned_beyond(low: float, high: float) -> Callable[[Array], Array]:
    """A stretch that damps travelling and evanescent waves alike. It jumps, so both ends must be breaks."""
    return lambda x: np.where((x < low) | (x > high), 0.7 + 1j, 1)


def at_points(x: Axis, y: Axis, points: Array) -> Sparse:
    """From the unknowns, with x running fastest, to points. Its transpose makes them point sources."""
    along_y = y.at(points[:, 1]).tocoo()
    along_x = x.at(points[:, 0])[along_y.row].tocoo()  # A row for each entry of the other.
    point, row, value = (part[along_x.row] for part in (along_y.row, along_y.col, along_y.data))
    return sp.csr_matrix((value * along_x.data, (point, row * len(x.nodes) + along_x.col)),
                         (len(points), len(x.nodes) * len(y.nodes)))


def weak_form(x: Axis, y: Axis, kappa: complex, a: Array, b: Array) -> Sparse:
    """`a` and `b` have a row for each of `y.inside`, and a column for each of `x.inside`."""
    weights = np.outer(y.weights, x.weights)
    terms = ((sp.kron(y.gather, x.slope, "csr"), a), (sp.kron(y.slope, x.gather, "csr"), a),
             (sp.kron(y.gather, x.gather, "csr"), -kappa**2 * b))
    return sum(part.T @ (sp.diags((weights * factor).ravel()) @ part) for part, factor in terms)


def dissected(block: Array, rows: Array, columns: Array) -> Array:
    """The entries of `block`, with each line that halves it after both halves. `rows` and `columns` say
    which lines may cut it."""
    if columns[1:-1].sum() > rows[1:-1].sum():
        return dissected(block.T, columns, rows)
    cuts = 1 + np.flatnonzero(rows[1:-1])
    if not len(cuts):
        return block.ravel()
    cut = cuts[len(cuts) // 2]
    return np.concatenate([dissected(block[:cut], rows[:cut], columns),
                           dissected(block[cut + 1:], rows[cut + 1:], columns), block[cut]])


class Factors:
    """Sparse LU by nested dissection, which is twice as quick as with SuperLU's own orderings. `is_last`
    marks the unknowns that couple beyond their own elements."""

    def __init__(self, x: Axis, y: Axis, form: Sparse, is_last: Array | None = None) -> None:
        self.order = dissected(np.arange(form.shape[0]).reshape(len(y.nodes), -1), y.joints, x.joints)
        if is_last is not None:
            self.order = self.order[np.argsort(is_last[self.order], kind="stable")]
        self.lu = splu(form.tocsr()[self.order].tocsc()[:, self.order], "NATURAL", diag_pivot_thresh=0,
                       options={"SymmetricMode": True})

    def solve(self, loads: Array) -> Array:
        fields = np.empty(loads.shape, complex)
        fields[self.order] = self.lu.solve(loads[self.order].astype(complex))
        return fields
