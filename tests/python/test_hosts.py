"""A program gets its answer under launchers, in their descendants, in forks and in pools of workers."""
import socket

import pytest

from dafmm import _core
from interpreters import LAUNCHER, launch, output_of
from problems import RECEIVERS, SOURCES, pixel_solver

STEP = dict(SLURM_JOBID="1", SLURM_JOB_ID="1", SLURM_NODELIST="localhost", SLURM_STEP_ID="0",
            SLURM_STEPID="0", SLURM_PROCID="0", SLURM_NTASKS="1")
only_open_mpi = pytest.mark.skipif(not _core.is_open_mpi, reason="needs Open MPI")


@pytest.fixture(scope="module")
def solve():
    """The start of a script, whose check() solves and compares."""
    return f"""
import os, subprocess, sys
from problems import *
def check(solver=None):
    data = (solver or pixel_solver()).data(SOURCES, RECEIVERS)
    assert error(data, np.array({pixel_solver(tol=1e-5).data(SOURCES, RECEIVERS).tolist()})) <= 1e-3
    os.write(1, b"+")
"""


@pytest.mark.parametrize("variables", [
    STEP,
    {**STEP, "SLURM_NTASKS": "4", "SLURM_PROCID": "2"},
    {**STEP, "SLURM_NTASKS": "2", "PMI_RANK": "0", "PMI_SIZE": "2", "PMI_FD": "99"},
    {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_MCA_ess": "^singleton", "PMIX_RANK": "1", "PMIX_NAMESPACE": "7",
     "PMIX_SERVER_URI4": "6.0;tcp4://127.0.0.1:{free_port}"},
    {"TMPDIR": __file__, "TMP": "/proc/nowhere", "OMPI_MCA_orte_tmpdir_base": __file__},
    {"OMPI_MCA_pml": "nosuch", "OMPI_MCA_btl": "tcp"},
], ids=["a step", "a task", "PMI", "a launcher that has ended", "no folder", "transports"])
def test_the_environment_does_not_stop_a_serial_program(variables, solve):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    script = solve + "before = subprocess.check_output('env').split(); check()\n" \
                     "assert sorted(subprocess.check_output('env').split()) == sorted(before)"
    variables = {name: value.format(free_port=port) for name, value in variables.items()}
    assert output_of(script, **variables) == "+"


@only_open_mpi
def test_an_mpi_that_cannot_start_raises_and_may_be_tried_again(solve):
    script = solve + """
try:
    check()
except RuntimeError as failure:
    assert "nosuch" in str(failure)
    del os.environ["OMPI_MCA_coll"]
    check()
    print("again")
"""
    assert output_of(script, OMPI_MCA_coll="nosuch") == "+again\n"


def test_a_late_mpi4py_has_its_files_and_nothing_is_left_behind(solve, tmp_path):
    script = solve + """
check()
from mpi4py import MPI
MPI.File.Open(MPI.COMM_WORLD, sys.argv[1], MPI.MODE_CREATE | MPI.MODE_WRONLY).Close()
"""
    assert output_of(script, str(tmp_path / "file"), TMPDIR=str(tmp_path)) == "+"
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


IN_A_STEP = [f"{name}={value}" for name, value in STEP.items()]


@pytest.mark.parametrize("changes", [IN_A_STEP, ["-u", "OMPI_COMM_WORLD_SIZE", *IN_A_STEP, "SLURM_NTASKS=2"]],
                         ids=["mpirun in a step", "as srun serves MPI"])
def test_a_rank_keeps_its_world_and_its_subprocesses_solve_alone(changes, solve):
    script = solve + """
def child():
    subprocess.run([sys.executable, "-B", "-c", sys.argv[1]], check=True)
child()
check()
from mpi4py import MPI
assert MPI.COMM_WORLD.size == 2
if MPI.COMM_WORLD.rank == 1:
    child()
check(pixel_solver(comm=MPI.COMM_WORLD))
"""
    assert output_of(script, solve + "check()", launcher=[*LAUNCHER, "env", *changes]) == 7 * "+"


def test_the_first_program_of_a_ranks_script_is_the_rank(solve):
    script = solve + "check(); from mpi4py import MPI; assert MPI.COMM_WORLD.size == int(sys.argv[1])"
    assert output_of(script, launcher=[*LAUNCHER, "sh", "-c", '"$@" 2 && "$@" 1', "sh"]) == 4 * "+"


def test_a_wrapper_in_python_passes_the_rank_to_a_program_that_asks_for_it(solve, tmp_path):
    serial, parallel = tmp_path / "serial.py", tmp_path / "parallel.py"
    serial.write_text(solve + "check()")
    parallel.write_text(solve + "check(); from mpi4py import MPI; assert MPI.COMM_WORLD.size == 2")
    wrapper = """
import os, subprocess, sys
is_first = os.environ.get("PMIX_RANK", os.environ.get("PMI_RANK")) == "0"
for script in sys.argv[1 if is_first else 2:]:
    subprocess.run([sys.executable, "-B", script], check=True, close_fds=False)
"""
    assert output_of(wrapper, str(serial), str(parallel), launcher=LAUNCHER) == 3 * "+"


def test_a_fork_of_a_rank_solves_alone_and_takes_none_of_its_messages(solve, tmp_path):
    script = solve + """
import time
from mpi4py import MPI
world = MPI.COMM_WORLD
shared = pixel_solver(comm=world)
world.barrier()
if world.rank == 1:
    world.send("hello", 0)
    os.mkdir(sys.argv[1])
elif os.fork() == 0:
    while not os.path.exists(sys.argv[1]):
        time.sleep(0.01)
    check()
    for misuse in lambda: check(shared), lambda: pixel_solver(comm=world):
        try:
            misuse()
        except RuntimeError as failure:
            os.write(1, b"-" * ("forked" in str(failure)))
    os._exit(0)
else:
    os.wait()
    assert world.recv(source=1) == "hello"
check(shared)
"""
    assert output_of(script, str(tmp_path / "sent"), launcher=LAUNCHER) == "+--++"


@pytest.mark.parametrize("wait", ["forked.wait()", "None"], ids=["in a callback", "anywhere"])
def test_a_fork_while_another_thread_solves(wait, solve):
    script = solve + f"""
import threading, warnings
warnings.filterwarnings("ignore", ".*multi-threaded")
begun, forked = threading.Event(), threading.Event()
def listen(*event):
    if threading.current_thread() is thread and event[0] == "update":
        begun.set()
        {wait}
def work():
    while not forked.is_set():
        solver.solve(SOURCES)
        solver.jacobian(SOURCES, RECEIVERS)
solver, thread = pixel_solver(progress=listen), threading.Thread(target=work)
thread.start()
begun.wait()
for _ in range(3):
    if os.fork() == 0:
        check()
        check(solver)
        sys.exit()
    assert os.wait()[1] == 0
forked.set()
thread.join()
check(solver)
"""
    assert output_of(script) == 7 * "+"


def test_solvers_go_to_pools_and_failures_come_back(tmp_path):
    script = """
import multiprocessing, operator, os, warnings
from problems import *
warnings.filterwarnings("ignore", ".*multi-threaded")
solvers = [pixel_solver(kappa=kappa) for kappa in (2, 3, 4)]
data = operator.methodcaller("data", SOURCES, RECEIVERS)
expected = np.array([data(solver) for solver in solvers])
for method in "fork", "forkserver", "spawn":
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert error(np.array(pool.map(data, solvers)), expected) <= 1e-3
print("done", flush=True)
if dafmm._core.is_open_mpi:
    os.environ["OMPI_MCA_coll"] = "nosuch"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.map(data, solvers[:1])
"""
    done = launch(script, TMPDIR=str(tmp_path), **STEP)
    assert done.stdout == "done\n", done.stderr
    assert "MPI cannot start" in done.stderr or not _core.is_open_mpi
    assert not list(tmp_path.glob("dafmm*"))
