"""A world in which the caller stands in for a model, turn by turn."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._binary import LockstepError, StrPath, find
from ._command import settings
from ._process import Process
from ._spaces import Ports, row

PROTOCOL = 2


@dataclass
class End:
    terminated: bool
    observation: Any


@dataclass
class Turn:
    """All that happened until agents had to act again."""

    asking: list[int]
    observations: Any
    rewarded: list[int]
    rewards: NDArray[np.float64]
    terminated: dict[int, bool]
    """For each agent whose episode ended."""
    observed: list[int]
    """Those of them that have a row in `last_observations`."""
    last_observations: Any
    over: End | None
    info: dict[str, Any]

    def ends(self) -> dict[int, End]:
        last = {agent: row(self.last_observations, index) for index, agent in enumerate(self.observed)}
        return {agent: End(terminated, last.get(agent)) for agent, terminated in self.terminated.items()}


class World:
    """A pickled copy has a process of its own, which waits for a reset."""

    def __init__(
        self,
        name: str,
        params: Mapping[str, Any] | None,
        agents: Literal["one", "parallel", "vector"],
        policy: str | None,
        binary: StrPath | None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode is {render_mode!r}, but must be None; watch with `lockstep run --serve`")
        program = os.path.abspath(find(binary))
        self._arguments = (name, dict(params or {}), agents, policy, program)
        command = [program, "env", name, f"--agents={agents}", *([f"--policy={policy}"] if policy else [])]
        command += settings(params)
        self._process = Process(command)
        greeting = self._process.receive()
        newest = greeting.get("newest_protocol", greeting["protocol"])
        if not greeting["protocol"] <= PROTOCOL <= newest:
            self.close()
            raise LockstepError(f"{program} speaks protocol {newest}, and this package {PROTOCOL}; upgrade the older")
        self._process.tell({"protocol": PROTOCOL})
        self.observations = Ports(greeting["spaces"]["observations"])
        self.actions = Ports(greeting["spaces"]["actions"])

    def __reduce__(self) -> tuple[Any, ...]:
        return World, self._arguments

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

    def step(self, actions: Any, rows: int, idle: Sequence[int] = ()) -> Turn:
        """The agents in the `idle` rows get no answer."""
        return self._call({"act": {"actions": self.actions.encode(actions, rows), "idle": idle}})

    def _call(self, request: dict[str, Any]) -> Turn:
        reply = self._process.call(request)
        return Turn(
            asking=reply["asking"],
            observations=self._observations(reply["observations"], reply["asking"]),
            rewarded=reply["asking"] if reply["rewarded"] is None else reply["rewarded"],
            rewards=np.frombuffer(reply["rewards"], "<f8"),
            terminated=reply["ends"],
            observed=reply["observed"],
            last_observations=self._observations(reply["last_observations"], reply["observed"]),
            over=None if reply["over"] is None else End(reply["over"], None),
            info={key: reply[key] for key in ("tick", "results") if reply[key] is not None},
        )

    def _observations(self, packed: list[bytes], agents: list[int]) -> Any:
        return self.observations.decode(packed, len(agents)) if agents else None
