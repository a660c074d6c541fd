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

from .elements import Axis, at_points, legendre

# Debian keeps the petsc4py for complex scalars off the path.
if sys.base_prefix == "/usr":
    sys.path[:0] = glob.glob("/usr/lib/petscdir/petsc*/*-complex/lib/python3/dist-packages")
PETSc: Any = import_module("petsc4py.PETSc")  # It has no type annotations.

Reals = NDArray[np.float64]
LAYER_ELEMENTS = 3
DAMPING = 50.0
SOURCES_PER_SOLVE = 64


def even_axis(low: float, high: float, size: float, order: int, k: float, soft: bool) -> Axis:
    """With an absorbing layer beyond both ends, unless the field vanishes at `low`."""
    count = int(np.ceil((high - low) / size))
    step = (high - low) / count
    width = LAYER_ELEMENTS * step

    def stretch(x: Reals) -> Any:
        depth = np.maximum(0, np.maximum(low - x, x - high)) / width
        return 1 + 1.5j * DAMPING / (k * width) * depth ** 2

    return Axis(low + step * np.arange(0 if soft else -LAYER_ELEMENTS, count + LAYER_ELEMENTS + 1), order,
                stretch, (soft, False))


def pixel_means(axis: Axis, low: float, high: float, pixels: int, continued: bool) -> sp.csr_matrix:
    """The mean of each pixel's hat, with each basis function as the weight."""
    centres = low + (high - low) * (np.arange(pixels) + 0.5) / pixels
    cuts = np.unique(np.r_[axis.breaks, centres, low, high])
    nodes, weights = legendre.leggauss(axis.order // 2 + 2)
    lengths = np.diff(cuts)[:, None]
    x = (cuts[:-1, None] + lengths * (nodes + 1) / 2).ravel()
    everywhere = (lengths * weights / 2).ravel()
    inside = everywhere * (continued | ((x > low) & (x < high)))
    place = np.interp(x, centres, np.arange(pixels))
    left = np.minimum(place.astype(int), pixels - 2)
    hats = sp.csr_matrix((np.r_[inside * (left + 1 - place), inside * (place - left)],
                          (np.tile(np.arange(x.size), 2), np.r_[left, left + 1])), (x.size, pixels))
    values = axis.at(x)
    return sp.diags(1 / (values.T @ everywhere)) @ values.T @ hats


class ElementSolver:
    """`q[row, column]` is linear between pixel centres, with row 0 at ymin.

    `box` holds the domain and all sources and receivers. Both are xmin, xmax, ymin, ymax. `at_sea` puts a
    soft wall at ymin, and continues the other sides.
    """

    def __init__(self, q: Reals, k: float, domain: Sequence[float], box: Sequence[float], order: int,
                 size: float, at_sea: bool) -> None:
        self.x, self.y = axes = [even_axis(box[i], box[i + 1], size, order, k, at_sea and i == 2)
                                 for i in (0, 2)]
        means = pixel_means(self.y, domain[2], domain[3], q.shape[0], at_sea) @ (
            pixel_means(self.x, domain[0], domain[1], q.shape[1], at_sea) @ q.T).T
        x_mass, y_mass = (axis.gather.T @ axis.weights for axis in axes)
        x_stiffness, y_stiffness = (axis.slope.T @ sp.diags(axis.weights) @ axis.slope for axis in axes)
        matrix = (sp.kron(sp.diags(y_mass), x_stiffness) + sp.kron(y_stiffness, sp.diags(x_mass))
                  - k * k * sp.diags((np.outer(y_mass, x_mass) * (1 + means)).ravel())).tocsr()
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

    def data(self, sources: Reals, receivers: Reals) -> NDArray[np.complex128]:
        """The total field, with a row for each source and a column for each receiver."""
        right, left = (at_points(self.x, self.y, points) for points in (sources, receivers))
        rows = []
        for first in range(0, len(sources), SOURCES_PER_SOLVE):
            block = right[first:first + SOURCES_PER_SOLVE].astype(complex).toarray().T
            b = PETSc.Mat().createDense(block.shape, comm=PETSc.COMM_SELF, array=block)
            x = b.duplicate()
            self.pc.getFactorMatrix().matSolve(b, x)
            rows.append((left @ x.getDenseArray()).T)
            x.destroy()
            b.destroy()
        return np.vstack(rows)
