"""Spectral elements, a perfectly matched layer and MUMPS: what a tomography or seismic code would use.

It solves  laplace(u) + k^2 (1 + q) u = -delta  for many point sources on one factorisation, and shares no
code with dafmm. Importing it starts MPI.
"""
import glob
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

# Debian keeps the petsc4py for complex scalars off the path.
if sys.base_prefix == "/usr":
    sys.path[:0] = glob.glob("/usr/lib/petscdir/petsc*/*-complex/lib/python3/dist-packages")
# Neither has type annotations.
PETSc: Any = import_module("petsc4py.PETSc")
legendre: Any = np.polynomial.legendre

Reals = NDArray[np.float64]
LAYER_ELEMENTS = 3
DAMPING = 50.0
SOURCES_PER_SOLVE = 64


class Axis:
    """Gauss-Lobatto elements on [low, high], with a layer at both ends where the coordinate turns complex."""

    def __init__(self, low: float, high: float, size: float, order: int, k: float) -> None:
        inner = int(np.ceil((high - low) / size))
        self.order, self.size, self.count = order, (high - low) / inner, inner + 2 * LAYER_ELEMENTS
        self.start = low - LAYER_ELEMENTS * self.size
        top = legendre.Legendre.basis(order)
        nodes = np.r_[-1, top.deriv().roots(), 1]
        self.to_legendre = np.linalg.inv(legendre.legvander(nodes, order))
        slopes = legendre.legvander(nodes, order - 1) @ legendre.legder(self.to_legendre) * 2 / self.size
        weights = self.size / (order * (order + 1) * top(nodes) ** 2)
        total, width = self.count * order + 1, LAYER_ELEMENTS * self.size
        stiffness = sp.lil_matrix((total, total), dtype=complex)
        self.mass = np.zeros(total, complex)
        for e in range(self.count):
            x = self.start + self.size * (e + (nodes + 1) / 2)
            depth = np.maximum(0, np.maximum(low - x, x - high)) / width
            stretch = 1 + 1.5j * DAMPING / (k * width) * depth ** 2
            here = slice(e * order, (e + 1) * order + 1)
            stiffness[here, here] += slopes.T @ ((weights / stretch)[:, None] * slopes)
            self.mass[here] += weights * stretch
        self.stiffness = stiffness.tocsr()

    def values(self, x: Reals) -> sp.csr_matrix:
        """One row for each point: the basis functions there."""
        element, t = np.divmod((x - self.start) / self.size, 1)
        rows = legendre.legvander(2 * t - 1, self.order) @ self.to_legendre
        columns = element.astype(int)[:, None] * self.order + np.arange(self.order + 1)
        return sp.csr_matrix((rows.ravel(), columns.ravel(), (self.order + 1) * np.arange(len(t) + 1)),
                             (len(t), self.mass.size))

    def pixel_moments(self, low: float, high: float, pixels: int) -> sp.csr_matrix:
        """Integrals of each basis function against each pixel's hat."""
        centres = low + (high - low) * (np.arange(pixels) + 0.5) / pixels
        edges = self.start + self.size * np.arange(self.count + 1)
        cuts = np.unique(np.r_[edges, centres, low, high])
        nodes, weights = legendre.leggauss(self.order // 2 + 2)
        lengths = np.diff(cuts)[:, None]
        x = (cuts[:-1, None] + lengths * (nodes + 1) / 2).ravel().clip(None, edges[-1] - 1e-9 * self.size)
        everywhere = (lengths * weights / 2).ravel()
        inside = everywhere * ((x > low) & (x < high))
        place = np.interp(x, centres, np.arange(pixels))
        left = np.minimum(place.astype(int), pixels - 2)
        hats = sp.csr_matrix((np.r_[inside * (left + 1 - place), inside * (place - left)],
                              (np.tile(np.arange(x.size), 2), np.r_[left, left + 1])), (x.size, pixels))
        values = self.values(x)
        return sp.diags(self.mass / (values.T @ everywhere)) @ values.T @ hats


class ElementSolver:
    """`q[row, column]` is linear between pixel centres, with row 0 at ymin.

    `box` holds the domain and all sources and receivers. Both are xmin, xmax, ymin, ymax.
    """

    def __init__(self, q: Reals, k: float, domain: Sequence[float], box: Sequence[float], order: int,
                 size: float) -> None:
        self.x, self.y = (Axis(box[i], box[i + 1], size, order, k) for i in (0, 2))
        moments = self.y.pixel_moments(domain[2], domain[3], q.shape[0]) @ (
            self.x.pixel_moments(domain[0], domain[1], q.shape[1]) @ q.T).T
        mass = np.outer(self.y.mass, self.x.mass) + moments
        matrix = (sp.kron(sp.diags(self.y.mass), self.x.stiffness)
                  + sp.kron(self.y.stiffness, sp.diags(self.x.mass)) - k * k * sp.diags(mass.ravel())).tocsr()
        matrix.sort_indices()
        self.unknowns: int = matrix.shape[0]
        self.mat = PETSc.Mat().createAIJ(matrix.shape, csr=(matrix.indptr, matrix.indices, matrix.data),
                                         comm=PETSc.COMM_SELF)
        self.mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        PETSc.Options().setValue("mat_mumps_icntl_7", 2)  # The approximate minimum fill ordering.
        self.pc = PETSc.PC().create(PETSc.COMM_SELF)
        self.pc.setOperators(self.mat)
        self.pc.setType("cholesky")
        self.pc.setFactorSolverType("mumps")
        self.pc.setUp()

    def destroy(self) -> None:
        self.pc.destroy()
        self.mat.destroy()

    def _at(self, points: Reals) -> sp.csr_matrix:
        along_x, along_y = self.x.values(points[:, 0]), self.y.values(points[:, 1])
        return sp.vstack([sp.kron(along_y[i], along_x[i]) for i in range(len(points))]).tocsr()

    def data(self, sources: Reals, receivers: Reals) -> NDArray[np.complex128]:
        """The total field, with a row for each source and a column for each receiver."""
        right, left, rows = self._at(sources), self._at(receivers), []
        for first in range(0, len(sources), SOURCES_PER_SOLVE):
            block = right[first:first + SOURCES_PER_SOLVE].astype(complex).toarray().T
            b = PETSc.Mat().createDense(block.shape, comm=PETSc.COMM_SELF, array=block)
            x = b.duplicate()
            self.pc.getFactorMatrix().matSolve(b, x)
            rows.append((left @ x.getDenseArray()).T)
            x.destroy()
            b.destroy()
        return np.vstack(rows)
