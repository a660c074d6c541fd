"""A first solve, a survey and a gradient, each with a check. Run it with drivers/python."""
import numpy as np
from numpy.typing import ArrayLike

import dafmm


def check(what: str, error: float, limit: float) -> None:
    print(f"{what}: {error:.1e}")
    if not error <= limit:
        raise SystemExit(f"that should be at most {limit:.0e}")


# A plane wave meets a bump in the refractive index.
kappa = 40
solution = dafmm.solve(lambda x, y: 1.5 * np.exp(-160 * (x**2 + y**2)), kappa=kappa, tol=1e-6)
print(f"field at the centre: {solution.total([[0, 0]])[0, 0]:.5f}")
check("estimated error", solution.error_estimate, 1e-6)

# The optical theorem: the power that is scattered is missing straight ahead.
missing = -np.sqrt(8 * np.pi / kappa) * (np.exp(0.25j * np.pi) * solution.far_field([0])[0, 0]).real
check("error in the balance of power", abs(missing / solution.cross_sections().scattering[0] - 1), 1e-5)

# A ring of 16 transducers surrounds an image. Each sends in turn, and all receive.
angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
ring = np.column_stack([np.cos(angles), np.sin(angles)])
x, y = np.meshgrid(*2 * [(np.arange(32) + 0.5) / 32 - 0.5])
q = 0.3 * np.exp(-60 * ((x - 0.1)**2 + y**2))
solver = dafmm.Solver(q, domain=(-0.5, 0.5, -0.5, 0.5), kappa=15, tol=1e-5)
measured = solver.data(ring, ring)

# The gradient of |data - measured|^2 / 2 with respect to every pixel, at a wrong guess.
solver.update(q / 2)
residual = (solver.data(ring, ring) - measured).ravel()
gradient = (solver.jacobian(ring, ring).H @ residual).real.reshape(q.shape)


def misfit(guess: ArrayLike) -> float:
    solver.update(guess)
    return float(np.linalg.norm(solver.data(ring, ring) - measured))**2 / 2


slope = (misfit(0.51 * q) - misfit(0.49 * q)) / 0.02
check("error of the gradient against differences", abs(np.sum(gradient * q) / slope - 1), 1e-3)
