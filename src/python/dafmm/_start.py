"""Starts MPI and PETSc. MPI ends the process if it cannot start, so a process that is no rank keeps from it
whatever could make it fail."""
import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import _core, _launcher, _process

Changes = dict[str, str | None]

# What launchers tell their ranks, by prefix. The user's own settings of MPI stay.
_OF_LAUNCHERS = ("SLURM_", "PMI_", "PMIX_", "FLUX_", "JSM_", "PALS_", "MPI_LOCAL", "OMPI_COMM_WORLD_",
                 "OMPI_APP_CTX_", "OMPI_NUM_APP_CTX", "OMPI_FIRST_RANKS", "OMPI_UNIVERSE_SIZE",
                 "OMPI_PARENT_PORT", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix")
_OF_THE_INSTALLATION = ("PMIX_MCA_", "PMIX_INSTALL_PREFIX", "PMIX_PREFIX")
_SETTINGS = ("OMPI_MCA_", "OPAL_", "PMIX_", "HWLOC_", "MPIR_", "MPICH_", "I_MPI_", "FI_", "UCX_")
# One process needs neither Open MPI's helper daemon nor its slow search for a network.
_ALONE: Changes = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}

_TRIAL = """
import ctypes, sys
mpi = ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
print("loaded", flush=True)
sys.exit(mpi.MPI_Init(None, None) or mpi.MPI_Finalize())
"""
# It takes a tenth of a second, or some seconds from a busy file server.
_TRIAL_SECONDS = 60


def _scratch_folder() -> str | None:
    """Of this process's own. In Open MPI's usual one, processes that end remove what others have made."""
    chosen = filter(None, map(os.environ.get, ("TMPDIR", "TEMP", "TMP")))
    for parent in [*chosen, "/tmp", "/var/tmp", "/dev/shm"]:
        try:
            folder = os.path.abspath(tempfile.mkdtemp(prefix="dafmm-", dir=parent))
        except OSError:
            continue
        atexit.register(_remove, folder, os.getpid())
        return folder
    return None


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def _try_in_another_process(changes: Changes) -> None:
    """Raises if MPI fails there. Passes if no trial can be made, as in a program that embeds Python."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith("python"):
        return
    wanted = [*os.environ.items(), *changes.items()]
    environment = {name: value for name, value in dict(wanted).items() if value is not None}
    try:
        trial = subprocess.run([sys.executable, "-I", "-S", "-c", _TRIAL, _core.mpi_library()], text=True,
                               env=environment, stdin=subprocess.DEVNULL, capture_output=True,
                               errors="replace", timeout=_TRIAL_SECONDS)
    except OSError:
        return
    except subprocess.TimeoutExpired:
        words = f"It gave no answer in {_TRIAL_SECONDS} seconds."
    else:
        if trial.returncode == 0 or "loaded" not in trial.stdout:
            return
        words = f"It says:\n{trial.stderr.strip()}"
    raise RuntimeError(f"dafmm needs MPI even for one process, and MPI cannot start. {words}")


def _start_alone() -> None:
    changes: Changes = {name: None for name in os.environ
                        if name.startswith(_OF_LAUNCHERS) and not name.startswith(_OF_THE_INSTALLATION)}
    changes |= _ALONE
    has_settings = (any(name.startswith(_SETTINGS) for name in os.environ.keys() - changes.keys())
                    or os.path.exists(os.path.expanduser("~/.openmpi")))
    folder = _scratch_folder()
    changes |= {"TMPDIR": folder} if folder else {"OMPI_MCA_orte_create_session_dirs": "0"}
    try:
        if has_settings or folder is None:
            _try_in_another_process(changes)
        _core.start_mpi(changes)
    finally:
        # A pool's workers end without tidying up, and from now on only MPI's file routines use the folder.
        if folder and _launcher.is_pool_worker():
            _remove(folder, os.getpid())


def start() -> None:
    """Belongs within _process.turn(). What it starts ends after the interpreter."""
    if _core.running():
        return
    with _process.unforked():
        if _core.mpi_has_started():
            _launcher.claim_rank()
        elif _launcher.awaits_this_process():
            _core.start_mpi(None)
        else:
            _start_alone()
        _core.start_petsc()
