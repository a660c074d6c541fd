"""What shapes cost: beside TM from a formula, spectral elements and multipoles, and as their number grows."""
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .corner_problems import ring
from .inputs import stored
from .multipoles import multipole_fields
from .part import Request
from .peer import processor, unhindered
from .physics import TE, disc
from .runner import Report, fastest
from .scene import Scene
from .scene_solver import element_fields
from .shape import Shape, bounds, rectangle
from .shape_fields import Truth
from .stored_shapes import STORED, Stored
from .survey import distance
from .table import Table

TOLERANCE = 1e-5
CRYSTAL_KAPPA = 5.2
# Elements that cannot follow a circle are refined until a solve takes this many seconds.
BUDGET = 2
SQUARE_SOURCES = np.array([(x, y) for x in np.linspace(-0.2, 0.2, 6) for y in np.linspace(-0.18, 0.18, 4)])
PAIRS: dict[str, list[object]] = {
    "guide": ["-shapes", (rectangle(-3, 3, -0.05, 0.05, q=3),), "-kappa", 15],
    "sources_in_a_square": ["-shapes", (rectangle(-0.25, 0.25, -0.25, 0.25, q=11),), "-wavelength", 1,
                            "-sources", SQUARE_SOURCES, "-receivers", ring(1, 24)],
}
CASES = [*STORED, *PAIRS, "many_rods", "rod_survey"]


class Attempt(NamedTuple):
    seconds: float
    error: float
    settings: str


def timed(options: Sequence[object], ranks: int = 1) -> Report:
    """With receivers, the report also holds the `matrix` of data."""
    with tempfile.TemporaryDirectory() as name:
        data = Path(name) / "data.npy"
        words = stored(options, Path(name))
        report = fastest("dafmm-scatter", [*words, *["-data", data] * ("-receivers" in words)], ranks)
        return {**report, "matrix": np.load(data) if data.exists() else None}


def attempt(case: Stored, truth: Truth, order: int, settings: str = "", with_probes: bool = True) -> Attempt:
    start = time.perf_counter()
    error = case.truth_error(truth, order, with_probes)
    return Attempt(time.perf_counter() - start, error, settings)


def elements(case: Stored, order: int, levels: int, across: int, with_probes: bool) -> Attempt:
    return attempt(case, partial(element_fields, levels=levels, across=across), order + 1,
                   f"{order}, {levels}, {across}", with_probes)


def best_elements(name: str) -> Attempt:
    """The quickest that meet the tolerance. For circles, the most accurate within the budget, on a mesh that
    is spared the probes. The search is not timed."""
    case = STORED[name]
    if case.shapes[0].kind == "circle":
        attempts = [elements(case, 4, 0, 4, False)]
        while attempts[-1].seconds < BUDGET / 2:
            attempts.append(elements(case, 4, 0, round(4 * 1.4 ** len(attempts)), False))
        return min(attempts, key=lambda found: found.error)
    best = Attempt(np.inf, np.inf, "")
    for order in range(9, 4, -1):
        for across in (1, 4):
            for levels in range(2, 9):
                found = elements(case, order, levels, across, True)
                if found.error <= case.tolerance or found.seconds > best.seconds:
                    best = min(best, found)
                    break
    return best


def best_multipoles(name: str) -> Attempt | None:
    case = STORED[name]
    if case.shapes[0].kind != "circle" or "-contrast" in case.words:
        return None
    attempts = (attempt(case, multipole_fields, order) for order in range(3, 15))
    return next(found for found in attempts if found.error <= case.tolerance)


def met(*reports: Report) -> str:
    return "yes" if all(report["tolerance_met"] for report in reports) else "no"


def race(names: Sequence[str]) -> None:
    reference = fastest("dafmm-scatter", disc(0.6, "11.1", 4.05, 1e-6))["seconds"]["total"]
    table = Table(f"Seconds on one core of {processor()}. The silicon rod takes {reference:.3g} s in TM from "
                  "a formula at 1e-6. ('>': the elements fell short of -tol)", "case".ljust(18), "-tol",
                  "unknowns", "dafmm", "error", "over TM", "elements", "error", "order, levels, across",
                  "multipoles")
    for name in names:
        case, report = STORED[name], timed(STORED[name].options())
        peer, series = unhindered(best_elements, name)[0], unhindered(best_multipoles, name)[0]
        seconds = report["seconds"]["total"]
        table.row(name, f"{case.tolerance:.0e}", report["unknowns"], seconds,
                  f"{case.report_error(report):.0e}", seconds / reference,
                  f"{'> ' * (peer.error > case.tolerance)}{peer.seconds:.3g}", f"{peer.error:.0e}",
                  peer.settings, series and series.seconds)


def polarizations(names: Sequence[str]) -> None:
    table = Table(f"Seconds at -tol {TOLERANCE:g}", "case".ljust(19), "TM", "TE", "ratio", "TE unknowns",
                  "met -tol")
    for name in names:
        tm, te = (timed([*PAIRS[name], "-tol", TOLERANCE, "-polarization", kind]) for kind in ("tm", "te"))
        seconds = [report["seconds"]["total"] for report in (tm, te)]
        table.row(name, *seconds, seconds[1] / seconds[0], te["unknowns"], met(tm, te))


def crystal(columns: int, rows: int) -> tuple[Shape, ...]:
    return tuple(Shape("circle", ((j - (columns - 1) / 2) / 2, (i - (rows - 1) / 2) / 2, 0.15), 8)
                 for j in range(columns) for i in range(rows))


def crystal_options(columns: int, rows: int) -> list[object]:
    return ["-shapes", crystal(columns, rows), "-kappa", CRYSTAL_KAPPA, *TE, "-tol", TOLERANCE]


def many_rods(ranks: int) -> None:
    table = Table(f"Crystals in TE at -tol {TOLERANCE:g}", "rods", "unknowns", "iterations", "seconds",
                  "over the first", f"{ranks} ranks", "peak MB", "met -tol")
    times = []
    for columns, rows in (10, 10), (25, 40):
        one, several = (timed(crystal_options(columns, rows), count) for count in (1, ranks))
        times.append(one["seconds"]["total"])
        table.row(columns * rows, one["unknowns"], one["solutions"][0]["iterations"], times[-1],
                  times[-1] / times[0], several["seconds"]["total"], round(one["peak_memory_mb"]),
                  met(one, several))


def rod_survey(ranks: int) -> None:
    sources, receivers, unit = ring(3.5, 200), ring(4, 200), CRYSTAL_KAPPA / (2 * np.pi)
    shapes = tuple(shape.moved(unit) for shape in crystal(8, 8))
    truth = multipole_fields(Scene(bounds(shapes), "0", te=True, shapes=shapes), 7, unit * sources,
                             unit * receivers, np.empty(0)).scattered
    table = Table(f"Data of 200 x 200 points round 64 rods, at -tol {TOLERANCE:g}", "ranks", "unknowns",
                  "direct", "seconds", "error", "peak MB", "met -tol")
    for count in sorted({1, ranks}):
        report = timed([*crystal_options(8, 8), "-sources", sources, "-receivers", receivers], count)
        error = np.inf if report["matrix"] is None else distance(report["matrix"], truth)
        table.row(count, report["unknowns"], "yes" if report["data"]["direct"] else "no",
                  report["seconds"]["total"], f"{error:.0e}", round(report["peak_memory_mb"]), met(report))


def measure(request: Request) -> None:
    for cases, part in (list(STORED), race), (list(PAIRS), polarizations):
        if names := [name for name in request.cases if name in cases]:
            part(names)
    if "many_rods" in request.cases:
        many_rods(request.ranks)
    if "rod_survey" in request.cases:
        rod_survey(request.ranks)
