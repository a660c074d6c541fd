"""What a period and a sweep of angles cost, and lamellar gratings beside a Fourier modal code."""
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import modal
from .cell_problems import orders_in
from .cell_solver import CellSolver, Orders
from .part import Request
from .peer import processor, unhindered
from .scene import Layer, Scene
from .shape import bounds
from .shapes import Attempt, met, timed
from .stored_gratings import GRATINGS
from .table import Table

DEGREES = -60.0
SWEEP = (-np.linspace(10.3, 89.7, 90)).round(2).tolist()
CHECKED = SWEEP[7::15]
ERRORS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
BUDGET = 5  # The modal code's harmonics grow until an angle takes this many seconds.
GLASS = (Layer(0, 1.5),)
LAMELLAR = {f"{material}_{'te' if te else 'tm'}": replace(GRATINGS[f"te_{material}_blocks"].scene, te=te)
            for material in ("glass", "metal") for te in (False, True)}
# Each with its -tol.
CELLS = {
    "smooth": (GRATINGS["smooth_grating"].scene, 1e-6),
    "te_on_glass": (GRATINGS["te_grating_on_glass"].scene, 1e-6),
    "pixels": (Scene((0, 3, 0, 0.75), np.random.default_rng(0).uniform(0, 3, (8, 32)), GLASS, nearest=True,
                     periodic=True), 1e-4),
    "glass_ridges": (LAMELLAR["glass_te"], 1e-5),
    "metal_ridges": (LAMELLAR["metal_te"], 1e-5),
    "tall": (Scene((0, 1, 0, 16), "0.3*(1+sin(2*pi*(x+y)))*exp(0-((y-8)/5.5)^8)", periodic=True), 1e-5),
    "wide": (Scene((-25, 25, 0, 1.6), "(1+0.8*sin(x^2/10))*exp(0-56*(y-0.8)^2)", GLASS, periodic=True), 1e-5),
}
CASES = [*CELLS, *LAMELLAR]


def options(scene: Scene, angles: Sequence[float], tolerance: float) -> list[object]:
    return [*scene.options(), "-incident_angles", ",".join(map(str, angles)), "-tol", tolerance]


def costs(names: Sequence[str]) -> None:
    table = Table(f"Seconds on one core of {processor()}", "case".ljust(12), "-tol", "unknowns", "no period",
                  "period", "ratio", f"{len(SWEEP)} angles", "over one", "met -tol")
    for name in names:
        scene, tolerance = CELLS[name]
        reports = [timed(options(cell, angles, tolerance)) for cell, angles
                   in ((replace(scene, periodic=False), [DEGREES]), (scene, [DEGREES]), (scene, SWEEP))]
        alone, one, sweep = (report["seconds"]["total"] for report in reports)
        table.row(name, f"{tolerance:.0e}", reports[1]["unknowns"], alone, one, f"{one / alone:.2f}", sweep,
                  f"{sweep / one:.1f}", met(*reports))


def efficiencies(orders: Orders) -> modal.Efficiencies:
    return {key: float(order.efficiency) for key, order in orders.items()}


def own_attempts(scene: Scene, angles: list[float], truths: dict[float, modal.Efficiencies]) -> list[Attempt]:
    """-tol tightens until the least error is reached."""
    found: list[Attempt] = []
    for tolerance in (1e-1, *ERRORS, ERRORS[-1] / 10):
        report = timed(options(scene, angles, tolerance))
        error = max(modal.difference(efficiencies(orders_in(report["solutions"][angles.index(angle)])), truth)
                    for angle, truth in truths.items())
        found.append(Attempt(report["seconds"]["total"], error, f"{tolerance:.0e}"))
        if error <= ERRORS[-1]:
            break
    return found


def modal_attempts(scene: Scene, count: int, truths: dict[float, modal.Efficiencies],
                   python: str) -> list[Attempt]:
    """nannos shares nothing between angles, so only those that are checked are run."""
    left, right, low, high = map(float, bounds(scene.shapes))
    grating = modal.Lamellar(scene.period, right - left, high - low, 1 + scene.shapes[0].q,
                             scene.layers[0].index**2, scene.te)
    found, _ = unhindered(modal.attempts, grating, truths, ERRORS[-1], BUDGET, python=python)
    return [Attempt(count * seconds, error, settings) for seconds, error, settings in found]


def quickest(found: list[Attempt], error: float) -> tuple[float, str, str]:
    """The seconds, and two cells of the table. If none reached the error, they tell of the longest try."""
    if best := min((attempt for attempt in found if attempt.error <= error), default=None):
        return best.seconds, f"{best.seconds:.3g}", best.settings
    return np.nan, f"> {max(found).seconds:.3g}", f"stopped at {min(each.error for each in found):.0e}"


def race(names: Sequence[str], python: str | None) -> None:
    if not python:
        print("\nName a Python with --nannos-python to compare with nannos.")
    more_columns = ["nannos".rjust(9), "formulation, harmonics, samples", "nannos / dafmm"] * bool(python)
    for title, angles, checked in [
        ("one angle", [DEGREES], [DEGREES]),
        (f"{len(SWEEP)} angles. Errors, and nannos's time for each angle, are from {len(CHECKED)} of them",
         SWEEP, CHECKED),
    ]:
        table = Table(f"Seconds to an error in the efficiencies, for {title}", "case", "error", "dafmm",
                      "-tol", *more_columns)
        for name in names:
            elements = CellSolver(LAMELLAR[name], 8)
            truths = {angle: efficiencies(elements.plane_wave(angle, np.zeros((1, 2))).orders)
                      for angle in checked}
            own = own_attempts(LAMELLAR[name], angles, truths)
            peer = modal_attempts(LAMELLAR[name], len(angles), truths, python) if python else []
            for error in ERRORS:
                seconds, *cells = quickest(own, error)
                if peer:
                    other, *more = quickest(peer, error)
                    cells += [*more, "" if np.isnan(other / seconds) else f"{other / seconds:.3g}"]
                table.row(name, f"{error:.0e}", *cells)


def measure(request: Request) -> None:
    if names := [name for name in request.cases if name in CELLS]:
        costs(names)
    if names := [name for name in request.cases if name in LAMELLAR]:
        race(names, request.nannos_python)
