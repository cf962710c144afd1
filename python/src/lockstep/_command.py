"""Running one command of the program to its end, with its progress, its logs and Ctrl-C."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, TypeAlias

import numpy as np

from ._binary import StrPath, failure, find

Progress: TypeAlias = bool | Callable[[str, int, int | None], None]
"""Whether to show a line of progress, or what to call with the unit, the count so far and the total if known."""

PROGRESS_PREFIX = "progress: "
SECONDS_TO_NOTICE = 0.2


def text(value: Any) -> str:
    """A parameter's value as `--set` takes it."""
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    return json.dumps(value, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    plain = np.asarray(value).tolist()
    if plain is value:
        raise TypeError(f"a parameter cannot be a {type(value).__name__}; give numbers, text, paths, lists or dicts")
    return plain


def settings(params: Mapping[str, Any] | None) -> list[str]:
    return [f"--set={key}={text(value)}" for key, value in (params or {}).items() if value is not None]


def options(**values: Any) -> list[str]:
    """A flag for each value that is given."""
    given = {
        name.replace("_", "-"): value for name, value in values.items() if value is not None and value is not False
    }
    return [f"--{name}" if value is True else f"--{name}={text(value)}" for name, value in given.items()]


def execute(words: Sequence[str], progress: Progress, binary: StrPath | None) -> list[Any]:
    """Returns each line of JSON that the command printed."""
    environment = {"LOCKSTEP_PYTHON": sys.executable, **os.environ, "LOCKSTEP_PROGRESS": "json"}
    with tempfile.TemporaryFile() as output:
        command = [find(binary), *words]
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, env=environment
        )
        assert child.stderr
        relay = _Relay(child.stderr, progress)
        relay.start()
        try:
            while not relay.is_done.wait(SECONDS_TO_NOTICE) and relay.error is None:
                pass
            if relay.error is not None:
                raise relay.error
        except BaseException:
            _stop(child)
            relay.is_done.wait(SECONDS_TO_NOTICE)
            relay.pass_on_errors()
            raise
        if child.wait():
            raise failure(child.returncode, "".join(relay.errors or relay.last_lines))
        relay.pass_on_errors()
        output.seek(0)
        return _objects(output)


def _objects(output: IO[bytes]) -> list[Any]:
    """A world may print too, and that is passed on."""
    objects = []
    for line in output:
        try:
            value = json.loads(line)
        except ValueError:
            value = None
        if isinstance(value, dict):
            objects.append(value)
        else:
            sys.stdout.write(line.decode(errors="replace"))
    return objects


def _stop(child: subprocess.Popen[bytes]) -> None:
    """Lets the program close its files. Another Ctrl-C ends it at once."""
    try:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(SECONDS_TO_NOTICE)
        # A terminal has sent it SIGINT as well, and a second would end it at once. SIGHUP only ever asks.
        if os.name == "posix":
            child.send_signal(signal.SIGHUP)
        child.wait()
    finally:
        child.kill()
        child.wait()


class _Relay(threading.Thread):
    """Passes logs on as they come. An error is held back, since the exception will say it."""

    def __init__(self, stream: IO[bytes], progress: Progress) -> None:
        super().__init__(daemon=True)
        self._stream = stream
        self._report = progress if callable(progress) else self._draw if progress else None
        self._drawn = 0
        self.errors: list[str] = []
        self.last_lines: deque[str] = deque(maxlen=30)
        self.error: BaseException | None = None
        self.is_done = threading.Event()

    def run(self) -> None:
        with self._stream:
            for raw in self._stream:
                try:
                    self._take(raw.decode(errors="replace"))
                except BaseException as error:
                    self.error = self.error or error
        self._erase()
        self.is_done.set()

    def pass_on_errors(self) -> None:
        _write("".join(self.errors))

    def _take(self, line: str) -> None:
        if line.startswith(PROGRESS_PREFIX):
            if self._report and self.error is None:
                self._report(*json.loads(line.removeprefix(PROGRESS_PREFIX)))
        elif line.startswith("error: ") or (self.errors and not line.startswith(("info: ", "warning: "))):
            self.errors.append(line)
        else:
            self.last_lines.append(line)
            self._erase()
            _write(line)

    def _draw(self, unit: str, done: int, total: int | None) -> None:
        line = f"{unit} {done:,}" + (f" of {total:,} ({done / total:.0%})" if total else "")
        _write("\r" + line.ljust(self._drawn))
        self._drawn = len(line)

    def _erase(self) -> None:
        if self._drawn:
            _write("\r" + " " * self._drawn + "\r")
            self._drawn = 0


def _write(words: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        sys.stderr.write(words)
        sys.stderr.flush()
