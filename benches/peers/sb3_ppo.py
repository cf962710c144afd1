"""Stable-Baselines3's PPO with the RL Zoo's settings, on one thread: `sb3_ppo.py SEED cartpole|pendulum [STEPS]`.

It trains until the greedy policy's mean over 100 episodes reaches the goal, or else for STEPS. It prints the seconds,
without the imports and the evaluations, and the steps.
"""

import sys
import time
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env

# The Zoo's rates fall over this many steps.
SCHEDULE = 100_000
MOST_STEPS = 300_000
EVALUATE_EVERY = 2048

CARTPOLE: dict[str, Any] = {
    "n_steps": 32,
    "batch_size": 256,
    "gae_lambda": 0.8,
    "gamma": 0.98,
    "n_epochs": 20,
    "learning_rate": lambda left: 1e-3 * left,
    "clip_range": lambda left: 0.2 * left,
}
PENDULUM: dict[str, Any] = {
    "n_steps": 1024,
    "gae_lambda": 0.95,
    "gamma": 0.9,
    "n_epochs": 10,
    "learning_rate": 1e-3,
    "use_sde": True,
    "sde_sample_freq": 4,
}
TASKS = {
    "cartpole": ("CartPole-v1", 8, CARTPOLE, 475.0, SCHEDULE),
    "pendulum": ("Pendulum-v1", 4, PENDULUM, -200.0, MOST_STEPS),
}


def greedy_mean(model: PPO, name: str) -> float:
    episodes = gymnasium.make_vec(name, 100)
    observations, _ = episodes.reset(seed=10_000)
    returns = np.zeros(100)
    is_running = np.ones(100, bool)
    while is_running.any():
        observations, rewards, terminated, truncated, _ = episodes.step(
            model.predict(observations, deterministic=True)[0]
        )
        returns += rewards * is_running
        is_running &= ~(terminated | truncated)
    return float(returns.mean())


class Stop(BaseCallback):
    """Ends the training between two updates."""

    def __init__(self, name: str, goal: float, steps: int | None) -> None:
        super().__init__()
        self.name = name
        self.goal = goal
        self.steps = steps
        self.evaluating_seconds = 0.0
        self.is_done = False

    def _on_rollout_start(self) -> None:
        if self.steps is not None:
            self.is_done = self.num_timesteps >= self.steps
        elif self.num_timesteps > 0 and self.num_timesteps % EVALUATE_EVERY == 0:
            start = time.perf_counter()
            assert isinstance(self.model, PPO)
            self.is_done = greedy_mean(self.model, self.name) >= self.goal
            self.evaluating_seconds += time.perf_counter() - start

    def _on_step(self) -> bool:
        return not self.is_done


def main() -> None:
    torch.set_num_threads(1)
    seed = int(sys.argv[1])
    name, copies, settings, goal, most_steps = TASKS[sys.argv[2]]
    stop = Stop(name, goal, int(sys.argv[3]) if len(sys.argv) > 3 else None)
    model = PPO("MlpPolicy", make_vec_env(name, copies, seed=seed), seed=seed, device="cpu", **settings)
    start = time.perf_counter()
    model.learn(most_steps, callback=stop)
    if not stop.is_done:
        sys.exit(f"{name} did not reach {goal} in {most_steps} steps")
    print(time.perf_counter() - start - stop.evaluating_seconds, model.num_timesteps)


main()
