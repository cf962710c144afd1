"""`flocking` with 400 birds in Mesa. The figure is the mean number of neighbours that a bird saw."""

import mesa
import numpy as np
from mesa.experimental.continuous_space import ContinuousSpace, ContinuousSpaceAgent
from timed import report

BIRDS, SIDE, VISION, TICKS = 400, 150, 15, 100


class Bird(ContinuousSpaceAgent):
    def __init__(self, space: ContinuousSpace, model: mesa.Model) -> None:
        super().__init__(space, model)
        self.position = model.rng.uniform(0, SIDE, 2)
        self.velocity = self.wanted = model.rng.uniform(-1, 1, 2)
        self.seen = 0

    def steer(self) -> None:
        others, distances = self.get_neighbors_in_radius(VISION)
        self.seen += len(others)
        self.wanted = self.velocity
        if others:
            offsets = self.space.calculate_difference_vector(self.position, agents=others)
            pulls = np.where(distances < 1, 0.03 - 0.015, 0.03)[:, None]
            self.wanted = self.velocity + (offsets * pulls + np.array([o.velocity for o in others]) * 0.05).mean(0)

    def fly(self) -> None:
        self.velocity = self.wanted / np.linalg.norm(self.wanted)
        self.position = self.position + self.velocity


def run(seed: int) -> float:
    model = mesa.Model(seed=seed)
    space = ContinuousSpace([[0, SIDE], [0, SIDE]], torus=True, random=model.random, n_agents=BIRDS)
    birds = [Bird(space, model) for _ in range(BIRDS)]
    for _ in range(TICKS):
        model.agents.do("steer")
        model.agents.do("fly")
    return sum(bird.seen for bird in birds) / BIRDS / TICKS


report(run)
