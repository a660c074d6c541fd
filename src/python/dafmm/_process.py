"""What all solvers of a process share: the one turn at PETSc, and the reasons to stop early."""
import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

# PETSc is not thread-safe. A callback may use another solver, so the lock is re-entrant.
LOCK = threading.RLock()

_exiting = threading.Event()
_held_signals: list[Callable[[], object]] = []


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def poll() -> None:
    """Raises if work should stop. Entering any Python function also runs pending signal handlers."""
    if _in_main_thread():
        while _held_signals:
            _held_signals.pop()()
    elif _exiting.is_set():
        raise SystemExit


def _hold(handler: Callable[..., object], *arguments: object) -> None:
    _held_signals[:] = [partial(handler, *arguments)]


@contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Keeps Ctrl-C for poll(). Between two collective calls it would leave the other ranks waiting."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or getattr(handler, "func", None) is _hold or not _in_main_thread():
        yield
        return
    signal.signal(signal.SIGINT, partial(_hold, handler))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        poll()


@atexit.register
def _stop_other_threads() -> None:
    """A daemon thread must be out of the library, for good, before the interpreter and PETSc end."""
    _exiting.set()
    LOCK.acquire()
