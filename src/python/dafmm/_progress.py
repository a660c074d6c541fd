"""Passes on what the library tells of its work."""
import sys
import time
from collections.abc import Callable

from . import _process

Progress = bool | Callable[[str, str, str], object] | None

# In the order of DafmmEvent.
_EVENTS = ("begin", "update", "end", "warning")
# Seconds before work counts as long, and the least between two lines on one phase.
_PATIENCE = 3.0


def checked(progress: Progress) -> Progress:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(f"progress must be None, a bool or a function, not {type(progress).__name__}")
    return progress


class Monitor:
    """`warn` takes the warnings of long work, which may be a reason to stop it."""

    def __init__(self, progress: Progress, rank: int, warn: Callable[[list[str]], None]) -> None:
        self._warn = warn
        self._listener = progress if callable(progress) else None
        prints = rank == 0 and (progress is None or progress is True)
        self._silence = float("inf") if not prints else 0 if progress else _PATIENCE
        self.start()

    def start(self) -> None:
        """Before each piece of work."""
        self.warnings: list[str] = []
        self._phase = self._state = ""
        self._work_start = self._phase_start = self._last_line = time.monotonic()

    def hear(self, number: int, phase: str, message: str) -> None:
        event = _EVENTS[number]
        if event == "warning":
            self.warnings.append(message)
        elif self._listener is not None:
            _process.call_user(self._listener, event, phase, message)
        elif event == "begin":
            self._phase, self._state, self._phase_start = phase, "", time.monotonic()
        elif event == "update":
            self._state = message
        else:
            self._print(message)
            self._phase = ""

    def poll(self) -> None:
        _process.poll()
        if self.warnings and time.monotonic() - self._work_start >= _PATIENCE:
            early, self.warnings = self.warnings, []
            self._warn(early)
        # Ever more rarely, so that a long phase does not fill the screen.
        pause = max(_PATIENCE, (self._last_line - self._phase_start) / 2)
        if self._phase and time.monotonic() - self._last_line >= pause:
            self._print(f"so far: {self._state}" if self._state else "so far")

    def _print(self, remark: str) -> None:
        now = time.monotonic()
        if now - self._work_start >= self._silence and sys.stderr is not None:
            self._last_line = now
            line = f"dafmm: {self._phase:15}{now - self._phase_start:8.2f} s  {remark}"
            print(line.rstrip(), file=sys.stderr, flush=True)
