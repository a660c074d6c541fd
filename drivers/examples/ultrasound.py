"""Waveform inversion of an ultrasound phantom, from a ring of transducers in water. Units are SI."""
import argparse

import numpy as np

import dafmm
from inversion import TOLERANCE, Array, Square, count, fit, picture_path, positive, ring, save_picture

WATER = 1500.0  # m/s
WIDTH = 0.1  # of the image
RING_RADIUS = 0.08
# Discs of x, y, radius and speed of sound. Each covers those before it.
TISSUES = [(0, 0, 0.042, 1540),  # skin
           (0, 0, 0.039, 1460),  # fat
           (-0.006, 0.004, 0.022, 1515), (0.012, -0.010, 0.015, 1515)]  # gland
LESIONS = [(-0.012, 0.010, 0.005, 1570), (0.014, -0.012, 0.003, 1560), (0.018, 0.022, 0.002, 1550),
           (-0.002, -0.007, 0.003, 1470)]

# Through water and through the phantom, a wave of this frequency differs by far less than half a period.
# So the first fit cannot lock on to the wrong cycle, and neither can one that is a step above the last.
FREQUENCY_STEP = 75e3
PIXELS_PER_WAVELENGTH = 5  # at the highest frequency; the data resolve half a wavelength
# Data from the inversion's own pixels and tolerance would flatter it: the "inverse crime".
DATA_REFINEMENT = 3
DATA_TOLERANCE = 1e-3
NOISE = 0.02  # relative to the scattered field
# Water has an error of 1. Edges that are sharper than the wavelength leave much of what is allowed here.
LARGEST_ERROR = 0.5


def phantom(square: Square) -> Array:
    speed = np.full(square.x.shape, WATER)
    for x, y, radius, value in TISSUES + LESIONS:
        speed[np.hypot(square.x - x, square.y - y) < radius] = value
    return speed


def measure(speed: Array, square: Square, kappa: complex, transducers: Array,
            random: np.random.Generator) -> Array:
    with dafmm.Solver((WATER / speed)**2 - 1, square.domain, kappa=kappa, tol=DATA_TOLERANCE) as solver:
        data = solver.data(transducers, transducers)
    noise = random.normal(size=data.shape) + 1j * random.normal(size=data.shape)
    return np.asarray(data + NOISE * np.linalg.norm(data) / np.linalg.norm(noise) * noise)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--highest", type=positive, default=300e3, help="the highest frequency, in Hz")
    parser.add_argument("--transducers", type=count, default=96, help="each sends in turn, and all receive")
    parser.add_argument("--iterations", type=count, default=8, help="of L-BFGS-B for each frequency")
    parser.add_argument("--output", type=picture_path, default="ultrasound.png",
                        help="the picture; the speed of sound goes beside it, as .npy")
    options = parser.parse_args()
    if options.highest < FREQUENCY_STEP:
        parser.error(f"--highest is in Hz, and must be at least {FREQUENCY_STEP:g}")

    steps = int(np.ceil(options.highest / FREQUENCY_STEP))
    pixels = round(PIXELS_PER_WAVELENGTH * WIDTH * options.highest / WATER)
    square, fine = Square(pixels, WIDTH), Square(DATA_REFINEMENT * pixels, WIDTH)
    truth = phantom(fine)
    transducers = ring(options.transducers, RING_RADIUS)
    random = np.random.default_rng(0)

    q = np.zeros(square.x.shape)
    with dafmm.Solver(q, square.domain, wavelength=WATER / FREQUENCY_STEP, tol=TOLERANCE) as solver:
        for frequency in options.highest * np.arange(1, steps + 1) / steps:
            solver.update(wavelength=WATER / frequency)
            measured = measure(truth, fine, solver.kappa, transducers, random)
            q, misfit = fit(solver, q, square.disc, transducers, transducers, measured, options.iterations)
            print(f"{frequency / 1e3:4.0f} kHz: misfit {misfit:.1%}", flush=True)

    speed = WATER / np.sqrt(1 + q)
    truth = truth.reshape(pixels, DATA_REFINEMENT, pixels, DATA_REFINEMENT).mean(axis=(1, 3))
    error = np.linalg.norm(speed - truth) / np.linalg.norm(truth - WATER)
    print(f"error: {np.sqrt(np.mean((speed - truth)**2)):.1f} m/s rms, {error:.1%} of the phantom's contrast")
    for x, y, radius, value in LESIONS:
        centre = speed.flat[np.hypot(square.x - x, square.y - y).argmin()]
        print(f"lesion of {2e3 * radius:2.0f} mm and {value} m/s: {centre:.0f} m/s at its centre")

    np.save(options.output.with_suffix(".npy"), speed)
    save_picture(options.output, square, {"phantom": truth, "reconstruction": speed}, "speed of sound (m/s)")
    print(f"saved {options.output} and {options.output.with_suffix('.npy')}")
    if not error <= LARGEST_ERROR:
        raise SystemExit(f"the error should be at most {LARGEST_ERROR:.0%}")


if __name__ == "__main__":
    main()
