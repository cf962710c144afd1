"""All of a world's agents as a PettingZoo parallel environment."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np

from ._binary import StrPath
from ._spaces import row
from ._world import Turn, World

try:
    import pettingzoo
except ImportError as missing:
    raise ImportError("ParallelEnv needs PettingZoo: pip install pettingzoo") from missing


class ParallelEnv(pettingzoo.ParallelEnv[str, Any, Any]):
    """Acts for every actor that asks the world's policy, for one episode each. Agents may be born and die.

    An agent that does not ask in a turn keeps its observation, has `info["asking"]` false and needs no action.
    The arguments are those of `Env`.
    """

    metadata = {"name": "lockstep", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        world: str,
        params: Mapping[str, Any] | None = None,
        *,
        policy: str | None = None,
        binary: StrPath | None = None,
        render_mode: None = None,
    ) -> None:
        self._world = World(world, params, "parallel", policy, binary, render_mode)
        self._rng = np.random.default_rng()
        self._asking: list[str] = []
        self._latest: dict[str, Any] = {}
        self._finished: set[str] = set()
        self.agents: list[str] = []
        self.possible_agents: list[str] = []
        self.observation_spaces: dict[str, gymnasium.Space[Any]] = {}
        self.action_spaces: dict[str, gymnasium.Space[Any]] = {}
        self._admit(self._world.reset(0, self._rng))
        self._latest = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "agents": [], "_rng": np.random.default_rng()}

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._latest, self._finished = {}, set()
        turn = self._world.reset(seed, self._rng)
        self._admit(turn)
        self.agents = list(self._latest)
        return deepcopy(self._latest), self._infos(turn)

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], dict[str, dict[str, Any]]]:
        if not self.agents:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        if missing := [agent for agent in self._asking if agent not in actions and agent not in self._finished]:
            raise ValueError(f"there is no action for {missing[0]}; give one for each agent that asks")
        turn = self._play(actions)
        rewards = {_name(actor): reward for actor, reward in zip(turn.rewarded, turn.rewards.tolist(), strict=True)}
        ends = {_name(actor): end for actor, end in turn.ends().items()}
        # While only later arrivals are left to come, the episode is not over.
        while not turn.over and not turn.asking and ends.keys() >= self._latest.keys():
            turn = self._play({})
        ends = {agent: end for agent in self._latest if (end := ends.get(agent, turn.over))}
        self._latest.update({agent: end.observation for agent, end in ends.items() if end.observation is not None})
        outcome = (
            deepcopy(self._latest),
            {agent: rewards.get(agent, 0.0) for agent in self._latest},
            {agent: agent in ends and ends[agent].terminated for agent in self._latest},
            {agent: agent in ends and not ends[agent].terminated for agent in self._latest},
            self._infos(turn),
        )
        self._finished.update(ends)
        self._latest = {agent: observation for agent, observation in self._latest.items() if agent not in ends}
        self.agents = list(self._latest)
        return outcome

    def close(self) -> None:
        self._world.close()

    def _play(self, actions: dict[str, Any]) -> Turn:
        # An actor may go on asking after its episode, and the world cannot go on without an answer.
        chosen = [self._idle_action() if agent in self._finished else actions[agent] for agent in self._asking]
        turn = self._world.step(self._world.actions.stack(chosen), len(chosen))
        self._admit(turn)
        return turn

    def _idle_action(self) -> Any:
        return row(gymnasium.vector.utils.create_empty_array(self._world.actions.space()), 0)

    def _admit(self, turn: Turn) -> None:
        self._asking = [_name(actor) for actor in turn.asking]
        for index, agent in enumerate(self._asking):
            if agent not in self.action_spaces:
                self.possible_agents.append(agent)
                self.observation_spaces[agent] = self._world.observations.space()
                self.action_spaces[agent] = self._world.actions.space()
            if agent not in self._finished:
                self._latest[agent] = row(turn.observations, index)

    def _infos(self, turn: Turn) -> dict[str, dict[str, Any]]:
        asking = set(self._asking)
        return {agent: {**turn.info, "asking": agent in asking} for agent in self._latest}


def _name(actor: int) -> str:
    return f"agent_{actor}"
