"""Gradient steps shape a coupler between two waveguides that miss each other. Lengths are in micrometres."""
import argparse

import numpy as np
from matplotlib.figure import Figure

import dafmm
from inversion import TOLERANCE, picture_path

CORE, CLADDING = 2.5, 1.5  # refractive indices
WAVELENGTH = 1.55
DOMAIN = (0, 1.6, -0.8, 0.8)
PORTS = [dafmm.Port("xmin", 0), dafmm.Port("xmax", 0)]
STEPS = 3
LARGEST_CHANGE = 0.3  # of a pixel's index in one step
LEAST_TRANSMISSION = 0.7


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=picture_path, default="waveguide.png",
                        help="the picture; the indices go beside it, as .npy")
    output = parser.parse_args().output

    # The first and last columns go on for ever, and are the guides. The design starts as a uniform block.
    index = np.full((16, 16), CLADDING)
    index[8:12, 0] = index[4:8, -1] = CORE
    design = np.s_[1:-1, 1:-1]
    index[design] = (CORE + CLADDING) / 2

    with dafmm.Solver(index, DOMAIN, tol=TOLERANCE, interp="nearest", quantity="index", wavelength=WAVELENGTH,
                      background_index=CLADDING, continued=("xmin", "xmax")) as solver:
        for step in range(STEPS + 1):
            S = solver.scattering_matrix(PORTS)
            reflected, transmitted = abs(S[0])**2
            print(f"step {step}: {transmitted:.1%} transmitted, {reflected:.1%} reflected", flush=True)
            if step < STEPS:
                # The gradient of |S[0, 1]|^2 with respect to the indices.
                jacobian = solver.jacobian(PORTS[0], PORTS[1], wrt="index")
                gradient = 2 * (jacobian.H @ S[0, 1:]).real.reshape(index.shape)[design]
                index[design] += LARGEST_CHANGE * gradient / abs(gradient).max()
                solver.update(index.clip(CLADDING, CORE, out=index))
        solution = solver.solve(PORTS[0])

    left, right = Figure(figsize=(9, 3.6), layout="constrained").subplots(1, 2)
    left.figure.colorbar(left.imshow(index, origin="lower", extent=DOMAIN, cmap="Greys"), label="index")
    left.set(xlabel="$x$", ylabel="$y$")
    solution.plot(ax=right).figure.savefig(output)
    np.save(output.with_suffix(".npy"), index)
    print(f"saved {output} and {output.with_suffix('.npy')}")

    if not LEAST_TRANSMISSION <= transmitted <= 1 - reflected + 2 * TOLERANCE:
        raise SystemExit(f"at least {LEAST_TRANSMISSION:.0%} should pass, and no more leave than enters")


if __name__ == "__main__":
    main()
