"""The work, messages and memory of up to 1024 ranks, from dafmm-model, and how real ranks compare."""
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .part import Request
from .runner import Report, run
from .table import Table

CASES = ("many", "check")
PARTS = ("product", "preconditioner", "data")
CHECKED_RANKS = (2, 4, 8, 16)


def lens(kappa: float) -> list[object]:
    return ["-contrast", "lens", "-kappa", kappa]


def survey(kappa: float, points: int, folder: Path) -> list[object]:
    """The lens in a ring of points, close enough that those beside it go down the tree."""
    angles = 2 * np.pi * (np.arange(points) + 0.5) / points
    ring = folder / f"ring_{points}.csv"
    np.savetxt(ring, 0.45 * np.column_stack([np.cos(angles), np.sin(angles)]), delimiter=",")
    return [*lens(kappa), "-tol", 1e-3, "-sources", ring, "-receivers", ring, "-data", folder / "unused.npy"]


def compare(options: Sequence[object], ranks: Sequence[int]) -> list[tuple[Report, Report]]:
    """The model and the real counts, for each of these powers of two."""
    options = [*options, "-most_ranks", max(ranks)]
    models = {entry["ranks"]: entry for entry in run("dafmm-model", options)["models"]}
    return [(models[count], run("dafmm-model", options, count)["counted"]) for count in ranks]


def cells(load: Report) -> list[object]:
    setup = [load["setup_flops"] / 1e9, f"{load['setup_imbalance']:.2f}"] if load["setup_flops"] else []
    return [load["flops"] / 1e6, f"{load['imbalance']:.2f}", round(load["messages"]), load["bytes"] / 1e3,
            load["memory"] / 1e6, *setup]


def columns(part: str) -> list[str]:
    setup = ["set-up GFlop", "imbalance"] if part != "product" else []
    return ["MFlop", "imbalance", "messages", "kB in", "MB kept", *setup]


def show_model(name: str, options: Sequence[object], parts: Sequence[str]) -> list[Report]:
    report = run("dafmm-model", options)
    models: list[Report] = report["models"]
    for part in parts:
        table = Table(f"Modelled {part}, on the busiest rank: {name}, with {report['unknowns']:,} unknowns "
                      f"and a tree of {report['tree_bytes'] / 1e6:.1f} MB", "ranks", *columns(part))
        for entry in models:
            table.row(entry["ranks"], *cells(entry[part]))
    return models


def show_check(name: str, options: Sequence[object], parts: Sequence[str]) -> None:
    pairs = compare(options, CHECKED_RANKS)
    for part in parts:
        table = Table(f"Counted {part}, on the busiest rank, and the model over that: {name}", "ranks",
                      *columns(part))
        for model, real in pairs:
            ratios = {key: model[part][key] / value if value else 0 for key, value in real[part].items()}
            keys = ["flops", "imbalance", "messages", "bytes", "memory", "setup_flops", "setup_imbalance"]
            table.row(real["ranks"], *cells(real[part]))
            table.row("model", *(f"x {ratios[key]:.2f}" for key in keys[:len(columns(part))]))


def measure(request: Request) -> list[Report]:
    models = []
    with tempfile.TemporaryDirectory() as folder:
        for case in request.cases:
            kappa = request.largest_kappa / (1 if case == "many" else 4)
            points = round(kappa / 2)
            fields = (f"the lens at kappa {kappa:g}", lens(kappa), PARTS[:2])
            data = (f"the lens at kappa {kappa / 2:g} in a ring of {points} points",
                    survey(kappa / 2, points, Path(folder)), PARTS[2:])
            if case == "many":
                models = show_model(*fields)
                show_model(*data)
            else:
                show_check(*fields)
                show_check(*data)
    return models
