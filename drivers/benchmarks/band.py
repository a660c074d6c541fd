"""What many frequencies gain from more ranks."""
import tempfile
from pathlib import Path

import numpy as np

from . import survey
from .part import Request
from .peer import processor
from .runner import run
from .table import Table

CASES = ("lens", "phantom", "pulse")
FREQUENCIES = 40


def spread(low: float, high: float) -> str:
    return ",".join(f"{value:.6g}" for value in np.linspace(low, high, FREQUENCIES))


def options_of(name: str, request: Request, folder: Path) -> list[object]:
    if name == "lens":
        return ["-contrast", "lens", "-kappa", spread(60, 200), "-far_field", 12]
    image = survey.phantom(0.4 * request.survey_size, request.seed)
    np.save(folder / "q.npy", image.q)
    np.save(folder / "ring.npy", image.sources)
    common = ["-contrast_file", folder / "q.npy", "-domain", ",".join(map(str, image.domain)), "-tol", 1e-3,
              "-sources", folder / "ring.npy", "-receivers", folder / "ring.npy", "-background_speed", 1]
    if name == "phantom":
        return [*common, "-frequency", spread(0.3, 1.2), "-data", folder / "d.npy"]
    return [*common, "-wavelet", "ricker:0.25", "-duration", 42 * request.survey_size, "-time_step", 0.5,
            "-traces", folder / "t.npy"]


def measure(request: Request) -> None:
    table = Table(f"Seconds on {processor()}", "case".ljust(8), "frequencies", "1 rank",
                  f"{request.ranks} ranks", "gain", "met -tol")
    for name in request.cases:
        with tempfile.TemporaryDirectory() as folder:
            options = options_of(name, request, Path(folder))
            reports = [run("dafmm-scatter", options, ranks) for ranks in (1, request.ranks)]
        one, several = (report["seconds"]["total"] for report in reports)
        table.row(name, reports[0].get("traces", {}).get("frequencies", FREQUENCIES), one, several,
                  f"{one / several:.2f}",
                  "yes" if all(report["tolerance_met"] for report in reports) else "no")
