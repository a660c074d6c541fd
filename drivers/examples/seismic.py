"""Shots at sea are recorded to SEG-Y, and inverted for the speeds, with an unknown wavelet. Units are SI."""
import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import Bounds, minimize

import dafmm
from inversion import picture_path

WATER, SEA_FLOOR, PIXEL = 1500, 100, 50
DOMAIN = (0, 2000, 0, 700)
SHOTS, HYDROPHONES = (np.column_stack([np.linspace(start, 2000 - start, count), np.full(count, depth)])
                      for start, count, depth in ((100, 8, 30), (25, 40, 50)))
STEP = 0.016
# The imaginary part damps what arrives late, so that the end of the record leaves no mark.
BAND = [2.5 + 0.4j, 4.5 + 0.4j]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=picture_path, default="seismic.png",
                        help="the picture; the image and the shots go beside it, as .npy and .segy")
    output = parser.parse_args().output

    # y is depth. The sediments hide a pocket of gas and a hard lens.
    x, y = np.meshgrid(*(np.arange(PIXEL / 2, high, PIXEL) for high in DOMAIN[1::2]))
    start = np.where(y < SEA_FLOOR, WATER, 1650 + 0.7 * y)
    truth = start + (y > SEA_FLOOR) * sum(change * np.exp(-((x - across) / 200)**2 - ((y - depth) / 80)**2)
                                          for across, depth, change in ((700, 250, -200), (1300, 320, 250)))
    solver = dafmm.Solver(truth, DOMAIN, tol=5e-2, quantity="speed", background_speed=WATER,
                          layers=[dafmm.Wall(0, "soft")], continued=("xmin", "xmax", "ymax"))
    traces = solver.traces(SHOTS, HYDROPHONES, "ricker:2.5", 1.8, STEP)
    dafmm.write_segy(output.with_suffix(".segy"), traces, SHOTS, HYDROPHONES, STEP)
    print(f"the shots took {solver.figures.frequencies} frequencies")

    record = dafmm.read_segy(output.with_suffix(".segy"))
    solver.update(start, frequency=BAND)
    misfit = dafmm.Misfit(solver, record.sources, record.receivers, traces=record.traces,
                          time_step=record.time_step, wavelet="estimate")
    before = misfit.relative(start)
    # The water is known.
    bounds = Bounds(*(np.where(y < SEA_FLOOR, WATER, limit).ravel() for limit in (1400, 2600)))
    found = minimize(misfit, misfit.start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 6})
    image = found.x.reshape(x.shape)
    print(f"the misfit falls from {before:.1%} to {misfit.relative(image):.1%}")

    figure = Figure(figsize=(8, 5), layout="constrained")
    for ax, values, title in zip(figure.subplots(2), (truth, image), ("the truth", "the image")):
        shown = ax.imshow(values - start, extent=(0, 2000, 700, 0), cmap="RdBu_r", vmin=-250, vmax=250)
        ax.set(title=title, ylabel="depth, m")
    figure.colorbar(shown, ax=figure.axes, label="speed less the start's, m/s")
    figure.savefig(output)
    np.save(output.with_suffix(".npy"), image)
    left = np.linalg.norm(image - truth) / np.linalg.norm(start - truth)
    print(f"{left:.0%} of the start's error is left; saved {output}")
    if not left < 0.75:
        raise SystemExit("that is too much")


if __name__ == "__main__":
    main()
