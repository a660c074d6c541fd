"""Images a target from the Institut Fresnel's microwave measurements of 2005, starting from empty space.

This example fits TM data only, with the electric field along the cylinders.
"""
import argparse
import re
import sys
from pathlib import Path

import numpy as np

import dafmm
import fresnel_file
from inversion import TOLERANCE, Square, count, fit, picture_path, positive, save_picture

# The noise leaves a misfit of about 0.1. Far more means that the model does not explain the data.
POOR_MISFIT = 0.3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("file", type=Path, help="the measurements, such as FoamDielExtTM.exp")
    parser.add_argument("--width", type=positive, default=0.2, help="of the image, in metres")
    parser.add_argument("--pixels", type=count, default=64, help="along each side")
    parser.add_argument("--highest", type=positive, default=np.inf, help="frequency to use, in GHz")
    parser.add_argument("--iterations", type=count, default=10, help="of L-BFGS-B for each frequency")
    parser.add_argument("--output", type=picture_path, default="fresnel.png",
                        help="the picture; the complex permittivity goes beside it, as .npy")
    options = parser.parse_args()

    # TE data can be fitted as closely as TM data, so only the name gives them away.
    if re.search(r"(?<![A-Z])TE$", options.file.stem):
        raise SystemExit(f"{options.file}: by its name these are TE data, but this example fits only TM")
    try:
        everything = fresnel_file.read(options.file)
    except OSError as error:
        raise SystemExit(f"{options.file}: {error.strerror}")
    except ValueError as error:
        raise SystemExit(f"{options.file}: {error}")
    surveys = [survey for survey in everything if survey.gigahertz <= options.highest]
    if not surveys:
        parser.error(f"--highest is below the file's lowest frequency, {everything[0].gigahertz:g} GHz")
    print(f"{len(surveys[0].sources)} sources, {len(surveys)} of {len(everything)} frequencies, taken as TM")

    square = Square(options.pixels, options.width)
    if not square.disc.any():
        parser.error("--pixels must be at least 3, since those on the edge stay empty")
    # The permittivity is 1 + q. Its real part has no bound, since a metal is fitted by a negative one.
    q = np.zeros(square.x.shape, complex)
    with dafmm.Solver(q, square.domain, kappa=surveys[0].kappa, tol=TOLERANCE) as solver:
        for survey in surveys:
            solver.update(kappa=survey.kappa)
            q, misfit = fit(solver, q, square.disc, survey.sources, survey.receivers, survey.scattered,
                            options.iterations)
            print(f"{survey.gigahertz:4g} GHz: misfit {misfit:.1%}", flush=True)

    np.save(options.output.with_suffix(".npy"), 1 + q)
    save_picture(options.output, square, {"real part": 1 + q.real, "imaginary part": q.imag},
                 "relative permittivity")
    print(f"saved {options.output} and {options.output.with_suffix('.npy')}")
    if misfit > POOR_MISFIT:
        print("warning: the image explains the data poorly. Is the target within --width, and are the "
              "data clean up to --highest?", file=sys.stderr)


if __name__ == "__main__":
    main()
