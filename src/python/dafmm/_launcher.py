"""Whether this process is a rank that a launcher waits for. The variables alone do not tell, since other
processes inherit them, and MPI aborts or hangs in any of those that tries to join."""
import errno
import os
import re
import select
import socket
import stat
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from . import _core

# Together they name one rank of one job.
_IDENTITY = ("OMPI_COMM_WORLD_SIZE", "PMIX_NAMESPACE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "PMI_PORT",
             "SLURM_STEP_ID")


def _identity(environment: Mapping[str, str]) -> list[str | None]:
    return [environment.get(name) for name in _IDENTITY]


def is_pool_worker() -> bool:
    return "multiprocessing" in sys.modules and sys.modules["multiprocessing"].parent_process() is not None


def _may_ask_for_ranks() -> bool:
    """Whether the program has loaded a package that shows them, or names one that it may import later."""
    # A pool's worker shares its parent's script.
    if is_pool_worker():
        return False
    words = [*(name.partition(".")[0] for name in list(sys.modules)), *sys.orig_argv]
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "")
    with suppress(OSError):
        if script.is_file():
            words.append(script.read_text("latin-1"))
    return any(re.search(r"\b(mpi|petsc)4py\b", word) for word in words)


def _descends_from_the_rank() -> bool:
    """A shell or a profiler only passes the rank on, and an MPI program is the rank itself. Another Python
    may be either: it is taken for a wrapper only if this program has a use for ranks."""
    process = Path(f"/proc/{os.getppid()}")
    try:
        while True:
            entries = os.fsdecode((process / "environ").read_bytes()).split("\0")
            if _identity(dict(entry.partition("=")[::2] for entry in entries)) != _identity(os.environ):
                return False
            if (os.fsencode(_core.mpi_library()) in (process / "maps").read_bytes()
                    or (process / "exe").readlink().name.startswith("python") and not _may_ask_for_ranks()):
                return True
            parent = (process / "stat").read_bytes().rpartition(b")")[2].split()[1]
            process = process.with_name(parent.decode())
    except OSError:
        return False


def _is_lone_slurm_task() -> bool:
    """The only task of its step, or the one that has the terminal."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALRANKID" in os.environ:
        return False
    sizes = [os.environ.get(name) for name in ("PMI_SIZE", "SLURM_STEP_NUM_TASKS", "SLURM_NTASKS")]
    return "SLURM_STEP_ID" in os.environ and (next(filter(None, sizes), "") == "1"
                                              or "SLURM_PTY_PORT" in os.environ)


def _has_pmix_server() -> bool:
    uri = next((value for name, value in os.environ.items() if name.startswith("PMIX_SERVER_URI")), None)
    address = re.search(r"tcp4://([\d.]+):(\d+)", uri or "")
    if address is None:
        return uri is not None
    # The server would complain of a connection, so see whether its port is free.
    try:
        socket.create_server((address[1], int(address[2]))).close()
    except OSError as error:
        return error.errno != errno.EADDRNOTAVAIL
    return False


def _has_pmi_socket() -> bool:
    try:
        descriptor = int(os.environ["PMI_FD"])
        if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            return False
    except (KeyError, ValueError, OSError):
        return False
    # The launcher never speaks first, so anything to read is the end of the connection.
    events = select.poll()
    events.register(descriptor, select.POLLIN)
    return not events.poll(0)


def _is_within_reach() -> bool:
    """Whether the launcher is still there, and speaks a protocol that our MPI knows."""
    if "PMIX_RANK" in os.environ and _has_pmix_server():
        return True
    if not _core.is_open_mpi:
        return _has_pmi_socket() if "PMI_FD" in os.environ else "PMIX_RANK" not in os.environ
    if "FLUX_JOB_ID" in os.environ:
        return _has_pmi_socket()
    plugins = Path(_core.mpi_library()).parent / "openmpi"
    return "SLURM_STEP_ID" in os.environ and any((plugins / f"mca_pmix_{name}.so").exists()
                                                 for name in ("s1", "s2", "cray"))


def claim_rank() -> bool:
    """False if another process has done so: a rank can start MPI only once, but its script may run several
    programs. The launcher removes the mark with its folder."""
    try:
        name = "dafmm.{PMIX_NAMESPACE}.{PMIX_RANK}".format_map(os.environ)
        Path(os.environ["PMIX_SERVER_TMPDIR"], name).touch(exist_ok=False)
    except (KeyError, OSError) as error:
        return not isinstance(error, FileExistsError)
    return True


def awaits_this_process() -> bool:
    if not any(_identity(os.environ)) or _descends_from_the_rank():
        return False
    # An mpi4py that was told not to start MPI still means that the program wants its ranks.
    wanted = "mpi4py.MPI" in sys.modules
    return (wanted or not _is_lone_slurm_task() and _is_within_reach()) and claim_rank()
