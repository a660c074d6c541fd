"""A picture of the sweep and the model."""
from pathlib import Path

from matplotlib.figure import Figure

from .runner import Report


def plot(path: Path, reports: list[Report], models: list[Report]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    unknowns = [report["unknowns"] for report in reports]
    for part, label in [("total", "total"), ("preconditioner_setup", "preconditioner set-up"),
                        ("solve", "iterations"), ("matvec", "one product")]:
        left.loglog(unknowns, [report["seconds"][part] for report in reports], "o-", label=label)
    left.set(xlabel="unknowns", ylabel="seconds", title=f"Measured: the lens on {reports[0]['ranks']} ranks")
    ranks = [entry["ranks"] for entry in models]
    right.loglog(ranks, ranks, ":", color="grey", label="ideal")
    for part in ("product", "preconditioner"):
        gains = [models[0][part]["flops"] / entry[part]["flops"] for entry in models]
        right.loglog(ranks, gains, "o-", label=part)
    right.set(xlabel="ranks", ylabel="work on one rank / on the busiest",
              title="Modelled: arithmetic of an iteration")
    for axes in (left, right):
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=110)
