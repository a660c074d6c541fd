"""What a wall, a substrate and a duct cost, beside the same medium in open space."""
from dataclasses import replace

import numpy as np

from . import survey
from .part import Request
from .peer import processor
from .physics import bump
from .runner import Report, fastest
from .table import Table

# The medium and the heights of its domain's edges. A point lights each, since no plane wave enters a duct.
MEDIA: dict[str, tuple[list[object], float, float]] = {
    "bump": (bump(60), -0.5, 0.5),
    "cut_bump": ([*bump(60), "-domain", "-0.5,0.5,0,0.5"], 0, 0.5),
    "lens": (["-contrast", "lens", "-kappa", 250, "-tol", 1e-4], -0.5, 0.5),
}
CASES = [*MEDIA, "seismic"]


def surroundings(low: float, high: float, kappa: float) -> list[tuple[str, ...]]:
    """Open space, and then the three that touch the domain's lower edge."""
    half_wave = np.pi / kappa
    roof = low + half_wave * np.ceil((high - low) / half_wave + 1e-9)  # Midway between two cut-offs.
    return [(), *(("-layers", f"{low}:{rest}") for rest in ("soft", "n=1.45", f"soft,{roof}:hard"))]


def reports_of(name: str, request: Request) -> list[Report]:
    if name == "seismic":
        image = survey.seismic(request.survey_size, request.seed)
        # A duct of forty modes rings for so long that it is another problem.
        return [survey.solve(replace(image, surroundings=more), survey.TOLERANCE)[0]
                for more in surroundings(*image.domain[2:], survey.KAPPA)[:-1]]
    options, low, high = MEDIA[name]
    kappa = float(str(options[options.index("-kappa") + 1]))
    return [fastest("dafmm-scatter", [*options, "-point_source", "-0.8,0.3", *more])
            for more in surroundings(low, high, kappa)]


def measure(request: Request) -> None:
    table = Table(f"Seconds on one core of {processor()}", "case", "unknowns", "open", "wall", "ratio",
                  "substrate", "ratio", "duct", "ratio", "met -tol")
    for name in request.cases:
        reports = reports_of(name, request)
        plain, *others = (report["seconds"]["total"] for report in reports)
        table.row(name, reports[0]["unknowns"], plain,
                  *(cell for seconds in others for cell in (seconds, f"{seconds / plain:.2f}")),
                  *["", ""] * (3 - len(others)),
                  "yes" if all(report["tolerance_met"] for report in reports) else "no")
