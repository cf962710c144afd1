"""A `lockstep env` process. Each frame is its length in four little-endian bytes, then MessagePack."""

import contextlib
import os
import subprocess
import sys
import threading
import weakref
from collections import deque
from typing import IO, Any

import msgpack

from ._binary import LockstepError, failure

SECONDS_TO_EXIT = 5


class Process:
    def __init__(self, command: list[str]) -> None:
        self._child, self._replies = _start(command)
        assert self._child.stdin and self._child.stderr
        self._requests = self._child.stdin
        self._complaints: deque[str] = deque(maxlen=30)
        self._relay = threading.Thread(target=_relay, args=(self._child.stderr, self._complaints), daemon=True)
        self._relay.start()
        self._end = weakref.finalize(self, _end, self._child, self._requests, self._replies)
        self._is_waiting = False

    def close(self) -> None:
        self._end()

    def call(self, request: Any) -> Any:
        self._send(request)
        reply = self.receive()
        self._is_waiting = False
        return reply

    def tell(self, request: Any) -> None:
        """For a request that has no reply."""
        self._send(request)
        self._is_waiting = False

    def _send(self, request: Any) -> None:
        if not self._end.alive:
            raise LockstepError("the environment is closed; make a new one")
        if self._is_waiting:
            raise LockstepError("the last call was interrupted, so the world is out of step; make a new environment")
        body = msgpack.packb(request)
        self._is_waiting = True
        try:
            self._requests.write(len(body).to_bytes(4, "little") + body)
            self._requests.flush()
        except OSError:
            raise self._death() from None

    def receive(self) -> Any:
        return msgpack.unpackb(self._read(int.from_bytes(self._read(4), "little")), strict_map_key=False)

    def _read(self, length: int) -> bytes:
        data = self._replies.read(length)
        if len(data) < length:
            raise self._death()
        return data

    def _death(self) -> LockstepError:
        self.close()
        self._relay.join(SECONDS_TO_EXIT)
        return failure(self._child.returncode, "".join(self._complaints))


def _start(command: list[str]) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    pipe = subprocess.PIPE
    if os.name != "posix":
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        assert child.stdout
        return child, child.stdout
    # Replies get a pipe of their own, since a world may print. A session of its own keeps Ctrl-C for the trainer.
    ours, theirs = os.pipe()
    replies = os.fdopen(ours, "rb")
    try:
        command = [*command, f"--replies=/dev/fd/{theirs}"]
        return subprocess.Popen(command, stdin=pipe, stderr=pipe, pass_fds=[theirs], start_new_session=True), replies
    finally:
        os.close(theirs)


def _relay(stream: IO[bytes], last_lines: deque[str]) -> None:
    with stream:
        for raw in stream:
            line = raw.decode(errors="replace")
            last_lines.append(line)
            with contextlib.suppress(OSError, ValueError):
                sys.stderr.write(line)


def _end(child: subprocess.Popen[bytes], requests: IO[bytes], replies: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        requests.close()
    try:
        child.wait(SECONDS_TO_EXIT)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
    replies.close()
