"""One agent as a Gymnasium environment."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import gymnasium

from ._binary import StrPath
from ._spaces import row
from ._world import World


class Env(gymnasium.Env[Any, Any]):
    """Acts for the first actor that asks the world's policy. The world's own model answers the others.

    `params` are the world's parameters, `policy` picks among several, and `binary` is the program with the world.
    A pickled copy has a world and a random generator of its own, and starts with `reset`.
    """

    def __init__(
        self,
        world: str,
        params: Mapping[str, Any] | None = None,
        *,
        policy: str | None = None,
        binary: StrPath | None = None,
        render_mode: None = None,
    ) -> None:
        self._world = World(world, params, "one", policy, binary, render_mode)
        self.observation_space = self._world.observations.space()
        self.action_space = self._world.actions.space()
        self._observation: Any = None
        self._is_playing = False

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_is_playing": False, "_np_random": None, "_np_random_seed": None}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        turn = self._world.reset(seed, self.np_random)
        self._observation, self._is_playing = row(turn.observations, 0), True
        return deepcopy(self._observation), turn.info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._is_playing:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        turn = self._world.step(self._world.actions.stack([action]), 1)
        end = next(iter(turn.ends().values()), turn.over)
        if end and end.observation is not None:
            self._observation = end.observation
        elif turn.asking:
            self._observation = row(turn.observations, 0)
        self._is_playing = end is None
        terminated, truncated = (end.terminated, not end.terminated) if end else (False, False)
        return deepcopy(self._observation), float(turn.rewards.sum()), terminated, truncated, turn.info

    def close(self) -> None:
        self._world.close()
