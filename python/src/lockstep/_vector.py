"""All of a world's agents as a Gymnasium vector environment."""

from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ._binary import LockstepError, StrPath
from ._spaces import row, set_rows
from ._world import End, Turn, World

ALL = slice(None)


class VectorEnv(gymnasium.vector.VectorEnv[Any, Any, NDArray[Any]]):
    """Acts for every actor that asks the world's policy; all of them have to ask in each turn.

    An agent starts its next episode by itself. If it does not, or the run ends, all episodes are cut short and the
    world is built anew. With the `autoreset_mode` `SAME_STEP`, the step that ends an episode gives the first
    observation of the next, and the final one in `info["final_obs"]`. With `NEXT_STEP`, which Gymnasium's observation
    wrappers need, it gives the final one. In the step after that the agent gets no answer, and has to ask again.
    The other arguments are those of `Env`.
    """

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}

    def __init__(
        self,
        world: str,
        params: Mapping[str, Any] | None = None,
        *,
        policy: str | None = None,
        binary: StrPath | None = None,
        render_mode: None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
    ) -> None:
        self._mode = AutoresetMode(autoreset_mode)
        if self._mode == AutoresetMode.DISABLED:
            raise ValueError("agents share a world, so none can be reset alone; use SAME_STEP or NEXT_STEP")
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self._world = World(world, params, "vector", policy, binary, render_mode)
        self.num_envs = len(self._world.reset(0, self.np_random).asking)
        self.single_observation_space = self._world.observations.space()
        self.single_action_space = self._world.actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._turn: Turn | None = None
        self._rows: dict[int, int] = {}
        self._idle: list[int] = []

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_turn": None, "_np_random": None, "_np_random_seed": None}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._idle = []
        self._turn = self._begin(seed)
        return row(self._turn.observations, ALL), {}

    def step(self, actions: Any) -> tuple[Any, NDArray[Any], NDArray[Any], NDArray[Any], dict[str, Any]]:
        before = self._turn
        if before is None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        if len(self._idle) == self.num_envs:
            self._idle = []
            none = np.zeros(self.num_envs, bool)
            return row(before.observations, ALL), np.zeros(self.num_envs), none, none.copy(), {}

        turn = self._world.step(actions, self.num_envs, self._idle)
        self._turn = None
        over = self._common_end(before, turn)
        rewards = self._rewards(before, turn)
        ended, terminated = self._ends(turn, over)
        last = self._last_observations(before, turn)
        self._turn = self._begin(None) if over else turn
        if self._mode == AutoresetMode.NEXT_STEP:
            self._idle = np.flatnonzero(ended).tolist()
            return last, rewards, terminated, ended & ~terminated, {}
        return row(self._turn.observations, ALL), rewards, terminated, ended & ~terminated, _final_info(last, ended)

    def close_extras(self, **_: Any) -> None:
        self._world.close()

    def _begin(self, seed: int | None) -> Turn:
        turn = self._world.reset(seed, self.np_random)
        if len(turn.asking) != self.num_envs:
            raise _uneven(turn)
        self._rows = {agent: index for index, agent in enumerate(turn.asking)}
        return turn

    def _rows_of(self, agents: Iterable[int]) -> list[int]:
        return [self._rows[agent] for agent in agents]

    def _common_end(self, before: Turn, turn: Turn) -> End | None:
        """How all episodes end, if the world has to be built anew."""
        if turn.over or turn.asking == before.asking:
            return turn.over
        if {before.asking[index] for index in self._idle}.difference(turn.asking, turn.terminated):
            raise LockstepError(
                f"in tick {turn.info['tick']}, an agent that was left without an answer between two episodes did not "
                "ask again; use the autoreset_mode SAME_STEP"
            )
        if not turn.terminated:
            raise _uneven(turn)
        return End(False, None)

    def _rewards(self, before: Turn, turn: Turn) -> NDArray[np.float64]:
        rewards = np.zeros(self.num_envs)
        rewards[ALL if turn.rewarded == before.asking else self._rows_of(turn.rewarded)] = turn.rewards
        if self._idle:
            rewards[self._idle] = 0
        return rewards

    def _ends(self, turn: Turn, over: End | None) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Whose episodes ended, and whose were terminated."""
        ended = np.full(self.num_envs, over is not None)
        terminated = np.full(self.num_envs, over is not None and over.terminated)
        rows = np.array(self._rows_of(turn.terminated), int)
        ended[rows] = True
        terminated[rows] = list(turn.terminated.values())
        return ended, terminated

    def _last_observations(self, before: Turn, turn: Turn) -> Any:
        """The latest of each agent within the episode that it was in."""
        if turn.asking == before.asking:
            last = row(turn.observations, ALL)
        else:
            last = row(before.observations, ALL)
            if known := [index for index, agent in enumerate(turn.asking) if agent in self._rows]:
                set_rows(last, self._rows_of(turn.asking[index] for index in known), row(turn.observations, known))
        if turn.observed:
            set_rows(last, self._rows_of(turn.observed), turn.last_observations)
        return last


def _final_info(last: Any, ended: NDArray[np.bool_]) -> dict[str, Any]:
    rows = np.flatnonzero(ended)
    if not rows.size:
        return {}
    each = (row(last, index) for index in rows.tolist()) if isinstance(last, dict) else last[rows]
    final = np.empty(len(ended), object)
    final[rows] = np.fromiter(each, object, rows.size)
    return {"final_obs": final, "_final_obs": ended, "final_info": {}, "_final_info": ended.copy()}


def _uneven(turn: Turn) -> LockstepError:
    return LockstepError(
        f"in tick {turn.info['tick']}, {len(turn.asking)} agents asked, but a vector needs the same ones in each turn; "
        "use ParallelEnv"
    )
