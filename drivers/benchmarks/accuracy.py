"""Whether -tol is kept: the true error over -tol, on random problems with independent answers."""
import shlex
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .accuracy_problems import DIRECTIONS, FAMILIES, Problem, draw_problem
from .part import Request
from .runner import run
from .table import Table

CASES = FAMILIES
PROBLEMS_A_FAMILY = 9


@dataclass(frozen=True)
class Outcome:
    command: str
    field: float  # The true error over -tol, as is...
    far_field: float  # ...this, and...
    estimate: float  # ...dafmm's estimate of the larger.

    @property
    def ratio(self) -> float:
        return float(np.max([self.field, self.far_field]))


def solve(problem: Problem, tolerance: float) -> Outcome:
    options = [*problem.options, "-tol", tolerance]
    with tempfile.TemporaryDirectory() as folder:
        probes = Path(folder) / "probes.csv"
        np.savetxt(probes, problem.probes, delimiter=",", header="x,y", comments="")
        report = run("dafmm-scatter", [*options, "-probes", probes, "-far_field", DIRECTIONS])
    command = shlex.join(["dafmm-scatter", *map(str, options)])
    solution = report["solutions"][0]
    if not solution["converged"]:
        return Outcome(command, np.inf, np.inf, np.inf)
    field, far_field = problem.errors(
        np.array([complex(*entry["scattered"]) for entry in solution["probes"]]),
        np.array([complex(*entry["value"]) for entry in solution["far_field"]]),
    )
    return Outcome(command, field / tolerance, far_field / tolerance, report["error_estimate"] / tolerance)


def summary(outcomes: list[Outcome]) -> tuple[int, int, str, str]:
    ratios = np.array([outcome.ratio for outcome in outcomes])
    return len(ratios), int(np.sum(ratios <= 1)), f"{np.median(ratios):.2g}", f"{ratios.max():.2g}"


def measure(request: Request) -> None:
    table = Table(f"True error / -tol, with seed {request.seed}", "problem".ljust(18), "kappa".rjust(10),
                  "-tol".rjust(6), "ratio".rjust(7))
    families: dict[str, list[Outcome]] = {family: [] for family in request.cases}
    for family, outcomes in families.items():
        for number in range(1, PROBLEMS_A_FAMILY + 1):
            problem = draw_problem(family, number, request.seed)
            tolerance = problem.tolerances[number % len(problem.tolerances)]
            outcomes.append(solve(problem, tolerance))
            table.row(f"{family} {number}", problem.options[problem.options.index("-kappa") + 1],
                      f"{tolerance:.0e}", f"{outcomes[-1].ratio:.2g}")
    everything = [outcome for outcomes in families.values() for outcome in outcomes]
    table = Table("Summary", "family".ljust(16), "problems", "within -tol", "median ratio", "worst ratio")
    for family, outcomes in (*families.items(), ("all", everything)):
        table.row(family, *summary(outcomes))
    for miss in (outcome for outcome in everything if not outcome.ratio <= 1):
        print(f"\nMissed: field {miss.field:.3g}, far field {miss.far_field:.3g} and estimate "
              f"{miss.estimate:.2g} times -tol, in\n    {miss.command}")
