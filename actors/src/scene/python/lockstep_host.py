"""Serves one thread of a run. `mod.rs` describes the protocol."""

from __future__ import annotations

import builtins
import gc
import json
import math
import os
import pickle
import re
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from types import FrameType, ModuleType
from typing import Any

import hstd
import lockstep_chance as chance
import lockstep_values as values
from lockstep_api import Context, Fields, State
from lockstep_limits import Watchdog, allow_memory
from lockstep_values import Refusal, to_json

CLOCKS = ["time", "time_ns", "perf_counter", "perf_counter_ns", "monotonic", "monotonic_ns", "process_time"]

# What cannot be caught as it happens.
SUSPECTS = {
    r"\b(datetime|date|Timestamp)\.(now|utcnow|today)\(": "reads the clock",
    r"\b(urandom|SystemRandom|Random\(\)|RandomState\(\)|secrets\.)": "draws from outside the agent's stream",
}


class Leak(Exception):
    """A script has changed a value that others read."""


class Script:
    def __init__(self, path: str, source: str, seed: int, has_keys_file: bool) -> None:
        self.path = path
        self.source = source
        self.seed = seed
        self.has_keys_file = has_keys_file
        self.function: Callable[..., Any] | None = None
        self.scope: Fields = {}
        self.first_variables: dict[str, bytes] = {}
        self.calls = 0

    def load(self, name: str) -> None:
        module = sys.modules[self.path] = ModuleType(self.path)
        self.scope = vars(module)
        chance.restart(self.seed)
        exec(compile(self.source, self.path, "exec", dont_inherit=True), self.scope)
        if not callable(self.scope.get(name)):
            raise Refusal(f"it defines no function `{name}`; add one")
        self.function = self.scope[name]
        self.first_variables = self.variables()

    def variables(self) -> dict[str, bytes]:
        found = {}
        for name, value in self.scope.items():
            if not (name.startswith("__") or callable(value) or isinstance(value, ModuleType)):
                try:
                    found[name] = pickle.dumps(value)
                except Exception:
                    found[name] = b""
        return found


class Host:
    def __init__(self) -> None:
        # Whatever a script prints goes to the standard error, and it reads no request by mistake.
        self.input = sys.stdin.buffer
        self.output = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        self.kept_stdin, sys.stdin = sys.stdin, open(os.devnull)

        setup = json.loads(self.input.readline())
        values.most_depth = setup["depth"]
        values.may_drop = self.may_drop
        self.completion = setup["completion"]
        self.nulls: dict[int, str] = {}
        self.scripts: list[Any] = [script and Script(*script) for script in setup["scripts"]]
        self.bounds = [
            (axis, -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1])
            for axis, ends in enumerate(setup["bounds"])
            if ends
        ]
        self.bytes = setup["bytes"]
        self.context = Context(setup, self.fetch)
        self.watchdog = Watchdog(setup["seconds"], self.give_up)
        self.running = 0
        self.outcomes: list[str] = []
        self.warnings: set[tuple[int, str]] = set()
        # Whether shared values are restored after each call, since a script has been seen to change one.
        self.is_careful = False
        for name in CLOCKS:
            setattr(time, name, self.warning_clock(getattr(time, name)))

    def may_drop(self, fault: str) -> bool:
        if not self.scripts[self.running].has_keys_file:
            return False
        self.nulls.setdefault(self.running, fault)
        return True

    def warning_clock(self, read: Callable[[], Any]) -> Callable[[], Any]:
        def clock() -> Any:
            script = self.scripts[self.running]
            if script and sys._getframe(1).f_globals is script.scope:
                self.warnings.add((self.running, "reads the clock"))
            return read()

        return clock

    def serve(self) -> None:
        while request := self.input.readline():
            neighbours = self.input.readline()
            with self.watchdog:
                self.answer(request, neighbours)
            self.finish()

    def answer(self, request: bytes, neighbours: bytes) -> None:
        """Scripts keep no state, so a request can be run again if it turns out to have been run in the wrong way."""
        kind, *arguments = json.loads(request)
        if kind == "run":
            self.context.begin_batch(arguments[0], neighbours)
        while True:
            self.outcomes = []
            self.context.questions = []
            has_leaked = False
            try:
                getattr(self, kind)(*arguments)
            except Leak:
                has_leaked = True
            except BaseException as error:
                self.fail(error)
            has_leaked |= self.context.restore(whole_batch=True) and kind == "run" and not self.is_careful
            self.is_careful |= has_leaked
            if chance.notice_numpy():
                for script in filter(None, self.scripts):
                    script.function = None
            elif not has_leaked:
                return
            kind, *arguments = json.loads(request)

    def finish(self) -> None:
        lines = [*self.outcomes, json.dumps([sorted(self.warnings), list(self.nulls.items())]), ""]
        self.warnings.clear()
        self.nulls.clear()
        self.send("\n".join(lines))

    def send(self, text: str) -> None:
        self.output.write(text.encode(errors="replace"))
        self.output.flush()

    def fetch(self, name: str) -> str:
        self.send(json.dumps({"dataset": str(name)}) + "\n")
        verdict, value = json.loads(self.input.readline())
        if verdict != "found":
            raise KeyError(value) if verdict == "unknown" else Refusal(value)
        return json.dumps(value)

    def function(self, number: int, name: str) -> Any:
        script = self.scripts[number]
        self.running = number
        self.watchdog.calls += 1
        if script.function is None:
            # The packages that a file imports get room of their own.
            allow_memory(4 * self.bytes)
            script.load(name)
            allow_memory(self.bytes)
            self.warnings |= {(number, deed) for sign, deed in SUSPECTS.items() if re.search(sign, script.source)}
        return script.function

    def check(self, number: int) -> None:
        self.function(number, "behavior")
        self.outcomes.append('{"returned":null}')

    def init(self, number: int, seed: int) -> None:
        init = self.function(number, "init")
        chance.restart(seed)
        self.outcomes.append(f'{{"returned":{to_json(init(self.context), "agents")}}}')

    def run(self, _: int, calls: list[Any]) -> None:
        context = self.context
        for scripts, index, seed, fields, context.inbox, context.near in calls:
            behaviours = [self.function(number, "behavior") for number in scripts]
            chance.restart(seed)
            agent_id = fields["agent_id"]
            for ran, behaviour in enumerate(behaviours, 1):
                self.running = scripts[ran - 1]
                state = State(fields, index + ran - 1)
                try:
                    behaviour(state, context)
                except Exception as error:
                    if self.completion not in str(error):
                        raise
                    State.add_message(state, "hash", "stop", {"status": "success"})
                text = to_json(fields, "state")
                if fields.get("agent_id") != agent_id:
                    raise Refusal("an agent cannot change its agent_id; create another agent")
                self.after_call()
                if ran == len(behaviours) or context.questions:
                    break
                fields = json.loads(text)
                if not self.is_settled(fields):
                    break
            questions = to_json(context.questions, "questions") if context.questions else "[]"
            context.questions = []
            self.outcomes.append(f'{{"ran":[{ran},{text},{questions}]}}')

    def after_call(self) -> None:
        script = self.scripts[self.running]
        script.calls += 1
        is_sample = script.calls & (script.calls - 1) == 0
        if is_sample:
            changed = [name for name, now in script.variables().items() if script.first_variables.get(name) != now]
            self.warnings |= {(self.running, f"keeps state in the module variable `{name}`") for name in changed}
        if self.is_careful:
            self.context.restore(whole_batch=False)
        elif is_sample and self.context.restore(whole_batch=True):
            # The check after the batch would miss a change that a later agent undoes.
            raise Leak

    def is_settled(self, fields: Fields) -> bool:
        """Whether the next behaviour can run at once. Otherwise the runtime has to pad or correct something first."""
        position, direction = fields.get("position"), fields.get("direction")
        if isinstance(direction, list) and len(direction) < 3:
            return False
        if position is None:
            return True
        is_point = isinstance(position, list) and len(position) == 3 and all(type(x) in (int, float) for x in position)
        return is_point and all(low <= position[axis] < high for axis, low, high in self.bounds)

    def fail(self, error: BaseException) -> None:
        frames = list(traceback.walk_tb(error.__traceback__))
        line = self.line_in(reversed(frames))
        cause: Any
        if isinstance(error, MemoryError):
            traceback.clear_frames(error.__traceback__)
            allow_memory(None)
            cause = "memory"
        elif isinstance(error, RecursionError):
            cause = {"recursion": sys.getrecursionlimit()}
        elif isinstance(error, SyntaxError) and error.filename == self.scripts[self.running].path:
            line = error.lineno
            cause = {"error": f"{type(error).__name__}: {error.msg}"}
        elif isinstance(error, ModuleNotFoundError):
            cause = {"error": f"{error} in {sys.executable}; install it, or name another Python in LOCKSTEP_PYTHON"}
        else:
            cause = {"error": str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"}
        self.report(line, cause)

    def line_in(self, innermost_first: Iterable[tuple[FrameType, int]]) -> int | None:
        path = self.scripts[self.running].path
        return next((line for frame, line in innermost_first if frame.f_code.co_filename == path), None)

    def report(self, line: int | None, cause: Any) -> None:
        failure = {"failed": {"script": self.running, "line": line, "cause": cause}}
        self.outcomes.append(json.dumps(failure, ensure_ascii=False))

    def give_up(self, frame: FrameType | None) -> None:
        """A script could catch an exception, so the process ends."""
        self.report(self.line_in(traceback.walk_stack(frame)), "time")
        self.finish()
        os._exit(1)


def main() -> None:
    chance.install()
    vars(builtins).update(hstd=hstd, hash_stdlib=hstd)
    sys.modules["hash_stdlib"] = hstd
    # A batch is many small containers with no cycles, which the collector would go through again and again.
    gc.set_threshold(100_000)
    Host().serve()
