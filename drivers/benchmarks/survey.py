"""Time to the whole matrix of data of an image: dafmm beside spectral elements with MUMPS.

Lengths are in wavelengths of the background, which is water.
"""
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import hankel1

from .part import PHASES, Request
from .peer import processor, unhindered
from .runner import Report, RunFailed, fastest, run
from .table import Table

Reals = NDArray[np.float64]
Data = NDArray[np.complex128]

KAPPA = 2 * np.pi
WATER = 1500.0
TOLERANCE = 1e-3
TRUE_ROWS = 4
# The peer's order, and the sizes of its elements in shortest wavelengths.
ORDER = 8
ELEMENT_SIZES = (1.6, 1.4, 1.25, 1.1, 0.95, 0.8, 0.7, 0.6)
# Elements cannot hold a point source's singularity, so the peer is excused the receivers this near one.
EXCUSED_DISTANCE = 4
AT_SEA = ("-layers", "0:soft", "-continued", "xmin,xmax,ymax")


@dataclass(frozen=True)
class Survey:
    q: Reals
    domain: tuple[float, float, float, float]
    sources: Reals
    receivers: Reals
    density: Reals | None = None  # For dafmm alone.
    surroundings: tuple[str, ...] = ()  # Its options. The peer knows only AT_SEA.

    def true_rows(self) -> list[int]:
        """The sources whose data are checked."""
        return [(2 * k + 1) * len(self.sources) // (2 * TRUE_ROWS) for k in range(TRUE_ROWS)]


@dataclass(frozen=True)
class PeerRun:
    element_size: float
    unknowns: int
    factor_seconds: float
    seconds: float
    error: float


def texture(random: np.random.Generator, shape: tuple[int, ...], pixels: float) -> Reals:
    """Noise of unit variance, with grains of about this radius."""
    noise: Reals = gaussian_filter(random.standard_normal(shape), pixels)
    return noise / float(noise.std())


def ring(count: int, radius: float) -> Reals:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def phantom(size: float, seed: int) -> Survey:
    """Fat, glands and skin in a ring of transducers: weak and rough."""
    random = np.random.default_rng(seed)
    half_width, pixels = 22.5 * size, round(192 * size)
    centres = (2 * np.arange(pixels) + 1) / pixels - 1
    x, y = np.meshgrid(centres, centres)
    radius = np.hypot(x, y) / (0.93 + 0.03 * np.cos(3 * np.arctan2(y, x) + random.uniform(0, 2 * np.pi)))
    glands = texture(random, x.shape, 5) + 0.6 * texture(random, x.shape, 1.5) > 2 * radius - 0.9
    speed = np.where(glands, 1550, 1460) + 6 * texture(random, x.shape, 0.7)
    speed = np.where(radius > 1, WATER, np.where(radius > 0.97, 1590, speed))
    elements = ring(round(256 * size), 1.63 * half_width)
    return Survey((WATER / speed) ** 2 - 1, (-half_width, half_width) * 2, elements, elements)


def seismic(size: float, seed: int) -> Survey:
    """Folded and faulted layers under water, as a slab: strong, and faster with the depth y."""
    random = np.random.default_rng(seed)
    width, depth, sea_floor, layers = 65 * size, 22 * size, 0.13, 40
    x, y = np.meshgrid(*((np.arange(n) + 0.5) / n for n in (round(7.5 * width), round(7.5 * depth))))
    age = y + 0.12 * (y - sea_floor) * np.sin(2 * np.pi * (1.5 * x + random.uniform())) + 0.1 * (x - 0.5)
    for fault in (0.3, 0.5, 0.7):
        age += random.uniform(0.03, 0.07) * ((x > fault + random.uniform(0.1, 0.2) * (y - 0.5)) - 0.5)
    tops = np.sort(random.uniform(sea_floor, 1, layers - 1))
    speeds = np.clip(np.linspace(1600, 3900, layers) * random.uniform(0.88, 1.12, layers), 1550, 3900)
    speed = np.where(y < sea_floor, WATER, speeds[np.searchsorted(tops, age)])

    def line(count: int) -> Reals:
        along = np.linspace(0.02, 0.98, round(count * size))
        return np.column_stack([width * along, np.full(along.size, 0.012 * depth)])

    return Survey((WATER / speed) ** 2 - 1, (0, width, 0, depth), line(256), line(481))


def sea(size: float, seed: int) -> Survey:
    """The same under the sea's surface, and with no edges."""
    return replace(seismic(size, seed), surroundings=AT_SEA)


IMAGES = {"phantom": phantom, "seismic": seismic}
CASES = {**IMAGES, "sea": sea}


def distance(data: Data, truth: Data) -> float:
    return float(np.linalg.norm(data - truth) / np.linalg.norm(truth))


def solve(survey: Survey, tolerance: float, ranks: int = 1, timed: bool = True) -> tuple[Report, Data]:
    """dafmm with -tol alone."""
    with tempfile.TemporaryDirectory() as name:
        q, sources, receivers, data = (Path(name) / file for file in ("q.npy", "s.csv", "r.csv", "d.npy"))
        np.save(q, survey.q)
        np.savetxt(sources, survey.sources, delimiter=",")
        np.savetxt(receivers, survey.receivers, delimiter=",")
        options = ["-contrast_file", q, "-domain", ",".join(map(str, survey.domain)), "-kappa", KAPPA,
                   "-tol", tolerance, "-sources", sources, "-receivers", receivers, "-data", data,
                   *survey.surroundings]
        if survey.density is not None:
            np.save(Path(name) / "density.npy", survey.density)
            options += ["-density_file", Path(name) / "density.npy"]
        report = fastest("dafmm-scatter", options, ranks) if timed else run("dafmm-scatter", options, ranks)
        if not report.get("tolerance_met"):
            raise RunFailed(f"a survey did not meet -tol {tolerance:g}")
        return report, np.load(data)


def true_data(survey: Survey, tolerance: float = TOLERANCE / 100) -> Data:
    few = replace(survey, sources=survey.sources[survey.true_rows()])
    return solve(few, tolerance, timed=False)[1]


def solve_with_elements(survey: Survey, truth: Data) -> PeerRun:
    """On the coarsest mesh that meets the tolerance, or else the finest. The search is not timed."""
    # This starts MPI, after which a process cannot launch mpirun. So only the peer's own process imports it.
    from .element_solver import ElementSolver

    shortest = 1 / np.sqrt(1 + max(survey.q.max(), 0))
    corners = np.vstack([survey.sources, survey.receivers, np.reshape(survey.domain, (2, 2)).T])
    box = np.column_stack([corners.min(0) - 0.5, corners.max(0) + 0.5]).ravel().tolist()
    checked = survey.sources[survey.true_rows()]
    apart = np.linalg.norm(checked[:, None] - survey.receivers, axis=2)
    counts = apart > EXCUSED_DISTANCE
    incident = 0.25j * hankel1(0, KAPPA * apart[counts])
    if at_sea := survey.surroundings == AT_SEA:
        box[2] = 0
        mirrored = np.linalg.norm(checked[:, None] * [1, -1] - survey.receivers, axis=2)
        incident -= 0.25j * hankel1(0, KAPPA * mirrored[counts])
    for size in ELEMENT_SIZES:
        start = time.perf_counter()
        solver = ElementSolver(survey.q, KAPPA, survey.domain, box, ORDER, size * shortest, at_sea)
        factor = time.perf_counter() - start
        error = distance(solver.data(checked, survey.receivers)[counts] - incident, truth[counts])
        if error <= TOLERANCE or size == ELEMENT_SIZES[-1]:
            break
        solver.destroy()
    start = time.perf_counter()
    solver.data(survey.sources, survey.receivers)
    return PeerRun(size, solver.unknowns, factor, factor + time.perf_counter() - start, error)


def measure(request: Request) -> None:
    times = Table(f"Seconds to all data at -tol {TOLERANCE:g}, on {processor()} "
                  "('>': the finest elements fell short of it)", "case", "sources x receivers",
                  "elements: factor", "total", "error", "dafmm", f"{request.ranks} ranks", "error",
                  "dafmm / elements")
    meshes = []
    phases: list[tuple[object, ...]] = []

    def checked(solved: Survey, ranks: int, step: int = 1) -> tuple[float, str]:
        """Seconds and true error. Every `step`-th source and receiver is one of the present case."""
        report, data = solve(solved, TOLERANCE, ranks)
        error = f"{distance(data[::step, ::step][survey.true_rows()], truth):.1e}"
        phases.append((name, len(data), ranks, report["unknowns"], report["data"]["iterations"],
                       *(f"{report['seconds'][phase]:.2f}" for phase in (*PHASES, "total")),
                       round(report["peak_memory_mb"]), f"{report['error_estimate']:.1e}", error))
        return report["seconds"]["total"], error

    for name in request.cases:
        survey = CASES[name](request.survey_size, request.seed)
        truth = true_data(survey)
        seconds, error = checked(survey, 1)
        parallel, _ = checked(survey, request.ranks)
        peer, kernel = unhindered(solve_with_elements, survey, truth)
        more, less = ("", "") if peer.error <= TOLERANCE else ("> ", "< ")
        times.row(name, f"{len(survey.sources)} x {len(survey.receivers)}",
                  f"{more}{peer.factor_seconds:.3g}", f"{more}{peer.seconds:.3g}", f"{peer.error:.1e}",
                  seconds, parallel, error, f"{less}{seconds / peer.seconds:.2f}")
        meshes.append((name, ORDER, peer.element_size, peer.unknowns))
        if name == "phantom":
            elements = ring(4 * len(survey.sources), survey.sources[0, 0])
            checked(replace(survey, sources=elements, receivers=elements), 1, step=4)
    table = Table(f"The elements' mesh (they ran with {kernel})", "case", "order",
                  "size in shortest wavelengths", "unknowns")
    for mesh in meshes:
        table.row(*mesh)
    table = Table("Where dafmm's time goes (no iterations: solved directly)", "case", "sources", "ranks",
                  "unknowns", "iterations", *PHASES.values(), "total s", "peak MB", "estimate", "error")
    for cells in phases:
        table.row(*cells)
