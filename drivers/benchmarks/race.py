"""Time to a given accuracy of the far field: dafmm beside the FFT solver."""
from . import benchmark_cases
from .fft_baseline import Array
from .part import PHASES, Request
from .peer import processor, unhindered
from .runner import Report, RunFailed, fastest
from .table import Table
from .tuning import Attempt, report_error, tune_dafmm, tune_fft

CASES = benchmark_cases.CASES
NAME_COLUMN = "case".ljust(17)


def untuned(name: str, exact: Array, ranks: int = 1, as_formula: bool = False) -> Report:
    """dafmm with -tol alone. A time counts only if the true error is within it."""
    case = CASES[name]
    report = fastest("dafmm-scatter", case.options(as_formula), ranks)
    error = report_error(report, exact)
    if not error <= case.tolerance:
        raise RunFailed(f"{name} has an error of {error:.1e} at -tol {case.tolerance:g}")
    return report


def settings(attempt: Attempt) -> tuple[str, ...]:
    return "on" if attempt.precondition else "off", f"{attempt.residual:.0e}", f"{attempt.error:.0e}"


def measure(request: Request) -> None:
    times = Table(f"Seconds to the tolerance, on {processor()} ('>': the FFT solver gave up, short of it)",
                  NAME_COLUMN, "FFT", "tuned", "by name", "formula", f"{request.ranks} ranks", "tuned / FFT",
                  "formula / FFT")
    choices, phases = [], []
    for name in request.cases:
        case = CASES[name]
        exact = case.exact_far_fields()
        formula = untuned(name, exact, as_formula=True)
        plain = untuned(name, exact) if case.builtin else formula
        parallel = untuned(name, exact, request.ranks)
        tuned = tune_dafmm(name, exact)
        fft, kernel = unhindered(tune_fft, name, exact)
        more, less = ("", "") if fft.error <= case.tolerance else ("> ", "< ")
        by_name, by_formula = plain["seconds"]["total"], formula["seconds"]["total"]
        times.row(name, f"{more}{fft.seconds:.3g}", tuned.seconds, by_name if case.builtin else None,
                  by_formula, parallel["seconds"]["total"],
                  *(f"{less}{seconds / fft.seconds:.3g}" for seconds in (tuned.seconds, by_formula)))
        choices.append((name, fft.grid, *settings(fft), f"{tuned.grid:.0e}", *settings(tuned),
                        *(f"{report_error(report, exact):.0e}" for report in (plain, formula))))
        phases.append((name, plain["unknowns"], plain["solutions"][0]["iterations"],
                       *(f"{plain['seconds'][phase]:.3f}" for phase in PHASES),
                       round(plain["peak_memory_mb"])))
    table = Table(f"The fastest settings, and true errors (the FFT solver ran with {kernel})", NAME_COLUMN,
                  "FFT: grid", "precond.", "residual", "error", "tuned: -grid_tol", "precond.", "residual",
                  "error", "by name: error", "formula: error")
    for row in choices:
        table.row(*row)
    table = Table("Where the time goes with -tol alone, on one rank", NAME_COLUMN, "unknowns", "iterations",
                  *PHASES.values(), "peak MB")
    for cells in phases:
        table.row(*cells)
