"""The work, messages and memory of up to 1024 ranks, from dafmm-model."""
from .part import Request
from .runner import Report, run
from .table import Table

CASES = ()


def measure(request: Request) -> list[Report]:
    kappa = request.largest_kappa
    report = run("dafmm-model", ["-contrast", "lens", "-kappa", kappa])
    models: list[Report] = report["models"]
    for part in ("product", "preconditioner"):
        table = Table(f"Modelled {part}, on the busiest rank: the lens at kappa {kappa:g}, with "
                      f"{report['unknowns']:,} unknowns and a tree of {report['tree_bytes'] / 1e6:.1f} MB",
                      "ranks", "MFlop", "imbalance", "messages", "kB in", "MB kept")
        for entry in models:
            load = entry[part]
            table.row(entry["ranks"], load["flops"] / 1e6, f"{load['imbalance']:.2f}",
                      round(load["messages"]), round(load["bytes"] / 1e3), load["memory"] / 1e6)
    return models
