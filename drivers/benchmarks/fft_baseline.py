"""The solver to beat on smooth media: a uniform grid, FFTs, and GMRES with a sparsifying preconditioner.

The kernel is truncated as in Vico, Greengard and Ferrando, J. Comput. Phys. 323 (2016), and the
preconditioner is that of Ying, Multiscale Model. Simul. 13 (2015). It shares no code with dafmm.
"""
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft as fft
import scipy.linalg as la
import scipy.sparse as sparse
from scipy.sparse.linalg import splu
from scipy.special import hankel1, j0, j1

Array = Any
Operator = Callable[[Array], Array]
Contrast = Callable[[Array, Array], Array]


def gmres(apply: Operator, b: Array, tolerance: float, most_iterations: int,
          deadline: float) -> tuple[Array, int]:
    """Without restarts. SciPy's orthogonalises in a Python loop, which would handicap the baseline."""
    basis = np.empty((most_iterations + 1, b.size), complex)
    hessenberg = np.zeros((most_iterations + 1, most_iterations), complex)
    residuals = np.zeros(most_iterations + 1, complex)
    residuals[0] = size = la.norm(b)
    basis[0] = b / size
    rotations: list[tuple[float, complex]] = []
    for j in range(most_iterations):
        w, column = apply(basis[j]), hessenberg[:, j]
        for _ in range(2):
            overlaps = (basis[:j + 1] @ w.conj()).conj()
            w = w - overlaps @ basis[:j + 1]
            column[:j + 1] += overlaps
        column[j + 1] = la.norm(w)
        basis[j + 1] = w / column[j + 1]
        for i, (c, s) in enumerate(rotations):
            upper, lower = column[i:i + 2]
            column[i:i + 2] = c * upper + s * lower, c * lower - np.conj(s) * upper
        c, s, column[j] = la.lapack.zlartg(column[j], column[j + 1])
        rotations.append((c, s))
        residuals[j:j + 2] = c * residuals[j], -np.conj(s) * residuals[j]
        if abs(residuals[j + 1]) < tolerance * size or time.perf_counter() > deadline:
            break
    return la.solve_triangular(hessenberg[:j + 1, :j + 1], residuals[:j + 1]) @ basis[:j + 1], j + 1


class FftSolver:
    """On n x n points of the square [-half, half]^2."""

    def __init__(self, q: Contrast, kappa: float, half: float, n: int, precondition: bool) -> None:
        self.kappa, self.n, self.spacing = kappa, n, 2 * half / n
        self.line = -half + self.spacing * np.arange(n)
        self.strength = kappa**2 * q(*np.meshgrid(self.line, self.line, indexing="ij"))
        # The truncated kernel is even, so a quarter of its spectrum and a cosine transform give all of it.
        reach = 3 * half
        frequencies = np.pi / (4 * half) * np.arange(2 * n + 1)
        s = np.hypot(frequencies[:, None], frequencies[None, :])
        rim = s * j1(reach * s) * hankel1(0, reach * kappa)
        rim -= kappa * j0(reach * s) * hankel1(1, reach * kappa)
        quarter = fft.idctn((1 + 0.5j * np.pi * reach * rim) / (s * s - kappa**2), type=1)
        offsets = np.r_[0:n, n:0:-1]
        self.kernel = quarter[np.ix_(offsets, offsets)]
        self.spectrum = fft.fft2(self.kernel)
        self.approximate_inverse: Operator = self.sparsify() if precondition else lambda v: v

    def sparsify(self) -> Operator:
        """Each point gets the 3 x 3 stencil that best cancels the kernel beyond it."""
        n, far = self.n, min(self.n // 2 - 2, 64)
        index = np.arange(n * n).reshape(n, n)
        sides = [([0, 1], range(0, far), slice(0, 1)), ([-1, 0, 1], range(-far, far), slice(1, n - 1)),
                 ([-1, 0], range(-far, 1), slice(n - 1, n))]
        rows, columns, weights, couplings = [], [], [], []
        for near_x, far_x, part_x in sides:
            for near_y, far_y, part_y in sides:
                near = np.array([(a, b) for a in near_x for b in near_y])
                beyond = np.array([(a, b) for a in far_x for b in far_y if not (a in near_x and b in near_y)])
                inner, outer = (self.kernel[near[:, None, 0] - points[:, 0], near[:, None, 1] - points[:, 1]]
                                for points in (near, beyond))
                stencil = la.svd(outer, full_matrices=False)[0][:, -1].conj()
                here = index[part_x, part_y].ravel()
                for (a, b), weight, coupling in zip(near, stencil, stencil @ inner):
                    rows.append(here)
                    columns.append(here + a * n + b)
                    weights.append(np.full(here.size, weight))
                    couplings.append(np.full(here.size, coupling))
        places = np.concatenate(rows), np.concatenate(columns)
        stencils, kernels = (sparse.csc_matrix((np.concatenate(v), places)) for v in (weights, couplings))
        factors = splu((stencils - kernels @ sparse.diags(self.strength.ravel())).tocsc(),
                       permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        return lambda v: factors.solve(stencils @ v)

    def apply(self, field: Array) -> Array:
        n = self.n
        padded = fft.fft2(self.strength * field.reshape(n, n), (2 * n, 2 * n))
        return field - fft.ifft2(self.spectrum * padded)[:n, :n].ravel()

    def waves(self, degrees: Array) -> tuple[Array, Array]:
        """The factors in x and in y of plane waves, with a row for each angle."""
        angles = np.radians(degrees)
        return (np.exp(1j * self.kappa * np.outer(np.cos(angles), self.line)),
                np.exp(1j * self.kappa * np.outer(np.sin(angles), self.line)))

    def field(self, degrees: float, tolerance: float, deadline: float = np.inf) -> Array:
        """The total field of a plane wave on the grid. Iterations stop at `deadline`, a perf_counter time."""
        most_iterations = min(300, 2**29 // self.n**2)  # At most 8 GB of basis.
        solution, self.iterations = gmres(
            lambda v: self.apply(self.approximate_inverse(v)), np.outer(*self.waves(degrees)).ravel(),
            tolerance, most_iterations, deadline)
        return self.approximate_inverse(solution).reshape(self.n, self.n)

    def far_field(self, field: Array, directions: int) -> Array:
        """At equally spaced directions."""
        along_x, along_y = self.waves(360 * np.arange(directions) / directions)
        sums = np.sum((along_x.conj() @ (self.strength * field)) * along_y.conj(), axis=1)
        return np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * self.kappa) * self.spacing**2 * sums

    def solve(self, degrees: float, tolerance: float, directions: int, deadline: float = np.inf) -> Array:
        """The far field of a plane wave."""
        return self.far_field(self.field(degrees, tolerance, deadline), directions)
