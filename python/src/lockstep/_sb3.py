"""All of a world's agents as a Stable-Baselines3 vectorised environment."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._binary import StrPath
from ._vector import VectorEnv

try:
    from stable_baselines3.common import vec_env
except ImportError as missing:
    raise ImportError("VecEnv needs Stable-Baselines3: pip install stable-baselines3") from missing

Indices: TypeAlias = int | Iterable[int] | None


class VecEnv(vec_env.VecEnv):
    """A `VectorEnv` in which each agent counts as one of Stable-Baselines3's environments.

    The agents share one world, which the first of their seeds builds, and so share all attributes and methods.
    The arguments are those of `Env`.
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
        self._vector = VectorEnv(world, params, policy=policy, binary=binary, render_mode=render_mode)
        self._actions: NDArray[Any] | None = None
        super().__init__(self._vector.num_envs, self._vector.single_observation_space, self._vector.single_action_space)

    def reset(self) -> Any:
        observations, _ = self._vector.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, NDArray[np.float32], NDArray[np.bool_], list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self._vector.step(self._actions)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": is_cut} for is_cut in truncated.tolist()]
        for index in np.flatnonzero(ended).tolist():
            infos[index]["terminal_observation"] = info["final_obs"][index]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._vector.close()

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        return [getattr(self._vector, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        setattr(self._vector, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any) -> list[Any]:
        result = getattr(self._vector, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Indices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
