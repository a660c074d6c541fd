"""Starting, ending and memory, each in an interpreter of its own."""
import ctypes
import shutil

import pytest

from interpreters import LAUNCHER, PACKAGE, launch, output_of

SOLVE = """
from problems import *
solver = pixel_solver()
solution, jacobian = solver.solve(SOURCES), solver.jacobian(SOURCES, RECEIVERS)
"""


def test_a_plain_interpreter_is_left_as_it_was():
    script = f"""
import os, signal, subprocess, sys
from pathlib import Path
import dafmm
assert not {{"scipy", "torch", "matplotlib", "mpi4py", "petsc4py"}} & set(sys.modules)
environment = subprocess.check_output("env")
{SOLVE}
assert subprocess.check_output("env") == environment
caught = int(Path("/proc/self/status").read_text().split("SigCgt:")[1].split()[0], 16)
assert not caught >> signal.SIGTERM - 1 & 1
try:
    os.waitpid(-1, os.WNOHANG)
    sys.exit("MPI has started a daemon")
except ChildProcessError:
    pass
"""
    # PETSc would answer these arguments, and list what has leaked.
    assert output_of(script, "-help", "-log_view", PETSC_OPTIONS="-malloc_dump") == ""


@pytest.mark.parametrize("before, after", [
    ("from petsc4py import PETSc", "kept = solver.mat, solver.ksp"),
    ("from petsc4py import PETSc", "PETSc._finalize()"),
    ("", "kept = solver.mat; from mpi4py import MPI; pixel_solver(comm=MPI.COMM_WORLD).solve(SOURCES)"),
    ("from mpi4py import MPI", "MPI.Finalize(); solver.close()"),
])
def test_other_packages_may_come_before_or_after_and_end_first(before, after):
    assert output_of(f"{before}{SOLVE}{after}\nprint(len(solution))") == "3\n"


def test_one_rank_may_start_alone():
    script = """
from mpi4py import MPI
from problems import *
world = MPI.COMM_WORLD
alone = world.bcast(pixel_solver(tol=1e-5).data(SOURCES, RECEIVERS) if world.rank == 0 else None)
solver = pixel_solver(comm=world)
assert error(solver.data(SOURCES, RECEIVERS), alone) <= 1e-3
from petsc4py import PETSc
mat = solver.mat
PETSc.Sys.Print(PETSc.COMM_WORLD.size, mat.comm.size)
"""
    assert output_of(script, launcher=LAUNCHER) == "2 2\n"


def test_the_interpreter_may_end_while_a_daemon_thread_solves():
    script = """
import threading
from problems import *
begun = threading.Event()
def work():
    while True:
        pixel_solver(progress=lambda *event: begun.set()).solve(SOURCES)
threading.Thread(target=work, daemon=True).start()
print(begun.wait())
"""
    assert output_of(script) == "True\n"


def test_a_missing_petsc_says_what_to_install(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "dafmm")
    binding, = package.glob("_core.*.so")
    binding.write_bytes(binding.read_bytes().replace(b"libpetsc", b"libnosuc"))
    done = launch("import dafmm", package=package)
    assert done.returncode == 1 and "ImportError" in done.stderr and "libpetsc-complex-dev" in done.stderr


def test_a_petsc4py_on_another_petsc_is_refused(tmp_path):
    (tmp_path / "petsc4py").mkdir()
    (tmp_path / "petsc4py/__init__.py").touch()
    (tmp_path / "petsc4py/PETSc.py").write_text("from numpy import float64 as ScalarType")
    done = launch(f"import sys; sys.path.insert(0, {str(tmp_path)!r}){SOLVE}solver.mat")
    assert done.returncode == 1 and "float64" in done.stderr and "python3-petsc4py-complex" in done.stderr


@pytest.mark.parametrize("count, step", [
    (1000, "solver.update((1 + step % 7 / 10) * q); "
           "solver.jacobian(SOURCES, RECEIVERS).H @ solver.data(SOURCES, RECEIVERS).ravel()"),
    (300, "pixel_solver(q, 1e-2, 2, options='-ksp_max_it 99').solve(SOURCES[:1]).total(RECEIVERS)"),
], ids=["gradients", "solvers"])
@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="needs glibc's count of the heap")
def test_memory_stays_flat(count, step):
    # Resident memory would not do: it moves by a huge page, and with the heap's layout, when nothing leaks.
    script = f"""
import ctypes, gc
from problems import *
class Heap(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in "a b c d mapped e f in_use g h".split()]
heap = ctypes.CDLL(None).mallinfo2
heap.restype = Heap
gc.disable()
q = image()
solver = pixel_solver(q, 1e-2, 2)
for step in range({count}):
    {step}
    if step in ({count // 5}, {count - 1}):
        print(heap().in_use + heap().mapped)
"""
    early, late = map(int, output_of(script, PYTHONMALLOC="malloc").split())
    assert late - early < 3e5


STARVED = """
import resource
from mpi4py import MPI
from problems import *
solver = pixel_solver(comm=MPI.COMM_WORLD)
solver.solve(SOURCES)
if MPI.COMM_WORLD.rank == 1:
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + (20 << 20), resource.getrlimit(resource.RLIMIT_AS)[1]))
"""


@pytest.mark.parametrize("call, words", [
    ("pixel_solver(kappa=400, memory_limit=100, comm=MPI.COMM_WORLD).solve(SOURCES)", "rank 1"),
    ("dafmm.Solver(lambda x, y: bump(x, y) + np.empty(1 << 27)[:0].sum(), DOMAIN, KAPPA, 1e-2,"
     "             comm=MPI.COMM_WORLD, options=BROAD).solve(SOURCES)", "MemoryError"),
], ids=["in the library", "in a callback"])
def test_a_rank_without_memory_ends_the_job_with_one_message(call, words):
    done = launch(STARVED + call, launcher=LAUNCHER, OMPI_MCA_odls_base_sigkill_timeout="0")
    assert done.returncode != 0
    assert done.stderr.count("out of memory on rank 1") == 1, done.stderr
    assert done.stderr.count("Traceback") <= 1 and words in done.stderr


def test_a_late_rank_does_not_turn_a_caught_lack_of_memory_into_an_abort():
    done = launch(STARVED + """
import time
solution = solver.solve(SOURCES)
if MPI.COMM_WORLD.rank == 0:
    time.sleep(2)
for call, argument in ((solution.far_field, np.broadcast_to(np.float32(0), (1 << 44,))),
                       (solution.incident, np.zeros(((24 << 20) // (16 * len(solution)), 2), np.float32))):
    try:
        call(argument)
    except MemoryError:
        print("caught", flush=True)
""", launcher=LAUNCHER)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("caught") >= 4
