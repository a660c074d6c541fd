"""Gradients shape a metagrating that deflects a wave from glass by 50 degrees. Lengths are in wavelengths."""
import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

import dafmm
from inversion import Array, picture_path

WAVELENGTH = 1
RIDGE, GLASS = 2.4, 1.45  # refractive indices
HEIGHT = 0.6
PERIOD = WAVELENGTH / np.sin(np.radians(50))
WAVE, TARGET = dafmm.PlaneWaves(90), dafmm.Order("transmitted", 1)
START = np.array([0.2, 0.32, 0.58, 0.7])  # the left and right edges of two equal ridges
REACH = 0.045  # of an edge from there, so that no ridge vanishes
TOLERANCE = 1e-4
LEAST_EFFICIENCY = 0.75


def ridges(edges: Array) -> list[dafmm.Polygon]:
    return [dafmm.Polygon([(left, 0), (left, HEIGHT), (right, HEIGHT), (right, 0)], index=RIDGE)
            for left, right in edges.reshape(-1, 2)]


def efficiency_and_gradient(solver: dafmm.Solver, edges: Array) -> tuple[float, Array]:
    solver.update(shapes=ridges(edges))
    amplitude = solver.data(WAVE, TARGET).ravel()
    gradient = 2 * (solver.jacobian(WAVE, TARGET, "shapes").H @ amplitude).real
    # An edge moves two vertices.
    return abs(amplitude[0])**2, gradient[solver.shapes.names == "x"].reshape(-1, 2).sum(1)


def check_gradient(solver: dafmm.Solver) -> None:
    step = 1e-3 * np.array([1, -2, 0.5, 1.5])
    slope = efficiency_and_gradient(solver, START)[1] @ step
    ahead, behind = (efficiency_and_gradient(solver, START + sign * step)[0] for sign in (1, -1))
    miss = abs((ahead - behind) / (2 * slope) - 1)
    print(f"the gradient agrees with differences to {miss:.1g}")
    if not miss < 0.02:
        raise SystemExit("that gradient is wrong")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=picture_path, default="deflector.png",
                        help="the picture; the ridges' edges go beside it, as .npy")
    output = parser.parse_args().output

    with dafmm.Solver(shapes=ridges(START), domain=(0, PERIOD, 0, HEIGHT), periodic="x", tol=TOLERANCE,
                      wavelength=WAVELENGTH, layers=[dafmm.Layer(0, index=GLASS)]) as solver:
        def loss(moves: Array) -> tuple[float, Array]:
            efficiency, gradient = efficiency_and_gradient(solver, START + REACH * moves)
            print(f"{efficiency:.1%} deflected", flush=True)
            return -efficiency, -REACH * gradient

        check_gradient(solver)
        best = minimize(loss, np.zeros(len(START)), jac=True, method="L-BFGS-B",
                        bounds=[(-1, 1)] * len(START), options={"maxiter": 10, "ftol": 10 * TOLERANCE})
        edges = START + REACH * best.x
        solver.update(shapes=ridges(edges))
        solution = solver.solve(WAVE)

    left, right = Figure(figsize=(9, 3.6), layout="constrained").subplots(1, 2, width_ratios=(3, 2))
    solution.plot(ax=left)
    solution.orders.plot(ax=right).figure.savefig(output)
    np.save(output.with_suffix(".npy"), edges)
    print(f"saved {output} and {output.with_suffix('.npy')}")

    efficiency, lost = solution.orders.efficiency_of("transmitted", 1)[0], solution.absorbed[0]
    print(f"{edges.round(3)} deflects {efficiency:.1%}, and the orders sum to 1 within {abs(lost):.1g}")
    if not (efficiency >= LEAST_EFFICIENCY and abs(lost) <= 2 * TOLERANCE):
        raise SystemExit(f"at least {LEAST_EFFICIENCY:.0%} should be deflected, and no power be lost or made")


if __name__ == "__main__":
    main()
