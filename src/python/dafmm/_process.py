"""What all solvers of a process share: the one turn at PETSc, the reasons to stop early, and forks."""
import atexit
# Before our hook for forks, which must wait for other threads before logging's takes a lock that they need.
import logging  # noqa: F401
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType, TracebackType

from . import _core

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


def call_user(function: Callable[..., object], *arguments: object) -> object:
    """Runs a callback. It may raise anything anyway, so Ctrl-C need not wait for it."""
    poll()
    return function(*arguments)


def _hold(handler: Callable[..., object], number: int, frame: FrameType | None) -> None:
    caller = frame
    while caller is not None and caller.f_code is not call_user.__code__:
        caller = caller.f_back
    if caller is None:
        _held_signals[:] = [partial(handler, number, frame)]
    else:
        handler(number, frame)


@contextmanager
def turn() -> Iterator[None]:
    """Surrounds all the steps of one call of the package. It keeps Ctrl-C for poll(), since between two steps
    that would leave a solver half changed, the lock taken, or the other ranks waiting."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or getattr(handler, "func", None) is _hold or not _in_main_thread():
        with LOCK:
            yield
        return
    try:
        signal.signal(signal.SIGINT, partial(_hold, handler))
        while not LOCK.acquire(timeout=0.05):
            poll()
        try:
            yield
        finally:
            LOCK.release()
    finally:
        signal.signal(signal.SIGINT, handler)
        poll()


@contextmanager
def unforked() -> Iterator[None]:
    """Makes another thread's fork wait for a step that a child could not finish, such as an import."""
    _core.hold_gate()
    try:
        yield
    finally:
        _core.release_gate()


def _in_forked_child() -> None:
    """Ends the turn of a thread that the child has not inherited."""
    global LOCK
    _core.after_fork()
    _held_signals.clear()
    if LOCK.acquire(blocking=False):
        LOCK.release()
        return
    LOCK = threading.RLock()
    handler = signal.getsignal(signal.SIGINT)
    if isinstance(handler, partial) and handler.func is _hold:
        signal.signal(signal.SIGINT, handler.args[0])


os.register_at_fork(before=_core.hold_gate, after_in_parent=_core.release_gate,
                    after_in_child=_in_forked_child)


def _quiet_hook(hook: Callable[..., object], kind: type[BaseException], error: BaseException,
                traceback: TracebackType | None) -> None:
    if getattr(error, "_dafmm_quiet", False):
        # The first rank to exit may end them all, and the one that prints must get there first.
        time.sleep(1)
    else:
        hook(kind, error, traceback)


def leave_message_to_another_rank(error: BaseException) -> None:
    """If nothing catches `error`, this rank ends without a traceback."""
    vars(error)["_dafmm_quiet"] = True
    if getattr(sys.excepthook, "func", None) is not _quiet_hook:
        sys.excepthook = partial(_quiet_hook, sys.excepthook)


@atexit.register
def _stop_other_threads() -> None:
    """A daemon thread must be out of the library, for good, before the interpreter and PETSc end."""
    _exiting.set()
    LOCK.acquire()
