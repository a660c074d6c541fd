"""What one solve gains from more ranks, and how evenly sixteen share the factors' set-up."""
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from . import survey
from .part import PHASES, Request
from .peer import processor
from .runner import Report, run
from .table import Table

CASES = ("lens", "seismic", "share")
LENS = ["-contrast", "lens", "-kappa", 1000, "-tol", 1e-3]
REPEATS = 4
MANY = 16


def total(report: Report) -> float:
    return float(report["seconds"]["total"])


def compare(solve: Callable[[int], Report], ranks: int) -> list[Report]:
    """The best of a few turns. Separate runs go side by side, so that they share the memory's bandwidth as
    ranks do, and the slowest counts."""
    separate, joint = [], []
    with ThreadPoolExecutor(ranks) as pool:
        for _ in range(REPEATS):
            separate.append(max(pool.map(solve, ranks * [1]), key=total))
            joint.append(solve(ranks))
    return [min(separate, key=total), min(joint, key=total)]


def show_share() -> None:
    one, many = (run("dafmm-model", [*LENS, "-most_ranks", 1], ranks)["counted"]["preconditioner"]
                 for ranks in (1, MANY))
    table = Table(f"Counted GFlop of the factors' set-up for the lens, on {MANY} ranks", "one rank",
                  "the busiest", "its share of that", "its share of the sum")
    table.row(one["setup_flops"] / 1e9, many["setup_flops"] / 1e9,
              f"1/{one['setup_flops'] / many['setup_flops']:.1f}", f"1/{MANY / many['setup_imbalance']:.1f}")


def measure(request: Request) -> None:
    image = survey.seismic(request.survey_size, request.seed)
    solves: dict[str, Callable[[int], Report]] = {
        "lens": lambda ranks: run("dafmm-scatter", LENS, ranks),
        "seismic": lambda ranks: survey.solve(image, survey.TOLERANCE, ranks, timed=False)[0],
    }
    timed = [name for name in request.cases if name in solves]
    if timed:
        table = Table(f"Seconds on {processor()}", "case".ljust(8), "ranks", *PHASES.values(), "total s",
                      "gain")
    for name in timed:
        reports = compare(solves[name], request.ranks)
        for ranks, report in zip((1, request.ranks), reports):
            table.row(name, ranks, *(f"{report['seconds'][phase]:.2f}" for phase in (*PHASES, "total")),
                      f"{total(reports[0]) / total(report):.2f}")
    if "share" in request.cases:
        show_share()
