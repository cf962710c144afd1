"""A world in which the caller stands in for a model, turn by turn."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ._binary import LockstepError, StrPath, find
from ._process import Process
from ._spaces import Ports, row

PROTOCOL = 1


@dataclass
class End:
    terminated: bool
    observation: Any


@dataclass
class Turn:
    """All that happened until agents had to act again."""

    asking: list[int]
    observations: Any
    rewards: dict[int, float]
    ends: dict[int, End]
    over: End | None
    info: dict[str, Any]


class World:
    def __init__(
        self,
        name: str,
        params: Mapping[str, Any] | None,
        agents: Literal["one", "parallel", "vector"],
        policy: str | None,
        binary: StrPath | None,
    ) -> None:
        command = [find(binary), "env", name, f"--agents={agents}", *([f"--policy={policy}"] if policy else [])]
        command += [f"--set={key}={_text(value)}" for key, value in (params or {}).items() if value is not None]
        self._process = Process(command)
        greeting = self._process.receive()
        if greeting["protocol"] != PROTOCOL:
            self.close()
            raise LockstepError(f"lockstep speaks protocol {greeting['protocol']}, not {PROTOCOL}; upgrade the older")
        self.observations = Ports(greeting["spaces"]["observations"])
        self.actions = Ports(greeting["spaces"]["actions"])

    def close(self) -> None:
        self._process.close()

    def reset(self, seed: int | None, rng: np.random.Generator) -> Turn:
        """A given seed builds the world that `lockstep run --seed` does."""
        if seed is not None and not 0 <= seed < 2**64:
            raise ValueError(f"the seed is {seed}; it must be from 0 to 2**64 - 1")
        turn = self._call({"reset": int(rng.integers(2**63) if seed is None else seed)})
        if not turn.asking or turn.over:
            raise LockstepError("the run ended before any actor asked the policy for an action")
        return turn

    def step(self, actions: Any, rows: int) -> Turn:
        return self._call({"step": self.actions.encode(actions, rows)})

    def _call(self, request: dict[str, Any]) -> Turn:
        reply = self._process.call(request)
        return Turn(
            asking=reply["asking"],
            observations=self.observations.decode(reply["observations"]) if reply["asking"] else None,
            rewards=reply["rewards"],
            ends={agent: self._end(end) for agent, end in reply["ends"].items()},
            over=reply["over"] and self._end(reply["over"]),
            info={key: reply[key] for key in ("tick", "results") if reply[key] is not None},
        )

    def _end(self, end: dict[str, Any]) -> End:
        return End(end["terminated"], end["observation"] and row(self.observations.decode(end["observation"]), 0))


def _text(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    return json.dumps(value, default=lambda array: np.asarray(array).tolist())
