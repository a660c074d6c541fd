"""Finds the places, sizes and materials of a rod and a triangle from their echoes, by gradients."""
import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

import dafmm
from inversion import picture_path

TRUTH = dafmm.Shapes([dafmm.Circle(-0.25, 0.1, 0.15, index=1.5),
                      dafmm.Polygon([(0.1, -0.25), (0.45, -0.1), (0.2, 0.2)], index=1.3)])
GUESS = dafmm.Shapes([dafmm.Circle(-0.2, 0.05, 0.12, index=1.4),
                      dafmm.Polygon([(0.12, -0.2), (0.4, -0.15), (0.25, 0.15)], index=1.4)])
WAVELENGTH = 0.6
DEGREES = np.arange(0, 360, 30)
WAVES, DIRECTIONS = dafmm.PlaneWaves(DEGREES), dafmm.FarFields(DEGREES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=picture_path, default="fit_shapes.png",
                        help="the picture; the shapes' values go beside it, as .npy")
    output = parser.parse_args().output
    axes = Figure(figsize=(9, 3.2), layout="constrained").subplots(1, 2)

    with dafmm.Solver(shapes=TRUTH, wavelength=WAVELENGTH, tol=1e-4, window=(-0.6, 0.6, -0.5, 0.5)) as solver:
        measured = solver.data(WAVES, DIRECTIONS)
        solver.update(shapes=GUESS)
        solver.solve(WAVES).plot(ax=axes[0]).set(title="the guess")

        misfit = dafmm.Misfit(solver, WAVES, DIRECTIONS, measured, field="scattered")
        # Bounds keep every trial a valid shape: no radius turns negative, and no triangle flat.
        reach = np.where(GUESS.names == "material", 0.3, 0.08)
        fit = minimize(misfit, misfit.start, jac=True, method="L-BFGS-B", options={"maxiter": 40},
                       bounds=np.column_stack([misfit.start - reach, misfit.start + reach]))
        found = GUESS.with_values(fit.x)
        solver.update(shapes=found)
        solver.solve(WAVES).plot(ax=axes[1]).set(title="the fit")

    axes[0].figure.savefig(output)
    np.save(output.with_suffix(".npy"), found.values)
    print(f"saved {output} and {output.with_suffix('.npy')}")
    print(*found, sep="\n")
    miss = np.abs(found.values - TRUTH.values).max()
    print(f"after {fit.nfev} gradients, {misfit.relative(fit.x):.2%} of the data remain unexplained, "
          f"and no value is off by more than {miss:.1g}")
    if not miss < 0.01:
        raise SystemExit("those are not the true shapes")


if __name__ == "__main__":
    main()
