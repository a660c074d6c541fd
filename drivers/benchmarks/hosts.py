"""Runs across two hosts, over TCP: the answers, what a killed rank leaves, and what latency costs."""
import base64
import json
import os
import signal
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np
from numpy.typing import NDArray

from .model import lens
from .network import Hosts, two_hosts, wait_for
from .part import PHASES, Request
from .runner import Report, RunFailed, run
from .table import Table

CASES = ("answers", "kill", "latency")
Arrays = dict[str, NDArray[Any]]
FIELD_FILES = ("u.h5", "u.vtu", "u.npy")
DATA_FILES = ("d.h5", "d.npy")
REPORT = "report.json"
LONGEST_RUN = 120
# Open MPI takes three seconds: it pauses between the signals with which it ends the other ranks.
LONGEST_END = 5
# Open MPI's own start sends a few kB over the link, so more than this must be the solver's.
LEAST_BYTES = 100_000
DELAYS = (0, 2, 4)
LATENCY_KAPPA = 300
FEW_ITERATIONS = 2


def run_across(hosts: Hosts, options: Sequence[object], ranks: int, folder: Path) -> Report:
    """The report, with the exit status and the bytes that crossed the link."""
    path, log = folder / REPORT, folder / "log"
    for file in (path, log):
        file.unlink(missing_ok=True)
    before = hosts.bytes_received()
    job = hosts.start("dafmm-scatter", [*options, "-report", path], ranks, log)
    if not wait_for(lambda: job.poll() is not None, LONGEST_RUN) or not path.exists():
        raise RunFailed(f"no report from {ranks} ranks across the hosts: {log.read_text()[-600:]}")
    crossed = [after - earlier for after, earlier in zip(hosts.bytes_received(), before)]
    if min(crossed) < LEAST_BYTES:
        raise RunFailed(f"the ranks did not use the link: the hosts received {crossed} bytes")
    return {**json.loads(path.read_text()), "status": job.returncode, "crossed": sum(crossed)}


def paths(folder: Path, names: Sequence[str]) -> str:
    return ",".join(str(folder / name) for name in names)


def hdf5_arrays(path: Path) -> Arrays:
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        # The course of the iteration depends on the partition.
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)
                and name not in ("solver/iterations", "solver/residual")}


def vtu_arrays(path: Path) -> Arrays:
    arrays = {}
    for element in ElementTree.parse(path).iter("DataArray"):
        block = base64.b64decode(element.text or "")
        if int.from_bytes(block[:8], "little") != len(block) - 8:
            raise ValueError(f"{element.attrib['Name']} is cut short")
        arrays[element.attrib["Name"]] = np.frombuffer(block[8:], element.attrib["type"].lower())
    return arrays


def report_arrays(report: Report) -> Arrays:
    solutions = report["solutions"]
    return {
        "counts": np.array([report["unknowns"], len(solutions), report["tolerance_met"]]),
        "probes": np.array([probe["scattered"] for entry in solutions for probe in entry["probes"]]),
        "far field": np.array([far["value"] for entry in solutions for far in entry["far_field"]]),
        "scattering": np.array([entry.get("cross_sections", {}).get("scattering", 0) for entry in solutions]),
    }


def arrays_of(path: Path) -> Arrays:
    if path.suffix == ".json":
        return report_arrays(json.loads(path.read_text()))
    if path.suffix == ".npy":
        return {"values": np.load(path)}
    return hdf5_arrays(path) if path.suffix == ".h5" else vtu_arrays(path)


def difference(found: NDArray[Any], expected: NDArray[Any]) -> float:
    """Relative to the largest entry. Integers must be equal, and so must the places of what is not given."""
    if found.shape != expected.shape or not np.array_equal(np.isnan(found), np.isnan(expected)):
        return np.inf
    if expected.dtype.kind not in "fc":
        return 0 if np.array_equal(found, expected) else np.inf
    given = ~np.isnan(expected)
    scale = np.abs(expected[given]).max(initial=0) or 1
    return float(np.abs(found - expected)[given].max(initial=0) / scale)


def largest_difference(path: Path, reference: Path) -> tuple[float, str]:
    """Over the file's arrays, with the name of the worst."""
    expected = arrays_of(reference)
    try:
        found = arrays_of(path)
    except (OSError, ValueError, EOFError, ElementTree.ParseError) as error:
        return np.inf, f"not whole: {error}"
    if found.keys() != expected.keys():
        return np.inf, "other arrays"
    return max((difference(found[name], expected[name]), name) for name in expected)


def check_answers(folder: Path) -> list[str]:
    angles = 2 * np.pi * (np.arange(40) + 0.5) / 40
    ring = folder / "ring.csv"
    np.savetxt(ring, 0.45 * np.column_stack([np.cos(angles), np.sin(angles)]), delimiter=",")
    problems: list[tuple[str, float, list[object], str, Sequence[str]]] = [
        ("fields", 1e-6, ["-incident_angles", "0,125", "-probes", ring, "-far_field", 12,
                          "-output_size", 200], "-output", FIELD_FILES),
        ("survey", 1e-3, ["-sources", ring, "-receivers", ring], "-data", DATA_FILES)]
    table = Table("The lens at kappa 100 across two hosts, against one rank", "problem", "ranks",
                  "MB crossed", "file".ljust(11), "-tol", "difference", "largest in".ljust(22))
    failures = []
    with two_hosts() as hosts:
        for name, tolerance, more, option, files in problems:
            options = [*lens(100), "-tol", tolerance, *more, option]
            alone = Path(tempfile.mkdtemp(dir=folder))
            (alone / REPORT).write_text(json.dumps(run("dafmm-scatter", [*options, paths(alone, files)])))
            for ranks in (2, 3):
                spread = Path(tempfile.mkdtemp(dir=folder))
                report = run_across(hosts, [*options, paths(spread, files)], ranks, spread)
                if report["status"] != 0 or report["ranks"] != ranks or any(spread.glob(".*")):
                    failures.append(f"the {name} on {ranks} ranks did not end cleanly")
                if name == "survey" and not report["data"]["direct"]:
                    failures.append(f"the survey on {ranks} ranks was not direct")
                for file in (*files, REPORT):
                    error, where = largest_difference(spread / file, alone / file)
                    table.row(name, ranks, report["crossed"] / 1e6, file, tolerance, float(error),
                              where if error else None)
                    if not error <= tolerance:
                        failures.append(f"{file} of {ranks} ranks is not that of one ({where})")
    return failures


def bytes_written(folder: Path) -> int:
    """In all but the log, so that files written straight to their final names count too."""
    total = 0
    for file in folder.iterdir():
        with suppress(FileNotFoundError), file.open("rb") as stream:
            # A file that starts with zeros may only be a trial of the room on the disk.
            if file.name != "log" and any(stream.read(8)):
                total += stream.seek(0, os.SEEK_END)
    return total


def kill_rank(hosts: Hosts, rank: int, writing: bool, folder: Path) -> tuple[float, int | None]:
    """The seconds from the kill to the end of the run, and its exit status."""
    log = folder / "log"
    options = [*(lens(100) if writing else lens(600)), "-output_size", 1024,
               "-output", paths(folder, FIELD_FILES), "-report", folder / REPORT]
    job = hosts.start("dafmm-scatter", options, 2, log)

    def is_due() -> bool:
        # A phase prints its line when it ends, and the factors follow the operator.
        return bytes_written(folder) > 20e6 if writing else "  operator" in log.read_text()

    wait_for(lambda: job.poll() is not None or hosts.process_of(rank), LONGEST_RUN)
    victim = hosts.process_of(rank)
    in_time = wait_for(lambda: job.poll() is not None or is_due(), LONGEST_RUN)
    if not in_time or job.poll() is not None or victim is None:
        raise RunFailed(f"the run never came to the moment of the kill: {log.read_text()[-600:]}")
    time.sleep(0 if writing else 0.2)
    with suppress(ProcessLookupError):
        os.kill(victim, signal.SIGKILL)
    start = time.monotonic()
    wait_for(lambda: job.poll() is not None and not hosts.processes(), 2 * LONGEST_END)
    seconds = time.monotonic() - start
    if ("Finished" if writing else "  preconditioner") in log.read_text():
        raise RunFailed("the kill came too late to show anything")
    return seconds, job.poll()


def check_kills(folder: Path) -> list[str]:
    table = Table("SIGKILL for one of two ranks; rank 1 is on the second host", "during".ljust(13), "rank",
                  "older files", "s to end", "status", "processes left", "final names",
                  "partial MB")
    failures = []
    with two_hosts() as hosts:
        for writing, rank, has_older in product((False, True), (1, 0), (False, True)):
            moment = "output" if writing else "factorisation"
            with tempfile.TemporaryDirectory(dir=folder) as name:
                files = [Path(name, file) for file in (*FIELD_FILES, REPORT)]
                older = {file: f"an older {file.name}".encode() for file in files if has_older}
                for file, content in older.items():
                    file.write_bytes(content)
                seconds, status = kill_rank(hosts, rank, writing, Path(name))
                left = len(hosts.processes())
                hosts.end_processes()
                intact = {file: file.read_bytes() for file in files if file.exists()} == older
                table.row(moment, rank, "yes" if has_older else "no", seconds, status, left,
                          "changed" if not intact else "as before" if has_older else "absent",
                          round(bytes_written(Path(name)) / 1e6))
            faults = {"ended late": seconds > LONGEST_END, "reported success": status == 0,
                      "left processes": left > 0, "touched a final name": not intact}
            failures += [f"the run that lost rank {rank} in its {moment} {fault}"
                         for fault, found in faults.items() if found]
    return failures


def timed_phases(hosts: Hosts, folder: Path) -> dict[str, float]:
    """In milliseconds, the least of two runs. An iteration is what a whole solve adds to a short one."""
    options = lens(LATENCY_KAPPA)
    brief = [*options, "-ksp_max_it", FEW_ITERATIONS, "-skip_estimate"]
    whole, short = ([run_across(hosts, words, 2, folder) for _ in range(2)] for words in (options, brief))
    added = whole[0]["solutions"][0]["iterations"] - short[0]["solutions"][0]["iterations"]
    if any(report["status"] != 0 or report["refinements"] for report in whole) or added < 1:
        raise RunFailed("the lens needs to be solved on its first grid, in more than a few iterations")

    def least(reports: Sequence[Report], phase: str) -> float:
        return 1e3 * min(float(report["seconds"][phase]) for report in reports)

    times = {title.removesuffix(" s"): least(whole, phase) for phase, title in PHASES.items()}
    return {**times, "iteration": (times["solve"] - least(short, "solve")) / added,
            "total": least(whole, "total")}


def measure_latency(folder: Path) -> None:
    model = run("dafmm-model", [*lens(LATENCY_KAPPA), "-most_ranks", 2])["models"][-1]
    titles = [*(title.removesuffix(" s") for title in PHASES.values()), "iteration", "total"]
    table = Table(f"Milliseconds for the lens at kappa {LATENCY_KAPPA}, with a rank on each host", "delay",
                  "round trip", *titles)
    one_way, rows = [], []
    for delay in DELAYS:
        with two_hosts(delay) as hosts:
            trip = hosts.round_trip()
            times = timed_phases(hosts, folder)
        one_way.append(trip / 2)
        rows.append([times[title] for title in titles])
        table.row(delay, trip, *rows[-1])
    slopes, covariance = np.polyfit(one_way, rows, 1, cov=True)
    table.row("rounds", None, *(f"{slope:.1f}" for slope in slopes[0]))
    table.row("+-", None, *(f"{error:.1f}" for error in np.sqrt(covariance[0, 0])))
    counts = [round(model[part]["messages"]) for part in ("product", "preconditioner")]
    print("\nRounds are the growth of a time over that of half the round trip, with its standard error.\n"
          f"An iteration takes {slopes[0][titles.index('iteration')]:.1f}. The model has {sum(counts)} "
          f"messages: {counts[0]} for the product and {counts[1]} for the preconditioner.\nIt leaves out the "
          "sums of Gram-Schmidt, and the handshake before a long message.")


def measure(request: Request) -> None:
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        for case in request.cases:
            if case == "latency":
                measure_latency(Path(folder))
            else:
                failures += (check_answers if case == "answers" else check_kills)(Path(folder))
    if failures:
        raise RunFailed("; ".join(failures))
