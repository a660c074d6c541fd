"""Radar above the ground finds a wet patch that is buried in dry sand. Units are SI."""
import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.constants import speed_of_light

import dafmm
from inversion import TOLERANCE, picture_path

# The domain lies in the sand, which is therefore the background.
SAND = speed_of_light / 2
AIR = dafmm.Layer(0, speed=speed_of_light)
DOMAIN = (-0.4, 0.4, -0.6, 0)
PIXEL = 0.02
CENTRE, RADIUS, WET = (0.11, -0.33), 0.05, speed_of_light / 2.4
SENDERS = np.column_stack([np.linspace(-0.6, 0.6, 13), np.full(13, 0.1)])
LISTENERS = SENDERS + [0.05, 0]
FREQUENCIES = (200e6, 400e6, 600e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=picture_path, default="buried.png",
                        help="the picture; the image goes beside it, as .npy")
    output = parser.parse_args().output

    x, y = np.meshgrid(*(np.arange(low + PIXEL / 2, high, PIXEL) for low, high in (DOMAIN[:2], DOMAIN[2:])))
    bare = np.full(x.shape, SAND)
    truth = np.where(np.hypot(x - CENTRE[0], y - CENTRE[1]) < RADIUS, WET, SAND)
    image = np.zeros(x.shape)
    with dafmm.Solver(truth, DOMAIN, tol=TOLERANCE, quantity="speed", frequency=FREQUENCIES[0],
                      background_speed=SAND, layers=[AIR], window=(-0.7, 0.7, -0.7, 0.3)) as solver:
        for frequency in FREQUENCIES:
            solver.update(truth, frequency=frequency)
            measured = solver.data(SENDERS, LISTENERS, field="total")
            # The direct wave and the surface's echo are in both, and cancel.
            solver.update(bare)
            echo = measured - solver.data(SENDERS, LISTENERS, field="total")
            share = np.linalg.norm(echo) / np.linalg.norm(measured)
            print(f"{frequency / 1e6:.0f} MHz: the patch makes {share:.1%} of what the antennas hear")
            # The misfit falls fastest if the speeds change like this.
            descent = (solver.jacobian(SENDERS, LISTENERS, wrt="speed").H @ echo.ravel()).real
            image += descent.reshape(x.shape) / np.linalg.norm(descent)
        solver.update(truth)
        solution = solver.solve(dafmm.PlaneWaves(-90))

    left, right = Figure(figsize=(9, 3.2), layout="constrained").subplots(1, 2)
    solution.plot(field="scattered", ax=left).set(title="the echo of a wave from above")
    right.imshow(image, origin="lower", extent=DOMAIN)
    right.set(title="dark where the sand seems slower", xlabel="$x$")
    right.figure.savefig(output)
    np.save(output.with_suffix(".npy"), image)
    print(f"saved {output} and {output.with_suffix('.npy')}")

    # Fresnel's formula: of a wave from the air, 2 / (1 + n) enters the ground.
    entering = abs(solution.incident([CENTRE]).item())
    found = x.flat[image.argmin()], y.flat[image.argmin()]
    print(f"{entering:.4f} of that wave enters, and the patch is found at ({found[0]:.2f}, {found[1]:.2f})")
    if not abs(entering - 2 / (1 + speed_of_light / SAND)) < TOLERANCE:
        raise SystemExit("that is not Fresnel's share")
    if not np.linalg.norm(np.subtract(found, CENTRE)) < RADIUS:
        raise SystemExit(f"it lies at {CENTRE}")


if __name__ == "__main__":
    main()
