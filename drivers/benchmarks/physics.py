"""What TE, a density, a background that absorbs and a conductor cost, beside a plain problem like each."""
from dataclasses import replace

import numpy as np

from . import survey
from .part import Request
from .peer import processor
from .runner import Report, fastest
from .table import Table

TE = ["-polarization", "te"]
SURVEY_TOLERANCE = 1e-2


def disc(radius: float, q: str, kappa: float, tolerance: float) -> list[object]:
    half_width = 1.25 * radius
    return ["-contrast_expr", f"r<{radius}?1:0", "-contrast_scale", q, "-kappa", kappa, "-tol", tolerance,
            "-domain", ",".join(map(str, 2 * [-half_width, half_width]))]


def bump(kappa: float) -> list[object]:
    return ["-contrast_expr", "1.5*exp(-160*r^2)", "-kappa", kappa, "-tol", 1e-6]


# The plain problem, and the options that change it. Of two values for an option, the later one counts.
PAIRS: dict[str, tuple[list[object], list[str]]] = {
    "te_bump": (bump(60), TE),
    "te_large_bump": (bump(300), TE),
    "density_bump": (bump(60), ["-density_expr", "1+exp(-200*r^2)"]),
    "lossy_bump": (bump(60), ["-kappa", "60+3i"]),
    "te_glass": (disc(0.3, "1.25", 25, 1e-3), TE),
    "te_silicon": (disc(0.6, "11.1", 4, 1e-3), TE),
    "te_gold": (disc(0.05, "-12.7+1.26i", 10, 1e-2), TE),
    "bone": (disc(0.008, "-0.71+0.01i", 2100, 1e-3), ["-density_expr", "r<0.008?1.9:1"]),
    "conductor": (disc(0.014, "2", 84, 1e-3), ["-contrast_scale", "1e6i"]),
}
CASES = [*PAIRS, "seismic_density"]


def seismic_pair(request: Request) -> list[Report]:
    plain = survey.seismic(request.survey_size, request.seed)
    # Gardner's relation between the speed and the density of rock, relative to water.
    density = np.where(plain.q == 0, 1, 0.31 * (survey.WATER / np.sqrt(1 + plain.q)) ** 0.25)
    return [survey.solve(case, SURVEY_TOLERANCE)[0] for case in (plain, replace(plain, density=density))]


def measure(request: Request) -> None:
    table = Table(f"Seconds on one core of {processor()}", "case".ljust(16), "plain", "changed", "ratio",
                  "unknowns", "peak MB", "met -tol")
    for name in request.cases:
        if name in PAIRS:
            options, change = PAIRS[name]
            plain, changed = fastest("dafmm-scatter", options), fastest("dafmm-scatter", [*options, *change])
        else:
            plain, changed = seismic_pair(request)
        seconds = [report["seconds"]["total"] for report in (plain, changed)]
        table.row(name, *seconds, f"{seconds[1] / seconds[0]:.1f}", changed["unknowns"],
                  round(changed["peak_memory_mb"]), "yes" if changed["tolerance_met"] else "no")
