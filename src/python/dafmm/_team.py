"""The ranks that share a solver. They fail together, and free the library's objects together."""
import itertools
import pickle
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from . import _core, _process

T = TypeVar("T")


def _portable(error: BaseException) -> bytes:
    """The exception as the other ranks will raise it."""
    try:
        pickled = pickle.dumps(error)
        pickle.loads(pickled)
        return pickled
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))


def _require_own_mpi() -> None:
    if _core.mpi_is_inherited():
        raise RuntimeError("a forked process is no rank, and cannot use a solver or solution of several "
                           "ranks; make one without comm, or pickle the solver")


class Team:
    """`comm` is an mpi4py communicator that nothing else uses, or None for this process alone."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.fortran_handle: int | None = None if comm is None else comm.py2f()
        self._keys = itertools.count()
        self._destructors: dict[int, Callable[[], None]] = {}
        self._garbage: set[int] = set()

    def gather(self, value: T) -> list[T]:
        """Collective. Every rank's value."""
        return [value] if self._comm is None else list(self._comm.allgather(value))

    def complete(self, rows: Any, counts: list[int]) -> None:
        """Collective. Each rank has filled its own run of every row, and gets the others' in place."""
        for row in rows:
            self._comm.Allgatherv(sys.modules["mpi4py.MPI"].IN_PLACE, [row, counts])

    @contextmanager
    def together(self, communicates: bool = True) -> Iterator[None]:
        """Collective. If the body raises on any rank, this raises on all. The body may communicate only
        where nothing before it can have failed on one rank alone. A rank that runs out of memory while the
        others communicate ends the job. If the body does not, the others are only late."""
        if self._comm is not None:
            _require_own_mpi()
        with _process.turn():
            try:
                yield
                _process.poll()
            except _core.Stopped:
                self._agree(None)
                raise
            except BaseException as error:
                self._agree(error, communicates)
                raise
            self._agree(None)

    def _agree(self, error: BaseException | None, may_be_awaited: bool = False) -> None:
        if self.fortran_handle is not None:
            _core.meet(self.fortran_handle, may_be_awaited and isinstance(error, MemoryError))
            if isinstance(error, MemoryError) and not str(error).startswith("out of memory"):
                error.add_note(_core.out_of_memory_here())
        sent = None if error is None or self._comm is None else _portable(error)
        failures, garbage = zip(*self.gather((sent, self._garbage.copy())))
        self._free(set.intersection(*garbage))
        first = next((rank for rank, failure in enumerate(failures) if failure is not None), None)
        if first is None:
            return
        shared = pickle.loads(failures[first]) if error is None else error
        if isinstance(shared, MemoryError) and self.rank != first:
            _process.leave_message_to_another_rank(shared)
        if error is None:
            shared.add_note(f"This was raised on rank {first}.")
            raise shared from None

    def own(self, owner: object, destructor: Callable[[], None]) -> "weakref.finalize":
        """Collective. Runs `destructor` once every rank has dropped `owner` or called the result.

        Destroying is collective, but each rank collects garbage when it likes, and in any thread."""
        key = next(self._keys)
        self._destructors[key] = destructor
        release = weakref.finalize(owner, self._discard, key)
        release.atexit = False
        return release

    def _discard(self, key: int) -> None:
        self._garbage.add(key)
        if self._comm is None and _process.LOCK.acquire(blocking=False):
            try:
                self._free({key})
            finally:
                _process.LOCK.release()

    def _free(self, keys: set[int]) -> None:
        self._garbage -= keys
        for key in sorted(keys):
            if destructor := self._destructors.pop(key, None):
                destructor()


ALONE = Team(None)
# By their ranks in the world. A team outlives its solvers, so that the next one can free the last.
_teams: dict[tuple[int, ...], Team] = {}


def team_of(comm: Any) -> Team:
    """Collective."""
    if comm is None:
        return ALONE
    if hasattr(comm, "tompi4py"):
        comm = comm.tompi4py()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Comm):
        raise TypeError(f"comm must be a communicator of mpi4py, not {type(comm).__name__}")
    if comm == mpi.COMM_NULL or comm.Is_inter():
        raise ValueError("comm must be an intracommunicator that holds this rank")
    if comm.size == 1:
        return ALONE
    _require_own_mpi()
    members = tuple(comm.allgather(mpi.COMM_WORLD.rank))
    if members not in _teams:
        _teams[members] = Team(comm.Dup())
    return _teams[members]
