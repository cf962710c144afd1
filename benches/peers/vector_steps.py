"""1,024 carts on random actions: in Lockstep's `VectorEnv` if a program is named, and otherwise in Gymnasium's own.

The figure is the mean length of an episode.
"""

import sys
import time
from pathlib import Path

import gymnasium
import numpy as np

CARTS = 1024


def make(program: str | None) -> gymnasium.vector.VectorEnv:
    if program is None:
        return gymnasium.make_vec("CartPole-v1", CARTS, vectorization_mode="vector_entry_point")
    sys.path.insert(0, str(Path(__file__).parents[2] / "python/src"))
    import lockstep

    return lockstep.VectorEnv("cartpole", {"carts": CARTS}, binary=program)


def main(seed: int, steps: int, program: str | None) -> None:
    carts = make(program)
    carts.reset(seed=seed)
    actions = np.random.default_rng(seed).integers(2, size=(steps, CARTS))
    earned = 0.0
    episodes = 0
    start = time.perf_counter()
    for each in actions:
        _, rewards, fell, _, _ = carts.step(each)
        earned += rewards.sum()
        episodes += np.count_nonzero(fell)
    print(time.perf_counter() - start, earned / episodes)
    carts.close()


main(int(sys.argv[1]), int(sys.argv[2]), next(iter(sys.argv[3:]), None))
