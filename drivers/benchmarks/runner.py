"""Builds and launches the programs, for drivers/benchmark and drivers/experiments.

If DAFMM_BIN names a folder of built programs, those are run, and nothing is installed or built.
"""
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PREBUILT = os.environ.get("DAFMM_BIN")
BIN = Path(PREBUILT or ROOT / "build/bin").resolve()
Report = dict[str, Any]
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
}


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
    # One rank needs no launcher, and starts much sooner without Open MPI's helper process. It is forked from
    # a shell, because a child of this process would report this process's peak memory if that is larger.
    launcher: list[object] = ["sh", "-c", '"$@"; exit $?', "sh"]
    if ranks > 1:
        launcher = [os.environ.get("DAFMM_MPIEXEC", "mpirun"), "-n", ranks]
    environment = {**os.environ, **MPI_SETTINGS}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        command = [*launcher, BIN / program, *options, "-report", path]
        done = subprocess.run(
            list(map(str, command)), env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        if not path.exists():
            raise RunFailed(" ".join(done.stderr.split())[:200] or f"exit status {done.returncode}")
        return {**json.loads(path.read_text()), "printed": done.stdout}


def fastest(program: str, options: Sequence[object], ranks: int = 1, part: str = "total") -> Report:
    """The best of three runs, or a single run if it takes five seconds."""
    start = time.perf_counter()
    runs = [run(program, options, ranks)]
    if time.perf_counter() - start < 5:
        runs += [run(program, options, ranks) for _ in range(2)]
    return min(runs, key=lambda report: float(report["seconds"][part]))
