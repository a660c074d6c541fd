"""The rate of the product, from dafmm-nbody, beside zgemm's."""
from .part import Request
from .runner import fastest
from .table import Table
from .zgemm import zgemm_rate

# The points as options, kappa, the tolerance, and whether to run on many ranks.
CASES = {
    "grids_small_tight": ("-leaves_per_side 32 -grid_order 10", 50, 2e-9, False),
    "grids_small": ("-leaves_per_side 32 -grid_order 10", 50, 1e-7, False),
    "grids_large": ("-leaves_per_side 128 -grid_order 10", 200, 1e-7, False),
    "grids_large_parallel": ("-leaves_per_side 128 -grid_order 10", 200, 1e-7, True),
    "random": ("-random_points 1000000", 400, 1e-7, False),
    "circle_small": ("-circle_points 40000", 1500, 1e-7, False),
    "circle_large": ("-circle_points 160000", 6000, 1e-7, False),
}


def measure(request: Request) -> None:
    zgemm, yardstick = zgemm_rate()
    table = Table(f"The product ({yardstick})", "case".ljust(20), "kappa", "points", "ranks", "error",
                  "set-up s", "product s", "ns a point", "GFlop/s", "of zgemm", "peak MB")
    for name in request.cases:
        points, kappa, tolerance, parallel = CASES[name]
        ranks = request.ranks if parallel else 1
        options = [*points.split(), "-kappa", kappa, "-mat_dafmm_tol", tolerance]
        report = fastest("dafmm-nbody", options, ranks, "matvec")
        seconds = report["seconds"]
        table.row(name, kappa, report["points"], ranks, f"{report['error']:.0e}", seconds["setup"],
                  seconds["matvec"], 1e9 * seconds["matvec"] / report["points"], report["gflops"],
                  f"{report['gflops'] / ranks / zgemm:.0%}", round(report["peak_memory_mb"]))
