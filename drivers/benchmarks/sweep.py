"""The cost of one medium, the lens, as the wavenumber doubles."""
import re

from .part import PHASES, Request
from .runner import Report, fastest
from .table import Table
from .zgemm import zgemm_rate

CASES = ()
KAPPAS = (50, 100, 200, 400, 800, 1600)


def measure(request: Request) -> list[Report]:
    table = Table(f"The lens at -tol 1e-6 on {request.ranks} ranks ({zgemm_rate()[1]})", "kappa", "unknowns",
                  "iterations", *PHASES.values(), "total s", "product GFlop/s", "peak MB")
    reports = []
    for kappa in (kappa for kappa in KAPPAS if kappa <= request.largest_kappa):
        report = fastest("dafmm-scatter", ["-contrast", "lens", "-kappa", kappa, "-mat_view"], request.ranks)
        seconds = report["seconds"]
        megaflops = float(re.findall(r"(\S+) MFlop", report["printed"])[-1])
        table.row(kappa, report["unknowns"], report["solutions"][0]["iterations"],
                  *(f"{seconds[phase]:.2f}" for phase in PHASES), seconds["total"],
                  1e-3 * megaflops / seconds["matvec"], round(report["peak_memory_mb"]))
        reports.append(report)
    return reports
