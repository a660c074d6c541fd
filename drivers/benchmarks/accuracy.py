"""Whether -tol is kept: the true error over -tol, on random problems with independent answers."""
import shlex
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .accuracy_problems import FAMILIES, draw_problem
from .inputs import spelled, stored
from .part import Request
from .problem import DIRECTIONS, Problem, SurveyProblem
from .runner import Report, RunFailed, run
from .table import Table

CASES = FAMILIES


@dataclass(frozen=True)
class Outcome:
    command: str
    kappa: float
    ratio: float  # The true error over -tol, as is...
    estimate: float  # ...dafmm's estimate of it.
    claimed: bool  # Whether dafmm said that it had met -tol.
    seconds: float  # That dafmm took.

    @property
    def is_silent_miss(self) -> bool:
        return self.claimed and not self.ratio <= 1


def measured(problem: Problem | SurveyProblem, tolerance: float, ranks: int = 1,
             settings: Sequence[object] = ()) -> tuple[float, Report]:
    """The true error, and the report."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if isinstance(problem, SurveyProblem):
            more: list[object] = ["-data", folder / "data.npy"]
        else:
            more = ["-probes", problem.probes, *["-far_field", DIRECTIONS] * bool(len(problem.far_field))]
        options = stored(problem.options + more, folder)
        report = run("dafmm-scatter", [*options, *settings, "-tol", tolerance], ranks)
        if isinstance(problem, SurveyProblem):
            written = (folder / "data.npy").exists()
            return problem.error(np.load(folder / "data.npy")) if written else np.inf, report
    converged = all(solution["converged"] for solution in report["solutions"])
    return problem.report_error(report) if converged else np.inf, report


def solve(problem: Problem | SurveyProblem, tolerance: float) -> Outcome:
    error, report = measured(problem, tolerance)
    words = map(spelled, ["dafmm-scatter", *problem.options, "-tol", tolerance])
    return Outcome(shlex.join(map(str, words)), report["kappa"],
                   error / tolerance, report.get("error_estimate", np.inf) / tolerance,
                   report["tolerance_met"], report["seconds"]["total"])


def summary(outcomes: list[Outcome]) -> tuple[int, int, int, str, str]:
    ratios = np.array([outcome.ratio for outcome in outcomes])
    return (len(ratios), int(np.sum(ratios <= 1)), sum(outcome.is_silent_miss for outcome in outcomes),
            f"{np.median(ratios):.2g}", f"{ratios.max():.2g}")


def measure(request: Request) -> None:
    table = Table(f"True error / -tol, with seed {request.seed}", "problem".ljust(21), "kappa".rjust(10),
                  "-tol".rjust(6), "ratio".rjust(7), "dafmm s", "answer s")
    families: dict[str, list[Outcome]] = {family: [] for family in request.cases}
    for family, outcomes in families.items():
        for number in range(1, request.problems + 1):
            start = time.perf_counter()
            problem = draw_problem(family, number, request.seed)
            answer_seconds = time.perf_counter() - start
            tolerance = problem.tolerances[number % len(problem.tolerances)]
            outcomes.append(solve(problem, tolerance))
            table.row(f"{family} {number}", f"{outcomes[-1].kappa:.4g}",
                      f"{tolerance:.0e}", f"{outcomes[-1].ratio:.2g}", f"{outcomes[-1].seconds:.2f}",
                      f"{answer_seconds:.2f}")
    everything = [outcome for outcomes in families.values() for outcome in outcomes]
    table = Table("Summary", "family".ljust(19), "problems", "within -tol", "silent misses", "median ratio",
                  "worst ratio")
    for family, outcomes in (*families.items(), ("all", everything)):
        table.row(family, *summary(outcomes))
    for outcome in (outcome for outcome in everything if not (outcome.claimed and outcome.ratio <= 1)):
        print(f"\n{'Missed in silence' if outcome.claimed else 'Said that it fell short'}: error "
              f"{outcome.ratio:.3g} and estimate {outcome.estimate:.2g} times -tol, in")
        print(f"    {outcome.command}")
    if misses := sum(outcome.is_silent_miss for outcome in everything):
        raise RunFailed(f"{misses} of {len(everything)} problems missed -tol in silence")
