"""Ends a call that takes too long or too much memory."""

from __future__ import annotations

import faulthandler
import signal
import sys
import time
from collections.abc import Callable
from types import FrameType

# Scripts get a clock that warns.
now = time.monotonic

CHECK_SECONDS = 0.1
GRACE_SECONDS = 2
IMPORT_SECONDS = 120


class Watchdog:
    """Looks every so often whether the same call is still running, so that a call itself reads no clock."""

    def __init__(self, seconds: float, give_up: Callable[[FrameType | None], None]) -> None:
        self.calls = 0
        self.seconds = seconds
        self.give_up = give_up
        self.seen = -1
        self.deadline = 0.0
        self.has_timer = hasattr(signal, "setitimer")
        if self.has_timer:
            signal.signal(signal.SIGALRM, self.check)

    def __enter__(self) -> None:
        if self.has_timer:
            signal.setitimer(signal.ITIMER_REAL, CHECK_SECONDS, CHECK_SECONDS)
            self.guard(self.seconds)

    def __exit__(self, *_: object) -> None:
        if self.has_timer:
            signal.setitimer(signal.ITIMER_REAL, 0)
            faulthandler.cancel_dump_traceback_later()

    def guard(self, seconds: float) -> None:
        """No signal handler runs while compiled code loops. This ends the process even then."""
        faulthandler.dump_traceback_later(seconds + GRACE_SECONDS, exit=True, file=sys.stderr)

    def check(self, _: int, frame: FrameType | None) -> None:
        # A large package can take longer to import than a behaviour may run.
        is_importing = is_in_import(frame)
        self.guard(IMPORT_SECONDS if is_importing else self.seconds)
        if self.seen != self.calls or is_importing:
            self.seen = self.calls
            self.deadline = now() + self.seconds
        elif now() > self.deadline:
            self.give_up(frame)


def is_in_import(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def allow_memory(more: int | None) -> None:
    """Lets the process grow by so many bytes from now, or freely. Only Linux tells what it has and keeps to a limit."""
    if sys.platform != "linux":
        return
    import resource

    limit = hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    if more is not None:
        try:
            with open("/proc/self/status") as status:
                used = next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmData:"))
        except (OSError, StopIteration):
            return
        limit = min(used + more, sys.maxsize if hard == resource.RLIM_INFINITY else hard)
    resource.setrlimit(resource.RLIMIT_DATA, (limit, hard))
