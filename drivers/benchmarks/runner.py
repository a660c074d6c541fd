"""Builds and launches the programs, for drivers/benchmark and drivers/experiments.

If DAFMM_BIN names a folder of built programs, those are run, and nothing is installed or built.
"""
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PREBUILT = os.environ.get("DAFMM_BIN")
BIN = Path(PREBUILT or ROOT / "build/bin").resolve()
Report = dict[str, Any]


class RunFailed(Exception):
    pass


def build(package_groups: Sequence[str] = (), targets: Sequence[str] = ()) -> None:
    if PREBUILT:
        return
    subprocess.run([ROOT / "cmake/install-packages", "build", *package_groups], check=True)
    subprocess.run([ROOT / "cmake/build", "dafmm_drivers", *targets], check=True)


def run(program: str, options: Sequence[object], ranks: int = 1) -> Report:
    """Returns the program's report, and what it printed. A solve that falls short still has one."""
    if not (BIN / program).is_file():
        raise RunFailed(f"there is no {program} in {BIN}")
    # One rank needs no launcher, and starts much sooner without Open MPI's helper process.
    launcher = [os.environ.get("DAFMM_MPIEXEC", "mpirun"), "-n", ranks] if ranks > 1 else []
    environment = {
        **os.environ,
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_orte_execute_quiet": "1",
        "OMPI_MCA_ess_singleton_isolated": "1",
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        command = [*launcher, BIN / program, *options, "-report", path]
        done = subprocess.run(
            list(map(str, command)), env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        if not path.exists():
            raise RunFailed(" ".join(done.stderr.split())[:200] or f"exit status {done.returncode}")
        return {**json.loads(path.read_text()), "printed": done.stdout}


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.3g}" if abs(cell) < 1000 else f"{cell:,.0f}"
    return f"{cell:,}" if isinstance(cell, int) else "" if cell is None else str(cell)


class Table:
    """Prints a Markdown table a row at a time."""

    def __init__(self, title: str, *columns: str) -> None:
        self.widths = [max(len(column), 8) for column in columns]
        print(f"\n{title}\n")
        self.row(*columns)
        self.row(*("-" * width for width in self.widths))

    def row(self, *cells: object) -> None:
        texts = (cell_text(cell).rjust(width) for cell, width in zip(cells, self.widths))
        print("| " + " | ".join(texts) + " |", flush=True)
