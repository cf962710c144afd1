"""Runs, sweeps, optimises and trains Lockstep worlds, and offers them as training environments."""

from typing import TYPE_CHECKING, Any

from ._binary import LockstepError
from ._drive import optimise, run, sweep, train, worlds
from ._env import Env
from ._notebook import Replay, Report, view
from ._tables import read_metrics, read_trace
from ._vector import VectorEnv

if TYPE_CHECKING:
    from ._parallel import ParallelEnv as ParallelEnv
    from ._sb3 import VecEnv as VecEnv

__all__ = [
    "Env",
    "LockstepError",
    "Replay",
    "Report",
    "VectorEnv",
    "optimise",
    "read_metrics",
    "read_trace",
    "run",
    "sweep",
    "train",
    "view",
    "worlds",
]


def __getattr__(name: str) -> Any:
    # PettingZoo and Stable-Baselines3 are optional, so each is imported only for those who use it.
    if name == "ParallelEnv":
        from ._parallel import ParallelEnv

        return ParallelEnv
    if name == "VecEnv":
        from ._sb3 import VecEnv

        return VecEnv
    raise AttributeError(f"module 'lockstep' has no attribute {name!r}")
