"""Each solver's fastest settings for a case of the race, found by comparing with the answer.

Both get the same search: the coarsest grid that meets the tolerance, and on it the loosest residual that
does, with the preconditioner on and off. The search is not timed.
"""
import time
from dataclasses import dataclass
from math import inf

import numpy as np

from .benchmark_cases import CASES, DIRECTIONS, far_field_error
from .fft_baseline import Array, FftSolver
from .runner import Report, RunFailed, run

FFT_GRIDS = (32, 40, 48, 64, 80, 96, 128, 160, 192, 224, 256, 320, 384, 448, 512, 640, 768, 1024, 1536, 2048)
GRID_TOLERANCES = (10000, 1000, 100, 10, 1)  # dafmm's, in units of the case's tolerance...
RESIDUALS = (1, 1 / 5, 1 / 30)  # ...as are these.
PATIENCE = 5  # The FFT solver gets no finer grid after one where a wave took this many seconds.


@dataclass(frozen=True, order=True)
class Attempt:
    seconds: float
    error: float
    grid: float  # Points a side for the FFT solver, and -grid_tol for dafmm.
    precondition: bool
    residual: float


def report_error(report: Report, exact: Array) -> float:
    fields = [[complex(*entry["value"]) for entry in wave["far_field"]] for wave in report["solutions"]]
    return far_field_error(np.array(fields), exact)


def tune_fft(name: str, exact: Array) -> Attempt:
    """If no grid meets the tolerance, the time is a lower bound: that of the finest grid that was tried."""
    case = CASES[name]
    residuals = [factor * case.tolerance for factor in RESIDUALS]

    def attempt(n: float, precondition: bool, residual: float, limit: float = inf,
                waves: int = case.waves) -> Attempt:
        start = time.perf_counter()
        solver = FftSolver(case.q, case.kappa, case.half, int(n), precondition)
        fields = [solver.solve(angle, residual, DIRECTIONS, start + limit) for angle in case.angles()[:waves]]
        seconds = time.perf_counter() - start
        return Attempt(seconds, far_field_error(np.array(fields), exact[:waves]), n, precondition, residual)

    def refine(coarsest: float, precondition: bool) -> Attempt:
        for n in (n for n in FFT_GRIDS if n >= coarsest):
            last = first_wave = attempt(n, precondition, residuals[-1], waves=1)
            if case.waves > 1 and first_wave.error <= case.tolerance:
                last = attempt(n, precondition, residuals[-1])
            if last.error <= case.tolerance or first_wave.seconds > PATIENCE:
                break
        return last

    best = refine(0.7 * case.kappa * case.half, True)
    if best.error > case.tolerance:
        # On grids far finer than the wave, the sparse factorisation can cost more than it saves.
        preconditioned, best = best, refine(best.grid, False)
        if best.error > case.tolerance:
            return min(attempt(last.grid, last.precondition, residuals[0]) for last in (preconditioned, best))
    for precondition in (True, False):
        for residual in residuals:
            trial = attempt(best.grid, precondition, residual, 1.5 * best.seconds)
            if trial.error <= case.tolerance:
                best = min(best, trial)
            if trial.error <= case.tolerance or trial.seconds > 1.5 * best.seconds:
                break
    return min(best, *(attempt(best.grid, best.precondition, best.residual) for _ in range(2)))


def tune_dafmm(name: str, exact: Array) -> Attempt:
    """Like the FFT solver, it then makes no estimate of its error."""
    case = CASES[name]
    residuals = [factor * case.tolerance for factor in RESIDUALS]

    def attempt(grid: float, precondition: bool, residual: float, iterations: int = 300) -> Attempt:
        report = run("dafmm-scatter", [
            *case.options(), "-skip_estimate", "-grid_tol", grid, "-ksp_rtol", residual,
            "-pc_type", "hodlr" if precondition else "none", "-ksp_max_it", iterations,
        ])
        converged = all(wave["converged"] for wave in report["solutions"])
        error = report_error(report, exact) if converged else inf
        return Attempt(report["seconds"]["total"], error, grid, precondition, residual)

    for factor in GRID_TOLERANCES:
        best = attempt(factor * case.tolerance, True, residuals[-1])
        if best.error <= case.tolerance:
            break
    else:
        raise RunFailed(f"no -grid_tol brings {name} within its tolerance")
    for precondition in (True, False):
        for residual in residuals:
            # Sixty iterations cost more than the preconditioner and the few that it needs.
            trial = attempt(best.grid, precondition, residual, 60)
            if trial.error <= case.tolerance:
                best = min(best, trial)
            if trial.error <= case.tolerance or trial.error == inf:
                break
    return min(best, *(attempt(best.grid, best.precondition, best.residual) for _ in range(2)))
