"""All of a world's agents as a Gymnasium vector environment."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ._binary import LockstepError, StrPath
from ._spaces import row
from ._world import End, Turn, World


class VectorEnv(gymnasium.vector.VectorEnv[Any, Any, NDArray[Any]]):
    """Acts for every actor that asks the world's policy; all of them have to ask in each turn.

    An agent starts its next episode in the step that ends the last, whose final observation is in
    `info["final_obs"]`. If it does not, or the run ends, all episodes are cut short and the world is built anew.
    The arguments are those of `Env`.
    """

    metadata = {"autoreset_mode": gymnasium.vector.AutoresetMode.SAME_STEP}

    def __init__(
        self,
        world: str,
        params: Mapping[str, Any] | None = None,
        *,
        policy: str | None = None,
        binary: StrPath | None = None,
    ) -> None:
        self._world = World(world, params, "vector", policy, binary)
        self.num_envs = len(self._world.reset(0, self.np_random).asking)
        self.single_observation_space = self._world.observations.space()
        self.single_action_space = self._world.actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._turn: Turn | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._turn = self._begin(seed)
        return deepcopy(self._turn.observations), {}

    def step(self, actions: Any) -> tuple[Any, NDArray[Any], NDArray[Any], NDArray[Any], dict[str, Any]]:
        if self._turn is None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        before, turn = self._turn, self._world.step(actions, self.num_envs)
        self._turn, agents = None, before.asking
        rewards = np.array([turn.rewards.get(agent, 0.0) for agent in agents])
        if turn.asking != agents and not (turn.over or turn.ends):
            raise _uneven(turn)
        over = turn.over or (End(False, None) if turn.asking != agents else None)
        ends = [turn.ends.get(agent, over) for agent in agents]
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        info: dict[str, Any] = {}
        for index, end in enumerate(ends):
            if end:
                terminated[index], truncated[index] = end.terminated, not end.terminated
                final = end.observation
                if final is None:
                    latest = turn if agents[index] in turn.asking else before
                    final = row(latest.observations, latest.asking.index(agents[index]))
                info = self._add_info(info, {"final_obs": final, "final_info": {}}, index)
        self._turn = turn = self._begin(None) if over else turn
        return deepcopy(turn.observations), rewards, terminated, truncated, info

    def close_extras(self, **_: Any) -> None:
        self._world.close()

    def _begin(self, seed: int | None) -> Turn:
        turn = self._world.reset(seed, self.np_random)
        if len(turn.asking) != self.num_envs:
            raise _uneven(turn)
        return turn


def _uneven(turn: Turn) -> LockstepError:
    return LockstepError(
        f"in tick {turn.info['tick']}, {len(turn.asking)} agents asked, but a vector needs the same ones in each turn; "
        "use ParallelEnv"
    )
